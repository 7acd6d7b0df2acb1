"""The sums of one bar under way."""

from decimal import Context, Decimal

from actors.market.conditions import Effect
from actors.market.grid import Slot
from actors.model.money import EXACT
from actors.model.payloads import Bar, Trade

_QUOTIENT = Context(prec=28)  # Whatever the program has done to the thread's own context.
_ZERO = Decimal(0)


def average_price(notional: Decimal, volume: Decimal) -> Decimal | None:
    return _QUOTIENT.divide(notional, volume) if volume else None


class Tally:
    """Until a trade sets them, its prices are placeholders."""

    __slots__ = (
        *("close", "count", "first", "has_prices", "high", "last", "low"),
        *("notional", "open", "partial", "slot", "unpriced_volume", "volume"),
    )

    def __init__(self, slot: Slot) -> None:
        self.slot = slot
        self.open = self.high = self.low = self.close = _ZERO
        self.first = self.last = slot.start
        self.volume = self.notional = self.unpriced_volume = _ZERO
        self.count = 0
        self.has_prices = self.partial = False

    def add(self, trade: Trade, time: int) -> None:
        """For a trade that counts in full."""
        self._set_prices(trade.price, time)
        self.volume = EXACT.add(self.volume, trade.quantity)
        self.notional = EXACT.fma(trade.price, trade.quantity, self.notional)
        self.count += 1

    def add_conditional(self, trade: Trade, time: int, effect: Effect) -> None:
        if effect.sets_ends or (effect.sets_range and not self.has_prices):
            self._set_prices(trade.price, time)
        elif effect.sets_range:
            self.high, self.low = max(self.high, trade.price), min(self.low, trade.price)
        if effect.counts_volume:
            self.count += 1
            if effect.sets_range:
                self.volume = EXACT.add(self.volume, trade.quantity)
                self.notional = EXACT.fma(trade.price, trade.quantity, self.notional)
            else:
                self.unpriced_volume = EXACT.add(self.unpriced_volume, trade.quantity)

    def start_at(self, price: Decimal, time: int) -> None:
        self.open = self.high = self.low = self.close = price
        self.first = self.last = time
        self.has_prices = True

    def bar(self, bar_size: str) -> Bar:
        return Bar(
            open=self.open,
            high=self.high,
            low=self.low,
            close=self.close,
            volume=EXACT.add(self.volume, self.unpriced_volume),
            start=self.slot.start,
            end=self.slot.end,
            bar_size=bar_size,
            vwap=average_price(self.notional, self.volume),
            trade_count=self.count,
            partial=self.partial,
        )

    def _set_prices(self, price: Decimal, time: int) -> None:
        if not self.has_prices:
            self.start_at(price, time)
        elif time >= self.last:
            self.last, self.close = time, price
        elif time < self.first:
            self.first, self.open = time, price
        if price > self.high:
            self.high = price
        elif price < self.low:
            self.low = price


def empty_bar(slot: Slot, price: Decimal, bar_size: str) -> Bar:
    tally = Tally(slot)
    tally.start_at(price, slot.start)
    return tally.bar(bar_size)
