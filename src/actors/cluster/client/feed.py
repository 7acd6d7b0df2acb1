"""A gateway's market data, as a provider."""

import copy
from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager, nullcontext, suppress
from functools import partial

import attrs
import trio

from actors.cluster.batches import DATA_TYPES
from actors.cluster.client.backlog import Backlog
from actors.cluster.client.monitor import Monitor
from actors.cluster.client.reader import Reader
from actors.cluster.codec import MalformedError, reading
from actors.cluster.connection import RECONNECT, Redis, Server, command
from actors.cluster.presence import decode_listing
from actors.instruments.spelling import spelling_key, without_venue
from actors.kernel.errors import OutageError, unknown
from actors.model.events import EventType
from actors.model.telemetry import TelemetryType
from actors.model.updates import BookRules
from actors.providers.base import Provider, Traits, UnknownSymbolError
from actors.providers.feed import Feed


class RedisFeed(Provider):
    """Stands in for each named provider, with what gateways publish for it at the Redis `url`.

    A subscription starts now, with a snapshot of the book, or with `from_start` at the oldest event that Redis holds.
    Once any gateway has published for a provider, a symbol that none has is refused, unless `wait_for_symbols`.
    """

    backoff = RECONNECT

    def __init__(
        self, url: str, provider: str, *more_providers: str, from_start: bool = False, wait_for_symbols: bool = False
    ) -> None:
        self.name, self._names = provider, (provider, *more_providers)
        self.traits = Traits(
            types=DATA_TYPES | {EventType.HEARTBEAT},
            book=BookRules(may_cross=True),  # The gateway has judged that by the venue's rules.
            backlog=from_start,
            networked=True,
            relayed=True,
        )
        self._server, self._wait_for_symbols = Server(url), wait_for_symbols
        self._backlog = Backlog() if from_start else None
        self._redis: Redis | None = None
        self._scope = trio.CancelScope()

    def __repr__(self) -> str:
        return f"RedisFeed({', '.join(map(repr, (str(self._server), *self._names)))})"

    def expand(self) -> Sequence["RedisFeed"]:
        if len(self._names) == 1:
            return [self]
        parts = [copy.copy(self) for _ in self._names]
        for part, name in zip(parts, self._names, strict=True):
            part.name, part._names = name, (name,)
        return parts

    def prepare(self, feed: Feed) -> None:
        feed.registry.declare_venue(self.name)
        self._keys = self._server.keys(self.name)
        self._reader = Reader(self._server, self._keys, feed, self._backlog)
        self._listed: set[str] = set()
        self._monitor = Monitor(self._keys, feed, self._reader)
        self._scope = trio.CancelScope()

    async def resolve(self, name: str, feed: Feed) -> Sequence[str]:
        """The published symbol that differs from `name` only in case, separators or a venue at its end."""
        if name in self._listed or name in feed.registry:
            return ()
        with suppress(OutageError):
            async with self._connection() as redis:
                if await redis.call("HEXISTS", self._keys.listings, name):
                    return ()
                listed = await self._all_listed(redis)
                key = spelling_key(without_venue(name, self.name))
                if len(found := [symbol for symbol in listed if spelling_key(symbol) == key]) == 1:
                    await self._look_up(found[0], feed, redis)
                    return found
        return ()

    async def check(self, symbol: str, feed: Feed) -> None:
        with suppress(OutageError):  # Redis may be back soon, and `run` says that it is away.
            async with self._connection() as redis:
                await self._look_up(symbol, feed, redis)

    async def run(self, feed: Feed) -> None:
        if not self._scope.cancel_called:
            with trio.CancelScope() as self._scope:
                try:
                    await self._follow(feed)
                except OutageError as error:
                    self._monitor.on_outage(str(error))
                    raise
        await trio.sleep_forever()

    def hang_up(self) -> None:
        """Stops reading for good. `Runtime.finish` can then deliver all that was received."""
        self._scope.cancel()

    def is_published(self, symbol: str) -> bool:
        """Whether any gateway has been found to publish this subscribed symbol."""
        following = self._reader.followed.get(symbol)
        return symbol in self._listed or bool(following and following.decoder.run)

    def _connection(self) -> AbstractAsyncContextManager[Redis]:
        """That of `run`, or one for the moment while there is none."""
        return nullcontext(self._redis) if self._redis else self._server.connect()

    async def _all_listed(self, redis: Redis) -> list[str]:
        return [name.decode(errors="replace") for name in await redis.call("HKEYS", self._keys.listings)]

    async def _follow(self, feed: Feed) -> None:
        async with self._server.connect() as redis, trio.open_nursery() as nursery:
            await redis.call("EXISTS", self._keys.listings)
            feed.telemetry.emit(TelemetryType.PROVIDER_CONNECTED, provider=self.name, url=str(self._server))
            nursery.start_soon(self._monitor.run, redis, partial(self._read_listings, feed))
            self._redis = redis
            try:
                await self._reader.run(redis)
            finally:
                self._redis = None

    async def _look_up(self, symbol: str, feed: Feed, redis: Redis) -> None:
        if listing := await redis.call("HGET", self._keys.listings, symbol):
            self._listed.add(symbol)
            try:
                self._learn(listing, feed)
            except MalformedError as error:
                feed.undecodable(error, key=self._keys.listings.decode(), symbol=symbol)
        else:
            listed = await self._all_listed(redis)
            absence = f"no gateway has published {self.name} at {self._server}"
            if listed:
                absence = f"{self.name} at {self._server}: {unknown('symbol', symbol, listed)}"
                if not self._wait_for_symbols:
                    raise UnknownSymbolError(absence)
            reason = f"waiting for {symbol} ({absence})"
            feed.telemetry.emit(TelemetryType.PROVIDER_NOTICE, provider=self.name, symbol=symbol, reason=reason)
        await self._reader.mark_head(symbol, redis)

    async def _read_listings(self, feed: Feed, redis: Redis) -> None:
        """One that cannot be read leaves the last standing."""
        for listing in await redis.run([command("HGET", self._keys.listings, each) for each in self._reader.followed]):
            with suppress(MalformedError):
                if listing:
                    self._learn(listing, feed)

    def _learn(self, listing: bytes, feed: Feed) -> None:
        """The gateway's reference data, which only fills the gaps in the user's own."""
        if table := decode_listing(listing).definition:
            from actors.instruments import SymbolDefinition
            from actors.instruments.config import from_table

            with reading():
                feed.registry.add(attrs.evolve(from_table(table, SymbolDefinition), source=self.name))
