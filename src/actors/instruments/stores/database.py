"""The little that the stores need from a database."""

from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

Row = Sequence[Any]


class Transaction(Protocol):
    """SQL marks its parameters with `?`. JSON, dates and times go in and come out as text."""

    def query(self, sql: str, *parameters: object) -> Sequence[Row]: ...

    def execute(self, sql: str, *parameters: object) -> None: ...

    def execute_many(self, sql: str, rows: Iterable[Row]) -> None: ...

    def has_table(self, name: str) -> bool: ...


class Database(Protocol):
    """Each transaction has a connection of its own, so any thread may start one and a server's restart is harmless."""

    name: str  # For messages: it holds no password.

    def transaction(self, *, write: bool) -> AbstractContextManager[Transaction]:
        """Commits if the block succeeds. Writers take turns, and a reader sees one moment."""
