import subprocess
import sys
from datetime import date

import pytest

from actors.kernel.errors import InputError
from actors.sessions import CalendarOverride, CalendarOverrides, MarketCalendar, schedule_for, venue_schedule
from tests.sessions.helpers import local, schedule, session, utc

NEW_YORK = "America/New_York"


@pytest.mark.parametrize(
    ("venue", "at", "status", "until", "reason"),
    [
        ("NYSE", "2026-01-05T03:59", "Closed", "2026-01-05T04:00", None),
        ("NYSE", "2026-01-05T04:00", "PreMarket", "2026-01-05T09:30", None),
        ("NYSE", "2026-01-05T09:30", "Open", "2026-01-05T16:00", None),
        ("NYSE", "2026-01-05T16:00", "AfterHours", "2026-01-05T20:00", None),
        ("NYSE", "2026-03-06T20:00", "Closed", "2026-03-09T04:00", None),
        ("nasdaq", "2026-11-27T13:00", "AfterHours", "2026-11-27T17:00", None),
        ("XNAS", "2026-12-25T12:00", "Closed", "2026-12-28T04:00", "Holiday: Christmas Day"),
        ("LSE", "2026-01-05T07:55", "Auction", "2026-01-05T08:00", None),
        ("LSE", "2026-12-24T12:30", "Auction", "2026-12-24T12:35", None),
        ("LSE", "2026-12-24T14:00", "Closed", "2026-12-29T07:50", "Early close: Christmas Eve"),
        ("XJPX", "2024-11-01T12:00", "Closed", "2024-11-01T12:30", "Break"),
        ("XTKS", "2024-11-01T14:00", "Open", "2024-11-01T15:00", None),
        ("XTKS", "2024-11-05T15:10", "Open", "2024-11-05T15:25", None),
        ("XTKS", "2024-11-05T15:25", "Auction", "2024-11-05T15:30", None),
        ("HKEX", "2026-12-24T12:05", "Auction", "2026-12-24T12:10", None),
        ("XETRA", "2026-12-30T13:00", "Open", "2026-12-30T14:00", None),
        ("GLBX", "2026-01-04T17:00", "Open", "2026-01-05T16:00", None),
        ("XCME", "2026-01-05T16:00", "Maintenance", "2026-01-05T17:00", "Scheduled maintenance"),
        ("CME", "2026-01-09T16:00", "Closed", "2026-01-11T17:00", None),
    ],
)
def test_states_in_exchange_time(venue, at, status, until, reason):
    hours = venue_schedule(venue)
    state = hours.state_at(local(at, hours.timezone))
    assert (state.status, state.next_change, state.reason) == (status, local(until, hours.timezone), reason)


def test_globex_keeps_the_holiday_hours_of_equity_futures():
    days = venue_schedule("GLBX").trading_days(date(2026, 1, 1), date(2026, 12, 31))
    chicago = "America/Chicago"
    short = {str(day.date): day.close for day in days if day.close != local(f"{day.date}T16:00", chicago)}
    closes = dict.fromkeys(["01-19", "02-16", "05-25", "06-19", "07-03", "09-07", "11-26"], "12:00")
    closes |= {"04-03": "08:15", "11-27": "12:15", "12-24": "12:15"}
    assert short == {f"2026-{day}": local(f"2026-{day}T{close}", chicago) for day, close in closes.items()}
    assert len(days) == 261 - 2  # All weekdays but New Year's Day and Christmas.
    assert all(day.open == local(f"{day.date}T17:00", chicago) - 86_400 * 10**9 for day in days[:40])


def test_globex_around_independence_day():
    days = venue_schedule("GLBX").trading_days(date(2025, 7, 3), date(2025, 7, 4))
    assert [utc(day.close) for day in days] == ["2025-07-03T17:15", "2025-07-04T17:00"]


def test_a_venue_without_built_in_hours_never_closes():
    assert venue_schedule("BINANCE") is None
    assert schedule_for("BINANCE") is None


