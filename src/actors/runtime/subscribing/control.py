"""The control bus. Its actor owns the routing table, and answers a message once every dispatcher has obeyed it."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import trio
from msgspec import Struct, field
from msgspec.structs import replace

from actors.kernel.errors import ClosedError, InputError, unknown
from actors.kernel.mailbox import Mailbox
from actors.kernel.supervisor import Child
from actors.market.contracts import names_continuous
from actors.model.control import ControlAck, ControlMessage, MergedSubscribe, SetTradingMode, Subscribe, Unsubscribe
from actors.model.events import Event, EventType
from actors.model.rolls import Roll
from actors.pipeline.dispatch import Dispatch
from actors.pipeline.dispatcher import Command
from actors.pipeline.outlet import Outlet
from actors.pipeline.routing import ROLL_MANAGER, Destination, Entry, MergeKey, Topic, entries_for
from actors.providers.base import SubscriptionRefusedError
from actors.runtime.services import Services
from actors.runtime.subscribing.event_types import types_by_provider
from actors.runtime.subscribing.mergers import Mergers
from actors.runtime.subscribing.names import Target, find_targets, known_symbols, symbols_meant
from actors.runtime.subscribing.rolls import RollManager
from actors.runtime.subscribing.source import Source

if TYPE_CHECKING:
    from actors.market.rolls import Roller

CONTROL_CAPACITY = 1_000
_ROLLS = Topic(EventType.ROLL)


class _Job(Struct):
    work: Callable[[], Awaitable[None]]
    done: trio.Event = field(default_factory=trio.Event)


class _Vetted(Struct, frozen=True):
    """The part of a subscription that concerns one symbol."""

    command: Subscribe
    types: dict[str, list[EventType]]  # By provider.
    roller: "Roller | None"


class ControlBus:
    def __init__(
        self, services: Services, sources: Mapping[str, Source], set_trading: Callable[[str, bool], None]
    ) -> None:
        self.outlets: dict[str, Outlet] = {}  # Of the open consumers.
        self.mergers = Mergers(services, sources, self.outlets)
        self._services, self._table, self._sources, self._set_trading = services, services.table, sources, set_trading
        self._jobs = Mailbox[_Job](CONTROL_CAPACITY)
        self._meanings: dict[str, dict[str, list[str]]] = {}  # The symbols that each consumer's other names stood for.
        self._stopped = False
        self._supervisor = services.supervisor("control")
        self._supervisor.add(Child("control bus", self._run, depth=self._jobs.__len__))
        self.rolls = RollManager(services, sources, self._supervisor, partial(self.submit, self._roll))

    @property
    def provider_names(self) -> tuple[str, ...]:
        return tuple(self._sources)

    def as_child(self) -> Child:
        return self._supervisor.as_child()

    def source(self, name: str) -> Source:
        if name not in self._sources:
            raise InputError(unknown("provider", name, self._sources))
        return self._sources[name]

    async def send(self, message: ControlMessage) -> ControlAck:
        """Raises if the message is refused. A cancelled send may still take effect."""
        consumer_id, command = message.consumer_id, message.payload
        if consumer_id not in self.outlets:
            raise ClosedError(unknown("consumer", consumer_id, self.outlets))
        if isinstance(command, SetTradingMode):  # The switch waits in no queue.
            self._set_trading(consumer_id, command.enabled)
            await trio.lowlevel.checkpoint()
        elif isinstance(command, Unsubscribe):
            for name in command.providers:
                self.source(name)
            symbols = self._meaning(consumer_id, command.symbol)
            await self.submit(partial(self._unsubscribe, consumer_id, command, symbols))
        else:
            parts = await self._vet(command)  # In the caller's task, since a venue may be slow to answer.
            await self.submit(partial(self._subscribe, consumer_id, command.symbol, parts))
            await self._confirm(consumer_id, parts)
        return ControlAck(message.message_id, consumer_id, self._table.version, self._services.clock.now())

    async def targets(self, command: Subscribe) -> list[Target]:
        """The symbols that a subscription's name stands for, each with its providers. A parent gives several."""
        sources = [self.source(name) for name in command.providers or self._sources]
        return await find_targets(self._services, command.symbol, sources, named=bool(command.providers))

    async def submit(self, work: Callable[[], Awaitable[None]]) -> None:
        """Has the control actor do `work`, in turn with every other change to the routes."""
        if not self._stopped:
            job = _Job(work)
            self._jobs.put([job])
            await job.done.wait()
        if self._stopped:
            raise ClosedError("the runtime has stopped")

    def refusal(self, consumer_id: str) -> SubscriptionRefusedError | None:
        """An error if the venues have refused all that this consumer subscribes to."""
        kinds: dict[tuple[str, str], list[EventType]] = {}
        for symbol in self._table.symbols_of(consumer_id):
            for entry in self._table.entries(symbol):
                for name in entry.providers if entry.consumer_id == consumer_id else ():
                    kinds.setdefault((name, self._table.contracts.get(symbol, symbol)), []).append(entry.topic.type)
        return self._refusal(kinds)

    def drop_consumer(self, consumer_id: str) -> None:
        del self.outlets[consumer_id]
        self._meanings.pop(consumer_id, None)
        symbols = self._table.symbols_of(consumer_id)
        for symbol in symbols:
            self._table.remove(symbol, lambda entry: entry.consumer_id == consumer_id)
        self._jobs.put([_Job(partial(self.apply, symbols))])

    async def apply(
        self, symbols: Iterable[str], news: Mapping[str, list[Roll]] | None = None, only: str | None = None
    ) -> None:
        """Brings merge actors, providers and dispatchers in line with the table.

        A continuous symbol's `news` goes out first in the same step, to all its subscribers or `only` to one.
        """
        symbols = list(symbols)
        for symbol in symbols:
            self.mergers.update(symbol)
        contracts = self.rolls.retarget(symbols)
        acks, is_roll = [], bool(news) and only is None
        for name, source in self._sources.items():
            routes = {symbol: self._routes(name, symbol) for symbol in (*symbols, *contracts)}
            commands: list[Command] = []
            if is_roll:
                commands += [partial(_close_unrouted, symbol, routes[symbol]) for symbol in dict.fromkeys(contracts)]
            for symbol, rolls in (news or {}).items():
                outlets = [each for each in routes[symbol].get(_ROLLS, ()) if only in (None, each.name)]
                commands.append(partial(_announce, rolls, outlets))
            commands += [source.set_routes(symbol, own) for symbol, own in routes.items()]
            # What came in before a roll belongs to the old routes.
            acks.append(source.dispatcher.ask(partial(_obey, self._table.version, commands), after_data=is_roll))
        for ack in acks:
            await ack.wait()

    async def _run(self) -> None:
        jobs: list[_Job] = []
        try:
            while True:
                for job in (jobs := await self._jobs.receive()):
                    await job.work()
                    job.done.set()
        finally:
            self._stopped = True
            while jobs or (jobs := self._jobs.take()):
                jobs.pop().done.set()

    def _refusal(self, kinds: Mapping[tuple[str, str], list[EventType]]) -> SubscriptionRefusedError | None:
        reasons = []
        for (name, symbol), types in kinds.items():
            if (reason := self._sources[name].refusal(symbol, types)) is None:
                return None
            reasons.append(reason)
        return SubscriptionRefusedError(reasons[0]) if reasons else None

    async def _confirm(self, consumer_id: str, parts: list[_Vetted]) -> None:
        """A subscription that is refused whole by now is taken back, and raises."""
        kinds = {(name, part.command.symbol): types for part in parts for name, types in part.types.items()}
        for name, symbol in kinds:
            await self._sources[name].provider.confirm(symbol, self._sources[name].feed)
        if error := self._refusal(kinds):
            for (name, symbol), types in kinds.items():
                undo = Unsubscribe(symbol=symbol, providers=(name,), types=tuple(types))
                await self.submit(partial(self._unsubscribe, consumer_id, undo, [symbol]))
            raise error

    async def _vet(self, command: Subscribe) -> list[_Vetted]:
        return [await self._vet_target(command, target) for target in await self.targets(command)]

    async def _vet_target(self, command: Subscribe, target: Target) -> _Vetted:
        if target.spec and isinstance(command, MergedSubscribe):
            raise InputError(
                f"{target.symbol} cannot be merged, since a window could mix two contracts; merge one of them"
            )
        command = replace(command, symbol=target.symbol, providers=tuple(source.name for source in target.sources))
        types = types_by_provider(command, target.sources)
        roller = await self.rolls.prepare(target.spec, target.venue_choice) if target.spec else None
        return _Vetted(command, types, roller)

    def _meaning(self, consumer_id: str, name: str) -> list[str]:
        if symbols := self._meanings.get(consumer_id, {}).get(name):
            return symbols
        if any(entry.consumer_id == consumer_id for entry in self._table.entries(name)):
            return [name]
        meant = known_symbols(self._services.registry, name)
        for provider in self._sources if not names_continuous(name) else ():
            with suppress(InputError):
                meant += symbols_meant(self._services, provider, name)
        return list(dict.fromkeys(meant)) or [name]

    async def _subscribe(self, consumer_id: str, name: str, parts: list[_Vetted]) -> None:
        if consumer_id not in self.outlets:
            return
        symbols, news = [part.command.symbol for part in parts], {}
        if symbols != [name]:
            meanings = self._meanings.setdefault(consumer_id, {})
            meanings[name] = list(dict.fromkeys([*meanings.get(name, ()), *symbols]))
        for symbol, part in zip(symbols, parts, strict=True):
            if part.roller:
                standing, own = self.rolls.follow(part.roller), self._table.entries(symbol)
                if not any(entry.consumer_id == consumer_id and entry.topic == _ROLLS for entry in own):
                    news[symbol] = standing
            self._table.add(symbol, entries_for(consumer_id, part.command, part.types, self._services.clock.now()))
        await self.apply(symbols, news, only=consumer_id)

    async def _roll(self) -> None:
        if news := self.rolls.advance():
            await self.apply(news, news)

    async def _unsubscribe(self, consumer_id: str, command: Unsubscribe, symbols: list[str]) -> None:
        streams = {kind.stream for kind in command.types}

        def matches(providers: Iterable[str], kind: EventType) -> bool:
            from_named = not command.providers or any(name in command.providers for name in providers)
            return from_named and (not streams or kind.stream in streams)

        def is_ended(entry: Entry) -> bool:
            return entry.consumer_id == consumer_id and matches(entry.providers, entry.topic.type)

        ended = {self._table.contracts.get(symbol, symbol) for symbol in symbols}
        for symbol in symbols:
            self._table.remove(symbol, is_ended)
        await self.apply(symbols)

        def is_unwanted(event: Event) -> bool:
            """A contract may still be wanted under its other name."""
            providers = event.provider.split("+")
            is_ended = event.symbol in ended and matches(providers, event.type)
            return is_ended and not self._table.serves(consumer_id, providers[0], event.symbol, event.type)

        if outlet := self.outlets.get(consumer_id):
            outlet.discard(is_unwanted, self._services.clock.now())

    def _routes(self, provider: str, symbol: str) -> dict[Topic, list[Outlet]]:
        return {
            topic: [outlet for outlet in map(self._outlet, destinations) if outlet.is_routed]
            for topic, destinations in self._table.routes(provider, symbol).items()
        }

    def _outlet(self, destination: Destination) -> Outlet:
        if isinstance(destination, MergeKey):
            return self.mergers.running[destination].inlet
        return self.rolls.outlet if destination == ROLL_MANAGER else self.outlets[destination]


def _obey(version: int, commands: list[Command], dispatch: Dispatch, now: int) -> None:
    dispatch.around.routing_version = version
    for command in commands:
        command(dispatch, now)


def _close_unrouted(symbol: str, routes: Mapping[Topic, list[Outlet]], dispatch: Dispatch, now: int) -> None:
    dispatch.close_unrouted(symbol, routes, now)


def _announce(rolls: list[Roll], outlets: list[Outlet], dispatch: Dispatch, now: int) -> None:
    around = dispatch.around
    for roll in rolls if outlets else ():
        provider, symbol = around.provider, roll.continuous_symbol
        number = around.notice_numbers.next(provider, symbol)
        event = Event(provider, symbol, EventType.ROLL, roll, number, now, now, around.routing_version)
        for outlet in outlets:
            around.outbox[outlet].append(event)
