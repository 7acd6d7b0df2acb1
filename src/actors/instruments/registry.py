"""The one place where a name becomes a definition."""

import threading
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import attrs

from actors.instruments.catalog import Catalog
from actors.instruments.contents import Contents
from actors.instruments.continuous import ContinuousSpec
from actors.instruments.definition import SymbolDefinition
from actors.instruments.doubts import Doubts
from actors.instruments.index import By
from actors.instruments.kinds import AdjustmentMethod
from actors.instruments.names import ambiguous, ticker_id_in, unknown_symbol, venue_key
from actors.instruments.parts import RateLimits
from actors.instruments.spelling import spelling_key
from actors.sessions import CalendarOverride, CalendarOverrides

if TYPE_CHECKING:
    from actors.instruments.mitch import AssetTable

_MAX_ID_DIGITS = 20
_MAX_LOOKUPS_KEPT = 10_000


class Registry:
    """Definitions by name, and by a dense id from 1 that never changes. Safe to use from threads.

    A look-up takes the same time however many symbols there are. A symbol that the user defined keeps its values, its
    defaults included, whatever a provider reports and whichever was added first.
    """

    def __init__(self, contents: Catalog | Iterable[SymbolDefinition] = ()) -> None:
        catalog = contents if isinstance(contents, Catalog) else Catalog(symbols=tuple(contents))
        self._lock = threading.RLock()
        self._continuous = {spec.id: spec for spec in catalog.continuous_contracts}
        # These three keep answers until the next change.
        self._lookups: dict[tuple[str, str], SymbolDefinition | None] = {}  # By provider and symbol.
        self._rate_limits: dict[str, RateLimits] = {}  # By provider.
        self._tickers: tuple[AssetTable | None, dict[int | None, list[SymbolDefinition]]] | None = None
        self._contents, self._doubts = Contents(catalog, self._forget_answers), Doubts()
        self._doubts.warn_of(self._contents.definitions)

    def __len__(self) -> int:
        return len(self._contents.definitions)

    def __iter__(self) -> Iterator[SymbolDefinition]:
        """The definitions as of now, in the order of their ids."""
        with self._lock:
            return iter(self._contents.definitions.copy())

    def __contains__(self, name: str) -> bool:
        return bool(self.find_all(name))

    def __repr__(self) -> str:
        return f"<Registry of {len(self)} symbols>"

    # Adding

    def add(self, definitions: SymbolDefinition | Iterable[SymbolDefinition]) -> list[int]:
        """Adds or updates definitions, and gives their ids.

        One with a `source` is a provider's. It replaces that provider's last report, and only fills the gaps in the
        user's definition of the same instrument.
        """
        batch = [definitions] if isinstance(definitions, SymbolDefinition) else list(definitions)
        with self._lock:
            symbol_ids = [self._contents.add(definition) for definition in batch]
            self._doubts.warn_of(self._contents.definitions[symbol_id - 1] for symbol_id in symbol_ids)
            return symbol_ids

    def register(self, venue: str, raw_symbol: str) -> int:
        """The id of a symbol, which is added if it is new: as spot, unless defaults or a provider say otherwise."""
        definition = SymbolDefinition(raw_symbol=raw_symbol, venue=venue)
        with self._lock:
            return self._contents.register(definition)

    def add_continuous(self, specs: Iterable[ContinuousSpec]) -> None:
        by_id = {spec.id: spec for spec in specs}
        with self._lock:
            self._continuous.update(by_id)

    def add_calendars(self, overrides: Iterable[CalendarOverride]) -> None:
        """Adds holidays and short days. Definitions fetched earlier keep the schedule they had."""
        with self._lock:
            self._contents.apply(self._contents.defaults, CalendarOverrides((*self._contents.calendars, *overrides)))

    def add_missing(self, catalog: Catalog) -> None:
        """Adds what the catalog has beyond what is here. Where both speak of the same thing, this registry wins."""
        with self._lock:
            defaults = catalog.defaults.updated(self._contents.defaults)
            calendars = CalendarOverrides((*catalog.calendars, *self._contents.calendars))
            if (defaults, calendars) != (self._contents.defaults, self._contents.calendars):
                self._contents.apply(defaults, calendars)
            self._continuous = {spec.id: spec for spec in catalog.continuous_contracts} | self._continuous
            self.add(each for each in catalog.symbols if self._contents.lacks(each))

    def declare_venue(self, provider: str) -> None:
        """Says that a provider is a real venue, so that `lookup` never gives it another venue's pair."""
        with self._lock:
            self._contents.declare_venue(provider)

    # Finding

    def find(self, name: str) -> SymbolDefinition:
        """The one definition that `find_all` gives. An unknown or ambiguous name is an `InputError`."""
        match self.find_all(name):
            case [definition]:
                return definition
            case []:
                raise unknown_symbol(name, (known for each in self for known in (each.id, *each.names)))
            case several:
                raise ambiguous(name, [definition.id for definition in several])

    def find_all(self, name: str) -> list[SymbolDefinition]:
        """By id (`AAPL.NYSE`), any symbol, ISIN, FIGI, instrument id, parent (`ES.FUT`) or MITCH id, in any case."""
        name = name.strip()
        with self._lock:
            if not self._contents.definitions:
                return []
            if symbol_id := self.symbol_id(name):
                return [self._contents.definitions[symbol_id - 1]]
            symbol, _, venue = name.rpartition(".")
            named = self._contents.named(name) + [each for each in self._contents.named(symbol) if each.is_on(venue)]
            named += self._keyed(By.CODE, name.casefold()) + self._keyed(By.PARENT, name.casefold())
            if name.isdecimal() and len(name) <= _MAX_ID_DIGITS:
                named += self._keyed(By.INSTRUMENT_ID, int(name))
            if not named and (ticker_id := ticker_id_in(name)) is not None:
                return self.by_ticker_id(ticker_id)
            return list({each.id: each for each in named}.values())

    def symbol_id(self, id: str) -> int | None:
        """The dense id of this `SYMBOL.VENUE`. The venue may be in any letter case, as `register` takes it."""
        with self._lock:
            if symbol_id := self._contents.symbol_ids.get(id):
                return symbol_id
            raw_symbol, _, venue = id.rpartition(".")
            return self._contents.symbol_ids.get(f"{raw_symbol}.{venue.strip().upper()}")

    def by_symbol_id(self, symbol_id: int) -> SymbolDefinition | None:
        with self._lock:
            return (
                self._contents.definitions[symbol_id - 1] if 1 <= symbol_id <= len(self._contents.definitions) else None
            )

    def by_venue(self, venue: str) -> list[SymbolDefinition]:
        """By the venue's name or MIC."""
        return self._keyed(By.VENUE, venue_key(venue))

    def by_spelling(self, name: str) -> list[SymbolDefinition]:
        """By any of its names, whatever the case and the separators: `btc/usdt` for `BTCUSDT`."""
        return self._keyed(By.SPELLING, spelling_key(name))

    def by_parent(self, parent: str) -> list[SymbolDefinition]:
        """Such as `ES.FUT` for every ES future."""
        return self._keyed(By.PARENT, parent.casefold())

    def by_instrument_id(self, instrument_id: int, provider: str | None = None) -> list[SymbolDefinition]:
        """By a publisher's number, which is unique only within that publisher, and may be reused."""
        found = self._keyed(By.INSTRUMENT_ID, instrument_id)
        return found if provider is None else [each for each in found if _number_at(provider, each) == instrument_id]

    def by_ticker_id(self, ticker_id: int, assets: "AssetTable | None" = None) -> list[SymbolDefinition]:
        """By MITCH ticker id, which all venues and expiries share. The first call after a change builds an index."""
        with self._lock:
            if self._tickers is None or self._tickers[0] is not assets:
                by_ticker: dict[int | None, list[SymbolDefinition]] = {}
                for definition in self._contents.definitions:
                    by_ticker.setdefault(definition.ticker_id(assets), []).append(definition)
                by_ticker.pop(None, None)
                self._tickers = assets, by_ticker
            return list(self._tickers[1].get(ticker_id, ()))

    # Between providers and events

    def lookup(self, provider: str, symbol: str) -> SymbolDefinition | None:
        """The definition whose rules hold for `symbol` at `provider`, if exactly one does.

        One mapped to the provider comes first, then one on the venue of that name, then any of that symbol.
        A real venue never gets the pair of another.
        """
        try:
            return self._lookups[provider, symbol]
        except KeyError:
            pass
        with self._lock:
            if len(self._lookups) >= _MAX_LOOKUPS_KEPT:
                self._lookups.clear()
            found = self._lookups[provider, symbol] = self._contents.choose(
                provider, symbol, self._contents.named(symbol)
            )
            return found

    def to_provider(self, provider: str, symbol: str) -> str | None:
        """The provider's raw symbol for an event symbol. None leaves the spelling to the provider."""
        definition = self.lookup(provider, symbol)
        return definition.provider_symbol(provider) if definition else None

    def from_provider(self, provider: str, raw_symbol: str) -> str | None:
        """The event symbol for a provider's raw symbol. None leaves the spelling to the provider."""
        with self._lock:
            found = [
                each
                for each in self._contents.named(raw_symbol)
                if _same_text(each.provider_symbol(provider), raw_symbol)
            ]
        symbols = {each.symbol for each in [each for each in found if each.mapping(provider)] or found}
        return symbols.pop() if len(symbols) == 1 else None

    # The other contents

    @property
    def continuous_contracts(self) -> list[ContinuousSpec]:
        """Those added as such, then those that only a definition's `roll_rule` describes."""
        with self._lock:
            specs = dict(self._continuous)
            for rule in self._contents.roll_rules.values():
                spec = specs.setdefault(rule.id, rule)
                if spec.adjustment_method is AdjustmentMethod.NONE:
                    specs[rule.id] = attrs.evolve(spec, adjustment_method=rule.adjustment_method)
            return list(specs.values())

    def _continuous_name(self, name: str) -> str:
        """The id, such as `ES.c.0.GLBX`, that a definition with a `roll_rule` is a name for. Other names stay."""
        if self._contents.roll_rules and len(found := self.find_all(name)) == 1 and found[0].is_continuous:
            return self._contents.roll_rules[self._contents.symbol_ids[found[0].id]].id
        return name

    def continuous(self, name: str) -> ContinuousSpec | None:
        """The spec added for `ES.c.0` or `ES.c.0.GLBX`. Several venues' specs for one symbol are an `InputError`."""
        wanted = self._continuous_name(name).strip().casefold()
        found = [spec for spec in self.continuous_contracts if wanted in (spec.id.casefold(), spec.symbol.casefold())]
        if len(found) > 1:
            raise ambiguous(name, [spec.id for spec in found])
        return found[0] if found else None

    def _request_limits(self, provider: str) -> RateLimits:
        """The strictest request rates of the definitions that hold at a provider, and of its venue's defaults."""
        with self._lock:
            if provider not in self._rate_limits:
                stated = [each for each in self._contents.definitions if each.venue_config.rate_limits]
                own = [each for each in stated if each.is_on(provider) or self.lookup(provider, each.symbol) is each]
                defaults = self._contents.defaults._for_venue(provider)
                configs = [defaults and defaults.venue_config, *(each.venue_config for each in own)]
                limits = [config.rate_limits for config in configs if config and config.rate_limits]
                self._rate_limits[provider] = RateLimits(
                    requests_per_second=min(filter(None, (each.requests_per_second for each in limits)), default=None),
                    requests_per_minute=min(filter(None, (each.requests_per_minute for each in limits)), default=None),
                )
            return self._rate_limits[provider]

    def catalog(self) -> Catalog:
        """What to give a store. Providers' reports on the user's symbols are left out, as they would go stale."""
        with self._lock:
            return Catalog(
                symbols=tuple(map(self._contents.as_stated, range(1, len(self) + 1))),
                continuous_contracts=tuple(self._continuous.values()),
                calendars=tuple(self._contents.calendars),
                defaults=self._contents.defaults,
            )

    def _keyed(self, kind: By, key: str | int) -> list[SymbolDefinition]:
        with self._lock:
            return self._contents.keyed(kind, key)

    def _forget_answers(self) -> None:
        self._tickers = None
        self._rate_limits.clear()
        self._lookups.clear()


def _number_at(provider: str, definition: SymbolDefinition) -> int | None:
    mapping = definition.mapping(provider)
    if mapping and mapping.instrument_id is not None:
        return mapping.instrument_id
    return definition.instrument_id if mapping or definition.is_on(provider) else None


def _same_text(one: str | None, other: str) -> bool:
    return one is not None and one.casefold() == other.casefold()
