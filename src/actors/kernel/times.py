"""Times are whole nanoseconds since 1970 UTC. Durations are seconds in the API and nanoseconds inside."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import lru_cache
from typing import Annotated

from actors.kernel.errors import InputError, brief

Timestamp = Annotated[int, "nanoseconds since 1970 UTC"]
Duration = Annotated[int, "nanoseconds"]

MICROSECOND = 1_000
MILLISECOND = 1_000_000
SECOND = 1_000_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER = 2**63 - 1  # The deadline of something that has none, in the year 2262.

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TIME = re.compile(r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(?::\d\d)?)(?:[.,](\d+))? ?([Zz]|[+-]\d\d(?::?\d\d)?)?")
_DURATION_PART = re.compile(r"\s*(\d{1,20}(?:\.\d{1,20})?)\s*([a-zµ]+)")
_MONTHS = re.compile(r"\s*([\d.]{1,41})\s*M\s*")
_UNITS = {
    name: size
    for size, names in {
        1: "ns",
        MICROSECOND: "us µs",
        MILLISECOND: "ms",
        SECOND: "s sec secs second seconds",
        MINUTE: "m min mins minute minutes",
        HOUR: "h hr hour hours",
        DAY: "d day days",
        7 * DAY: "w week weeks",
    }.items()
    for name in names.split()
}


def nanoseconds(seconds: float) -> int:
    return NEVER if seconds >= NEVER / SECOND else round(seconds * SECOND)


def to_duration(value: float | str) -> int:
    """A duration as the API takes it: seconds, or text such as `5m`."""
    if isinstance(value, str):
        return parse_duration(value)
    if not isinstance(value, int | float) or not value >= 0:
        raise InputError(f"a duration must be zero or more seconds, not {brief(value)}")
    return nanoseconds(value)


def to_bar_length(value: float | str) -> int:
    """As `to_duration`, but `1M` is a month at Binance and in ccxt, so it is not taken for a minute."""
    if isinstance(value, str) and (months := _MONTHS.fullmatch(value)):
        raise InputError(
            f"{brief(value)} means months at most venues, and a bar has one fixed length; "
            f"write {months[1]}m for minutes, or use days"
        )
    return to_duration(value)


def to_datetime(time: int) -> datetime:
    """The UTC datetime of a timestamp, cut to microseconds."""
    return _EPOCH + time // MICROSECOND * timedelta.resolution


def from_datetime(moment: datetime) -> int:
    """The timestamp of a datetime, which must carry its zone."""
    if moment.utcoffset() is None:
        raise InputError(f"time {moment.isoformat()} has no zone; add Z for UTC, or an offset such as -05:00")
    return (moment - _EPOCH) // timedelta(microseconds=1) * MICROSECOND


def parse_time(value: object) -> int:
    """Reads RFC 3339 text to the nanosecond, or a datetime."""
    if type(value) is str and 21 < len(value) <= 30 and value[19] == "." and value[-1] == "Z":  # As venues write it.
        fraction = value[20:-1]
        if fraction.isdecimal() and (second := _parse_utc_second(value[:19])) is not None:
            return second + int(fraction.ljust(9, "0"))
    if isinstance(value, datetime):
        return from_datetime(value)
    if not isinstance(value, str) or not (match := _TIME.fullmatch(value.strip())):
        raise InputError(f"{brief(str(value))} is not a time; write it like 2026-01-05T14:30:00Z")
    whole, fraction, zone = match.groups("")
    return _parse_whole_seconds(whole + zone) + int(fraction[:9].ljust(9, "0"))


@lru_cache(maxsize=256)
def _parse_utc_second(text: str) -> int | None:
    return _parse_whole_seconds(f"{text}Z") if _TIME.fullmatch(f"{text}Z") and text[16] == ":" else None


@lru_cache(maxsize=256)
def _parse_whole_seconds(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text.upper())
    except ValueError as error:
        raise InputError(f"{text!r} is not a time: {error}") from None
    if abs(time := from_datetime(moment)) >= NEVER:
        raise InputError(f"time {text} is outside the years 1678 to 2262")
    return time


def format_time(time: int) -> str:
    """RFC 3339 in UTC, with 0, 3, 6 or 9 fraction digits."""
    seconds, fraction = divmod(time, SECOND)
    digits = f"{fraction:09d}".removesuffix("000").removesuffix("000").removesuffix("000")
    return f"{_format_whole_seconds(seconds)}{'.' if digits else ''}{digits}Z"


@lru_cache(maxsize=256)
def _format_whole_seconds(seconds: int) -> str:
    return to_datetime(seconds * SECOND).isoformat().removesuffix("+00:00")


def parse_duration(value: object) -> int:
    """Reads text such as `150ms`, `1.5s` or `1h30m` as nanoseconds."""
    text = str(value).strip().lower()
    if text == "0":
        return 0
    parts = _DURATION_PART.findall(text[:200])
    if not parts or _DURATION_PART.sub("", text) or any(unit not in _UNITS for _, unit in parts):
        raise InputError(f"{brief(str(value))} is not a duration; write a number and a unit, like 150ms, 10s or 1h30m")
    total = int(sum(Decimal(number) * _UNITS[unit] for number, unit in parts))
    if total > 36_500 * DAY:
        raise InputError(f"duration {brief(value)} is longer than 100 years")
    return total


def format_duration(duration: int) -> str:
    """The shortest exact text that `parse_duration` reads back."""
    units = (("d", DAY), ("h", HOUR), ("m", MINUTE), ("s", SECOND), ("ms", MILLISECOND), ("us", MICROSECOND), ("ns", 1))
    return next(f"{duration // size}{unit}" for unit, size in units if duration % size == 0) if duration else "0s"
