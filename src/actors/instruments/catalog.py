"""What a symbols file or a store holds."""

from collections.abc import Iterable
from typing import NamedTuple

import attrs

from actors.instruments.continuous import ContinuousSpec
from actors.instruments.defaults import Defaults
from actors.instruments.definition import SymbolDefinition
from actors.sessions import CalendarOverride


@attrs.frozen(kw_only=True)
class Catalog:
    """Plain contents, with no defaults applied yet and nothing to look up by. A `Registry` gives it life."""

    symbols: tuple[SymbolDefinition, ...] = ()
    continuous_contracts: tuple[ContinuousSpec, ...] = ()
    calendars: tuple[CalendarOverride, ...] = ()
    defaults: Defaults = attrs.Factory(Defaults)


class Saved(NamedTuple):
    """How many of a catalog's symbols were new to a store, replaced others, or left it as it stood."""

    added: int
    updated: int
    unchanged: int


def combine(catalogs: Iterable[Catalog]) -> Catalog:
    """One after the other, so that of two entries for the same thing the later wins."""
    total = Catalog()
    for catalog in catalogs:
        total = Catalog(
            symbols=total.symbols + catalog.symbols,
            continuous_contracts=total.continuous_contracts + catalog.continuous_contracts,
            calendars=total.calendars + catalog.calendars,
            defaults=total.defaults.updated(catalog.defaults),
        )
    return total
