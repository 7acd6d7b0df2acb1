"""Bars from a file: a vendor's CSV or Parquet, or DBN."""

import os
from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import chain, takewhile
from typing import TYPE_CHECKING, NamedTuple

from actors.instruments.dbn.files import is_dbn
from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.files import FilePath, naming
from actors.kernel.times import DAY, NEVER
from actors.kernel.unpacking import DataFile
from actors.market.grid import BarGrid
from actors.market.series import resample
from actors.model.events import Event
from actors.model.payloads import Bar
from actors.providers.feed import Feed
from actors.providers.files.options import FileOptions, Warn, refuse_options, warn_in_python
from actors.providers.files.skipped import Skipped, line_warner
from actors.providers.history import grid_for, historical_events
from actors.sessions import SessionSchedule

if TYPE_CHECKING:
    from actors.providers.files.bars.table import BarTable


class FileBars(NamedTuple):
    """`bars` are oldest first, and each is `length` long unless the market's hours cut it."""

    provider: str
    length: int
    bars: list[Bar]


class BarFile:
    """A vendor's CSV or Parquet file of bars, or a DBN file of OHLCV records.

    The options settle what a file leaves open. `date_order` is `dmy`, `mdy` or `ymd`. `timezone` is that of times that
    name none (by default the market's, or else UTC). `length` is that of one row's bar, and `stamp="end"` says that a
    row's time is its end. `columns` describes a layout that is not known, and `adjustment` asks for adjusted prices.
    `warn` hears of each skipped row and each doubt; by default they are Python warnings.
    """

    def __init__(
        self,
        path: FilePath,
        *,
        date_order: str | None = None,
        decimal_mark: str | None = None,
        timezone: str | None = None,
        encoding: str | None = None,
        length: float | str | None = None,
        columns: str | Sequence[str] | None = None,
        stamp: str | None = None,
        adjustment: str | None = None,
        warn: Warn = warn_in_python,
    ) -> None:
        self.path = os.fspath(path)
        self.options = FileOptions(
            date_order=date_order,
            decimal_mark=decimal_mark,
            timezone=timezone,
            encoding=encoding,
            length=length,
            columns=columns,
            stamp=stamp,
            adjustment=adjustment,
        )
        self._warn = warn
        self._last_opened: tuple[Hashable, BarTable | FileBars] | None = None  # A backfill asks again at its join.

    def __repr__(self) -> str:
        return f"BarFile({self.path!r})"

    def read(self, symbol: str | None = None, schedule: SessionSchedule | None = None) -> list[Bar]:
        """All its bars, oldest first. `symbol` picks from a file of several; `schedule` gives days their hours."""
        if isinstance(found := self._open(symbol, schedule), FileBars):
            return found.bars
        with naming(self.path):
            return found.read(self.new_tally()).whole()

    async def history(self, symbol: str, bar_length: int, count: int, feed: Feed) -> Sequence[Event]:
        """The last `count` bars that have ended by the runtime's clock, combined from shorter ones if need be."""
        grid, now = grid_for(symbol, bar_length, feed), feed.clock.now()
        mapped = feed.registry.to_provider("databento", symbol)  # A DBN file has Databento's symbols.
        name = mapped if mapped and mapped != symbol and is_dbn(self.path) else symbol
        provider, bars = await feed.clock.in_thread(partial(self._last_bars, name, grid, count, now))
        return historical_events(provider, symbol, bars, feed.clock.now())

    def table(self, symbol: str | None, schedule: SessionSchedule | None) -> "BarTable":
        """For reading a vendor's file as a stream."""
        from actors.providers.files.bars.table import BarTable
        from actors.providers.files.rows import rows_by_symbol
        from actors.providers.files.symbols import only_symbol, pick_symbol
        from actors.providers.files.vendor_file import VendorFile

        with naming(self.path):
            file = VendorFile(self._pipe or DataFile(self.path), self.options)
            if file.layout.content != "bars":
                raise InputError(
                    f"it holds {file.layout.name} and no bars; to build bars from trades, "
                    "use `actors replay FILE --bars 1m`"
                )
            sources = rows_by_symbol(file)
            name = only_symbol(symbol, list(sources)) if len(sources) > 1 else next(iter(sources))
            if symbol and name and not pick_symbol(symbol, [name]):
                self._warn_of(f"its rows are of {brief(name)}, and are given as {brief(symbol)}")
            return BarTable(file, sources[name], schedule, self._warn_of)

    def new_tally(self) -> Skipped:
        return Skipped(line_warner(self.path, self._warn))

    @cached_property
    def _pipe(self) -> DataFile | None:
        """A pipe can be read only once, so its copy is kept."""
        return file if (file := DataFile(self.path)).is_pipe else None

    def _warn_of(self, doubt: str) -> None:
        self._warn(f"{self.path}: {doubt}")

    def _open(self, symbol: str | None, schedule: SessionSchedule | None) -> "BarTable | FileBars":
        if not is_dbn(self.path):
            return self.table(symbol, schedule)
        refuse_options(self.path, self.options)
        found, damage = read_dbn_bars(self.path, symbol)
        if damage:
            raise damage
        return found

    def _last_bars(self, symbol: str, grid: BarGrid, count: int, now: int) -> tuple[str, list[Bar]]:
        with naming(self.path):
            key = symbol, grid.schedule, self._pipe or os.stat(self.path).st_mtime_ns
        is_new = self._last_opened is None or self._last_opened[0] != key
        if is_new or self._last_opened is None:
            self._last_opened = key, self._open(symbol, grid.schedule)
        found = self._last_opened[1]
        tally = self.new_tally() if is_new else Skipped()
        with naming(self.path):
            pieces = found.bars if isinstance(found, FileBars) else chain.from_iterable(found.read(tally))
            return found.provider, last_bars(pieces, found.length, grid, count, now)


