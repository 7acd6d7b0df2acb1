"""Plays a scenario through a real runtime, on virtual time, and judges the run."""

import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import attrs
import trio

from actors.kernel.clock import SimulatedClock
from actors.kernel.errors import InputError, describe, sole
from actors.kernel.files import naming
from actors.kernel.simulation import DEFAULT_START, collecting_rarely, simulate
from actors.runtime.runtime import Bot
from actors.scenario.audit import audit
from actors.scenario.code import Code, FrozenRun, place_of, users_traceback
from actors.scenario.expectations import mismatches
from actors.scenario.fault_kinds import Fault
from actors.scenario.format import Holds, Scenario
from actors.scenario.harness import Harness, make_providers
from actors.scenario.outcome import Failure, Outcome
from actors.scenario.playing import Play
from actors.scenario.scripted import Recorded, Scripted
from actors.scenario.synthetic import with_markets_spelt_out

Invariant = Callable[[Outcome], object]


@attrs.define
class Runner:
    """Runs scenarios with some code of the caller's own: `bots` by consumer id, and further `invariants`."""

    bots: Mapping[str, Bot] = attrs.Factory(dict)
    invariants: Sequence[Invariant] = ()
    fired: set[Fault] = attrs.field(factory=set, init=False)  # The faults that met something in the last run.
    _play: Play | None = attrs.field(default=None, init=False)
    _turns: int = attrs.field(default=0, init=False)  # Odd while the user's code may be running.

    def run(self, scenario: Scenario, seed: int | None = None) -> Outcome:
        """The same scenario and seed give the same outcome in any process."""
        with collecting_rarely():
            try:
                return self._run(scenario, scenario.seed if seed is None else seed)
            finally:
                self.fired = set(+self._play.harness.fired) if self._play else set()
                self._play = None

    def _run(self, scenario: Scenario, seed: int) -> Outcome:
        code = Code(scenario.home)
        with naming(scenario.path), code.running(seed):
            with self._users_turn():
                bots, invariants = self._load(scenario, code)
            play = self._simulate(with_markets_spelt_out(scenario), seed, bots)
            harness = play.harness
            outcome = Outcome(seed, harness.transcript, harness.process.runtime.metrics, play.results, play.positions)
            if failures := play.failures or list(audit(harness)):
                return attrs.evolve(outcome, failures=failures)
            with self._users_turn():
                failures = [failure for invariant in invariants if (failure := _check(invariant, outcome))]
        unchecked = () if seed == scenario.seed else (Holds.OWN_SEED,)
        return attrs.evolve(
            outcome,
            failures=failures,
            checked=sum(expectation.holds not in unchecked for expectation in scenario.expect),
            mismatches=mismatches(scenario.expect, harness.transcript, unchecked),
        )

    def progress(self) -> tuple[int, ...] | None:
        """Stays the same only while the run in hand gets nowhere. None while no code of the user's can be running."""
        if self._turns % 2 == 0:
            return None
        if (play := self._play) is None or not trio.lowlevel.in_trio_run():
            return (self._turns,)
        reads = sum(log.market_reads for log in play.harness.process.logs.values())
        return self._turns, play.steps_done, reads, play.harness.clock.monotonic()

    @contextmanager
    def _users_turn(self) -> Iterator[None]:
        self._turns += 1
        try:
            yield
        finally:
            self._turns += 1

    def _load(self, scenario: Scenario, code: Code) -> tuple[dict[str, Bot], list[Invariant]]:
        bots, invariants = dict(self.bots), list(self.invariants)
        for index, consumer in enumerate(scenario.consumers, 1):
            if consumer.bot is not None and consumer.id not in bots:
                with naming(f"consumers[{index}].bot"):
                    bots[consumer.id] = code.bot(consumer.bot, consumer.params)
        for index, reference in enumerate(scenario.invariants, 1):
            with naming(f"invariants[{index}]"):
                invariants.append(code.function(reference))
        return bots, invariants

    def _simulate(self, scenario: Scenario, seed: int, bots: Mapping[str, Bot]) -> Play:
        providers = make_providers(scenario)
        starts = [each.recorded_from for each in providers.values() if isinstance(each, Recorded)]
        start = min(filter(None, starts), default=DEFAULT_START) if scenario.start is None else scenario.start
        try:
            with self._users_turn():
                simulate(lambda clock: self._perform(scenario, providers, bots, clock), seed=seed, start=start)
        except (Exception, BaseExceptionGroup, FrozenRun) as raised:
            error = sole(raised)
            has_started = self._play is not None and self._play.has_started
            if (
                self._play is None
                or not has_started
                or BaseExceptionGroup("", [error]).subgroup((InputError, KeyboardInterrupt))
            ):
                raise error from None
            self._play.failures.append(_crash(error))
        assert self._play is not None
        return self._play

    async def _perform(
        self, scenario: Scenario, providers: dict[str, Scripted], bots: Mapping[str, Bot], clock: SimulatedClock
    ) -> None:
        self._play = Play(Harness(scenario, providers, clock), bots)
        await self._play.run()


def run_scenario(scenario: Scenario, seed: int | None = None) -> Outcome:
    """One run, without faults. The same scenario and seed give the same outcome in any process."""
    return Runner().run(scenario, seed)


def _crash(error: BaseException) -> Failure:
    if isinstance(error, trio.TrioInternalError) and error.__cause__:
        error = sole(error.__cause__)
    if isinstance(error, FrozenRun):
        return Failure(f"the run froze: {error}", "Something loops without letting time pass.", ("FrozenRun",), error)
    error.__suppress_context__ = True  # It is only the groups that the error came in.
    detail = "".join(traceback.format_exception(error)).rstrip()
    return Failure(f"the runtime failed: {describe(error)}", detail, ("runtime", type(error).__name__), error)


def _check(invariant: Invariant, outcome: Outcome) -> Failure | None:
    name = getattr(invariant, "__name__", type(invariant).__name__)
    try:
        verdict = invariant(outcome)
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # Such as what `pytest.fail` raises.
        identity = (type(error).__name__, name, place_of(error))
        return Failure(f"invariant {name} does not hold", users_traceback(error), identity, error)
    if hasattr(verdict, "cr_frame"):
        verdict.close()  # type: ignore[attr-defined]
        raise InputError(f"invariant {name} must be a plain function, not `async def`")
    return (
        Failure(f"invariant {name} does not hold", "It returned False.", ("False", name)) if verdict is False else None
    )
