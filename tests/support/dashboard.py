"""The queries of the Grafana dashboard, and a real Prometheus to put them to."""

import contextlib
import http.server
import json
import threading

from support import paths
from support.prometheus import running

DASHBOARD = json.loads((paths.ROOT / "deploy/grafana/dashboard.json").read_text())


def queries():
    """With Grafana's variables filled in."""
    return [target["expr"].replace("$instance", ".*").replace("$__rate_interval", "1m")
            .replace("$__range", "6h") for panel in DASHBOARD["panels"]
            for target in panel["targets"]]


@contextlib.contextmanager
def replaying(metrics, folder):
    """A Prometheus that scrapes this text again and again."""
    class Scraped(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/plain; version=0.0.4")
            self.end_headers()
            self.wfile.write(metrics.encode())

    with http.server.HTTPServer(("127.0.0.1", 0), Scraped) as target:
        threading.Thread(target=target.serve_forever, daemon=True).start()
        job = {"job_name": "slotshift", "scrape_interval": "1s",
               "static_configs": [{"targets": [f"127.0.0.1:{target.server_port}"]}]}
        with running(json.dumps({"scrape_configs": [job]}), folder) as prometheus:
            yield prometheus
        target.shutdown()
