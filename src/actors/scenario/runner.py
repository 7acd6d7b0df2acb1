"""Plays a scenario through a real runtime, on virtual time."""

import heapq
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import attrs
import trio

from actors.instruments import load_symbols
from actors.kernel.clock import Clock
from actors.kernel.errors import ClosedError, InputError
from actors.kernel.files import naming
from actors.kernel.simulation import simulate
from actors.kernel.times import MILLISECOND, SECOND
from actors.model.events import Event
from actors.model.telemetry import Metrics, TelemetryEvent
from actors.runtime.consumer import Consumer
from actors.runtime.opening import open_runtime
from actors.runtime.reading import ConsumerOverrunError
from actors.runtime.runtime import Runtime
from actors.scenario.expectations import Mismatch, mismatches
from actors.scenario.format import ConsumerSpec, Scenario, Step, SubscribeSpec
from actors.scenario.scripted import Scripted
from actors.scenario.transcript import Line, Refusal


@attrs.frozen
class Outcome:
    seed: int
    transcript: list[Line]
    metrics: Metrics
    mismatches: list[Mismatch]


def run_scenario(scenario: Scenario, seed: int | None = None) -> Outcome:
    """The same scenario and seed give the same outcome in any process."""
    seed = scenario.seed if seed is None else seed
    with naming(scenario.path):
        play = simulate(partial(_play, scenario), seed=seed, start=scenario.start)
    return Outcome(seed, play.transcript, play.runtime.metrics, mismatches(scenario.expect, play.transcript))


async def _play(scenario: Scenario, clock: Clock) -> "_Play":
    providers = {spec.name: Scripted(spec) for spec in scenario.providers}
    async with open_runtime(
        providers.values(),
        registry=load_symbols(scenario.path.parent / scenario.symbols) if scenario.symbols else None,
        resync=scenario.resync,  # type: ignore[arg-type]  # It checks the text.
        gap_wait=scenario.gap_wait / SECOND,
        gap_events=scenario.gap_events,
        clock=clock,
    ) as runtime:
        play = _Play(scenario, runtime, providers)
        await play.run()
    return play


@attrs.define
class _Play:
    scenario: Scenario
    runtime: Runtime
    providers: dict[str, Scripted]
    consumers: dict[str, Consumer] = attrs.Factory(dict)
    transcript: list[Line] = attrs.Factory(list)

    async def run(self) -> None:
        clock, start = self.runtime.clock, self.scenario.start
        self.runtime._services.telemetry.taps.append(partial(self._record, None))
        for index, spec in enumerate(self.scenario.consumers, 1):
            with naming(f"consumers[{index}]"):
                await self._open(spec)
        async with trio.open_nursery() as nursery:
            for spec in self.scenario.consumers:
                nursery.start_soon(self._read, spec)
            for at, index, repetition in heapq.merge(*map(_occurrences, enumerate(self.scenario.steps))):
                await clock.wait_turn(start + at)
                nursery.start_soon(self._perform, index, repetition)
            await clock.wait_turn(start + self.scenario.until)
            while not all(provider.is_idle for provider in self.providers.values()):
                await clock.wait_turn(clock.now() + 50 * MILLISECOND)
            await self.runtime.finish()

    async def _open(self, spec: ConsumerSpec) -> None:
        max_stall = None if spec.max_stall.lower() == "never" else spec.max_stall
        self.consumers[spec.id] = consumer = await self.runtime.consumer(
            spec.id, capacity=spec.capacity, max_stall=max_stall, lossless=spec.lossless
        )
        for position, streams in enumerate(spec.subscribe, 1):
            with naming(f"subscribe[{position}]"):
                await _subscribe(consumer, streams)

    async def _read(self, spec: ConsumerSpec) -> None:
        clock = self.runtime.clock
        with suppress(ConsumerOverrunError):  # Telemetry has told of it.
            async for event in self.consumers[spec.id]:
                self._record(spec.id, event)
                if spec.delay:
                    await clock.sleep_until(clock.now() + spec.delay)

    async def _perform(self, index: int, repetition: int) -> None:
        step = self.scenario.steps[index]
        with naming(f"steps[{index + 1}]"):
            if step.provider is not None:
                await self._act_as_provider(step, self.providers[step.provider], repetition)
            elif step.consumer is not None:
                await self._act_as_consumer(step, self.consumers[step.consumer])
            elif step.halt:
                await self.runtime.halt(step.halt.symbol, step.halt.reason)
            elif step.resume:
                await self.runtime.resume(step.resume)

    async def _act_as_provider(self, step: Step, provider: Scripted, repetition: int) -> None:
        if step.emit is not None:
            provider.emit(step.emit, self.runtime.clock.now(), repetition)
        elif step.crash is not None:
            provider.crash(step.crash)
        elif step.reset_book is not None:
            await self.runtime.reset_book(step.reset_book, provider.name)

    async def _act_as_consumer(self, step: Step, consumer: Consumer) -> None:
        try:
            if step.subscribe:
                await _subscribe(consumer, step.subscribe)
            elif streams := step.unsubscribe:
                await consumer.unsubscribe(streams.symbol, streams.providers, streams.types)
            elif step.trading is not None:
                await consumer.set_trading(step.trading)
            elif step.close:
                await consumer.aclose()
        except ClosedError as error:
            raise InputError(str(error)) from None

    def _record(self, consumer: str | None, item: Event | TelemetryEvent | Refusal) -> None:
        self.transcript.append(Line(self.runtime.clock.now() - self.scenario.start, consumer, item))


def _occurrences(numbered: tuple[int, Step]) -> Iterator[tuple[int, int, int]]:
    index, step = numbered
    return ((at, index, repetition) for repetition, at in enumerate(step.times()))


async def _subscribe(consumer: Consumer, spec: SubscribeSpec) -> None:
    arguments = attrs.asdict(spec, filter=lambda _, value: value is not None)
    if spec.flow_window == "session":
        arguments["flow_window"] = None
    await consumer.subscribe(**arguments)