def test_own_hours_get_the_holidays_of_their_venue():
    hours = schedule_for("NYSE", schedule(session("09:30", "16:00"), zone=NEW_YORK))
    assert hours.state_at(local("2026-12-25T12:00", NEW_YORK)).status == "Closed"
    assert utc(hours.state_at(local("2026-11-27T12:00", NEW_YORK)).next_change) == "2026-11-27T18:00"
    assert schedule_for("NYSE", hours) == hours


def test_own_hours_can_decline_the_holidays():
    hours = schedule_for("NYSE", schedule(session("09:30", "16:00"), zone=NEW_YORK, base="none"))
    assert hours.state_at(local("2026-12-25T12:00", NEW_YORK)).status == "Open"


def test_a_published_early_close_is_converted_to_the_zone_of_the_schedule():
    sunday_to_thursday = ["Sun", "Mon", "Tue", "Wed", "Thu"]
    hours = schedule_for("CME", schedule(session("18:00", "17:00", active_days=sunday_to_thursday), zone=NEW_YORK))
    span = date(2026, 1, 1), date(2026, 12, 31)
    assert hours.trading_days(*span) == venue_schedule("CME").trading_days(*span)


def test_any_market_of_the_holidays_package_can_be_the_base():
    toronto = schedule(session("09:30", "16:00"), zone="America/Toronto", base="xtse")
    days = toronto.trading_days(date(2026, 12, 24), date(2026, 12, 28))
    assert [utc(day.close) for day in days] == ["2026-12-24T18:00"]
    with pytest.raises(InputError, match="unknown holiday calendar 'XNYZ'; did you mean"):
        MarketCalendar(base="XNYZ")


def test_the_nearest_calendar_wins():
    day = date(2026, 1, 5)
    overrides = CalendarOverrides(
        [
            CalendarOverride("xcme", "es", MarketCalendar(early_closes={day: "11:00"})),
            CalendarOverride("GLBX", None, MarketCalendar(holidays=[day])),
            CalendarOverride("CME", "ESM6", MarketCalendar(open_days=[day])),
        ]
    )

    def closes(own, *products):
        return [
            utc(day.close) for day in schedule_for("GLBX", own, *products, overrides=overrides).trading_days(day, day)
        ]

    assert closes(None, "CL", "CLH6") == []
    assert closes(None, "ES", "ESH6") == ["2026-01-05T17:00"]
    assert closes(None, "ES", "ESM6") == ["2026-01-05T22:00"]
    own = schedule(session("08:00", "15:00"), zone="America/Chicago", early_closes={day: "10:00"})
    assert closes(own, "ES", "ESH6") == ["2026-01-05T16:00"]


def test_overrides_correct_the_published_calendar():
    corrections = MarketCalendar(
        open_days=["2026-12-24"], early_closes={"2026-12-25": "11:00"}, late_opens={"2026-11-27": "10:30"}
    )
    hours = schedule_for("NYSE", overrides=CalendarOverrides([("XNYS", None, corrections)]))
    days = {
        str(day.date): (utc(day.open)[11:], utc(day.close)[11:])
        for day in hours.trading_days(date(2026, 11, 26), date(2026, 12, 25))
    }
    assert days["2026-12-24"] == ("14:30", "21:00")
    assert days["2026-12-25"] == ("14:30", "16:00")
    assert days["2026-11-27"] == ("15:30", "18:00")
    assert "2026-11-26" not in days


def test_an_override_can_close_a_market_that_has_no_hours():
    hours = schedule_for(
        "KRAKEN", overrides=CalendarOverrides([("kraken", None, MarketCalendar(holidays=["2029-05-01"]))])
    )
    assert utc(hours.state_at(local("2026-01-01T00:00", "UTC")).next_change) == "2029-05-01T00:00"
    assert hours.state_at(local("2029-05-02T00:00", "UTC")).next_change is None


def test_holidays_load_when_first_asked_and_ignore_the_locale():
    program = """
import os, sys
os.environ["LANGUAGE"] = "ja"
from actors.sessions import schedule_for
hours = schedule_for("XTKS")
print("holidays" in sys.modules, "cattrs" in sys.modules, hours.state_at(1778029200 * 10**9).reason)
"""
    printed = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout
    assert printed == "False False Holiday: Substitute Holiday\n"
