"""Fills what a definition leaves unstated: from its asset class, then its venue, then the global defaults."""

from collections.abc import Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any, Self, TypeVar

import attrs

from actors import instruments, sessions
from actors.instruments.definition import SymbolDefinition
from actors.instruments.fields import Part
from actors.instruments.kinds import AssetClass
from actors.instruments.names import venue_key, venue_name
from actors.instruments.parts import RateLimits, SymbolInfo, TradingSpecs, VenueConfig

T = TypeVar("T")


@attrs.frozen(kw_only=True)
class SymbolDefaults:
    """The parts of a definition that many symbols can share."""

    info: SymbolInfo | None = None
    venue_config: VenueConfig | None = None
    trading_specs: TradingSpecs | None = None
    contract_spec: "instruments.ContractSpec | None" = None
    session_schedule: "sessions.SessionSchedule | None" = None


def _by_venue(venues: Mapping[str, SymbolDefaults]) -> dict[str, SymbolDefaults]:
    return {venue_name(venue): defaults for venue, defaults in venues.items()}


@attrs.frozen(kw_only=True)
class Defaults:
    asset_classes: Mapping[AssetClass, SymbolDefaults] = attrs.Factory(dict)
    venues: Mapping[str, SymbolDefaults] = attrs.field(factory=dict, converter=_by_venue)
    overall: SymbolDefaults | None = None

    def apply(self, definition: SymbolDefinition) -> SymbolDefinition:
        """The definition with its gaps filled. The asset class itself may come from the venue's or global defaults."""
        if not (self.asset_classes or self.venues or self.overall):
            return definition
        shared = self._for_venue(definition.venue)
        asset_class = definition.info.asset_class or (shared and shared.info and shared.info.asset_class)
        if asset_class:
            shared = fill(self.asset_classes.get(asset_class), shared)
        if shared is None:
            return definition
        return attrs.evolve(definition, **_filled_parts(definition, shared))

    def _for_venue(self, venue: str) -> SymbolDefaults | None:
        """The venue's defaults over the global ones."""
        key = venue_key(venue)
        return fill(next((own for name, own in self.venues.items() if venue_key(name) == key), None), self.overall)

    def resolve(self, sources: Sequence[SymbolDefinition]) -> SymbolDefinition:
        """One definition from several descriptions of an instrument. Earlier ones win.

        On the user's own symbol the defaults outrank providers. On any other they only fill gaps: a default quote
        currency must not rename a venue's pairs.
        """
        first, *reports = sources
        if reports and first.source is None:
            first = self.apply(first)
        return self.apply(reduce(_fill_definition, reports, first))

    def updated(self, newer: Self) -> Self:
        """These defaults, with each scope that `newer` has replaced whole."""
        venues = {venue_key(venue): (venue, own) for each in (self, newer) for venue, own in each.venues.items()}
        return type(self)(
            asset_classes={**self.asset_classes, **newer.asset_classes},
            venues=dict(venues.values()),
            overall=newer.overall or self.overall,
        )


def _fill_definition(stated: SymbolDefinition, fallback: SymbolDefinition) -> SymbolDefinition:
    mappings = {**fallback.provider_mappings}
    for provider, mapping in stated.provider_mappings.items():
        other = mappings.get(provider)
        mappings[provider] = _fill_fields(mapping, other) if other and other.symbol == mapping.symbol else mapping
    return attrs.evolve(
        stated,
        **_filled_parts(stated, fallback),
        provider_mappings=mappings,
        instrument_id=fill(stated.instrument_id, fallback.instrument_id),
        status=fill(stated.stated_status, fallback.stated_status),
        ticker_id=fill(stated.stated_ticker_id, fallback.stated_ticker_id),
        ts_recv=fill(stated.ts_recv, fallback.ts_recv),
    )


def fill(stated: T, fallback: T) -> T:
    """Parts are filled field by field. Anything else, a schedule or a list too, is taken whole or not at all."""
    if stated is None:
        return fallback
    if fallback is None or not isinstance(stated, _FILLED_BY_FIELD):
        return stated
    filled: T = _fill_fields(stated, fallback)
    return filled


_FILLED_BY_FIELD = (Part, RateLimits, SymbolDefaults)
_RANGES = (("min_quantity", "max_quantity"), ("low_limit_price", "high_limit_price"), ("activation", "expiration"))
_PARTS = tuple(field.name for field in attrs.fields(SymbolDefaults))


def _filled_parts(stated: SymbolDefinition, fallback: SymbolDefinition | SymbolDefaults) -> dict[str, Any]:
    return {name: fill(getattr(stated, name), getattr(fallback, name)) for name in _PARTS}


@lru_cache(maxsize=4096)  # Thousands of symbols share a few sets of rules, and so share the filled objects too.
def _fill_fields(stated: Any, fallback: Any) -> Any:
    own = {field.name: getattr(stated, field.name) for field in attrs.fields(type(stated))}
    filled = {name: fill(value, getattr(fallback, name)) for name, value in own.items()}
    _keep_own_ranges(own, filled)
    if own.get("tick_size") is not None:  # A stated tick must not be outranked by someone else's table of ticks.
        filled.update(tick_bands=own["tick_bands"], tick_rule=own["tick_rule"])
    return type(stated)(**filled)


def _keep_own_ranges(own: dict[str, Any], filled: dict[str, Any]) -> None:
    """Drops a borrowed bound that contradicts a stated one."""
    for low, high in _RANGES:
        if filled.get(low) is not None and filled.get(high) is not None and filled[low] > filled[high]:
            filled[low], filled[high] = own[low], own[high]
