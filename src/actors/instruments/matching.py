"""When a definition stands for what a provider means by a symbol."""

from actors.instruments.definition import SymbolDefinition
from actors.instruments.kinds import AssetClass, InstrumentClass
from actors.instruments.names import is_known_pair_venue


def is_venue_bound(definition: SymbolDefinition) -> bool:
    """AAPL is the same share through any broker, but each exchange's BTC-USDT is a market with rules of its own."""
    if definition.is_pair:
        return True
    return is_known_pair_venue(definition.venue) and definition.info.asset_class in (None, AssetClass.CRYPTO)


def preferred(candidates: list[SymbolDefinition], symbol: str) -> SymbolDefinition | None:
    """The only candidate, or the only one left once each tie-breaker has had its turn."""
    if len(candidates) > 1:
        candidates = [each for each in candidates if each.symbol == symbol] or candidates
        candidates = [each for each in candidates if each.source is None] or candidates
        candidates = [each for each in candidates if each.venue_config.is_primary_listing] or candidates
        if len({each.venue for each in candidates}) == 1:
            candidates = [each for each in candidates if _kind(each) is InstrumentClass.SPOT] or candidates
    return candidates[0] if len(candidates) == 1 else None


def same_instrument(own: SymbolDefinition, reported: SymbolDefinition, provider: str) -> bool:
    """Whether a provider's row describes the user's definition, given that the two share a name."""
    if mapping := own.mapping(provider):
        return mapping.symbol == (reported.provider_symbol(provider) or reported.raw_symbol)
    return _kind(own) is None or _kind(reported) is None or _kind(own) is _kind(reported)


def _kind(definition: SymbolDefinition) -> InstrumentClass | None:
    kind = definition.info.instrument_class
    return InstrumentClass.SPOT if kind is InstrumentClass.STOCK else kind
