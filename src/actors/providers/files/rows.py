"""A vendor's rows by the names of their columns, and apart for each symbol."""

import marshal
import tempfile
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress
from typing import NamedTuple

from actors.kernel.errors import InputError
from actors.kernel.unpacking import DamagedError
from actors.providers.files.vendor_file import VendorFile

_ROWS_HELD = 50_000
_MOST_SYMBOLS = 100_000


class Rows(NamedTuple):
    """As a `Block`. The date's cells include the time, where that has a column of its own."""

    lines: Sequence[int]
    cells: dict[str, list[str]]
    odd: list[tuple[int, str]]
    position: int
    unterminated: bool


RowSource = Callable[[], Iterator[Rows]]  # Each call starts at the first row.


def read_rows(file: VendorFile, roles: Mapping[str, int]) -> Iterator[Rows]:
    heading = file.headings[roles["date"]] or file.headings[roles.get("open", roles["date"])]
    titled = roles["date"] if file.headings[roles["date"]] else roles.get("open", roles["date"])
    digits = 6 if "period" in roles else 0  # Of a time such as 93000, from which a spreadsheet has taken a zero.
    for lines, columns, odd, position, unterminated in file.blocks():
        cells = {role: columns[index] for role, index in roles.items()}
        if heading and heading in columns[titled]:  # Joined files repeat their header.
            kept = [cell != heading for cell in columns[titled]]
            lines, cells = list(compress(lines, kept)), {role: list(compress(cells[role], kept)) for role in cells}
        if (times := cells.pop("time", None)) is not None:
            digits = digits or (6 if max(map(len, times), default=0) > 4 else 4)
            cells["date"] = [_joined(day, time.strip(), digits) for day, time in zip(cells["date"], times, strict=True)]
        yield Rows(lines, cells, odd, position, unterminated)


def _joined(day: str, time: str, digits: int) -> str:
    if time.isdecimal():
        time = time.zfill(digits).ljust(6, "0")
    return f"{day.removesuffix(' 00:00:00')} {time}" if time else day


def until_damage(source: RowSource) -> Iterator[Rows]:
    """For looking ahead. Damage is reported when the rows are read, after all that precede it."""
    with suppress(DamagedError):
        yield from source()


def rows_by_symbol(file: VendorFile) -> dict[str, RowSource]:
    """The key is empty if the rows name no symbol."""
    if file.tickers:
        return {name: partial(read_rows, file, roles) for name, roles in file.tickers.items()}
    source = partial(read_rows, file, file.roles)
    names: dict[str, None] = {}
    for rows in until_damage(source) if "symbol" in file.roles else ():
        names |= dict.fromkeys(filter(None, map(str.strip, dict.fromkeys(rows.cells["symbol"]))))
        if len(names) > 1:
            return _Spool(source).sources
    return {next(iter(names), ""): source}


class _Spool:
    """Sorts a file's rows by symbol into a temporary file, so that it is not read again for each symbol."""

    def __init__(self, source: RowSource) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()  # A backfill reads in a thread.
        self._places: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        self._odd: list[tuple[int, str]] = []
        held: defaultdict[str, list[tuple[int | str, ...]]] = defaultdict(list)
        roles, count, position = list[str](), 0, 0
        for rows in source():
            roles, position = list(rows.cells), rows.position
            self._odd += rows.odd
            for name, row in zip(rows.cells["symbol"], zip(rows.lines, *rows.cells.values(), strict=True), strict=True):
                if name := name.strip():
                    held[name].append(row)
                elif any(row[1:]):
                    self._odd.append((row[0], "the row names no symbol"))
            if len(self._odd) > _ROWS_HELD:
                raise InputError("line {}: {}".format(*self._odd[0]))
            if (count := count + len(rows.lines)) >= _ROWS_HELD:
                count = self._write(held, roles, position)
        self._write(held, roles, position)

    @property
    def sources(self) -> dict[str, RowSource]:
        return {name: partial(self._read, name) for name in self._places}

    def _write(self, held: dict[str, list[tuple[int | str, ...]]], roles: list[str], position: int) -> int:
        for name, rows in held.items():
            lines, *columns = map(list, zip(*rows, strict=True))
            data = marshal.dumps((lines, dict(zip(roles, columns, strict=True)), position))
            self._places[name].append((self._file.tell(), self._file.write(data)))
        if len(self._places) > _MOST_SYMBOLS:
            raise InputError(f"it holds more than the limit of {_MOST_SYMBOLS:,} symbols")
        held.clear()
        return 0

    def _read(self, name: str) -> Iterator[Rows]:
        odd = self._odd if name == next(iter(self._places)) else []
        for start, size in self._places[name]:
            with self._lock:
                self._file.seek(start)
                lines, cells, position = marshal.loads(self._file.read(size))
            yield Rows(lines, cells, odd, position, False)
            odd = []
