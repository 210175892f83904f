"""A connection that goes dead with nothing to close it, as when a node loses power."""

import contextlib
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

from support import paths
from support.agent import TIMEOUT_S, Agent, free_port, periodic
from support.certificates import Certificates


def relay(source, target, cut):
    """Returns when `source` is closed. After the cut nothing gets across, not even that."""
    source.settimeout(TIMEOUT_S)
    with contextlib.suppress(ConnectionError):
        while data := source.recv(1 << 16):
            if not cut.is_set():
                target.sendall(data)


def test_both_ends_notice_a_dead_connection_and_keep_a_quiet_one(tmp_path):
    certificates, port, cut = Certificates(tmp_path), free_port(), threading.Event()

    def watch(at_port):
        return subprocess.Popen(
            ["timeout", str(TIMEOUT_S), paths.SLOTCTL, "watch", "--count=1",
             f"--agent=127.0.0.1:{at_port}", "--tls-ca=ca.pem", "--tls-cert=dashboard.pem",
             "--tls-key=dashboard.key"],
            cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)

    with Agent(listen=[f"unix:{tmp_path}/agent.sock", f"127.0.0.1:{port}"],
               **certificates.flags()) as agent, \
            socket.create_server(("127.0.0.1", 0)) as wire, ThreadPoolExecutor(2) as pool, \
            watch(port) as quiet, watch(wire.getsockname()[1]) as cut_off, \
            wire.accept()[0] as near, socket.create_connection(("127.0.0.1", port)) as far:
        ends = [pool.submit(relay, near, far, cut), pool.submit(relay, far, near, cut)]
        assert all("Watching" in watcher.stderr.readline() for watcher in (quiet, cut_off))
        cut.set()

        assert "is unavailable" in cut_off.stderr.read() and cut_off.wait() != 0
        for end in ends:
            end.result()
        agent.admit("a", periodic(200_000))
        assert "was admitted" in quiet.stdout.read() and quiet.wait() == 0
