"""`actors replay`: plays recordings through the runtime."""

from typing import Annotated

import trio
import typer

from actors.cli.file_options import FromOption, SymbolOption, ToOption, with_file_options
from actors.cli.output import JsonFlag, console, print_json, text, warn
from actors.cli.replaying import BarsOption, FilesArgument, HoursOption, ReplayJob, TypesOption, read_types
from actors.cli.summary import Summary
from actors.instruments import load_symbols
from actors.model.codec import to_plain
from actors.model.events import Event
from actors.providers.files.options import FileKeywords
from actors.providers.files.replay import Replay

app = typer.Typer()


@app.command()
@with_file_options()
def replay(
    files: FilesArgument,
    types: TypesOption = "",
    merge: Annotated[bool, typer.Option("--merge", help="Merge each symbol that several providers have.")] = False,
    bars: BarsOption = None,
    symbols: HoursOption = None,
    publish: Annotated[
        str | None, typer.Option(metavar="REDIS_URL", help="Also publish the events there, as a gateway does.")
    ] = None,
    cap: Annotated[
        int, typer.Option(metavar="EVENTS", help="With --publish: how many events each symbol's stream keeps.")
    ] = 100_000,
    symbol: SymbolOption = None,
    start: FromOption = None,
    end: ToOption = None,
    as_json: JsonFlag = False,
    *,
    file_options: FileKeywords,
) -> None:
    """Play recordings through the runtime, and sum up what a consumer got."""
    recording = Replay(*files, batch=True, symbol=symbol, start=start, end=end, warn=warn, **file_options)
    job = ReplayJob(recording, read_types(types), merge, bars, load_symbols(symbols) if symbols else None)
    if publish is not None:
        job.publish_to(publish, cap)
    if as_json:
        trio.run(job.run, _print_events)
        return
    summary = Summary()
    try:
        job.run_with_progress(summary.add, "Replaying")
    finally:
        if job.metrics:  # Also after a cut-off file: what came before the cut was delivered.
            summary.show(console(), job.metrics)
            for path, reading in recording.readings.items():
                console().print(text(f"{path}: read as {reading}", "dim"), soft_wrap=True)
    if job.gateway:
        console().print(text(f"published {job.gateway.published:,} events to {job.gateway.url}"))


def _print_events(events: list[Event]) -> None:
    for event in events:
        print_json(to_plain(event))
