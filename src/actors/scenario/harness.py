"""A scenario's world: its providers, venues and disk, the process that runs in it, and what each step does to them."""

from collections import Counter
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import attrs

from actors.instruments import Registry, load_symbols
from actors.kernel.clock import SimulatedClock
from actors.kernel.errors import ClosedError, InputError, unknown
from actors.kernel.files import naming
from actors.kernel.times import SECOND
from actors.model.events import Event
from actors.model.telemetry import TelemetryEvent
from actors.model.updates import Update
from actors.orders.errors import OrderRefusedError
from actors.providers.paper import ScriptedVenue
from actors.runtime.opening import open_runtime
from actors.runtime.runtime import Runtime
from actors.scenario.fault_kinds import Fault
from actors.scenario.format import ConsumerSpec, ProviderSpec, Scenario
from actors.scenario.history import Halted, History, VenueDown
from actors.scenario.loading import caps_of
from actors.scenario.network import NetworkPath
from actors.scenario.process import Disk, Process, SimulatedJournal
from actors.scenario.scripted import Recorded, Scripted
from actors.scenario.steps import Step, SubscribeSpec, Trouble
from actors.scenario.transcript import Line, Refusal
from actors.scenario.venues import RemoteVenue, VenueConnection
from actors.scenario.watching import Log, Watched

# What a step's trouble counts as, if it loses, repeats or only delays.
_TROUBLES = {
    "updates": (Fault.LOSS, Fault.DUPLICATE, Fault.DELAY),
    "requests": (Fault.LOST_REQUEST, Fault.LATE_REQUEST, Fault.LATE_REQUEST),
    "replies": (Fault.LOST_REPLY, Fault.DUPLICATE_REPLY, Fault.LATE_REPLY),
}


def make_providers(scenario: Scenario) -> dict[str, Scripted]:
    providers = {}
    for index, spec in enumerate(scenario.providers, 1):
        with naming(f"providers[{index}]"):
            providers[spec.name] = _recorded(spec, scenario.home) if spec.recording else Scripted(spec)
    return providers


def _recorded(spec: ProviderSpec, folder: Path) -> Recorded:
    from actors.providers.files.replay import Replay

    parts = {part.name: part for part in Replay(*(folder / file for file in spec.recording)).expand()}
    if spec.name not in parts:
        raise InputError(f"its name must be that of the recording: {unknown('provider', spec.name, parts)}")
    return Recorded(spec, parts[spec.name])


