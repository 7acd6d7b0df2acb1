"""Reads calendar overrides from TOML and CSV files."""

import os

from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.files import FilePath, naming, read_toml
from actors.kernel.tables import Row, read_table
from actors.sessions.calendar import CalendarEntry, EntryType, MarketCalendar
from actors.sessions.markets import canonical_venue
from actors.sessions.override_names import check_venue, product_named
from actors.sessions.overrides import CalendarOverride, CalendarOverrides
from actors.sessions.wall import parse_date, parse_time_of_day

_REQUIRED = ("venue", "date", "type")
_OPTIONAL = ("time", "product", "description")
_ALIASES = {"calendar_type": "type", "mic": "venue", "symbol": "product", "name": "description"}
_TIMED = (EntryType.EARLY_CLOSE, EntryType.LATE_OPEN)


def load_calendars(*paths: FilePath, encoding: str | None = None) -> CalendarOverrides:
    """Reads overrides from `.toml` files, and from any other as CSV. Later files win.

    `encoding` names the code page of CSV files that are not Unicode.
    """
    overrides: list[CalendarOverride] = []
    for path in paths:
        overrides += _read_toml(path) if os.fspath(path).lower().endswith(".toml") else _read_csv(path, encoding)
    return CalendarOverrides(overrides)


def _read_toml(path: FilePath) -> list[CalendarOverride]:
    from actors.sessions.config import structure_calendar_file

    document = read_toml(path)
    with naming(os.fspath(path)):
        return structure_calendar_file(document)


def _read_csv(path: FilePath, encoding: str | None) -> list[CalendarOverride]:
    table = read_table(path, _REQUIRED, _OPTIONAL, aliases=_ALIASES, encoding=encoding)
    days: dict[tuple[str, str], dict[object, list[CalendarEntry]]] = {}
    with naming(os.fspath(path)):
        if table.ignored and "product" not in table.columns:  # A misspelt "product" would close the whole venue.
            raise InputError(unknown("column", table.ignored[0], (*_REQUIRED, *_OPTIONAL)))
        for row in table.rows:
            with naming(f"line {row.line}"):
                entry = _entry(row)
                owner = canonical_venue(row.cells["venue"]), (product_named(row.cells["product"]) or "").upper()
                same_day = days.setdefault(owner, {}).setdefault(entry.date, [])
                same_day[:] = MarketCalendar.from_entries([*same_day, entry]).entries()  # Names a conflict's line.
    return [
        CalendarOverride(venue, product, MarketCalendar.from_entries(entry for day in dates.values() for entry in day))
        for (venue, product), dates in days.items()
    ]


def _entry(row: Row) -> CalendarEntry:
    for column in _REQUIRED:
        if not row.cells[column]:
            raise InputError(f"the {column} is missing")
    check_venue(row.cells["venue"])
    kind, time = EntryType(row.cells["type"]), row.cells["time"]
    if kind in _TIMED and not time:
        raise InputError(f"{kind} needs a time, such as 13:00")
    if time and kind not in _TIMED:
        raise InputError(f"{kind} takes no time, but has {brief(time)}; a short day is early_close or late_open")
    day = parse_date(row.cells["date"])
    return CalendarEntry(day, kind, parse_time_of_day(time) if time else None, row.cells["description"] or None)
