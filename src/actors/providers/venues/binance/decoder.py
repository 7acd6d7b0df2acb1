"""Binance's market data as updates.

Book sync needs no code here. Each depth update names the range of ids it covers, and the snapshot is marked as fetched,
so the assembler buffers, drops and lines up as Binance's rules ask.
"""

from decimal import Decimal
from functools import lru_cache
from typing import Any
from urllib.parse import parse_qs, urlsplit

import attrs
import msgspec

from actors.kernel.decimals import to_decimal
from actors.kernel.errors import OutageError, brief
from actors.kernel.times import HOUR, MILLISECOND
from actors.model.books import BookSnapshot, BookUpdate
from actors.model.derivatives import Funding, Liquidation, MarkPrice
from actors.model.events import DERIVATIVE_TYPES, EventType
from actors.model.levels import Levels
from actors.model.orders import Side
from actors.model.payloads import Bar, BboQuote, Statistic, StatisticKind, Ticker, Trade
from actors.model.updates import BookRules, Numbering, Update
from actors.providers.base import Traits
from actors.providers.decoder import Conn, Decoder, Refusal
from actors.providers.network.candles import to_bar
from actors.providers.venues.binance import frames

_BOOK, _TRADE, _QUOTE = EventType.BOOK_UPDATE, EventType.TRADE, EventType.BBO_QUOTE
_BookTicker, _Trade = frames.BookTicker, frames.Trade
_BUY, _SELL = Side.BUY, Side.SELL
_NUMBERED_CHANNELS = {"depth": _BOOK, "trade": _TRADE, "aggTrade": _TRADE, "bookTicker": _QUOTE}
_USUAL_FUNDING_HOURS = 8
_TRANSFERS = frozenset({"INSURANCE_FUND", "ADL", "NA"})  # They never met the book, and can be priced far from it.

_read_tagged = msgspec.json.Decoder(frames.WrappedTagged).decode
_read_book_ticker = msgspec.json.Decoder(frames.WrappedBookTicker).decode
_read_snapshot = msgspec.json.Decoder(frames.Snapshot).decode
_read_request = msgspec.json.Decoder(frames.Request).decode


class SpotDecoder(Decoder):
    traits = Traits(
        numbering={_BOOK: Numbering.CONTIGUOUS, _TRADE: Numbering.CONTIGUOUS, _QUOTE: Numbering.INCREASING},
        quotes_share_book_numbers=True,
    )
    default_snapshot_limit = 100

    def __init__(self) -> None:
        super().__init__()
        self._trade_kinds: dict[str, type] = {}
        self._empty_trades: dict[str, range] = {}

    def frame(self, text: str, ts: int, conn: Conn, out: list[Update]) -> None:
        data: Any
        try:
            data = (_read_tagged(text) if '"e":' in text else _read_book_ticker(text)).data
        except msgspec.ValidationError:
            if (data := self._read_unusual(text)) is None:
                return
        if (symbol := self.symbols.get(data.symbol)) is None:
            return
        if isinstance(data, _BookTicker):
            time = data.time_ms and data.time_ms * MILLISECOND
            quote = BboQuote(_price(data.bid_price), data.bid_size, _price(data.ask_price), data.ask_size, time)
            out.append(Update(_QUOTE, symbol, quote, ts, data.id))
        elif isinstance(data, _Trade):
            # Single and aggregated trades are the same volume under two numberings. The first kind seen is kept.
            if self._trade_kinds.setdefault(symbol, type(data)) is type(data):
                self._on_trade(symbol, data, ts, out)
        elif isinstance(data, frames.Depth):
            self._book_connections[symbol] = conn
            delta = BookUpdate(Levels(data.bids), Levels(data.asks), None, data.time_ms * MILLISECOND)
            first = data.first_id if data.previous_id is None else data.previous_id + 1  # USD-M ids skip.
            out.append(Update(_BOOK, symbol, delta, ts, data.last_id, first))
        elif isinstance(data, frames.Ticker):
            out.append(Update(EventType.TICKER, symbol, _ticker(data), ts))
        elif isinstance(data, frames.Kline):
            out.append(Update(EventType.KLINE_SUMMARY, symbol, _bar(data.candle), ts))
        else:
            self._on_contract(symbol, data, ts, out)

    def response(self, url: str, body: str, ts: int, out: list[Update]) -> None:
        address = urlsplit(url)
        query = {name: values[0] for name, values in parse_qs(address.query).items()}
        if not address.path.endswith("/depth") or (symbol := self.symbols.get(query.get("symbol", ""))) is None:
            return
        book = _read_snapshot(body)
        snapshot = BookSnapshot(Levels(book.bids), Levels(book.asks), None, book.time_ms and book.time_ms * MILLISECOND)
        rules = BookRules(fetched=True, snapshot_limit=int(query.get("limit", self.default_snapshot_limit)))
        out.append(Update(EventType.BOOK_SNAPSHOT, symbol, snapshot, ts, book.last_id, rules=rules))

    def sent(self, text: str, ts: int, conn: Conn, out: list[Update]) -> None:
        request = _read_request(text)
        if request.method in ("SUBSCRIBE", "UNSUBSCRIBE"):
            for name in request.params:
                raw_symbol, _, channel = str(name).partition("@")
                if kind := _NUMBERED_CHANNELS.get(channel.partition("@")[0]):
                    self._note_request(request.method == "SUBSCRIBE", [raw_symbol.upper()], kind, ts, conn, out)

    def _on_trade(self, symbol: str, data: frames.Trade, ts: int, out: list[Update]) -> None:
        """USD-M spends trade ids on transfers and on entries of no size. They are no trades, and no gap."""
        empty = self._empty_trades.pop(symbol, None) if self._empty_trades else None
        first_id = empty.start if empty and empty.stop == data.id else data.id
        if data.quantity and data.origin not in _TRANSFERS:
            side = _SELL if data.buyer_was_maker else _BUY
            trade = Trade(data.price, data.quantity, side, str(data.id), data.time_ms * MILLISECOND)
            out.append(Update(_TRADE, symbol, trade, ts, data.id, first_id))
        else:
            self._empty_trades[symbol] = range(first_id, data.id + 1)

    def _on_contract(
        self, symbol: str, data: frames.MarkPrice | frames.Liquidation, ts: int, out: list[Update]
    ) -> None:
        """Spot has neither."""

    def _read_unusual(self, text: str) -> Any:
        """Reads a frame without the combined stream's wrapper. Gives None for replies and streams we do not use."""
        frame = msgspec.json.decode(text)
        data = frame.get("data", frame) if isinstance(frame, dict) else frame
        if isinstance(data, list):
            return None
        if not isinstance(data, dict):
            raise ValueError("the frame is not a JSON object")
        if data.get("e") == "serverShutdown":
            self.notices.append(OutageError("the server is about to shut down"))
        elif "error" in data or "msg" in data:
            self.notices.append(
                Refusal(f"a request was refused: {brief(data.get('error', data), 200)}", data.get("id"))
            )
        if "e" in data:
            return msgspec.convert(data, frames.Tagged) if str(data["e"]) in frames.TAGS else None
        return msgspec.convert(data, frames.BookTicker) if "s" in data else None


