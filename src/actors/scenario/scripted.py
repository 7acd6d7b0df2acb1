"""The provider that sends what a scenario's steps tell it to."""

from itertools import groupby

from msgspec.structs import replace

from actors.kernel.errors import OutageError
from actors.kernel.mailbox import Mailbox
from actors.model.events import EventType
from actors.model.orders import ExecReport
from actors.model.updates import BookRules, Numbering, Update
from actors.providers.base import Provider, Traits
from actors.providers.feed import Feed
from actors.scenario.emitting import SCRIPTED_TYPES, Emitter
from actors.scenario.format import MAX_STEPS, ProviderSpec, Table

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
        self._socket = Mailbox[Update | str](MAX_STEPS)  # Text is the reason for a crash.
        self._down = False
        self._sending = False

    @property
    def is_idle(self) -> bool:
        return not (len(self._socket) or self._sending)

    def emit(self, table: Table, now: int, repetition: int = 0) -> None:
        self.send(self._emitter.update(table, now, repetition))

    def send(self, update: Update) -> None:
        if not self._down:
            self._socket.put([update])

    def crash(self, reason: str) -> None:
        if not self._down:
            self._down = True
            self._socket.put([reason])

    async def run(self, feed: Feed) -> None:
        self._down = self._down and bool(len(self._socket))  # A crash may be waiting for the very first run.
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
            if not are_reports:
                await feed.publish(batch)
            for report in batch if are_reports else ():
                assert isinstance(report.payload, ExecReport)
                await feed.emit(report.symbol, report.payload, seq=report.seq)
        if isinstance(arrived[-1], str):
            raise OutageError(arrived[-1])
