"""Profit over time in one currency. It is told every change, and keeps a bounded number of points."""

import math
from decimal import Decimal
from itertools import pairwise
from statistics import fmean, stdev

from msgspec import Struct

from actors.kernel.times import DAY
from actors.model.money import EXACT

MIN_SHARPE_DAYS = 30
_DAYS_A_YEAR = 365.25
_ZERO = Decimal(0)


class Point(Struct, frozen=True, order=True, gc=False):
    time: int
    net: Decimal
    peak: Decimal


class Curve:
    """Set `net`, then call `measure` once all that happens at that time has happened."""

    def __init__(self, days_before: int = 0) -> None:
        self.net = self.peak = self.max_drawdown = _ZERO
        self.closes = [_ZERO] * days_before  # Of each day that had data.
        self.deepest: tuple[Point, ...] = ()  # The peak and the trough of the largest drawdown.
        self._peak_at: int | None = None
        self._floor = _ZERO  # Below this, the drawdown is the largest so far.

    def measure(self, time: int) -> None:
        if (net := self.net) > self.peak:
            self.peak, self._peak_at, self._floor = net, time, EXACT.subtract(net, self.max_drawdown)
        elif net < self._floor:
            self.max_drawdown, self._floor = EXACT.subtract(self.peak, net), net
            top = () if self._peak_at is None else (Point(self._peak_at, self.peak, self.peak),)
            self.deepest = (*top, Point(time, net, self.peak))

    def sharpe(self, span: int, cash: Decimal | None) -> float | None:
        """Of daily returns on the equity, or without cash of daily profits. `span` is from the first day to the last.

        It is scaled by as many days as the data has in a year, so about 252 for stocks and 365 for crypto.
        """
        if len(self.closes) < MIN_SHARPE_DAYS:
            return None
        levels = [float(close + (cash or 0)) for close in (_ZERO, *self.closes)]
        has_capital = min(levels) > 0
        returns = [(after - before) / (before if has_capital else 1) for before, after in pairwise(levels)]
        if not (spread := stdev(returns)):
            return None
        return fmean(returns) / spread * math.sqrt((len(returns) - 1) * _DAYS_A_YEAR * DAY / span)
