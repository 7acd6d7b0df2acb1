"""Recordings in place of live providers."""

import copy
import heapq
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from operator import attrgetter
from typing import Unpack

import attrs

from actors.instruments import Registry
from actors.kernel.errors import InputError, unknown
from actors.kernel.files import FilePath
from actors.kernel.times import NEVER, format_time
from actors.model.events import Event, EventType
from actors.model.fields import check_symbol
from actors.model.payloads import Bar, Integrity, bar_size_name
from actors.model.updates import Renumbered, Update
from actors.providers.base import Provider, Traits, UnknownSymbolError
from actors.providers.feed import Feed
from actors.providers.files.bars.bar_file import BarFile
from actors.providers.files.bars.playback import BarPlayback
from actors.providers.files.options import FileKeywords, FileOptions, Warn, warn_in_python
from actors.providers.files.playback import Playback, open_playbacks
from actors.providers.files.span import Moment, to_time, within
from actors.providers.files.ticks.playback import TickPlayback
from actors.providers.history import grid_for, historical_events
from actors.providers.turns import READ_AHEAD

_NOT_YET = Renumbered()  # Stands in a merge for a file that has not begun.


class Replay(Provider):
    """Plays files on their own time, under the provider names that they record.

    It starts at the first read, and consumers' iteration ends with the files. Time moves to the next frame only when
    every bot is waiting, so none sees the future. A reader that never acts on what it reads can pass `batch=True`,
    and gets the same events many times sooner.

    `symbol` names a file that names none. `start` and `end` pick a span; each is a time, or a date that is included.
    `warn` and the other options are as for `BarFile`.
    """

    def __init__(
        self,
        path: FilePath,
        *more_paths: FilePath,
        batch: bool = False,
        symbol: str | None = None,
        start: Moment | None = None,
        end: Moment | None = None,
        warn: Warn = warn_in_python,
        **options: Unpack[FileKeywords],
    ) -> None:
        self._batch = batch
        self._bar_files: dict[str, BarFile] = {}
        self._start = -NEVER if start is None else to_time(start)
        self._end = NEVER if end is None else to_time(end, is_end=True)
        if self._end <= self._start:
            raise InputError(f"the span must end after it starts, but ends at {format_time(self._end)}")
        if symbol is not None:
            check_symbol(symbol)
        self._adopt(list(open_playbacks((path, *more_paths), symbol, FileOptions(**options), warn)))
        if symbol is not None and not any(
            symbol in each.symbols or each.resolve(symbol, 0) for each in self._playbacks
        ):
            warn(
                f"the files name their own symbols, and are played as those: {unknown('symbol', symbol, self._symbols)}"
            )

    def __repr__(self) -> str:
        return f"Replay({', '.join(dict.fromkeys(repr(playback.path) for playback in self._playbacks))})"

    @property
    def symbols(self) -> list[str]:
        return list(dict.fromkeys(symbol for playback in self._playbacks for symbol in playback.symbols))

    @property
    def progress(self) -> float:
        """The share of the files that has been read, from 0 to 1."""
        return sum(playback.bytes_read for playback in self._playbacks) / self._size

    @property
    def readings(self) -> dict[str, str]:
        """How each vendor's file is read, by its path: layout, zone and length."""
        return {each.path: str(each) for each in self._playbacks if isinstance(each, BarPlayback | TickPlayback)}

    def expand(self) -> Sequence["Replay"]:
        parts = []
        for name in dict.fromkeys(playback.provider for playback in self._playbacks):
            parts.append(part := copy.copy(self))
            part._adopt([playback for playback in self._playbacks if playback.provider == name])
        return parts

    def first_time(self, registry: Registry) -> int | None:
        for playback in self._playbacks:
            if isinstance(playback, BarPlayback):
                playback.take_hours(registry)
        self._adopt(self._playbacks)
        return self.start_time

    def prepare(self, feed: Feed) -> None:
        for playback in self._playbacks:
            playback.prepare(feed)
        self._symbols = frozenset(self.symbols)  # The registry's mappings may have renamed some.

    async def resolve(self, name: str, feed: Feed) -> Sequence[str]:
        if name in self._symbols:
            return [name]
        now = feed.clock.now()
        return list(dict.fromkeys(symbol for playback in self._playbacks for symbol in playback.resolve(name, now)))

    async def check(self, symbol: str, feed: Feed) -> None:
        if symbol not in self._symbols:
            raise UnknownSymbolError(f"{self._playbacks[0].path}: {unknown('symbol', symbol, self._symbols)}")

    def recorded_bars(self, symbol: str, bar_length: int) -> int | None:
        own = [playback for playback in self._playbacks if symbol in playback.symbols]
        lengths = {playback.bar_length for playback in own if playback.bar_length}
        if not lengths or any(EventType.TRADE in playback.traits.types for playback in own):
            return None
        if fitting := [length for length in lengths if bar_length % length == 0]:
            return max(fitting)
        held = " and ".join(map(bar_size_name, sorted(lengths)))
        raise InputError(
            f"{bar_size_name(bar_length)} bars of {symbol} cannot be made from the {held} bars of {own[0].path}; "
            "ask for that length or a multiple of it"
        )

    async def history(self, symbol: str, bar_length: int, count: int, feed: Feed) -> Sequence[Event]:
        """From the files of bars, up to the replay's own time."""
        found: dict[int, Event] = {}
        refusals: list[InputError] = []
        playbacks = [
            each for each in self._playbacks if EventType.HISTORICAL_BAR in each.traits.types and symbol in each.symbols
        ]
        for playback in playbacks:
            try:
                events = await self._history_of(playback, symbol, bar_length, count, feed)
                found.update((event.payload.start, event) for event in events if isinstance(event.payload, Bar))
            except InputError as error:  # Another file may have bars short enough.
                refusals.append(error)
        if len(refusals) == len(playbacks):
            raise refusals[0] if refusals else InputError(f"{self!r} has no file of {symbol} bars to backfill from")
        return [found[start] for start in sorted(found)[max(len(found) - count, 0) :]]

    async def run(self, feed: Feed) -> None:
        batches = self._batches(feed)
        if (self._start, self._end) != (-NEVER, NEVER):
            batches = within(batches, self._start, self._end, self.traits)
        if any(isinstance(playback, TickPlayback) for playback in self._playbacks):
            batches = self._counting_gaps(batches, feed)
        await feed.play(chain.from_iterable(batches), batch=self._batch)

    def _counting_gaps(self, batches: Iterator[list[Update]], feed: Feed) -> Iterator[list[Update]]:
        """A tick file finds its own."""
        for updates in batches:
            if gaps := sum(type(update.payload) is Integrity for update in updates):
                feed.telemetry.metrics.sequence_gaps_total[self.name] += gaps
            yield updates

    async def _history_of(
        self, playback: Playback, symbol: str, length: int, count: int, feed: Feed
    ) -> Sequence[Event]:
        if not isinstance(playback, BarPlayback):
            file = self._bar_files.setdefault(playback.path, BarFile(playback.path))
            return await file.history(symbol, length, count, feed)
        now = feed.clock.now()
        bars = await feed.clock.in_thread(partial(playback.last_bars, grid_for(symbol, length, feed), count, now))
        return historical_events(self.name, symbol, bars, now)

    def _adopt(self, playbacks: list[Playback]) -> None:
        self._playbacks = playbacks
        self._symbols = frozenset(self.symbols)
        self._size = sum(playback.size for playback in playbacks) or 1
        self.name = playbacks[0].provider
        first = min((playback.start for playback in playbacks if playback.start is not None), default=0)
        self.start_time = max(first, self._start)
        self.traits = attrs.evolve(_traits_of(playbacks), on_demand=False, backlog=True, finite=True, networked=False)

    def _batches(self, feed: Feed) -> Iterator[list[Update]]:
        if len(self._playbacks) == 1:
            yield from self._playbacks[0].batches(feed)
            return
        faults: list[InputError] = []
        merged = heapq.merge(
            *(_updates(playback, feed, faults) for playback in self._playbacks), key=attrgetter("ingest_ts")
        )
        updates: Iterator[Update] = (update for update in merged if update.payload is not _NOT_YET)
        if sum(isinstance(playback, BarPlayback) for playback in self._playbacks) > 1:
            updates = _without_repeated_bars(updates)
        while batch := list(islice(updates, READ_AHEAD)):
            yield batch
        if faults:
            raise faults[0]


