"""`actors resolve`: from symbols as people write them to MITCH ticker ids."""

from pathlib import Path
from typing import Annotated

import typer

from actors.cli.output import JsonFlag, console, print_json, table, text
from actors.instruments.mitch import Resolution, ResolutionError, Resolver, format_ticker_id, load_assets

app = typer.Typer()


@app.command()
def resolve(
    symbols: Annotated[list[str], typer.Argument(metavar="TEXT...", help="Such as EURUSD, SPY.cash or Bitcoin.")],
    asset_class: Annotated[
        str, typer.Option("--class", help="The base's class: forex, equities, crypto, commodities, indices, ...")
    ],
    instrument_type: Annotated[str, typer.Option("--type", help="spot, perpetual, future, cfd, ...")] = "spot",
    assets: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder of MITCH asset lists (CSV).")] = None,
    encoding: Annotated[str | None, typer.Option(help="The lists' code page, such as cp1250.")] = None,
    exact: Annotated[bool, typer.Option("--exact", help="Refuse a misspelling instead of guessing.")] = False,
    steps: Annotated[bool, typer.Option("--steps", help="Show how each symbol was read.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Find the MITCH ticker id of each symbol."""
    resolver = Resolver(load_assets(assets, encoding=encoding) if assets else None, fuzzy=not exact)
    results = resolver.resolve_many(symbols, asset_class, instrument_type)
    found = [
        (symbol, result) for symbol, result in zip(symbols, results, strict=True) if isinstance(result, Resolution)
    ]
    if as_json:
        for _, resolution in found:
            print_json(_fields(resolution) | ({"steps": resolution.steps} if steps else {}))
    elif found:
        _show(found, steps=steps)
    if refusals := [str(result) for result in results if isinstance(result, ResolutionError)]:
        raise ResolutionError("\n".join(refusals))


def _fields(resolution: Resolution) -> dict[str, object]:
    ticker = resolution.ticker
    return {"name": ticker.name, "ticker_id": format_ticker_id(ticker.id), "confidence": resolution.confidence}


def _show(found: list[tuple[str, Resolution]], *, steps: bool) -> None:
    shown = table("Text", "Ticker", "Id", "Match", "Steps" if steps else "Base")
    shown.columns[2].no_wrap = True
    for symbol, resolution in found:
        ticker = resolution.ticker
        shown.add_row(
            text(symbol),
            text(ticker.name, "bold"),
            text(format_ticker_id(ticker.id)),
            text("exact", "green") if resolution.exact else text(f"guess, {resolution.confidence:g}", "yellow"),
            text("\n".join(resolution.steps) if steps else ticker.base.name),
        )
    console().print(shown)
