"""`actors backtest`: runs a bot on files, once or for each combination of parameters."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, redirect_stdout
from pathlib import Path
from time import monotonic
from typing import Annotated

import msgspec
import typer
from rich.progress import Progress

from actors.backtest.results import Result
from actors.backtest.saving import prepare_folder, save
from actors.backtest.settings import Options, Settings
from actors.backtest.sweeping import combinations, results
from actors.cli.backtest_summary import print_doubts, print_result, print_sweep
from actors.cli.file_options import FromOption, SymbolOption, ToOption, with_file_options
from actors.cli.output import JsonFlag, console, text, warn
from actors.cli.replaying import FilesArgument
from actors.kernel.decimals import to_decimal
from actors.kernel.errors import InputError, brief
from actors.kernel.files import naming
from actors.kernel.times import to_duration
from actors.providers.files.options import FileKeywords

app = typer.Typer()

_REFRESH_SECONDS = 0.1


def _venue_option(metavar: str, about: str) -> object:
    return typer.Option(metavar=metavar, help=about, rich_help_panel="The paper venue")


@app.command()
@with_file_options()
def backtest(
    bot: Annotated[str, typer.Argument(metavar="FILE.py:FUNCTION", help="Like `async def bot(consumer, fast=5)`.")],
    files: FilesArgument,
    symbol: SymbolOption = None,
    symbols: Annotated[str | None, typer.Option(metavar="FILE", help="Ticks, lots, fees and trading hours.")] = None,
    start: FromOption = None,
    end: ToOption = None,
    param: Annotated[
        list[str] | None, typer.Option(metavar="NAME=1,2,3", help="A bot's parameter. Each combination is a run.")
    ] = None,
    jobs: Annotated[int, typer.Option(min=1, metavar="N", help="Spread the runs over N processes.")] = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write fills.csv, orders.csv, equity.csv and report.html.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Of ids, and of what the bot draws from `random`.")] = 0,
    cash: Annotated[list[str] | None, _venue_option("USD=10000", "Its balances. Else funds are not checked.")] = None,
    latency: Annotated[str, _venue_option("20ms", "An order's round trip.")] = "0s",
    maker_fee: Annotated[str | None, _venue_option("F", "A fraction of a fill's value, like 0.0002.")] = None,
    taker_fee: Annotated[str | None, _venue_option("F", "Both default to the symbol's own, or none.")] = None,
    fee_per_contract: Annotated[str | None, _venue_option("F", "Charged on top, for each unit filled.")] = None,
    queue: Annotated[bool, _venue_option("", "Whether a resting order waits behind the size shown.")] = True,
    as_json: JsonFlag = False,
    *,
    file_options: FileKeywords,
) -> None:
    """Run a bot on recorded data, fill its orders on paper, and sum up how it did."""
    with naming("--latency"):
        to_duration(latency)
    options = Options(
        symbol=symbol,
        symbols=symbols,
        start=start,
        end=end,
        seed=seed,
        caps=None,
        cash=_cash(cash) if cash else None,
        latency=latency,
        maker_fee=maker_fee,
        taker_fee=taker_fee,
        fee_per_contract=fee_per_contract,
        queue=queue,
        **file_options,
    )
    with _json_lines(as_json) as print_json:
        settings = Settings.read(bot, files, options)
        runs = combinations(settings, _parameters(param or []))
        if out:
            prepare_folder(out)
        done: list[Result] = []
        with _progress(done, len(runs)) as show, closing(results(settings, runs, jobs, on_progress=show)) as each:
            for result in each:
                done.append(result)
                print_json(result.to_plain())
                show(0.0)
    _show(done, as_json)
    if out:
        written = save(done, out, title=f"{bot} on {_names(files)}", warn=warn)
        console(stderr=as_json).print(text(f"Written to {out}: {', '.join(path.name for path in written)}"))
    if errors := [result.error for result in done if result.error]:
        raise typer.Exit(2 if len(errors) == len(done) and all(error.is_bad_input for error in errors) else 1)


def _show(done: list[Result], as_json: bool) -> None:
    if not as_json:
        print_sweep(console(), done) if len(done) > 1 else print_result(console(), done[0])
    print_doubts(console(stderr=as_json), console(stderr=True), done)


@contextmanager
def _json_lines(as_json: bool) -> Iterator[Callable[[object], None]]:
    """With `--json`, what the bot prints goes to standard error."""
    stdout = sys.stdout

    def print_json(value: object) -> None:
        if as_json:
            stdout.buffer.write(msgspec.json.encode(value) + b"\n")
            stdout.flush()

    with redirect_stdout(sys.stderr if as_json else stdout):
        yield print_json


@contextmanager
def _progress(done: list[Result], total: int) -> Iterator[Callable[[float], None]]:
    """Gives what to tell how far the run in hand has got."""
    errors, shown_at = console(stderr=True), 0.0
    with Progress(
        console=errors,
        transient=True,
        auto_refresh=False,
        redirect_stdout=sys.stdout.isatty(),
        disable=not errors.is_terminal,
    ) as progress:
        bar = progress.add_task("Backtesting" if total == 1 else f"{total:,} backtests", total=total)

        def show(share: float) -> None:
            nonlocal shown_at
            if monotonic() > shown_at + _REFRESH_SECONDS:
                shown_at = monotonic()
                progress.update(bar, completed=len(done) + share, refresh=True)

        yield show


def _parameters(given: list[str]) -> dict[str, list[object]]:
    with naming("--param"):
        return {name: _values(values) for name, values in _by_name(given, "fast=5,10").items()}


def _values(values: str) -> list[object]:
    """Text, for the bot's annotations to convert. Lists, and text with commas in it, are written as in JSON."""
    if not values.startswith(("[", "{", '"')):
        return [value.strip() for value in values.split(",")]
    try:
        return msgspec.json.decode(f"[{values}]", type=list[object])
    except msgspec.DecodeError:
        raise InputError(f'{brief(values)} is not like [1,2],[3,4] or "a,b"') from None


def _cash(given: list[str]) -> dict[str, str]:
    with naming("--cash"):
        if grouped := [each for each in given if not all("=" in part for part in each.split(","))]:
            raise InputError(f"expected something like USD=10000, with no commas in a number, not {brief(grouped[0])}")
        amounts = _by_name([part for each in given for part in each.split(",")], "USD=10000")
        for asset, amount in amounts.items():
            to_decimal(amount, asset)
        return amounts


def _by_name(given: list[str], example: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in given:
        name, _, value = (part.strip() for part in each.partition("="))
        if not (name and value):
            raise InputError(f"expected something like {example}, not {brief(each)}")
        if name in pairs:
            raise InputError(f"{name} is given twice")
        pairs[name] = value
    return pairs


def _names(files: list[Path]) -> str:
    return files[0].name + (f" and {len(files) - 1:,} more" if len(files) > 1 else "")
