"""The senders' side of a mailbox, with the three steps of backpressure: fold, wait, isolate."""

from collections.abc import Callable

from msgspec import Struct

from actors.kernel.mailbox import Bell, Mailbox
from actors.kernel.times import MILLISECOND, NEVER
from actors.model.events import Event, EventType
from actors.model.payloads import Integrity, IntegrityKind
from actors.model.telemetry import TelemetryType
from actors.pipeline.folding import fragments
from actors.pipeline.notices import NoticeNumbers
from actors.pipeline.overflow import Overflow
from actors.pipeline.repeats import ORDERED, Repeats
from actors.pipeline.telemetry import Telemetry

MAX_KEPT_WHILE_ISOLATED = 10_000


class _Shed(Struct):
    first_seq: int
    last: Event
    count: int = 0


class Outlet:
    """A sender offers a whole batch, then takes no more input while the outlet `blocks`. That bounds the overflow."""

    def __init__(
        self,
        name: str,
        mailbox: Mailbox[Event],
        telemetry: Telemetry,
        notice_numbers: NoticeNumbers,
        lossless: bool = True,
        max_stall: int | None = None,
        on_overrun: Callable[[], None] = lambda: None,
        on_block: Callable[[], None] = lambda: None,
        stand_in: Callable[[list[Event], int], bool] | None = None,
    ) -> None:
        self.name, self.mailbox, self.telemetry = name, mailbox, telemetry
        self.notice_numbers, self.lossless, self.max_stall = notice_numbers, lossless, max_stall
        self.on_overrun, self.on_block = on_overrun, on_block
        self.stand_in = stand_in  # Takes its actor's turn at a batch, or declines.
        self.overflow = Overflow()
        self.isolated = False
        self.closed = False
        self.stalled = 0  # How long it has held others up since it last caught up.
        self.is_routed = True  # If not, its subscriptions only keep the data coming.
        self.is_relay = False  # Another runtime builds bars from what it gets.
        self._blocked_since: int | None = None
        self._repeats = Repeats()
        self._senders: dict[Bell, None] = {}
        self._shed: dict[tuple[str, str], _Shed] = {}

    @property
    def blocks(self) -> bool:
        return self._blocked_since is not None

    @property
    def deadline(self) -> int:
        """When the consumer will have held others up for too long, on the monotonic clock."""
        if self._blocked_since is None or self.max_stall is None or self.lossless:
            return NEVER
        return self._blocked_since + self.max_stall - self.stalled

    def offer(self, events: list[Event], now: int) -> bool:
        """False if the outlet now `blocks`."""
        if self.closed:
            return True
        mailbox = self.mailbox
        if mailbox.bell.is_staging and len(events) == 1 and not mailbox.ready:  # As in most steps of a replay.
            event = events[0]
            mailbox.ready.append(event if event.type in ORDERED else self._repeats.mark(event))
            return True
        room = 0 if self.overflow.entries or self.isolated else mailbox.capacity - mailbox.queued - len(mailbox.ready)
        if len(events) <= room:
            events = self._repeats.marked(events)
            if self.stand_in is None or not self.stand_in(events, now):
                mailbox.hand_to_reader(events)
            return self._blocked_since is None
        self.mailbox.put(self._repeats.marked(events[:room]))
        for event in events[room:]:
            self._hold(event)
        if self.isolated:
            self.mailbox.bell.ring()
            self._check_overrun()
        elif self.overflow.unfoldable and not self.blocks:
            self._blocked_since = self.telemetry.clock.stamped_at(now)
            self._report(TelemetryType.BACKPRESSURE_TRIGGERED, events[-1], capacity=self.mailbox.capacity)
            self.on_block()
        return self._blocked_since is None

    def ring_when_clear(self, sender: Bell) -> None:
        self._senders[sender] = None

    def refill(self, now: int) -> None:
        """The reader has made room. An isolated one first reads its whole mailbox, or it might never catch up."""
        if not len(self.mailbox):
            if self.isolated:
                self._readmit(now)
            elif not self.overflow.entries:
                self.stalled = 0
        if self.overflow.entries and not self.isolated:
            self.mailbox.put(self._repeats.marked(self.overflow.take(self.mailbox.room)))
            if not self.overflow.unfoldable:
                self._unblock(now)

    def expire(self, now: int) -> None:
        if self.telemetry.clock.stamped_at(now) >= self.deadline:
            self.isolate(now)

    def isolate(self, now: int) -> None:
        self.isolated = True
        self._unblock(now)
        for trade in self.overflow.remove(lambda event: event.type is EventType.TRADE):
            self._count_shed(trade)
        self.telemetry.emit(TelemetryType.CONSUMER_ISOLATED, consumer=self.name)
        self._check_overrun()

    def discard(self, unwanted: Callable[[Event], bool], now: int) -> None:
        """After an unsubscription, its events no longer hold anybody up."""
        self.overflow.remove(unwanted)
        if not self.overflow.unfoldable:
            self._unblock(now)

    def close(self, now: int) -> None:
        self.closed = True
        self.overflow.clear()
        self.mailbox.take()
        self._unblock(now)

    def _hold(self, event: Event) -> None:
        if self.isolated and event.type is EventType.TRADE:
            self._count_shed(event)
        elif self.lossless and not self.isolated:
            self.overflow.append(event)
        elif folded := self.overflow.fold(event):
            self.telemetry.metrics.coalesced_drops_total += 1
            if folded == 1:
                self._report(TelemetryType.COALESCING_APPLIED, event)

    def _count_shed(self, event: Event) -> None:
        shed = self._shed.setdefault((event.provider, event.symbol), _Shed(event.seq_provider, event))
        trades = len(fragments(event))
        shed.last = event
        shed.count += trades
        self.telemetry.metrics.shed_trades_total += trades

    def _readmit(self, now: int) -> None:
        self.isolated, self.stalled = False, 0
        for (provider, symbol), shed in self._shed.items():
            last = shed.last
            description = f"{shed.count} trades were skipped while this consumer was too slow"
            numbers = shed.first_seq, last.seq_provider
            notice = Integrity(IntegrityKind.SHED, EventType.TRADE, description, *numbers, shed.count, now)
            seq = self.notice_numbers.next(provider, symbol)
            event = Event(provider, symbol, EventType.INTEGRITY, notice, seq, now, now, last.routing_version)
            self.overflow.append(event)
        self._shed.clear()

    def _unblock(self, now: int) -> None:
        if self._blocked_since is not None:
            waited, self._blocked_since = max(self.telemetry.clock.stamped_at(now) - self._blocked_since, 0), None
            self.stalled += waited
            self.telemetry.metrics.throttled_milliseconds += waited / MILLISECOND
        for sender in self._senders:
            sender.ring()
        self._senders.clear()

    def _check_overrun(self) -> None:
        if self.overflow.unfoldable > MAX_KEPT_WHILE_ISOLATED:
            self.on_overrun()

    def _report(self, kind: TelemetryType, event: Event, **more: object) -> None:
        place = {"provider": event.provider, "symbol": event.symbol, "stream": str(event.type)}
        self.telemetry.emit(kind, event.event_id, consumer=self.name, **place, **more)


