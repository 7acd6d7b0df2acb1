"""Throwaway Redis servers on free loopback ports, alone or as a cluster."""

import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

from tests.support.places import missing_server

DURABLE = ("--appendonly", "yes", "--appendfsync", "always")
_PATIENCE_S = 120
_PREFIXES = count(1)


class RedisServer:
    def __init__(self, folder, options, tls):
        self.folder, self.options, self.tls = Path(folder), options, tls
        self.port, self.process = None, None

    @property
    def url(self):
        return f"redis://127.0.0.1:{self.port}"

    def fresh_url(self):
        """Its keys are apart from those of every other."""
        return f"{self.url}?prefix=test{next(_PREFIXES)}"

    def start(self):
        """On the same port as before, if it has had one."""
        is_new, log = self.port is None, self.folder / "log"
        for _ in range(5):  # Another process may take a port between our probe and the server's start.
            self.port = free_port() if is_new else self.port
            ports = ["--port", 0, "--tls-port", self.port] if self.tls else ["--port", self.port]
            if "--cluster-enabled" in self.options:
                self.bus_port = free_port()
                ports += ["--cluster-port", self.bus_port]
            command = ["redis-server", "--bind", "127.0.0.1", "--save", "", *ports, *self.options]
            with log.open("w") as output:
                self.process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, cwd=self.folder)
            wait_until(lambda: self.process.poll() is not None or "Ready to accept" in log.read_text())
            if self.process.poll() is None:
                return
        raise RuntimeError(f"Redis did not start:\n{log.read_text()}")

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def ask(self, *words):
        """One command through redis-cli, which follows a cluster's redirections. Gives the lines of the reply."""
        command = ["redis-cli", "-c", "-h", "127.0.0.1", "-p", self.port, *words]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, errors="replace", check=True)
        return [line for line in done.stdout.splitlines() if line]


@contextmanager
def running_redis(*options, tls=False):
    if not shutil.which("redis-server"):
        missing_server("redis-server")
    with tempfile.TemporaryDirectory(prefix="actors-redis-") as folder:
        server = RedisServer(folder, options, tls)
        try:
            server.start()
            yield server
        finally:
            server.kill()


@contextmanager
def running_cluster(size=3):
    with ExitStack() as stack:
        options = ("--cluster-enabled", "yes", "--bind-source-addr", "127.0.0.1")
        nodes = [stack.enter_context(running_redis(*options)) for _ in range(size)]
        for index, node in enumerate(nodes):
            node.ask("CLUSTER", "ADDSLOTSRANGE", index * 16384 // size, (index + 1) * 16384 // size - 1)
            node.ask("CLUSTER", "SET-CONFIG-EPOCH", index + 1)
        for node in nodes[1:]:
            node.ask("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, nodes[0].bus_port)
        wait_until(lambda: all("cluster_state:ok" in node.ask("CLUSTER", "INFO") for node in nodes), pause=0.1)
        yield nodes


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, pause=0.01):
    deadline = time.monotonic() + _PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
