"""OKX's market data as updates. A derivative's sizes stay in contracts."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any, TypeVar

import msgspec

from actors.kernel.decimals import optional_decimal, to_decimal
from actors.kernel.times import MILLISECOND, NEVER
from actors.model.derivatives import Funding, Liquidation, MarkPrice
from actors.model.events import DERIVATIVE_TYPES, EventType
from actors.model.orders import Side
from actors.model.payloads import BboQuote, Statistic, StatisticKind, Ticker, Trade
from actors.model.updates import Numbering, Update
from actors.providers.base import Traits
from actors.providers.decoder import Conn, Decoder, Refusal, Relisted
from actors.providers.venues.okx import frames
from actors.providers.venues.okx.books import BookChain, levels
from actors.providers.venues.okx.candles import INTERVALS, candle_bar
from actors.providers.venues.okx.listings import CLASSES, index_of, instrument_type, opening_of

T = TypeVar("T")

PING, PONG = "ping", "pong"  # Bare text, not JSON.
INDEX, INSTRUMENTS, LIQUIDATIONS = "index-tickers", "instruments", "liquidation-orders"

_BOOK, _TRADE = EventType.BOOK_UPDATE, EventType.TRADE
_SIDES = {"buy": Side.BUY, "sell": Side.SELL}
_BOOK_CHANNELS = frozenset({"books", "books-l2-tbt", "books50-l2-tbt"})  # The last two only in others' recordings.
_CANDLE_LENGTHS = {f"candle{name}": length for length, name in INTERVALS.items()}
# No such channel or instrument, the wrong URL for it, or one that needs a login or a fee tier.
_LASTING_CODES = frozenset({"60008", "60011", "60018", "60028", "64001", "64002", "64003"})
_ELP = "1"  # The source of a trade with an order of the Enhanced Liquidity Program, which the book does not show.
_NO_LEVEL = None, Decimal(0)


def _reader(row: type[T]) -> Callable[[msgspec.Raw], list[T]]:
    return msgspec.json.Decoder(list[row], strict=False).decode  # type: ignore[valid-type]


_read_frame = msgspec.json.Decoder(frames.Frame).decode
_read_books, _read_trades, _read_tickers = _reader(frames.Book), _reader(frames.Trade), _reader(frames.Ticker)
_read_candles, _read_marks, _read_indices = _reader(frames.Candle), _reader(frames.Mark), _reader(frames.Index)
_read_funding, _read_interest = _reader(frames.Funding), _reader(frames.OpenInterest)
_read_liquidations, _read_instruments = _reader(frames.Liquidations), _reader(frames.Instrument)


class OkxDecoder(Decoder):
    traits = Traits(
        types=Traits().types | DERIVATIVE_TYPES | {EventType.STATISTIC},
        opt_in=[EventType.STATISTIC],
        numbering={_BOOK: Numbering.INCREASING, _TRADE: Numbering.CONTIGUOUS},
    )

    def __init__(self) -> None:
        super().__init__()
        self._chains: dict[str, BookChain] = {}
        self._indices: dict[str, Decimal | None] = {}  # The latest price of each index that a symbol follows.
        self._opens_ms: dict[str, int] = {}  # Until then, a symbol's book may rightly cross.
        self._trades_asked_at: dict[str, int] = {}  # Until the first frame of a subscription.

    def add_instrument(self, instrument: Mapping[str, Any]) -> None:
        super().add_instrument(instrument)
        symbol = instrument["symbol"]
        self._chains.setdefault(symbol, BookChain(symbol))
        self._indices.setdefault(index_of(instrument["raw_symbol"]), None)
        self._note_opening(symbol, instrument)

    def frame(self, text: str, ts: int, conn: Conn, out: list[Update]) -> None:
        if text == PONG:
            return
        frame = _read_frame(text)
        channel, inst_id = frame.arg.channel, frame.arg.inst_id
        if frame.event:
            self._on_event(frame)
        elif channel == INDEX:
            for index in _read_indices(frame.data) if inst_id in self._indices else ():
                self._indices[inst_id] = to_decimal(index.price, "idxPx")
        elif channel == LIQUIDATIONS:
            self._on_liquidations(frame, ts, out)
        elif channel == INSTRUMENTS:
            self._on_instruments(frame)
        elif (symbol := self.symbols.get(inst_id)) is None:
            return
        elif channel in _BOOK_CHANNELS:
            self._on_books(symbol, frame, ts, conn, out)
        elif channel == "trades":
            self._on_trades(symbol, frame, ts, out)
        else:
            out += self._unnumbered(symbol, frame, ts)

    def sent(self, text: str, ts: int, conn: Conn, out: list[Update]) -> None:
        if text == PING or (request := _read_frame(text)).op not in ("subscribe", "unsubscribe"):
            return
        for arg in request.args:
            if arg.channel in _BOOK_CHANNELS:
                self._note_request(request.op == "subscribe", [arg.inst_id], _BOOK, ts, conn, out)
            elif arg.channel == "trades" and (symbol := self.symbols.get(arg.inst_id)):
                self._note_request(request.op == "subscribe", [arg.inst_id], _TRADE, ts, conn, out)
                self._trades_asked_at[symbol] = ts
            elif arg.channel == INDEX and arg.inst_id in self._indices:
                self._indices[arg.inst_id] = None  # The last price is from before the break.

    def _on_event(self, frame: frames.Frame) -> None:
        if frame.event == "error":
            reason = f"a request was refused: {frame.msg} ({frame.code})"
            number = int(frame.id) if frame.id.isdecimal() else None
            self.notices.append(Refusal(reason, number, lasting=str(frame.code) in _LASTING_CODES))
        elif frame.event == "notice":
            self.notices.append(f"{frame.msg} ({frame.code})")

    def _on_instruments(self, frame: frames.Frame) -> None:
        rows = {row.inst_id: row for row in _read_instruments(frame.data) if row.inst_id and row.inst_type in CLASSES}
        for inst_id in rows.keys() & self.symbols.keys():
            self._note_opening(self.symbols[inst_id], opening_of(rows[inst_id]))
        self.notices.append(Relisted(rows))

    def _note_opening(self, symbol: str, details: Mapping[str, Any]) -> None:
        ends_ms = NEVER if details.get("preopen") else details.get("auction_ends_ms", 0)
        self._opens_ms[symbol] = msgspec.convert(ends_ms, int)

    def _on_books(self, symbol: str, frame: frames.Frame, ts: int, conn: Conn, out: list[Update]) -> None:
        if self._book_connections.setdefault(symbol, conn) != conn:  # Late, from the connection that it has left.
            return
        for book in _read_books(frame.data):
            if frame.action == "snapshot":
                self._chains[symbol].snapshot(book, ts, out, may_cross=book.ts < self._opens_ms[symbol])
                self._starting_over.discard(symbol)
            elif symbol not in self._starting_over:
                self._chains[symbol].update(book, ts, out)

    def _on_trades(self, symbol: str, frame: frames.Frame, ts: int, out: list[Update]) -> None:
        """The first frame may hold the last trade from before the subscription. Only its time shows that."""
        asked_at = self._trades_asked_at.pop(symbol, 0)
        for row in _read_trades(frame.data):
            side, time = _SIDES.get(row.side, Side.UNKNOWN), row.ts * MILLISECOND
            conditions = ("elp",) if row.source == _ELP else ()
            trade = Trade(row.price, row.quantity, side, str(row.id), time, conditions=conditions)
            is_past = time + MILLISECOND <= asked_at
            self._add_trade(symbol, trade, row.id, ts, out, is_past=is_past, first=row.id - max(row.count, 1) + 1)

    def _on_liquidations(self, frame: frames.Frame, ts: int, out: list[Update]) -> None:
        """They come for every instrument of a type."""
        for instrument in _read_liquidations(frame.data):
            if symbol := self.symbols.get(instrument.inst_id):
                for row in instrument.details:
                    liquidation = Liquidation(_SIDES[row.side], row.price, row.quantity, row.ts * MILLISECOND)
                    out.append(Update(EventType.LIQUIDATION, symbol, liquidation, ts))

    def _unnumbered(self, symbol: str, frame: frames.Frame, ts: int) -> list[Update]:
        channel, inst_id, data = frame.arg.channel, frame.arg.inst_id, frame.data
        payloads: list[Any]
        if channel == "bbo-tbt":
            kind, payloads = EventType.BBO_QUOTE, [_quote(row) for row in _read_books(data)]
        elif channel == "tickers":
            kind, payloads = EventType.TICKER, [_ticker(row) for row in _read_tickers(data)]
        elif channel == "mark-price":
            kind, index = EventType.MARK_PRICE, self._indices[index_of(inst_id)]
            payloads = [MarkPrice(row.price, index, row.ts * MILLISECOND) for row in _read_marks(data)]
        elif channel == "funding-rate":
            kind, payloads = EventType.FUNDING, [_funding(row) for row in _read_funding(data) if row.funding_rate]
        elif channel == "open-interest":
            kind, payloads = EventType.STATISTIC, [_open_interest(row) for row in _read_interest(data)]
        elif length := _CANDLE_LENGTHS.get(channel):
            kind, is_spot = EventType.KLINE_SUMMARY, instrument_type(inst_id) == "SPOT"
            payloads = [candle_bar(row, length, is_spot=is_spot) for row in _read_candles(data)]
        else:
            return []
        return [Update(kind, symbol, payload, ts) for payload in payloads]


def _quote(row: frames.Book) -> BboQuote:
    (bid, bid_size), (ask, ask_size) = (levels(side)[0] if side else _NO_LEVEL for side in (row.bids, row.asks))
    return BboQuote(bid, bid_size, ask, ask_size, row.ts * MILLISECOND)


def _ticker(row: frames.Ticker) -> Ticker:
    bid, ask, time = optional_decimal(row.bid_px) or None, optional_decimal(row.ask_px) or None, row.ts * MILLISECOND
    return Ticker(
        optional_decimal(row.last),
        bid,
        ask,
        optional_decimal(row.volume),
        time,
        optional_decimal(row.bid_sz),
        optional_decimal(row.ask_sz),
    )


def _funding(row: frames.Funding) -> Funding:
    interval = max(int(row.next_funding_time or 0) - row.funding_time, 0) * MILLISECOND
    rate = to_decimal(row.funding_rate, "fundingRate")
    return Funding(rate, row.funding_time * MILLISECOND, interval or None, row.ts and row.ts * MILLISECOND)


def _open_interest(row: frames.OpenInterest) -> Statistic:
    return Statistic(StatisticKind.OPEN_INTEREST, row.contracts, None, row.ts * MILLISECOND)
