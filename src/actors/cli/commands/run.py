"""`actors run`: plays scenario files, once or under many seeds."""

import io
import shlex
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated

import attrs
import typer
from rich.console import Console

from actors.cli.durations import seconds_of
from actors.cli.output import JsonFlag, console, print_json, text
from actors.cli.timeline import print_problems, print_steps, print_timeline
from actors.cli.watchdog import watchdog
from actors.kernel.errors import InputError
from actors.kernel.files import naming
from actors.scenario import Outcome, load_scenario
from actors.scenario.exploring import Exploration, Explorer, Finding
from actors.scenario.fault_kinds import Fault, faults_named
from actors.scenario.format import Scenario
from actors.scenario.runner import Runner

app = typer.Typer()

_FAULTS_HELP = f"With --explore, in place of the file's: network, process, none, or some of {', '.join(Fault)}."


@app.command()
def run(
    scenarios: Annotated[list[Path], typer.Argument(metavar="SCENARIO...", help="TOML files, or folders of them.")],
    seed: Annotated[
        int | None,
        typer.Option(help="Picks the task schedule, or the first seed to explore. The default is the file's."),
    ] = None,
    explore: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Run under N seeds. Shrink the first failure to a small file."),
    ] = None,
    faults: Annotated[str | None, typer.Option(metavar="A,B", help=_FAULTS_HELP)] = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where --explore writes failures.")] = Path("failures"),
    timeout: Annotated[str, typer.Option(help="How long, in real time, a bot may keep control.")] = "10s",
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show verdicts without timelines.")] = False,
    as_json: JsonFlag = False,
    jobs: Annotated[int, typer.Option(min=1, metavar="N", help="Spread --explore over N processes.")] = 1,
) -> None:
    """Play scenarios on a virtual clock, and check their expectations. One that names a bot runs its code."""
    loaded = [load_scenario(file) for path in scenarios for file in _files(path)]
    if faults is not None:
        loaded = [scenario.but(faults=_chosen(faults, explore)) for scenario in loaded]
    if jobs > 1 and explore is None:
        raise InputError("--jobs: it needs --explore N")
    session = _Session(console(stderr=as_json), seconds_of("--timeout", timeout), quiet, as_json, jobs)
    verdicts = [session.explore(each, seed, explore, out) if explore else session.play(each, seed) for each in loaded]
    if len(verdicts) > 1 and not as_json:
        console().print(f"{sum(verdicts)} of {len(verdicts)} scenarios passed")
    raise typer.Exit(0 if all(verdicts) else 1)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if not (files := sorted(path.glob("*.toml"))):
        raise InputError(f"{path}: the folder has no .toml files")
    return files


def _chosen(faults: str, explore: int | None) -> tuple[Fault, ...]:
    with naming("--faults"):
        if explore is None:
            raise InputError("it needs --explore N")
        return () if faults == "none" else faults_named([name.strip() for name in faults.split(",")])


@attrs.frozen
class _Session:
    out: Console
    timeout: float
    quiet: bool
    as_json: bool
    jobs: int
    runner: Runner = attrs.Factory(Runner)

    def play(self, scenario: Scenario, seed: int | None) -> bool:
        with watchdog(self.runner.progress, self.timeout), redirect_stdout(sys.stderr if self.as_json else sys.stdout):
            outcome = self.runner.run(scenario, seed)
        self._show(scenario, outcome, with_steps=False)
        if not (self.as_json and outcome.passed):
            met = f"{outcome.checked - len(outcome.mismatches)} of {outcome.checked} expectations met"
            met = met if outcome.checked else "the invariants hold"
            self._verdict(
                scenario,
                outcome.passed,
                f"{outcome.failures[0].title if outcome.failures else met}, seed {outcome.seed}",
            )
        return outcome.passed

    def explore(self, scenario: Scenario, seed: int | None, count: int, folder: Path) -> bool:
        first = scenario.seed if seed is None else seed
        with self._exploring(scenario) as explorer:
            result = explorer.explore(scenario, range(first, first + count))
        if finding := result.finding:
            self._report(scenario, finding, folder)
        else:
            self._verdict(scenario, True, _tally(result))
            if result.faulty and not self.quiet:
                counts = ", ".join(f"{kind} {result.fired[kind]:,}" for kind in scenario.faults)
                self.out.print(text(f"Runs in which each fault met something: {counts}", "dim"))
        return finding is None

    @contextmanager
    def _exploring(self, scenario: Scenario) -> Iterator[Explorer]:
        def show(activity: str) -> None:
            status.update(text(f"{scenario.path}: {activity}"))

        status, guard = Console(file=sys.stderr).status(text(scenario.path)), partial(_guarded, self.timeout)
        with status, guard(self.runner):
            yield Explorer(self.runner, show, self.jobs, guard=guard)

    def _report(self, scenario: Scenario, finding: Finding, folder: Path) -> None:
        small, outcome = finding.scenario, finding.outcome
        self._show(small, outcome, with_steps=True)
        if not finding.repeats:
            self._note(
                "The same seed gave another result when run again. Does the bot use real time, threads or files?"
            )
        elif outcome.mismatches and not finding.faults and small.seed != scenario.seed:
            self._note('If this expectation may depend on the schedule, give it holds = "own_seed".')
        size = f"; shrunk from {finding.steps_before} steps to {len(small.steps)}" * (
            len(small.steps) < finding.steps_before
        )
        self._verdict(scenario, False, f"seed {small.seed}{size}")
        try:
            path = finding.save(folder)
        except InputError as error:  # A find is too valuable to lose to a read-only checkout.
            self._note(f"Cannot write to {error}")
            path = finding.save(Path(tempfile.mkdtemp(prefix="actors-")))
        self.out.print(text(f"Written to {path}. To see it again: actors run {shlex.quote(str(path))}"), soft_wrap=True)

    def _show(self, scenario: Scenario, outcome: Outcome, *, with_steps: bool) -> None:
        if self.as_json:
            for line in outcome.transcript:
                print_json(line.to_plain())
        elif not self.quiet:
            self.out.print(text(scenario.name or scenario.path.stem, "bold"))
            if scenario.description:
                self.out.print(text(scenario.description.strip()))
            if with_steps:
                print_steps(self.out, scenario)
            print_timeline(self.out, outcome.transcript)
        print_problems(self.out, outcome)

    def _note(self, note: str) -> None:
        self.out.print(text(note, "yellow"), soft_wrap=True)

    def _verdict(self, scenario: Scenario, passed: bool, detail: str) -> None:
        verdict = text("passed ", "bold green") if passed else text("FAILED ", "bold red")
        self.out.print(text("") + verdict + text(f"{scenario.path}: {detail}"), soft_wrap=True)


@contextmanager
def _guarded(timeout: float, runner: Runner) -> Iterator[None]:
    """What bots print is dropped: there would be a copy for each seed."""
    with watchdog(runner.progress, timeout), redirect_stdout(_Discard()):
        yield


def _tally(result: Exploration) -> str:
    faults = f"{result.faulty:,} with faults" if result.faulty else "without faults"
    void = f"; {result.void:,} cut short by a step that could no longer be done" if result.void else ""
    return f"{result.seeds:,} seeds, {faults}{void}"


class _Discard(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)
