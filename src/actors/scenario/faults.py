"""Turns a scenario and a seed into another scenario, in which the faults are ordinary steps."""

from collections.abc import Iterator, Sequence
from random import Random

import attrs

from actors.kernel.simulation import DEFAULT_START
from actors.kernel.times import MILLISECOND, format_time
from actors.model.events import Event, EventType
from actors.model.telemetry import TelemetryEvent
from actors.scenario.emitting import stream_of
from actors.scenario.fault_kinds import FAULT_GROUPS, Fault
from actors.scenario.format import ProviderSpec, Scenario
from actors.scenario.steps import HaltSpec, RestartSpec, Step, Trouble
from actors.scenario.synthetic import with_markets_spelt_out
from actors.scenario.transcript import Line

CALM_EVERY = 10  # One seed in this many has no faults, so that expectations still meet other schedules.

# Each list straddles a limit of the runtime: the wait for a gap, `max_stall`, or the wait for a venue's reply.
_DATA_DELAYS_MS = (1, 5, 20, 60, 140, 160, 400)
_ORDER_DELAYS_MS = (5, 20, 60, 150, 400, 1000, 5000)
_SPELLS_MS = (1, 20, 100, 300, 1000, 5000)
_CHANCES = (0.02, 0.1, 0.3)  # For each message.
_DOWN_MS = (0, 0, 20, 100, 300)
_CLOCK_STEPS = ("-1h", "-10s", "-1s", "1s", "10s", "1h")
_OUTAGES_MS = (100, 300, 1000, 6000)  # The last outlasts an order's `send_within`.
_UNDISTURBED = (EventType.EXEC_REPORT, EventType.DEPTH_INTEGRITY)


@attrs.frozen
class Moments:
    """When things happened in a run without faults. A fault at any other time would mostly miss."""

    busy: Sequence[int]
    trading: Sequence[int]
    symbols: Sequence[str]  # Those traded, or else those read.

    @classmethod
    def of(cls, scenario: Scenario, transcript: Sequence[Line]) -> "Moments":
        busy = [step.at for step in scenario.steps] + [line.at for line in transcript] or [0]
        trading = [line for line in transcript if _is_about_orders(line)]
        symbols = _symbols(trading) or _symbols(transcript)
        return cls(busy, [line.at for line in trading] or busy, symbols)


def _symbols(lines: Sequence[Line]) -> list[str]:
    return list(dict.fromkeys(line.item.symbol for line in lines if isinstance(line.item, Event)))


def _is_about_orders(line: Line) -> bool:
    item = line.item
    return (isinstance(item, TelemetryEvent) and item.type.startswith("order.")) or (
        isinstance(item, Event) and item.type is EventType.EXEC_REPORT
    )


def spelt_out(scenario: Scenario, variation: int | None = None) -> Scenario:
    """The same scenario in time order, with no markets or repeats, and a number on every message."""
    scenario = with_markets_spelt_out(scenario, variation)
    timed = [(at, step, repetition) for step in scenario.steps for repetition, at in enumerate(step.times())]
    highest: dict[object, int] = {}
    steps = []
    for at, step, repetition in sorted(timed, key=lambda each: each[0]):
        emit = step.emit and {key.lower(): value for key, value in step.emit.items()}
        if emit and (stream := stream_of(emit))[1] is not EventType.DEPTH_INTEGRITY:
            last = highest.get((step.provider, stream), 0)
            seq = emit.pop("seq") + repetition if "seq" in emit else last + 1
            highest[step.provider, stream] = max(seq, last)
            emit = {"type": emit["type"], "symbol": emit["symbol"], "seq": seq} | emit
        steps.append(attrs.evolve(step, at=at, repeat=1, every=0, emit=emit))
    return scenario.but(steps=tuple(steps))


def faults_for(scenario: Scenario, seed: int) -> list[Fault]:
    """A random part of those allowed: with all of them at once, the loud ones would hide the quiet ones."""
    if not (allowed := [kind for kind in scenario.faults if _applies(kind, scenario)]) or seed % CALM_EVERY == 0:
        return []
    random = Random(f"faults {seed}")
    share = random.choice((0.2, 0.5, 0.8))
    return [kind for kind in allowed if random.random() < share] or [random.choice(allowed)]


