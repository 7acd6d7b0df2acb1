"""A consumer's part in trading: its orders, its positions, and the checks on the way out."""

from decimal import Decimal
from typing import Any, overload

import trio
from msgspec.structs import replace

from actors.instruments import SymbolDefinition, is_continuous
from actors.kernel.decimals import DecimalLike, to_decimal
from actors.kernel.errors import ClosedError, InputError, brief, unknown
from actors.kernel.times import format_time
from actors.model.events import Event, EventType
from actors.model.orders import Order, OrderRequest, OrderType, Side, TimeInForce
from actors.model.telemetry import TelemetryType
from actors.orders import checks, errors
from actors.orders.checks import Caps
from actors.orders.ledger import Account, Holding
from actors.orders.rounding import Rounding, round_to_step
from actors.runtime.control import ControlBus
from actors.runtime.desk import Desk as Desk
from actors.runtime.hours import MarketHours
from actors.runtime.reading import Reading
from actors.runtime.source import Source

MAX_UNREAD_REPORTS = 10_000
_REQUIRED_FIELDS = ("symbol", "side", "quantity")


class Trader:
    """The trading half of `Consumer`. Its orders and positions can be ahead of the reports that it has read."""

    _control: ControlBus
    _hours: MarketHours

    def __init__(self, consumer_id: str, desk: Desk, reading: Reading) -> None:
        self.caps = Caps()
        self._consumer_id, self._desk, self._reading = consumer_id, desk, reading
        self._services = desk.services

    @property
    def trading_enabled(self) -> bool:
        return self._desk.is_trading(self._consumer_id)

    @property
    def open_orders(self) -> list[Order]:
        """Oldest first, with those from before a restart."""
        return list(self._account.open.values())

    @property
    def positions(self) -> dict[tuple[str, str], Decimal]:
        """Bought less sold, by provider and symbol, where that is not zero."""
        return {key: holding.position for key, holding in self._account.holdings.items() if holding.position}

    def position(self, symbol: str, provider: str | None = None) -> Decimal:
        """Bought less sold, at one venue or at all."""
        contract, positions = self._contract(symbol), self.positions.items()
        return sum((size for (at, held), size in positions if held == contract and provider in (None, at)), Decimal(0))

    def order(self, client_order_id: str) -> Order | None:
        """An order that is open, or that finished within the hour."""
        return self._account.latest.get(client_order_id)

    @overload
    async def submit(self, request: OrderRequest, /) -> Order: ...
    @overload
    async def submit(
        self,
        /,
        *,
        symbol: str,
        side: Side | str,
        quantity: DecimalLike,
        price: DecimalLike | None = None,
        order_type: OrderType | str | None = None,
        time_in_force: TimeInForce | str = TimeInForce.GTC,
        client_order_id: str | None = None,
        provider: str | None = None,
        deadline: int | None = None,
        trace_id: str | None = None,
    ) -> Order: ...
    async def submit(self, request: OrderRequest | None = None, /, **fields: Any) -> Order:
        """Checks an order and returns it once it is in the journal. What becomes of it arrives as `ExecReport` events.

        With a `price` it is a limit order; a market order must say `order_type="Market"`. The id is made up unless
        given, and the provider can be left out if there is one venue. An order that has not left by `deadline`, a
        time on the runtime's clock, never does. If this raises, be it `OrderRefusedError` or a cancellation,
        nothing was sent.
        """
        await trio.lowlevel.checkpoint()
        self._require_open()
        if request is not None:
            if fields or not isinstance(request, OrderRequest):
                raise TypeError('submit takes one OrderRequest, or fields by name: submit(symbol="BTC-USDT", ...)')
            fields = {name: getattr(request, name) for name in OrderRequest.__struct_fields__}
        if fields.get("trace_id") is None:
            fields["trace_id"] = self._trace_id()
        try:
            return await self._desk.send(self._vet(fields))
        except errors.OrderRefusedError as refusal:
            self._note(refusal, fields.get("client_order_id"), fields["trace_id"])
            raise

    async def cancel(self, order: Order | str) -> Order:
        """Asks for an order to be cancelled, again and again until it is final. Its last report tells how it ended.

        It takes an order or its client id, and does nothing to one that has finished.
        """
        await trio.lowlevel.checkpoint()
        self._require_open()
        name = order.client_order_id if isinstance(order, Order) else order
        if isinstance(order, Order) and order.consumer_id == self._consumer_id:
            known = self._desk.ledger.orders.get(order.wire_id)
        else:
            known = self.order(order) if isinstance(order, str) else None
        if known is None:
            refusal = errors.UnknownOrderError(f"{self._consumer_id!r} has no open or recent order {brief(name)}")
            self._note(refusal, name, self._trace_id())
            raise refusal
        return self._desk.cancel(known) if known.is_open else known

    async def cancel_all(self) -> None:
        """Asks for every open order of this consumer to be cancelled."""
        for order in self.open_orders:
            await self.cancel(order)
        await trio.lowlevel.checkpoint()

    def acknowledge(self, report: Event) -> None:
        """With `acknowledge="manual"`, marks this report and all before it as delivered."""
        if not isinstance(report, Event) or report.type is not EventType.EXEC_REPORT:
            raise InputError(f"only the event of an ExecReport can be acknowledged, not {brief(report)}")
        self._require_open()
        self._desk.acknowledge(self._consumer_id, report.seq_provider)

    def round_price(
        self, symbol: str, price: DecimalLike, direction: Rounding | str, provider: str | None = None
    ) -> Decimal:
        """To the symbol's tick, `"down"`, `"up"` or to the `"nearest"`. Unchanged if the tick is not known."""
        definition, price = self._definition(provider, symbol), to_decimal(price, "price")
        return round_to_step(price, definition.trading_specs.tick_at(price) if definition else None, direction)

    def round_quantity(
        self, symbol: str, quantity: DecimalLike, direction: Rounding | str, provider: str | None = None
    ) -> Decimal:
        """To the symbol's lot, as `round_price` does."""
        definition = self._definition(provider, symbol)
        return round_to_step(quantity, definition.trading_specs.lot_size if definition else None, direction)

    @property
    def _account(self) -> Account:
        return self._desk.ledger.accounts[self._consumer_id]

    def _vet(self, fields: dict[str, Any]) -> OrderRequest:
        now, account = self._services.clock.now(), self._account
        if not self.trading_enabled:
            raise errors.TradingDisabledError(f"trading is switched off for {self._consumer_id!r}")
        asked = self._read(fields, now)
        if holder := self._desk.ledger.holder_of(self._consumer_id, asked.client_order_id, now):
            raise errors.DuplicateOrderError(
                f"duplicate client order id {asked.client_order_id!r}: "
                f"it was used at {format_time(holder.timestamp)}, for an order that is {holder.state}"
            )
        if asked.deadline is not None and now > asked.deadline:
            raise errors.DeadlinePassedError(f"the order's deadline passed at {format_time(max(asked.deadline, 0))}")
        if account.reported - account.delivered >= MAX_UNREAD_REPORTS:
            raise errors.BacklogError(f"{self._consumer_id!r} has {MAX_UNREAD_REPORTS:,} unread reports; read them")
        request = replace(asked, symbol=self._contract(asked.symbol))
        if is_continuous(request.symbol) and not self._is_recorded(request):
            raise errors.SymbolNotTradingError(f"{request.symbol} stands for no contract yet; subscribe to it first")
        link, definition = self._desk.link(request.provider), self._definition(request.provider, request.symbol)
        holding = account.holdings.get((request.provider, request.symbol)) or Holding()
        checks.check_listing(request, definition, holding, now)
        link.venue.check(request)
        if definition is None or definition.checks_sessions:
            checks.check_session(request, self._hours.state(request.provider, request.symbol, now))
        if (cap := checks.cap_for(self.caps.order_value, asked.symbol, request.symbol)) is not None:
            multiplier = definition.multiplier if definition else Decimal(1)
            checks.check_value(request, cap, self._market_price(request), multiplier)
        if (cap := checks.cap_for(self.caps.position, asked.symbol, request.symbol)) is not None:
            checks.check_position(request, cap, holding)
        link.throttle.spend(link.venue.rates(definition), now)
        return request

    def _read(self, fields: dict[str, Any], now: int) -> OrderRequest:
        if stray := [name for name in fields if name not in OrderRequest.__struct_fields__]:
            raise errors.InvalidOrderError(unknown("order field", stray[0], OrderRequest.__struct_fields__))
        given = {name: value for name, value in fields.items() if value is not None}
        if missing := [name for name in _REQUIRED_FIELDS if name not in given]:
            raise errors.InvalidOrderError(f"an order needs a {' and a '.join(missing)}")
        if "price" not in given and "order_type" not in given:
            raise errors.InvalidOrderError('an order needs a price, or else order_type="Market"')
        if given.setdefault("consumer_id", self._consumer_id) != self._consumer_id:
            raise errors.InvalidOrderError(f"{self._consumer_id!r} cannot submit for {brief(given['consumer_id'])}")
        if not isinstance(given.get("trace_id", ""), str):
            raise errors.InvalidOrderError(f"trace_id must be text, not {brief(given['trace_id'])}")
        given["provider"] = self._desk.link(given.get("provider")).venue.name
        given.setdefault("order_type", OrderType.LIMIT)
        if "client_order_id" not in given:
            given["client_order_id"] = self._free_id(now)
        try:
            return OrderRequest(**given)
        except InputError as error:
            raise errors.InvalidOrderError(str(error)) from None

    def _free_id(self, now: int) -> str:
        """A seeded clock repeats its ids after a restart."""
        while self._desk.ledger.holder_of(self._consumer_id, name := self._services.clock.new_id(), now):
            pass
        return name

    def _is_recorded(self, order: OrderRequest) -> bool:
        """A recording may list a continuous symbol under its own name, with no contracts behind it."""
        source = self._source(order.provider)
        return source is not None and order.symbol in getattr(source.provider, "symbols", ())

    def _source(self, provider: str) -> Source | None:
        return self._control.source(provider) if provider in self._control.provider_names else None

    def _market_price(self, order: OrderRequest) -> Decimal | None:
        """The best price on the side that the order would meet."""
        source = self._source(order.provider)
        if source is None or (top := source.dispatcher.top(order.symbol)) is None:
            return None
        return top.ask_price if order.side is Side.BUY else top.bid_price

    def _trace_id(self) -> str | None:
        return self._reading.last.event_id if self._reading.last else None

    def _note(self, refusal: errors.OrderRefusedError, client_order_id: object, trace_id: object) -> None:
        refusal.client_order_id = client_order_id if isinstance(client_order_id, str) else None
        self._services.telemetry.emit(
            TelemetryType.ORDER_REFUSED,
            trace_id if isinstance(trace_id, str) else None,
            consumer=self._consumer_id,
            client_order_id=refusal.client_order_id,
            kind=type(refusal).__name__,
            reason=str(refusal),
        )

    def _contract(self, symbol: str) -> str:
        return self._services.table.contracts.get(symbol, symbol)

    def _definition(self, provider: str | None, symbol: str) -> SymbolDefinition | None:
        provider = provider or self._desk.link(None).venue.name
        return checks.definition_for(self._services.registry, provider, self._contract(symbol))

    def _require_open(self) -> None:
        if self._reading.outlet.closed:
            raise ClosedError(f"consumer {self._consumer_id!r} is closed")
