"""Finds the schedule that `actors session` and `actors calendar` are asked about."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from actors.cli.output import warn
from actors.kernel.errors import InputError, unknown
from actors.kernel.times import to_datetime
from actors.sessions import CalendarOverrides, SessionSchedule, load_calendars, schedule_for, venue_schedule
from actors.sessions.calendar import NO_BASE
from actors.sessions.markets import ALIASES, ZONES, canonical_venue
from actors.sessions.published import published_years

if TYPE_CHECKING:
    from actors.instruments import Registry

SymbolsOption = Annotated[
    str | None, typer.Option("--symbols", metavar="FILE", help="A symbols file or store. Not needed for a venue.")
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
    """The id and schedule of a symbol or `VENUE` in the `symbols` file or, without one, of `[PRODUCT.]VENUE`."""
    overrides = load_calendars(*calendars or (), encoding=encoding)
    if symbols:
        from actors.instruments import load_symbols

        registry = load_symbols(symbols, calendars=overrides)
        venues = (venue for each in registry for venue in (each.venue, each.venue_config.mic_code) if venue)
        _warn_of_unknown_venues(overrides, venues)
        return _find_in(registry, name)
    product, _, venue = name.rpartition(".")
    _warn_of_unknown_venues(overrides, [venue])
    if schedule := schedule_for(venue, None, product, overrides=overrides):
        return name.upper(), schedule
    raise InputError(f"{unknown('venue', venue, [*ZONES, *ALIASES])}\n  For a symbol, add --symbols FILE.")


def warn_of_unknown_holidays(schedule: SessionSchedule, *years: int) -> None:
    base = schedule.calendar.base
    if base and base != NO_BASE and any(year not in (known := published_years(base)) for year in years):
        warn(f"the holidays of {base} are known only from {known[0]} to {known[-1]}")


def local_time(time: int, schedule: SessionSchedule, pattern: str) -> str:
    return to_datetime(time).astimezone(schedule.zone).strftime(pattern)


def _find_in(registry: "Registry", name: str) -> tuple[str, SessionSchedule | None]:
    from actors.market.contracts import contracts_of, names_continuous, spec_for

    if venue_schedule(name) and not registry.find_all(name):
        return name.upper(), schedule_for(name, overrides=CalendarOverrides(registry.catalog().calendars))
    if names_continuous(name) and (spec := spec_for(registry, name)) and (contracts := contracts_of(registry, spec)):
        return spec.id, next((each.schedule for each in contracts if each.schedule), None)
    definition = registry.find(name)
    return definition.id, definition.schedule


def _warn_of_unknown_venues(overrides: CalendarOverrides, venues: Iterable[str]) -> None:
    """A holiday under a misspelt venue would otherwise do nothing, silently."""
    known = {*ZONES, *ALIASES, *map(canonical_venue, venues)}
    for venue in sorted({override.venue for override in overrides} - known):
        warn(f"calendar not used: {unknown('venue', venue, known)}")
