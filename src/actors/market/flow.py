"""Who traded: the aggressor of a trade, and rolling order-flow statistics."""

from collections import deque
from collections.abc import Callable, Hashable
from decimal import Decimal

from actors.kernel.times import NEVER
from actors.model.money import EXACT
from actors.model.orders import Side
from actors.model.payloads import OrderFlow, Trade

MAX_WINDOW_TRADES = 200_000


def aggressor(price: Decimal, bid: Decimal | None, ask: Decimal | None) -> Side:
    """At or above the ask it was bought, and at or below the bid sold. In a locked market it could be either."""
    bought, sold = ask is not None and price >= ask, bid is not None and price <= bid
    return Side.UNKNOWN if bought == sold else Side.BUY if bought else Side.SELL


class FlowWindow:
    """Covers the last `length` nanoseconds of event time. With no length, it covers one `session_of(time)`."""

    deadline = NEVER

    def __init__(self, length: int | None, session_of: Callable[[int], Hashable]) -> None:
        self._length = length
        self._session_of = session_of
        self._session: Hashable = None
        self._latest = -NEVER
        self._gap_pending = False
        self._gap_at: int | None = None
        self._clear()

    def on_gap(self) -> None:
        self._gap_pending = True

    def on_interrupted(self, time: int, *, numbered: bool) -> None:
        """Numbers will show whether anything was lost."""
        self._gap_pending |= not numbered

    def on_resumed(self, time: int) -> None:
        pass

    def on_trade(self, trade: Trade, time: int, now: int) -> list[OrderFlow]:
        if not trade.counts_volume:
            return []
        self._latest = max(self._latest, time)
        if self._length is not None:
            self._trades.append((self._latest, trade))
            self._evict(self._latest - self._length)
        elif (session := self._session_of(self._latest)) != self._session:
            self._session = session
            self._clear()
        if self._gap_pending:  # The missing trades may be as recent as the first one after them.
            self._gap_pending, self._gap_at = False, self._latest
        self._count(trade, 1)
        return [self._statistics(time)]

    def expire(self, now: int) -> list[OrderFlow]:
        return []

    def finish(self) -> list[OrderFlow]:
        return []

    def _clear(self) -> None:
        self._trades: deque[tuple[int, Trade]] = deque()
        self._volumes = dict.fromkeys(Side, Decimal(0))
        self._notional = self._unpriced_volume = Decimal(0)
        self._trade_count = 0
        self._gap_at = None

    def _evict(self, horizon: int) -> None:
        if self._gap_at is not None and self._gap_at <= horizon:
            self._gap_at = None
        while self._trades[0][0] <= horizon or len(self._trades) > MAX_WINDOW_TRADES:
            time, trade = self._trades.popleft()
            self._count(trade, -1)
            if time > horizon:
                self._gap_at = max(time, self._gap_at or time)

    def _count(self, trade: Trade, sign: int) -> None:
        """Exactly, since running sums that rounded would drift as trades leave them."""
        quantity = trade.quantity if sign > 0 else trade.quantity.copy_negate()
        self._volumes[trade.side] = EXACT.add(self._volumes[trade.side], quantity)
        if trade.sets_prices:
            self._notional = EXACT.fma(trade.price, quantity, self._notional)
        else:
            self._unpriced_volume = EXACT.add(self._unpriced_volume, quantity)
        self._trade_count += sign

    def _statistics(self, time: int) -> OrderFlow:
        bought, sold, unknown = self._volumes.values()
        total = bought + sold + unknown
        priced = total - self._unpriced_volume
        vwap, imbalance = self._notional / priced if priced else None, (bought - sold) / total if total else Decimal(0)
        return OrderFlow(bought, sold, unknown, vwap, imbalance, self._trade_count, self._gap_at is not None, time)
