"""Bybit's market data as updates. A book's `u` rises by one with each delta. Trade ids show no loss."""

from collections import deque
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import attrs
import msgspec

from actors.kernel.decimals import to_decimal
from actors.kernel.times import MILLISECOND
from actors.market.tally import average_price
from actors.model.books import BookSnapshot, BookUpdate
from actors.model.derivatives import Liquidation
from actors.model.events import DERIVATIVE_TYPES, EventType
from actors.model.levels import Levels, LevelText
from actors.model.orders import Side
from actors.model.payloads import BboQuote, Trade
from actors.model.updates import Numbering, Renumbered, Update
from actors.providers.base import Traits
from actors.providers.decoder import Conn, Decoder, Refusal
from actors.providers.network.candles import to_bar
from actors.providers.venues.bybit import frames
from actors.providers.venues.bybit.tickers import TickerState

QUOTES, TRADES, TICKERS, LIQUIDATIONS = "orderbook.1", "publicTrade", "tickers", "allLiquidation"

_BOOK, _TRADE, _QUOTE = EventType.BOOK_UPDATE, EventType.TRADE, EventType.BBO_QUOTE
_SIDES = {"Buy": Side.BUY, "Sell": Side.SELL}
_CLOSING_SIDES = {"Buy": Side.SELL, "Sell": Side.BUY}  # By the side of the position.
_BOOK_CHANNELS = frozenset(f"orderbook.{depth}" for depth in (50, 200, 500, 1000))  # 500 is in older recordings.
_RESTARTED = 1  # The `u` of a whole book after the service has restarted.
_REQUESTS_KEPT = 100

_read_frame = msgspec.json.Decoder(frames.Frame).decode
_read_book = msgspec.json.Decoder(frames.BookFrame).decode
_read_trades = msgspec.json.Decoder(list[frames.Trade]).decode
_read_ticker = msgspec.json.Decoder(frames.Ticker).decode
_read_candles = msgspec.json.Decoder(list[frames.Candle]).decode
_read_liquidations = msgspec.json.Decoder(list[frames.Liquidation]).decode


