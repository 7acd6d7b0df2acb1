"""Kraken: what we send it."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, ClassVar, Unpack

import msgspec

from actors.instruments import SymbolStatus, reference_pair
from actors.kernel.errors import ConfigurationError, InputError, OutageError
from actors.kernel.limits import MAX_DECIMAL_EXPONENT
from actors.kernel.times import MINUTE
from actors.model.events import EventType
from actors.model.payloads import Bar
from actors.providers.network.candles import candle_name
from actors.providers.network.dialect import BarRequest, Dialect, Listing, Message, Sources, Stream, encode
from actors.providers.network.provider import LiveOptions, LiveProvider
from actors.providers.network.transport.budget import CONNECTS, MESSAGES, REQUESTS, Limit
from actors.providers.network.transport.endpoint import with_path
from actors.providers.venues.kraken import frames
from actors.providers.venues.kraken.books import DEPTHS
from actors.providers.venues.kraken.decoder import KrakenDecoder
from actors.providers.venues.kraken.history import kraken_history
from actors.providers.venues.kraken.names import NEW_NAMES

_CHANNELS = {
    EventType.BOOK_UPDATE: "book",
    EventType.TRADE: "trade",
    EventType.BBO_QUOTE: "ticker",
    EventType.TICKER: "ticker",
    EventType.KLINE_SUMMARY: "ohlc",
}
_CANDLE_MINUTES = {minutes * MINUTE: minutes for minutes in (1, 5, 15, 30, 60, 240, 1440, 10080, 21600)}
_STATUSES = {
    **dict.fromkeys(("online", "limit_only", "post_only", "reduce_only"), SymbolStatus.ACTIVE),
    "delisted": SymbolStatus.DELISTED,
}


class KrakenDialect(Dialect):
    decoder = KrakenDecoder
    ws_url = "wss://ws.kraken.com"
    rest_url = "https://api.kraken.com"
    limits: ClassVar = {CONNECTS: Limit(130, 600), MESSAGES: Limit(20, 1), REQUESTS: Limit(1, 1)}
    channels = _CHANNELS
    symbols_per_connection = 200

    def __init__(self, depth: int, candles: float | str, *, prefers_rest: bool) -> None:
        if depth not in DEPTHS:
            raise ConfigurationError(f"kraken has no books of depth {depth!r}; choose from {list(DEPTHS)}")
        super().__init__()
        self._prefers_rest = prefers_rest
        self._settings: dict[str, dict[str, Any]] = {
            "book": {"depth": depth},
            "ticker": {"event_trigger": "bbo"},
            "ohlc": {"interval": candle_name(Kraken.name, candles, _CANDLE_MINUTES)},
        }

    async def listings(self, sources: Sources) -> Iterable[Listing] | None:
        """The socket's own list is better, since it follows changes of precision. REST serves where a URL is given."""
        if self._prefers_rest:
            with suppress(OutageError):
                async with sources.open_rest(None) as rest:
                    answer = rest.read(await rest.get("/0/public/AssetPairs"), frames.RestPairs)
                return (_listing(_as_pair(pair)) for pair in answer.result.values() if pair.wsname)
        pairs = await sources.listen(Stream("instrument"))
        return None if pairs is None else map(_listing, list(pairs.values()))

    def listing_of(self, entry: frames.Pair) -> Listing:
        return _listing(entry)

    def listings_in(self, url: str, body: str) -> Iterable[Listing]:
        if "/AssetPairs" not in url:
            return ()
        pairs = msgspec.json.decode(body, type=frames.RestPairs, strict=False).result.values()
        return (_listing(_as_pair(pair)) for pair in pairs if pair.wsname)

    def spell(self, symbol: str) -> str:
        return symbol.upper().replace("-", "/")

    def socket_url(self, base: str, route: str) -> str:
        return with_path(base, "/v2")

    def message(self, subscribes: bool, streams: Sequence[Stream]) -> Message:
        channel = streams[0].channel
        part = [stream for stream in streams if stream.channel == channel]
        params: dict[str, Any] = {"channel": channel, **self._settings.get(channel, {})}
        if channel != "instrument":
            params["symbol"] = [each.raw_symbol for each in part]
        if subscribes and channel == "trade":
            params["snapshot"] = True  # The last 50, which fill a short outage.
        method, number = "subscribe" if subscribes else "unsubscribe", next(self._ids)
        return Message(encode({"method": method, "params": params, "req_id": number}), part, number)

    async def history(self, request: BarRequest) -> list[Bar]:
        return await kraken_history(request)

    def probe(self, streams: Sequence[Stream]) -> str:
        return encode({"method": "ping", "req_id": next(self._ids)})


class Kraken(LiveProvider):
    """Kraken Spot, without keys. Books hold `depth` levels a side. `LiveProvider` has more options."""

    name = "kraken"
    busy_symbol = "BTC-USD"

    def __init__(self, *, depth: int = 25, candles: float | str = "1m", **options: Unpack[LiveOptions]) -> None:
        super().__init__(KrakenDialect(depth, candles, prefers_rest=bool(options.get("rest_url"))), **options)


def _as_pair(pair: frames.RestPair) -> frames.Pair:
    symbol = "/".join(NEW_NAMES.get(name, name) for name in pair.wsname.split("/"))
    places = pair.pair_decimals, pair.lot_decimals
    return frames.Pair(symbol, *places, pair.tick_size, None, pair.ordermin, pair.costmin, pair.status)


def _listing(pair: frames.Pair) -> Listing:
    base, _, quote = pair.symbol.partition("/")
    status = _STATUSES.get(pair.status, SymbolStatus.INACTIVE)
    definition = None
    with suppress(InputError):  # One odd row must not cost us the rest.
        definition = reference_pair(
            Kraken.name,
            pair.symbol,
            base,
            quote,
            tick_size=pair.price_increment or _step(pair.price_precision),
            lot_size=pair.qty_increment or _step(pair.qty_precision),
            min_quantity=pair.qty_min,
            min_notional=pair.cost_min,
            status=status,
        )
    places = {"price_precision": pair.price_precision, "qty_precision": pair.qty_precision}
    details = {name: value for name, value in places.items() if _step(value)}
    refusal = "is delisted" if status is SymbolStatus.DELISTED else None
    return Listing(f"{base}-{quote}", pair.symbol, definition, details, refusal)


def _step(places: int | None) -> Decimal | None:
    return Decimal(1).scaleb(-places) if places is not None and 0 <= places <= MAX_DECIMAL_EXPONENT else None
