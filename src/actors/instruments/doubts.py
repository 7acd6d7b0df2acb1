"""What a definition says that loads, but is probably not what was meant."""

import warnings
from collections.abc import Iterable, Iterator

from actors import sessions
from actors.instruments.definition import SymbolDefinition
from actors.instruments.kinds import AssetClass, InstrumentClass
from actors.instruments.names import is_known_pair_venue
from actors.sessions.products import goes_by_product, group_names, product_market

_LISTED_ASSETS = (AssetClass.EQUITY, AssetClass.FUTURES, AssetClass.OPTIONS)
_LISTED_INSTRUMENTS = (InstrumentClass.STOCK, InstrumentClass.FUTURE, InstrumentClass.OPTION)
_OPTION_FIELDS = ("option_type", "strike_price", "strike_price_currency")
_WITH_ONE_GROUP = ("XNYM", "XCEC")


class DefinitionWarning(UserWarning):
    """A definition has loaded, but will not do all that it seems to say."""


class Doubts:
    """Warns once for each venue and kind of doubt, since a file may repeat one slip thousands of times."""

    def __init__(self) -> None:
        self._told: set[tuple[str, str]] = set()

    def warn_of(self, definitions: Iterable[SymbolDefinition]) -> None:
        found: dict[tuple[str, str], list[str]] = {}
        for definition in definitions:
            for doubt in _doubts(definition):
                found.setdefault((definition.venue, doubt), []).append(definition.id)
        for (venue, doubt), (first, *others) in found.items():
            if (venue, doubt) not in self._told:
                self._told.add((venue, doubt))
                named = f"{first} (and {len(others):,} more on {venue})" if others else first
                warnings.warn(doubt.format(named), DefinitionWarning, stacklevel=3)


def _doubts(definition: SymbolDefinition) -> Iterator[str]:
    """Each has `{}` for the symbol."""
    info, terms, specs = definition.info, definition.contract_spec, definition.trading_specs
    if definition.session_schedule is None and definition.checks_sessions and _keeps_hours(definition):
        yield from _about_hours(definition)
    if definition.source:
        return
    if specs.tick_rule and not specs.tick_bands:
        yield "{} has a tick_rule but no tick_bands, so its prices are not checked against a tick"
    if terms is None:
        return
    is_option = info.instrument_class is InstrumentClass.OPTION or (
        info.instrument_class is None and (info.asset_class is AssetClass.OPTIONS or info.security_type == "OPT")
    )
    if not is_option and (stated := [name for name in _OPTION_FIELDS if getattr(terms, name) is not None]):
        yield f'{{}} states {" and ".join(stated)}, but is not an option; give it instrument_class = "Option"'
    if terms.expiration is not None and info.instrument_class in (InstrumentClass.SPOT, InstrumentClass.STOCK):
        yield "{} states an expiration, but is not an option or a future; its orders are refused from then on"
    if terms.roll_rule and definition.continuous_spec is None:
        yield "{} has a roll_rule but no product to roll through; give it info.asset or contract_spec.underlying"


def _keeps_hours(definition: SymbolDefinition) -> bool:
    """Whether it is a stock, future or option. Those of crypto exchanges do trade around the clock."""
    info = definition.info
    if info.asset_class is AssetClass.EQUITY or info.instrument_class is InstrumentClass.STOCK:
        return True
    if info.asset_class is AssetClass.CRYPTO and not goes_by_product(definition._hours_venue):
        return False
    is_listed = info.asset_class in _LISTED_ASSETS or info.instrument_class in _LISTED_INSTRUMENTS
    is_listed = is_listed or (info.instrument_class is None and definition.expiration is not None)
    return is_listed and not is_known_pair_venue(definition.venue)


def _about_hours(definition: SymbolDefinition) -> Iterator[str]:
    venue = definition._hours_venue
    if (schedule := sessions.venue_schedule(venue)) is None:
        yield "no hours are known for {}, so it never closes; give it a session_schedule or a mic_code"
    elif (
        goes_by_product(venue)
        and schedule.calendar.base not in _WITH_ONE_GROUP
        and product_market(venue, definition._product_names) is None
    ):
        groups = ", ".join(group_names(venue))
        remedy = f"set info.group to one of {groups}, or give it" if groups else "give it"
        yield f"the product group of {{}} is not known, so it keeps its venue's usual hours; {remedy} its own hours"
