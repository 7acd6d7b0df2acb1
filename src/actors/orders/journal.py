"""The order journal, in SQLite. Each `write` is one transaction, and is on disk when it returns."""

import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import msgspec

from actors.kernel.decimals import plain, to_decimal
from actors.kernel.errors import ConfigurationError, InputError
from actors.kernel.files import FilePath
from actors.model.events import Event, EventType
from actors.model.orders import ExecReport, Order
from actors.orders.errors import JournalError
from actors.orders.ledger import ID_LIFETIME, Changes, Cursor

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"ACTJ")
_SCHEMA = f"""
BEGIN;
CREATE TABLE venues (provider TEXT PRIMARY KEY, account TEXT NOT NULL);
CREATE TABLE orders (wire_id TEXT PRIMARY KEY, finished_at INTEGER, body TEXT NOT NULL);
CREATE INDEX orders_by_finish ON orders (finished_at);
CREATE TABLE reports (
    consumer TEXT, number INTEGER, provider TEXT NOT NULL, symbol TEXT NOT NULL, time INTEGER NOT NULL,
    body TEXT NOT NULL, PRIMARY KEY (consumer, number)
) WITHOUT ROWID;
CREATE TABLE cursors (consumer TEXT PRIMARY KEY, reported INTEGER NOT NULL, delivered INTEGER NOT NULL);
CREATE TABLE positions (
    consumer TEXT, provider TEXT, symbol TEXT, quantity TEXT NOT NULL, PRIMARY KEY (consumer, provider, symbol)
);
CREATE TABLE notes (name TEXT PRIMARY KEY, body TEXT NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_SAVE_ORDER = """
INSERT INTO orders VALUES (?, ?, ?)
ON CONFLICT (wire_id) DO UPDATE SET finished_at = excluded.finished_at, body = excluded.body
"""
_RECENT_ORDERS = "SELECT body FROM orders WHERE finished_at IS NULL OR finished_at > ? ORDER BY rowid"
_REPORTS = """
SELECT provider, symbol, body, number, time FROM reports WHERE consumer = ? AND number > ? ORDER BY number LIMIT ?
"""
_DAMAGE = (sqlite3.Error, msgspec.MsgspecError, InputError, TypeError, UnicodeError)


class Journal:
    """A file keeps its whole history. In memory, what has been delivered or forgotten is dropped.

    A file is locked until `close` or the end of the process. Use a journal from one thread at a time.
    """

    def __init__(self, path: FilePath | None = None) -> None:
        path = None if path == ":memory:" else path
        self.on_disk = path is not None
        self._name = "in memory" if path is None else os.fspath(path)
        location = ":memory:" if path is None else os.path.abspath(os.path.expanduser(path))
        with self._opening():
            self._database = sqlite3.connect(location, timeout=0, isolation_level=None, check_same_thread=False)
        try:
            with self._opening():
                self._prepare()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def claim(self, accounts: Mapping[str, str]) -> None:
        """Ties each provider to a kind of account, so that a paper run cannot write off real orders."""
        with self._opening():
            known = dict(self._database.execute("SELECT provider, account FROM venues"))
            for provider, account in accounts.items():
                if known.get(provider, account) != account:
                    raise ConfigurationError(
                        f"journal {self._name} holds {known[provider]} orders for {provider}, "
                        f"and this venue is {account}; give each its own journal"
                    )
            self._database.executemany("INSERT OR IGNORE INTO venues VALUES (?, ?)", accounts.items())

    def load(self, now: int) -> Changes:
        """Open orders, those that finished within the hour, positions and cursors."""
        saved, select = Changes(), self._database.execute
        with self._opening():
            for (body,) in select(_RECENT_ORDERS, (now - ID_LIFETIME,)):
                order = msgspec.json.decode(body, type=Order)
                saved.orders[order.wire_id] = order
            for consumer_id, reported, delivered in select("SELECT * FROM cursors"):
                saved.cursors[consumer_id] = Cursor(reported, delivered)
                self._select_reports(consumer_id, delivered, reported - delivered)  # Damage shows now, not later.
            for consumer_id, provider, symbol, quantity in select("SELECT * FROM positions"):
                saved.positions[consumer_id, provider, symbol] = to_decimal(quantity, "position")
            saved.notes.update(select("SELECT * FROM notes"))
        return saved

    def write(self, changes: Changes) -> None:
        """All of it or none. An order's row is both its state and the mark of what has been seen of it."""
        try:
            with self._database:
                self._database.execute("BEGIN")
                self._insert(changes)
                if not self.on_disk:
                    self._drop_spent(changes)
        except (sqlite3.Error, UnicodeError) as error:
            raise JournalError(f"journal {self._name} cannot be written: {error}") from error

    def reports(self, consumer_id: str, after: int, limit: int) -> list[Event]:
        try:
            return self._select_reports(consumer_id, after, limit)
        except _DAMAGE as error:
            raise JournalError(f"journal {self._name} cannot be read: {error}") from error

    def _select_reports(self, consumer_id: str, after: int, limit: int) -> list[Event]:
        return [
            Event(provider, symbol, EventType.EXEC_REPORT, msgspec.json.decode(body, type=ExecReport), number, at, at)
            for provider, symbol, body, number, at in self._database.execute(_REPORTS, (consumer_id, after, limit))
        ]

    def _insert(self, changes: Changes) -> None:
        write = self._database.executemany
        orders = changes.orders.values()
        write(_SAVE_ORDER, [(each.wire_id, None if each.is_open else each.updated_at, _text(each)) for each in orders])
        write(
            "INSERT OR REPLACE INTO reports VALUES (?, ?, ?, ?, ?, ?)",
            [
                (owner, event.seq_provider, event.provider, event.symbol, event.ingest_ts, _text(event.payload))
                for owner, event in changes.reports
            ],
        )
        cursors = [(owner, *cursor) for owner, cursor in changes.cursors.items()]
        write("INSERT OR REPLACE INTO cursors VALUES (?, ?, ?)", cursors)
        positions = [(*key, plain(quantity)) for key, quantity in changes.positions.items()]
        write("INSERT OR REPLACE INTO positions VALUES (?, ?, ?, ?)", positions)
        write("INSERT OR REPLACE INTO notes VALUES (?, ?)", changes.notes.items())

    def _drop_spent(self, changes: Changes) -> None:
        write = self._database.executemany
        write("DELETE FROM orders WHERE wire_id = ?", [(wire_id,) for wire_id in changes.forgotten])
        delivered = [(owner, cursor.delivered) for owner, cursor in changes.cursors.items()]
        write("DELETE FROM reports WHERE consumer = ? AND number <= ?", delivered)

    def _prepare(self) -> None:
        execute = self._database.execute
        execute("PRAGMA locking_mode = EXCLUSIVE")
        is_new = not execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
        if not is_new and execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
            raise ConfigurationError(f"{self._name} is a database, but not an order journal; choose another path")
        if not is_new and (version := execute("PRAGMA user_version").fetchone()[0]) != VERSION:
            raise ConfigurationError(f"journal {self._name} has format {version}, and this release reads {VERSION}")
        execute("PRAGMA journal_mode = WAL")
        execute("PRAGMA synchronous = FULL")
        execute("PRAGMA fullfsync = ON")
        # Either way a write, which takes the lock and shows that the file can be written.
        self._database.executescript(_SCHEMA if is_new else f"PRAGMA user_version = {VERSION}")

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except ConfigurationError:
            raise
        except _DAMAGE as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise ConfigurationError(
                    f"journal {self._name} is in use by another runtime; stop that one, or give each its own journal"
                ) from None
            raise ConfigurationError(f"journal {self._name} cannot be opened: {error}") from error


def _text(message: object) -> str:
    return msgspec.json.encode(message).decode()
