"""What a bot holds."""

from collections.abc import AsyncIterator, Callable, Iterable
from functools import partial
from types import TracebackType
from typing import TYPE_CHECKING, Self, cast

import trio
from msgspec.structs import asdict, replace

from actors.kernel.clock import Clock
from actors.kernel.errors import ClosedError, InputError
from actors.kernel.files import FilePath
from actors.kernel.lazy import OnDemand
from actors.kernel.times import to_bar_length, to_duration
from actors.market.contracts import ContractInfo
from actors.model.control import (
    Command,
    ControlAck,
    ControlMessage,
    MergedSubscribe,
    SetTradingMode,
    Subscribe,
    Subscription,
    Unsubscribe,
)
from actors.model.events import Event, EventType
from actors.providers.history import History
from actors.runtime.reading import Reading
from actors.runtime.services import Services
from actors.runtime.subscribing.control import ControlBus
from actors.runtime.subscribing.names import Target, symbols_meant
from actors.runtime.subscribing.session_clocks import SessionClocks
from actors.runtime.trading.money import Money
from actors.sessions import SessionState

if TYPE_CHECKING:
    from actors.runtime.trading.engine import ExecutionEngine


class Consumer(Money):
    """A bounded mailbox of events, read with `async for`, and the way to subscribe and trade. Use one for each task.

    Durations are seconds, or text such as `"150ms"` or `"5m"`.
    """

    def __init__(
        self,
        consumer_id: str,
        services: Services,
        control: ControlBus,
        hours: SessionClocks,
        engine: "OnDemand[ExecutionEngine]",
        reading: Reading,
        close: Callable[[], None],
    ) -> None:
        super().__init__(consumer_id, services, control, hours, engine, reading)
        self.id, self._close = consumer_id, close
        self._new_message_id: Callable[[], str] = services.clock.new_id

    def __repr__(self) -> str:
        return f"<Consumer {self.id!r}>"

    @property
    def clock(self) -> Clock:
        """The runtime's time, chance and ids."""
        self._reading.expect_current_task()
        return self._services.clock

    @property
    def subscriptions(self) -> list[Subscription]:
        return self._services.table.subscriptions(self.id)

    async def subscribe(
        self,
        symbol: str | int,
        providers: Iterable[str] | None = None,
        types: Iterable[EventType | str] | None = None,
        *,
        merged: bool = False,
        window: float | str = 10.0,
        max_events: int = 1000,
        close_when_complete: bool = False,
        depth: int = 10,
        bars: float | str | None = None,
        empty_bars: bool = False,
        history: int = 0,
        history_from: History | FilePath | None = None,
        flow_window: float | str | None = 10.0,
        across_rolls: bool = False,
    ) -> ControlAck:
        """Adds to what this consumer gets, and returns once that holds. A book's first event is a snapshot.

        The defaults are every provider that lists the symbol, and all the types that it sends. `merged` gives one
        event for all providers, when `window` has passed or `max_events` have come. `depth` is for `L2Snapshot`, and
        `flow_window` for `OrderFlow` (None is the whole session). `bars` is a length, and alone asks for just `Bar`.

        `history` puts that many past bars, as `HistoricalBar` events, ahead of the live ones, with no hole and no
        duplicate between. They come from the provider, or `history_from` a file or another provider. If they cannot
        be had, this raises and no bars are subscribed. For a continuous symbol they are its present contract's,
        unless `across_rolls` has them joined at its rolls and adjusted by its `adjustment.method`.
        """
        names, kinds = _several(providers), [EventType(kind) for kind in _several(types)]
        if bars is not None:
            kinds.append(EventType.BAR)
        command = Subscribe(
            _name(symbol),
            names,
            tuple(kinds),
            depth=depth,
            bar_length=to_bar_length(60 if bars is None else bars),
            empty_bars=empty_bars,
            flow_window=None if flow_window is None else to_duration(flow_window),
        )
        if merged:
            settings = asdict(command)
            settings["providers"] = names or self._control.provider_names
            command = MergedSubscribe(
                **settings, window=to_duration(window), max_events=max_events, close_when_complete=close_when_complete
            )
        if history or history_from is not None or across_rolls:
            return await self._subscribe_with_history(command, history, history_from, across_rolls)
        return await self._send(command)

    async def unsubscribe(
        self, symbol: str | int, providers: Iterable[str] | None = None, types: Iterable[EventType | str] | None = None
    ) -> ControlAck:
        """Ends all of the symbol's streams, or those named. Events already in the mailbox are still delivered."""
        return await self._send(Unsubscribe(_name(symbol), _several(providers), tuple(map(EventType, _several(types)))))

    async def set_trading(self, enabled: bool) -> ControlAck:
        """The trading switch. Off, it stops this consumer's new orders, and never its cancels."""
        return await self._send(SetTradingMode(enabled))

    def session(self, symbol: str, provider: str) -> SessionState:
        """Whether the symbol's market is open just now, and when that changes."""
        return self._hours.state(provider, symbols_meant(self._services, provider, symbol)[0], self.clock.now())

    def book_is_frozen(self, symbol: str, provider: str) -> bool:
        """Whether there is no book to trust just now: before its first snapshot, and from a fault until the next."""
        source = self._control.source(provider)
        return any(map(source.book_is_frozen, symbols_meant(self._services, provider, symbol)))

    async def contract(self, name: str, providers: Iterable[str] | None = None) -> str:
        """The symbol that a name such as `ES.v.0` or `CLZ6` stands for just now. It needs no subscription."""
        from actors.runtime.subscribing.chains import contract_named

        return await contract_named(self._control, self._services, name, _several(providers))

    async def chain(self, name: str, providers: Iterable[str] | None = None) -> list[ContractInfo]:
        """The contracts of a continuous symbol in the order of its ranks, or of a product (`ES`) by expiry.

        It needs no subscription. The runtime listens for their volume and open interest from the first call on.
        """
        from actors.runtime.subscribing.chains import chain_named

        return await chain_named(self._control, self._services, name, _several(providers))

    async def receive(self) -> Event:
        """The next event. Raises `ClosedError` where a loop would end. Cancelling it loses nothing."""
        try:
            return await self._reading.next()
        except StopAsyncIteration:
            raise ClosedError(f"consumer {self.id!r} has no more events") from None

    async def aclose(self) -> None:
        """Ends its subscriptions and frees its id. Its orders stay open, and their reports wait for that id."""
        self._close()
        await trio.lowlevel.checkpoint()

    def __aiter__(self) -> AsyncIterator[Event]:
        return self._reading.loop()

    async def __anext__(self) -> Event:
        return await self._reading.next()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self._close()

    async def _subscribe_with_history(
        self, command: Subscribe, count: int, origin: History | FilePath | None, across_rolls: bool
    ) -> ControlAck:
        from actors.runtime.subscribing.backfill import Backfill, as_history, check_request
        from actors.runtime.subscribing.continuous_history import ContinuousHistory

        check_request(command, count)
        control, target = self._control, _only_target(command, await self._control.targets(command))
        if across_rolls and not target.spec:
            raise InputError(f"across_rolls is for a symbol that the runtime rolls, like ES.c.0, not {command.symbol}")
        (source,) = target.sources
        past = source.provider if origin is None else as_history(origin)
        command = replace(command, providers=(source.name,))
        if target.spec:  # Following its rolls settles which contract it stands for.
            await self._send(replace(command, types=(EventType.ROLL,)))
        resolved = replace(command, symbol=target.symbol)
        backfill = Backfill(resolved, past, source.provider, source.feed, self._reading.outlet, self._services)
        if across_rolls and (roller := control.rolls.following(target.symbol)):
            backfill.first_source = ContinuousHistory(past, roller, control.rolls.rolls_of(roller.spec))
        reroute = partial(control.submit, partial(control.apply, [target.symbol]))
        return await source.backfills.carry_out(backfill, count, partial(self._send, command), reroute)

    async def _send(self, command: Command) -> ControlAck:
        if self._reading.outlet.closed:
            raise ClosedError(f"consumer {self.id!r} is closed")
        ack = await self._control.send(ControlMessage(self._new_message_id(), self.id, command, self.clock.now()))
        if engine := self._engine_on_demand.made:
            if isinstance(command, SetTradingMode) and not command.enabled:
                await engine.confirm_bars()
            engine.differences.tell(self.id)
        return ack


def _only_target(command: Subscribe, targets: list[Target]) -> Target:
    target, *others = targets
    if others:
        raise InputError(f"history is for one symbol, and {command.symbol} stands for {len(targets)}; name one")
    if len(target.sources) > 1:
        names = ", ".join(source.name for source in target.sources)
        raise InputError(f"history joins one provider's bars; name one of {names} in providers")
    return target


def _name(symbol: str | int) -> str:
    """A number is a MITCH ticker id or an instrument id."""
    return str(symbol) if type(symbol) is int else cast(str, symbol)


def _several(names: Iterable[str] | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names or ())