class UsdmDecoder(SpotDecoder):
    traits = attrs.evolve(
        SpotDecoder.traits,
        types=SpotDecoder.traits.types | DERIVATIVE_TYPES | {EventType.STATISTIC},
        opt_in=[EventType.STATISTIC],
    )
    default_snapshot_limit = 500

    def __init__(self) -> None:
        super().__init__()
        self._funding_hours: dict[str, int] | None = None  # By raw symbol, for those that differ from the usual.

    def response(self, url: str, body: str, ts: int, out: list[Update]) -> None:
        path = urlsplit(url).path
        if path.endswith("/fundingInfo"):
            rows = msgspec.json.decode(body, type=list[frames.FundingInfo])
            self._funding_hours = {row.symbol: row.funding_interval_hours for row in rows}
        elif path.endswith("/openInterest"):
            answer = msgspec.json.decode(body, type=frames.OpenInterest)
            if symbol := self.symbols.get(answer.symbol):
                interest = Statistic(StatisticKind.OPEN_INTEREST, answer.open_interest, None, answer.time * MILLISECOND)
                out.append(Update(EventType.STATISTIC, symbol, interest, ts))
        else:
            super().response(url, body, ts, out)

    def _on_contract(
        self, symbol: str, data: frames.MarkPrice | frames.Liquidation, ts: int, out: list[Update]
    ) -> None:
        if isinstance(data, frames.Liquidation):
            if (order := data.order).filled:
                side, time = _BUY if order.side == "BUY" else _SELL, order.time_ms * MILLISECOND
                liquidation = Liquidation(side, order.average_price, order.filled, time)
                out.append(Update(EventType.LIQUIDATION, symbol, liquidation, ts))
            return
        time = data.time_ms * MILLISECOND
        out.append(Update(EventType.MARK_PRICE, symbol, MarkPrice(data.price, data.index_price, time), ts))
        if data.funding_time_ms and data.funding_rate:
            hours = self._funding_hours
            interval = None if hours is None else hours.get(data.symbol, _USUAL_FUNDING_HOURS) * HOUR or None
            funding = Funding(to_decimal(data.funding_rate, "rate"), data.funding_time_ms * MILLISECOND, interval, time)
            out.append(Update(EventType.FUNDING, symbol, funding, ts))


@lru_cache(maxsize=1024)
def _price(text: str) -> Decimal | None:
    """Most quotes change only a size. An empty side has the price zero."""
    return (Decimal(text) if text.replace(".", "", 1).isdecimal() else to_decimal(text, "price")) or None


def _ticker(data: frames.Ticker) -> Ticker:
    bid, ask = data.bid_price or None, data.ask_price or None
    return Ticker(data.last_price, bid, ask, data.volume, data.time_ms * MILLISECOND, data.bid_size, data.ask_size)


def _bar(candle: frames.Candle) -> Bar:
    start, length = candle.start_ms * MILLISECOND, (candle.last_ms + 1 - candle.start_ms) * MILLISECOND
    vwap = candle.quote_volume / candle.volume if candle.volume else None
    return to_bar(candle, start, length, closed=candle.closed, vwap=vwap, trades=candle.trade_count)
