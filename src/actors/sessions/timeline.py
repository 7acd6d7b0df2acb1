"""Turns weekly hours and a calendar into spans of real time that never overlap. Between spans the market is closed."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import date, datetime, time
from functools import lru_cache
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from actors.kernel.times import DAY, NEVER, to_datetime
from actors.model.sessions import MarketStatus
from actors.sessions.calendar import MarketCalendar
from actors.sessions.days import lay_out
from actors.sessions.hours import ONE_DAY, MaintenanceWindow, TradingSession, Weekday
from actors.sessions.wall import instant_of

REACH_DAYS = 5  # No session lies further than this from its trading day, in any zone.

_PAGE_DAYS = 32
_PAGE = _PAGE_DAYS * DAY
_PAGES_KEPT = 64
_SEARCH = 400 * DAY  # Long enough to meet every weekly and yearly rule.
_LAST_YEAR = 2200  # Later dates, such as 9999-12-31, are a way to write "never".
_PRECEDENCE = (
    MarketStatus.MAINTENANCE,
    MarketStatus.AUCTION,
    MarketStatus.OPEN,
    MarketStatus.PRE_MARKET,
    MarketStatus.AFTER_HOURS,
)


class Span(NamedTuple):
    """A stretch of one session, or of maintenance if `session` is None. `regular` includes auctions within hours."""

    start: int
    end: int
    session: TradingSession | None = None
    trading_day: date | None = None
    regular: bool = False

    @property
    def status(self) -> MarketStatus:
        return self.session.status if self.session else MarketStatus.MAINTENANCE


class Timeline:
    """Works out about a month at a time, and keeps the last few years asked for. Safe to share between threads."""

    def __init__(
        self,
        zone: ZoneInfo,
        sessions: tuple[TradingSession, ...],
        windows: tuple[MaintenanceWindow, ...],
        calendar: MarketCalendar,
    ) -> None:
        self._zone, self._sessions, self._windows, self._calendar = zone, sessions, windows, calendar
        self._page = lru_cache(maxsize=_PAGES_KEPT)(self._build_page)
        named = [entry.date for entry in calendar.entries()]
        named += [day for hours in (*sessions, *windows) for day in (hours.valid_from, hours.valid_until) if day]
        last_named = max((day for day in named if day.year <= _LAST_YEAR), default=None)
        self._settled = self.midnight(max(last_named, date(1678, 1, 1))) if last_named else -NEVER

    def midnight(self, day: date) -> int:
        return instant_of(datetime.combine(day, time()), self._zone)

    def horizon(self, instant: int) -> int:
        """If nothing has changed by then, nothing ever will."""
        return max(instant, self._settled) + _SEARCH

    def spans(self, after: int, until: int | None = None) -> Iterator[Span]:
        """The spans that end later than `after`, in order, at least as far as `until` or else the horizon."""
        last = (self.horizon(after) if until is None else until) + REACH_DAYS * DAY
        for number in range(after // _PAGE, last // _PAGE + 1):
            page = self._page(number)
            yield from page[bisect_right(page, after, key=attrgetter("end")) :]

    def _build_page(self, number: int) -> list[Span]:
        """The whole spans that end within the page."""
        first = to_datetime(number * _PAGE).date()
        days = (first + offset * ONE_DAY for offset in range(-REACH_DAYS, _PAGE_DAYS + REACH_DAYS))
        spans = _flatten([span for day in days for span in self._claims(day)])
        return [span for span in spans if span.end // _PAGE == number]

    def _claims(self, day: date) -> Iterator[Span]:
        zone = self._zone
        for sitting in lay_out(day, self._sessions, self._calendar.special_day(day, zone)):
            start, end = instant_of(sitting.start, zone), instant_of(sitting.end, zone)
            yield Span(start, end, sitting.session, day, sitting.is_regular)
        for window in self._windows:
            if window.day is Weekday.of(day) and window.is_valid_on(day):
                opens, closes = window.starting_on(day)
                yield Span(instant_of(opens, zone), instant_of(closes, zone))


def _flatten(claims: list[Span]) -> list[Span]:
    """Gives each moment to the claim of highest precedence; among equals, to the one that began last."""
    waiting = sorted(claims, key=attrgetter("start"), reverse=True)
    running: list[Span] = []
    spans: list[Span] = []
    for start, end in pairwise(sorted({edge for claim in claims for edge in (claim.start, claim.end)})):
        while waiting and waiting[-1].start <= start:
            running.append(waiting.pop())
        running = [claim for claim in running if claim.end > start]
        if not running:
            continue
        winner = min(running, key=lambda claim: (_PRECEDENCE.index(claim.status), -claim.start))
        regular = winner.session is not None and any(claim.regular for claim in running)
        span = Span(start, end, winner.session, winner.trading_day, regular)
        if winner.start < start and spans[-1][2:] == span[2:] and spans[-1].start >= winner.start:
            span = span._replace(start=spans.pop().start)  # Only a losing claim began or ended here.
        spans.append(span)
    return spans
