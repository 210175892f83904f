"""A real Prometheus."""

import contextlib
import json
import subprocess
import urllib.parse
import urllib.request

from support import wait
from support.agent import free_port

OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Prometheus:
    def __init__(self, address):
        self.address = address

    def get(self, path, **parameters):
        url = f"http://{self.address}/api/v1/{path}?{urllib.parse.urlencode(parameters)}"
        try:
            with OPENER.open(url, timeout=60) as answer:
                return json.load(answer)["data"]
        except OSError:
            return None

    def query(self, expression):
        return (self.get("query", query=expression) or {}).get("result", [])

    def values(self, expression, label):
        return {sample["metric"][label]: float(sample["value"][1])
                for sample in self.await_series(expression)}

    def await_series(self, expression):
        """On a busy machine a scrape can time out, which hides every series until the next."""
        return wait.until(lambda: self.query(expression), expression)


@contextlib.contextmanager
def running(config, folder):
    """It has scraped an agent."""
    (folder / "prometheus.yml").write_text(config)
    server = Prometheus(f"127.0.0.1:{free_port()}")
    process = subprocess.Popen(
        ["prometheus", "--config.file=prometheus.yml", "--storage.tsdb.path=data",
         f"--web.listen-address={server.address}", "--log.level=warn"], cwd=folder)
    try:
        server.await_series("slotshift_info")
        yield server
    finally:
        process.kill()
        process.wait()
