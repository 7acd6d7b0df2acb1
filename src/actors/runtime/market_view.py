"""The market, and the rest of the runtime, as a paper venue sees them."""

from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import suppress
from decimal import Decimal

from actors.kernel.errors import ClosedError, ConfigurationError, InputError, unknown
from actors.model.events import Event, EventType
from actors.model.orders import EXACT, OrderRequest, OrderState, OrderType, Side
from actors.model.payloads import BboQuote
from actors.model.telemetry import TelemetryType
from actors.orders.errors import JournalError
from actors.orders.messages import Instruction, VenueReport
from actors.orders.positions import Position
from actors.pipeline.tap import Tap
from actors.providers.execution import Link
from actors.runtime.open_consumers import OpenConsumers
from actors.runtime.subscribing.source import Source
from actors.runtime.trading.engine import ExecutionEngine

_CAPACITY = 10_000
_TICKS = (EventType.BOOK_UPDATE, EventType.BBO_QUOTE, EventType.TRADE)
_BARS = (EventType.KLINE_SUMMARY, EventType.BAR, EventType.HISTORICAL_BAR)


class ProviderView:
    """A `PaperView`. It subscribes through a lossless consumer that is not a bot."""

    def __init__(
        self, consumers: OpenConsumers, sources: Mapping[str, Source], engine: ExecutionEngine, provider: str
    ) -> None:
        if provider not in sources:
            raise ConfigurationError(f"a paper venue needs market data: {unknown('provider', provider, sources)}")
        self.traits = sources[provider].traits
        self._source, self._engine = sources[provider], engine
        self._consumer = consumers.open(
            f"{provider} paper venue", capacity=_CAPACITY, max_stall=None, lossless=True, is_bot=False
        )
        # It subscribes while bots submit. If it drew ids too, theirs would depend on who ran first.
        self._consumer._new_message_id = lambda: provider

    @property
    def has_books(self) -> bool:
        return self._source.offers(EventType.BOOK_UPDATE)

    def attach(self, tap: Tap) -> None:
        self._source.dispatcher.attach(tap)
        self._consumer._reading.outlet.is_routed = False

    async def watch(self, symbol: str) -> BboQuote | None:
        source, sent = self._source, self.traits.types
        ticks = [kind for kind in _TICKS if kind in self.traits.default_types]
        types = ticks or [kind for kind in _BARS if kind in sent][:1]
        if not types:
            raise InputError(f"{source.name} sends no books, quotes, trades or bars to fill against")
        if types[0] in _BARS and not self.traits.on_demand:
            types = [EventType.INTEGRITY]  # The bars come anyway, whatever their length. This only checks the symbol.
        elif self.traits.on_demand and EventType.SESSION in sent:
            types.append(EventType.SESSION)
        await self._consumer.subscribe(symbol, [source.name], types)
        return source.dispatcher.quotes().get(symbol)

    def __aiter__(self) -> AsyncIterator[Event]:
        return aiter(self._consumer)

    def restored_orders(self) -> list[str]:
        return [order.wire_id for order in self._engine.ledger.open_orders(self._source.name)]

    def positions(self) -> list[Position]:
        return self._engine.link(self._source.name).positions()

    def take_in_place(self, link: Link, take: Callable[[list[Instruction]], bool]) -> None:
        if link is (own := self._engine.link(self._source.name)):  # Whatever wraps the link must see them all.
            own.stand_in = take

    def deliver_nowait(self, reply: Callable[[], None]) -> bool:
        return self._engine.dispatcher.take_turn(reply)

    async def deliver_reports(self) -> None:
        with suppress(JournalError, ClosedError):  # Reports go out unsaved then, or nobody is left to read them.
            await self._engine.flush()

    def notify(self, text: str) -> None:
        self._engine.services.telemetry.emit(TelemetryType.PROVIDER_NOTICE, provider=self._source.name, reason=text)

    def settle(self, position: Position, price: Decimal) -> None:
        """As an order that is filled at once, so that the journal, the profit and the bot all learn of it as usual."""
        now, quantity = self._engine.services.clock.now(), position.quantity.copy_abs()
        request = OrderRequest(
            client_order_id=f"settlement-{position.symbol}",
            consumer_id=position.consumer_id,
            provider=position.provider,
            symbol=position.symbol,
            side=Side.SELL if position.quantity > 0 else Side.BUY,
            order_type=OrderType.MARKET,
            quantity=quantity,
        )
        order, value = self._engine.ledger.add(request, now, now), EXACT.multiply(price, quantity)
        report = VenueReport(order.wire_id, OrderState.FILLED, quantity, value, "settlement", fee=Decimal(0))
        self._engine.link(position.provider).reply(report)
