"""The definition whose rules an order must meet, and the one symbol under which its position and reports are kept."""

from actors.instruments import Registry, SymbolDefinition
from actors.instruments.matching import is_venue_bound
from actors.orders.errors import AmbiguousSymbolError


def identify(registry: Registry, provider: str, name: str) -> tuple[str, SymbolDefinition | None]:
    """The symbol that events carry, and its definition.

    A name that the registry knows but cannot settle is refused, or the order would skip every check.
    """
    if definition := registry.lookup(provider, name):
        keeps_name = name == definition.symbol or not _is_meant(registry, provider, definition)
        return name if keeps_name else definition.symbol, definition
    rivals = [
        each
        for each in registry.find_all(name)
        if each.mapping(provider) or each.is_on(provider) or not is_venue_bound(each)
    ]
    if not rivals:
        return name, None
    ids = " or ".join(each.id for each in rivals[:5])
    raise AmbiguousSymbolError(
        f"{name} could be {ids}, but {provider} has no one listing by that symbol; name one contract, "
        f"give one a provider_mappings entry for {provider}, or mark one is_primary_listing"
    )


def _is_meant(registry: Registry, provider: str, definition: SymbolDefinition) -> bool:
    """Whether its symbol leads back to it. A perpetual's can lead to the spot pair."""
    found = registry.lookup(provider, definition.symbol)
    return found is not None and found.id == definition.id
