"""When markets trade: schedules in exchange time, holiday calendars, and the session clock."""

from typing import TYPE_CHECKING

from actors.kernel.lazy import lazy_dir, lazy_exports
from actors.sessions.clock import SessionClock
from actors.sessions.overrides import CalendarOverride, CalendarOverrides
from actors.sessions.state import SessionState

if TYPE_CHECKING:
    from actors.sessions.calendar import MarketCalendar
    from actors.sessions.hours import MaintenanceWindow, SessionType, TradingSession, Weekday
    from actors.sessions.override_files import load_calendars
    from actors.sessions.schedule import OpenPeriod, SessionSchedule, TradingDay
    from actors.sessions.venues import schedule_for, venue_schedule

__all__ = [
    "CalendarOverride",
    "CalendarOverrides",
    "MaintenanceWindow",
    "MarketCalendar",
    "OpenPeriod",
    "SessionClock",
    "SessionSchedule",
    "SessionState",
    "SessionType",
    "TradingDay",
    "TradingSession",
    "Weekday",
    "load_calendars",
    "schedule_for",
    "venue_schedule",
]

__dir__ = lazy_dir(__name__)
__getattr__ = lazy_exports(
    __name__,
    {
        "MarketCalendar": "calendar",
        **dict.fromkeys(["MaintenanceWindow", "SessionType", "TradingSession", "Weekday"], "hours"),
        "load_calendars": "override_files",
        **dict.fromkeys(["OpenPeriod", "SessionSchedule", "TradingDay"], "schedule"),
        **dict.fromkeys(["schedule_for", "venue_schedule"], "venues"),
    },
)