def _traits_of(playbacks: Sequence[Playback]) -> Traits:
    """A stream keeps its numbers only if all of its files number it alike."""
    every = [playback.traits for playback in playbacks]
    numbering = {
        kind: how
        for traits in every
        for kind, how in traits.numbering.items()
        if all(other.numbering.get(kind) is how for other in every if kind in other.types)
    }
    with_books = next((traits for traits in every if EventType.BOOK_UPDATE in traits.types), every[0])
    return attrs.evolve(with_books, types=frozenset().union(*(each.types for each in every)), numbering=numbering)


def _without_repeated_bars(updates: Iterator[Update]) -> Iterator[Update]:
    """Two downloads of one symbol may overlap. The file that was named first is believed."""
    ends: dict[tuple[str, str], int] = {}
    for update in updates:
        if update.type is EventType.HISTORICAL_BAR and isinstance(bar := update.payload, Bar):
            if ends.get(key := (update.symbol, bar.bar_size)) == bar.end:
                continue
            ends[key] = bar.end
        yield update


def _updates(playback: Playback, feed: Feed, faults: list[InputError]) -> Iterator[Update]:
    """One damaged file does not cut the others short. Of a year of daily dumps, only that of the day is open."""
    if isinstance(playback, BarPlayback | TickPlayback):
        yield Update(EventType.HEARTBEAT, "", _NOT_YET, playback.start or 0)
    try:
        yield from chain.from_iterable(playback.batches(feed))
    except InputError as error:
        faults.append(error)
