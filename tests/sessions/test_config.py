import json
from contextlib import suppress
from datetime import date, time

import pytest
from hypothesis import given
from hypothesis import strategies as st

from actors.kernel.config import make_converter, structure
from actors.kernel.errors import InputError
from actors.kernel.files import parse_toml
from actors.sessions import MarketCalendar, SessionSchedule
from actors.sessions.config import register_hooks
from actors.sessions.wall import parse_date, parse_time_of_day
from tests.sessions.helpers import markets, schedule, session

CONVERTER = make_converter()
register_hooks(CONVERTER)

TEXT = """
timezone = "Europe/Zurich"
[[regular_sessions]]
start_time = "09:00"
end_time = "17:20"
active_days = ["Mon"]
[calendar]
holidays = ["2026-01-02"]
early_closes = { "2026-12-24" = "12:00" }
"""


def load(text):
    return structure(CONVERTER, parse_toml(text), SessionSchedule)


@given(markets())
def test_round_trip_through_json(market):
    hours, _ = market
    again = structure(CONVERTER, json.loads(json.dumps(CONVERTER.unstructure(hours))), SessionSchedule)
    assert (again, hash(again)) == (hours, hash(hours))
    assert MarketCalendar.from_entries(hours.calendar.entries()) == hours.calendar


def test_quotes_and_letter_case_do_not_matter():
    typed = """
    TimeZone = "europe/zurich"
    Regular_Sessions = [{ START_TIME = 09:00:00, end_time = "5:20 PM", active_days = ["MONDAY"] }]
    calendar = { holidays = [2026-01-02], early_closes = { 2026-12-24 = 12:00:00 } }
    """
    expected = schedule(
        session(time(9), time(17, 20), active_days=["Mon"]),
        zone="Europe/Zurich",
        holidays=[date(2026, 1, 2)],
        early_closes={date(2026, 12, 24): time(12)},
    )
    assert load(typed) == load(TEXT) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Zurich", "Zurch", "unknown time zone 'Europe/Zurch'; did you mean 'Europe/Zurich'"),
        ("Europe/Zurich", "../Etc/Utc", "unknown time zone"),
        ('"17:20"', '"25:00"', r"regular_sessions\[1\].end_time: '25:00' is not a time of day"),
        ('"17:20"', "1720", "'1720' is not a time of day; write it like 09:30"),
        ('"17:20"', '"17:20Z"', "with no zone"),
        ('"Mon"', '"Mno"', r"active_days\[1\]: unknown Weekday 'Mno'; did you mean 'Mon'"),
        ('["Mon"]', "[]", "has no active_days"),
        ("start_time", "start", "unknown key 'start'; did you mean 'start_time'"),
        ("[[regular_", "[[extended_", "regular_sessions: is missing"),
        ("2026-01-02", "2026-12-24", "calendar: 2026-12-24 is both a holiday and a day with trading"),
        ("2026-01-02", "2026-02-30", r"holidays\[1\]: '2026-02-30' is not a date: day .* range"),
        ("[calendar]", "valid_from = 2026-02-01\nvalid_until = 2026-01-01\n[calendar]", "is before valid_from"),
        ("[calendar]", "[[extended_sessions]]\nstart_time = 07:00:00\nend_time = 09:00:00\n[calendar]", "session_type"),
    ],
)
def test_faults_are_named(old, new, message):
    with pytest.raises(InputError, match=message):
        load(TEXT.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        "2026/12/24",
        "20261224",
        "24.12.2026",
        "12/24/2026",
        "24/12/2026",
        "24-Dec-2026",
        "December 24, 2026",
        "2026-12-24 00:00:00",
    ],
)
def test_dates_that_mean_one_day(text):
    assert parse_date(text) == date(2026, 12, 24)


@pytest.mark.parametrize("text", ["03/04/2026", "24/12/26", "46380", "2026-12-24 13:00:00", "24 Foo 2026", ""])
def test_doubtful_dates_are_refused(text):
    with pytest.raises(InputError, match="write it like 2026-12-24"):
        parse_date(text)


def test_twelve_hour_times():
    assert [parse_time_of_day(text).hour for text in ("12:00 AM", "12 pm", "1:00:00 p.m.", "24:00")] == [0, 12, 13, 0]
    with pytest.raises(InputError):
        parse_time_of_day("13:00 PM")


values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text() | st.dates() | st.times() | st.datetimes(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text() | st.just("2026-01-05"), inner, max_size=2),
    max_leaves=4,
)


@given(markets(), st.data())
def test_any_wrong_value_gives_our_own_error(market, data):
    table = json.loads(json.dumps(CONVERTER.unstructure(market[0])))
    part = data.draw(st.sampled_from([table, table["calendar"], table["regular_sessions"][0]]))
    part[data.draw(st.sampled_from(sorted(part)))] = data.draw(values)
    with suppress(InputError):
        assert structure(CONVERTER, table, SessionSchedule).state_at(market[1]).status