def _applies(kind: Fault, scenario: Scenario) -> bool:
    if kind is Fault.OTHER_MARKET:
        return any(provider.markets for provider in scenario.providers)
    if kind in (Fault.LOST_REQUEST, Fault.LATE_REQUEST):  # A scripted reply needs its order to have arrived.
        return any(provider.paper for provider in scenario.providers)
    if kind in (Fault.LOST_REPLY, Fault.LATE_REPLY, Fault.DUPLICATE_REPLY, Fault.FULL_DISK, Fault.SWITCH):
        return any(provider.takes_orders for provider in scenario.providers)
    return kind not in (Fault.SLOW_CONSUMER, Fault.CLOSE) or bool(scenario.consumers)


def disturbed(scenario: Scenario, faults: Sequence[Fault], seed: int, moments: Moments) -> tuple[Scenario, set[Fault]]:
    """`scenario` must be spelt out. Also gives the faults that have moved, repeated or left out a message."""
    injector = _Injector(scenario, Random(f"steps {seed}"), moments)
    steps, changing = list(scenario.steps), set()
    for kind in faults:
        added = list(injector.process_steps(kind) if kind in FAULT_GROUPS["process"] else injector.added_steps(kind))
        changed = list(injector.changed_steps(kind, steps))
        if len(changed) != len(steps) or sum(step.at for step in changed) != sum(step.at for step in steps):
            changing.add(kind)
        if kind is Fault.CLOSE:
            changed = [step for step in changed if not _comes_too_late(step, added[0])]
        steps = added + changed
    return scenario.but(steps=tuple(sorted(steps, key=lambda step: step.at))), changing


def _comes_too_late(step: Step, close: Step) -> bool:
    """A closed consumer cannot change its subscriptions, and the attempt would cut the run short."""
    return step.action in ("subscribe", "unsubscribe") and step.consumer == close.consumer and step.at >= close.at


