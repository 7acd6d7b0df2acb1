"""The order journal, in SQLite. Each `write` is one transaction, and is on disk when it returns."""

import os
import sqlite3
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager

import msgspec

from actors.kernel.errors import ConfigurationError, InputError
from actors.kernel.files import FilePath
from actors.model.events import Event, EventType
from actors.model.orders import ExecReport, Order
from actors.orders.errors import JournalError
from actors.orders.ledger import ID_LIFETIME, Changes, Cursor
from actors.orders.memory_journal import MemoryJournal
from actors.orders.migration import POSITIONS_TABLE, migrate, position_row
from actors.orders.numbering import SavedMark, reservations
from actors.orders.positions import Position

VERSION = 2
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
{POSITIONS_TABLE};
CREATE TABLE notes (name TEXT PRIMARY KEY, body TEXT NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
COMMIT;
"""
_SAVE_ORDER = """
INSERT INTO orders VALUES (?, ?, ?)
ON CONFLICT (wire_id) DO UPDATE SET finished_at = excluded.finished_at, body = excluded.body
"""
# With a plain OR, SQLite would read the whole table to save itself the sort.
_RECENT_ORDERS = """
SELECT body FROM orders WHERE rowid IN (
    SELECT rowid FROM orders WHERE finished_at IS NULL UNION ALL SELECT rowid FROM orders WHERE finished_at > ?
) ORDER BY rowid
"""
_REPORTS = """
SELECT provider, symbol, body, number, time FROM reports WHERE consumer = ? AND number > ? ORDER BY number LIMIT ?
"""
_READERS_WAIT_MILLISECONDS = 2_000  # A reader can hold the file for a moment as it opens or closes.
DAMAGE = (sqlite3.Error, msgspec.MsgspecError, InputError, TypeError, UnicodeError)


class Journal:
    """It keeps the whole history. With no `path` the database is in memory, for simulations of a file.

    Others may read the file. A lock on a second file beside it keeps other runtimes out, until `close` or the end of
    the process. Use a journal from one thread at a time.
    """

    def __init__(self, path: FilePath | None = None) -> None:
        self.on_disk = path is not None
        self._name = "in memory" if path is None else os.fspath(path)
        location = ":memory:" if path is None else os.path.abspath(os.path.expanduser(path))
        self._lock: sqlite3.Connection | None = None
        with self._opening():
            self._database = _connect(location)
        try:
            with self._opening():
                self._prepare(location)
            self.saved_mark = SavedMark(location if self.on_disk else None)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()
        if self._lock:
            self._lock.close()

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
        """Open orders, those that finished within the hour, positions, cursors and undelivered reports."""
        saved, select = Changes(), self._database.execute
        with self._opening():
            for (body,) in select(_RECENT_ORDERS, (now - ID_LIFETIME,)):
                order = msgspec.json.decode(body, type=Order)
                saved.orders[order.wire_id] = order
            for consumer_id, reported, delivered in select("SELECT * FROM cursors"):
                saved.cursors[consumer_id] = Cursor(reported, delivered)
                unread = self._select_reports(consumer_id, delivered, reported - delivered)  # Damage shows now.
                saved.reports += [(consumer_id, event) for event in unread]
            for (body,) in select("SELECT body FROM positions"):
                position = msgspec.json.decode(body, type=Position)
                saved.positions[position.key] = position
            saved.notes.update(select("SELECT * FROM notes"))
        if self.saved_mark.is_set:  # The last run used no number that the cursors do not show.
            unused = reservations(saved.notes).items()
            saved.notes.update(it._replace(end=it.start).as_note(consumer_id) for consumer_id, it in unused)
        return saved

    def write(self, changes: Changes) -> None:
        """All of it or none. An order's row is both its state and the mark of what has been seen of it."""
        try:
            with self._database:
                self._database.execute("BEGIN")
                self._insert(changes)
        except (sqlite3.Error, UnicodeError) as error:
            raise JournalError(f"journal {self._name} cannot be written: {error}") from error

    def reports(self, consumer_id: str, after: int, limit: int) -> list[Event]:
        try:
            return self._select_reports(consumer_id, after, limit)
        except DAMAGE as error:
            raise JournalError(f"journal {self._name} cannot be read: {error}") from error

    def _select_reports(self, consumer_id: str, after: int, limit: int) -> list[Event]:
        return [
            Event(provider, symbol, EventType.EXEC_REPORT, msgspec.json.decode(body, type=ExecReport), number, at, at)
            for provider, symbol, body, number, at in self._database.execute(_REPORTS, (consumer_id, after, limit))
        ]

    def _insert(self, changes: Changes) -> None:
        write = self._write_rows
        orders = changes.orders.values()
        write(_SAVE_ORDER, [(each.wire_id, None if each.is_open else each.updated_at, _text(each)) for each in orders])
        write(
            "INSERT OR REPLACE INTO reports VALUES (?, ?, ?, ?, ?, ?)",
            [
                (owner, event.seq_provider, event.provider, event.symbol, event.ingest_ts, _text(event.payload))
                for owner, event in changes.reports
            ],
        )
        cursors = [(owner, each.reported, each.delivered) for owner, each in changes.cursors.items()]
        write("INSERT OR REPLACE INTO cursors VALUES (?, ?, ?)", cursors)
        write(
            "INSERT OR REPLACE INTO positions VALUES (?, ?, ?, ?, ?)", [*map(position_row, changes.positions.values())]
        )
        write("INSERT OR REPLACE INTO notes VALUES (?, ?)", changes.notes.items())

    def _write_rows(self, statement: str, rows: Collection[tuple[object, ...]]) -> None:
        if rows:
            self._database.executemany(statement, rows)

    def _prepare(self, location: str) -> None:
        execute = self._database.execute
        execute(f"PRAGMA busy_timeout = {_READERS_WAIT_MILLISECONDS}")
        format_of(self._database, self._name)  # No lock file is left beside what is no journal.
        if self.on_disk:
            self._lock = _connect(f"{os.path.realpath(location)}-lock")
            self._lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
        version = format_of(self._database, self._name)
        execute("PRAGMA journal_mode = WAL")
        execute("PRAGMA synchronous = FULL")
        execute("PRAGMA fullfsync = ON")
        if version == 1:
            migrate(self._database)
        # Either way a write, which shows that the file can be written.
        self._database.executescript(_SCHEMA if version is None else f"PRAGMA user_version = {VERSION}")

    @contextmanager
    def _opening(self) -> Iterator[None]:
        try:
            yield
        except ConfigurationError:
            raise
        except DAMAGE as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise ConfigurationError(
                    f"journal {self._name} is in use by another runtime; stop that one, or give each its own journal"
                ) from None
            raise ConfigurationError(f"journal {self._name} cannot be opened: {error}") from error


AnyJournal = Journal | MemoryJournal


def format_of(database: sqlite3.Connection, name: str) -> int | None:
    """None for an empty database."""
    if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
        return None
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise ConfigurationError(f"{name} is a database, but not an order journal; choose another path")
    if not 1 <= (version := int(database.execute("PRAGMA user_version").fetchone()[0])) <= VERSION:
        raise ConfigurationError(f"journal {name} has format {version}, and this release reads 1 to {VERSION}")
    return version


def _connect(location: str) -> sqlite3.Connection:
    return sqlite3.connect(location, timeout=0, isolation_level=None, check_same_thread=False)


def _text(message: object) -> str:
    return msgspec.json.encode(message).decode()
