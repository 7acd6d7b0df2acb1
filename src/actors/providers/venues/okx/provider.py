"""OKX: what we send it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, TypeVar, Unpack
from urllib.parse import urlsplit

import msgspec

from actors.kernel.errors import OutageError, brief
from actors.kernel.times import MILLISECOND
from actors.model.events import EventType
from actors.model.payloads import Bar
from actors.providers.network.bar_history import paged_history
from actors.providers.network.candles import candle_name
from actors.providers.network.dialect import BarRequest, Dialect, Listing, Message, Sources, Stream, encode
from actors.providers.network.provider import LiveOptions, LiveProvider, has_rest
from actors.providers.network.transport.budget import CONNECTS, MESSAGES, REQUESTS, Limit
from actors.providers.network.transport.endpoint import with_path
from actors.providers.network.transport.rest import RestClient
from actors.providers.venues.okx import frames
from actors.providers.venues.okx.candles import INTERVALS, candle_bar
from actors.providers.venues.okx.decoder import INDEX, INSTRUMENTS, LIQUIDATIONS, PING, OkxDecoder
from actors.providers.venues.okx.listings import CLASSES, index_of, instrument_type, to_listing

T = TypeVar("T")

_PUBLIC, _BUSINESS = "public", "business"
_CHANNELS = {
    EventType.BOOK_UPDATE: "books",
    EventType.TRADE: "trades",
    EventType.BBO_QUOTE: "bbo-tbt",
    EventType.TICKER: "tickers",
    EventType.MARK_PRICE: "mark-price",
    EventType.FUNDING: "funding-rate",
    EventType.STATISTIC: "open-interest",
}
_PAGE = 300


class OkxDialect(Dialect):
    decoder = OkxDecoder
    ws_url = "wss://ws.okx.com"
    rest_url = "https://www.okx.com"
    limits: ClassVar = {CONNECTS: Limit(2, 1), MESSAGES: Limit(10, 1), REQUESTS: Limit(18, 2)}
    symbols_per_connection = 29  # The venue advises fewer than 30 books.
    requests_per_connection = Limit(470, 3600)
    max_request_bytes = 60_000  # Of 64 KB.
    keepalive = 20.0  # A connection is closed after 30 s without data.
    has_samples = True

    def __init__(self, candles: float | str, *, has_rest: bool) -> None:
        super().__init__(has_rest=has_rest)
        self._candles = f"candle{candle_name(Okx.name, candles, INTERVALS)}"

    async def listings(self, sources: Sources) -> Iterable[Listing]:
        rows: list[frames.Instrument] = []
        async with sources.open_rest(None) as rest:
            for kind in CLASSES:
                rows += await _get(rest, "public/instruments", {"instType": kind}, frames.Answer[frames.Instrument])
        return (to_listing(row) for row in rows if row.inst_id)

    def listings_in(self, url: str, body: str) -> Iterable[Listing]:
        if not urlsplit(url).path.endswith("/public/instruments"):
            return ()
        rows = msgspec.json.decode(body, type=frames.Answer[frames.Instrument], strict=False).data
        return (to_listing(row) for row in rows if row.inst_type in CLASSES)

    def listing_streams(self, raw_symbol: str) -> Sequence[Stream]:
        return [Stream(f"{INSTRUMENTS}:{instrument_type(raw_symbol)}", "", _PUBLIC)]

    def listing_of(self, entry: frames.Instrument) -> Listing:
        return to_listing(entry)

    def streams(self, raw_symbol: str, kind: EventType) -> Sequence[Stream]:
        """An index, and the liquidations of a type of instrument, are each one stream for many symbols."""
        if kind is EventType.KLINE_SUMMARY:
            return [Stream(self._candles, raw_symbol, _BUSINESS)]
        if kind is EventType.LIQUIDATION:
            return [Stream(f"{LIQUIDATIONS}:{instrument_type(raw_symbol).replace('SPOT', 'MARGIN')}", "", _PUBLIC)]
        own = Stream(_CHANNELS[kind], raw_symbol, _PUBLIC)
        return [Stream(f"{INDEX}:{index_of(raw_symbol)}", "", _PUBLIC), own] if kind is EventType.MARK_PRICE else [own]

    def socket_url(self, base: str, route: str) -> str:
        return with_path(base.removesuffix(f"/{_PUBLIC}").removesuffix(f"/{_BUSINESS}"), f"/ws/v5/{route}")

    def message(self, subscribes: bool, streams: Sequence[Stream]) -> Message:
        operation, number = "subscribe" if subscribes else "unsubscribe", next(self._ids)
        return Message(encode({"id": str(number), "op": operation, "args": list(map(_arg, streams))}), streams, number)

    def probe(self, streams: Sequence[Stream]) -> str:
        return PING

    async def history(self, request: BarRequest) -> list[Bar]:
        async def fetch(length: int, start: int, end: int) -> list[Bar]:
            query: dict[str, str | int] = {"instId": request.raw_symbol, "bar": INTERVALS[length], "limit": _PAGE}
            query |= {"before": start // MILLISECOND - 1, "after": end // MILLISECOND}  # It pages back in time.
            rows = await _get(request.rest, "market/history-candles", query, frames.Answer[frames.Candle])
            return [candle_bar(row, length, is_spot=instrument_type(request.raw_symbol) == "SPOT") for row in rows]

        return await paged_history(request, "OKX", INTERVALS, _PAGE, fetch)

    async def sample(self, rest: RestClient, streams: Sequence[Stream]) -> object:
        books = (each for each in streams if each.channel in ("books", "bbo-tbt"))
        if stream := next(books, None):
            tops = await _get(rest, "market/books", {"instId": stream.raw_symbol, "sz": 1}, frames.Answer[frames.Book])
            return [level[:2] for top in tops for level in top.bids + top.asks]
        return None


class Okx(LiveProvider):
    """OKX spot, swaps and futures, without keys. `LiveProvider` has more options.

    Swaps and futures keep the venue's names, such as `BTC-USDT-SWAP`, and their sizes are in contracts.
    """

    name = "okx"

    def __init__(self, *, candles: float | str = "1m", **options: Unpack[LiveOptions]) -> None:
        super().__init__(OkxDialect(candles, has_rest=has_rest(options)), **options)


def _arg(stream: Stream) -> dict[str, str]:
    channel, _, subject = stream.channel.partition(":")
    if channel in (INSTRUMENTS, LIQUIDATIONS):
        return {"channel": channel, "instType": subject}
    return {"channel": channel, "instId": subject or stream.raw_symbol}


async def _get(rest: RestClient, path: str, query: Mapping[str, str | int], shape: type[frames.Answer[T]]) -> list[T]:
    response = await rest.get(f"/api/v5/{path}", query)
    if (outcome := rest.read(response, frames.Outcome)).code:
        raise OutageError(f"okx refused a request: {brief(outcome.msg, 160)} ({outcome.code})")
    return rest.read(response, shape).data
