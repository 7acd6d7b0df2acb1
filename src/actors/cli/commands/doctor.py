"""`actors doctor`: checks a venue before you trust it."""

import sys
from contextlib import nullcontext, suppress
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Annotated

import trio
import typer

from actors.cli.doctor.examination import Examination
from actors.cli.doctor.findings import Finding, Findings, print_json_line, print_line
from actors.cli.doctor.interrupts import Interrupts
from actors.cli.doctor.market import Patience
from actors.cli.doctor.probe import PERCENT_BELOW
from actors.cli.doctor.settings import Addresses, Tables
from actors.cli.durations import seconds_of
from actors.cli.output import JsonFlag, console, text
from actors.cli.wording import number
from actors.kernel.decimals import to_decimal
from actors.kernel.errors import InputError
from actors.model.fields import check_symbol
from actors.providers.captures.recorder import Recorder
from actors.providers.venues.adapters import names_with

app = typer.Typer()

_ORDERS = "With --orders"
_UNPRINTABLE = (OSError, SystemExit)  # rich exits on a broken pipe.
_ProviderArgument = Annotated[str, typer.Argument(help=f"One of {', '.join(names_with('config'))}.")]


@app.command()
def doctor(
    provider: _ProviderArgument,
    symbol: Annotated[str | None, typer.Option(metavar="S", help="By default a busy one, such as BTC-USDT.")] = None,
    duration: Annotated[str, typer.Option("--for", metavar="TIME", help="How long to listen, at least.")] = "10s",
    timeout: Annotated[str, typer.Option(metavar="TIME", help="How long to wait for each step.")] = "15s",
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Save a capture for a bug report.")] = None,
    ws_url: Annotated[str | None, typer.Option(metavar="URL", help="Another WebSocket address.")] = None,
    rest_url: Annotated[str | None, typer.Option(metavar="URL", help="Another REST address.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A key of its table in a serve file.")
    ] = None,
    orders: Annotated[
        bool, typer.Option("--orders", help="Also check the keys, and place, amend and cancel one far-off order.")
    ] = False,
    practice: Annotated[bool, typer.Option("--practice", help="On the testnet.", rich_help_panel=_ORDERS)] = False,
    real: Annotated[
        bool, typer.Option("--real", help="With real money. It asks first.", rich_help_panel=_ORDERS)
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.", rich_help_panel=_ORDERS)] = False,
    quantity: Annotated[
        str | None, typer.Option(metavar="Q", help="In place of the smallest.", rich_help_panel=_ORDERS)
    ] = None,
    orders_ws_url: Annotated[
        str | None, typer.Option(metavar="URL", help="By default --ws-url, if given.", rich_help_panel=_ORDERS)
    ] = None,
    orders_rest_url: Annotated[
        str | None, typer.Option(metavar="URL", help="By default --rest-url, if given.", rich_help_panel=_ORDERS)
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Check that a venue behaves as this release assumes. Exits with 1 if a check fails."""
    shared, own = Addresses(ws_url, rest_url), Addresses(orders_ws_url, orders_rest_url)
    if not orders and (practice or real or yes or quantity is not None or own.given()):
        raise InputError("--practice, --real, --yes, --quantity and the --orders-...-url options need --orders")
    if orders and practice == real:
        raise InputError("--orders needs either --practice, for the venue's testnet, or --real, for real money")
    wait = seconds_of("--timeout", timeout)
    patience, size = Patience(listen=seconds_of("--for", duration), answer=wait, silence=wait), _quantity(quantity)
    tables = Tables(provider, settings or [], with_orders=orders)
    with Recorder(record) if record else nullcontext() as recorder:
        feed = tables.provider(shared, recorder)
        if (symbol := symbol or getattr(feed, "busy_symbol", None)) is None:
            raise InputError(f"name a symbol of {tables.name} with --symbol")
        check_symbol(symbol)
        venue = tables.venue(feed, shared, own, practice=practice) if orders else None
        address, interrupts = tables.address_of(venue) if venue else "", Interrupts()
        if venue and tables.may_be_real(venue) and not yes:
            _confirm("a REAL order" if real else "an order that may be REAL", tables.name, address, symbol, size)
        findings = Findings(partial(_show, as_json, interrupts))
        examination = Examination(
            provider=feed,
            symbol=symbol,
            patience=patience,
            findings=findings,
            announce=_say,
            venue=venue,
            venue_address=address,
            interrupts=interrupts,
            quantity=size,
        )
        try:
            trio.run(_run, examination)
        finally:
            if warning := examination.left_behind:
                _say(warning, "bold red")
    counts = f"{findings.count('pass')} passed, {findings.count('fail')} failed, {findings.count('skip')} skipped"
    _say(f"{'Interrupted: ' if interrupts.count else ''}{counts}.")
    if record and record.exists():
        _say(f"Saved the market data, and nothing of your account, to {record}.")
    if findings.count("fail") or examination.left_behind:
        raise typer.Exit(1)
    if interrupts.count:
        raise KeyboardInterrupt


async def _run(examination: Examination) -> None:
    async with examination.interrupts.from_signals():
        await examination.run()


def _show(as_json: bool, interrupts: Interrupts, finding: Finding) -> None:
    """If the reader has gone, the run ends as on Ctrl-C."""
    try:
        (print_json_line if as_json else print_line)(finding)
    except _UNPRINTABLE:
        if not interrupts.count:
            interrupts.interrupt()


def _confirm(kind: str, name: str, address: str, symbol: str, quantity: Decimal | None) -> None:
    size = "the smallest quantity" if quantity is None else number(quantity)
    order = f"{kind} on {name} ({address}): a buy of {size} of {symbol}, {PERCENT_BELOW}% below the market"
    if not sys.stdin.isatty():
        raise InputError(f"this would place {order}; add --yes to confirm that")
    _say(f"This places {order}. It is then amended and cancelled.\nType {name} to go on:", "bold")
    if sys.stdin.readline().strip().lower() != name:
        raise InputError("not confirmed, so nothing was sent")


def _say(message: str, style: str = "") -> None:
    with suppress(*_UNPRINTABLE):  # A terminal that has hung up must not keep the order from being cancelled.
        console(stderr=True).print(text(message, style), soft_wrap=True)


def _quantity(given: str | None) -> Decimal | None:
    if given is None:
        return None
    if (quantity := to_decimal(given, "--quantity")) <= 0:
        raise InputError(f"--quantity must be above zero, not {given}")
    return quantity
