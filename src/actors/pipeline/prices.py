"""A provider's latest prices and funding rates, by which positions and orders are valued."""

from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Any

from actors.kernel.times import NEVER, SECOND
from actors.model.books import BookSnapshot, BookUpdate, DepthChange, DepthIntegrity
from actors.model.derivatives import Funding, MarkPrice
from actors.model.events import EventType
from actors.model.money import EXACT
from actors.model.orders import Side
from actors.model.payloads import Bar, BboQuote, ConnectionStatus, Heartbeat, Integrity, IntegrityKind, Ticker, Trade
from actors.model.updates import Update
from actors.pipeline.freshness import Freshness

_MAX_FUNDINGS = 4  # For each symbol.
_NO_MID = BboQuote(), Decimal(0)
_OF_BOOKS = frozenset({BookSnapshot, BookUpdate, DepthChange})
_OUTAGES = (IntegrityKind.INTERRUPTED, IntegrityKind.REFUSED)

BatchTap = Callable[[list[Update], int], None]  # Is told of a batch and the time, once its prices are noted.


class Prices:
    """Kept only beside a venue. `on_funding` gets each symbol that has a new funding rate."""

    def __init__(self, top: Callable[[str], BboQuote | None], on_funding: Callable[[str], None]) -> None:
        self._top, self._on_funding = top, on_funding
        self.freshness = Freshness()
        self._fresh, self._frozen = self.freshness.kinds, self.freshness.frozen
        self._funded: list[str] = []  # In this batch.
        self.taps: list[BatchTap] = []
        self.on_marks: BatchTap | None = None  # Only if a mark or a route may have changed, or a second begun.
        self._quiet_until = -NEVER
        self._last: dict[str, Decimal] = {}
        self._marks: dict[str, Decimal] = {}
        self._mids: dict[str, tuple[BboQuote, Decimal]] = {}  # The last top and its mid: dividing is slow.
        self._rates: dict[str, dict[int, Decimal]] = {}

    def note(self, updates: list[Update], now: int, may_move_marks: bool) -> None:
        """Call it after the batch has been dispatched. Beside a book's mid, no quote or trade can move a mark."""
        for update in updates:
            payload: Any = update.payload
            if (kind := type(payload)) is BboQuote:
                self._fresh[update.symbol]["quote"] = True
            elif kind is Bar:
                self._last[update.symbol], self._fresh[update.symbol]["last"] = payload.close, True
            elif kind is Trade:
                if payload.sets_prices and not payload.past:
                    self._last[update.symbol], self._fresh[update.symbol]["last"] = payload.price, True
                elif payload.sets_prices and not self.freshness.is_fresh(update.symbol, "last"):
                    self._last[update.symbol] = payload.price
            elif kind in _OF_BOOKS:
                self._fresh[update.symbol]["book"] = True
            else:
                self._note_other(update.symbol, payload)
        while self._frozen:
            self.freshness.doubt(self._frozen.pop())
        while self._funded:
            self._on_funding(self._funded.pop(0))
        for tap in self.taps:
            tap(updates, now)
        if self.on_marks is not None and (may_move_marks or now > self._quiet_until):
            if not may_move_marks:
                self._quiet_until = now + -now % SECOND  # Whole seconds, so that no day begins unseen.
            self.on_marks(updates, now)

    def forget(self, symbol: str, streams: Iterable[EventType]) -> None:
        """The symbol's routes have changed. The provider has stopped sending `streams`, so those will go stale."""
        self._quiet_until = -NEVER
        for kind in streams:
            self.freshness.forget(symbol, kind)
            if kind is EventType.MARK_PRICE:
                self._marks.pop(symbol, None)
            elif kind is EventType.FUNDING:
                self._rates.pop(symbol, None)
            elif kind in (EventType.TRADE, EventType.TICKER, EventType.KLINE_SUMMARY):
                self._last.pop(symbol, None)

    def last(self, symbol: str) -> Decimal | None:
        """The last trade or close."""
        return self._last.get(symbol)

    def mark(self, symbol: str) -> Decimal | None:
        """The venue's mark price, else the mid, else the last trade or close."""
        if symbol in self._marks:
            return self._marks[symbol]
        if (top := self._top(symbol)) is not None:
            known, mid = self._mids.get(symbol, _NO_MID)
            if top is known:
                return mid
            bid, ask = top.bid_price, top.ask_price
            if bid and ask and bid <= ask:  # Some feeds show an empty side as a price of zero.
                if bid != known.bid_price or ask != known.ask_price:
                    mid = EXACT.divide(EXACT.add(bid, ask), 2)
                self._mids[symbol] = top, mid
                return mid
        return self._last.get(symbol)

    def to_trade_at(self, symbol: str, side: Side, has_live_book: bool) -> Decimal | None:
        """What an order would meet just now: the other side's best price, or on trades or bars alone the last one."""
        if top := self._fresh_top(symbol, has_live_book):
            return top.ask_price if side is Side.BUY else top.bid_price
        return self._last.get(symbol) if self._last_serves(symbol) else None

    def is_mark_fresh(self, symbol: str, has_live_book: bool) -> bool:
        """Whether the price that `mark` gives can be trusted."""
        if symbol in self._marks:
            return self.freshness.is_fresh(symbol, "mark")
        if (top := self._top(symbol)) and top.bid_price and top.ask_price and top.bid_price <= top.ask_price:
            return self._fresh_top(symbol, has_live_book) is not None
        return self.freshness.is_fresh(symbol, "last") and (has_live_book or self._last_serves(symbol))

    def funding_rates(self, symbol: str) -> Mapping[int, Decimal]:
        """By the time that they are due."""
        return self._rates.get(symbol, {})

    def _fresh_top(self, symbol: str, has_live_book: bool) -> BboQuote | None:
        return self._top(symbol) if self.freshness.is_fresh(symbol, "book" if has_live_book else "quote") else None

    def _last_serves(self, symbol: str) -> bool:
        return self.freshness.is_fresh(symbol, "last") and not self.freshness.has_had(symbol, "book")

    def _note_funding(self, symbol: str, funding: Funding) -> None:
        rates = self._rates.setdefault(symbol, {})
        rates[funding.due] = funding.rate
        if len(rates) > _MAX_FUNDINGS:
            del rates[min(rates)]
        self._funded.append(symbol)

    def _note_other(self, symbol: str, payload: object) -> None:
        if type(payload) is Ticker and payload.last_price:  # It is zero for a pair that has not traded.
            self._last[symbol], self.freshness.kinds[symbol]["last"] = payload.last_price, True
        elif type(payload) is MarkPrice:
            self._marks[symbol], self.freshness.kinds[symbol]["mark"] = payload.mark_price, True
        elif type(payload) is Funding:
            self._note_funding(symbol, payload)
        elif type(payload) is DepthIntegrity or (type(payload) is Integrity and payload.kind in _OUTAGES):
            self.freshness.doubt(symbol)
        elif type(payload) is Heartbeat and payload.status is not ConnectionStatus.CONNECTED:
            self.freshness.doubt_all()
