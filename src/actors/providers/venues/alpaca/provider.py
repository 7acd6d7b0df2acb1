"""Alpaca: what we send it."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import ClassVar, Unpack
from urllib.parse import urlsplit

import msgspec

from actors.instruments import AssetClass, ProviderSymbol, SymbolDefinition, SymbolInfo, SymbolStatus
from actors.kernel.errors import ConfigurationError, InputError, OutageError, unknown
from actors.model.events import EventType
from actors.model.payloads import Bar
from actors.providers.decoder import DECODE_ERRORS
from actors.providers.network.dialect import BarRequest, Dialect, Listing, Message, Sources, Stream, encode
from actors.providers.network.provider import LiveOptions, LiveProvider, has_rest
from actors.providers.network.transport.budget import CONNECTS, MESSAGES, REQUESTS, Limit
from actors.providers.network.transport.endpoint import check_url, with_path
from actors.providers.network.transport.websocket import WebSocket
from actors.providers.venues.alpaca import frames
from actors.providers.venues.alpaca.decoder import AlpacaDecoder, failure, split_frame
from actors.providers.venues.alpaca.history import alpaca_history
from actors.sessions import SessionSchedule, schedule_for

_FEEDS = ("iex", "sip", "delayed_sip", "test")
_ADJUSTMENTS = ("raw", "split", "dividend", "all")
_CHANNELS = {
    EventType.TRADE: ("quotes", "trades"),  # A trade has no side, which is inferred from the quote.
    EventType.BBO_QUOTE: ("quotes",),
    EventType.KLINE_SUMMARY: ("bars",),
}
_KEY_VARIABLE, _SECRET_VARIABLE = "APCA_API_KEY_ID", "APCA_API_SECRET_KEY"


class AlpacaDialect(Dialect):
    decoder = AlpacaDecoder
    ws_url = "wss://stream.data.alpaca.markets"
    rest_url = "https://data.alpaca.markets"
    limits: ClassVar = {CONNECTS: Limit(5, 1), MESSAGES: Limit(10, 1), REQUESTS: Limit(180, 60)}
    symbols_per_connection = sys.maxsize  # Most plans allow just one connection.
    free_symbols = 30

    def __init__(self, key: str, secret: str, feed: str, trading_url: str | None, adjustment: str) -> None:
        super().__init__()
        self._key, self._secret, self._feed = key, secret, feed
        self._trading_url, self._adjustment = trading_url, adjustment

    async def listings(self, sources: Sources) -> Iterable[Listing] | None:
        if self._feed == "test":
            return [Listing("FAKEPACA", "FAKEPACA")]
        if self._trading_url is None:
            return None
        async with sources.open_rest(self._trading_url) as rest:
            answer = await rest.get("/v2/assets", {"status": "active", "asset_class": "us_equity"})
        hours = schedule_for("XNYS")
        return (_listing(asset, hours) for asset in rest.read(answer, list[frames.Asset]))

    def assume(self, symbol: str, raw_symbol: str) -> Listing:
        return _listing(frames.Asset(raw_symbol), schedule_for("XNYS"))

    def streams(self, raw_symbol: str, kind: EventType) -> Sequence[Stream]:
        return [Stream(channel, raw_symbol) for channel in _CHANNELS[kind]]

    def socket_url(self, base: str, route: str) -> str:
        return base if urlsplit(base).path.rpartition("/")[2] in _FEEDS else with_path(base, f"/v2/{self._feed}")

    def rest_headers(self) -> Mapping[str, str]:
        return {"APCA-API-KEY-ID": self._key, "APCA-API-SECRET-KEY": self._secret}

    async def log_in(self, socket: WebSocket) -> list[str]:
        while True:
            texts = await socket.receive()
            for number, text in enumerate(texts, 1):
                for message in _read_replies(text):
                    if message.type == "error":
                        message.text = message.text.replace(self._secret, "...").replace(self._key, "...")
                        raise failure(message) or OutageError(f"alpaca refused the login with code {message.code}")
                    if message.text == "connected":
                        await socket.send(encode({"action": "auth", "key": self._key, "secret": self._secret}))
                    elif message.text == "authenticated":
                        return texts[number:]

    def message(self, subscribes: bool, streams: Sequence[Stream]) -> Message:
        symbols: dict[str, list[str]] = {}
        for stream in streams:
            symbols.setdefault(stream.channel, []).append(stream.raw_symbol)
        return Message(encode({"action": "subscribe" if subscribes else "unsubscribe", **symbols}), streams)

    async def history(self, request: BarRequest) -> list[Bar]:
        return await alpaca_history(request, data_feed=self._feed, adjustment=self._adjustment)

    def probe(self, streams: Sequence[Stream]) -> str:
        """Subscribing again changes nothing, and is acknowledged."""
        return self.message(True, streams[:1]).text


class Alpaca(LiveProvider):
    """US stocks from Alpaca. The keys default to APCA_API_KEY_ID and APCA_API_SECRET_KEY in the environment.

    The list of assets comes from `trading_url`: by default `rest_url` if that is given, and otherwise the paper or
    live host, as the key shows. `adjustment` is that of past bars: `raw`, `split`, `dividend` or `all`.
    `LiveProvider` has more options.
    """

    name = "alpaca"
    busy_symbol = "AAPL"

    def __init__(
        self,
        key: str | None = None,
        secret: str | None = None,
        *,
        feed: str = "iex",
        trading_url: str | None = None,
        adjustment: str = "raw",
        **options: Unpack[LiveOptions],
    ) -> None:
        key = (key or os.environ.get(_KEY_VARIABLE, "")).strip()
        secret = (secret or os.environ.get(_SECRET_VARIABLE, "")).strip()
        if not (key and secret):
            raise ConfigurationError(f"alpaca needs API keys: set {_KEY_VARIABLE} and {_SECRET_VARIABLE}")
        if not ((key + secret).isascii() and (key + secret).isprintable()):
            raise ConfigurationError("the alpaca API keys hold a character that no key has; copy them again")
        if feed not in _FEEDS:
            raise ConfigurationError(unknown("alpaca feed", feed, _FEEDS))
        if adjustment not in _ADJUSTMENTS:
            raise ConfigurationError(unknown("adjustment", adjustment, _ADJUSTMENTS))
        usual = "https://paper-api.alpaca.markets" if key.startswith("PK") else "https://api.alpaca.markets"
        if trading_url or has_rest(options):
            trading_url = check_url(trading_url or options.get("rest_url") or usual, "the REST URL", "http", "https")
        super().__init__(AlpacaDialect(key, secret, feed, trading_url, adjustment), **options)


def _read_replies(text: str) -> list[frames.Other]:
    try:
        return [msgspec.json.decode(raw, type=frames.Other) for raw in split_frame(text)]
    except DECODE_ERRORS:
        raise OutageError("the server does not greet us as alpaca does; check the URL") from None


def _listing(asset: frames.Asset, hours: SessionSchedule | None) -> Listing:
    definition = None
    with suppress(InputError):  # One odd row must not cost us the rest.
        definition = SymbolDefinition(
            raw_symbol=asset.symbol,
            venue=asset.exchange or Alpaca.name,
            source=Alpaca.name,
            status=SymbolStatus.ACTIVE if asset.status == "active" else SymbolStatus.INACTIVE,
            info=SymbolInfo(asset_class=AssetClass.EQUITY),
            session_schedule=hours,
            provider_mappings={Alpaca.name: ProviderSymbol(asset.symbol)},
        )
    return Listing(asset.symbol, asset.symbol, definition)