class SpotDecoder(Decoder):
    traits = Traits(numbering={_BOOK: Numbering.CONTIGUOUS, _QUOTE: Numbering.INCREASING})

    def __init__(self) -> None:
        super().__init__()
        self._book_topics: dict[str, str] = {}  # Their symbols.
        self._quotes: dict[str, tuple[int, BboQuote]] = {}  # The latest, with its `u`.
        self._tickers: dict[str, TickerState] = {}
        self._single_requests: deque[str | None] = deque(maxlen=_REQUESTS_KEPT)  # The ids of those for one topic.

    def add_instrument(self, instrument: Mapping[str, Any]) -> None:
        super().add_instrument(instrument)
        self._book_topics |= {
            f"{channel}.{instrument['raw_symbol']}": instrument["symbol"] for channel in _BOOK_CHANNELS
        }

    def frame(self, text: str, ts: int, conn: Conn, out: list[Update]) -> None:
        if "orderbook." in text:
            try:
                book = _read_book(text)
            except msgspec.ValidationError:
                if _read_frame(text).topic:  # Otherwise it is a reply that names a topic.
                    raise
            else:
                self._on_book(book, ts, conn, out)
                return
        frame = _read_frame(text)
        channel, _, raw_symbol = frame.topic.rpartition(".")
        if (symbol := self.symbols.get(raw_symbol)) is None:
            if not frame.success:
                self._on_refusal(frame)
        elif channel == TICKERS:
            self._on_ticker(symbol, frame, ts, out)
        elif channel == TRADES:
            out += [Update(_TRADE, symbol, _trade(each), ts, None, None, each.id) for each in _read_trades(frame.data)]
        elif channel.startswith("kline."):
            for each in _read_candles(frame.data):
                start, length = each.start_ms * MILLISECOND, (each.last_ms + 1 - each.start_ms) * MILLISECOND
                vwap = average_price(to_decimal(each.turnover), to_decimal(each.volume))
                bar = to_bar(each, start, length, closed=each.closed, vwap=vwap)
                out.append(Update(EventType.KLINE_SUMMARY, symbol, bar, ts))
        elif channel == LIQUIDATIONS:
            for forced in _read_liquidations(frame.data):
                side, time = _CLOSING_SIDES[forced.position_side], forced.time_ms * MILLISECOND
                out.append(
                    Update(EventType.LIQUIDATION, symbol, Liquidation(side, forced.price, forced.quantity, time), ts)
                )

    def sent(self, text: str, ts: int, conn: Conn, out: list[Update]) -> None:
        request = _read_frame(text)
        if len(request.args) == 1:
            self._single_requests.append(request.req_id)
        for topic in request.args if request.op in ("subscribe", "unsubscribe") else ():
            channel, _, raw_symbol = topic.rpartition(".")
            if channel == QUOTES:
                self._quotes.pop(self.symbols.get(raw_symbol, ""), None)
            elif channel == TRADES or channel in _BOOK_CHANNELS:
                kind = _TRADE if channel == TRADES else _BOOK
                self._note_request(request.op == "subscribe", [raw_symbol], kind, ts, conn, out)

    def _on_refusal(self, reply: frames.Frame) -> None:
        """One bad topic has the whole request refused, even a topic that we already have."""
        reason, number = f"{reply.op or 'a request'} was refused: {reply.ret_msg}", reply.req_id or ""
        is_needless = "already subscribed" in reply.ret_msg and reply.req_id in self._single_requests
        if is_needless or reply.op == "unsubscribe":
            self.notices.append(reason)
        else:
            is_lasting = "handler not found" in reply.ret_msg or "Invalid symbol" in reply.ret_msg
            self.notices.append(Refusal(reason, int(number) if number.isdecimal() else None, lasting=is_lasting))

    def _on_book(self, frame: frames.BookFrame, ts: int, conn: Conn, out: list[Update]) -> None:
        if (symbol := self._book_topics.get(frame.topic)) is None:
            if symbol := self.symbols.get(frame.topic.removeprefix(f"{QUOTES}.")):
                self._on_quote(symbol, frame, ts, out)
            return
        book, time = frame.data, _engine_time(frame)
        bids, asks, number = Levels(book.bids), Levels(book.asks), book.update_id
        if frame.type == "snapshot" or number == _RESTARTED:  # It may come unasked, with any number.
            self._book_connections[symbol] = conn
            self._starting_over.discard(symbol)
            out.append(Update(_BOOK, symbol, Renumbered(), ts))
            out.append(Update(EventType.BOOK_SNAPSHOT, symbol, BookSnapshot(bids, asks, None, time), ts, number))
        elif symbol not in self._starting_over:
            out.append(Update(_BOOK, symbol, BookUpdate(bids, asks, None, time), ts, number))

    def _on_quote(self, symbol: str, frame: frames.BookFrame, ts: int, out: list[Update]) -> None:
        book = frame.data
        last_number, last = self._quotes.get(symbol, (None, None))
        if book.update_id == last_number:  # A quiet book is sent again every 3 s.
            return
        bid, ask = _best(book.bids), _best(book.asks)
        if frame.type == "delta":  # As in older recordings: a side without levels has not changed.
            if last is None:
                return
            bid = bid if book.bids else (last.bid_price, last.bid_size)
            ask = ask if book.asks else (last.ask_price, last.ask_size)
        quote = BboQuote(*bid, *ask, _engine_time(frame))
        if last_number is None or book.update_id < last_number:
            out.append(Update(_QUOTE, symbol, Renumbered(), ts))
        self._quotes[symbol] = book.update_id, quote
        out.append(Update(_QUOTE, symbol, quote, ts, book.update_id))

    def _on_ticker(self, symbol: str, frame: frames.Frame, ts: int, out: list[Update]) -> None:
        change = _read_ticker(frame.data)
        if frame.type == "snapshot" or symbol not in self._tickers:
            self._tickers[symbol] = TickerState(symbol)
        self._tickers[symbol].apply(change, frame.time_ms * MILLISECOND if frame.time_ms else ts, ts, out)


class LinearDecoder(SpotDecoder):
    traits = attrs.evolve(
        SpotDecoder.traits,
        types=SpotDecoder.traits.types | DERIVATIVE_TYPES | {EventType.STATISTIC},
        opt_in=[EventType.STATISTIC],
    )


def _engine_time(frame: frames.BookFrame) -> int | None:
    """The matching engine's, which is the clock of the trades."""
    time_ms = frame.engine_time_ms or frame.time_ms
    return time_ms and time_ms * MILLISECOND


def _best(levels: list[LevelText]) -> tuple[Decimal | None, Decimal]:
    for price, size in levels:
        if quantity := to_decimal(size, "size"):
            return to_decimal(price, "price"), quantity
    return None, Decimal(0)


def _trade(row: frames.Trade) -> Trade:
    side, time = _SIDES.get(row.side, Side.UNKNOWN), row.time_ms * MILLISECOND
    if row.is_block:  # Agreed away from the book, at any price.
        return Trade(row.price, row.quantity, side, row.id, time, conditions=("block",), sets_prices=False)
    return Trade(row.price, row.quantity, side, row.id, time, conditions=("rpi",) if row.is_rpi else ())
