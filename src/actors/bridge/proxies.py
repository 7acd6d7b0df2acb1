"""The clock, the consumer and the runtime, as both bridges have them."""

from decimal import Decimal
from functools import partial
from typing import Any

from actors.bridge.members import Attribute, C, Proxy, Waiting, asked, called
from actors.bridge.streams import EventStream
from actors.kernel.clock import Clock
from actors.kernel.errors import ClosedError
from actors.model.control import Subscription
from actors.model.events import Event
from actors.model.orders import Order, OrderRequest
from actors.orders.caps import Caps
from actors.orders.differences import PositionDifference
from actors.runtime.consumer import Consumer
from actors.runtime.runtime import Runtime


class ClockProxy(Proxy[C]):
    def __init__(self, callers: C) -> None:
        super().__init__(callers, clock := callers.portal.runtime.clock)
        self.now, self.monotonic, self.random, self.virtual = clock.now, clock.monotonic, clock.random, clock.virtual

    new_id = asked(Clock.new_id)
    sleep = called(Clock.sleep)
    sleep_until = called(Clock.sleep_until)


class ConsumerProxy(Proxy[C]):
    def __init__(self, clock: ClockProxy[C], consumer: Consumer) -> None:
        super().__init__(clock._callers, consumer)
        self.id, self.clock = consumer.id, clock
        self._submit, self._close = consumer.submit, consumer._close
        self._events = EventStream(self._callers, consumer._reading)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id!r}>"

    caps = Attribute[Caps]()
    open_orders = Attribute[list[Order]]()
    positions = Attribute[dict[tuple[str, str], Decimal]]()
    position_differences = Attribute[list[PositionDifference]]()
    subscriptions = Attribute[list[Subscription]]()
    trading_enabled = Attribute[bool]()

    acknowledge = asked(Consumer.acknowledge)
    instrument = asked(Consumer.instrument)
    book_is_frozen = asked(Consumer.book_is_frozen)
    order = asked(Consumer.order)
    pnl = asked(Consumer.pnl)
    watch_positions = asked(Consumer.watch_positions)
    position = asked(Consumer.position)
    round_price = asked(Consumer.round_price)
    round_quantity = asked(Consumer.round_quantity)
    session = asked(Consumer.session)

    amend = called(Consumer.amend)
    balances = called(Consumer.balances)
    cancel = called(Consumer.cancel)
    cancel_all = called(Consumer.cancel_all)
    chain = called(Consumer.chain)
    contract = called(Consumer.contract)
    set_trading = called(Consumer.set_trading)
    subscribe = called(Consumer.subscribe)
    unsubscribe = called(Consumer.unsubscribe)

    @Waiting
    async def submit(self, request: OrderRequest | None = None, /, **fields: Any) -> Order:
        """As `Consumer.submit`, but a cancellation or Ctrl-C can come too late. The order is then reported as usual."""
        return await self._callers.run(partial(self._submit, *([] if request is None else [request]), **fields))

    def _received(self, event: Event | None) -> Event:
        if event is None:
            raise ClosedError(f"consumer {self.id!r} has no more events")
        return event


class RuntimeProxy(Proxy[C]):
    def __init__(self, clock: ClockProxy[C]) -> None:
        super().__init__(clock._callers, runtime := clock._portal.runtime)
        self.clock, self.metrics, self.registry = clock, runtime.metrics, runtime.registry

    providers = Attribute[list[str]]()
    venues = Attribute[list[str]]()

    quotes = asked(Runtime.quotes)
    status = asked(Runtime.status)
    subscribers = asked(Runtime.subscribers)

    finish = called(Runtime.finish)
    halt = called(Runtime.halt)
    reset_book = called(Runtime.reset_book)
    resume = called(Runtime.resume)
    send = called(Runtime.send)

    async def _open_consumer(self, *args: Any, **kwargs: Any) -> Consumer:
        """A caller who is interrupted must not leave the id taken for good."""
        consumer: Consumer | None = None

        async def open_it() -> Consumer:
            nonlocal consumer
            consumer = await self._portal.runtime.consumer(*args, **kwargs)
            return consumer

        try:
            return await self._callers.run(open_it)
        except BaseException:
            self._portal.post(lambda: consumer and consumer._close())
            raise
