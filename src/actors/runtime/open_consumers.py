"""Opens and closes consumers, and keeps one that has left from holding up the rest."""

from functools import partial
from typing import TYPE_CHECKING

import trio
from msgspec import Struct

from actors.kernel.errors import ClosedError, InputError, brief
from actors.kernel.lazy import OnDemand
from actors.kernel.mailbox import Mailbox
from actors.kernel.supervisor import Child, Restart
from actors.kernel.times import NEVER
from actors.model.events import Event
from actors.model.orders import ExecReport
from actors.model.telemetry import TelemetryType
from actors.model.updates import Update
from actors.pipeline.outlet import MAX_KEPT_WHILE_ISOLATED, Outlet
from actors.runtime.consumer import Consumer
from actors.runtime.reading import ConsumerOverrunError, Reading
from actors.runtime.services import Services
from actors.runtime.subscribing.control import ControlBus
from actors.runtime.subscribing.session_clocks import SessionClocks

if TYPE_CHECKING:
    from actors.runtime.trading.engine import ExecutionEngine

ABSENCE_SECONDS = 1.0  # The least that others wait for a consumer whose bot has gone, in case another takes it up.


class _Entry(Struct, eq=False):
    reading: Reading
    is_bot: bool
    is_watched: bool = False


class OpenConsumers:
    def __init__(
        self, services: Services, control: ControlBus, hours: SessionClocks, engine: "OnDemand[ExecutionEngine]"
    ) -> None:
        self.supervisor = services.supervisor("consumers")
        self._services, self._control, self._hours, self._engine = services, control, hours, engine
        self._clock = services.clock
        self._entries: dict[str, _Entry] = {}
        self._ending: tuple[BaseException | None] | None = None
        self.has_stopped = False

    def open(
        self,
        consumer_id: str,
        *,
        capacity: int,
        max_stall: int | None,
        lossless: bool,
        is_bot: bool = True,
        manual: bool = False,
    ) -> Consumer:
        """A replay neither starts nor waits for a consumer that is not a bot, such as a paper venue's."""
        self.require_running()
        if not isinstance(consumer_id, str) or not consumer_id:
            raise InputError(f"a consumer's id must be some text, not {brief(consumer_id)}")
        if consumer_id in self._entries:
            raise InputError(f"there is already a consumer {consumer_id!r}; close it first, or choose another id")
        services = self._services
        outlet = Outlet(
            consumer_id, Mailbox(capacity), services.telemetry, services.notice_numbers, lossless, max_stall
        )
        reading = Reading(outlet, self._clock)
        entry = self._entries[consumer_id] = _Entry(reading, is_bot)
        outlet.on_overrun = partial(self._on_overrun, consumer_id, entry)
        outlet.on_block = partial(self._on_block, consumer_id, entry)
        reading.on_return = partial(self._on_return, consumer_id, entry)
        self._control.outlets[consumer_id] = outlet
        if is_bot:
            self._clock.watch(reading.reader)
        if engine := self._engine.made:
            engine.reports.attach(consumer_id, reading, manual=manual)
            if is_bot:
                engine.differences.attach(consumer_id, reading)
        if self._ending:
            reading.end(*self._ending)
        close = partial(self._close, consumer_id, entry)
        return Consumer(consumer_id, services, self._control, self._hours, self._engine, reading, close)

    def require_running(self) -> None:
        if self.has_stopped:
            raise ClosedError("the runtime has stopped")

    def end(self, error: BaseException | None) -> None:
        self._ending = (error,)
        for entry in self._entries.values():
            entry.reading.end(error if entry.is_bot else None)

    def stop(self) -> None:
        self.has_stopped = True
        for consumer_id, entry in list(self._entries.items()):
            self._close(consumer_id, entry)

    def depths(self) -> dict[str, int]:
        return {
            name: len(entry.reading.outlet.mailbox) + len(entry.reading.report_queue)
            for name, entry in self._entries.items()
        }

    def ages(self) -> dict[str, float]:
        from actors.runtime.observing.lag import mailbox_age

        now, entries = self._clock.now(), self._entries.items()
        return {
            name: mailbox_age(now, entry.reading.outlet.mailbox, entry.reading.report_queue) for name, entry in entries
        }

    async def send_report(self, provider: str, update: Update) -> None:
        """A report that a feed relays, of an order that is not ours, goes to the queue of each of its subscribers."""
        table, now = self._services.table, self._clock.now()
        owners = dict.fromkeys(
            entry.consumer_id for entry in table.entries(update.symbol) if provider in entry.providers
        )
        seq = self._services.notice_numbers.next(provider, update.symbol) if update.seq is None else update.seq
        assert isinstance(update.payload, ExecReport)
        event = Event(provider, update.symbol, update.type, update.payload, seq, update.ingest_ts, now, table.version)
        entries = (self._entries.get(owner) for owner in owners)  # The runtime's own subscribers have none.
        queues = [entry.reading.report_queue for entry in entries if entry and entry.is_bot]
        for queue in queues:
            queue.put([event])
        await trio.lowlevel.checkpoint()
        for queue in queues:
            await queue.admitted()

    def on_refused(self) -> None:
        """A bot whose every subscription is refused would wait for ever, so its read raises."""
        for consumer_id, entry in self._entries.items():
            if entry.is_bot and not entry.reading.outlet.is_relay:
                entry.reading.doubt(partial(self._control.refusal, consumer_id))

    def _close(self, consumer_id: str, entry: _Entry) -> None:
        if self._entries.get(consumer_id) is not entry:
            return
        del self._entries[consumer_id]
        if engine := self._engine.made:
            engine.reports.detach(consumer_id)
            engine.differences.detach(consumer_id)
            engine.steps.dismiss(consumer_id)
        self._control.drop_consumer(consumer_id)
        entry.reading.outlet.close(self._clock.now())
        entry.reading.end()
        while entry.reading.report_queue.take():
            pass
        if entry.is_bot:
            self._clock.unwatch(entry.reading.reader)

    def _on_overrun(self, consumer_id: str, entry: _Entry) -> None:
        reason = f"consumer {consumer_id!r} fell more than {MAX_KEPT_WHILE_ISOLATED:,} unskippable events behind"
        self._services.telemetry.emit(TelemetryType.CONSUMER_CLOSED, consumer=consumer_id, reason=reason)
        entry.reading.end(ConsumerOverrunError(reason))
        self._close(consumer_id, entry)

    def _on_return(self, consumer_id: str, entry: _Entry) -> None:
        if (engine := self._engine.made) and not entry.reading.outlet.closed:
            engine.reports.on_return(consumer_id)

    def _on_block(self, consumer_id: str, entry: _Entry) -> None:
        if entry.is_bot and entry.reading.outlet.deadline == NEVER and not entry.is_watched:
            entry.is_watched, name = True, f"absence of {consumer_id}"
            self.supervisor.remove(name)
            self.supervisor.add(Child(name, partial(self._watch_for_absence, entry), Restart.TEMPORARY))

    async def _watch_for_absence(self, entry: _Entry) -> None:
        """Senders wait without limit for this consumer. That must end if its bot has gone while others remain."""
        reading, pause = entry.reading, ABSENCE_SECONDS
        while reading.outlet.blocks:
            reads = reading.reads
            await trio.sleep(pause)  # Not on the runtime's clock, which may be waiting for this very consumer.
            others = any(each.is_bot and not each.reading.reader.has_gone for each in self._entries.values())
            if reading.outlet.blocks and reading.reads == reads and reading.reader.has_gone and others:
                reading.outlet.isolate(self._clock.now())
            pause = min(2 * pause, 8 * ABSENCE_SECONDS)
        entry.is_watched = False
