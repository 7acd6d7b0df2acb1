from collections import Counter

import pytest

from actors.kernel.errors import InputError
from actors.kernel.times import NEVER, parse_time
from actors.sessions import SessionClock, venue_schedule
from tests.sessions.helpers import utc


def at(text):
    return parse_time(f"2026-{text}Z")


def started(venue, time, symbols="A"):
    clock = SessionClock(venue_schedule(venue), at(time))
    for symbol in symbols:
        clock.add(symbol, at(time))
    return clock


def told(changes):
    return [f"{symbol} {utc(e.timestamp)[5:]} {e.kind} {e.session} {e.status}" for symbol, e in changes]


def run(clock, until):
    changes = []
    while clock.deadline < until:
        changes += clock.advance(clock.deadline)
    return changes


def test_a_day_of_stocks():
    assert told(run(started("NYSE", "01-05T05:00"), at("01-06T05:00"))) == [
        "A 01-05T09:00 SessionOpened Pre-Market PreMarket",
        "A 01-05T14:30 SessionClosed Pre-Market Open",
        "A 01-05T14:30 SessionOpened Regular Open",
        "A 01-05T21:00 SessionClosed Regular AfterHours",
        "A 01-05T21:00 SessionOpened After-Hours AfterHours",
        "A 01-06T01:00 SessionClosed After-Hours Closed",
    ]


def test_an_evening_of_futures():
    assert told(run(started("GLBX", "01-05T20:00"), at("01-06T05:00"))) == [
        "A 01-05T22:00 SessionClosed Globex Maintenance",
        "A 01-05T22:00 MaintenanceStarted None Maintenance",
        "A 01-05T23:00 MaintenanceEnded None Open",
        "A 01-05T23:00 SessionOpened Globex Open",
    ]


def test_a_year_opens_once_for_each_trading_day():
    changes = run(started("NYSE", "01-01T05:00", "AB"), parse_time("2027-01-01T05:00Z"))
    opens = Counter(symbol for symbol, event in changes if (event.kind, event.session) == ("SessionOpened", "Regular"))
    assert opens == {"A": 251, "B": 251}


def test_after_a_long_sleep_only_the_last_and_the_present_session_are_told():
    clock = started("NYSE", "01-05T15:00")
    assert told(clock.advance(at("06-01T15:00"))) == [
        "A 01-05T21:00 SessionClosed Regular Open",
        "A 06-01T13:30 SessionOpened Regular Open",
    ]
    assert clock.deadline == at("06-01T20:00")


def test_a_step_back_across_the_open_closes_the_market_again():
    clock = started("XTKS", "01-06T00:01")
    assert clock.advance(at("01-06T00:00")) == []
    assert told(clock.advance(at("01-05T23:59"))) == ["A 01-05T23:59 SessionClosed Morning Closed"]
    assert clock.deadline == at("01-06T00:00")


def test_a_halt_touches_one_symbol_and_outlasts_the_close():
    clock = started("XTKS", "01-06T01:00", "AB")
    assert told(clock.halt("A", "news", at("01-06T02:00"))) == ["A 01-06T02:00 MarketHalted Morning Halted"]
    assert clock.halt("A", "more news", at("01-06T02:01")) == clock.resume("B", at("01-06T02:01")) == []
    assert clock.state("A", at("01-06T02:01")).reason == "more news"
    assert told(clock.resume("A", at("01-06T03:00"))) == [
        "A 01-06T02:30 SessionClosed Morning Halted",
        "B 01-06T02:30 SessionClosed Morning Closed",
        "A 01-06T03:00 MarketResumed None Closed",
    ]


def test_a_late_symbol_gets_a_snapshot_and_no_old_events():
    clock = started("XTKS", "01-05T23:00")
    assert told(clock.add("B", at("01-06T01:00"))) == ["A 01-06T00:00 SessionOpened Morning Open"]
    clock.halt("B", "news", at("01-06T01:00"))
    assert [(event.kind, event.reason) for event in clock.snapshot("B")] == [
        ("SessionOpened", "news"),
        ("MarketHalted", "news"),
    ]
    clock.remove("A")
    assert [symbol for symbol, _ in clock.advance(clock.deadline)] == list(clock.symbols) == ["B"]
    with pytest.raises(InputError, match="unknown symbol 'A'"):
        clock.halt("A", "news", at("01-06T03:00"))


def test_a_market_without_hours_only_halts():
    clock = started("BINANCE", "01-03T00:00")
    assert (clock.deadline, clock.snapshot("A"), clock.advance(at("09-01T00:00"))) == (NEVER, [], [])
    changes = clock.halt("A", "", at("09-01T00:00")) + clock.resume("A", at("09-01T00:01"))
    assert told(changes) == ["A 09-01T00:00 MarketHalted None Halted", "A 09-01T00:01 MarketResumed None Open"]