def read_dbn_bars(path: FilePath, symbol: str | None) -> tuple[FileBars, InputError | None]:
    """The symbol's bars, and the damage that cut them short, if any."""
    from actors.providers.venues.databento.bars import read_bars

    names: dict[str, None] = {}
    bars: dict[int, Bar] = {}
    damage = None
    try:
        for name, bar in read_bars(path):
            names[name] = None
            if symbol in (None, name):
                bars[bar.start] = bar
    except InputError as error:
        if not bars:
            raise
        damage = error
    with naming(os.fspath(path)):
        if not names:
            raise InputError("it holds no OHLCV bars; to build bars from trades, use `actors replay FILE --bars 1m`")
        if symbol is None and len(names) > 1:
            raise InputError(f"it holds {len(names)} symbols, such as {next(iter(names))}; name one")
        if not bars:
            raise InputError(unknown("symbol", symbol, names))
    length = max(bar.end - bar.start for bar in bars.values())
    return FileBars("databento", length, [bars[start] for start in sorted(bars)]), damage


def last_bars(pieces: Iterable[Bar], length: int, grid: BarGrid, count: int, now: int) -> list[Bar]:
    """It reads no further than `now`."""
    return list(deque(takewhile(lambda bar: bar.end <= now, whole_bars(pieces, length, grid)), maxlen=count))


def whole_bars(pieces: Iterable[Bar], length: int, grid: BarGrid) -> Iterator[Bar]:
    """A file may begin or end in the middle of a longer bar, which is then left out. `length` is the pieces'."""
    if length == grid.length and length % DAY == 0:  # A vendor's days and weeks may start at any time.
        yield from pieces
        return
    start, end = NEVER, -NEVER

    def watched() -> Iterator[Bar]:
        nonlocal start, end
        for piece in pieces:
            start, end = min(start, piece.start), piece.end
            yield piece

    yield from (bar for bar in resample(watched(), grid) if start <= bar.start and bar.end <= end)
