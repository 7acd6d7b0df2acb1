"""Runs a scenario under many seeds, and shrinks the first failure."""

from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing, nullcontext
from pathlib import Path
from time import process_time

import attrs

from actors.kernel.pool import ONE_RUN_AT_A_TIME, check_workers
from actors.scenario.code import FrozenRun
from actors.scenario.fault_kinds import Fault
from actors.scenario.faults import Moments, spelt_out
from actors.scenario.format import Scenario
from actors.scenario.outcome import Outcome
from actors.scenario.runner import Runner
from actors.scenario.shrinking import Shrinker
from actors.scenario.trials import Guard, Variants, attempt, trials
from actors.scenario.writing import save

MAX_SHRINK_RUNS = 3_000
MAX_SHRINK_SECONDS = 60.0  # Of processor time, so that a busy machine shrinks as far as an idle one.


@attrs.frozen
class Finding:
    """`scenario` holds its seed and its faults as steps, so that a plain run of it gives `outcome`."""

    scenario: Scenario
    outcome: Outcome
    faults: list[Fault]
    steps_before: int
    repeats: bool = True  # False if the same seed gave another result, so that the bot is not deterministic.

    def save(self, folder: Path) -> Path:
        return save(self.scenario, folder, f"{self.scenario.path.stem}-seed-{self.scenario.seed}")


@attrs.define
class Exploration:
    seeds: int = 0  # That were run.
    faulty: int = 0
    void: int = 0  # In which a step could not be done, such as a scripted reply to an order that a fault had delayed.
    finding: Finding | None = None
    fired: Counter[Fault] = attrs.Factory(Counter)  # In how many runs each fault met something.


@attrs.frozen
class Explorer:
    """Seeds are spread over `jobs` processes or an `executor`, where `guard` is entered around them.

    Their results are taken in order, so the first failure and the counts are the same however they are spread.
    """

    runner: Runner = attrs.Factory(Runner)
    on_progress: Callable[[str], None] = lambda activity: None
    jobs: int = 1
    executor: Executor | None = None
    guard: Guard = nullcontext

    def explore(self, scenario: Scenario, seeds: range) -> Exploration:
        """The scenario as it is written goes first. Stops at the first failure."""
        check_workers(self.jobs, self.executor)
        result, calm = Exploration(), spelt_out(scenario)
        with ONE_RUN_AT_A_TIME:
            plain = self.runner.run(scenario)
            if not plain.passed:
                result.finding = self._shrunk(calm, plain, [], None)
                return result
        variants, failed = Variants(scenario, calm, Moments.of(calm, plain.transcript)), None
        with closing(trials(variants, seeds, self.runner, self.jobs, self.executor, self.guard)) as tried:
            for trial in tried:
                result.seeds += 1
                result.faulty += trial.has_faults
                result.fired.update(trial.fired)
                result.void += trial.is_void
                self.on_progress(f"seed {result.seeds:,} of {len(seeds):,}")
                if failed := trial.failure:
                    break
        if failed:
            variant, faults, _ = variants.under(failed.seed)
            with ONE_RUN_AT_A_TIME:
                # A worker's outcome lacks the error itself, and a function sent to it has lost its file's name.
                if (self.jobs > 1 or self.executor) and not _has_frozen(failed):
                    failed = here if (here := attempt(self.runner, variant)) and not here.passed else failed
                result.finding = self._shrunk(variant, failed, faults, None if faults else scenario.seed)
        return result

    def _shrunk(self, scenario: Scenario, outcome: Outcome, faults: list[Fault], good_seed: int | None) -> Finding:
        origin = f"Found in {scenario.path.name} under seed {scenario.seed}"
        failed = scenario.expect[outcome.mismatches[0].index] if outcome.mismatches and not outcome.failures else None
        scenario = scenario.but(
            description=f"{origin}, with {', '.join(faults)}." if faults else f"{origin}.",
            faults=(),
            expect=(failed,) if failed else (),
        )
        steps, wanted = len(scenario.steps), _identity(outcome)
        if _has_frozen(outcome):
            return Finding(scenario, outcome, faults, steps)  # Each further attempt would cost a whole time-out.
        again = attempt(self.runner, scenario)
        if again is None or _identity(again) != wanted:
            return Finding(scenario, outcome, faults, steps, repeats=False)
        if failed and good_seed is None and not faults:
            return Finding(scenario, again, faults, steps)  # It never held, and would not without any steps either.
        return Finding(*self._shrink(scenario, again, good_seed if failed else None), faults, steps)

    def _shrink(self, scenario: Scenario, outcome: Outcome, good_seed: int | None) -> tuple[Scenario, Outcome]:
        """With a `good_seed`, a candidate must still pass under that one: its fault is to depend on the schedule."""
        wanted, runs, deadline = _identity(outcome), 0, process_time() + MAX_SHRINK_SECONDS

        def still_fails(candidate: Scenario) -> bool:
            nonlocal runs, outcome
            runs += 1
            self.on_progress(f"seed {scenario.seed} fails; shrinking its {len(shrinker.smallest.steps):,} steps")
            if (again := attempt(self.runner, candidate)) is None or _identity(again) != wanted:
                return False
            if good_seed is not None and not (
                (control := attempt(self.runner, candidate, good_seed)) and control.passed
            ):
                return False
            outcome = again
            return True

        shrinker = Shrinker(scenario, still_fails, lambda: runs < MAX_SHRINK_RUNS and process_time() < deadline)
        smallest = shrinker.shrink(outcome.transcript[-1].at if outcome.transcript else 0)
        return smallest, outcome


def _has_frozen(outcome: Outcome) -> bool:
    return bool(outcome.failures) and isinstance(outcome.failures[0].error, FrozenRun)


def _identity(outcome: Outcome) -> tuple[str, ...]:
    if outcome.failures:
        return outcome.failures[0].identity
    return tuple(outcome.mismatches[0].diff) if outcome.mismatches else ()
