"""Runs a scenario under each of many seeds, here or on workers, and gives the results in the seeds' order."""

from collections.abc import Callable, Generator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import AbstractContextManager, closing
from functools import partial

import attrs

from actors.kernel.errors import ActorsError, InputError, describe
from actors.kernel.pool import ONE_RUN_AT_A_TIME, in_order
from actors.scenario.code import FrozenRun
from actors.scenario.fault_kinds import Fault
from actors.scenario.faults import Moments, disturbed, faults_for, spelt_out
from actors.scenario.format import Holds, Scenario
from actors.scenario.outcome import Outcome
from actors.scenario.runner import Runner

_SEEDS_A_TASK = 4  # The scenario is sent along with each task.

Guard = Callable[[Runner], AbstractContextManager[object]]


@attrs.frozen
class Trial:
    has_faults: bool
    fired: list[Fault]
    is_void: bool
    failure: Outcome | None


@attrs.frozen
class Variants:
    """`calm` is the scenario with its markets spelt out, and `moments` are from a run of that."""

    scenario: Scenario
    calm: Scenario
    moments: Moments

    def under(self, seed: int) -> tuple[Scenario, list[Fault], set[Fault]]:
        """The seed's scenario, its faults, and those of them that changed the steps."""
        faults = faults_for(self.scenario, seed)
        base = spelt_out(self.scenario, seed) if Fault.OTHER_MARKET in faults else self.calm
        checked = [Holds.ANY_FAULT] if faults else [Holds.ANY_FAULT, Holds.ANY_SCHEDULE]
        expect = tuple(expectation for expectation in base.expect if expectation.holds in checked)
        variant, changing = disturbed(base, faults, seed, self.moments) if faults else (base, set())
        return variant.but(seed=seed, expect=expect), faults, changing

    def try_seed(self, runner: Runner, seed: int) -> Trial:
        variant, faults, changing = self.under(seed)
        with ONE_RUN_AT_A_TIME:
            outcome = attempt(runner, variant)
        met = runner.fired.union(changing, {Fault.OTHER_MARKET})
        fired = [fault for fault in dict.fromkeys(faults) if fault in met]
        return Trial(bool(faults), fired, outcome is None, None if outcome is None or outcome.passed else outcome)


def trials(
    variants: Variants, seeds: range, runner: Runner, jobs: int, executor: Executor | None, guard: Guard
) -> Generator[Trial]:
    """They are good up to the first failure. Close it there."""
    if jobs == 1 and executor is None:
        yield from (variants.try_seed(runner, seed) for seed in seeds)
        return
    tasks = (seeds[start : start + _SEEDS_A_TASK] for start in range(0, len(seeds), _SEEDS_A_TASK))
    work = partial(_on_a_worker, variants, Runner(runner.bots, runner.invariants), guard)
    with closing(in_order(work, tasks, _lost, jobs, executor)) as batches:
        for batch in batches:
            yield from batch


def attempt(runner: Runner, scenario: Scenario, seed: int | None = None) -> Outcome | None:
    """None if a step could not be done."""
    try:
        return runner.run(scenario, seed)
    except InputError:
        return None


def _on_a_worker(variants: Variants, like: Runner, guard: Guard, seeds: range) -> list[Trial]:
    runner, done = Runner(like.bots, like.invariants), list[Trial]()
    with guard(runner):
        for seed in seeds:
            if (trial := variants.try_seed(runner, seed)).failure:
                return [*done, attrs.evolve(trial, failure=_portable(trial.failure))]
            done.append(trial)
    return done


def _portable(outcome: Outcome) -> Outcome:
    """Without what a bot returned or raised, which may not pickle."""
    failures = [
        attrs.evolve(each, error=FrozenRun(*each.error.args) if isinstance(each.error, FrozenRun) else None)
        for each in outcome.failures
    ]
    return attrs.evolve(outcome, results={}, failures=failures)


def _lost(seeds: range, error: Exception) -> list[Trial]:
    why = "their process died" if isinstance(error, BrokenExecutor) else describe(error)
    raise ActorsError(f"seeds {seeds[0]} to {seeds[-1]} could not be run on a worker: {why}") from error
