"""The provider that every live venue is."""

import ssl
from collections.abc import Sequence
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, TypedDict

import attrs
import trio

from actors.kernel.backoff import Backoff
from actors.kernel.errors import ConfigurationError, describe
from actors.kernel.times import SECOND, to_duration
from actors.model.events import EVERY_SYMBOL, Event, EventType
from actors.model.payloads import ConnectionStatus, Heartbeat
from actors.model.updates import Update
from actors.providers.base import Provider
from actors.providers.feed import Feed
from actors.providers.history import grid_for, historical_events
from actors.providers.network.dialect import BarRequest, Dialect, Listing, Sources, Stream
from actors.providers.network.ingress import Ingress, Intercept
from actors.providers.network.listings import Listings
from actors.providers.network.polls import Polls
from actors.providers.network.pool import ConnectionPool
from actors.providers.network.resync import Resync
from actors.providers.network.transport.budget import RateBudget
from actors.providers.network.transport.endpoint import Endpoint, check_url
from actors.providers.network.transport.rest import RestClient
from actors.providers.network.transport.stated_limits import stated_limits

if TYPE_CHECKING:
    from actors.providers.captures.recorder import Recorder

_FLUSH_SECONDS = 1.0


class LiveOptions(TypedDict, total=False):
    """What every live provider takes. See `LiveProvider`."""

    ws_url: str | None
    rest_url: str | None
    record: "Recorder | None"
    silence: float | str
    timeout: float | str
    heartbeat: float | str
    backoff: Backoff
    budget: RateBudget | None
    tls: ssl.SSLContext | None


def has_rest(options: LiveOptions) -> bool:
    """Given only another WebSocket URL, the real venue's list of symbols would say nothing about that server."""
    return bool(options.get("rest_url")) or not options.get("ws_url")


