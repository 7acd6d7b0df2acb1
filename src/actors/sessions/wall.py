"""Dates and wall-clock times as people write them, and the instants they mean in a time zone."""

import re
from bisect import bisect_left
from datetime import date, datetime, time
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.times import SECOND, from_datetime, to_datetime

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number for number, name in enumerate(_MONTHS.split(), 1) for spelling in (name, name[:3], name[:4])
}
_MIDNIGHT_SUFFIX = re.compile(r"[t ](0?0:00(:00(\.0+)?)?|12:00(:00)? am)$")
_DATES = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
        r"(?P<day>\d\d?)[- ](?P<month>[a-z]+)[- ](?P<year>\d{4})",
        r"(?P<month>[a-z]+) (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_EITHER_ORDER = re.compile(r"(\d\d?)[-/](\d\d?)[-/](\d{4})", re.ASCII)
_TIME_OF_DAY = re.compile(r"(\d\d?)(?::(\d\d)(?::(\d\d)(?:\.(\d{1,6}))?)?)? ?(?:([ap])\.?m\.?)?", re.ASCII)


def parse_date(value: object) -> date:
    """Reads a date in any common spelling that can mean only one day."""
    if isinstance(value, date) and not isinstance(value, datetime):
        return value
    text = _MIDNIGHT_SUFFIX.sub("", " ".join(str(value).lower().split()))
    try:
        if parts := _date_parts(text):
            return date(*parts)
    except ValueError as error:
        raise InputError(f"{brief(str(value))} is not a date: {error}") from None
    raise InputError(f"{brief(str(value))} is not a date; write it like 2026-12-24")


def _date_parts(text: str) -> tuple[int, int, int] | None:
    for pattern in _DATES:
        if match := pattern.fullmatch(text):
            month = int(match["month"]) if match["month"].isdigit() else _MONTH_NUMBERS.get(match["month"])
            return None if month is None else (int(match["year"]), month, int(match["day"]))
    if match := _EITHER_ORDER.fullmatch(text):
        low, high = sorted((int(match[1]), int(match[2])))
        if low != high and high <= 12:
            raise InputError("it could be day first or month first; write it like 2026-12-24")
        return int(match[3]), low, high
    return None


def parse_optional_date(value: object) -> date | None:
    return None if value is None else parse_date(value)


def parse_time_of_day(value: object) -> time:
    """Reads `9:30`, `09:30:00` or `4:00 PM`. `24:00` is midnight."""
    if isinstance(value, time) and value.tzinfo is None:
        return value
    match = _TIME_OF_DAY.fullmatch(" ".join(str(value).lower().split()))
    if match and (match[2] or match[5]):
        hour, minute, second = (int(part or 0) for part in match.group(1, 2, 3))
        microsecond = int((match[4] or "").ljust(6, "0"))
        if match[5]:
            hour = hour % 12 + (12 if match[5] == "p" else 0) if 1 <= hour <= 12 else -1
        if (hour, minute, second, microsecond) == (24, 0, 0, 0):
            return time()
        if 0 <= hour < 24 and minute < 60 and second < 60:
            return time(hour, minute, second, microsecond)
    raise InputError(f"{brief(str(value))} is not a time of day; write it like 09:30 or 16:00:00, with no zone")


def parse_zone_name(value: object) -> str:
    """The IANA name of a zone, in its proper letter case."""
    name = str(value).strip()
    if name == "UTC":
        return name
    if "/" in name and name.istitle():  # The usual spelling needs no listing of the zone database.
        try:
            return ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            pass
    if known := _zone_names().get(name.casefold().replace(" ", "_")):
        return known
    raise InputError(unknown("time zone", name, _zone_names().values()))


@cache
def _zone_names() -> dict[str, str]:
    return {name.casefold(): name for name in sorted(available_timezones() - {"localtime"})}


def wall_clock(instant: int, zone: ZoneInfo) -> datetime:
    """What clocks in the zone show at an instant."""
    return to_datetime(instant).astimezone(zone).replace(tzinfo=None, fold=0)


def instant_of(wall: datetime, zone: ZoneInfo) -> int:
    """The first instant at which clocks in the zone show `wall` or later.

    So a repeated time means its first occurrence, and a skipped one the moment of the change. Unlike with
    zoneinfo's own rule for skipped times, a later wall time never gives an earlier instant.
    """
    late, early = (from_datetime(wall.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    if late <= early:
        return late
    seconds = range(early // SECOND * SECOND, late + SECOND, SECOND)
    return seconds[bisect_left(seconds, wall, key=lambda instant: wall_clock(instant, zone))]
