"""From a name to the symbols that events carry, and the providers that list them.

`symbols_meant` is the one function that reads a name, for subscriptions, orders, caps, positions and halts alike.
`find_targets` first lets each provider say what it lists.
"""

from collections.abc import Iterable, Sequence

from msgspec import Struct, field

from actors.instruments import ContinuousSpec, Registry, SymbolDefinition
from actors.instruments.names import ambiguous, ticker_id_in
from actors.instruments.spelling import without_venue
from actors.kernel.errors import InputError
from actors.market.contracts import contracts_of, find_contracts, names_continuous, spec_for
from actors.providers.base import UnknownSymbolError
from actors.runtime.services import Services
from actors.runtime.subscribing.source import Source


class Target(Struct):
    """`spec` is set if the runtime rolls it, and `venue_choice` if a provider says where to start."""

    symbol: str
    sources: list[Source] = field(default_factory=list)
    spec: ContinuousSpec | None = None
    venue_choice: str | None = None


async def find_targets(services: Services, name: str, sources: Sequence[Source], *, named: bool) -> list[Target]:
    """Providers that were `named` must all know the name. Otherwise one is enough."""
    targets: dict[str, Target] = {}
    refusals = []
    for source in sources:
        try:
            for found in await _targets_at(services, source, name):
                targets.setdefault(found.symbol, found).sources.append(source)
                services.spellings.learn(source.name, found.symbol)
        except UnknownSymbolError as error:
            refusals.append(str(error))
    if refusals and (named or not targets):
        raise UnknownSymbolError("; ".join(dict.fromkeys(refusals)))
    return list(targets.values())


def known_symbols(registry: Registry, name: str) -> list[str]:
    """All that a name may have meant, for ending a subscription. It asks no provider."""
    if names_continuous(name := registry._continuous_name(name)):
        return [spec.symbol] if (spec := spec_for(registry, name)) else []
    return [definition.symbol for definition in registry.find_all(name)]


def symbols_meant(services: Services, provider: str, name: str) -> list[str]:
    """What a name stands for just now. It asks no provider. A name that nothing knows stands for itself."""
    registry, table = services.registry, services.table
    name = name if name in table.contracts else registry._continuous_name(name)
    if name in table.contracts:
        return [table.contracts[name]]
    if any(provider in entry.providers for entry in table.entries(name)):
        return [name]
    if not names_continuous(name):
        found = _registered(registry, provider, name, services.clock.now())
        return found or _spelled(services, provider, name) or [name]
    if (spec := spec_for(registry, name)) is None or spec.symbol not in table.contracts:
        raise InputError(f"{name} stands for no contract yet; subscribe to it first")
    return [table.contracts[spec.symbol]]


def _spelled(services: Services, provider: str, name: str) -> list[str]:
    """By case and separators that differ from the symbol's own, or by an id that no definition has."""
    registry, bare = services.registry, without_venue(name, provider)
    own = [each for each in registry.by_spelling(bare) if registry.lookup(provider, each.symbol) == each]
    if len(symbols := _symbols(own) or services.spellings.find(provider, bare)) > 1:
        raise ambiguous(name, symbols)
    return symbols


async def _targets_at(services: Services, source: Source, name: str) -> list[Target]:
    name = services.registry._continuous_name(name)
    ticker_id = ticker_id_in(name)
    if ticker_id is not None and not (name.isdecimal() and services.registry.by_instrument_id(ticker_id)):
        from actors.runtime.subscribing.tickers import symbols_of_ticker

        return [Target(symbol) for symbol in await _listed(source, await symbols_of_ticker(source, ticker_id))]
    own = await source.provider.resolve(name, source.feed)  # It may also add to the registry.
    if name not in own and names_continuous(name):
        return [await _continuous(source, name, own[0] if own else None)]
    if len(own) == 1 and own[0] != name and not name.isdecimal():  # A number may pass to another contract.
        services.spellings.learn(source.name, own[0], listed=True, alias=name)
    if own:
        return [Target(symbol) for symbol in own]
    symbols = symbols_meant(services, source.name, name)
    try:
        listed = await _listed(source, symbols)
    except UnknownSymbolError:
        if (again := symbols_meant(services, source.name, name)) == symbols:  # The check may have loaded its listings.
            raise
        listed = await _listed(source, again)
    return [Target(symbol) for symbol in listed]


async def _continuous(source: Source, name: str, venue_choice: str | None) -> Target:
    registry = source.feed.registry
    spec = spec_for(registry, name)
    if spec is None or not (contracts := contracts_of(registry, spec)):
        raise UnknownSymbolError(
            f"{name} has no contracts to roll through: the registry has no such futures; "
            "load a symbols file that defines them, or replay their definitions beside the data"
        )
    await _listed(source, [each.symbol for each in contracts], enough=1)
    return Target(spec.symbol, spec=spec, venue_choice=venue_choice)


def _registered(registry: Registry, provider: str, name: str, now: int) -> list[str]:
    found = registry.find_all(name)
    if any(each.symbol == name for each in found):
        current = find_contracts(registry, name, now)  # ESZ5 of ten years ago gives way to an ESZ25.
        is_past = all((each.expiration or now) < now for each in found)
        return [current[0].symbol] if is_past and len(current) == 1 else [name]
    if members := registry.by_parent(name):
        return _symbols(each for each in members if (each.expiration or now) >= now) or _symbols(members)
    found = found or find_contracts(registry, name, now)
    own = [each for each in found if registry.lookup(provider, each.symbol) == each]
    if found and not own and any(each.id.casefold() == name.casefold() and each.is_pair for each in found):
        raise UnknownSymbolError(f"{provider} is not the venue of {name}")
    if len(symbols := _symbols(own or found)) > 1:
        raise ambiguous(name, [each.id for each in own or found])
    return symbols if own or not any(each.is_pair for each in found) else []


async def _listed(source: Source, symbols: list[str], enough: int | None = None) -> list[str]:
    listed, refusal = [], None
    for symbol in symbols:
        try:
            await source.provider.check(symbol, source.feed)
            listed.append(symbol)
        except UnknownSymbolError as error:
            refusal = refusal or error
        if len(listed) == enough:
            break
    if refusal and not listed:
        raise refusal
    return listed


def _symbols(definitions: Iterable[SymbolDefinition]) -> list[str]:
    return list(dict.fromkeys(each.symbol for each in definitions))
