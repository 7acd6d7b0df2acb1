"""Writes events as one table for each type. Files appear whole or not at all, and memory stays flat."""

import csv
import marshal
import os
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from actors.kernel.errors import InputError, unknown
from actors.kernel.files import naming
from actors.model.events import PAYLOAD_OF, Event, EventType
from actors.providers.files.export_columns import Column, columns_of, csv_cells
from actors.providers.files.options import Warn
from actors.providers.files.parquet import import_pyarrow

FORMATS = ("parquet", "csv")
_ROWS_HELD = 16_384  # A level of a book counts as a row.
_ROWS_SNIFFED = 100
_MOST_DIGITS = 38  # Of the decimals that pandas, polars and most databases read.


class Written(NamedTuple):
    path: Path
    type: EventType
    rows: int


class _Writer(Protocol):
    def write(self, values: list[list[Any]]) -> None: ...
    def finish(self) -> None: ...
    def close(self) -> None: ...


class _Table:
    def __init__(self, kind: EventType, path: Path, warn: Warn) -> None:
        self.path, self.rows = path, 0
        self.draft = path.with_name(f".{path.name}.{os.getpid()}")
        self._columns = columns_of(PAYLOAD_OF[kind])
        self._has_levels = any(column.kind == "levels" for column in self._columns)
        self._events: list[Any] = []
        self._weight = 0
        is_csv = path.suffix == ".csv"
        self.writer: _Writer = _Csv(self.draft, self._columns) if is_csv else _Parquet(self, self._columns, warn)

    def add(self, event: Any) -> None:
        self._events.append(event)
        self._weight += 1 + len(event.payload.bids) + len(event.payload.asks) if self._has_levels else 1
        if self._weight >= _ROWS_HELD:
            self.flush()

    def flush(self) -> None:
        events, self._events, self._weight = self._events, [], 0
        self.rows += len(events)
        if events:
            with naming(self.path):
                self.writer.write([list(map(column.read, events)) for column in self._columns])


class Export:
    """`add` each event, then `finish`. `close` removes whatever is unfinished. None of `inputs` is overwritten."""

    def __init__(self, folder: Path, format: str, inputs: list[Path], warn: Warn) -> None:  # noqa: A002
        if format not in FORMATS:
            raise InputError(unknown("format", format, FORMATS))
        if format == "parquet":
            import_pyarrow("pyarrow.parquet")
        with naming(folder):
            folder.mkdir(parents=True, exist_ok=True)
        self._folder, self._format, self._warn = folder, format, warn
        self._inputs = {path.resolve() for path in inputs}
        self._tables: dict[EventType, _Table] = {}

    def add(self, *events: Event) -> None:
        for event in events:
            if (table := self._tables.get(event.type)) is None:
                with naming(path := self._folder / f"{event.type}.{self._format}"):
                    if path.resolve() in self._inputs:
                        raise InputError("it is among the files being read; export to another folder")
                    table = self._tables[event.type] = _Table(event.type, path, self._warn)
            table.add(event)

    def finish(self) -> list[Written]:
        for table in self._tables.values():
            table.flush()
            with naming(table.path):
                table.writer.finish()
        for table in self._tables.values():
            with naming(table.path):
                table.draft.replace(table.path)
        return [Written(table.path, kind, table.rows) for kind, table in sorted(self._tables.items())]

    def close(self) -> None:
        for table in self._tables.values():
            table.writer.close()
            table.draft.unlink(missing_ok=True)


class _Csv:
    def __init__(self, path: Path, columns: list[Column]) -> None:
        self._columns, self._file = columns, path.open("w", encoding="utf-8", newline="")
        self._writer = csv.writer(self._file, lineterminator="\n")
        self._writer.writerow(column.name for column in columns)
        self._is_new = True
        self.finish = self.close = self._file.close

    def write(self, values: list[list[Any]]) -> None:
        if self._is_new:
            self._is_new = False
            for column, cells in zip(self._columns, values, strict=True):
                if column.kind == "decimal":
                    _show_a_fraction(cells)
        self._writer.writerows(zip(*map(csv_cells, self._columns, values), strict=True))


def _show_a_fraction(cells: list[str | None]) -> None:
    """polars takes a column for integers if its first rows are whole, and then fails at a fraction further down."""
    first = [at for at, cell in enumerate(cells[:_ROWS_SNIFFED]) if cell]
    if len(cells) > _ROWS_SNIFFED and first and not any("." in str(cells[at]) for at in first):
        cells[first[-1]] = f"{cells[first[-1]]}.0"


class _Digits:
    """The most digits that a column has had before and after the point."""

    def __init__(self) -> None:
        self.whole = self.fraction = 0

    def note(self, texts: Iterator[str | None]) -> None:
        for text in filter(None, set(texts)):
            whole, _, fraction = text.lstrip("-0").partition(".")
            self.whole, self.fraction = max(self.whole, len(whole)), max(self.fraction, len(fraction))

    @property
    def fit(self) -> bool:
        return self.whole + self.fraction <= _MOST_DIGITS

    def type(self, arrow: Any) -> Any:
        return arrow.decimal128(_MOST_DIGITS, self.fraction) if self.fit else arrow.string()


class _Parquet:
    """A decimal column's scale is known only at the end, so the rows wait as text in a temporary file."""

    def __init__(self, table: _Table, columns: list[Column], warn: Warn) -> None:
        self._table, self._columns, self._warn = table, columns, warn
        self._spool = tempfile.TemporaryFile(dir=table.path.parent)  # noqa: SIM115
        self._sizes: list[int] = []
        self._digits = {column.name: (_Digits(), _Digits()) for column in columns}  # The second is for quantities.
        self.close = self._spool.close

    def write(self, values: list[list[Any]]) -> None:
        for column, cells in zip(self._columns, values, strict=True):
            if column.kind == "decimal":
                self._digits[column.name][0].note(iter(cells))
            for part, digits in enumerate(self._digits[column.name] if column.kind == "levels" else ()):
                digits.note(level[part] for levels in cells for level in levels)
        self._sizes.append(self._spool.write(marshal.dumps(values)))

    def finish(self) -> None:
        arrow = import_pyarrow()
        as_text, typed = (arrow.schema(self._fields(arrow, exact=exact)) for exact in (False, True))
        for name, both in self._digits.items():
            if not all(digits.fit for digits in both):
                self._warn(f"{self._table.path}: {name} needs over {_MOST_DIGITS} digits, so it is kept exact as text")
        self._spool.seek(0)
        with closing(
            import_pyarrow("pyarrow.parquet").ParquetWriter(self._table.draft, typed, compression="zstd")
        ) as out:
            for size in self._sizes:
                values = marshal.loads(self._spool.read(size))
                out.write_table(arrow.table(dict(zip(typed.names, values, strict=True)), as_text).cast(typed))

    def _fields(self, arrow: Any, *, exact: bool) -> Iterator[tuple[str, Any]]:
        for column in self._columns:
            price, quantity = (digits.type(arrow) if exact else arrow.string() for digits in self._digits[column.name])
            types = {
                "decimal": price,
                "levels": arrow.list_(arrow.struct({"price": price, "quantity": quantity})),
                "time": arrow.timestamp("ns", "UTC"),
                "integer": arrow.int64(),
                "flag": arrow.bool_(),
                "text": arrow.string(),
            }
            yield column.name, types[column.kind]
