import copy
import pickle
from datetime import date
from itertools import islice

import pytest

from actors.kernel.errors import InputError
from actors.kernel.times import HOUR, NEVER
from actors.model.orders import OrderType
from actors.sessions import MaintenanceWindow, MarketCalendar, venue_schedule
from tests.sessions.helpers import WEEK, local, schedule, session, utc

MONDAY = date(2026, 1, 5)


def at(text):
    return local(text, "UTC")


def timetable(hours, start="2026-01-05T00:00", end="2026-01-06T00:00"):
    """Each status from `start` on, as `HH:MM Status`."""
    rows, now = [], at(start)
    while now is not None and now < at(end):
        state = hours.state_at(now)
        rows.append(f"{utc(now)[11:]} {state.status}")
        now = state.next_change
    return ", ".join(rows)


FULL_DAY = (
    session("07:00", "08:50", "PreMarket"),
    session("08:50", "09:00", "Auction"),
    session("09:00", "12:00"),
    session("13:00", "16:00"),
    session("16:00", "16:10", "Auction"),
    session("16:10", "18:00", "AfterHours"),
)


@pytest.mark.parametrize(
    ("calendar", "expected"),
    [
        ({}, "08:50 Auction, 09:00 Open, 12:00 Closed, 13:00 Open, 16:00 Auction, 16:10 AfterHours, 18:00 Closed"),
        (
            {"early_closes": {MONDAY: "11:00"}},
            "08:50 Auction, 09:00 Open, 11:00 Auction, 11:10 AfterHours, 13:00 Closed",
        ),
        (
            {"early_closes": {MONDAY: "12:30"}},
            "08:50 Auction, 09:00 Open, 12:00 Auction, 12:10 AfterHours, 14:00 Closed",
        ),
        (
            {"late_opens": {MONDAY: "14:00"}, "early_closes": {MONDAY: "17:00"}},
            "08:50 Closed, 13:50 Auction, 14:00 Open, 16:00 Auction, 16:10 AfterHours, 18:00 Closed",
        ),
    ],
)
def test_auctions_and_after_hours_move_with_a_shortened_day(calendar, expected):
    assert timetable(schedule(*FULL_DAY, **calendar)) == f"00:00 Closed, 07:00 PreMarket, {expected}"


def test_a_holiday_session_replaces_all_others():
    hours = schedule(*FULL_DAY, session("18:00", "19:00", "Holiday"), holidays=[MONDAY])
    assert timetable(hours) == "00:00 Closed, 18:00 Open, 19:00 Closed"
    assert hours.state_at(at("2026-01-06T18:30")).status == "Closed"


def test_a_day_with_no_regular_hours_left_is_closed():
    assert timetable(schedule(*FULL_DAY, early_closes={MONDAY: "08:00"})) == "00:00 Closed"


def test_maintenance_interrupts_a_session():
    window = MaintenanceWindow(day="monday", start_time="10:00", end_time="10:30")
    hours = schedule(session("09:00", "16:00"), windows=[window])
    assert timetable(hours) == "00:00 Closed, 09:00 Open, 10:00 Maintenance, 10:30 Open, 16:00 Closed"
    assert len(hours.trading_days(MONDAY, MONDAY)[0].periods) == 2


def test_sessions_that_touch_are_one_status_but_two_sessions():
    hours = schedule(session("09:00", "12:00", name="first"), session("12:00", "16:00", name="second"))
    assert timetable(hours) == "00:00 Closed, 09:00 Open, 16:00 Closed"
    assert hours.state_at(at("2026-01-05T12:00")).current_session.name == "second"


@pytest.mark.parametrize(
    ("overnight", "day"),
    [
        (session("17:00", "16:00"), 6),
        (session("17:00", "17:00"), 6),
        (session("09:00", "02:00"), 5),
        (session("20:00", "24:00"), 5),
        (session("20:00", "04:00", "AfterHours"), 5),
        (session("20:00", "01:00", "PreMarket"), 6),
        (session("19:00", "23:00", trading_day_offset=1), 6),
        (session("17:00", "16:00", trading_day_offset=0), 5),
    ],
)
def test_an_evening_keeps_the_holidays_of_its_trading_day(overnight, day):
    sessions = (overnight, session("06:00", "07:00", active_days=["Sat"]))
    evening = at("2026-01-05T21:00")
    assert schedule(*sessions).trading_day_of(evening) == date(2026, 1, day)
    assert schedule(*sessions, holidays=[date(2026, 1, day)]).state_at(evening).status == "Closed"
    assert schedule(*sessions, holidays=[date(2026, 1, 11 - day)]).state_at(evening).current_session == overnight


