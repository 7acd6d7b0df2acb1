"""Recordings in place of live providers."""

import copy
import heapq
import os
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from operator import attrgetter
from typing import TYPE_CHECKING

import attrs

from actors.kernel.errors import InputError, unknown
from actors.kernel.files import FilePath
from actors.model.events import Event, EventType
from actors.model.payloads import Bar
from actors.model.updates import Update
from actors.providers.base import Provider, UnknownSymbolError
from actors.providers.feed import Feed
from actors.providers.recording import Track, open_tracks

if TYPE_CHECKING:
    from actors.providers.history.files import BarFile

_MERGED_BATCH = 512


class Replay(Provider):
    """Plays files on their own time, under the provider names that they record.

    It starts at the first read, and consumers' iteration ends with the files. Time moves to the next frame only when
    every bot is waiting, so none sees the future. A reader that never acts on what it reads can pass `batch=True`,
    and gets the same events many times sooner.
    """

    def __init__(self, path: FilePath, *more_paths: FilePath, batch: bool = False) -> None:
        self._batch = batch
        self._bar_files: dict[str, BarFile] = {}
        self._adopt(list(open_tracks(path, *more_paths)))

    def __repr__(self) -> str:
        return f"Replay({', '.join(dict.fromkeys(repr(track.path) for track in self._tracks))})"

    @property
    def symbols(self) -> list[str]:
        return list(dict.fromkeys(symbol for track in self._tracks for symbol in track.symbols))

    @property
    def progress(self) -> float:
        """The share of the files that has been read, from 0 to 1."""
        return sum(track.bytes_read for track in self._tracks) / self._size

    def expand(self) -> Sequence["Replay"]:
        parts = []
        for name in dict.fromkeys(track.provider for track in self._tracks):
            parts.append(part := copy.copy(self))
            part._adopt([track for track in self._tracks if track.provider == name])
        return parts

    def prepare(self, feed: Feed) -> None:
        for track in self._tracks:
            track.prepare(feed)

    async def resolve(self, name: str, feed: Feed) -> Sequence[str]:
        if name in self._symbols:
            return [name]
        now = feed.clock.now()
        return list(dict.fromkeys(symbol for track in self._tracks for symbol in track.resolve(name, now)))

    async def check(self, symbol: str, feed: Feed) -> None:
        if symbol not in self._symbols:
            raise UnknownSymbolError(f"{self._tracks[0].path}: {unknown('symbol', symbol, self._symbols)}")

    async def history(self, symbol: str, bar_length: int, count: int, feed: Feed) -> Sequence[Event]:
        """From the files of bars, up to the replay's own time."""
        from actors.providers.history.files import BarFile

        found: dict[int, Event] = {}
        refusals: list[InputError] = []
        tracks = [
            each for each in self._tracks if EventType.HISTORICAL_BAR in each.traits.types and symbol in each.symbols
        ]
        for track in tracks:
            try:
                events = await self._bar_files.setdefault(track.path, BarFile(track.path)).history(
                    symbol, bar_length, count, feed
                )
                found.update((event.payload.start, event) for event in events if isinstance(event.payload, Bar))
            except InputError as error:  # Another file may have bars short enough.
                refusals.append(error)
        if len(refusals) == len(tracks):
            raise refusals[0] if refusals else InputError(f"{self!r} has no file of {symbol} bars to backfill from")
        return [found[start] for start in sorted(found)[max(len(found) - count, 0) :]]

    async def run(self, feed: Feed) -> None:
        for updates in self._batches(feed):
            await feed.play(updates, batch=self._batch)

    def _adopt(self, tracks: list[Track]) -> None:
        self._tracks = tracks
        self._symbols = frozenset(self.symbols)
        self._size = sum(os.path.getsize(track.path) for track in tracks) or 1
        self.name = tracks[0].provider
        self.start_time = min((track.start for track in tracks if track.start is not None), default=0)
        types = frozenset(kind for track in tracks for kind in track.traits.types)
        self.traits = attrs.evolve(
            tracks[0].traits, types=types, on_demand=False, backlog=True, finite=True, networked=False
        )

    def _batches(self, feed: Feed) -> Iterator[list[Update]]:
        if len(self._tracks) == 1:
            yield from self._tracks[0].batches(feed)
            return
        faults: list[InputError] = []
        merged = heapq.merge(*(_updates(track, feed, faults) for track in self._tracks), key=attrgetter("ingest_ts"))
        while batch := list(islice(merged, _MERGED_BATCH)):
            yield batch
        if faults:
            raise faults[0]


def _updates(track: Track, feed: Feed, faults: list[InputError]) -> Iterator[Update]:
    """One damaged file does not cut the others short."""
    try:
        yield from chain.from_iterable(track.batches(feed))
    except InputError as error:
        faults.append(error)
