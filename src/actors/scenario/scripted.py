"""The providers of a scenario: one sends what the steps tell it to, and one what a recording holds."""

from collections.abc import Callable, Sequence
from copy import copy
from itertools import groupby
from typing import Any, Self

import attrs
import trio
from msgspec.structs import replace

from actors.kernel.errors import OutageError
from actors.kernel.mailbox import Mailbox
from actors.kernel.times import NEVER
from actors.model.events import Event, EventType
from actors.model.orders import ExecReport
from actors.model.updates import BookRules, Numbering, Update
from actors.providers.base import Provider, Traits
from actors.providers.feed import Feed
from actors.scenario.emitting import SCRIPTED_TYPES, Emitter
from actors.scenario.format import MAX_STEPS, ProviderSpec
from actors.scenario.history import Fact, ProviderStarted
from actors.scenario.steps import Table

_NOT_STREAMS = {EventType.DEPTH_INTEGRITY, EventType.EXEC_REPORT}


class Scripted(Provider):
    """Counts as live: it can crash, and what it would have sent while down is lost."""

    def __init__(self, spec: ProviderSpec) -> None:
        numbering = dict.fromkeys(SCRIPTED_TYPES - _NOT_STREAMS, Numbering.CONTIGUOUS)
        numbering |= {kind.stream: chosen for kind, chosen in spec.numbering.items()}
        numbering.pop(EventType.BOOK_SNAPSHOT)
        self.name = spec.name
        self.traits = Traits(
            types=SCRIPTED_TYPES - _NOT_STREAMS,
            numbering=numbering,
            first_seq=1,
            book=BookRules(may_cross=spec.may_cross),
            on_demand=False,
        )
        self._emitter = Emitter(numbering)
        self._unreachable_until = 0
        self._connect()

    def twin(self) -> Self:
        """Another connection to the same source."""
        other = copy(self)
        other._connect()
        return other

    def successor(self) -> Self:
        """The connection of a restarted process, which joins each stream wherever it has got to."""
        other = self.twin()
        other.traits = attrs.evolve(self.traits, first_seq=None)
        return other

    def _connect(self) -> None:
        self.sent: list[Update] = []  # All that it has handed to the runtime, for the invariants.
        self.sent_at: dict[int, int] = {}  # On the monotonic clock, by each update's identity.
        self.failed_at = NEVER  # Since when the runtime has known that it is down.
        self.note: Callable[[Fact], None] = lambda fact: None
        self._socket = Mailbox[Update | str](MAX_STEPS)  # Text is the reason for a crash.
        self._down = self._sending = False

    @property
    def is_idle(self) -> bool:
        return not (len(self._socket) or self._sending)

    def update(self, table: Table, now: int, repetition: int = 0) -> Update:
        return self._emitter.update(table, now, repetition)

    def send(self, update: Update) -> None:
        if not self._down:
            self._socket.put([update])

    def crash(self, reason: str, until: int = 0) -> None:
        """Restarts fail too, up to the time `until`."""
        self._unreachable_until = max(self._unreachable_until, until)
        if not self._down:
            self._down = True
            self._socket.put([reason])

    async def run(self, feed: Feed) -> None:
        self.note(ProviderStarted(self.name))
        crash_waits = self._down and bool(len(self._socket))  # For the very first run.
        if not crash_waits and feed.clock.monotonic() < self._unreachable_until:
            raise OutageError("still disconnected")
        self._down, self.failed_at = crash_waits, NEVER
        feed.connected()
        while True:
            arrived = await self._socket.receive()
            self._sending = True
            try:
                await self._forward(arrived, feed)
            finally:
                self._sending = False

    async def _forward(self, arrived: list[Update | str], feed: Feed) -> None:
        updates = [replace(item, ingest_ts=feed.clock.now()) for item in arrived if isinstance(item, Update)]
        for are_reports, run in groupby(updates, lambda update: update.type is EventType.EXEC_REPORT):
            batch = list(run)
            self.sent += batch
            self.sent_at.update(dict.fromkeys(map(id, batch), feed.clock.monotonic()))
            if not are_reports:
                await feed.publish(batch)
            for report in batch if are_reports else ():
                assert isinstance(report.payload, ExecReport)
                await feed.emit(report.symbol, report.payload, seq=report.seq)
        if isinstance(arrived[-1], str):
            self.failed_at = feed.clock.monotonic()
            raise OutageError(arrived[-1])


class Recorded(Scripted):
    """A recording behind the same socket, so that it can suffer the same faults."""

    def __init__(self, spec: ProviderSpec, replay: Provider) -> None:
        super().__init__(spec)
        self.traits = attrs.evolve(replay.traits, finite=False, tells_outages=False)
        self.recorded_from = replay.start_time
        self._replay, self._length = replay, spec.recording_for

    def prepare(self, feed: Feed) -> None:
        self._feed = feed
        self._replay.prepare(feed)

    async def resolve(self, name: str, feed: Feed) -> Sequence[str]:
        return await self._replay.resolve(name, feed)

    async def check(self, symbol: str, feed: Feed) -> None:
        await self._replay.check(symbol, feed)

    async def history(self, symbol: str, bar_length: int, count: int, feed: Feed) -> Sequence[Event]:
        return await self._replay.history(symbol, bar_length, count, feed)

    def recorded_bars(self, symbol: str, bar_length: int) -> int | None:
        return self._replay.recorded_bars(symbol, bar_length)

    async def play(self, send: Callable[[Update], None]) -> None:
        """Gives each update to `send` at its recorded time."""
        clock = self._feed.clock
        with trio.CancelScope() if self._length is None else clock.alarm(clock.monotonic() + self._length):
            diverted: Any = _Diverted(self._feed, send)
            await self._replay.run(diverted)


@attrs.frozen
class _Diverted:
    """A feed in all but `play`."""

    feed: Feed
    send: Callable[[Update], None]

    def __getattr__(self, name: str) -> Any:
        return getattr(self.feed, name)

    async def play(self, updates: list[Update], *, batch: bool = False) -> None:
        for time, together in groupby(updates, lambda update: update.ingest_ts):
            await self.feed.clock.wait_turn(time)
            for update in together:
                self.send(update)
