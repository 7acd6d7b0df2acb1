"""However a store's address is mistyped, its password is never shown, nor made into a file's name."""

import socket

import pytest

from actors.instruments import load_symbols, open_store
from actors.kernel.errors import ActorsError
from tests.support.command import actors

MISTYPED = [
    "postgresql:/bot:hunter2@127.0.0.1:{port}/db",
    "scenarios/postgresql:/bot:hunter2@127.0.0.1:{port}/db",  # What joining it to a folder makes of it.
    "postgres:bot:hunter2@127.0.0.1:{port}/db",
    "postgresql//bot:hunter2@127.0.0.1:{port}/db",
    "postgresql+psycopg://bot:hunter2@127.0.0.1:{port}/db",
    "bot:hunter2@127.0.0.1:{port}/db",
    "host=127.0.0.1 port={port} password=hunter2",
    "postgresql://bot:hunter2/x@127.0.0.1:{port}/db",
    "postgresql://bot:x@hunter2@127.0.0.1:{port}/db",
]


@pytest.fixture
def port():
    """One of our own, on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.mark.parametrize("location", MISTYPED)
async def test_a_mistyped_address_is_refused_unseen(location, port, tmp_path, monkeypatch):
    location = location.format(port=port)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ActorsError, match="postgresql://") as reading:
        load_symbols(location)
    with pytest.raises(ActorsError, match="postgresql://") as writing:
        await open_store(location)
    assert "hunter2" not in f"{reading.value}{writing.value}"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "command",
    [
        "session AAPL --symbols {}",
        "calendar AAPL --from 2026-01-05 --to 2026-01-05 --symbols {}",
        "history ESH6.csv --symbol ESH6 --symbols {}",
        "continuous ES.c.0 ESH6.csv --symbols {}",
        "continuous ES.c.0.GLBX ESH6.csv --store {}",
        "replay capture.jsonl --symbols {}",
        "symbols list --symbols {}",
        "symbols import {}",
        "run scenario.toml",
    ],
)
def test_no_command_shows_the_password(command, port, tmp_path):
    url = f"postgresql://bot:hunter2@127.0.0.1:{port}/db"
    (tmp_path / "ESH6.csv").write_text("Date,Open,High,Low,Close\n2026-01-05,1,1,1,1\n")
    (tmp_path / "capture.jsonl").write_text('{"capture":1,"provider":"binance","instruments":[]}\n')
    (tmp_path / "scenario.toml").write_text(f'name = "x"\nsymbols = "{url}"\n[[providers]]\nname = "a"\n')
    result = actors(*command.format(url).split(), cwd=tmp_path)
    assert result.returncode
    assert "postgresql://" in result.stderr
    assert "hunter2" not in result.stdout + result.stderr
