"""The control bus. Its actor owns the routing table, and answers a message once every dispatcher has obeyed it."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from functools import partial

import attrs
import trio
from msgspec.structs import replace

from actors.kernel.errors import ClosedError, InputError, unknown
from actors.kernel.mailbox import Mailbox
from actors.kernel.supervisor import Child
from actors.model.control import ControlAck, ControlMessage, MergedSubscribe, SetTradingMode, Subscribe, Unsubscribe
from actors.model.events import EventType
from actors.pipeline.dispatch import Dispatch
from actors.pipeline.dispatcher import Command
from actors.pipeline.merger import Merger
from actors.pipeline.outlet import Outlet
from actors.pipeline.routing import MERGEABLE, NOTICES, Entry, MergeKey, Topic, entries_for
from actors.providers.base import UnknownSymbolError
from actors.runtime.services import Services
from actors.runtime.source import Source

CONTROL_CAPACITY = 1_000
_BY_DEFAULT = (EventType.SESSION, EventType.ROLL)
_FROM_THE_RUNTIME = (*_BY_DEFAULT, *NOTICES, EventType.EXEC_REPORT)


@attrs.define
class _Job:
    work: Callable[[], Awaitable[None]]
    done: trio.Event = attrs.Factory(trio.Event)


class ControlBus:
    def __init__(
        self, services: Services, sources: Mapping[str, Source], set_trading: Callable[[str, bool], None]
    ) -> None:
        self.outlets: dict[str, Outlet] = {}  # Of the open consumers.
        self.mergers: dict[MergeKey, Merger] = {}
        self.merge_actors = services.supervisor("merge windows")
        self._services, self._table, self._sources, self._set_trading = services, services.table, sources, set_trading
        self._jobs = Mailbox[_Job](CONTROL_CAPACITY)
        self._merges_of: dict[str, list[MergeKey]] = {}
        self._stopped = False

    @property
    def provider_names(self) -> tuple[str, ...]:
        return tuple(self._sources)

    def as_child(self) -> Child:
        return Child("control bus", self._run, depth=self._jobs.__len__)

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
            await self.submit(partial(self._unsubscribe, consumer_id, command))
        else:
            command, types = await self._vet(command)  # In the caller's task, since a venue may be slow to answer.
            await self.submit(partial(self._subscribe, consumer_id, command, types))
        return ControlAck(message.message_id, consumer_id, self._table.version, self._services.clock.now())

    async def submit(self, work: Callable[[], Awaitable[None]]) -> None:
        """Has the control actor do `work`, in turn with every other change to the routes."""
        if not self._stopped:
            job = _Job(work)
            self._jobs.put([job])
            await job.done.wait()
        if self._stopped:
            raise ClosedError("the runtime has stopped")

    def drop_consumer(self, consumer_id: str) -> None:
        del self.outlets[consumer_id]
        symbols = self._table.symbols_of(consumer_id)
        for symbol in symbols:
            self._table.remove(symbol, lambda entry: entry.consumer_id == consumer_id)
        self._jobs.put([_Job(partial(self.apply, symbols))])

    async def apply(self, symbols: Iterable[str], first: Mapping[str, Command] | None = None) -> None:
        """Brings merge actors, providers and dispatchers in line with the table. `first` runs in the same step."""
        symbols = list(symbols)
        for symbol in symbols:
            self._update_mergers(symbol)
        served = [*symbols, *(self._table.contracts[symbol] for symbol in symbols if symbol in self._table.contracts)]
        acks = []
        for name, source in self._sources.items():
            commands = [first[name]] if first and name in first else []
            commands += [source.set_routes(symbol, self._routes(name, symbol)) for symbol in dict.fromkeys(served)]
            acks.append(source.dispatcher.ask(partial(_obey, self._table.version, commands)))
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

    async def _vet(self, command: Subscribe) -> tuple[Subscribe, dict[str, list[EventType]]]:
        sources = await self._sources_listing(command)
        command = replace(command, providers=tuple(source.name for source in sources))
        merged = isinstance(command, MergedSubscribe)
        for kind in command.types:
            lacking = [source.name for source in sources if not source.offers(kind) and kind not in _FROM_THE_RUNTIME]
            if lacking and (merged or len(lacking) == len(sources)):
                raise InputError(f"no {kind} events come from {' or '.join(lacking)}")
        types = {}
        for source in sources:
            asked = command.types or [kind for kind in EventType if kind in source.traits.types or kind in _BY_DEFAULT]
            types[source.name] = [
                kind
                for kind in asked
                if kind in _FROM_THE_RUNTIME
                or all(each.offers(kind) for each in (sources if merged and kind in MERGEABLE else [source]))
            ]
        return command, types

    async def _sources_listing(self, command: Subscribe) -> list[Source]:
        """The named providers, which must all list the symbol, or else all of those that do."""
        listing, refusals = [], []
        for source in [self.source(name) for name in command.providers or self._sources]:
            try:
                await source.provider.check(command.symbol, source.feed)
                listing.append(source)
            except UnknownSymbolError as error:
                refusals.append(str(error))
        if refusals and (command.providers or not listing):
            raise UnknownSymbolError("; ".join(refusals))
        return listing

    async def _subscribe(self, consumer_id: str, command: Subscribe, types: dict[str, list[EventType]]) -> None:
        if consumer_id in self.outlets:
            self._table.add(command.symbol, entries_for(consumer_id, command, types, self._services.clock.now()))
            await self.apply([command.symbol])

    async def _unsubscribe(self, consumer_id: str, command: Unsubscribe) -> None:
        streams = {kind.stream for kind in command.types}

        def matches(providers: Iterable[str], kind: EventType) -> bool:
            from_named = not command.providers or any(name in command.providers for name in providers)
            return from_named and (not streams or kind.stream in streams)

        def is_ended(entry: Entry) -> bool:
            return entry.consumer_id == consumer_id and matches(entry.providers, entry.topic.type)

        self._table.remove(command.symbol, is_ended)
        await self.apply([command.symbol])
        if outlet := self.outlets.get(consumer_id):
            outlet.discard(
                lambda event: event.symbol == command.symbol and matches(event.provider.split("+"), event.type),
                self._services.clock.now(),
            )

    def _routes(self, provider: str, symbol: str) -> dict[Topic, list[Outlet]]:
        return {
            topic: [self.outlets[to] if isinstance(to, str) else self.mergers[to].inlet for to in destinations]
            for topic, destinations in self._table.routes(provider, symbol).items()
        }

    def _update_mergers(self, symbol: str) -> None:
        services, members = self._services, self._table.merges(symbol)
        for key in self._merges_of.pop(symbol, ()):
            if key not in members:
                inlet = self.mergers.pop(key).inlet
                inlet.close(services.clock.now())
                self.merge_actors.remove(inlet.name)
        for key, consumer_ids in members.items():
            if key not in self.mergers:
                name = f"merge {'+'.join(key.providers)}:{symbol}:{key.topic.type} #{self._table.version}"
                name += f" {key.topic.setting}" if key.topic.setting else ""
                merger = Merger(name, key, services.clock, services.telemetry, services.notice_numbers)
                self.mergers[key] = merger
                self.merge_actors.add(Child(name, merger.run, depth=merger.inlet.mailbox.__len__))
            self.mergers[key].set_members([self.outlets[consumer_id] for consumer_id in consumer_ids])
        if members:
            self._merges_of[symbol] = list(members)


def _obey(version: int, commands: list[Command], dispatch: Dispatch, now: int) -> None:
    dispatch.around.routing_version = version
    for command in commands:
        command(dispatch, now)
