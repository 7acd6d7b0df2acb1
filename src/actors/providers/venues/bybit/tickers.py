"""One symbol's ticker. On linear contracts it comes as deltas, and also holds mark price, funding and open interest."""

from decimal import Decimal
from functools import lru_cache

from actors.kernel.decimals import optional_decimal
from actors.kernel.times import HOUR, MILLISECOND, NEVER, SECOND
from actors.model.derivatives import Funding, MarkPrice
from actors.model.events import EventType
from actors.model.payloads import Statistic, StatisticKind, Ticker
from actors.model.updates import Update
from actors.providers.venues.bybit import frames

# A funding rate can stand still for hours, and one who joins a running ticker gets no snapshot from the venue.
_RESTATE_AFTER = 5 * SECOND
_TICKER = EventType.TICKER
_number = lru_cache(maxsize=1024)(optional_decimal)  # A delta sends the prices again with each change of a size.


class TickerState:
    def __init__(self, symbol: str) -> None:
        self._symbol = symbol
        self._ticker = Ticker()
        self._mark: Decimal | None = None
        self._index: Decimal | None = None
        self._rate: Decimal | None = None
        self._due_ms: Decimal | None = None
        self._hours: Decimal | None = None
        self._interest: Decimal | None = None
        self._restate_at = -NEVER

    def apply(self, change: frames.Ticker, time: int, ts: int, out: list[Update]) -> None:
        symbol, old = self._symbol, self._ticker
        self._ticker = Ticker(
            _now(change.last_price, old.last_price),
            _now(change.bid_price, old.bid_price) or None,
            _now(change.ask_price, old.ask_price) or None,
            _now(change.volume, old.volume_24h),
            time,
            _now(change.bid_size, old.bid_size),
            _now(change.ask_size, old.ask_size),
        )
        out.append(Update(_TICKER, symbol, self._ticker, ts))
        if restates := time >= self._restate_at:
            self._restate_at = time + _RESTATE_AFTER
        if restates or change.mark_price or change.index_price:
            self._mark, self._index = _now(change.mark_price, self._mark), _now(change.index_price, self._index)
            if self._mark:
                out.append(Update(EventType.MARK_PRICE, symbol, MarkPrice(self._mark, self._index or None, time), ts))
        if restates or change.funding_rate or change.funding_time_ms or change.funding_hours:
            self._state_funding(change, time, ts, out)
        if restates or change.open_interest:
            self._interest = _now(change.open_interest, self._interest)
            if self._interest is not None:
                statistic = Statistic(StatisticKind.OPEN_INTEREST, self._interest, None, time)
                out.append(Update(EventType.STATISTIC, symbol, statistic, ts))

    def _state_funding(self, change: frames.Ticker, time: int, ts: int, out: list[Update]) -> None:
        self._rate, self._hours = _now(change.funding_rate, self._rate), _now(change.funding_hours, self._hours)
        self._due_ms = _now(change.funding_time_ms, self._due_ms)
        if self._rate is not None and self._due_ms:  # A dated future has neither.
            interval = int(self._hours * HOUR) if self._hours else None
            funding = Funding(self._rate, int(self._due_ms) * MILLISECOND, interval, time)
            out.append(Update(EventType.FUNDING, self._symbol, funding, ts))


def _now(text: str | None, before: Decimal | None) -> Decimal | None:
    """A field that is left out has not changed, and an empty one has no value."""
    return before if text is None else _number(text)
