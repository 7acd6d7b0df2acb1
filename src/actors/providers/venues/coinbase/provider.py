"""Coinbase Advanced Trade: what we send it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import ClassVar, Unpack

import msgspec

from actors.instruments import SymbolStatus, reference_pair
from actors.kernel.errors import InputError
from actors.model.events import EventType
from actors.model.payloads import Bar
from actors.providers.network.dialect import BarRequest, Dialect, Listing, Message, Sources, Stream, encode
from actors.providers.network.provider import LiveOptions, LiveProvider, has_rest
from actors.providers.network.transport.budget import CONNECTS, MESSAGES, REQUESTS, Limit
from actors.providers.venues.coinbase import frames
from actors.providers.venues.coinbase.decoder import CoinbaseDecoder
from actors.providers.venues.coinbase.history import coinbase_history

_CHANNELS = {
    EventType.BOOK_UPDATE: "level2",
    EventType.TRADE: "market_trades",
    EventType.TICKER: "ticker",
    EventType.KLINE_SUMMARY: "candles",
}
_STATUSES = {"online": SymbolStatus.ACTIVE, "delisted": SymbolStatus.DELISTED}


class CoinbaseDialect(Dialect):
    decoder = CoinbaseDecoder
    ws_url = "wss://advanced-trade-ws.coinbase.com"
    rest_url = "https://api.coinbase.com"
    limits: ClassVar = {CONNECTS: Limit(7, 1), MESSAGES: Limit(7, 1), REQUESTS: Limit(5, 1)}
    channels = _CHANNELS
    symbols_per_connection = 30
    opening = (encode({"type": "subscribe", "channel": "heartbeats"}),)  # Without them, a quiet connection is closed.

    async def listings(self, sources: Sources) -> Iterable[Listing]:
        async with sources.open_rest(None) as rest:
            answer = await rest.get("/api/v3/brokerage/market/products")
        return map(_listing, rest.read(answer, frames.Products).products)

    def listings_in(self, url: str, body: str) -> Iterable[Listing]:
        if not url.partition("?")[0].endswith("/products"):
            return ()
        return map(_listing, msgspec.json.decode(body, type=frames.Products, strict=False).products)

    def message(self, subscribes: bool, streams: Sequence[Stream]) -> Message:
        part = [stream for stream in streams if stream.channel == streams[0].channel]
        action, products = "subscribe" if subscribes else "unsubscribe", [each.raw_symbol for each in part]
        return Message(encode({"type": action, "channel": part[0].channel, "product_ids": products}), part)

    async def history(self, request: BarRequest) -> list[Bar]:
        return await coinbase_history(request)

    def probe(self, streams: Sequence[Stream]) -> str:
        """Subscribing again changes nothing, and is acknowledged."""
        return self.opening[0]


class Coinbase(LiveProvider):
    """Coinbase Advanced Trade, without keys. `LiveProvider` has the options."""

    name = "coinbase"
    busy_symbol = "BTC-USD"

    def __init__(self, **options: Unpack[LiveOptions]) -> None:
        super().__init__(CoinbaseDialect(has_rest=has_rest(options)), **options)


def _listing(product: frames.Product) -> Listing:
    name, status = product.product_id, _STATUSES.get(product.status or "online", SymbolStatus.INACTIVE)
    if status is SymbolStatus.ACTIVE and (product.is_disabled or product.trading_disabled or product.cancel_only):
        status = SymbolStatus.INACTIVE
    base, _, quote = name.partition("-")
    refusal = "is delisted" if status is SymbolStatus.DELISTED else None
    if product.alias:
        refusal = f"has no data of its own, as it shares the book of {product.alias}; subscribe to that"
    definition = None
    with suppress(InputError):  # One odd row must not cost us the rest.
        definition = reference_pair(
            Coinbase.name,
            name,
            product.base_currency_id or base,
            product.quote_currency_id or quote,
            tick_size=product.price_increment or None,
            lot_size=product.base_increment or None,
            min_quantity=product.base_min_size or None,
            max_quantity=product.base_max_size or None,
            min_notional=product.quote_min_size or None,
            status=status,
        )
    return Listing(name, name, definition, refusal=refusal)
