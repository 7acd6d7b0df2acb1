"""Runs a bot in simulation from a plain, synchronous test."""

import os
import warnings
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import trio

from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.files import FilePath, parse_toml
from actors.runtime.runtime import Bot
from actors.scenario.exploring import Explorer
from actors.scenario.fault_kinds import faults_named
from actors.scenario.format import ConsumerSpec, Scenario
from actors.scenario.loading import load_scenario, scenario_from
from actors.scenario.outcome import Outcome
from actors.scenario.runner import Invariant, Runner
from actors.scenario.writing import to_toml

ScenarioLike = FilePath | Mapping[str, Any]


class ScenarioFailedError(AssertionError):
    """`outcome` is the run that failed. After exploration, `scenario` is the shrunk one, as TOML."""

    def __init__(self, message: str, outcome: Outcome, scenario: str | None = None) -> None:
        super().__init__(message)
        self.outcome, self.scenario = outcome, scenario


def paper_market(*symbols: str, provider: str = "paper", latency: str = "5ms", **market: Any) -> dict[str, Any]:
    """A scenario with a paper venue, and a synthetic market for each symbol. `market` takes the keys of one."""
    markets = [{"symbol": symbol, **market} for symbol in symbols or ("BTC-USDT",)]
    return {"providers": [{"name": provider, "paper": {"latency": latency}, "markets": markets}]}


def run_bot(
    bot: Bot,
    scenario: ScenarioLike | None = None,
    *,
    seed: int | None = None,
    consumer: str | None = None,
    invariants: Iterable[Invariant] = (),
) -> Outcome:
    """Runs `bot` once on virtual time. Raises `ScenarioFailedError` if it, an invariant or an expectation fails.

    `scenario` is a path, TOML text or a dictionary, and by default `paper_market()`. The bot takes the place of its
    `consumer`, which need not be named if there is one or none.
    """
    __tracebackhide__ = True
    loaded, runner = _prepare(bot, scenario, consumer, invariants)
    outcome = runner.run(loaded, seed)
    if not outcome.passed:
        raise ScenarioFailedError(f"under seed {outcome.seed}, {_problems(outcome)}", outcome)
    return outcome


def explore_bot(
    bot: Bot,
    scenario: ScenarioLike | None = None,
    *,
    seeds: int | range = 100,
    faults: str | Iterable[str] | None = None,
    consumer: str | None = None,
    invariants: Iterable[Invariant] = (),
    jobs: int = 1,
    executor: Executor | None = None,
) -> None:
    """`run_bot` under many seeds. The error holds the first failure, shrunk, as a scenario to give to `run_bot`.

    `faults` replaces the scenario's own: a kind or group, or a list of them. With neither, only the schedule varies.
    The bot is called once for each run, so it must keep no state between calls. The seeds can be spread over `jobs`
    processes or an `executor`, and the first failure is the same.
    """
    __tracebackhide__ = True
    loaded, runner = _prepare(bot, scenario, consumer, invariants)
    if faults is not None:
        loaded = loaded.but(faults=faults_named(faults if isinstance(faults, str) else list(faults)))
    if not (chosen := range(loaded.seed, loaded.seed + seeds) if isinstance(seeds, int) else seeds):
        raise InputError(f"seeds must be at least 1, not {seeds}")
    result = Explorer(runner, jobs=jobs, executor=executor).explore(loaded, chosen)
    if finding := result.finding:
        small = to_toml(finding.scenario, Path())
        how = "This scenario shows it" if finding.repeats else "It did not happen again, so is the bot deterministic?"
        message = f"under seed {finding.scenario.seed}, {_problems(finding.outcome)}\n\n{how}:\n\n{small}"
        raise ScenarioFailedError(message, finding.outcome, small)
    if result.void:
        cause = "a fault left one of the scenario's steps impossible"
        warnings.warn(f"{result.void} of {result.seeds} runs were cut short and not judged: {cause}", stacklevel=2)


def _prepare(
    bot: Bot, scenario: ScenarioLike | None, consumer: str | None, invariants: Iterable[Invariant]
) -> tuple[Scenario, Runner]:
    if trio.lowlevel.in_trio_run():
        raise InputError("a simulation runs its own event loop, so call it from a plain `def` test, not `async def`")
    if not callable(bot):
        raise InputError(f"give the bot's function itself, without calling it; this is {brief(bot)}")
    loaded = _load(paper_market() if scenario is None else scenario, consumer or "bot")
    names = [each.id for each in loaded.consumers]
    if consumer is None and len(names) > 1:
        raise InputError(f"say which consumer the bot is: consumer={' or '.join(map(repr, names))}")
    if consumer is not None and consumer not in names:
        raise InputError(unknown("consumer", consumer, names))
    return loaded, Runner({consumer or names[0]: bot}, list(invariants))


def _load(scenario: ScenarioLike, consumer: str) -> Scenario:
    if isinstance(scenario, Mapping):
        table = dict(scenario)
    elif isinstance(scenario, str) and "\n" in scenario:
        table = parse_toml(scenario)
    else:
        loaded = load_scenario(os.fspath(scenario))
        return loaded.but(consumers=loaded.consumers or (ConsumerSpec(id=consumer),))
    return scenario_from({"consumers": [{"id": consumer}]} | table, Path("scenario"))


def _problems(outcome: Outcome) -> str:
    return "\n".join(map(str, [*outcome.failures, *outcome.mismatches]))
