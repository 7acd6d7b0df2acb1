"""A market's whole schedule, and the questions it answers."""

import warnings
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cached_property, lru_cache
from itertools import takewhile
from typing import NamedTuple
from zoneinfo import ZoneInfo

import attrs

from actors.kernel.errors import InputError
from actors.kernel.times import DAY
from actors.model.sessions import MarketStatus
from actors.sessions.calendar import CalendarWarning, MarketCalendar
from actors.sessions.days import doubt_about
from actors.sessions.hours import MaintenanceWindow, SessionType, TradingSession
from actors.sessions.special import SpecialDay
from actors.sessions.state import SessionState
from actors.sessions.timeline import REACH_DAYS, Span, Timeline
from actors.sessions.wall import parse_zone_name, wall_clock

_REACH = REACH_DAYS * DAY
_YEARS = range(1678, 2262)  # Those whose every moment fits a timestamp.


class OpenPeriod(NamedTuple):
    """Trading without a break, from `start` up to but excluding `end`, within one trading day."""

    start: int
    end: int
    trading_day: date


class TradingDay(NamedTuple):
    """A day's regular hours. `periods` has more than one item if there are breaks; `note` says why it is unusual."""

    date: date
    open: int
    close: int
    periods: tuple[OpenPeriod, ...]
    note: str | None = None


def _sessions(sessions: Iterable[TradingSession]) -> tuple[TradingSession, ...]:
    return tuple(sessions)


def _windows(windows: Iterable[MaintenanceWindow]) -> tuple[MaintenanceWindow, ...]:
    return tuple(windows)


@attrs.frozen(kw_only=True, cache_hash=True)
class SessionSchedule:
    """When a market trades. Hours are wall-clock times in `timezone`; instants are nanoseconds since 1970 UTC.

    Where hours overlap, maintenance comes first, then auctions, then regular sessions, then extended ones.
    """

    timezone: str = attrs.field(converter=parse_zone_name)
    regular_sessions: tuple[TradingSession, ...] = attrs.field(converter=_sessions)
    extended_sessions: tuple[TradingSession, ...] = attrs.field(default=(), converter=_sessions)
    calendar: MarketCalendar = attrs.field(factory=MarketCalendar)
    maintenance_windows: tuple[MaintenanceWindow, ...] = attrs.field(default=(), converter=_windows)

    def __attrs_post_init__(self) -> None:
        if not self.regular_sessions:
            raise InputError("a schedule needs at least one of regular_sessions; a market that never closes needs none")
        for session in self.extended_sessions:
            if session.session_type is SessionType.REGULAR:
                raise InputError(
                    f"extended session {session.name!r} needs a session_type of PreMarket, AfterHours or Auction"
                )
        for day in sorted({*self.calendar.early_closes, *self.calendar.late_opens}):
            special = SpecialDay(False, self.calendar.early_closes.get(day), self.calendar.late_opens.get(day))
            if doubt := doubt_about(day, self.regular_sessions, special):
                warnings.warn(f"calendar: {day}: {doubt}", CalendarWarning, stacklevel=2)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def _timeline(self) -> Timeline:
        return _timeline_of(self)

    def state_at(self, time: int) -> SessionState:
        """The scheduled state at an instant. Halts are not scheduled: `SessionClock.state` knows those."""
        spans = self._timeline.spans(time)
        span = next(spans, None)
        if span is None or span.start > time:
            return SessionState(MarketStatus.CLOSED, None, span.start if span else None, self._why_closed(time, span))
        reason = None if span.session else "Scheduled maintenance"
        return SessionState(
            span.status, span.session, _end_of_status(span, spans, self._timeline.horizon(time)), reason
        )

    def open_periods(self, time: int, *, extended: bool = False) -> Iterator[OpenPeriod]:
        """The whole period that holds `time`, if any, then every later one, without end unless the hours have one.

        `extended` takes in pre-market, after-hours and auctions outside the regular hours.
        """
        periods = _join(self._trading_spans(time - _REACH, extended=extended))
        return (period for period in periods if period.end > time)

    def next_period(self, time: int, *, extended: bool = False) -> OpenPeriod | None:
        """The first of `open_periods`. Keep it until its end, rather than asking for every event."""
        return next(self.open_periods(time, extended=extended), None)

    def trading_day_of(self, time: int) -> date | None:
        """The trading day of the session in progress or, between sessions, of the next. None after the last."""
        return next((span.trading_day for span in self._timeline.spans(time) if span.session), None)

    def trading_days(self, first: date, last: date) -> list[TradingDay]:
        """The days with regular hours from `first` to `last`, both included."""
        for day in (first, last):
            if day.year not in _YEARS:
                raise InputError(f"{day} is outside the years {_YEARS[0]} to {_YEARS[-1]}")
        timeline = self._timeline
        spans = timeline.spans(timeline.midnight(first) - _REACH, timeline.midnight(last) + _REACH)
        by_day: dict[date, list[OpenPeriod]] = {}
        for period in _join(span for span in spans if span.regular):
            if first <= period.trading_day <= last:
                by_day.setdefault(period.trading_day, []).append(period)
        return [
            TradingDay(day, periods[0].start, periods[-1].end, tuple(periods), self.note_on(day))
            for day, periods in sorted(by_day.items())
        ]

    def note_on(self, day: date) -> str | None:
        """What is unusual about a day, such as `Holiday: Christmas Day`."""
        special = self.calendar.special_day(day, self.zone)
        changes = {
            "holiday": special.closed,
            "late open": special.late_open is not None,
            "early close": special.early_close is not None,
        }
        change = " and ".join(name for name, applies in changes.items() if applies).capitalize()
        return ": ".join(filter(None, (change, special.description))) or None

    def _trading_spans(self, after: int, *, extended: bool) -> Iterator[Span]:
        searched_from = None
        while searched_from != after:  # Each find moves the horizon on.
            searched_from = after
            for span in self._timeline.spans(searched_from):
                if span.regular or (extended and span.session):
                    after = span.end
                    yield span

    def _why_closed(self, time: int, following: Span | None) -> str | None:
        today = wall_clock(time, self.zone).date()
        if note := self.note_on(today):
            return note
        if following is None or following.session is None:
            return None
        earlier = takewhile(lambda span: span.end <= time, self._timeline.spans(time - DAY, time))
        return "Break" if any(span.trading_day == following.trading_day for span in earlier) else None


@lru_cache(maxsize=256)
def _timeline_of(schedule: SessionSchedule) -> Timeline:
    """Equal schedules share their work, however many symbols spell them out."""
    sessions = schedule.regular_sessions + schedule.extended_sessions
    return Timeline(schedule.zone, sessions, schedule.maintenance_windows, schedule.calendar)


def _end_of_status(span: Span, later: Iterator[Span], horizon: int) -> int | None:
    status, end = span.status, span.end
    for following in later:
        if following.start > end or following.status is not status:
            break
        end = following.end
    return end if end < horizon else None


def _join(spans: Iterable[Span]) -> Iterator[OpenPeriod]:
    period = None
    for span in spans:
        assert span.trading_day is not None
        if period and (period.end, period.trading_day) == (span.start, span.trading_day):
            period = OpenPeriod(period.start, span.end, period.trading_day)
            continue
        if period:
            yield period
        period = OpenPeriod(span.start, span.end, span.trading_day)
    if period:
        yield period
