"""What `import actors` costs and promises."""

import subprocess
import sys

import actors
import actors.providers

HEAVY = """cattrs coredis cryptography databento_dbn holidays httpx hypothesis prometheus_client psycopg rapidfuzz rich
sqlite3 typer websockets"""


def test_importing_loads_nothing_heavy():
    code = "import sys, actors, actors.providers; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "actors.runtime.runtime" in loaded
    assert set(loaded) & set(HEAVY.split()) == set()


def test_every_public_name_exists():
    for package in (actors, actors.providers):
        assert all(getattr(package, name) for name in package.__all__)
