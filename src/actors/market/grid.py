"""Where bars start and end."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import takewhile
from typing import NamedTuple

from actors import sessions
from actors.kernel.errors import InputError
from actors.kernel.times import DAY, NEVER
from actors.market.trading_days import utc_date, utc_midnight
from actors.model.payloads import bar_size_name

_FIRST_MONDAY = 4 * DAY
_LONGEST_CLOSURE = 400 * DAY


class Slot(NamedTuple):
    """The time that one bar covers. `end` is excluded."""

    start: int
    end: int


_NO_MORE = Slot(NEVER, NEVER)


class BarGrid:
    """The slots of one bar length in one market. A market without a schedule never closes, and has days in UTC.

    Slots shorter than a day count from each open, and are cut at each break and close; extended hours have their own.
    Slots of whole days run from a regular open to a regular close, and weeks start on Monday.
    """

    def __init__(self, length: int, schedule: "sessions.SessionSchedule | None" = None) -> None:
        if length <= 0:
            raise InputError("a bar's length must be above zero")
        self.length, self.schedule = length, schedule
        self.name = bar_size_name(length)
        self.is_daily = length % DAY == 0
        self._stretch = Slot(0, 0)  # The last one asked for, since nearly every question is about it again.

    def slot(self, time: int) -> Slot:
        """The slot that holds `time` or, while the market is closed, the next. After the last it starts `NEVER`."""
        if not self._stretch.start <= time < self._stretch.end:
            self._stretch = self._find_stretch(time)
        opens, closes = self._stretch
        if self.is_daily:
            return self._stretch
        start = opens + max(time - opens, 0) // self.length * self.length
        return Slot(start, min(start + self.length, closes))

    def slot_of_day(self, day: date) -> Slot | None:
        """In a daily grid, the slot of a trading day. None if the market is closed on all of that slot's days."""
        midnight = utc_midnight(day)
        start = midnight - (midnight - _FIRST_MONDAY) % self.length
        if self.schedule is None:
            return Slot(start, start + self.length)
        first = utc_date(start)
        days = self.schedule.trading_days(first, first + timedelta(self.length // DAY - 1))
        return Slot(days[0].open, days[-1].close) if days else None

    def slots(self, start: int, end: int) -> Iterator[Slot]:
        """Those that lie wholly between two times."""
        while (slot := self.slot(start)).end <= end and slot != _NO_MORE:
            if slot.start >= start:
                yield slot
            start = slot.end

    def regular_runs(self, start: int, end: int) -> Iterator[tuple[Slot, int]]:
        """Counts the regular hours' `slots` without visiting each: gives runs of them, and how many are in each."""
        while (first := self.slot(start)).end <= end and first != _NO_MORE:
            if first.start < start:
                start = first.end
                continue
            span = min(self._stretch.end, end) - first.start
            count = 1 if self.is_daily else -(-span // self.length) if end >= self._stretch.end else span // self.length
            start = self._stretch.end if end >= self._stretch.end else first.start + count * self.length
            period = self.schedule and self.schedule.next_period(first.start)
            if self.schedule is None or (period and period.start <= first.start):
                yield Slot(first.start, start), count

    def last(self, count: int, now: int) -> list[Slot]:
        """The last `count` slots that have ended, oldest first. Fewer if the market is not that old."""
        found: list[Slot] = []
        end, reach = now, min((count + 1) * self.length, now)
        while len(found) < count and end > 0:
            start = max(min(self.slot(max(end - reach, 0)).start, end - reach), 0)
            earlier = list(self.slots(start, end))
            if not earlier and (found[0].start if found else now) - start > _LONGEST_CLOSURE + 2 * self.length:
                break
            found[:0] = earlier
            end, reach = start, reach if earlier else min(2 * reach, max(reach, DAY))
        return found[-count:]

    def _find_stretch(self, time: int) -> Slot:
        """The time from an open to the next cut."""
        if self.schedule is None:
            if self.is_daily:
                return self.slot_of_day(utc_date(time)) or _NO_MORE
            size = max(self.length, DAY)
            return Slot(start := time - time % size, start + size)
        period = self.schedule.next_period(time, extended=not self.is_daily)
        if period is None:
            return _NO_MORE
        if self.is_daily:
            return self.slot_of_day(period.trading_day) or _NO_MORE
        regular = takewhile(lambda each: each.start < period.end, self.schedule.open_periods(period.start))
        cuts = sorted({period.start, period.end, *(edge for each in regular for edge in (each.start, each.end))})
        index = max(bisect_right(cuts, time), 1)
        return Slot(cuts[index - 1], cuts[index])
