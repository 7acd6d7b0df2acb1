"""What a registry holds: for each symbol, what the user and each provider say of it, and the definition that makes."""

from collections.abc import Callable

import attrs

from actors.instruments.catalog import Catalog
from actors.instruments.continuous import ContinuousSpec
from actors.instruments.defaults import Defaults
from actors.instruments.definition import SymbolDefinition
from actors.instruments.index import By, Index
from actors.instruments.kinds import AssetClass, InstrumentClass
from actors.instruments.matching import is_venue_bound, preferred, same_instrument
from actors.instruments.names import is_known_pair_venue, venue_key
from actors.sessions import CalendarOverrides


class Contents:
    """The registry locks it. `on_change` is called whenever an answer may have changed."""

    def __init__(self, catalog: Catalog, on_change: Callable[[], None]) -> None:
        self.defaults, self.calendars = catalog.defaults, CalendarOverrides(catalog.calendars)
        self.definitions: list[SymbolDefinition] = []  # Indexed by symbol id - 1.
        self.symbol_ids: dict[str, int] = {}
        self.roll_rules: dict[int, ContinuousSpec] = {}  # By symbol id.
        self._sources: list[tuple[SymbolDefinition, ...]] = []  # Of each definition, in order of precedence.
        self._index, self._on_change = Index(), on_change
        self._bare: set[int] = set()  # Those that `register` added, which are spot unless something says otherwise.
        self._real_venues = {venue_key(each.source) for each in catalog.symbols if each.source}
        for definition in catalog.symbols:  # Each under its own id, so that a store's numbering is kept.
            self._put(self.symbol_ids.get(definition.id), definition)
        self._hand_over_reports(self.definitions.copy())

    def register(self, definition: SymbolDefinition) -> int:
        if symbol_id := self.symbol_ids.get(definition.id):
            return symbol_id
        self._bare.add(len(self.definitions) + 1)
        return self._put(None, definition)

    def apply(self, defaults: Defaults, calendars: CalendarOverrides) -> None:
        """In place of the present ones, to every definition."""
        self.defaults, self.calendars = defaults, calendars
        for symbol_id, sources in enumerate(self._sources, 1):
            self._put(symbol_id, sources[0])

    def declare_venue(self, provider: str) -> None:
        self._real_venues.add(venue_key(provider))
        self._on_change()

    def lacks(self, definition: SymbolDefinition) -> bool:
        """A bare name or a provider's report is no match for what the user has stated."""
        if (symbol_id := self.symbol_ids.get(definition.id)) is None:
            return True
        is_stated = self.definitions[symbol_id - 1].source is None and symbol_id not in self._bare
        return definition.source is None and not is_stated

    def as_stated(self, symbol_id: int) -> SymbolDefinition:
        stated = self._sources[symbol_id - 1][0]
        is_spot = self.definitions[symbol_id - 1].info.instrument_class is InstrumentClass.SPOT
        return _as_spot(stated) if symbol_id in self._bare and is_spot else stated

    def keyed(self, kind: By, key: str | int) -> list[SymbolDefinition]:
        return [self.definitions[symbol_id - 1] for symbol_id in sorted(self._index.get(kind, key))]

    def named(self, name: str) -> list[SymbolDefinition]:
        """Case matters only where it tells symbols apart, as with the preferred share `BCpC` and `BCPC`."""
        found = self.keyed(By.NAME, name.casefold())
        if len(found) < 2 or all(each.raw_symbol.isupper() for each in found):
            return found
        return [each for each in found if name in each.names] or found

    def _may_borrow(self, provider: str, symbol: str, definition: SymbolDefinition) -> bool:
        if symbol.casefold() not in (definition.symbol.casefold(), definition.raw_symbol.casefold()):
            return False  # Some other provider's name for it.
        if not is_venue_bound(definition):
            return True
        key = venue_key(provider)
        return not (key in self._real_venues or is_known_pair_venue(provider) or self._index.get(By.VENUE, key))

    def choose(self, provider: str, symbol: str, named: list[SymbolDefinition]) -> SymbolDefinition | None:
        found = [each for each in named if each.mapping(provider)]
        found = found or [each for each in named if each.is_on(provider)]
        found = found or [each for each in named if self._may_borrow(provider, symbol, each)]
        return preferred(found, symbol)

    def add(self, definition: SymbolDefinition) -> int:
        symbol_id = self.symbol_ids.get(definition.id)
        if definition.source:
            self._real_venues.add(venue_key(definition.source))
            return self._put(self._owner_of(definition) or symbol_id, definition)
        self._bare.discard(symbol_id or 0)
        symbol_id = self._put(symbol_id, definition)
        self._hand_over_reports(self.named(definition.symbol) + self.named(definition.raw_symbol))
        return symbol_id

    def _owner_of(self, report: SymbolDefinition) -> int | None:
        """The user's definition of what a provider reports. Their ids may differ, as BTC-USD.KRAKEN and its BTC/USD."""
        assert report.source
        symbol_id = self.symbol_ids.get(report.id)
        if symbol_id and self.definitions[symbol_id - 1].source is None:
            return symbol_id
        for name in dict.fromkeys((report.raw_symbol, report.symbol)):
            own = self.choose(report.source, name, [each for each in self.named(name) if each.source is None])
            if own and same_instrument(own, report, report.source):
                return self.symbol_ids[own.id]
        return None

    def _hand_over_reports(self, definitions: list[SymbolDefinition]) -> None:
        """Copies reports that came first to the user's later definitions, which then outrank them in `lookup`."""
        for definition in definitions:
            for report in self._sources[self.symbol_ids[definition.id] - 1] if definition.source else ():
                if owner := self._owner_of(report):
                    self._put(owner, report)

    def _put(self, symbol_id: int | None, definition: SymbolDefinition) -> int:
        old = None
        sources: tuple[SymbolDefinition, ...] = (definition,)
        if symbol_id:
            old = self.definitions[symbol_id - 1]
            sources = _with_source(self._sources[symbol_id - 1], definition)
        new = self.defaults.resolve(sources)
        if (symbol_id or len(self.definitions) + 1) in self._bare:
            new = _as_spot(new)
        if self.calendars:
            new = new.with_calendars(self.calendars)
        if symbol_id:
            self._sources[symbol_id - 1], self.definitions[symbol_id - 1] = sources, new
        else:
            self._sources.append(sources)
            self.definitions.append(new)
            symbol_id = self.symbol_ids[new.id] = len(self.definitions)
        self._index.move(symbol_id, old, new)
        self._on_change()
        self.roll_rules.pop(symbol_id, None)
        if new.contract_spec and (rule := new.continuous_spec):
            self.roll_rules[symbol_id] = rule
        return symbol_id


def _as_spot(definition: SymbolDefinition) -> SymbolDefinition:
    info = definition.info
    if info.instrument_class or info.asset_class in (AssetClass.FUTURES, AssetClass.OPTIONS):
        return definition
    return attrs.evolve(definition, info=attrs.evolve(info, instrument_class=InstrumentClass.SPOT))


def _with_source(sources: tuple[SymbolDefinition, ...], new: SymbolDefinition) -> tuple[SymbolDefinition, ...]:
    """The user's comes first, and the providers' keep the order in which they first reported."""
    by_source = {each.source: each for each in (*sources, new)}
    return tuple(sorted(by_source.values(), key=lambda each: each.source is not None))
