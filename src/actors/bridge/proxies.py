"""What both bridges share. Methods borrow their signatures and docstrings from the trio classes, so none can drift."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial, wraps
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from actors.bridge.portal import Portal
from actors.bridge.streams import EventStream
from actors.kernel.clock import Clock
from actors.kernel.errors import ClosedError
from actors.model.control import Subscription
from actors.model.events import Event
from actors.model.orders import Order
from actors.orders.caps import Caps
from actors.orders.differences import PositionDifference
from actors.runtime.consumer import Consumer
from actors.runtime.runtime import Runtime

P = ParamSpec("P")
T = TypeVar("T")


class Proxy:
    """Stands for an object that lives on the runtime's thread."""

    def __init__(self, portal: Portal, target: object) -> None:
        self._portal, self._target = portal, target


class Attribute(Generic[T]):
    """The target's attribute of the same name, got and set on the runtime's thread."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, proxy: Proxy | None, owner: type) -> T:
        if proxy is None:
            return self  # type: ignore[return-value]
        value: T = proxy._portal.ask(partial(getattr, proxy._target, self._name))
        return value

    def __set__(self, proxy: Proxy, value: T) -> None:
        proxy._portal.ask(partial(setattr, proxy._target, self._name, value))


def asked(method: Callable[Concatenate[Any, P], T]) -> Callable[Concatenate[Proxy, P], T]:
    """A method that never waits, run on the runtime's thread."""

    @wraps(method)
    def ask(self: Proxy, /, *args: P.args, **kwargs: P.kwargs) -> T:
        return self._portal.ask(partial(method, self._target, *args, **kwargs))

    return ask


def takes_arguments_of(original: Callable[P, object]) -> Callable[[Callable[..., T]], Callable[P, T]]:
    return lambda function: function


def takes_arguments_of_method(
    original: Callable[Concatenate[Any, P], object],
) -> Callable[[Callable[..., T]], Callable[Concatenate[Any, P], T]]:
    return lambda method: method


class ClockProxy(Proxy):
    def __init__(self, portal: Portal) -> None:
        clock = portal.runtime.clock
        super().__init__(portal, clock)
        self.now, self.random, self.virtual = clock.now, clock.random, clock.virtual
        self.monotonic = clock.monotonic

    new_id = asked(Clock.new_id)


class ConsumerProxy(Proxy):
    def __init__(self, portal: Portal, consumer: Consumer) -> None:
        super().__init__(portal, consumer)
        self.id = consumer.id
        self._close = consumer._close
        self._events = EventStream(portal, consumer._reading)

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

    def _received(self, event: Event | None) -> Event:
        if event is None:
            raise ClosedError(f"consumer {self.id!r} has no more events")
        return event


class RuntimeProxy(Proxy):
    def __init__(self, portal: Portal) -> None:
        super().__init__(portal, portal.runtime)
        self.metrics, self.registry = portal.runtime.metrics, portal.runtime.registry

    providers = Attribute[list[str]]()
    venues = Attribute[list[str]]()

    quotes = asked(Runtime.quotes)
    status = asked(Runtime.status)
    subscribers = asked(Runtime.subscribers)


class Opening:
    """Opens a consumer for a caller who may be interrupted, and would then leave its id taken for good."""

    def __init__(self, portal: Portal, *args: Any, **kwargs: Any) -> None:
        self._portal, self._open = portal, partial(portal.runtime.consumer, *args, **kwargs)
        self._consumer: Consumer | None = None

    async def run(self) -> Consumer:
        self._consumer = await self._open()
        return self._consumer

    def undo(self) -> None:
        self._portal.post(lambda: self._consumer and self._consumer._close())
