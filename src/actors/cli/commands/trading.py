"""`actors trading`: the switch of an account that a gateway trades."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import attrs
import trio
import typer

from actors.cli.durations import seconds_of
from actors.cli.output import JsonFlag, console, print_json, text

if TYPE_CHECKING:
    from actors.cluster.switch import TradingStatus

app = typer.Typer(help="Stop or allow the orders that bots send through a gateway.", no_args_is_help=True)

_Provider = Annotated[str, typer.Argument(metavar="PROVIDER", help="The account's venue, such as binance.")]
_Via = Annotated[str, typer.Option(metavar="REDIS_URL", envvar="ACTORS_REDIS_URL", help="The gateway's Redis.")]
_Consumer = Annotated[str | None, typer.Option(metavar="ID", help="One bot, and not the whole account.")]
_Wait = Annotated[str, typer.Option(metavar="5s", help="How long the gateway may take to confirm.")]


@app.command()
def off(
    provider: _Provider, via: _Via, consumer: _Consumer = None, wait: _Wait = "5s", as_json: JsonFlag = False
) -> None:
    """Have new orders rejected. Open orders stay, and cancels still work."""
    _show(_throw(via, provider, False, consumer, wait), as_json)


@app.command()
def on(
    provider: _Provider, via: _Via, consumer: _Consumer = None, wait: _Wait = "5s", as_json: JsonFlag = False
) -> None:
    """Allow orders again. A bot that was stopped by name must be allowed by name."""
    _show(_throw(via, provider, True, consumer, wait), as_json)


@app.command()
def status(provider: _Provider, via: _Via, as_json: JsonFlag = False) -> None:
    """Show the switches, and whether a gateway holds the account."""
    from actors.cluster.switch import trading_status

    _show(trio.run(trading_status, via, provider), as_json)


@app.command()
def release(provider: _Provider, via: _Via) -> None:
    """Let a gateway with a new journal trade the account. First settle its open orders at the venue."""
    from actors.cluster.switch import release_account

    trio.run(release_account, via, provider)
    console().print(text(f"The next gateway to trade {provider} ties the account to its own journal."))


def _throw(via: str, provider: str, enabled: bool, consumer: str | None, wait: str) -> "TradingStatus":
    from actors.cluster.switch import set_trading

    seconds = seconds_of("--wait", wait, may_be_zero=True)
    return trio.run(partial(set_trading, via, provider, enabled, consumer=consumer, wait=seconds))


def _show(found: "TradingStatus", as_json: bool) -> None:
    if as_json:
        print_json(attrs.asdict(found))
        return
    out = console()
    out.print(
        text(f"{found.provider}: trading is ") + (text("on", "green") if found.enabled else text("off", "bold red"))
    )
    if found.stopped_consumers:
        out.print(text(f"switched off by name: {', '.join(found.stopped_consumers)}", "yellow"))
    if not found.has_gateway:
        waiting = f"{found.waiting_switches:,} switch and {found.waiting_requests:,} bot messages wait"
        out.print(text(f"no gateway holds the account; {waiting}", "yellow"))
