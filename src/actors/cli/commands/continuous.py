"""`actors continuous`: one adjusted series from the bars of single contracts."""

import csv
import io
import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal

import attrs
import typer

from actors.cli.bar_table import add_both_ends, date_of_daily_bar
from actors.cli.contract_files import ContractFiles
from actors.cli.file_options import with_file_options
from actors.cli.output import JsonFlag, console, print_json, table, text
from actors.instruments import AdjustmentMethod, ContinuousSpec, Registry, load_symbols
from actors.instruments.stores.tables import Tables
from actors.kernel.decimals import plain
from actors.kernel.errors import InputError
from actors.kernel.files import naming
from actors.kernel.times import format_time
from actors.market.adjustment import adjust
from actors.market.splice import Series
from actors.market.trading_days import TradingDays
from actors.model.codec import to_plain
from actors.model.payloads import Bar
from actors.providers.files.options import FileKeywords

app = typer.Typer()

_COLUMNS = ("Date", "Open", "High", "Low", "Close", "Volume", "Contract")


@app.command()
@with_file_options(without="adjustment")
def continuous(
    symbol: Annotated[str, typer.Argument(metavar="SYMBOL", help="Such as ES.c.0, CL.v.0 or GC.n.1.")],
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="CSV files named by contract (ESH6.csv), or DBN files.")
    ],
    method: Annotated[
        str | None, typer.Option("--adjust", metavar="METHOD", help="BackAdjust (default), Difference, Ratio or None.")
    ] = None,
    anchor: Annotated[Literal["newest", "oldest"], typer.Option(help="The contract that keeps its prices.")] = "newest",
    days_before_expiry: Annotated[int | None, typer.Option(metavar="N", help="Roll this many days early.")] = None,
    days_before_first_notice: Annotated[
        int | None, typer.Option(metavar="N", help="Likewise, for first notice.")
    ] = None,
    symbols: Annotated[str | None, typer.Option(metavar="SOURCE", help="Definitions: TOML, DBN or a store.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the series as CSV.")
    ] = None,
    store: Annotated[str | None, typer.Option("--store", metavar="STORE", help="Save the rolls in this store.")] = None,
    as_json: JsonFlag = False,
    *,
    file_options: FileKeywords,
) -> None:
    """Roll the bars of single futures contracts into one adjusted series."""
    registry = load_symbols(symbols) if symbols else Registry()
    inputs = ContractFiles(symbol, files, registry, file_options)
    early: dict[str, Any] = {
        "days_before_expiry": days_before_expiry,
        "days_before_first_notice": days_before_first_notice,
    }
    spec = attrs.evolve(inputs.spec, **{name: days for name, days in early.items() if days is not None})
    with naming("--adjust"):
        chosen = AdjustmentMethod(method) if method else _default_method(spec, anchor)
    series = inputs.splice(spec)
    adjusted = series._replace(bars=adjust(series.bars, series.rolls, chosen, anchor=anchor))
    if store and not inputs.has_venue:
        raise InputError(f"--store keeps rolls by venue; name it, as in {spec.symbol}.GLBX, or give --symbols")
    if output:
        _write(output, adjusted, inputs.days, files)
    if store:
        Tables.open(store, create=True).write_rolls(spec.id, series.rolls)
    if as_json:
        for bar, contract in zip(adjusted.bars, adjusted.contracts, strict=True):
            print_json({"symbol": spec.symbol, "contract": contract, **to_plain(bar)})
    else:
        _show(spec, adjusted, chosen, inputs.days, output)


def _default_method(spec: ContinuousSpec, anchor: str) -> AdjustmentMethod:
    if spec.adjustment_method is not AdjustmentMethod.NONE:
        return spec.adjustment_method
    return AdjustmentMethod.BACK_ADJUST if anchor == "newest" else AdjustmentMethod.DIFFERENCE


def _when(days: TradingDays, bar: Bar) -> str:
    return date_of_daily_bar(bar.start, days) if bar.bar_size.endswith("day") else format_time(bar.start)


def _rows(series: Series, days: TradingDays) -> list[list[str]]:
    return [
        [_when(days, bar), *map(plain, (bar.open, bar.high, bar.low, bar.close, bar.volume)), contract]
        for bar, contract in zip(series.bars, series.contracts, strict=True)
    ]


def _write(path: Path, series: Series, days: TradingDays, inputs: list[Path]) -> None:
    """The file is replaced whole, so a failure leaves the old one."""
    if path.exists() and any(map(path.samefile, inputs)):
        raise InputError(f"{path}: it is one of the input files; choose another name for the output")
    content = io.StringIO()
    writer = csv.writer(content, lineterminator="\n")
    writer.writerow(_COLUMNS)
    # A spreadsheet would run a name that begins like a formula.
    writer.writerows([*row[:-1], re.sub(r"^(?=[=+@-])", "'", row[-1])] for row in _rows(series, days))
    with naming(path):
        if path.exists() and not path.is_file():
            path.write_text(content.getvalue(), encoding="utf-8")
            return
        draft = path.with_name(f".{path.name}.{os.getpid()}")
        draft.write_text(content.getvalue(), encoding="utf-8")
        draft.replace(path)


def _show(
    spec: ContinuousSpec, series: Series, method: AdjustmentMethod, days: TradingDays, output: Path | None
) -> None:
    out, rows = console(), _rows(series, days)
    if not output:
        shown = table(_COLUMNS[0], *(f">{name}" for name in _COLUMNS[1:-1]), _COLUMNS[-1], title=spec.symbol)
        add_both_ends(shown, rows, list, "-o FILE writes all")
        out.print(shown)
    if series.rolls:
        shown = table("When", "From", "To", ">Difference", ">Ratio", title="Rolls")
        for roll in series.rolls:
            factors = (
                "" if roll.difference is None else plain(roll.difference),
                f"{roll.ratio:.6f}" if roll.ratio else "",
            )
            shown.add_row(*map(text, (format_time(roll.roll_date), roll.from_symbol, roll.to_symbol, *factors)))
        out.print(shown)
    total = f"Bars: {len(rows):,}. Rolls: {len(series.rolls):,}. Adjustment: {method}."
    out.print(text(f"{total} Written to {output}." if output else total))
