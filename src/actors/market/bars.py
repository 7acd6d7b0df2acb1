"""Builds bars from trades."""

from collections.abc import Callable
from decimal import Decimal
from functools import cached_property

from actors.kernel.times import HOUR, MILLISECOND, NEVER
from actors.market.conditions import Effect, daily_effect
from actors.market.grid import BarGrid, Slot
from actors.market.outages import Outages
from actors.market.tally import Tally
from actors.model.payloads import Bar, Trade

GRACE = 500 * MILLISECOND  # How much slower than the one before it a trade may travel, and still make its bar.
MAX_EMPTY_RUN = 10_000  # At one go, as after the machine has slept.

_MAX_LEAD = HOUR  # A stamp further ahead of our clock is wrong, and would hold up every later bar.


class BarBuilder:
    """Trades go into bars by the venue's `time`. Timers run on our clock, `now`, which may differ either way.

    A bar closes at the first trade beyond it, or when such a trade would have arrived by now. It never changes
    afterwards. `on_stray` hears of every trade that is not in the bar that its time names, and why.
    No trade before `since` has been heard. A bar whose trades set no price is flat at the close before it.
    """

    def __init__(
        self,
        find_grid: Callable[[], BarGrid],
        *,
        since: int | None = -NEVER,  # When we began to listen. None is at the first trade.
        empty_bars: bool = False,
        on_stray: Callable[[Trade, str], None] = lambda trade, reason: None,
    ) -> None:
        self._find_grid, self._empty_bars, self._on_stray = find_grid, empty_bars, on_stray
        self._tallies: dict[int, Tally] = {}  # By start. More than one only within `GRACE` of a boundary.
        self._current: Tally | None = None
        self._next_end = NEVER  # Of the next bar to come out.
        self._closed_until = self._newest = -NEVER
        self._last_close: Decimal | None = None
        self._delay = 0  # From a bar's end to its timer.
        self._clocks_differ = False
        self._heard_from = since
        self._after_gap = False
        self._outages = Outages()
        self._disorder = 0  # `GRACE`, once stamps have been seen to go backwards.

    @cached_property
    def _grid(self) -> BarGrid:
        """Found at the first trade, since a venue may send the definition, and so the hours, after the subscription."""
        return self._find_grid()

    @property
    def deadline(self) -> int:
        return min(self._next_end + self._delay, NEVER)

    def on_trade(self, trade: Trade, time: int, now: int) -> list[Bar]:
        effect = None
        if trade.conditions or not (trade.sets_prices and trade.counts_volume):
            effect = self._effect_of(trade)
            if not any(effect):
                return []
        if time > now + _MAX_LEAD:
            self._on_stray(trade, "stamped far in the future, so it counts at its arrival")
            time = now
        if self._after_gap and self._newest > -NEVER:
            self._outages.add(self._newest, time)
        self._watch_clocks(time, now)
        if self._heard_from is None:
            self._heard_from = time
        tally = self._current
        if tally is None or not tally.slot.start <= time < tally.slot.end:
            tally = self._current = self._tally_for(trade, time)
        if tally:
            if effect is None:
                tally.add(trade, time)
            else:
                tally.add_conditional(trade, time, effect)
            if self._after_gap:
                tally.partial, self._after_gap = True, False
        passed = self._newest - self._disorder
        return self._close_until(passed) if passed >= self._next_end else []

    def on_gap(self) -> None:
        """The lost trades belong to the bars under way, to that of the next trade, or to any between."""
        self._after_gap = True
        self._doubt_open_bars()

    def on_interrupted(self, time: int, *, numbered: bool) -> None:
        """Even if numbers later show that nothing was lost, these bars will have closed by then."""
        self._outages.begin(time)
        self._doubt_open_bars()

    def on_resumed(self, time: int) -> None:
        self._outages.end(time)

    def expire(self, now: int) -> list[Bar]:
        return self._close_until(now - self._delay) if now >= self.deadline else []

    def finish(self) -> list[Bar]:
        """No more trades will come, so the bars under way close as they are."""
        self._doubt_open_bars()
        bars = self._close_until(max((tally.slot.end for tally in self._tallies.values()), default=-NEVER))
        self._next_end = NEVER
        return bars

    def _effect_of(self, trade: Trade) -> Effect:
        if self._grid.is_daily:
            return daily_effect(trade)
        return Effect(trade.sets_prices, trade.sets_prices, trade.counts_volume)

    def _doubt_open_bars(self) -> None:
        for tally in self._tallies.values():
            tally.partial = True

    def _watch_clocks(self, time: int, now: int) -> None:
        if time != now:
            self._clocks_differ = True
        if time < self._newest:
            self._disorder = GRACE
        else:
            self._newest = time
            self._delay = max(now - time + GRACE, 0) if self._clocks_differ else 0

    def _tally_for(self, trade: Trade, time: int) -> Tally | None:
        grid = self._grid
        slot = grid.slot(time)
        if time < slot.start:
            # Daily bars cover the regular hours by definition, so a trade in extended hours is no surprise.
            if not (grid.is_daily and grid.schedule and grid.schedule.state_at(time).current_session):
                self._on_stray(trade, "traded while the market is closed, so it is in no bar")
            return None
        if slot.end <= self._closed_until:
            slot = grid.slot(self._closed_until)
            if slot.start > self._closed_until:
                self._on_stray(trade, "came after the session's last bar had closed, so it is in no bar")
                return None
            self._on_stray(trade, "came after its bar had closed, so it counts in the next")
        if slot.start not in self._tallies:
            self._tallies[slot.start] = Tally(slot)
            self._tallies[slot.start].partial = slot.start < (self._heard_from or 0)
            self._next_end = min(self._next_end, slot.end)
        return self._tallies[slot.start]

    def _close_until(self, time: int) -> list[Bar]:
        bars: list[Bar] = []
        while (slot := self._next_slot(with_empty=len(bars) < MAX_EMPTY_RUN)) and slot.end <= time:
            tally, self._closed_until = self._tallies.pop(slot.start, None) or Tally(slot), slot.end
            if not tally.has_prices and self._last_close is not None:
                tally.start_at(self._last_close, slot.start)
            if tally.has_prices:
                tally.partial |= self._after_gap or self._outages.overlap(slot)
                bars.append(tally.bar(self._grid.name))
                self._last_close = tally.close
        self._outages.forget_before(self._closed_until)
        if len(bars) >= MAX_EMPTY_RUN:
            self._closed_until = max(self._closed_until, min(self._grid.slot(time).start, time))
        slot = self._next_slot(with_empty=True)
        self._current, self._next_end = None, slot.end if slot else NEVER
        return bars

    def _next_slot(self, *, with_empty: bool) -> Slot | None:
        if with_empty and self._empty_bars and self._last_close is not None:
            return self._grid.slot(self._closed_until)
        return self._tallies[min(self._tallies)].slot if self._tallies else None
