"""Starts and stops a runtime."""

import importlib
from collections.abc import AsyncIterator, Iterable
from contextlib import AbstractContextManager, asynccontextmanager, closing, nullcontext
from typing import TYPE_CHECKING, Literal

import trio

import actors.instruments
import actors.providers  # So that `typing.get_type_hints` finds what loads late.
from actors.instruments import Registry
from actors.kernel.clock import Clock, SimulatedClock
from actors.kernel.errors import ConfigurationError, brief, require_count, sole, unknown
from actors.kernel.files import FilePath
from actors.kernel.times import to_duration
from actors.pipeline.sequencer import GapLimits
from actors.pipeline.telemetry import Telemetry
from actors.providers.base import Provider
from actors.runtime.observing.logs import logging_telemetry
from actors.runtime.runtime import Runtime
from actors.runtime.services import Services

if TYPE_CHECKING:
    from actors.orders.journal import AnyJournal, Journal
    from actors.providers.execution import Venue

_LOADED_WHEN_USED = (
    "actors.instruments.mitch",
    "actors.instruments.terms",
    "actors.instruments.tickers",
    "actors.market.bars",
    "actors.market.combiner",
    "actors.market.rolls",
    "actors.model.codec",
    "actors.pipeline.merger",
    "actors.providers.network.bar_history",
    "actors.runtime.observing.status",
    "actors.runtime.subscribing.backfill",
    "actors.runtime.subscribing.chains",
    "actors.runtime.subscribing.continuous_history",
    "actors.runtime.subscribing.tickers",
    "actors.runtime.trading.vetting",
    "actors.sessions.venues",
    "difflib",
)


@asynccontextmanager
async def open_runtime(
    providers: "Iterable[Provider | actors.providers.Venue]",
    *,
    journal: FilePath | None = None,
    registry: Registry | None = None,
    store: "actors.instruments.SymbolStore | None" = None,
    resync: Literal["auto", "manual"] = "auto",
    gap_wait: float | str = 0.15,
    gap_events: int = 200,
    seed: int | None = None,
    clock: Clock | None = None,
) -> AsyncIterator[Runtime]:
    """Runs the providers under supervision for the length of the block. Leaving it stops every task, backlog or not.

    A stream waits `gap_wait` for a gap to fill, holding at most `gap_events`. With `resync="manual"`, a book that
    fails a check stays frozen until `Runtime.reset_book`. Rolls are kept in `store`,
    whose definitions are read now, and fill in what `registry` lacks.
    Execution venues go in the same list. Their orders survive a restart if `journal` names a file.
    A failure that supervision cannot mend is raised here.
    """
    if resync not in ("auto", "manual"):
        raise ConfigurationError(unknown("resync mode", resync, ("auto", "manual")))
    require_count("gap_events", gap_events)
    listed = list(providers)
    feeds = _expand(each for each in listed if isinstance(each, Provider))
    if venues := [each for each in listed if not isinstance(each, Provider)]:
        _check_venues(venues, feeds)
    if store is not None:
        registry = await _with_stored(registry, store)
    registry = Registry() if registry is None else registry
    chosen = clock or _choose_clock(feeds, registry, seed)
    if venues:
        _load_ahead(registry, chosen)
    services = Services(
        clock=chosen,
        telemetry=Telemetry(chosen),
        registry=registry,
        store=store,
        gap_limits=GapLimits(to_duration(gap_wait), gap_events),
        manual_resync=resync == "manual",
        ends_with_recordings=clock is None,
    )
    try:
        with _open_journal(journal, venues) as opened, logging_telemetry(services.telemetry):
            runtime = Runtime(feeds, venues, opened, services)
            async with trio.open_nursery() as nursery:
                nursery.start_soon(runtime._run)
                try:
                    with runtime._block:
                        yield runtime
                finally:
                    runtime._block_left.set()
                if not runtime._block.cancel_called:  # Or the runtime is failing, and is about to say why.
                    nursery.cancel_scope.cancel()
        return
    except BaseExceptionGroup as group:
        failure = sole(group)
    raise failure  # Outside the handler, so that it does not get its own group as context.


async def _with_stored(registry: Registry | None, store: object) -> Registry | None:
    from actors.instruments import SymbolStore

    if not isinstance(store, SymbolStore):  # It only keeps rolls.
        return registry
    stored = await store.load()
    if registry is None:
        return stored
    registry.add_missing(stored.catalog())
    return registry


def _expand(providers: Iterable[Provider]) -> list[Provider]:
    feeds: dict[str, Provider] = {}
    for provider in providers:
        for part in provider.expand():
            name = getattr(part, "name", None)
            if not isinstance(name, str) or not name or "+" in name:
                raise ConfigurationError(f"{type(part).__name__} needs a name: some text without a plus sign")
            if name in feeds:
                hint = "give all of its files to one Replay(first, second)" if part.start_time else "rename one"
                raise ConfigurationError(f"two providers are named {name!r}; {hint}")
            feeds[name] = part
    return list(feeds.values())


def _check_venues(venues: list["Venue"], feeds: list[Provider]) -> None:
    from actors.providers.execution import Venue

    names = [getattr(venue, "name", None) for venue in venues]
    for venue, name in zip(venues, names, strict=True):
        if not isinstance(venue, Venue):
            hint = f"; did you mean {venue.__name__}()?" if isinstance(venue, type) else ""
            raise ConfigurationError(f"{brief(venue)} is not a provider{hint}")
        if not isinstance(name, str) or not name:
            raise ConfigurationError(f"{type(venue).__name__} needs a name: that of its market data provider")
        if names.count(name) > 1:
            raise ConfigurationError(f"two venues take orders for {name!r}; keep one")
        if venue.networked and any(feed.start_time is not None for feed in feeds):
            raise ConfigurationError(f"a replay cannot send real orders to {name}; use Paper({name!r})")


def _load_ahead(registry: Registry, clock: Clock) -> None:
    """An import holds up every order. So beside a venue, what would load at its first use loads now."""
    for module in _LOADED_WHEN_USED:
        importlib.import_module(module)
    for definition in {each.venue: each for each in registry}.values() if not clock.virtual else ():
        if definition.schedule:
            definition.schedule.state_at(clock.now())  # It loads the market's holidays.


def _open_journal(
    path: "FilePath | Journal | None", venues: list["Venue"]
) -> "AbstractContextManager[AnyJournal | None]":
    if path is None and not venues:
        return nullcontext()
    if path in (None, ":memory:"):
        from actors.orders.memory_journal import MemoryJournal

        return closing(MemoryJournal())
    from actors.orders.journal import Journal

    return closing(path if isinstance(path, Journal) else Journal(path))  # A scenario brings one on its own disk.


def _choose_clock(providers: list[Provider], registry: Registry, seed: int | None) -> Clock:
    if starts := [start for provider in providers if (start := provider.first_time(registry)) is not None]:
        from actors.kernel.replay_clock import ReplayClock

        if live := [provider.name for provider in providers if provider.traits.networked]:
            raise ConfigurationError(f"a replay runs on its own time, so it cannot share a runtime with live {live[0]}")
        return ReplayClock(min([start for start in starts if start] or [0]), seed or 0)
    if hasattr(trio.lowlevel.current_clock(), "jump"):  # A test's MockClock, on which the wall would stand still.
        return SimulatedClock(Clock().now(), seed)
    return Clock(seed)
