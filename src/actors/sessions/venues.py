"""The built-in hours, and the schedule that a symbol ends up with."""

from datetime import date
from functools import lru_cache
from typing import Any

import attrs

from actors.model.orders import OrderType
from actors.sessions.calendar import MarketCalendar
from actors.sessions.hours import WEEK, MaintenanceWindow, SessionType, TradingSession, Weekday
from actors.sessions.markets import ZONES, canonical_venue
from actors.sessions.overrides import CalendarOverrides
from actors.sessions.schedule import SessionSchedule


def _session(name: str, start: str, end: str, kind: SessionType = SessionType.REGULAR, **rest: Any) -> TradingSession:
    return TradingSession(name=name, session_type=kind, start_time=start, end_time=end, **rest)


def _auction(name: str, start: str, end: str, **rest: Any) -> TradingSession:
    return _session(name, start, end, SessionType.AUCTION, **rest)


_BOTH_AUCTIONS: dict[str, Any] = {"has_opening_auction": True, "has_closing_auction": True}
_US_STOCKS = (
    _session("Pre-Market", "04:00", "09:30", SessionType.PRE_MARKET, allowed_order_types=[OrderType.LIMIT]),
    _session("Regular", "09:30", "16:00", **_BOTH_AUCTIONS),
    _session("After-Hours", "16:00", "20:00", SessionType.AFTER_HOURS, allowed_order_types=[OrderType.LIMIT]),
)
_SESSIONS = {
    "XNYS": _US_STOCKS,
    "XNAS": _US_STOCKS,
    "XLON": (
        _auction("Opening Auction", "07:50", "08:00"),
        _session("Regular", "08:00", "16:30", **_BOTH_AUCTIONS),
        _auction("Closing Auction", "16:30", "16:35"),
    ),
    "XTKS": (
        _session("Morning", "09:00", "11:00", valid_until=date(2011, 11, 20), **_BOTH_AUCTIONS),
        _session("Morning", "09:00", "11:30", valid_from=date(2011, 11, 21), **_BOTH_AUCTIONS),
        _session("Afternoon", "12:30", "15:00", valid_until=date(2024, 11, 4), **_BOTH_AUCTIONS),
        _session("Afternoon", "12:30", "15:30", valid_from=date(2024, 11, 5), **_BOTH_AUCTIONS),
        _auction("Closing Auction", "15:25", "15:30", valid_from=date(2024, 11, 5)),
    ),
    "XHKG": (
        _auction("Pre-Opening", "09:00", "09:30"),
        _session("Morning", "09:30", "12:00", has_opening_auction=True),
        _session("Afternoon", "13:00", "16:00", has_closing_auction=True),
        _auction("Closing Auction", "16:00", "16:10", valid_from=date(2016, 7, 25)),
    ),
    "XETR": (
        _auction("Opening Auction", "08:50", "09:00"),
        _session("Regular", "09:00", "17:30", **_BOTH_AUCTIONS),
        _auction("Closing Auction", "17:30", "17:35"),
    ),
    "GLBX": (_session("Globex", "17:00", "16:00", active_days=[Weekday.SUNDAY, *WEEK[:4]]),),
}
_MAINTENANCE = {"GLBX": [MaintenanceWindow(day=day, start_time="16:00", end_time="17:00") for day in WEEK[:4]]}

ROUND_THE_CLOCK = SessionSchedule(
    timezone="UTC", regular_sessions=[_session("Regular", "0:00", "24:00", active_days=WEEK)]
)


def venue_schedule(venue: str) -> SessionSchedule | None:
    """The built-in schedule of a venue, by MIC or common name (`XNYS`, `NYSE`), or None if there is none."""
    mic = canonical_venue(venue)
    return _built_in(mic) if mic in _SESSIONS else None


def schedule_for(
    venue: str, own: SessionSchedule | None = None, *products: str, overrides: CalendarOverrides | None = None
) -> SessionSchedule | None:
    """The schedule in force for a symbol: its `own` hours or else its venue's, with every calendar that applies.

    Later ones win: the venue's published holidays, `overrides` for the venue, those for each of `products` (give the
    root first, as in `"ES", "ESH6"`), and the calendar in `own`. None means that the market never closes.
    """
    return _combine(canonical_venue(venue), own, overrides.calendar_for(venue, *products) if overrides else None)


@lru_cache(maxsize=len(_SESSIONS))
def _built_in(mic: str) -> SessionSchedule:
    return SessionSchedule(
        timezone=ZONES[mic],
        regular_sessions=[session for session in _SESSIONS[mic] if session.session_type is SessionType.REGULAR],
        extended_sessions=[session for session in _SESSIONS[mic] if session.session_type is not SessionType.REGULAR],
        calendar=MarketCalendar(base=mic),
        maintenance_windows=_MAINTENANCE.get(mic, ()),
    )


@lru_cache(maxsize=1024)
def _combine(mic: str, own: SessionSchedule | None, override: MarketCalendar | None) -> SessionSchedule | None:
    built_in = venue_schedule(mic)
    calendar = built_in.calendar if built_in else MarketCalendar()
    for layer in (override, own.calendar if own else None):
        calendar = calendar.overridden_by(layer) if layer else calendar
    if hours := own or built_in or (ROUND_THE_CLOCK if override else None):
        return hours if hours.calendar == calendar else attrs.evolve(hours, calendar=calendar)
    return None
