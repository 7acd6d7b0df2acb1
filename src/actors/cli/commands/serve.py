"""`actors serve`: runs providers, venues and bots from one file."""

import sys
from contextlib import nullcontext, redirect_stdout
from pathlib import Path
from typing import Annotated

import trio
import typer

from actors.cli.output import JsonFlag, console, print_json, text, warn
from actors.cli.serving.caps import doubts_about_caps
from actors.cli.serving.log import open_log
from actors.cli.serving.plan import Plan, open_plan
from actors.cli.serving.service import Service
from actors.cli.serving.settings import read_settings
from actors.cli.serving.signals import Signals
from actors.instruments import load_symbols
from actors.instruments.stores.locations import is_url
from actors.kernel.files import naming
from actors.kernel.times import SECOND

app = typer.Typer()


@app.command()
def serve(
    config: Annotated[Path, typer.Argument(metavar="CONFIG.toml", help="The settings. Naming a bot runs its code.")],
    check: Annotated[bool, typer.Option("--check", help="Load the file, its bots and secrets, and stop.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Run providers, venues and bots from one file. Ctrl-C stops in good order; a second one exits at once."""
    settings = read_settings(config)
    bots_output = redirect_stdout(sys.stderr) if as_json else nullcontext()
    if check:
        with bots_output, open_plan(config, settings) as plan, naming(f"{config}: symbols"):
            registry = load_symbols(*(each for each in plan.symbols if not is_url(each)))
        for doubt in doubts_about_caps(plan, registry):
            warn(doubt)
        _show_checked(plan, as_json=as_json)
        return
    signals, log = Signals(settings.shutdown.timeout / SECOND), open_log(config, settings.logging, as_json=as_json)
    with signals.handled(), log, bots_output, open_plan(config, settings) as plan:
        went_well = trio.run(_run, plan, signals)
    raise typer.Exit(0 if went_well else 1)


async def _run(plan: Plan, signals: Signals) -> bool:
    signals.attach()
    return await Service(plan, signals.stop).run()


def _show_checked(plan: Plan, *, as_json: bool) -> None:
    if as_json:
        print_json({"file": str(plan.path), "bots": list(plan.bots)})
    else:
        console().print(text(f"{plan.path} loads; bots: {', '.join(plan.bots) or 'none'}", "green"))
