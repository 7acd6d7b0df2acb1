"""Random schedules, many of them overnight, in the week around a change of the clocks."""

from datetime import datetime, timedelta
from itertools import pairwise, takewhile

from hypothesis import given
from hypothesis import strategies as st

from actors.kernel.times import DAY, HOUR, MINUTE, to_datetime
from actors.sessions import SessionClock, Weekday
from tests.sessions.helpers import markets

STEP = 15 * MINUTE  # Every generated time and every zone's offset is a multiple of this.
BEGINS = {"SessionOpened": "SessionClosed", "MaintenanceStarted": "MaintenanceEnded"}


def week_from(start):
    return range(start, start + 6 * DAY, STEP)


@given(markets())
def test_status_is_constant_until_next_change_and_changes_there(market):
    hours, start = market
    states = {now: hours.state_at(now) for now in week_from(start)}
    for (_, before), (now, after) in pairwise(states.items()):
        if before.next_change == now:
            assert after.status != before.status
        else:
            assert (after.status, after.next_change) == (before.status, before.next_change)
    for change, status in {state.next_change: state.status for state in states.values() if state.next_change}.items():
        assert hours.state_at(change - 1)[::2] == (status, change)
        assert hours.state_at(change).status != status


@given(markets(special_days=False))
def test_status_agrees_with_reading_a_wall_clock(market):
    hours, start = market

    def covers(rule, days, wall):
        for day in (wall.date(), wall.date() - timedelta(1)):
            begin, end = datetime.combine(day, rule.start_time), datetime.combine(day, rule.end_time)
            if Weekday.of(day) in days and begin <= wall < (end if end > begin else end + timedelta(1)):
                return True
        return False

    wall = None
    for now in week_from(start):
        shown = to_datetime(now).astimezone(hours.zone).replace(tzinfo=None)
        wall = max(wall or shown, shown)  # An hour that repeats opens nothing twice.
        sessions = hours.regular_sessions + hours.extended_sessions
        running = {each.session_type.value for each in sessions if covers(each, each.active_days, wall)}
        running |= {"Maintenance" for each in hours.maintenance_windows if covers(each, [each.day], wall)}
        order = ["Maintenance", "Auction", "Regular", "PreMarket", "AfterHours"]
        expected = next((kind for kind in order if kind in running), "Closed")
        assert hours.state_at(now).status == expected.replace("Regular", "Open")


@given(markets())
def test_open_periods_cover_exactly_the_time_in_session(market):
    hours, start = market
    periods = list(takewhile(lambda period: period.start < start + 6 * DAY, hours.open_periods(start, extended=True)))
    assert all(first.start < first.end <= second.start for first, second in pairwise(periods))
    for now in week_from(start):
        holding = [period.trading_day for period in periods if period.start <= now < period.end]
        assert holding == ([hours.trading_day_of(now)] if hours.state_at(now).current_session else [])


class Subscriber:
    """Knows only what events tell it, and insists that they come in pairs."""

    def __init__(self, snapshot):
        self.running, self.halted, self.status = None, False, None
        for event in snapshot:
            if event.kind != "SessionClosed":
                self.hear(event)
            self.status = event.status

    def hear(self, event):
        if event.kind in BEGINS:
            assert self.running is None
            self.running = (BEGINS[event.kind], event.session)
        elif event.kind in BEGINS.values():
            assert self.running == (event.kind, event.session)
            self.running = None
        else:
            assert self.halted == (event.kind == "MarketResumed")
            self.halted = not self.halted
        self.status = event.status


@given(markets())
def test_events_alternate_and_come_exactly_at_the_deadline(market):
    hours, now = market
    clock, end = SessionClock(hours, now), now + 6 * DAY
    clock.add("A", now)
    subscriber = Subscriber(clock.snapshot("A"))
    while clock.deadline < end:
        assert now < clock.deadline <= (hours.state_at(now).next_change or clock.deadline)
        now = clock.deadline
        assert clock.advance(now - 1) == []
        for _, event in clock.advance(now):
            assert (event.timestamp, event.next_change) == (now, hours.state_at(now).next_change)
            subscriber.hear(event)
        assert subscriber.status == hours.state_at(now).status


jumps = st.integers(-2 * HOUR, 6 * HOUR) | st.integers(-8, 8).map(lambda days: days * DAY) | st.just("deadline")


@given(markets(), st.lists(st.tuples(jumps, st.sampled_from(["advance", "halt", "resume"]), st.sampled_from("AB"))))
def test_subscribers_stay_right_through_jumps_and_halts(market, steps):
    hours, now = market
    clock, halted, subscribers = SessionClock(hours, now), set(), {}
    for symbol in "AB":
        clock.add(symbol, now)
        subscribers[symbol] = Subscriber(clock.snapshot(symbol))
    for jump, action, symbol in steps:
        now = min(clock.deadline, now + 8 * DAY) if jump == "deadline" else now + jump
        if action == "halt":
            halted.add(symbol)
            changes = clock.halt(symbol, "news", now)
        elif action == "resume":
            halted.discard(symbol)
            changes = clock.resume(symbol, now)
        else:
            changes = clock.advance(now)
        for name, event in changes:
            assert event.timestamp <= now
            subscribers[name].hear(event)
        scheduled = hours.state_at(now)
        for name, subscriber in subscribers.items():
            assert subscriber.status == clock.state(name, now).status
            assert subscriber.status == ("Halted" if name in halted else scheduled.status)
            assert (subscriber.running is None) == (scheduled.status == "Closed")
        assert clock.deadline > now
