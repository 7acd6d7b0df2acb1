"""`actors watch`: live venues in the terminal."""

import math
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import attrs
import trio
import typer
from rich.live import Live

from actors.cli.durations import seconds_of
from actors.cli.output import JsonFlag, console, text, warn
from actors.cli.venue_options import ProvidersOption, RestUrlOption, WsUrlOption, live_providers, split_names
from actors.cli.watch_view import Board
from actors.instruments import InstrumentClass
from actors.kernel.errors import InputError, OutageError
from actors.kernel.files import naming
from actors.model.codec import to_json
from actors.model.events import Event, EventType
from actors.model.fields import check_symbol
from actors.model.telemetry import TelemetryEvent, TelemetryType
from actors.providers.base import Provider, UnknownSymbolError
from actors.providers.captures.recorder import Recorder
from actors.providers.network.provider import LiveProvider
from actors.runtime.consumer import Consumer
from actors.runtime.opening import open_runtime
from actors.runtime.runtime import Runtime

if TYPE_CHECKING:
    from actors.cluster import RedisFeed

app = typer.Typer()

_REDRAW_SECONDS = 0.25
_FLUSH_SECONDS = 0.05
_START_SECONDS = 15.0  # What even a short --for allows for loading a venue's symbols.
_SHOWN_OF = {
    InstrumentClass.PERPETUAL: (EventType.MARK_PRICE, EventType.FUNDING),
    InstrumentClass.FUTURE: (EventType.MARK_PRICE,),
}
_WORTH_SHOWING = (TelemetryType.ACTOR_FAILED, TelemetryType.PROVIDER_NOTICE, TelemetryType.FRAME_UNDECODABLE)