@attrs.frozen
class _Injector:
    scenario: Scenario
    random: Random
    moments: Moments

    def changed_steps(self, kind: Fault, steps: list[Step]) -> Iterator[Step]:
        chance, held_until = self.random.choice(_CHANCES), dict[str | None, int]()
        for step in sorted(steps, key=lambda step: step.at):
            if not step.emit or stream_of(step.emit)[1] in _UNDISTURBED:
                yield step
                continue
            late = step.at + self._pick(_DATA_DELAYS_MS) if self.random.random() < chance else None
            if kind is Fault.DELAY:  # The connection lags, so what follows waits in line.
                held_until[step.provider] = max(held_until.get(step.provider, 0), late or step.at)
                yield self._moved(step, held_until[step.provider])
            elif late is None or kind not in (Fault.REORDER, Fault.DUPLICATE, Fault.LOSS):
                yield step
            elif kind is not Fault.LOSS:
                yield from [step] * (kind is Fault.DUPLICATE) + [self._moved(step, late)]

    def added_steps(self, kind: Fault) -> Iterator[Step]:
        for _ in range(self.random.randint(1, 3)):
            if kind is Fault.SLOW_CONSUMER:
                closing = {step.consumer for step in self.scenario.steps if step.close}
                consumer = self.random.choice(self.scenario.consumers).id
                if consumer not in closing:
                    yield Step(at=self._moment(self.moments.busy), consumer=consumer, stall=self._pick(_SPELLS_MS))
            elif providers := [each for each in self.scenario.providers if _can_suffer(each, kind)]:
                yield self._provider_step(kind, self.random.choice(providers).name)

    def process_steps(self, kind: Fault) -> Iterator[Step]:
        random, consumers = self.random, [each.id for each in self.scenario.consumers]
        venues = [each.name for each in self.scenario.providers if each.paper]
        for _ in range(1 if kind is Fault.CLOSE else random.randint(1, 2)):
            at, lasting = self._moment(self.moments.trading), self._pick(_SPELLS_MS)
            if kind is Fault.RESTART:
                clean, down = random.random() < 0.3, self._pick(_DOWN_MS)
                yield Step(
                    at=at, restart=RestartSpec(after=0 if clean else random.randint(0, 8), down=down, clean=clean)
                )
            elif kind is Fault.FULL_DISK:
                yield Step(at=at, full_disk=lasting)
            elif kind is Fault.CLOCK_STEP:
                yield Step(at=at, clock_step=random.choice(_CLOCK_STEPS))
            elif kind is Fault.HALT and self.moments.symbols:
                symbol = random.choice(self.moments.symbols)
                yield from (Step(at=at, halt=HaltSpec(symbol=symbol)), Step(at=at + lasting, resume=symbol))
            elif kind is Fault.SWITCH and consumers:
                name = random.choice(consumers)
                yield from (
                    Step(at=at, consumer=name, trading=False),
                    Step(at=at + lasting, consumer=name, trading=True),
                )
            elif kind is Fault.CLOSE:
                yield Step(at=at, consumer=random.choice(consumers), close=True)
            # Orders wait in the runtime only while their venue is down, and guards must hold for those too.
            if kind in (Fault.HALT, Fault.SWITCH, Fault.CLOCK_STEP) and venues and random.random() < 0.5:
                since = max(at - self._pick((20, 60, 120)), 0)
                yield Step(at=since, provider=random.choice(venues), venue_down=self._pick(_OUTAGES_MS))

    def _provider_step(self, kind: Fault, provider: str) -> Step:
        at, lasting = self._moment(self.moments.busy), self._pick(_SPELLS_MS)
        if kind is Fault.CRASH:
            return Step(at=at, provider=provider, crash="injected fault")
        if kind is Fault.DISCONNECT:
            return Step(at=at, provider=provider, disconnect=lasting)
        lose = kind in (Fault.LOSS, Fault.LOST_REPLY, Fault.LOST_REQUEST)
        duplicate = kind in (Fault.DUPLICATE, Fault.DUPLICATE_REPLY)
        is_data = kind in (Fault.DELAY, Fault.REORDER, Fault.DUPLICATE, Fault.LOSS)
        delay = 0 if lose else self._pick(_DATA_DELAYS_MS if is_data else _ORDER_DELAYS_MS)
        trouble = Trouble(lose=lose, duplicate=duplicate, delay=delay, lasting=lasting)
        if is_data:
            return Step(at=at, provider=provider, updates=trouble)
        if kind in (Fault.LOST_REQUEST, Fault.LATE_REQUEST):
            return Step(at=self._moment(self.moments.trading), provider=provider, requests=trouble)
        return Step(at=self._moment(self.moments.trading), provider=provider, replies=trouble)

    def _moved(self, step: Step, at: int) -> Step:
        """A trade keeps the time at which it was made."""
        emit, scenario = step.emit or {}, self.scenario
        if at == step.at:
            return step
        start_is_known = scenario.start is not None or not any(each.recording for each in scenario.providers)
        if stream_of(emit)[1] is EventType.TRADE and start_is_known and "timestamp" not in emit:
            emit = emit | {"timestamp": format_time((scenario.start or DEFAULT_START) + step.at)}
        return attrs.evolve(step, at=at, emit=emit)

    def _moment(self, moments: Sequence[int]) -> int:
        return max(self.random.choice(moments) // MILLISECOND * MILLISECOND - self._pick((0, 0, 1, 10, 50)), 0)

    def _pick(self, milliseconds: Sequence[int]) -> int:
        return self.random.choice(milliseconds) * MILLISECOND


def _can_suffer(provider: ProviderSpec, kind: Fault) -> bool:
    """By a step that is added. Scripted messages are moved, repeated or left out instead."""
    if kind in (Fault.DELAY, Fault.REORDER, Fault.DUPLICATE, Fault.LOSS):
        return bool(provider.recording)
    if kind in (Fault.LOST_REQUEST, Fault.LATE_REQUEST):
        return provider.paper is not None
    if kind in (Fault.LOST_REPLY, Fault.LATE_REPLY, Fault.DUPLICATE_REPLY):
        return provider.takes_orders
    return kind in (Fault.CRASH, Fault.DISCONNECT)
