"""The weekly pattern of a market: its trading sessions and maintenance windows, in exchange time."""

from collections.abc import Iterable
from datetime import date, datetime, time, timedelta

import attrs

from actors.kernel.choices import Choice
from actors.kernel.errors import InputError
from actors.model.orders import OrderType
from actors.model.sessions import MarketStatus
from actors.sessions.wall import parse_optional_date, parse_time_of_day

ONE_DAY = timedelta(days=1)


class Weekday(Choice):
    MONDAY = "Mon"
    TUESDAY = "Tue"
    WEDNESDAY = "Wed"
    THURSDAY = "Thu"
    FRIDAY = "Fri"
    SATURDAY = "Sat"
    SUNDAY = "Sun"

    @classmethod
    def of(cls, day: date) -> "Weekday":
        return WEEK[day.weekday()]


WEEK = tuple(Weekday)


class SessionType(Choice):
    """A `HOLIDAY` session runs only on holidays, in place of all the others."""

    REGULAR = "Regular"
    PRE_MARKET = "PreMarket"
    AFTER_HOURS = "AfterHours"
    AUCTION = "Auction"
    HOLIDAY = "Holiday"


_STATUS = {
    SessionType.REGULAR: MarketStatus.OPEN,
    SessionType.PRE_MARKET: MarketStatus.PRE_MARKET,
    SessionType.AFTER_HOURS: MarketStatus.AFTER_HOURS,
    SessionType.AUCTION: MarketStatus.AUCTION,
    SessionType.HOLIDAY: MarketStatus.OPEN,
}


def _session_type(value: str) -> SessionType:
    return SessionType(value)


def _weekday(value: str) -> Weekday:
    return Weekday(value)


def _weekdays(days: Iterable[str]) -> tuple[Weekday, ...]:
    return tuple(sorted({Weekday(day) for day in days}, key=WEEK.index))


def _order_types(kinds: Iterable[str] | None) -> tuple[OrderType, ...] | None:
    return None if kinds is None else tuple(sorted({OrderType(kind) for kind in kinds}))


@attrs.frozen(kw_only=True)
class _Hours:
    start_time: time = attrs.field(converter=parse_time_of_day)
    end_time: time = attrs.field(converter=parse_time_of_day)
    valid_from: date | None = attrs.field(default=None, converter=parse_optional_date)
    valid_until: date | None = attrs.field(default=None, converter=parse_optional_date)

    def __attrs_post_init__(self) -> None:
        if self.valid_from and self.valid_until and self.valid_until < self.valid_from:
            raise InputError(f"valid_until {self.valid_until} is before valid_from {self.valid_from}")

    def is_valid_on(self, day: date) -> bool:
        return (self.valid_from or date.min) <= day <= (self.valid_until or date.max)

    def starting_on(self, day: date) -> tuple[datetime, datetime]:
        """The wall-clock start and end. An end at or before the start is on the next day."""
        last_day = day + ONE_DAY if self.end_time <= self.start_time else day
        return datetime.combine(day, self.start_time), datetime.combine(last_day, self.end_time)


@attrs.frozen(kw_only=True)
class TradingSession(_Hours):
    """Hours that repeat each week. They include `start_time` and exclude `end_time`.

    `active_days` names the days on which the session starts. `valid_from` and `valid_until` are its first and last
    trading day. `allowed_order_types=None` allows all. The auction flags only describe the session: an auction with
    hours of its own is a session of type `Auction`.

    `trading_day_offset` counts the days from its start to the trading day it belongs to, whose holidays it keeps.
    Left out, a session that runs past midnight belongs to the day that holds most of it, except that a pre-market
    belongs to the day it ends on and after-hours to the day they start on.
    """

    name: str = "Regular"
    session_type: SessionType = attrs.field(default=SessionType.REGULAR, converter=_session_type)
    active_days: tuple[Weekday, ...] = attrs.field(default=WEEK[:5], converter=_weekdays)
    allowed_order_types: tuple[OrderType, ...] | None = attrs.field(default=None, converter=_order_types)
    has_opening_auction: bool = False
    has_closing_auction: bool = False
    trading_day_offset: int | None = None

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if not self.active_days:
            raise InputError(f"session {self.name!r} has no active_days")
        if self.trading_day_offset not in (None, -1, 0, 1):
            raise InputError(f"trading_day_offset must be -1, 0 or 1, not {self.trading_day_offset}")

    @property
    def status(self) -> MarketStatus:
        """The market's status during this session."""
        return _STATUS[self.session_type]

    def allows(self, order_type: OrderType) -> bool:
        return self.allowed_order_types is None or order_type in self.allowed_order_types

    def start_day(self, trading_day: date) -> date:
        """The day on which this session would start, to belong to `trading_day`."""
        if self.trading_day_offset is not None:
            return trading_day - self.trading_day_offset * ONE_DAY
        start, end = self.starting_on(trading_day)
        midnight = datetime.combine(trading_day + ONE_DAY, time())
        if end <= midnight or self.session_type is SessionType.AFTER_HOURS:
            return trading_day
        leads_in = self.session_type is SessionType.PRE_MARKET or end - midnight >= midnight - start
        return trading_day - ONE_DAY if leads_in else trading_day


@attrs.frozen(kw_only=True)
class MaintenanceWindow(_Hours):
    """Downtime that starts each week on `day`, holiday or not. It interrupts any session."""

    day: Weekday = attrs.field(converter=_weekday)
