"""Coinbase's market data as updates.

`sequence_num` counts every frame of a connection. So a book's own numbers only rise, and a break in the count puts
every book on that connection in doubt.
"""

from operator import itemgetter

import msgspec

from actors.kernel.decimals import optional_decimal
from actors.kernel.times import MINUTE, SECOND, parse_time
from actors.model.books import BookSnapshot, BookUpdate, DepthIntegrity, DepthIntegrityKind
from actors.model.events import BOOK_TYPES, EventType
from actors.model.levels import Levels, LevelText
from actors.model.orders import Side
from actors.model.payloads import Bar, Ticker, Trade
from actors.model.updates import Numbering, Renumbered, Update
from actors.providers.base import Traits
from actors.providers.decoder import Confirmed, Conn, Decoder, Refusal
from actors.providers.network.candles import Candles, to_bar
from actors.providers.venues.coinbase import frames

_BOOK, _TRADE = EventType.BOOK_UPDATE, EventType.TRADE
_AGGRESSOR_BY_MAKER = {"BUY": Side.SELL, "SELL": Side.BUY}
_NUMBERED_CHANNELS = {"level2": _BOOK, "market_trades": _TRADE}
_CANDLE_LENGTH = 5 * MINUTE

_read_frame = msgspec.json.Decoder(frames.Frame).decode
_read_request = msgspec.json.Decoder(frames.Request).decode


class CoinbaseDecoder(Decoder):
    traits = Traits(
        types=BOOK_TYPES | {_TRADE, EventType.BBO_QUOTE, EventType.TICKER, EventType.KLINE_SUMMARY},
        opt_in=[EventType.BBO_QUOTE],
        quotes_from_book=True,  # Its ticker moves only on trades.
        numbering={_BOOK: Numbering.INCREASING, _TRADE: Numbering.CONTIGUOUS},
    )

    def __init__(self) -> None:
        super().__init__()
        self._last_numbers: dict[Conn, int] = {}
        self._numbered_by: dict[str, Conn | None] = {}  # The connection whose count each book follows.
        self._candles = Candles()

    def frame(self, text: str, ts: int, conn: Conn, out: list[Update]) -> None:
        frame = _read_frame(text)
        time = parse_time(frame.timestamp) if frame.timestamp else None  # First, so that a damaged frame leaves a gap.
        if frame.sequence_num is not None:
            self._count(frame.sequence_num, ts, conn, out)
        if frame.channel == "l2_data":
            self._on_books(frame, time, ts, conn, out)
        elif frame.channel == "market_trades":
            self._on_trades(frame, ts, out)
        elif frame.channel in ("ticker", "ticker_batch"):
            self._on_tickers(frame, time, ts, out)
        elif frame.channel == "candles":
            self._on_candles(frame, ts, out)
        elif frame.channel == "heartbeats":
            self.pulsing.add(conn)
        elif frame.type == "error":
            is_lasting = "too many" in frame.message and "streams" in frame.message
            self.notices.append(Refusal(f"a request was refused: {frame.message}", lasting=is_lasting))
        elif frame.channel == "subscriptions":
            channels = (each for item in frame.events for each in (item.subscriptions or {}).items())
            self.notices.append(Confirmed({(name, raw) for name, raws in channels for raw in raws or ()}))

    def sent(self, text: str, ts: int, conn: Conn, out: list[Update]) -> None:
        request = _read_request(text)
        if kind := _NUMBERED_CHANNELS.get(request.channel):
            self._note_request(request.type == "subscribe", request.product_ids, kind, ts, conn, out)

    def closed(self, ts: int, conn: Conn, out: list[Update]) -> None:
        super().closed(ts, conn, out)
        self._last_numbers.pop(conn, None)
        self._numbered_by = {symbol: None if each == conn else each for symbol, each in self._numbered_by.items()}

    def _count(self, number: int, ts: int, conn: Conn, out: list[Update]) -> None:
        last = self._last_numbers.get(conn, number - 1)
        if number == 0 <= last:  # A recording that does not mark its reconnects.
            self.closed(ts, conn, out)
        elif number <= last:
            return
        elif number > last + 1:
            first, final = last + 1, number - 1
            missing = f"frame {first} is" if first == final else f"frames {first} to {final} are"
            gap = DepthIntegrity(DepthIntegrityKind.GAP, f"{missing} missing", first_missing=first, last_missing=final)
            self._freeze_books(gap, ts, conn, out)
        self._last_numbers[conn] = number

    def _on_books(self, frame: frames.Frame, time: int | None, ts: int, conn: Conn, out: list[Update]) -> None:
        """A frame has one number, so all that it says about one book becomes one update."""
        books: dict[str, tuple[bool, list[LevelText], list[LevelText]]] = {}
        for item in frame.events:
            if symbol := self.symbols.get(item.product_id):
                if item.type == "snapshot" or symbol not in books:
                    books[symbol] = item.type == "snapshot", [], []
                _, bids, asks = books[symbol]
                for change in item.updates:
                    (bids if change.side == "bid" else asks).append((change.price_level, change.new_quantity))
        seq = frame.sequence_num
        for symbol, (is_snapshot, bids, asks) in books.items():
            if is_snapshot:
                if self._numbered_by.get(symbol, conn) != conn:
                    out.append(Update(_BOOK, symbol, Renumbered(), ts))
                self._numbered_by[symbol] = self._book_connections[symbol] = conn
                self._starting_over.discard(symbol)
                snapshot = BookSnapshot(Levels(bids), Levels(asks), None, time)
                out.append(Update(EventType.BOOK_SNAPSHOT, symbol, snapshot, ts, seq))
            elif self._numbered_by.get(symbol) == conn and symbol not in self._starting_over:
                out.append(Update(_BOOK, symbol, BookUpdate(Levels(bids), Levels(asks), None, time), ts, seq))

    def _on_trades(self, frame: frames.Frame, ts: int, out: list[Update]) -> None:
        """They come newest first."""
        trades = [(int(each.trade_id), each, item.type) for item in frame.events for each in item.trades]
        for number, each, kind in sorted(trades, key=itemgetter(0)):
            if symbol := self.symbols.get(each.product_id):
                side = _AGGRESSOR_BY_MAKER.get(each.side, Side.UNKNOWN)
                trade = Trade(each.price, each.size, side, each.trade_id, parse_time(each.time))
                self._add_trade(symbol, trade, number, ts, out, is_past=kind == "snapshot")

    def _on_tickers(self, frame: frames.Frame, time: int | None, ts: int, out: list[Update]) -> None:
        for each in (ticker for item in frame.events for ticker in item.tickers):
            if symbol := self.symbols.get(each.product_id):
                ticker = Ticker(
                    last_price=optional_decimal(each.price),
                    bid_price=optional_decimal(each.best_bid) or None,
                    ask_price=optional_decimal(each.best_ask) or None,
                    volume_24h=optional_decimal(each.volume_24_h),
                    timestamp=time,
                    bid_size=optional_decimal(each.best_bid_quantity),
                    ask_size=optional_decimal(each.best_ask_quantity),
                )
                out.append(Update(EventType.TICKER, symbol, ticker, ts))

    def _on_candles(self, frame: frames.Frame, ts: int, out: list[Update]) -> None:
        bars: dict[str, list[Bar]] = {}
        for each in (candle for item in frame.events for candle in item.candles):
            if symbol := self.symbols.get(each.product_id):
                bars.setdefault(symbol, []).append(to_bar(each, int(each.start) * SECOND, _CANDLE_LENGTH, closed=False))
        self._candles.offer(bars, ts, out, is_snapshot=any(item.type == "snapshot" for item in frame.events))