class Sender:
    """One actor's view of the outlets that it feeds."""

    def __init__(self, bell: Bell) -> None:
        self.bell = bell
        self.blocking: dict[Outlet, None] = {}

    def send(self, outlet: Outlet, events: list[Event], now: int) -> None:
        if not outlet.offer(events, now):
            self.blocking[outlet] = None

    def send_all(self, outbox: dict[Outlet, list[Event]], now: int) -> bool:
        """Empties the outbox, and says whether no outlet blocks.

        A merge window may answer at once, so it comes after those who get its fragments.
        """
        if len(outbox) == 1:
            outlet, events = outbox.popitem()
            if not outlet.offer(events, now):
                self.blocking[outlet] = None
        elif outbox:
            for outlet in sorted(outbox, key=lambda outlet: outlet.stand_in is not None):
                self.send(outlet, outbox.pop(outlet), now)
        return not self.blocking

    def held_until(self, now: int) -> int | None:
        """None if the actor may take more input. Otherwise, when to ask again if its bell has not rung."""
        if not self.blocking:
            return None
        for outlet in list(self.blocking):
            outlet.expire(now)
            if outlet.blocks:
                outlet.ring_when_clear(self.bell)
            else:
                del self.blocking[outlet]
        return min((outlet.deadline for outlet in self.blocking), default=None)
