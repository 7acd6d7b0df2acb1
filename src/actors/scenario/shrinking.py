"""Cuts a failing scenario down, for as long as it fails in the same way."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import attrs

from actors.kernel.times import MILLISECOND
from actors.scenario.emitting import stream_of
from actors.scenario.format import ConsumerSpec, Scenario
from actors.scenario.steps import RestartSpec, Step

T = TypeVar("T")

_POLISHED_STEPS = 30  # Above this, tidying each step would cost more runs than it is worth.
_BOOK_KEYS = {"type", "symbol", "seq", "bids", "asks"}


class Shrinker:
    """`still_fails` runs a candidate. `has_time` ends the search early, with the smallest so far."""

    def __init__(
        self, scenario: Scenario, still_fails: Callable[[Scenario], bool], has_time: Callable[[], bool]
    ) -> None:
        self.smallest, self._still_fails, self._has_time = scenario, still_fails, has_time

    def shrink(self, failed_at: int) -> Scenario:
        """`failed_at` is how far into the run the failure showed."""
        self._cut_recordings(failed_at)
        before = None
        while before != self.smallest:
            before = self.smallest
            self._take_each(_with_fewer_parts)
            self._drop_steps()
            if len(self.smallest.steps) <= _POLISHED_STEPS:
                self._take_each(_with_a_later_snapshot)
                self._take_each(_with_a_plainer_step)
        return self.smallest

    def _take_first(self, candidates: Iterable[Scenario]) -> bool:
        for candidate in candidates:
            if not self._has_time():
                break
            if self._still_fails(candidate):
                self.smallest = candidate
                return True
        return False

    def _take_each(self, candidates: Callable[[Scenario], Iterator[Scenario]]) -> None:
        """Carries on from the last success, since those before it have just failed."""
        index = 0
        while self._has_time() and index < len(listed := list(candidates(self.smallest))):
            index += not self._take_first(listed[index : index + 1])

    def _drop_steps(self) -> None:
        """Runs of steps, from the end backwards, in ever shorter lengths."""
        length = len(self.smallest.steps)
        while length and self._has_time():
            end = len(self.smallest.steps)
            while end > 0 and self._has_time():
                self._take_first(_without_steps(self.smallest, max(end - length, 0), end))
                end -= length if length > 3 else 1
                end = min(end, len(self.smallest.steps))
            length = length // 2 if length > 4 else length - 1

    def _cut_recordings(self, length: int) -> None:
        too_short, length = 0, length // MILLISECOND + 1
        if any(each.recording for each in self.smallest.providers) and self._cut_to(length):
            while length - too_short > max(length // 20, 1):
                middle = (too_short + length) // 2
                too_short, length = (too_short, middle) if self._cut_to(middle) else (middle, length)

    def _cut_to(self, milliseconds: int) -> bool:
        length = milliseconds * MILLISECOND
        providers = tuple(
            attrs.evolve(each, recording_for=min(length, each.recording_for or length)) if each.recording else each
            for each in self.smallest.providers
        )
        return self._take_first([self.smallest.but(providers=providers)])


def _without_steps(scenario: Scenario, start: int, end: int) -> Iterator[Scenario]:
    """First as if the venue had never sent them, and then as if they were lost."""
    kept = scenario.steps[:start] + scenario.steps[end:]
    closed_up = _closed_up(kept, scenario.steps[start:end])
    yield scenario.but(steps=closed_up)
    if closed_up != kept:
        yield scenario.but(steps=kept)


def _closed_up(kept: Sequence[Step], removed: Sequence[Step]) -> tuple[Step, ...]:
    gone, remaining = _numbers(removed), _numbers(kept)
    holes = {stream: sorted(numbers - remaining[stream]) for stream, numbers in gone.items()}
    return _renumbered(kept, lambda stream, seq: seq - bisect_left(holes.get(stream, ()), seq))


def _numbers(steps: Iterable[Step]) -> defaultdict[object, set[int]]:
    numbers: defaultdict[object, set[int]] = defaultdict(set)
    for step in steps:
        if step.emit and "seq" in step.emit:
            numbers[step.provider, stream_of(step.emit)].add(step.emit["seq"])
    return numbers


def _renumbered(steps: Iterable[Step], number: Callable[[object, int], int]) -> tuple[Step, ...]:
    def renumber(step: Step) -> Step:
        emit = step.emit or {}
        keys = [key for key in ("seq", "first_seq") if key in emit]
        changed = emit | {key: number((step.provider, stream_of(emit)), emit[key]) for key in keys}
        return step if changed == emit else attrs.evolve(step, emit=changed)

    return tuple(map(renumber, steps))


def _with_fewer_parts(scenario: Scenario) -> Iterator[Scenario]:
    for index, consumer in enumerate(scenario.consumers):
        if not any(expectation.consumer == consumer.id for expectation in scenario.expect):
            steps = tuple(step for step in scenario.steps if step.consumer != consumer.id)
            yield scenario.but(consumers=_without(scenario.consumers, index), steps=steps)
        for plainer in _plainer_consumers(consumer):
            yield scenario.but(consumers=_replacing(scenario.consumers, index, plainer))
    for index, provider in enumerate(scenario.providers if len(scenario.providers) > 1 else ()):
        steps = tuple(step for step in scenario.steps if step.provider != provider.name)
        yield scenario.but(providers=_without(scenario.providers, index), steps=steps)
    for index in range(len(scenario.invariants)):
        yield scenario.but(invariants=_without(scenario.invariants, index))
    if scenario.until:
        yield scenario.but(until=0)
    ranks = {stream: sorted(numbers) for stream, numbers in _numbers(scenario.steps).items()}
    if (
        gapless := _renumbered(scenario.steps, lambda stream, seq: bisect_left(ranks[stream], seq) + 1)
    ) != scenario.steps:
        yield scenario.but(steps=gapless)


def _plainer_consumers(consumer: ConsumerSpec) -> Iterator[ConsumerSpec]:
    for index in range(len(consumer.subscribe)):
        yield attrs.evolve(consumer, subscribe=_without(consumer.subscribe, index))
    for name in ("delay", "capacity", "max_stall", "lossless", "caps"):
        default: dict[str, Any] = {name: attrs.fields_dict(ConsumerSpec)[name].default}
        if getattr(consumer, name) != default[name]:
            yield attrs.evolve(consumer, **default)


def _with_a_later_snapshot(scenario: Scenario) -> Iterator[Scenario]:
    """A book starts at one of its changes, without all that led up to it."""
    for index, step in enumerate(scenario.steps):
        if not step.emit or step.emit["type"] != "BookUpdate" or not step.emit.keys() <= _BOOK_KEYS:
            continue
        stream, seq = (step.provider, stream_of(step.emit)), step.emit["seq"]
        steps = _replacing(scenario.steps, index, attrs.evolve(step, emit=step.emit | {"type": "BookSnapshot"}))
        earlier = [each for each in steps if any(number < seq for number in _numbers([each])[stream])]
        if earlier:
            yield scenario.but(steps=_closed_up([each for each in steps if each not in earlier], earlier))


def _with_a_plainer_step(scenario: Scenario) -> Iterator[Scenario]:
    for index, step in enumerate(scenario.steps):
        for restart in _plainer_restarts(step.restart) if step.restart else ():
            yield scenario.but(steps=_replacing(scenario.steps, index, attrs.evolve(step, restart=restart)))
        emit = step.emit or {}
        plainer = [
            {key: emit[key] for key in emit if key != spare} for spare in ("timestamp", "bids", "asks") if spare in emit
        ]
        for side in ("bids", "asks"):
            levels = list(emit.get(side, ()))
            halves = (levels[: len(levels) // 2], levels[len(levels) // 2 :])
            plainer += [emit | {side: half} for half in halves if len(levels) > 1]
        for table in plainer:
            yield scenario.but(steps=_replacing(scenario.steps, index, attrs.evolve(step, emit=table)))


def _plainer_restarts(restart: RestartSpec) -> list[RestartSpec]:
    plainer = [attrs.evolve(restart, after=0), attrs.evolve(restart, down=0), attrs.evolve(restart, clean=False)]
    return [each for each in plainer if each != restart]


def _without(items: tuple[T, ...], index: int) -> tuple[T, ...]:
    return items[:index] + items[index + 1 :]


def _replacing(items: tuple[T, ...], index: int, item: T) -> tuple[T, ...]:
    return (*items[:index], item, *items[index + 1 :])