class LiveProvider(Provider):
    """Connects at the first subscription. One instance serves one runtime at a time.

    A connection is replaced after `silence` without a sign of life, with `backoff` between tries. `timeout` is for
    connects and REST calls, and `heartbeat` is the time between `Heartbeat` events. Pass one provider's `budget` to
    whatever else talks to the same venue. `tls` replaces the usual root certificates.
    """

    busy_symbol = "BTC-USDT"  # One whose streams are never quiet for long.

    def __init__(
        self,
        dialect: Dialect,
        *,
        ws_url: str | None = None,
        rest_url: str | None = None,
        record: "Recorder | None" = None,
        silence: float | str = 10.0,
        timeout: float | str = 10.0,
        heartbeat: float | str = 5.0,
        backoff: Backoff = Provider.backoff,
        budget: RateBudget | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        if record is not None:
            from actors.providers.captures.recorder import Recorder

            if not isinstance(record, Recorder):
                raise ConfigurationError("record takes a Recorder: with Recorder(path) as recorder: ...")
        traits = attrs.evolve(dialect.decoder.traits, networked=True, tells_outages=True)
        self.traits = attrs.evolve(traits, types=traits.types | {EventType.HEARTBEAT})
        self.backoff = backoff
        self.budget = budget or RateBudget(dialect.limits)
        self._dialect, self._recorder, self._tls = dialect, record, tls
        self._ws_url = check_url(dialect.ws_url if ws_url is None else ws_url, "the WebSocket URL", "ws", "wss")
        self._rest_url = check_url(dialect.rest_url if rest_url is None else rest_url, "the REST URL", "http", "https")
        self._silence, self._timeout = _seconds("silence", silence), _seconds("timeout", timeout)
        self._heartbeat = _seconds("heartbeat", heartbeat)
        self._scope = trio.CancelScope()
        self._intercept: Intercept | None = None

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    @property
    def dialect(self) -> Dialect:
        return self._dialect

    @property
    def ws_url(self) -> str:
        return self._ws_url

    @property
    def rest_url(self) -> str:
        return self._rest_url

    @property
    def has_listings(self) -> bool:
        """Whether the server has given its list of symbols. It needs a running runtime."""
        return self._listings.is_listed

    def intercept_frames(self, intercept: Intercept) -> None:
        """Wraps the decoding of each frame, for `actors doctor`. Call it before the runtime starts."""
        self._intercept = intercept

    def prepare(self, feed: Feed) -> None:
        feed.registry.declare_venue(self.name)
        self.budget.obey(partial(stated_limits, feed.registry, self.name))
        self._scope = trio.CancelScope()
        self._has_passed_limit = False
        self._ingress = Ingress(self._dialect.decoder(), feed, self._recorder, self._intercept)
        endpoint = self._endpoint(self._ws_url, feed)
        self._resync = Resync(self._dialect, self._ingress, self._open_rest, self._timeout)
        self._pool = ConnectionPool(self._dialect, self._ingress, endpoint, self._resync, self.backoff, self._silence)
        self._polls = Polls(self._dialect, self._ingress, self._open_rest, self._pool.note_change)
        self._listings = Listings(self._dialect, Sources(self._open_rest, self._pool.listen), self._ingress)

    async def check(self, symbol: str, feed: Feed) -> None:
        await self.listing(symbol)

    async def confirm(self, symbol: str, feed: Feed) -> None:
        """Waits only where the plan's limit may have been reached, so that subscriptions in a row still go as one."""
        limit, listing, pool = self._dialect.free_symbols, self._listings.accepted.get(symbol), self._pool
        if limit is None or listing is None:
            return
        if pool.has_given_up or (len(feed.subscriptions) > limit and not self._has_passed_limit):
            with feed.clock.move_on_after(self._timeout):
                while pool.awaits_answer(self._streams(listing, feed.subscriptions.get(symbol, ()))):
                    await pool.changed()
            self._has_passed_limit = True

    def refresh_listings(self) -> None:
        self._ingress.refreshes.doubt()

    async def listing(self, symbol: str) -> Listing:
        """What the venue lists under `symbol`, with the errors of a subscription. It needs a running runtime."""
        return await self._listings.accept(symbol)

    async def history(self, symbol: str, bar_length: int, count: int, feed: Feed) -> Sequence[Event]:
        listing = await self.listing(symbol)
        grid, now = grid_for(symbol, bar_length, feed), feed.clock.now()
        async with self._open_rest() as rest:
            request = BarRequest(rest, listing.raw_symbol, symbol, grid, count, now, self._ingress.notice)
            return historical_events(feed.name, symbol, await self._dialect.history(request), now)

    async def run(self, feed: Feed) -> None:
        try:
            if not self._scope.cancel_called:
                with trio.CancelScope() as self._scope:
                    await self._work(feed)
        except Exception as error:
            self._pool.mark_down(describe(error))
            raise
        await trio.sleep_forever()

    def hang_up(self) -> None:
        """Closes its connections for good. `Runtime.finish` can then deliver all that was received."""
        self._scope.cancel()

    async def _work(self, feed: Feed) -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._pool.run)
            nursery.start_soon(self._resync.run)
            nursery.start_soon(self._polls.run)
            nursery.start_soon(self._listings.keep_fresh)
            nursery.start_soon(self._beat, feed)
            nursery.start_soon(self._keep_flushed)
            await self._serve_requests(feed)

    def _streams(self, listing: Listing, types: Sequence[EventType]) -> list[Stream]:
        kinds = [kind for kind in types if kind is not EventType.HEARTBEAT]
        return [stream for kind in kinds for stream in self._dialect.streams(listing.raw_symbol, kind)]

    def _endpoint(self, url: str, feed: Feed) -> Endpoint:
        keyed = bool(self._dialect.rest_headers())
        return Endpoint(self.name, url, self.budget, feed.clock, self._tls, self._timeout, keyed)

    def _open_rest(self, url: str | None = None) -> RestClient:
        endpoint, dialect = self._endpoint(url or self._rest_url, self._ingress.feed), self._dialect
        return RestClient(
            endpoint, headers=dialect.rest_headers(), usage_header=dialect.usage_header, on_pause=self._ingress.notice
        )

    async def _serve_requests(self, feed: Feed) -> None:
        while True:
            for request in await feed.requests():
                symbol = request.symbol
                if request.action == "snapshot":
                    self._resync.want(symbol)
                elif listing := self._listings.accepted.get(symbol):
                    types = [kind for kind in feed.subscriptions.get(symbol, ()) if kind is not EventType.HEARTBEAT]
                    self._pool.set_types(symbol, listing, types)
                    polls = (self._dialect.polls(listing.raw_symbol, kind) for kind in types)
                    self._polls.want(symbol, chain.from_iterable(polls))

    async def _beat(self, feed: Feed) -> None:
        """At each interval, and at once when the status changes."""
        last = self._status()
        while True:
            with feed.clock.move_on_after(self._heartbeat):
                while self._status() is last:
                    await self._pool.changed()
            last, now, monotonic = self._status(), feed.clock.now(), feed.clock.monotonic()
            opened = max((each.opened_at for each in self._pool.connections), default=self._polls.status_since)
            since = opened if last is ConnectionStatus.CONNECTED else monotonic
            processed = feed.telemetry.metrics.updates_total[self.name]
            beat = Heartbeat(self.name, last, (monotonic - since) // SECOND, len(feed.subscriptions), processed, now)
            await feed.publish([Update(EventType.HEARTBEAT, EVERY_SYMBOL, beat, now)])

    def _status(self) -> ConnectionStatus:
        if not (connections := self._pool.connections):
            return self._polls.status
        if any(connection.error for connection in connections):
            return ConnectionStatus.RECONNECTING
        return (
            ConnectionStatus.CONNECTED
            if any(connection.conn for connection in connections)
            else ConnectionStatus.DISCONNECTED
        )

    async def _keep_flushed(self) -> None:
        while self._recorder:
            await trio.sleep(_FLUSH_SECONDS)
            self._ingress.flush()


def _seconds(name: str, duration: float | str) -> float:
    if not (nanoseconds := to_duration(duration)):
        raise ConfigurationError(f"{name} must be longer than zero")
    return nanoseconds / SECOND
