"""A consumer's part in trading: its orders and its positions."""

import math
from contextlib import suppress
from decimal import Decimal
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack, overload

import trio

from actors.instruments.spelling import is_usual
from actors.kernel.decimals import DecimalLike, to_decimal
from actors.kernel.errors import ClosedError, InputError, OutageError, brief
from actors.kernel.lazy import OnDemand
from actors.market.contracts import names_continuous
from actors.model.events import Event, EventType
from actors.model.orders import EXACT, Order, OrderRequest
from actors.model.telemetry import TelemetryType
from actors.orders import errors
from actors.orders.caps import Caps
from actors.orders.currencies import is_in_contracts
from actors.orders.requests import AmendFields, OrderFields
from actors.orders.rounding import Rounding, round_to_step
from actors.runtime.reading import Reading
from actors.runtime.services import Services
from actors.runtime.subscribing.control import ControlBus
from actors.runtime.subscribing.names import find_targets
from actors.runtime.subscribing.session_clocks import SessionClocks

if TYPE_CHECKING:
    from actors.runtime.trading.engine import ExecutionEngine
    from actors.runtime.trading.vetting import Vetting


class Trader:
    """The trading half of `Consumer`. Its orders and positions can be ahead of the reports that it has read."""

    def __init__(
        self,
        consumer_id: str,
        services: Services,
        control: ControlBus,
        hours: SessionClocks,
        engine: "OnDemand[ExecutionEngine]",
        reading: Reading,
    ) -> None:
        self._consumer_id, self._services, self._control, self._hours = consumer_id, services, control, hours
        self._engine_on_demand, self._reading = engine, reading
        self._last_answered: Event | None = None  # The one that it had last read at its last order.
        self._asked_while_cancelled: set[str | None] = set()
        if engine.made:  # It takes over the orders that wait under its id, so it must not wait for a first use.
            self._vetting = self._make_vetting()

    @property
    def caps(self) -> Caps:
        return self._vetting.caps

    @caps.setter
    def caps(self, caps: Caps) -> None:
        self._vetting.caps = caps

    @property
    def trading_enabled(self) -> bool:
        return self._engine.is_trading(self._consumer_id)

    @property
    def open_orders(self) -> list[Order]:
        """Oldest first, with those from before a restart."""
        return list(self._vetting.account.open.values())

    @property
    def positions(self) -> dict[tuple[str, str], Decimal]:
        """Bought less sold, by provider and symbol, where that is not zero."""
        return {key: holding.position for key, holding in self._vetting.account.holdings.items() if holding.position}

    def position(self, symbol: str, provider: str | None = None) -> Decimal:
        """Bought less sold, at one venue or at all."""
        holdings, total = self._vetting.account.holdings, Decimal(0)
        for venue in dict.fromkeys(at for at, _ in holdings) if provider is None else [provider]:
            with suppress(errors.OrderRefusedError):  # No order was ever taken under such a name.
                own = symbol if (venue, symbol) in holdings else self._vetting.identify(venue, symbol)[0]
                for holding in filter(None, [holdings.get((venue, own)), *self._vetting.twins(venue, own)]):
                    total = EXACT.add(total, holding.position)
        return total

    def order(self, client_order_id: str) -> Order | None:
        """An order that is open, or that finished within the hour."""
        return self._vetting.account.latest.get(client_order_id)

    @overload
    async def submit(self, request: OrderRequest, /) -> Order: ...

    @overload
    async def submit(self, /, **fields: Unpack[OrderFields]) -> Order: ...

    async def submit(self, request: OrderRequest | None = None, /, **fields: Any) -> Order:
        """Checks an order and returns it once it is in the journal. What becomes of it arrives as `ExecReport` events.

        With a `price` it is a limit order; a market order must say `order_type="Market"`. The id is made up unless
        given, and the provider can be left out if there is one venue. An order that has not left by `deadline`, a
        time on the runtime's clock, never does. If this raises, be it `OrderRefusedError` or a cancellation,
        nothing was sent.

        A `"Stop"` or `"StopLimit"` order rests at the venue until a trade reaches its `stop_price`. A `post_only`
        order never takes, and a `reduce_only` order never adds to the position. With `wait_for_open`, an order for a
        closed market waits in the journal, and is checked again at the open.
        """
        await self._checkpoint()
        self._require_open()
        if request is not None:
            if fields or not isinstance(request, OrderRequest):
                raise TypeError('submit takes one OrderRequest, or fields by name: submit(symbol="BTC-USDT", ...)')
            fields = {name: getattr(request, name) for name in OrderRequest.__struct_fields__}
        if fields.get("trace_id") is None:
            fields["trace_id"] = self._trace_id()
        await self._look_up(fields.get("provider"), fields.get("symbol"))
        try:
            request, opens_at = self._vetting.vet(fields)
            return await self._engine.send(request, held=bool(opens_at), expires_at=self._vetting.expiry(request))
        except errors.OrderRefusedError as refusal:
            self._note(refusal, fields.get("client_order_id"), fields["trace_id"])
            raise

    async def amend(self, order: Order | str, /, **terms: Unpack[AmendFields]) -> Order:
        """Changes a resting order's `price`, `quantity` or `stop_price`. `quantity` is the new total, fills included.

        It returns once the request is in the journal. The order keeps its old terms until a report that is `amended`,
        or has `amend_refused`. It passes the checks of a new order, unless it only lowers the quantity. If this
        raises, the order rests as it was.
        """
        await trio.lowlevel.checkpoint()
        self._require_open()
        known = self._find(order)
        try:
            return await self._engine.amend(known, self._vetting.vet_amend(known, dict(terms)))
        except errors.OrderRefusedError as refusal:
            self._note(refusal, known.client_order_id, self._trace_id())
            raise

    async def cancel(self, order: Order | str) -> Order:
        """Asks for an order to be cancelled, again and again until it is final. Its last report tells how it ended.

        It takes an order or its client id, and does nothing to one that has finished. It works on a closed
        consumer too, and for one order after another in a `finally` block of a task that is being cancelled.
        """
        self._require_running()
        asked = self._cancel(order)
        await self._yield_after_cancel(asked.wire_id)
        return asked

    async def cancel_all(self) -> None:
        """Does `cancel` for every open order of this consumer, at once. A closed one spares its successor's."""
        self._require_running()
        left_open = self._vetting.tenure.left_open
        own = [order for order in self.open_orders if left_open is None or order.wire_id in left_open]
        for order in sorted(own, key=lambda each: each.provider not in self._engine.links):
            self._cancel(order)  # Those with no venue come last, since they raise.
        await self._yield_after_cancel(None)

    def acknowledge(self, report: Event) -> None:
        """With `acknowledge="manual"`, marks this report and all before it as delivered."""
        if not isinstance(report, Event) or report.type is not EventType.EXEC_REPORT:
            raise InputError(f"only the event of an ExecReport can be acknowledged, not {brief(report)}")
        self._require_open()
        self._engine.reports.acknowledge(self._consumer_id, report.seq_provider)

    def round_price(
        self, symbol: str, price: DecimalLike, direction: Rounding | str, provider: str | None = None
    ) -> Decimal:
        """To the symbol's tick, `"down"`, `"up"` or to the `"nearest"`. Unchanged if the tick is not known."""
        definition, price = self._vetting.identify(provider, symbol)[1], to_decimal(price, "price")
        return round_to_step(price, definition.trading_specs.tick_at(price) if definition else None, direction)

    def round_quantity(
        self, symbol: str, quantity: DecimalLike, direction: Rounding | str, provider: str | None = None
    ) -> Decimal:
        """To the symbol's lot, as `round_price` does."""
        _, definition = self._vetting.identify(provider, symbol)
        return round_to_step(quantity, definition.trading_specs.lot_size if definition else None, direction)

    @cached_property
    def _engine(self) -> "ExecutionEngine":
        return self._engine_on_demand.get()

    def _make_vetting(self) -> "Vetting":
        from actors.runtime.trading.vetting import Vetting

        return Vetting(self._consumer_id, self._engine, self._control, self._hours)

    _vetting = cached_property(_make_vetting)

    def _cancel(self, order: Order | str) -> Order:
        known = self._find(order)
        return self._engine.cancel(known) if known.is_open else known

    async def _yield_after_cancel(self, wire_id: str | None) -> None:
        """A cancelled task may have more orders to cancel, so it is stopped only when it comes to one a second time."""
        asked = self._asked_while_cancelled
        if trio.current_effective_deadline() > -math.inf:
            asked.clear()
        elif wire_id in asked:
            await trio.lowlevel.checkpoint_if_cancelled()
        else:
            asked.add(wire_id)
        await trio.lowlevel.cancel_shielded_checkpoint()

    def _require_running(self) -> None:
        if self._engine.is_closed:
            raise ClosedError("the runtime has stopped, so nothing can be cancelled; do that before leaving its block")

    def _find(self, order: Order | str) -> Order:
        if isinstance(order, Order) and order.consumer_id == self._consumer_id:
            known = self._engine.ledger.orders.get(order.wire_id, None if order.is_open else order)
        else:
            known = self.order(order) if isinstance(order, str) else None
        if known is None:
            name = order.client_order_id if isinstance(order, Order) else order
            refusal = errors.UnknownOrderError(f"{self._consumer_id!r} has no open or recent order {brief(name)}")
            self._note(refusal, name, self._trace_id())
            raise refusal
        return known

    async def _checkpoint(self) -> None:
        """With nothing else to run on a replay, the first order after an event need not yield: reading does that."""
        clock, event = self._services.clock, self._reading.last
        is_first, self._last_answered = event is not self._last_answered, event
        if is_first and clock.can_step and not clock.runnable:
            await trio.lowlevel.checkpoint_if_cancelled()
        else:
            await trio.lowlevel.checkpoint()

    async def _look_up(self, provider: object, name: object) -> None:
        """Lets the provider say what an unusual spelling or a contract is, so that a first order is like the next."""
        links = self._engine.links
        provider = next(iter(links)) if provider is None and len(links) == 1 else provider
        if not (isinstance(name, str) and isinstance(provider, str) and (source := self._vetting.source(provider))):
            return
        is_known = self._services.spellings.find(provider, name) or name in self._services.registry
        if is_known or names_continuous(name) or not name.isprintable():
            return
        if is_in_contracts(name) or not is_usual(name):
            with suppress(InputError, OutageError):  # The checks that follow refuse what they must.
                await find_targets(self._services, name, [source], named=True)
            self._require_open()

    def _trace_id(self) -> str | None:
        return self._reading.last.event_id if self._reading.last else None

    def _note(self, refusal: errors.OrderRefusedError, client_order_id: object, trace_id: object) -> None:
        refusal.client_order_id = client_order_id if isinstance(client_order_id, str) else None
        self._engine.refusals[type(refusal).__name__] += 1
        self._services.telemetry.emit(
            TelemetryType.ORDER_REFUSED,
            trace_id if isinstance(trace_id, str) else None,
            consumer=self._consumer_id,
            client_order_id=refusal.client_order_id,
            kind=type(refusal).__name__,
            reason=str(refusal),
        )

    def _require_open(self) -> None:
        if self._reading.outlet.closed:
            raise ClosedError(f"consumer {self._consumer_id!r} is closed")
