"""Where one trading day gives way to the next."""

from datetime import date, timedelta

from actors import sessions
from actors.kernel.times import DAY, NEVER

_EPOCH = date(1970, 1, 1)
_LONGEST_CLOSURE = timedelta(days=21)


def utc_date(time: int) -> date:
    return _EPOCH + timedelta(time // DAY)


def utc_midnight(day: date) -> int:
    return (day - _EPOCH).days * DAY


class TradingDays:
    """A market without a schedule never closes, and has days in UTC."""

    def __init__(self, schedule: "sessions.SessionSchedule | None") -> None:
        self._schedule = schedule
        self._recent = (range(0), _EPOCH)

    def day_of(self, time: int) -> date:
        """The day in progress or, between days, the next. Every earlier day is finished."""
        if self._schedule is None:
            return utc_date(time)
        if time not in self._recent[0]:
            period = self._schedule.next_period(time, extended=True)
            self._recent = (range(time, period.end), period.trading_day) if period else (range(0), utc_date(time))
        return self._recent[1]

    def next_open(self, after: int) -> int:
        """When a day next begins. The end of a break is no such time."""
        if self._schedule is None:
            return after - after % DAY + DAY
        today = self.day_of(after)
        for reach in (timedelta(1), _LONGEST_CLOSURE):
            for day in self._days(today, today + reach):
                if day.open > after:
                    return day.open
        return NEVER

    def close_of(self, day: date) -> int:
        return next((each.close for each in self._days(day, day)), utc_midnight(day) + DAY)

    def open_by(self, day: date) -> int:
        """The open of that day or, if the market is shut then, of the last trading day before it."""
        earlier = self._days(day - _LONGEST_CLOSURE, day)
        return earlier[-1].open if earlier else utc_midnight(day)

    def _days(self, first: date, last: date) -> "list[sessions.TradingDay]":
        return self._schedule.trading_days(first, last) if self._schedule else []
