"""A vendor's file of bars as a playback of a replay."""

from collections.abc import Iterator, Sequence
from itertools import chain

from actors.instruments import Registry
from actors.kernel.files import naming
from actors.market.grid import BarGrid
from actors.model.events import EventType
from actors.model.payloads import Bar
from actors.model.updates import Update
from actors.providers.base import Traits
from actors.providers.feed import Feed
from actors.providers.files.bars.bar_file import last_bars
from actors.providers.files.bars.table import BarTable
from actors.providers.files.options import Warn
from actors.providers.files.rows import RowSource
from actors.providers.files.skipped import Skipped, counted_skips
from actors.providers.files.symbols import pick_symbol
from actors.providers.files.vendor_file import VendorFile
from actors.sessions import SessionSchedule

_PAST_BAR = EventType.HISTORICAL_BAR


class BarPlayback:
    """One symbol's bars, each at its end. `share` is its part of the file, for the count of bytes."""

    traits = Traits(types=frozenset({_PAST_BAR}))

    def __init__(self, file: VendorFile, source: RowSource, symbol: str, share: float, warn: Warn) -> None:
        self.path, self.provider, self.symbols = file.path, file.layout.provider, [symbol]
        self.size, self.bytes_read = int(file.file.size * share), 0
        self._file, self._source, self._share, self._warn = file, source, share, warn
        self._schedule: SessionSchedule | None = None
        self._doubts: list[str] = []  # Told at the start, since the market's hours may settle some.
        self._open()

    @property
    def start(self) -> int:
        return self._table.start

    @property
    def bar_length(self) -> int:
        return self._table.length

    def __str__(self) -> str:
        return str(self._table)

    def take_hours(self, registry: Registry) -> None:
        definition = registry.lookup(self.provider, self.symbols[0])
        if definition and definition.schedule not in (None, self._schedule):
            self._schedule = definition.schedule
            with naming(self.path):
                self._open()

    def prepare(self, feed: Feed) -> None:
        self.take_hours(feed.registry)
        for doubt in self._doubts:
            self._warn(f"{self.path}: {doubt}")

    def resolve(self, name: str, now: int) -> Sequence[str]:
        return pick_symbol(name, self.symbols)

    def batches(self, feed: Feed) -> Iterator[list[Update]]:
        reading, (symbol,) = self._table.read(counted_skips(self.path, feed, self._warn)), self.symbols
        with naming(self.path):
            for bars in reading:
                self.bytes_read = int(reading.position * self._share)
                yield [Update(_PAST_BAR, symbol, bar, bar.end) for bar in bars]

    def last_bars(self, grid: BarGrid, count: int, now: int) -> list[Bar]:
        with naming(self.path):
            return last_bars(chain.from_iterable(self._table.read(Skipped())), self.bar_length, grid, count, now)

    def _open(self) -> None:
        self._doubts.clear()
        self._table = BarTable(self._file, self._source, self._schedule, self._doubts.append)
