"""`actors run`: plays scenario files."""

from pathlib import Path
from typing import Annotated

import typer

from actors.cli.output import JsonFlag, console, print_json, text
from actors.cli.timeline import print_mismatch, print_timeline
from actors.kernel.errors import InputError
from actors.scenario import load_scenario, run_scenario
from actors.scenario.format import Scenario

app = typer.Typer()


@app.command()
def run(
    scenarios: Annotated[list[Path], typer.Argument(metavar="SCENARIO...", help="TOML files, or folders of them.")],
    seed: Annotated[int | None, typer.Option(help="Picks the task schedule. The default is the file's, or 0.")] = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show verdicts without timelines.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Play scenarios on a virtual clock, and check their expectations."""
    loaded = [load_scenario(file) for path in scenarios for file in _files(path)]
    verdicts = [_run_one(scenario, seed, quiet=quiet, as_json=as_json) for scenario in loaded]
    if len(verdicts) > 1 and not as_json:
        console().print(f"{sum(verdicts)} of {len(verdicts)} scenarios passed")
    raise typer.Exit(0 if all(verdicts) else 1)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    if not (files := sorted(path.glob("*.toml"))):
        raise InputError(f"{path}: the folder has no .toml files")
    return files


def _run_one(scenario: Scenario, seed: int | None, *, quiet: bool, as_json: bool) -> bool:
    outcome, out = run_scenario(scenario, seed), console(stderr=as_json)
    if as_json:
        for line in outcome.transcript:
            print_json(line.to_plain())
    elif not quiet:
        out.print(text(scenario.name or scenario.path.stem, "bold"))
        if scenario.description:
            out.print(text(scenario.description.strip()))
        print_timeline(out, outcome.transcript)
    for mismatch in outcome.mismatches:
        print_mismatch(out, mismatch)
    for failure in outcome.failures:
        out.print(text(failure), soft_wrap=True)
    passed, expected = outcome.passed, len(scenario.expect)
    if not (as_json and passed):
        met = f"{expected - len(outcome.mismatches)} of {expected} expectations met, seed {outcome.seed}"
        verdict = text("passed ", "bold green") if passed else text("FAILED ", "bold red")
        out.print(verdict + text(f"{scenario.path}: {met}"), soft_wrap=True)
    return passed
