"""The default database: one file, and no server."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from actors.instruments.stores.database import Row
from actors.kernel.errors import InputError, OutageError

_BUSY_TIMEOUT_S = 60


class Sqlite:
    def __init__(self, path: str, *, create: bool) -> None:
        self.name = path
        file = Path(path).absolute()
        if file.is_dir():
            raise InputError(f"{path}: is a directory; name a file in it, such as symbols.db")
        if not (file.parent if create else file).exists():
            raise InputError(f"{path}: no such {'directory' if create else 'store'}")
        self._uri = f"{file.as_uri()}?mode={'rwc' if create else 'rw'}"

    @contextmanager
    def transaction(self, *, write: bool) -> Iterator["_Transaction"]:
        try:
            with closing(
                sqlite3.connect(self._uri, timeout=_BUSY_TIMEOUT_S, isolation_level=None, uri=True)
            ) as connection:
                connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield _Transaction(connection)
                connection.execute("COMMIT")  # Closing without this rolls back.
        except sqlite3.Error as error:
            busy = getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY
            raise (OutageError if busy else InputError)(f"{self.name}: {error}") from None


class _Transaction:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def query(self, sql: str, *parameters: object) -> Sequence[Row]:
        return self._connection.execute(sql, parameters).fetchall()

    def execute(self, sql: str, *parameters: object) -> None:
        self._connection.execute(sql, parameters)

    def execute_many(self, sql: str, rows: Iterable[Row]) -> None:
        self._connection.executemany(sql, rows)

    def has_table(self, name: str) -> bool:
        return bool(self.query("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?", name))