@app.command()
def watch(
    symbols: Annotated[list[str], typer.Argument(metavar="SYMBOL...", help="Such as BTC-USDT or AAPL.")],
    providers: ProvidersOption,
    duration: Annotated[str | None, typer.Option("--for", metavar="10s", help="Stop after this long.")] = None,
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a capture; .gz compresses it.")] = None,
    types: Annotated[str, typer.Option(metavar="A,B", help="Only these event types, such as Trade,BboQuote.")] = "",
    ws_url: WsUrlOption = None,
    rest_url: RestUrlOption = None,
    via: Annotated[str | None, typer.Option(metavar="REDIS_URL", help="Read what gateways publish there.")] = None,
    from_start: Annotated[bool, typer.Option("--from-start", help="With --via: all that Redis still holds.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show live prices, trades and connections until Ctrl-C."""
    for symbol in symbols:
        check_symbol(symbol)
    seconds = math.inf if duration is None else seconds_of("--for", duration, may_be_zero=True)
    with naming("--types"):
        kinds = [EventType(name) for name in split_names(types)]
    if via is not None:
        if record or ws_url or rest_url:
            raise InputError("--via takes no --record, --ws-url or --rest-url: it is the gateway that meets the venue")
        relayed = _relayed(via, split_names(providers), from_start)
        trio.run(_Watch(relayed, list(dict.fromkeys(symbols)), kinds, seconds, as_json, relayed).run)
        return
    if from_start:
        raise InputError("--from-start needs --via, since a venue keeps no backlog")
    with Recorder(record) if record else nullcontext() as recorder:
        feeds = live_providers(providers, ws_url, rest_url, record=recorder, heartbeat=1.0)
        trio.run(_Watch(feeds, list(dict.fromkeys(symbols)), kinds, seconds, as_json).run)
    if record:
        console(stderr=True).print(text(f"Recorded to {record}. Play it with: actors replay {record}"), soft_wrap=True)


def _relayed(url: str, names: list[str], from_start: bool) -> "Sequence[RedisFeed]":
    from actors.cluster import RedisFeed

    if not names:
        raise InputError("--providers names no provider; try --providers binance")
    return RedisFeed(url, *names, from_start=from_start, wait_for_symbols=True).expand()


@attrs.define
class _Watch:
    _providers: Sequence[Provider]
    _symbols: list[str]
    _types: list[EventType]
    _seconds: float
    _as_json: bool
    _relayed: "Sequence[RedisFeed]" = ()
    _board: Board = attrs.Factory(Board)
    _failures: dict[str, str] = attrs.Factory(dict)  # The last of each provider. They count if it never connected.
    _connected: set[str] = attrs.Factory(set)
    _has_view: bool = False
    _last_warning: str = ""

    async def run(self) -> None:
        async with open_runtime(self._providers) as runtime, trio.open_nursery() as nursery:
            nursery.start_soon(self._follow_telemetry, runtime.telemetry())
            consumer = await runtime.consumer("watch", lossless=True)
            await self._subscribe(runtime, consumer)
            nursery.start_soon(self._stop_when_due, runtime)
            await (self._print(consumer) if self._as_json else self._show(runtime, consumer))
            nursery.cancel_scope.cancel()
        if never_connected := [reason for name, reason in self._failures.items() if name not in self._connected]:
            raise OutageError("; ".join(never_connected))
        unheard = [symbol for symbol in self._symbols if not any(feed.is_published(symbol) for feed in self._relayed)]
        if self._relayed and unheard:
            raise UnknownSymbolError(f"no gateway has published {', '.join(unheard)}")

    async def _refusals(self) -> dict[tuple[str, str], str]:
        """Why a symbol cannot be had from a provider, for each such pair."""
        refusals, patience = {}, max(self._seconds, _START_SECONDS)
        for provider in self._live_providers():
            with trio.move_on_after(patience) as listing:
                for symbol in self._symbols:
                    try:
                        await provider.listing(symbol)
                    except UnknownSymbolError as error:
                        refusals[symbol, provider.name] = str(error)
            if listing.cancelled_caught:
                raise OutageError(f"{provider.name} did not list its symbols in {patience:g} s")
        return refusals

    async def _subscribe(self, runtime: Runtime, consumer: Consumer) -> None:
        """All symbols are checked first, so that nothing starts to flow before a refusal."""
        refusals = await self._refusals()
        names = runtime.providers
        listing = {symbol: [name for name in names if (symbol, name) not in refusals] for symbol in self._symbols}
        used = {name for found in listing.values() for name in found}
        if fatal := [why for (symbol, name), why in refusals.items() if not listing[symbol] or name not in used]:
            raise UnknownSymbolError("\n".join(fatal))
        for why in refusals.values():
            self._notify(runtime.clock.now(), why)
        types = [*self._types, EventType.HEARTBEAT] if self._types and not self._as_json else self._types
        for symbol, found in listing.items():
            for name in found:
                self._board.add_market(symbol, name)
            await consumer.subscribe(symbol, found, types)
            for provider in self._providers if not (self._types or self._as_json) else ():
                if provider.name in found and (more := _contract_types(runtime, provider, symbol)):
                    await consumer.subscribe(symbol, [provider.name], more)

    async def _stop_when_due(self, runtime: Runtime) -> None:
        """All that was received is still shown, so the output and a recording end at the same event."""
        with (
            trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM) as signals,
            trio.move_on_after(self._seconds) as timer,
        ):
            await anext(signals)
        feeds: list[LiveProvider | RedisFeed] = [*self._live_providers(), *self._relayed]
        for provider in feeds:
            provider.hang_up()
            if timer.cancelled_caught:
                late = f"{provider.name} did not connect in {self._seconds:g} s; check the network and the URL"
                self._failures.setdefault(provider.name, late)
        await runtime.finish()

    def _live_providers(self) -> list[LiveProvider]:
        return [provider for provider in self._providers if isinstance(provider, LiveProvider)]

    async def _print(self, consumer: Consumer) -> None:
        output = sys.stdout.buffer
        await self._read(consumer, lambda event: output.write(to_json(event) + b"\n"), output.flush, _FLUSH_SECONDS)

    async def _show(self, runtime: Runtime, consumer: Consumer) -> None:
        """Off a terminal, only the last picture is printed."""
        screen, self._has_view = console(), True
        with Live(console=screen, auto_refresh=False, vertical_overflow="crop") as live:

            def redraw() -> None:
                live.update(self._board.render(runtime.status(), runtime.metrics, screen.width), refresh=True)

            await self._read(consumer, self._board.take, redraw, _REDRAW_SECONDS)
        if not screen.is_terminal:
            screen.line()

    async def _read(
        self, consumer: Consumer, take: Callable[[Event], object], show: Callable[[], None], every: float
    ) -> None:
        async def keep_showing() -> None:
            while True:
                show()
                await trio.sleep(every)

        async with trio.open_nursery() as nursery:
            nursery.start_soon(keep_showing)
            async for event in consumer:
                take(event)
                if event.type is EventType.STATISTIC:  # It may come by REST alone, with no connection to report.
                    self._connected.add(event.provider)
            nursery.cancel_scope.cancel()
        show()

    async def _follow_telemetry(self, telemetry: trio.MemoryReceiveChannel[TelemetryEvent]) -> None:
        async for event in telemetry:
            provider, reason = event.metadata.get("provider", ""), str(event.metadata.get("reason"))
            if event.type is TelemetryType.PROVIDER_CONNECTED:
                self._connected.add(provider)
            elif event.type is TelemetryType.PROVIDER_DISCONNECTED and self._relayed:
                self._notify(event.timestamp, reason)
                self._failures[provider] = reason
            elif event.type in _WORTH_SHOWING:
                self._notify(event.timestamp, reason if provider in reason else f"{provider}: {reason}")
                if event.type is TelemetryType.ACTOR_FAILED and provider:
                    self._failures[provider] = reason

    def _notify(self, time: int, message: str) -> None:
        if self._has_view:
            self._board.add_notice(time, message)
        elif message != self._last_warning:  # Each try to reconnect fails in the same words.
            self._last_warning = message
            warn(message)


def _contract_types(runtime: Runtime, provider: Provider, symbol: str) -> list[EventType]:
    """What the view shows of a derivative. They come only if named, and a venue refuses them for spot."""
    definition = runtime.registry.lookup(provider.name, symbol)
    kind = (definition and definition.info.instrument_class) or InstrumentClass.PERPETUAL  # If unknown, it may be one.
    return [each for each in _SHOWN_OF.get(kind, ()) if each in provider.traits.types]
