"""Finds the schedule that `actors session` and `actors calendar` are asked about."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from actors.cli.output import console, text
from actors.kernel.errors import InputError, unknown
from actors.kernel.times import to_datetime
from actors.sessions import CalendarOverrides, SessionSchedule, canonical_venue, load_calendars, schedule_for
from actors.sessions.calendar import NO_BASE
from actors.sessions.markets import ALIASES, ZONES
from actors.sessions.published import published_years

SymbolsOption = Annotated[
    str | None, typer.Option("--symbols", metavar="FILE", help="Symbol definitions in TOML. Not needed for a venue.")
]
CalendarsOption = Annotated[
    list[Path] | None,
    typer.Option("--calendars", metavar="FILE", help="Your own holidays and short days, in TOML or CSV. Repeatable."),
]
EncodingOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="The code page of a CSV calendar that is not Unicode, like cp1252.")
]


def find_schedule(
    name: str, symbols: str | None, calendars: list[Path] | None, encoding: str | None
) -> tuple[str, SessionSchedule | None]:
    """The id and schedule of a symbol in the `symbols` file or, without one, of `VENUE` or `PRODUCT.VENUE`."""
    overrides = load_calendars(*calendars or (), encoding=encoding)
    if symbols:
        from actors.instruments import load_symbols

        registry = load_symbols(symbols, calendars=overrides)
        definition = registry.find(name)
        venues = (venue for each in registry for venue in (each.venue, each.venue_config.mic_code) if venue)
        _warn_of_unknown_venues(overrides, venues)
        return definition.id, definition.schedule
    product, _, venue = name.rpartition(".")
    _warn_of_unknown_venues(overrides, [venue])
    if schedule := schedule_for(venue, None, product, overrides=overrides):
        return name.upper(), schedule
    raise InputError(f"{unknown('venue', venue, [*ZONES, *ALIASES])}\n  For a symbol, add --symbols FILE.")


def warn_of_unknown_holidays(schedule: SessionSchedule, *years: int) -> None:
    base = schedule.calendar.base
    if base and base != NO_BASE and any(year not in (known := published_years(base)) for year in years):
        _warn(f"the holidays of {base} are known only from {known[0]} to {known[-1]}")


def local_time(time: int, schedule: SessionSchedule, pattern: str) -> str:
    return to_datetime(time).astimezone(schedule.zone).strftime(pattern)


def _warn_of_unknown_venues(overrides: CalendarOverrides, venues: Iterable[str]) -> None:
    """A holiday under a misspelt venue would otherwise do nothing, silently."""
    known = {*ZONES, *ALIASES, *map(canonical_venue, venues)}
    for venue in sorted({override.venue for override in overrides} - known):
        _warn(f"calendar not used: {unknown('venue', venue, known)}")


def _warn(message: str) -> None:
    console(stderr=True).print(text(f"warning: {message}", "yellow"), soft_wrap=True)
