"""Teaches a cattrs converter to read and write schedules and calendars."""

from collections.abc import Callable, Mapping
from datetime import date, time
from typing import Any

import attrs
import cattrs

from actors.kernel.config import make_converter, structure
from actors.kernel.errors import InputError
from actors.sessions.calendar import MarketCalendar, texts_by_date, times_by_date
from actors.sessions.override_names import check_venue, product_named
from actors.sessions.overrides import CalendarOverride
from actors.sessions.wall import parse_date, parse_time_of_day

FILE_VERSION = 1


def register_hooks(converter: cattrs.Converter) -> None:
    """After this, schedules structure from TOML or JSON, and unstructure to JSON-safe data that reads back equal.

    It also covers every other field typed `date` or `time`.
    """

    def register(kind: object, read: Callable[[Any], Any], write: Callable[[Any], Any]) -> None:
        converter.register_structure_hook_func(lambda other: other == kind, lambda value, _: read(value))
        converter.register_unstructure_hook_func(lambda other: other == kind, write)

    register(date, parse_date, date.isoformat)
    register(time, parse_time_of_day, time.isoformat)
    register(Mapping[date, time], times_by_date, _as_text)
    register(Mapping[date, str], texts_by_date, _as_text)


def _as_text(table: Mapping[date, object]) -> dict[str, str]:
    return {day.isoformat(): str(value) for day, value in table.items()}


@attrs.frozen(kw_only=True)
class _CalendarTable(MarketCalendar):
    venue: str
    product: str | None = None

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        check_venue(self.venue)

    def override(self) -> CalendarOverride:
        calendar = MarketCalendar.from_entries(self.entries(), base=self.base)
        return CalendarOverride(self.venue, product_named(self.product), calendar)


@attrs.frozen
class _CalendarFile:
    calendars: tuple[_CalendarTable, ...]


def structure_calendars(tables: object) -> list[CalendarOverride]:
    """Reads the value of `[[calendars]]`, in a file of its own or among symbols."""
    return structure_calendar_file({"calendars": tables})


def structure_calendar_file(document: dict[str, Any]) -> list[CalendarOverride]:
    rest = {key: value for key, value in document.items() if key.lower() != "version"}
    for key in document.keys() - rest.keys():
        if str(document[key]) != str(FILE_VERSION):
            raise InputError(f"this release reads calendar files of version {FILE_VERSION}, not {document[key]}")
    converter = make_converter()
    register_hooks(converter)
    return [table.override() for table in structure(converter, rest, _CalendarFile).calendars]