class Harness:
    def __init__(self, scenario: Scenario, providers: dict[str, Scripted], clock: SimulatedClock) -> None:
        self.scenario, self.clock, self.start = scenario, clock, clock.monotonic()
        self.fired = Counter[Fault]()  # How often each fault met something.
        self.history, self.disk = History(clock), Disk(clock, self.fired)
        self.transcript: list[Line] = []
        self.processes = [Process(providers, self.history)]
        self.paths = {name: NetworkPath[Update](clock, partial(self._deliver, name), self.fired) for name in providers}
        self.venues = {
            spec.name: RemoteVenue(spec, scenario, clock, self.fired)
            for spec in scenario.providers
            if spec.takes_orders
        }
        self._registry = load_symbols(scenario.home / scenario.symbols) if scenario.symbols else Registry()
        self._venues_are_apart = scenario.restarts
        self._venue_feeds = {name: providers[name].twin() for name in self.venues if self._venues_are_apart}

    @property
    def process(self) -> Process:
        """The latest."""
        return self.processes[-1]

    def new_process(self) -> None:
        providers = {name: provider.successor() for name, provider in self.process.providers.items()}
        self.processes.append(Process(providers, self.history))

    @asynccontextmanager
    async def venues_running(self) -> AsyncIterator[None]:
        if not self._venue_feeds:
            yield
            return
        async with self._runtime([*self._venue_feeds.values(), *self.venues.values()]):
            yield

    @asynccontextmanager
    async def running(self, process: Process) -> AsyncIterator[None]:
        """Opens the process's runtime and consumers."""
        scenario, hosts = self.scenario, not self._venues_are_apart
        if self.venues and (scenario.restarts or any(step.full_disk is not None for step in scenario.steps)):
            process.journal = SimulatedJournal(self.disk, process)
        for provider in process.providers.values():
            provider.note = process.note
        connections = [VenueConnection(venue, process, hosts_venue=hosts) for venue in self.venues.values()]
        parts = [*process.providers.values(), *connections]
        async with self._runtime(parts, journal=process.journal, resync=scenario.resync) as process.runtime:
            process.runtime._services.telemetry.taps += [partial(self._record, process, None), process.note]
            for index, spec in enumerate(scenario.consumers, 1):
                with naming(f"consumers[{index}]"):
                    await self._open(process, spec)
            yield

    def perform_outside(self, step: Step, repetition: int) -> None:
        """A step that happens whether or not the process is up."""
        if step.provider is not None:
            self._act_as_provider(step, self.process.providers[step.provider], repetition)
        elif step.full_disk is not None:
            self.disk.full_until = max(self.disk.full_until, self.clock.monotonic() + step.full_disk)
        elif step.clock_step is not None:
            self.fired[Fault.CLOCK_STEP] += 1
            self.clock.step(step.clock_shift)

    async def perform_inside(self, process: Process, step: Step) -> None:
        if step.consumer is not None and step.action in ("order", "amend", "cancel"):
            await self._trade(process, step, process.consumers[step.consumer])
        elif step.consumer is not None:
            await self._act_as_consumer(process, step, process.consumers[step.consumer])
        elif step.provider is not None and step.reset_book is not None:
            await process.runtime.reset_book(step.reset_book, step.provider)
        elif step.halt:
            await process.runtime.halt(step.halt.symbol, step.halt.reason)
            process.note(Halted(step.halt.symbol, True))
            self.fired[Fault.HALT] += 1
        elif step.resume:
            process.note(Halted(step.resume, False))
            await process.runtime.resume(step.resume)

    def _runtime(self, parts: list[Any], **options: Any) -> AbstractAsyncContextManager[Runtime]:
        options |= {"gap_wait": self.scenario.gap_wait / SECOND, "gap_events": self.scenario.gap_events}
        return open_runtime(parts, registry=self._registry, clock=self.clock, **options)

    async def _open(self, process: Process, spec: ConsumerSpec) -> None:
        max_stall = None if spec.max_stall.lower() == "never" else spec.max_stall
        consumer = await process.runtime.consumer(
            spec.id, capacity=spec.capacity, max_stall=max_stall, lossless=spec.lossless, caps=caps_of(spec)
        )
        log = process.logs[spec.id] = Log(spec.delay, partial(self._record, process, spec.id))
        watched = process.consumers[spec.id] = Watched(consumer, log, process)
        for position, streams in enumerate(spec.subscribe, 1):
            with naming(f"subscribe[{position}]"):
                await self._subscribe(watched, streams)

    def _deliver(self, name: str, update: Update) -> None:
        self.process.providers[name].send(update)
        if feed := self._venue_feeds.get(name):
            feed.send(update)

    def _act_as_provider(self, step: Step, provider: Scripted, repetition: int) -> None:
        name, venue = provider.name, self.venues.get(provider.name)
        if step.emit is not None:
            self.paths[name].send(provider.update(step.emit, self.clock.now(), repetition))
        elif step.crash is not None:
            self.fired[Fault.CRASH] += 1
            provider.crash(step.crash)
        elif step.disconnect is not None:
            self.fired[Fault.DISCONNECT] += 1
            provider.crash("disconnected", until=self.clock.monotonic() + step.disconnect)
            for path in (venue.requests, venue.replies) if venue and step.disconnect else ():
                path.disturb(Trouble(lose=True, lasting=step.disconnect))
        elif trouble := step.updates or step.requests or step.replies:
            fault = _TROUBLES[step.action][0 if trouble.lose else 1 if trouble.duplicate else 2]
            (self.paths[name] if step.updates else getattr(venue, step.action)).disturb(trouble, fault)
        elif venue and step.venue_down:
            venue.go_down(step.venue_down)
            self.history.add(VenueDown(name, venue.down_until))
        elif venue and isinstance(venue.venue, ScriptedVenue) and step.reply:
            venue.venue.reply(**attrs.asdict(step.reply))
        elif venue and isinstance(venue.venue, ScriptedVenue) and step.not_found is not None:
            venue.venue.not_found(step.not_found)

    async def _trade(self, process: Process, step: Step, consumer: Watched) -> None:
        """A bad order is a refusal in the transcript, as it would be for a bot."""
        fields = {key.lower(): value for key, value in (step.order or step.amend or {}).items()}
        name = step.cancel or fields.get("client_order_id")
        try:
            with suppress(OrderRefusedError):
                if step.amend is not None:
                    await consumer.amend(fields.pop("client_order_id"), **fields)
                else:
                    await (consumer.submit(**fields) if step.cancel is None else consumer.cancel(step.cancel))
        except ClosedError as error:
            self._record(process, consumer.id, Refusal(name if isinstance(name, str) else None, str(error)))

    async def _act_as_consumer(self, process: Process, step: Step, consumer: Watched) -> None:
        log = process.logs[consumer.id]
        try:
            if step.subscribe:
                await self._subscribe(consumer, step.subscribe)
            elif streams := step.unsubscribe:
                await consumer.unsubscribe(streams.symbol, streams.providers, streams.types)
            elif step.trading is not None:
                await consumer.set_trading(step.trading)
                self.fired[Fault.SWITCH] += not step.trading
            elif step.stall is not None:
                log.stalled_until = max(log.stalled_until, self.clock.monotonic() + step.stall)
                self.fired[Fault.SLOW_CONSUMER] += 1
            elif step.close:
                self.fired[Fault.CLOSE] += not consumer.is_closed
                log.closed_by_step = True
                await consumer.aclose()
        except ClosedError as error:
            if step.trading is None:  # Its bot may have ended, and then there is nothing to switch.
                raise InputError(str(error)) from None

    async def _subscribe(self, consumer: Watched, spec: SubscribeSpec) -> None:
        arguments = attrs.asdict(spec, filter=lambda _, value: value is not None)
        if spec.flow_window == "session":
            arguments["flow_window"] = None
        if spec.history_from is not None:
            arguments["history_from"] = self.scenario.home / spec.history_from
        await consumer.subscribe(**arguments)

    def _record(self, process: Process, consumer: str | None, item: Event | TelemetryEvent | Refusal) -> None:
        if process.is_alive:
            self.transcript.append(line := Line(self.clock.monotonic() - self.start, consumer, item))
            process.lines.append(line)
