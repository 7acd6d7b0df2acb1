from pathlib import Path

import pytest

from actors.instruments import load_symbols


@pytest.fixture
def sample():
    return Path(__file__).with_name("symbols.toml")


@pytest.fixture
def registry(sample):
    return load_symbols(sample)


@pytest.fixture
def written(tmp_path):
    """Saves text as a file, and gives its path."""

    def write(text, name="symbols.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture(scope="session")
def postgres():
    from tests.support.postgres import running_postgres

    with running_postgres() as server:
        yield server
