"""Binance Spot and USD-M: what we send them."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import ClassVar, Literal, Unpack
from urllib.parse import urlsplit

import attrs
import msgspec

from actors import instruments
from actors.instruments import InstrumentClass, SymbolStatus, reference_pair
from actors.kernel.errors import ConfigurationError, InputError, OutageError, unknown
from actors.kernel.times import MILLISECOND
from actors.model.events import EventType
from actors.model.payloads import Bar
from actors.providers.network.dialect import BarRequest, Dialect, Listing, Message, Poll, Sources, Stream, encode
from actors.providers.network.provider import LiveOptions, LiveProvider
from actors.providers.network.transport.budget import CONNECTS, MESSAGES, REQUESTS, Limit
from actors.providers.network.transport.endpoint import StatusError, with_path
from actors.providers.network.transport.rest import Response, RestClient
from actors.providers.venues.binance import frames
from actors.providers.venues.binance.decoder import SpotDecoder, UsdmDecoder

_DEPTH, _QUOTES = "depth@100ms", "bookTicker"
_CONTRACT_CHANNELS = {
    EventType.MARK_PRICE: "markPrice@1s",
    EventType.FUNDING: "markPrice@1s",
    EventType.LIQUIDATION: "forceOrder",
}
_CANDLES = "1s 1m 3m 5m 15m 30m 1h 2h 4h 6h 8h 12h 1d 3d 1w 1M"
_STREAMS_PER_MESSAGE = 200
_SHALLOWEST_SNAPSHOT = 100
_STATUSES = {"TRADING": SymbolStatus.ACTIVE, "PENDING_TRADING": SymbolStatus.PENDING, "HALT": SymbolStatus.HALTED}


def _weight_limit(per_minute: int) -> Limit:
    """A tenth is left over, since the venue's minute is not quite ours."""
    return Limit(max(per_minute * 9 // 10, 1), 60)


class SpotDialect(Dialect):
    decoder: ClassVar[type[SpotDecoder]] = SpotDecoder
    ws_url = "wss://stream.binance.com:9443"
    rest_url = "https://api.binance.com"
    # Five messages a second are allowed, but pings and pongs count too.
    limits: ClassVar = {CONNECTS: Limit(270, 300), MESSAGES: Limit(3, 1), REQUESTS: _weight_limit(6000)}
    symbols_per_connection = 1024 // 5  # A symbol has up to five streams.
    max_request_bytes = 4000  # One of over 4,096 bytes on the wire is refused, or never answered.
    usage_header = "X-MBX-USED-WEIGHT-1M"
    fetches_snapshots = has_samples = True
    api = "/api/v3"
    instrument_class = InstrumentClass.SPOT
    reference_weight = 20
    depth_weights: ClassVar[Mapping[int, int]] = {5000: 250, 1000: 50, 500: 25, 100: 5, 5: 5}

    def __init__(self, name: str, depth: int, trades: str, candles: str) -> None:
        depths = [limit for limit in self.depth_weights if limit >= _SHALLOWEST_SNAPSHOT]
        if depth not in depths:
            raise ConfigurationError(f"{name} has no snapshots of depth {depth!r}; choose from {sorted(depths)}")
        if trades not in ("trade", "aggTrade"):
            raise ConfigurationError(unknown("trade stream", trades, ("trade", "aggTrade")))
        if candles not in _CANDLES.split():
            raise ConfigurationError(f"{name} has no candles of {candles!r}; choose from {_CANDLES}")
        super().__init__()
        self._name = name
        self._depths = [limit for limit in depths if limit <= depth]
        self.channels = {
            EventType.BOOK_UPDATE: _DEPTH,
            EventType.TRADE: trades,
            EventType.BBO_QUOTE: _QUOTES,
            EventType.TICKER: "ticker",
            EventType.KLINE_SUMMARY: f"kline_{candles}",
        }

    async def listings(self, sources: Sources) -> Iterable[Listing]:
        async with sources.open_rest(None) as rest:
            answer = await rest.get(f"{self.api}/exchangeInfo", weight=self.reference_weight)
        info = rest.read(answer, frames.ExchangeInfo)
        for rule in info.rate_limits:
            if (rule.rate_limit_type, rule.interval, rule.interval_num) == ("REQUEST_WEIGHT", "MINUTE", 1):
                rest.endpoint.budget.set_limit(REQUESTS, _weight_limit(rule.limit))
        return map(self._listing, info.symbols)

    def listings_in(self, url: str, body: str) -> Iterable[Listing]:
        if not urlsplit(url).path.endswith("/exchangeInfo"):
            return ()
        return map(self._listing, msgspec.json.decode(body, type=frames.ExchangeInfo, strict=False).symbols)

    def spell(self, symbol: str) -> str:
        return symbol.replace("-", "").upper()

    def socket_url(self, base: str, route: str) -> str:
        path = urlsplit(base).path
        if path.endswith(("/ws", "/stream")) or "/ws/" in path:
            return base
        return with_path(base, f"{route}/stream")

    def message(self, subscribes: bool, streams: Sequence[Stream]) -> Message:
        part, number = streams[:_STREAMS_PER_MESSAGE], next(self._ids)
        method = "SUBSCRIBE" if subscribes else "UNSUBSCRIBE"
        names = [f"{each.raw_symbol.lower()}@{each.channel}" for each in part]
        return Message(encode({"method": method, "params": names, "id": number}), part, number)

    def probe(self, streams: Sequence[Stream]) -> str:
        return encode({"method": "LIST_SUBSCRIPTIONS", "id": next(self._ids)})

    async def fetch_snapshot(self, rest: RestClient, raw_symbol: str, waiting: int) -> Response:
        """When the budget cannot pay for a deep snapshot of each waiting book, all get shallower ones at once."""
        budget, now = rest.endpoint.budget, rest.endpoint.clock.monotonic()
        affordable = (
            each for each in self._depths if budget.affords(REQUESTS, waiting * self.depth_weights[each], now)
        )
        return await self._fetch_depth(rest, raw_symbol, next(affordable, _SHALLOWEST_SNAPSHOT))

    def refuses_for_good(self, error: OutageError) -> bool:
        return isinstance(error, StatusError) and error.status == 400 and "Invalid symbol" in str(error)

    async def history(self, request: BarRequest) -> list[Bar]:
        from actors.providers.venues.binance.history import binance_history

        return await binance_history(request, futures=self.instrument_class is InstrumentClass.PERPETUAL)

    async def sample(self, rest: RestClient, streams: Sequence[Stream]) -> object:
        if stream := next((each for each in streams if each.channel in (_DEPTH, _QUOTES)), None):
            book = rest.read(await self._fetch_depth(rest, stream.raw_symbol, 5), frames.Snapshot)
            return book.bids[:1], book.asks[:1]
        return None

    async def _fetch_depth(self, rest: RestClient, raw_symbol: str, limit: int) -> Response:
        query: dict[str, str | int] = {"symbol": raw_symbol, "limit": limit}
        return await rest.get(f"{self.api}/depth", query, weight=self.depth_weights[limit])

    def _listing(self, market: frames.Market) -> Listing:
        """A dated future shares its currencies with the perpetual, so it goes by its raw symbol."""
        is_dated = not market.contract_type.endswith("PERPETUAL")
        if market.base_asset and market.quote_asset:
            filters = {rule.filter_type: rule for rule in market.filters}
            none = frames.Filter()
            size, notional = filters.get("LOT_SIZE", none), filters.get("NOTIONAL") or filters.get("MIN_NOTIONAL", none)
            with suppress(InputError):  # One odd row must not cost us the rest.
                definition = reference_pair(
                    self._name,
                    market.symbol,
                    market.base_asset,
                    market.quote_asset,
                    tick_size=filters.get("PRICE_FILTER", none).tick_size,
                    lot_size=size.step_size,
                    min_quantity=size.min_qty,
                    max_quantity=size.max_qty,
                    min_notional=notional.min_notional or notional.notional,
                    status=_STATUSES.get(market.status, SymbolStatus.INACTIVE),
                    instrument_class=InstrumentClass.FUTURE if is_dated else self.instrument_class,
                )
                if is_dated and (expiration := market.delivery_date * MILLISECOND):
                    definition = attrs.evolve(definition, contract_spec=instruments.ContractSpec(expiration=expiration))
                return Listing(definition.symbol, market.symbol, definition)
            return Listing(market.symbol if is_dated else f"{market.base_asset}-{market.quote_asset}", market.symbol)
        return Listing(market.symbol, market.symbol)


class UsdmDialect(SpotDialect):
    decoder = UsdmDecoder
    ws_url = "wss://fstream.binance.com"
    rest_url = "https://fapi.binance.com"
    limits: ClassVar = {CONNECTS: Limit(270, 300), MESSAGES: Limit(8, 1), REQUESTS: _weight_limit(2400)}
    symbols_per_connection = 66  # With up to five streams each on a route, well within the 1,024 allowed.
    api = "/fapi/v1"
    instrument_class = InstrumentClass.PERPETUAL
    reference_weight = 1
    depth_weights: ClassVar = {1000: 20, 500: 10, 100: 5, 5: 2}

    def streams(self, raw_symbol: str, kind: EventType) -> Sequence[Stream]:
        if kind is EventType.STATISTIC:
            return []
        channel = _CONTRACT_CHANNELS.get(kind) or self.channels[kind]
        return [Stream(channel, raw_symbol, "public" if channel in (_DEPTH, _QUOTES, "trade") else "market")]

    def polls(self, raw_symbol: str, kind: EventType) -> Sequence[Poll]:
        if kind is EventType.STATISTIC:
            query = (("symbol", raw_symbol),)
            return [Poll(f"open interest of {raw_symbol}", f"{self.api}/openInterest", query, 10, kind)]
        return [Poll("funding intervals", f"{self.api}/fundingInfo", (), 600)] if kind is EventType.FUNDING else []


class _BinanceProvider(LiveProvider):
    _dialect_class: ClassVar[type[SpotDialect]]

    def __init__(
        self,
        *,
        depth: int = 1000,
        trades: Literal["trade", "aggTrade"] = "trade",
        candles: str = "1m",
        **options: Unpack[LiveOptions],
    ) -> None:
        super().__init__(self._dialect_class(self.name, depth, trades, candles), **options)


class Binance(_BinanceProvider):
    """Binance Spot, without keys. `depth` is the levels a side of its snapshots. `LiveProvider` has more options."""

    name = "binance"
    _dialect_class = SpotDialect


class BinanceUsdm(_BinanceProvider):
    """Binance USD-M futures, with the options of `Binance`. `BTC-USDT` is the perpetual."""

    name = "binance-usdm"
    _dialect_class = UsdmDialect
