"""Which entry of a table of caps holds for a symbol, and which entries hold for none."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal

from actors.instruments import Registry, SymbolDefinition
from actors.instruments.names import unknown_symbol
from actors.instruments.spelling import spelling_key
from actors.kernel.errors import InputError
from actors.market.contracts import names_continuous
from actors.model.telemetry import TelemetryType
from actors.orders.caps import Caps
from actors.runtime.services import Services
from actors.runtime.subscribing.names import symbols_meant


class CapKeys:
    """One consumer's. What its keys stand for is worked out again only when a name could have a new meaning."""

    def __init__(self, services: Services, consumer_id: str, caps: Caps) -> None:
        self._services, self._consumer_id, self._caps = services, consumer_id, caps
        self._keys = keys_of(caps)
        self._matches: dict[tuple[str, str], list[str]] = {}  # Keys, by provider and symbol.
        self._as_of = (0, 0, 0)
        self._doubted = list(self._keys)

    def cap_for(
        self,
        cap: Decimal | Mapping[str, Decimal] | None,
        provider: str,
        symbol: str,
        definition: SymbolDefinition | None,
    ) -> Decimal | None:
        """The tightest that applies under any of the symbol's names."""
        if cap is None or isinstance(cap, Decimal):
            return cap
        services = self._services
        if self._as_of != (as_of := (len(services.registry), services.table.version, services.spellings.version)):
            self._as_of, self._matches = as_of, {}
        if (keys := self._matches.get((provider, symbol))) is None:
            names = [alias for alias, contract in services.table.contracts.items() if contract == symbol]
            names += [symbol, f"{symbol}.{provider}", *([definition.id, *definition.names] if definition else [])]
            names += [key for key in self._keys if symbol in self._meant(provider, key)]
            own = set(map(spelling_key, names))
            keys = self._matches[provider, symbol] = [key for key in self._keys if spelling_key(key) in own]
        return min((cap[key] for key in keys if key in cap), default=None)

    def warn(self, providers: Iterable[str]) -> None:
        """Once for each key that matches no symbol known by now."""
        doubted, self._doubted = self._doubted, []
        if not doubted:
            return
        known, providers = self._services.spellings.symbols(), list(providers)
        unread = [key for key in doubted if all(self._meant(each, key) in ([key], []) for each in providers)]
        for doubt in unmatched(unread, self._services.registry, known):
            reason = f"a cap of {self._consumer_id!r} limits nothing so far: {doubt}"
            self._services.telemetry.emit(TelemetryType.PROVIDER_NOTICE, consumer=self._consumer_id, reason=reason)

    def _meant(self, provider: str, key: str) -> list[str]:
        with suppress(InputError):
            return symbols_meant(self._services, provider, key)
        return []


def keys_of(caps: Caps) -> list[str]:
    tables = [table for table in (caps.order_value, caps.position) if isinstance(table, Mapping)]
    return list(dict.fromkeys(key for table in tables for key in table))


def unmatched(keys: Iterable[str], registry: Registry, symbols: list[str]) -> Iterator[str]:
    """A sentence, with a suggestion, for each key that names neither a definition nor one of `symbols`."""
    known = set(map(spelling_key, symbols))
    for key in keys:
        spellings = [key, key.rpartition(".")[0] or key]
        if key in registry or names_continuous(key):
            continue
        if not any(spelling_key(name) in known or registry.by_spelling(name) for name in spellings):
            yield str(unknown_symbol(key, [*symbols, *(each.symbol for each in registry)]))
