"""A store for trio programs: queries run in a worker thread, behind a cache."""

import os
from collections import OrderedDict
from collections.abc import Iterable
from typing import TYPE_CHECKING

from trio.lowlevel import checkpoint
from trio.to_thread import run_sync

from actors.instruments.catalog import Catalog, Saved
from actors.instruments.continuous import ContinuousSpec
from actors.instruments.definition import SymbolDefinition
from actors.instruments.names import check_name, split_id, venue_name
from actors.instruments.registry import Registry
from actors.instruments.stores.times import StoredTimes
from actors.kernel.files import FilePath
from actors.model.rolls import AdjustmentFactor
from actors.sessions import CalendarOverrides

if TYPE_CHECKING:
    from actors.instruments.stores.tables import Tables


async def open_store(location: FilePath, *, create: bool = True, cache_size: int = 10_000) -> "SymbolStore":
    """Opens a SQLite file or a `postgresql://` URL, and makes its tables if it has none. It needs no closing."""

    def open_tables() -> "Tables":
        from actors.instruments.stores.tables import Tables  # Slow enough to belong in the thread too.

        return Tables.open(os.fspath(location), create=create)

    return SymbolStore(await run_sync(open_tables), cache_size)


class SymbolStore:
    """Definitions, calendars, defaults and rolls that outlive the process. Get one from `open_store`.

    Each call is one transaction, and cancellation waits for it. A database out of reach is an `OutageError`.
    `get` and `calendars` are cached until this store saves or `refresh` is called.
    """

    def __init__(self, tables: "Tables", cache_size: int) -> None:
        self._tables = tables
        self._cache_size = cache_size
        self._cache = _Cache()

    @property
    def name(self) -> str:
        """Where it is, without any password."""
        return self._tables.name

    def __repr__(self) -> str:
        return f"<SymbolStore {self.name}>"

    async def load(self) -> Registry:
        """Everything as it is now. Symbols have the ids that they had last time."""
        return await run_sync(lambda: Registry(self._tables.read_catalog()))

    async def save(self, contents: Catalog | Registry) -> Saved:
        """Adds and replaces, all or nothing. Nothing is ever removed, so ids stay dense."""
        try:
            return await run_sync(
                lambda: self._tables.write_catalog(contents if isinstance(contents, Catalog) else contents.catalog())
            )
        finally:
            self.refresh()

    async def get(self, id: str) -> SymbolDefinition | None:
        """The definition of `SYMBOL.VENUE`, with its defaults and calendars applied."""
        id, cached = _stored_id(id), self._cache.definitions
        if definition := cached.get(id):
            cached.move_to_end(id)
            await checkpoint()
        elif definition := await run_sync(lambda: self._tables.read_symbol(id)):
            cached[id] = definition
            if len(cached) > self._cache_size:
                cached.popitem(last=False)
        return definition

    async def times(self, id: str) -> StoredTimes | None:
        """When `SYMBOL.VENUE` was first saved, and when a save last changed it."""
        id = _stored_id(id)
        return await run_sync(lambda: self._tables.read_times(id))

    async def calendars(self) -> CalendarOverrides:
        cache = self._cache
        if cache.calendars is None:
            cache.calendars = await run_sync(self._tables.read_calendars)
        await checkpoint()
        return cache.calendars

    def refresh(self) -> None:
        """Forgets the cache, to see what other processes have saved."""
        self._cache = _Cache()  # A read still under way fills the old one, so it cannot bring stale data back.

    async def rolls(self, contract: ContinuousSpec) -> list[AdjustmentFactor]:
        """The contract's rolls, oldest first."""
        return await run_sync(lambda: self._tables.read_rolls(contract.id))

    async def save_rolls(self, contract: ContinuousSpec, rolls: Iterable[AdjustmentFactor]) -> None:
        """All or nothing. A roll replaces a stored one with the same `roll_date`, so saving twice is harmless."""
        batch = list(rolls)
        await run_sync(lambda: self._tables.write_rolls(contract.id, batch))


class _Cache:
    def __init__(self) -> None:
        self.definitions: OrderedDict[str, SymbolDefinition] = OrderedDict()
        self.calendars: CalendarOverrides | None = None


def _stored_id(id: str) -> str:
    raw_symbol, venue = split_id(id)
    check_name("symbol", raw_symbol)
    return f"{raw_symbol}.{venue_name(venue)}"
