"""The consumer that a scenario hands to a bot: the real one, with its reads recorded and slowed down."""

from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

from actors.kernel.decimals import to_decimal
from actors.kernel.errors import ClosedError, InputError
from actors.model.control import ControlAck, Subscription
from actors.model.events import Event, EventType
from actors.model.orders import Order, OrderRequest
from actors.orders.errors import OrderRefusedError
from actors.runtime.consumer import Consumer
from actors.scenario.history import Accepted, AmendAsked, CancelAsked, Fact, Switched
from actors.scenario.transcript import Refusal


class Witness(Protocol):
    """The process that a consumer lives in."""

    def note(self, fact: Fact) -> None: ...
    def may_act(self) -> bool: ...
    def feeds_down(self) -> set[str]: ...


class Counts(NamedTuple):
    market_events: int
    reports: int
    orders: int


class Log:
    """What one consumer did, beyond its lines in the transcript. Times are monotonic."""

    def __init__(self, delay: int, record: Callable[[Event | Refusal], None]) -> None:
        self.delay, self.record = delay, record
        self.orders: list[Order] = []
        self.subscribed: list[tuple[int, list[Subscription]]] = []  # When, and all that it then had.
        self.unsubscribed = False
        self.market_reads = self.report_reads = 0
        self.stalled_until = self.busy_until = 0
        self.waiting = 0  # Reads under way.
        self.ended_at: int | None = None  # When it read to the end, unless it had closed itself first.
        self.closed = self.closed_by_step = False
        self.held: Event | None = None  # Taken as a stall began. It is kept here, so a cancelled read loses nothing.

    @property
    def read_everything(self) -> bool:
        return self.ended_at is not None and not self.closed

    def follows_since(self, provider: str, symbol: str, kind: EventType) -> int | None:
        """When it first subscribed to this stream, unmerged."""
        for time, subscriptions in self.subscribed:
            if any(
                (each.providers, each.symbol) == ((provider,), symbol) and kind in each.types for each in subscriptions
            ):
                return time
        return None

    def counts(self) -> Counts:
        return Counts(self.market_reads, self.report_reads, len(self.orders))


class Watched(Consumer):
    def __init__(self, consumer: Consumer, log: Log, witness: Witness) -> None:
        self.__dict__ = consumer.__dict__
        self._log, self._witness, self._switched_on = log, witness, 0
        # A report is read when the bot has it, and not while a stall holds it back.
        self._mark_read, self._reading.on_report = self._reading.on_report, lambda report: None

    @property
    def is_closed(self) -> bool:
        return self._reading.outlet.closed

    async def set_trading(self, enabled: bool) -> ControlAck:
        if enabled:
            self._switched_on += 1
            self._witness.note(Switched(self.id, True))
        before = self._switched_on
        ack = await super().set_trading(enabled)
        if not enabled and before == self._switched_on:
            self._witness.note(Switched(self.id, False))
        return ack

    async def subscribe(self, *arguments: Any, **options: Any) -> ControlAck:
        ack = await super().subscribe(*arguments, **options)
        self._log.subscribed.append((self.clock.monotonic(), self.subscriptions))
        return ack

    async def unsubscribe(
        self, symbol: str | int, providers: Iterable[str] | None = None, types: Iterable[EventType | str] | None = None
    ) -> ControlAck:
        self._log.unsubscribed = True
        return await super().unsubscribe(symbol, providers, types)

    async def submit(self, request: OrderRequest | None = None, /, **fields: Any) -> Order:
        feeds_down = self._witness.feeds_down()
        try:
            order: Order = await super().submit(request, **fields)  # type: ignore[arg-type]
        except OrderRefusedError as error:
            self._log.record(Refusal(error.client_order_id, str(error)))
            raise
        self._log.orders.append(order)
        self._witness.note(Accepted(order, self.caps, order.provider in feeds_down & self._witness.feeds_down()))
        return order

    async def amend(self, order: Order | str, /, **terms: Any) -> Order:
        if known := self.order(str(getattr(order, "client_order_id", order))):
            with suppress(InputError):  # It is refused below.
                self._witness.note(AmendAsked(known, to_decimal(terms.get("quantity") or 0)))
        try:
            return await super().amend(order, **terms)
        except OrderRefusedError as error:
            self._log.record(Refusal(error.client_order_id, str(error)))
            raise

    async def cancel_all(self) -> None:
        for order in self.open_orders:
            self._witness.note(CancelAsked(order))
        await super().cancel_all()

    async def cancel(self, order: Order | str) -> Order:
        for each in self.open_orders:
            if each.client_order_id == order or each.wire_id == getattr(order, "wire_id", None):
                self._witness.note(CancelAsked(each))
        try:
            return await super().cancel(order)
        except OrderRefusedError as error:
            self._log.record(Refusal(error.client_order_id, str(error)))
            raise

    async def receive(self) -> Event:
        try:
            return await anext(self)
        except StopAsyncIteration:
            raise ClosedError(f"consumer {self.id!r} has no more events") from None

    def __aiter__(self) -> AsyncIterator[Event]:
        return _Loop(self, super().__aiter__())

    async def __anext__(self) -> Event:
        return await self._next_event(super().__anext__)

    async def _next_event(self, take: Callable[[], Any]) -> Event:
        log = self._log
        log.waiting += 1
        try:
            await self._be_slow()
            while log.held is None:
                event = await take()
                if self.clock.monotonic() >= log.stalled_until:
                    return self._hand_over(event)
                log.held = event
                await self._be_slow()
            event, log.held = log.held, None
            return self._hand_over(event)
        except StopAsyncIteration:
            log.closed = self.is_closed
            log.ended_at = log.ended_at or self.clock.monotonic()
            raise
        finally:
            log.waiting -= 1

    async def _be_slow(self) -> None:
        while self.clock.monotonic() < (until := max(self._log.busy_until, self._log.stalled_until)):
            await self.clock.sleep_until_monotonic(until)

    def _hand_over(self, event: Event) -> Event:
        log = self._log
        if event.type is EventType.EXEC_REPORT:
            self._witness.may_act()  # A kill can come just before a report is read.
            self._mark_read(event)
        log.record(event)
        log.busy_until = self.clock.monotonic() + log.delay
        if event.type is EventType.EXEC_REPORT:
            log.report_reads += 1
        else:
            log.market_reads += 1
        return event


class _Loop:
    """Holds the real loop, whose end the runtime notices."""

    def __init__(self, consumer: Watched, loop: AsyncIterator[Event]) -> None:
        self._consumer, self._loop = consumer, loop

    def __aiter__(self) -> "_Loop":
        return self

    async def __anext__(self) -> Event:
        return await self._consumer._next_event(self._loop.__anext__)
