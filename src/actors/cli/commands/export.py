"""`actors export`: recordings as tables, for pandas, polars or a database."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from actors.cli.file_options import FromOption, SymbolOption, ToOption, with_file_options
from actors.cli.output import JsonFlag, console, print_json, table, text, warn
from actors.cli.replaying import BarsOption, FilesArgument, HoursOption, ReplayJob, TypesOption, read_types
from actors.instruments import load_symbols
from actors.providers.files.export import Export, Written
from actors.providers.files.options import FileKeywords
from actors.providers.files.replay import Replay

app = typer.Typer()


@app.command()
@with_file_options()
def export(
    files: FilesArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    form: Annotated[str, typer.Option("--format", metavar="parquet|csv", help="The kind of file.")] = "parquet",
    types: TypesOption = "",
    bars: BarsOption = None,
    symbols: HoursOption = None,
    symbol: SymbolOption = None,
    start: FromOption = None,
    end: ToOption = None,
    as_json: JsonFlag = False,
    *,
    file_options: FileKeywords,
) -> None:
    """Write recordings as one table for each event type, such as Trade.parquet."""
    recording = Replay(*files, batch=True, symbol=symbol, start=start, end=end, warn=warn, **file_options)
    job = ReplayJob(recording, read_types(types), False, bars, load_symbols(symbols) if symbols else None)
    job.every_type = job.holds_damage = True
    with closing(Export(out, form.lower(), files, warn)) as tables:
        job.run_with_progress(lambda events: tables.add(*events), "Exporting")
        written = tables.finish()
    if as_json:
        for each in written:
            print_json({"file": str(each.path), "type": each.type, "rows": each.rows})
    elif written:
        _show(written)
    if job.damage:
        raise job.damage
    if not written:
        warn("there are no events to write")


def _show(written: list[Written]) -> None:
    shown = table("file", ">rows")
    for each in written:
        shown.add_row(text(each.path), f"{each.rows:,}")
    console().print(shown)
