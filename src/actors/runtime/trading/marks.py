"""The prices and funding rates of what is traded, and the runtime's own subscriptions that keep them coming."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial

from actors.instruments import InstrumentClass
from actors.kernel.errors import InputError
from actors.kernel.mailbox import Bell, Mailbox
from actors.kernel.supervisor import Failure
from actors.kernel.times import NEVER, SECOND
from actors.model.control import ControlMessage, Subscribe, Unsubscribe
from actors.model.events import EventType
from actors.model.updates import Update
from actors.pipeline.outlet import Outlet
from actors.pipeline.prices import Prices
from actors.runtime.services import Services
from actors.runtime.subscribing.control import ControlBus
from actors.runtime.subscribing.source import Source

_SUBSCRIBER = "marks of positions"
_RETRY_AFTER = 10 * SECOND
_LAST_RESORTS: tuple[EventType, ...] = (EventType.TICKER, EventType.KLINE_SUMMARY)
_OF_DERIVATIVES = {
    EventType.MARK_PRICE: (InstrumentClass.PERPETUAL, InstrumentClass.FUTURE, InstrumentClass.OPTION, None),
    EventType.FUNDING: (InstrumentClass.PERPETUAL, None),
}

Place = tuple[str, str]  # A provider and a symbol.


class Marks:
    def __init__(self, services: Services, sources: Mapping[str, Source]) -> None:
        self._services, self._sources = services, sources
        self._prices: dict[str, Prices] = {}
        self._watched: set[Place] = set()
        self._changed: dict[Place, None] = {}
        self._bell = Bell()

    def price(self, provider: str, symbol: str) -> Decimal | None:
        """The latest, even if it has gone stale."""
        return prices.mark(symbol) if (prices := self._prices.get(provider)) else None

    def is_usable(self, provider: str, symbol: str) -> bool:
        return self.price(provider, symbol) is not None and not self._sources[provider].is_stale(symbol)

    def funding_rates(self, provider: str, symbol: str) -> Mapping[int, Decimal]:
        return prices.funding_rates(symbol) if (prices := self._prices.get(provider)) else {}

    def listen(self, on_funding: Callable[[str, str], None]) -> None:
        """Has the prices kept, and `on_funding` told the provider and symbol of each new funding rate."""
        for name, source in self._sources.items():
            self._prices[name] = source.dispatcher.keep_prices(partial(on_funding, name))

    def after_each_batch(self, on_data: Callable[[str, list[Update], int], None]) -> None:
        """It is told the provider too. Call `listen` first."""
        for name, prices in self._prices.items():
            prices.taps.append(partial(on_data, name))

    def watch(self, place: Place, *, wanted: bool = True) -> None:
        if place[0] in self._sources and wanted != (place in self._watched):
            (self._watched.add if wanted else self._watched.discard)(place)
            self._changed[place] = None
            self._bell.ring()

    async def run(self, control: ControlBus) -> None:
        services = self._services
        while True:
            await services.clock.wait(self._bell, services.clock.monotonic() + _RETRY_AFTER if self._changed else NEVER)
            if _SUBSCRIBER not in control.outlets:
                outlet = control.outlets[_SUBSCRIBER] = Outlet(
                    _SUBSCRIBER, Mailbox(1), services.telemetry, services.notice_numbers
                )
                outlet.is_routed = False
            changed, self._changed = self._changed, {}
            for place in changed:
                try:
                    await self._follow(control, *place)
                except InputError:
                    continue  # The provider does not list it, so it has no mark.
                except Exception as error:  # A provider's fault must not stop the orders.
                    self._changed[place] = None
                    services.report(Failure(f"marks of {place[1]} at {place[0]}", error, _RETRY_AFTER / SECOND))

    async def _follow(self, control: ControlBus, provider: str, symbol: str) -> None:
        async def send(command: Subscribe | Unsubscribe) -> None:
            await control.send(ControlMessage(_SUBSCRIBER, _SUBSCRIBER, command, self._services.clock.now()))

        if (provider, symbol) not in self._watched:
            await send(Unsubscribe(symbol, (provider,)))
            return
        sent = self._sources[provider].traits.types
        top = EventType.BBO_QUOTE if EventType.BBO_QUOTE in sent else EventType.BOOK_UPDATE
        kinds = [kind for kind in (top, EventType.TRADE) if kind in sent]
        if kinds := kinds or [kind for kind in _LAST_RESORTS if kind in sent][:1]:
            await send(Subscribe(symbol, (provider,), tuple(kinds)))
        definition = self._services.registry.lookup(provider, symbol)  # Subscribing has loaded the venue's listings.
        own_class = definition.info.instrument_class if definition else None
        if kinds := [kind for kind, classes in _OF_DERIVATIVES.items() if kind in sent and own_class in classes]:
            await send(Subscribe(symbol, (provider,), tuple(kinds)))
