"""Bybit spot and linear: what we send them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, TypeVar, Unpack
from urllib.parse import parse_qsl, urlsplit

import msgspec

from actors.kernel.decimals import to_decimal
from actors.kernel.errors import ConfigurationError, OutageError, brief
from actors.kernel.times import DAY, MILLISECOND, MINUTE
from actors.market.tally import average_price
from actors.model.events import EventType
from actors.model.payloads import Bar
from actors.providers.network.bar_history import paged_history
from actors.providers.network.candles import candle_name, to_bar
from actors.providers.network.dialect import BarRequest, Dialect, Listing, Message, Sources, Stream, encode
from actors.providers.network.provider import LiveOptions, LiveProvider, has_rest
from actors.providers.network.transport.budget import CONNECTS, MESSAGES, REQUESTS, Limit
from actors.providers.network.transport.endpoint import with_path
from actors.providers.network.transport.rest import RestClient
from actors.providers.venues.bybit import frames
from actors.providers.venues.bybit.decoder import LIQUIDATIONS, QUOTES, TICKERS, TRADES, LinearDecoder, SpotDecoder
from actors.providers.venues.bybit.listings import linear_raw_symbol, to_listing

T = TypeVar("T")

_DEPTHS = (50, 200, 1000)
_INTERVALS = {minutes * MINUTE: str(minutes) for minutes in (1, 3, 5, 15, 30, 60, 120, 240, 360, 720)} | {DAY: "D"}
_PAGE = 1000
_MAX_LISTING_PAGES = 50


class SpotDialect(Dialect):
    decoder: ClassVar[type[SpotDecoder]] = SpotDecoder
    ws_url = "wss://stream.bybit.com"
    rest_url = "https://api.bybit.com"
    # Under half of what an address is allowed, since spot and linear share that.
    limits: ClassVar = {CONNECTS: Limit(225, 300), MESSAGES: Limit(10, 1), REQUESTS: Limit(250, 5)}
    symbols_per_connection = 100  # A connection's topics may have 21,000 characters, and a symbol's have up to 210.
    keepalive = 20.0
    has_samples = True
    category = "spot"
    topics_per_message = 10

    def __init__(self, name: str, depth: int, candles: float | str, *, has_rest: bool) -> None:
        if depth not in _DEPTHS:
            raise ConfigurationError(f"{name} has no books of depth {depth!r}; choose from {list(_DEPTHS)}")
        super().__init__(has_rest=has_rest)
        self._name = name
        self.channels = {
            EventType.BOOK_UPDATE: f"orderbook.{depth}",
            EventType.TRADE: TRADES,
            EventType.BBO_QUOTE: QUOTES,
            EventType.KLINE_SUMMARY: f"kline.{candle_name(name, candles, _INTERVALS)}",
            EventType.LIQUIDATION: LIQUIDATIONS,
            **dict.fromkeys((EventType.TICKER, EventType.MARK_PRICE, EventType.FUNDING, EventType.STATISTIC), TICKERS),
        }

    async def listings(self, sources: Sources) -> Iterable[Listing]:
        rows: list[frames.Instrument] = []
        query: dict[str, str | int] = {"limit": _PAGE}
        async with sources.open_rest(None) as rest:
            for _ in range(_MAX_LISTING_PAGES):
                page = await self._get(rest, "instruments-info", query, frames.Answer[frames.Page[frames.Instrument]])
                rows += page.rows
                if page.cursor in ("", query.get("cursor")):
                    return (to_listing(self._name, row) for row in rows)
                query["cursor"] = page.cursor
        raise OutageError(f"{self._name}'s list of instruments does not end after {_MAX_LISTING_PAGES} pages")

    def listings_in(self, url: str, body: str) -> Iterable[Listing]:
        _, _, path, query, _ = urlsplit(url)
        if not path.endswith("/instruments-info") or ("category", self.category) not in parse_qsl(query):
            return ()
        page = msgspec.json.decode(body, type=frames.Answer[frames.Page[frames.Instrument]], strict=False).result
        return (to_listing(self._name, row) for row in page.rows)

    def spell(self, symbol: str) -> str:
        return symbol.replace("-", "").upper()

    def socket_url(self, base: str, route: str) -> str:
        return with_path(base, f"/v5/public/{self.category}")

    def message(self, subscribes: bool, streams: Sequence[Stream]) -> Message:
        part, number = streams[: self.topics_per_message], next(self._ids)
        topics = [f"{stream.channel}.{stream.raw_symbol}" for stream in part]
        request = {"op": "subscribe" if subscribes else "unsubscribe", "args": topics, "req_id": str(number)}
        return Message(encode(request), part, number)

    def probe(self, streams: Sequence[Stream]) -> str:
        return encode({"op": "ping"})

    async def history(self, request: BarRequest) -> list[Bar]:
        async def fetch(length: int, start: int, end: int) -> list[Bar]:
            query: dict[str, str | int] = {"symbol": request.raw_symbol, "interval": _INTERVALS[length], "limit": _PAGE}
            query |= {"start": start // MILLISECOND, "end": end // MILLISECOND - 1}
            page = await self._get(request.rest, "kline", query, frames.Answer[frames.Page[frames.PastCandle]])
            return [_past_bar(candle, length) for candle in page.rows]

        return await paged_history(request, "Bybit", _INTERVALS, _PAGE, fetch)

    async def sample(self, rest: RestClient, streams: Sequence[Stream]) -> object:
        books = (each for each in streams if each.channel.startswith("orderbook."))
        if stream := next(books, None):
            query: dict[str, str | int] = {"symbol": stream.raw_symbol, "limit": 1}
            return await self._get(rest, "orderbook", query, frames.Answer[frames.Top])
        return None

    async def _get(
        self, rest: RestClient, path: str, query: Mapping[str, str | int], shape: type[frames.Answer[T]]
    ) -> T:
        response = await rest.get(f"/v5/market/{path}", {"category": self.category, **query})
        if (outcome := rest.read(response, frames.Outcome)).ret_code:
            raise OutageError(f"{self._name} refused a request: {brief(outcome.ret_msg, 160)} ({outcome.ret_code})")
        return rest.read(response, shape).result


class LinearDialect(SpotDialect):
    decoder = LinearDecoder
    category = "linear"
    topics_per_message = 100

    def spell(self, symbol: str) -> str:
        return linear_raw_symbol(symbol)


class _BybitProvider(LiveProvider):
    _dialect_class: ClassVar[type[SpotDialect]]

    def __init__(self, *, depth: int = 200, candles: float | str = "1m", **options: Unpack[LiveOptions]) -> None:
        super().__init__(self._dialect_class(self.name, depth, candles, has_rest=has_rest(options)), **options)


class Bybit(_BybitProvider):
    """Bybit spot, without keys. Books hold `depth` levels a side. `LiveProvider` has more options."""

    name = "bybit"
    _dialect_class = SpotDialect


class BybitLinear(_BybitProvider):
    """Bybit's USDT and USDC contracts, with the options of `Bybit`. `BTC-USDT` is the perpetual."""

    name = "bybit-linear"
    _dialect_class = LinearDialect


def _past_bar(candle: frames.PastCandle, length: int) -> Bar:
    vwap = average_price(to_decimal(candle.turnover), to_decimal(candle.volume))
    return to_bar(candle, candle.start_ms * MILLISECOND, length, closed=True, vwap=vwap)
