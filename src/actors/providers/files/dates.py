"""Dates as people write them. `03/04/2026` is ambiguous, so the order of day and month is chosen for a whole file."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, tzinfo
from typing import NamedTuple

from actors.kernel.errors import InputError, brief
from actors.kernel.times import DAY, HOUR, MINUTE, SECOND
from actors.providers.files.options import option
from actors.providers.files.zones import find_zone

_MONTHS = (  # With the German, French and Spanish short forms that differ.
    "jan january janv ene|feb february févr|mar march mär mrz mars|apr april avr abr|may mai|jun june juin|"
    "jul july juil|aug august août ago|sep sept september|oct october okt|nov november|dec december dez déc dic"
)
_MONTH_NUMBER = {name: number for number, names in enumerate(_MONTHS.split("|"), 1) for name in names.split()}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,?\s+|(?<=\d{8})-)(?P<hour>\d\d?)(?::(?=\d\d)|(?=\d{4}\b)|(?=-[ap]m))(?P<minute>\d\d)?"
    r"(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?[\s-]?(?P<half>[ap]m\b)?"
    r"\s*(?P<zone>[-+(a-z][-+\w/:()\[\] ]*?)?\s*$",
    re.IGNORECASE,
)
_PARTS = re.compile(r"(\d{1,4}|[^\W\d]+)(?:st|nd|rd|th)?[-/., ]+(\w+?)(?:st|nd|rd|th)?[-/., ]+(\d{1,4})\.?")
_COMPACT = re.compile(r"((?:19|20)\d{6})(\d\d)(\d\d)(\d\d)?")  # As milliseconds, 202601051430 is in 1976.
_COUNT = re.compile(r"(\d{9,10}(?:\d{3}){0,3})(?:[.,](\d{1,9}))?")  # Seconds since 1970, down to nanoseconds.
_COUNT_COLUMN = re.compile(r"[0-9]*")
_UNITS = {10: SECOND, 13: 1_000_000, 16: 1_000, 19: 1}  # By the number of digits.
_SPREADSHEET_DAYS = re.compile(r"\d{5}([.,]\d+)?")
_YEAR_LAST = re.compile(r"\W*(?:\d\d?|[^\W\d]+)\W+\w+\W+\d\d\W*")
_NUMERIC_DAY = re.compile(r"^[^\d\n]*\d\d?[-/. ]+\d\d?[-/., ]+\d", re.MULTILINE)
_EPOCH, _SPREADSHEET_EPOCH = date(1970, 1, 1), -25_569 * DAY
_YEARS = range(1700, 2200)
_LIKELY_YEARS = range(1969, datetime.now(UTC).year + 2)  # Most programs put 68 in this century. It only warns.
_LATEST = (date(_YEARS.stop, 1, 1) - _EPOCH).days * DAY
_MOST_REMEMBERED = 20_000
_ENOUGH_DAYS = 500


class Stamps(NamedTuple):
    """Wall-clock times, counted as if they were UTC, and the zone that each names. None is for no time."""

    walls: list[int | None]
    zones: list[tzinfo | None]


class StampReader:
    """Days and times of day recur, so each is parsed once.

    A zone that cannot be looked up is refused, unless the user has named one.
    """

    def __init__(self, order: str, named_zone: tzinfo | None = None) -> None:
        self.short_year: tuple[str, int] | None = None  # The earliest date whose century is in doubt, and its year.
        self._order, self._named_zone = order, named_zone
        self._days: dict[str, int] = {}
        self._clocks: dict[str, tuple[int, tzinfo | None]] = {"": (0, None)}
        self._cut = 0

    def read(self, cells: list[str]) -> Stamps:
        if (counts := count_column(cells)) is not None:
            return Stamps(counts, [UTC] * len(cells))  # type: ignore[arg-type]
        if len(self._days) + len(self._clocks) > _MOST_REMEMBERED:
            self._days, self._clocks = {}, {"": (0, None)}
        days, clocks, cut, stamps = self._days, self._clocks, self._cut, Stamps([], [])
        add_wall, add_zone = stamps.walls.append, stamps.zones.append
        day_text, day = "", 0  # Of the row before, which most rows share.
        for cell in cells:
            if (rest := cell.removeprefix(day_text)) == cell or rest not in clocks:
                if (day_text := cell[:cut]) not in days or (rest := cell[cut:]) not in clocks:
                    wall, zone = self._parse(cell)
                    add_wall(wall)
                    add_zone(zone)
                    day_text, cut = "", self._cut
                    continue
                day, day_text = days[day_text], day_text if rest else ""
            time, zone = clocks[rest]
            add_wall(day + time)
            add_zone(zone)
        return stamps

    def _parse(self, cell: str) -> tuple[int | None, tzinfo | None]:
        if len(cell) > 100:
            return None, None
        try:
            clock = _CLOCK.search(cell)
            cut = clock.start() if clock else len(cell)
            if (day := self._days.get(cell[:cut])) is None:
                if not clock and (stamp := _parse_count(cell.strip().lstrip("'"))):
                    return stamp
                day = self._days[cell[:cut]] = self._parse_day(cell[:cut])
            if clock and cell[cut:] not in self._clocks:
                self._clocks[cell[cut:]] = _time_of_day(clock), self._zone(clock["zone"])
        except InputError:
            raise
        except (ValueError, OverflowError, KeyError):
            return None, None
        self._cut = cut
        time, zone = self._clocks[cell[cut:]]
        return day + time, zone

    def _parse_day(self, text: str) -> int:
        day = parse_day(text, self._order)
        is_short = self._order == "ymd" or _YEAR_LAST.fullmatch(text)
        is_doubtful = is_short and str(day.year) not in text and day.year not in _LIKELY_YEARS
        if is_doubtful and day.year < (self.short_year or ("", _YEARS.stop))[1]:
            self.short_year = text, day.year
        return (day - _EPOCH).days * DAY

    def _zone(self, name: str | None) -> tzinfo | None:
        if name is None:
            return None
        if zone := find_zone(name) or find_zone(re.split(r"[ \[(]", name)[0]) or self._named_zone:
            return zone
        if not name.replace("/", "").replace("_", "").isalpha():
            raise ValueError(name)
        raise InputError(f"the zone {brief(name)} is unknown or ambiguous; name it with {option('timezone')}")


def count_column(cells: list[str]) -> list[int] | None:
    """The quick way, for counts since 1970 that all have one unit."""
    if not cells or (unit := _UNITS.get(len(cells[0]))) is None or len(set(map(len, cells))) > 1:
        return None
    if not _COUNT_COLUMN.fullmatch("".join(cells)):
        return None
    counts = [int(cell) * unit for cell in cells]
    return counts if max(counts) < _LATEST else None


def _parse_count(text: str) -> tuple[int, tzinfo | None] | None:
    if compact := _COMPACT.fullmatch(text):
        day, hour, minute, second = compact.groups("00")
        moment = datetime.strptime(f"{day}{hour}{minute}{second}+0000", "%Y%m%d%H%M%S%z")
        return int(moment.timestamp()) * SECOND, None
    if count := _COUNT.fullmatch(text):
        unit = SECOND // 1000 ** ((len(count[1]) - 9) // 3)
        time = int(count[1]) * unit + int((count[2] or "").ljust(9, "0")) * unit // SECOND
        return (time, UTC) if time < _LATEST else None
    if _SPREADSHEET_DAYS.fullmatch(text):
        return _SPREADSHEET_EPOCH + round(float(text.replace(",", ".")) * 86_400) * SECOND, None
    return None


def parse_day(text: str, order: str) -> date:
    """A two-digit year is from 1950 to 2049, so that a file reads the same in any year."""
    text = _WEEKDAY.sub("", " ".join(text.lower().split()).lstrip("'")).removesuffix(" 00:00:00")
    if len(text) == 8 and text.isdecimal():
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    if not (match := _PARTS.fullmatch(text)):
        raise ValueError(text)
    parts = match.groups()
    if parts[0].isalpha():
        order = "mdy"
    elif len(parts[0]) == 4:
        order = "ymd"
    elif parts[1].isalpha():
        order = "dmy"
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    century = 0 if len(year) != 2 else 2000 if int(year) < 50 else 1900
    if century + int(year) not in _YEARS:
        raise ValueError(text)
    return date(century + int(year), int(month) if month.isdecimal() else _MONTH_NUMBER[month], int(day))


def _time_of_day(clock: re.Match[str]) -> int:
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if (hour, minute, second) > (24, 0, 0) or max(minute, second) > 59 or (clock["half"] and hour > 12):
        raise ValueError(clock[0])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"].lower() == "pm" else 0)
    return hour * HOUR + minute * MINUTE + second * SECOND + int((clock["fraction"] or "")[:9].ljust(9, "0"))


def not_a_date(cell: str) -> str:
    return f"{brief(cell)} is not a date like the others; write it like 2026-01-05"


def find_date_order(blocks: Iterable[tuple[Iterable[int], list[str]]], usual: str | None) -> str:
    """From line numbers and their cells. `usual` is the vendor's order, and settles only what the dates leave open."""
    days: dict[str, tuple[int, dict[str, date]]] = {}  # What each spelling means in each order that can read it.
    for lines, cells in blocks:
        if not days and cells and not _NUMERIC_DAY.search("\n".join(cells)):
            return usual or "dmy"
        for line, cell in zip(lines, cells, strict=True):
            text = cell[: clock.start()] if (clock := _CLOCK.search(cell[:100])) else cell[:100]
            if text not in days:
                days[text] = line, _meanings(text)
        if len(days) > _ENOUGH_DAYS and any(len(meanings) == 1 for _, meanings in days.values()):
            break
    readable = {text: found for text, found in days.items() if found[1]}
    if any(re.match(r"\W*\d\d?\. ?\d\d?\.", text) for text in readable):
        usual = "dmy"  # Nobody who writes dots puts the month first.
    counts = {order: sum(order in meanings for _, meanings in readable.values()) for order in ("dmy", "mdy", "ymd")}
    best = [order for order, count in counts.items() if count == max(counts.values())]
    if usual in best or not readable:
        return usual or "dmy"
    for text, (line, meanings) in readable.items():
        if len(spelt := dict.fromkeys(f"{day.day} {day:%B %Y}" for at, day in meanings.items() if at in best)) > 1:
            raise InputError(
                f"line {line}: the date order is ambiguous: {brief(text)} may be {' or '.join(spelt)}; say whether "
                f"the day or the month comes first with {option('date_order', ' or '.join(best))}"
            )
    return best[0]


def _meanings(text: str) -> dict[str, date]:
    meanings = {}
    for order in ("dmy", "mdy", "ymd")[: 3 if re.match(r"\d\d-\d\d-\d\d\b", text) else 2]:
        with suppress(ValueError, KeyError):
            meanings[order] = parse_day(text, order)
    return meanings
