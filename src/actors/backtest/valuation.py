"""Follows the value of a bot's positions through a backtest.

An instant is measured only when the next begins. A bar's close is known before its fills are booked, and valuing the
old position at that close would show a loss that a stop had avoided.
"""

from collections.abc import Callable
from decimal import Decimal
from itertools import dropwhile

import attrs
from msgspec import Struct

from actors.backtest.equity import Curve, Point
from actors.kernel.times import DAY
from actors.model.money import EXACT
from actors.model.updates import Update
from actors.orders.positions import Position
from actors.pipeline.prices import BatchTap

MAX_SAMPLES = 2_000
_ZERO = Decimal(0)

Place = tuple[str, str]  # A provider and a symbol.
MarkOf = Callable[[str], Decimal | None]


class Sample(Struct, frozen=True):
    time: int
    points: dict[str, Point]  # By currency.
    prices: dict[Place, Decimal]


@attrs.define
class _Open:
    curve: Curve
    exposure: Decimal  # What a rise of 1 in the price makes.
    mark: Decimal


class Valuation:
    """`chart_prices` is asked at each sample. At first every change is one, and they are spaced wider as they fill up.

    `on_sample` is called for those that the data prompts, and at the end.
    """

    def __init__(
        self, now: Callable[[], int], chart_prices: Callable[[], dict[Place, Decimal]], on_sample: Callable[[], None]
    ) -> None:
        self.curves: dict[str, Curve] = {}
        self.samples: list[Sample] = []
        self._clock, self._chart_prices, self._on_sample = now, chart_prices, on_sample
        self._positions: dict[Place, Position] = {}
        self._open: dict[str, dict[str, _Open]] = {}  # By provider, then symbol.
        self._marks: dict[str, MarkOf] = {}
        self._time = self._first_day = self._day = now()
        self._days = 0
        self._has_changed = False
        self._due = -(2**63)  # Before this, an instant in which nothing changes needs no attention.
        self._day_ends: int | None = None
        self._spacing, self._sample_at = 1, self._due
        self._prices: dict[Place, Decimal] | None = None  # Set while the present instant is to be a sample.

    @property
    def span(self) -> int:
        """From the first day that had data to the last."""
        return self._day - self._first_day

    def curve(self, currency: str) -> Curve:
        if currency not in self.curves:
            self.curves[currency] = Curve(self._days)
        return self.curves[currency]

    def watcher(self, provider: str, mark_of: MarkOf) -> BatchTap:
        """What to call after each batch of the provider's data that may have moved a mark. It is on the hot path."""
        self._marks[provider] = mark_of
        held = self._open[provider] = {}

        def on_batch(updates: list[Update], now: int) -> None:
            if now >= self._due:
                self._on_data(now)
            if held:
                for update in updates:
                    if each := held.get(update.symbol):
                        mark = mark_of(update.symbol)
                        if mark is not each.mark and mark is not None:
                            self._move(each, mark, now)

        return on_batch

    def book(self, position: Position) -> None:
        if (now := self._clock()) != self._time:
            self._begin_instant(now)
        self._has_changed = True
        if position.traded_at == now >= self._sample_at:
            self._prices, self._due = self._chart_prices(), now
        place, held = (position.provider, position.symbol), self._open[position.provider]
        if before := self._positions.get(place):
            was_open = held.pop(position.symbol, None)
            self._add(before, was_open.mark if was_open else None, EXACT.subtract)
        mark = self._marks[position.provider](position.symbol)
        mark = position.mark if mark is None else mark
        self._positions[place] = position
        self._add(position, mark, EXACT.add)
        if position.quantity and mark is not None:
            exposure = EXACT.multiply(position.quantity, position.multiplier)
            held[position.symbol] = _Open(self.curve(position.currency), exposure, mark)

    def finish(self) -> None:
        self._begin_instant(now := self._clock())
        self._on_sample()
        self._sample(now, self._chart_prices())
        self._close_day()
        # Definitions can come hours before the first price.
        self.samples = list(dropwhile(lambda each: not (each.prices or each.points), self.samples)) or self.samples

    def points(self, currency: str) -> list[Point]:
        """The samples, with both ends of the largest drawdown."""
        by_time = {each.time: each.points.get(currency) or Point(each.time, _ZERO, _ZERO) for each in self.samples}
        return sorted((by_time | {point.time: point for point in self.curves[currency].deepest}).values())

    def _add(self, position: Position, mark: Decimal | None, operation: Callable[[Decimal, Decimal], Decimal]) -> None:
        for currency, pnl in position.pnl(mark).items():
            curve = self.curve(currency)
            curve.net = operation(curve.net, pnl.net)

    def _move(self, held: _Open, mark: Decimal, now: int) -> None:
        if now != self._time:
            self._begin_instant(now)
        held.curve.net = EXACT.fma(held.exposure, EXACT.subtract(mark, held.mark), held.curve.net)
        held.mark, self._has_changed = mark, True

    def _begin_instant(self, now: int) -> None:
        """Measures the one before."""
        if self._has_changed:
            self._has_changed = False
            for curve in self.curves.values():
                curve.measure(self._time)
        if self._prices is not None:
            self._sample(self._time, self._prices)
        self._time = now

    def _on_data(self, now: int) -> None:
        if now != self._time:
            self._begin_instant(now)
        if self._day_ends is None or now > self._day_ends:  # A bar that ends at midnight is of the day before.
            self._close_day()
            self._day = self._day_ends = -(-now // DAY) * DAY
            self._first_day = self._first_day if self._days else self._day
        if now >= self._sample_at:
            self._on_sample()
            self._prices, self._due = self._chart_prices(), now
        else:
            self._due = min(self._sample_at, self._day_ends + 1)

    def _close_day(self) -> None:
        if self._day_ends is not None:
            self._days += 1
            for curve in self.curves.values():
                curve.closes.append(curve.net)

    def _sample(self, time: int, prices: dict[Place, Decimal]) -> None:
        points = {currency: Point(time, curve.net, curve.peak) for currency, curve in self.curves.items()}
        if self.samples and self.samples[-1].time == time:
            self.samples.pop()
        while len(self.samples) >= MAX_SAMPLES:
            self._thin()
        self.samples.append(Sample(time, points, prices))
        self._prices, self._sample_at = None, (time // self._spacing + 1) * self._spacing

    def _thin(self) -> None:
        self._spacing = max(2 * self._spacing, 1 << ((self._time - self.samples[0].time) // MAX_SAMPLES).bit_length())
        firsts: dict[int, Sample] = {}
        for sample in self.samples:
            firsts.setdefault(sample.time // self._spacing, sample)
        self.samples = list(firsts.values())