def test_a_late_open_or_early_close_may_fall_across_midnight():
    tuesday = date(2026, 1, 6)
    [late] = schedule(session("17:00", "16:00"), late_opens={tuesday: "19:00"}).trading_days(tuesday, tuesday)
    [early] = schedule(session("09:00", "02:00"), early_closes={MONDAY: "01:00"}).trading_days(MONDAY, MONDAY)
    assert (utc(late.open), utc(early.close)) == ("2026-01-05T19:00", "2026-01-06T01:00")


@pytest.mark.parametrize(("day", "length"), [(date(2026, 3, 8), 22), (date(2026, 11, 1), 24), (MONDAY, 23)])
def test_overnight_hours_follow_the_wall_clock(day, length):
    [found] = schedule(session("17:00", "16:00", active_days=WEEK), zone="America/Chicago").trading_days(day, day)
    assert found.close - found.open == length * HOUR


def test_a_skipped_time_means_the_change_and_a_repeated_one_its_first_occurrence():
    hours = schedule(session("01:30", "02:30", active_days=["Sun"]), zone="America/New_York")
    days = hours.trading_days(date(2026, 3, 8), date(2026, 11, 1))
    assert (utc(days[0].open), utc(days[0].close)) == ("2026-03-08T06:30", "2026-03-08T07:00")
    assert (utc(days[-1].open), utc(days[-1].close)) == ("2026-11-01T05:30", "2026-11-01T07:30")


def test_hours_that_begin_and_end():
    hours = schedule(session("09:00", "16:00", valid_from="2030-01-01", valid_until="2030-01-02"))
    assert utc(hours.state_at(at("2026-01-05T10:00")).next_change) == "2030-01-01T09:00"
    assert [period.trading_day.day for period in hours.open_periods(at("2026-01-05T10:00"))] == [1, 2]
    after = at("2030-01-02T16:00")
    assert (hours.state_at(after).next_change, hours.trading_day_of(after), hours.next_period(after)) == (None,) * 3


def test_round_the_clock_hours():
    always = schedule(session("00:00", "24:00", active_days=WEEK, valid_until="9999-12-31"))
    assert always.state_at(at("2026-01-05T10:00"))[::2] == ("Open", None)
    assert always.next_period(at("2026-01-05T10:00")) == (at("2026-01-05T00:00"), at("2026-01-06T00:00"), MONDAY)
    assert timetable(schedule(session("00:00", "00:00")), end="2026-01-11T00:00") == "00:00 Open, 00:00 Closed"


def test_open_periods_are_whole_and_go_on_for_years():
    nyse, noon = venue_schedule("NYSE"), at("2026-01-05T17:00")
    assert nyse.next_period(noon) == (at("2026-01-05T14:30"), at("2026-01-05T21:00"), MONDAY)
    assert nyse.next_period(noon, extended=True) == (at("2026-01-05T09:00"), at("2026-01-06T01:00"), MONDAY)
    days = nyse.trading_days(MONDAY, date(2029, 12, 31))
    assert list(islice(nyse.open_periods(noon), len(days))) == [day.periods[0] for day in days]


def test_between_sessions_the_trading_day_is_the_next_one():
    assert venue_schedule("NYSE").trading_day_of(at("2026-01-03T00:30")) == date(2026, 1, 2)
    assert venue_schedule("NYSE").trading_day_of(at("2026-01-03T01:00")) == MONDAY


def test_order_types():
    nyse = venue_schedule("NYSE")
    early, regular = (nyse.state_at(at(f"2026-01-05T{hour}:00")).current_session for hour in (12, 15))
    assert (early.allows(OrderType.LIMIT), early.allows(OrderType.MARKET)) == (True, False)
    assert regular.allows(OrderType.MARKET)


def test_the_ends_of_time():
    hours = schedule(session("00:00", "23:00", active_days=WEEK), holidays=[date.min, date.max])
    assert hours.state_at(-NEVER).status == "Open"
    assert hours.state_at(NEVER).status == "Closed"
    with pytest.raises(InputError, match="9999-12-31 is outside the years 1678 to 2261"):
        hours.trading_days(MONDAY, date.max)


def test_schedules_are_values():
    first = schedule(
        session("9:30", "4 pm", active_days=["fri", "Monday"]), zone="europe/london", holidays=["2026-01-05"]
    )
    second = schedule(session("09:30:00", "16:00", active_days=["Mon", "Fri"]), zone="Europe/London", holidays=[MONDAY])
    first.state_at(0)
    assert len({first, second, pickle.loads(pickle.dumps(first)), copy.deepcopy(first)}) == 1
    assert MarketCalendar(early_closes={MONDAY: "13:00"}) != MarketCalendar(early_closes={MONDAY: "12:00"})
