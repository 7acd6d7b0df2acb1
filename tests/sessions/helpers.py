"""Short ways to write times and schedules, and random schedules for property tests."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from hypothesis import strategies as st

from actors.kernel.times import DAY, MINUTE, format_time, from_datetime
from actors.sessions import MaintenanceWindow, MarketCalendar, SessionSchedule, SessionType, TradingSession, Weekday

WEEK = list(Weekday)

# Clock changes of every sort: at 02:00, at midnight, by half an hour, by two hours, and by a whole day.
CLOCK_CHANGES = [
    ("America/New_York", date(2026, 3, 8)),
    ("America/Chicago", date(2026, 11, 1)),
    ("Europe/London", date(2026, 3, 29)),
    ("Europe/Berlin", date(2026, 10, 25)),
    ("America/Santiago", date(2025, 9, 7)),
    ("America/Havana", date(2025, 11, 2)),
    ("Africa/Cairo", date(2025, 4, 25)),
    ("Australia/Lord_Howe", date(2025, 10, 5)),
    ("Antarctica/Troll", date(2025, 3, 30)),
    ("Pacific/Apia", date(2011, 12, 30)),
]


def local(text, zone):
    return from_datetime(datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(zone)))


def utc(time):
    return None if time is None else format_time(time)[:16]


def session(start, end, kind="Regular", **rest):
    return TradingSession(**{"name": kind, "session_type": kind, "start_time": start, "end_time": end, **rest})


def schedule(*sessions, zone="UTC", windows=(), **calendar):
    return SessionSchedule(
        timezone=zone,
        regular_sessions=[each for each in sessions if each.session_type is SessionType.REGULAR],
        extended_sessions=[each for each in sessions if each.session_type is not SessionType.REGULAR],
        maintenance_windows=windows,
        calendar=MarketCalendar(**calendar),
    )


# Half of all times fall in the small hours, where clocks change.
times = st.builds(time, st.integers(0, 3) | st.integers(0, 23), st.sampled_from([0, 15, 30]))
weekdays = st.just(WEEK) | st.lists(st.sampled_from(WEEK), min_size=1)


@st.composite
def markets(draw, *, special_days=True):
    """A random schedule, and an instant three days before its zone's clocks change."""
    zone, change = draw(st.sampled_from(CLOCK_CHANGES))
    days = st.integers(-3, 3).map(lambda offset: change + timedelta(offset))
    extras = {"valid_from": st.none() | days, "trading_day_offset": st.sampled_from([None, None, -1, 0, 1])}
    extras = extras if special_days else {}
    kinds = st.sampled_from([kind.value for kind in SessionType])
    sessions = [draw(st.builds(session, times, times, active_days=weekdays))]
    sessions += draw(st.lists(st.builds(session, times, times, kinds, active_days=weekdays, **extras), max_size=3))
    window = st.builds(MaintenanceWindow, day=st.sampled_from(WEEK), start_time=times, end_time=times)
    calendar = {}
    if special_days:
        holidays = draw(st.sets(days, max_size=2))
        shortened = st.dictionaries(days.filter(lambda day: day not in holidays), times, max_size=2)
        calendar = {"holidays": holidays, "early_closes": draw(shortened), "late_opens": draw(shortened)}
    made = schedule(*sessions, zone=zone, windows=draw(st.lists(window, max_size=2)), **calendar)
    return made, local(f"{change}T12:00", "UTC") - 3 * DAY + draw(st.integers(0, 47)) * 15 * MINUTE
