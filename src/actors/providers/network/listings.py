"""A venue's listings, loaded at the first subscription and kept up to date, and the way from our symbols to its own."""

from collections.abc import Iterator
from itertools import islice

import attrs
import trio
from msgspec.structs import replace

from actors.instruments import SymbolStatus
from actors.kernel.errors import ActorsError, unknown
from actors.kernel.times import MINUTE, NEVER
from actors.providers.base import UnknownSymbolError
from actors.providers.network.dialect import Dialect, Listing, Sources
from actors.providers.network.ingress import Ingress
from actors.providers.network.transport.endpoint import StatusError

_RELOAD_AFTER = MINUTE  # A symbol that we do not know may have been listed since.
_LISTINGS_PER_TURN = 20


class Listings:
    def __init__(self, dialect: Dialect, sources: Sources, ingress: Ingress) -> None:
        self.accepted: dict[str, Listing] = {}  # By the symbol that events carry.
        self._dialect, self._sources, self._feed, self._notice = dialect, sources, ingress.feed, ingress.notice
        self._ingress, self._refreshes = ingress, ingress.refreshes
        self._by_raw_symbol: dict[str, Listing] = {}
        self._by_symbol: dict[str, Listing] = {}
        self._taken: dict[str, str] = {}  # The accepted symbols, by raw symbol.
        self.is_listed = False
        self._loaded_at = -NEVER
        self._loading = trio.Lock()

    async def accept(self, symbol: str) -> Listing:
        """Raises `UnknownSymbolError`, or what kept the listings from loading."""
        if symbol not in self.accepted and not self._offers(symbol):
            async with self._loading:
                if not self._offers(symbol) and self._feed.clock.monotonic() - self._loaded_at >= _RELOAD_AFTER:
                    await self._load()
        if symbol not in self.accepted:
            self.accepted[symbol] = listing = self._vet(symbol)
            self._taken[listing.raw_symbol] = symbol
        return self.accepted[symbol]

    async def keep_fresh(self) -> None:
        """While the venue's list cannot be had, the last one stands."""
        refreshes = self._refreshes
        while True:
            await self._feed.clock.wait(refreshes.bell, refreshes.deadline)
            async with self._loading:
                await self._register(map(self._dialect.listing_of, refreshes.take_streamed()))
                if refreshes.take_due() and self.is_listed:
                    try:
                        await self._load()
                    except ActorsError as error:
                        self._notice(f"the listings could not be refreshed: {error}")
                        refreshes.doubt()

    async def _load(self) -> None:
        try:
            listings = await self._dialect.listings(self._sources) if self._dialect.has_rest else None
        except StatusError as error:
            if error.status != 404 or self.is_listed:
                raise
            listings = None
        if listings is None:
            self._notice("there is no list of this server's symbols, so they go unchecked")
        else:
            self._retire_all_but(await self._register(iter(listings)))
            self.is_listed = True
            self._refreshes.loaded()
        self._loaded_at = self._feed.clock.monotonic()

    async def _register(self, listings: Iterator[Listing]) -> set[str]:
        """A few at a time, since there are thousands and other venues may be streaming. Gives their raw symbols."""
        seen: set[str] = set()
        while some := list(islice(listings, _LISTINGS_PER_TURN)):
            for listing in some:
                seen.add(listing.raw_symbol)
                self._put(listing)
            await trio.lowlevel.checkpoint()
        return seen

    def _put(self, listing: Listing) -> None:
        known = self._by_raw_symbol.get(listing.raw_symbol)
        if listing == known:
            return
        self._by_raw_symbol[listing.raw_symbol] = self._by_symbol[listing.symbol] = listing
        if listing.definition:
            self._feed.registry.add(listing.definition)
        if symbol := self._taken.get(listing.raw_symbol):
            self.accepted[symbol] = listing
            if listing.definition and listing.definition != (known and known.definition):
                self._ingress.redefined(symbol)

    def _retire_all_but(self, listed: set[str]) -> None:
        """Some venues list only what trades. An empty list is taken for a fault of the venue's."""
        for raw_symbol in self._by_raw_symbol.keys() - listed if listed else ():
            listing = self._by_raw_symbol[raw_symbol]
            definition = listing.definition and attrs.evolve(listing.definition, status=SymbolStatus.DELISTED)
            self._put(replace(listing, definition=definition, refusal="is no longer listed"))

    def _offers(self, symbol: str) -> bool:
        return self.is_listed and bool((listing := self._find(symbol)) and not listing.refusal)

    def _find(self, symbol: str) -> Listing | None:
        if raw_symbol := self._mapped(symbol):
            return self._by_raw_symbol.get(raw_symbol) or self._by_symbol.get(symbol)
        return self._by_symbol.get(symbol)

    def _mapped(self, symbol: str) -> str | None:
        """The registry finds a definition by any of its names, but a market's events must carry just one."""
        definition = self._feed.registry.lookup(self._feed.name, symbol)
        return definition.provider_symbol(self._feed.name) if definition and definition.symbol == symbol else None

    def _vet(self, symbol: str) -> Listing:
        venue, listing = self._feed.name, self._find(symbol)
        if listing is None and self.is_listed:
            known = self._feed.registry.lookup(venue, symbol)
            if other := self._by_raw_symbol.get((known and known.provider_symbol(venue)) or symbol.upper()):
                raise UnknownSymbolError(f"{venue}: {unknown('symbol', symbol, [])}; did you mean {other.symbol!r}?")
            offered = [name for name, each in self._by_symbol.items() if not each.refusal]
            raise UnknownSymbolError(f"{venue}: {unknown('symbol', symbol, offered)}")
        if listing is None:
            listing = self._dialect.assume(symbol, self._mapped(symbol) or self._dialect.spell(symbol))
            self._feed.registry.add([listing.definition] if listing.definition else [])
        if listing.refusal:
            raise UnknownSymbolError(f"{venue}: {symbol} {listing.refusal}")
        if taken := self._taken.get(listing.raw_symbol):
            raise UnknownSymbolError(f"{venue}: {symbol} is the same market as {taken}; use one name for it")
        if listing.definition and listing.definition.status is not SymbolStatus.ACTIVE:
            self._notice(f"{symbol} is {listing.definition.status}, so it may send nothing")
        return listing
