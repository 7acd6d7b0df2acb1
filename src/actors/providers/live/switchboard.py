"""Spreads a venue's streams over its connections, and gets each book its snapshots."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

import attrs
import trio

from actors.kernel.backoff import Backoff
from actors.kernel.errors import OutageError, describe
from actors.kernel.supervisor import Child, Failure, Restart, Supervisor
from actors.kernel.times import SECOND, nanoseconds
from actors.model.events import EventType
from actors.model.sessions import MarketStatus
from actors.model.telemetry import TelemetryType
from actors.providers.live.dialect import Dialect, Listing, Stream
from actors.providers.live.link import Link
from actors.providers.live.wire import Wire
from actors.providers.transport.endpoint import Endpoint, StatusError, UnreachableError
from actors.providers.transport.rest import RestClient

_FETCHES_AT_ONCE = 4
_FIRST_FETCH_DELAY = SECOND // 2  # Lets the stream start first. Its first update brings the fetch forward.
_REFERENCE_SECONDS = 3.0
_SHUT = (MarketStatus.CLOSED, MarketStatus.MAINTENANCE)


class Switchboard:
    def __init__(
        self,
        dialect: Dialect,
        wire: Wire,
        endpoint: Endpoint,
        open_rest: Callable[[], RestClient],
        backoff: Backoff,
        silence: float,
    ) -> None:
        self._dialect, self._wire, self._endpoint, self._open_rest = dialect, wire, endpoint, open_rest
        self._backoff, self._silence = backoff, silence
        self._feed, self._clock, self._snapshots = wire.feed, wire.feed.clock, wire.snapshots
        self._supervisor = Supervisor(f"{endpoint.venue} connections", self._clock, report=self._report)
        self._links: list[Link] = []
        self._link_numbers = count(1)
        self._link_of: dict[Stream, Link] = {}
        self._streams_of: dict[str, list[Stream]] = {}
        self._books: dict[str, Stream] = {}
        self._rest: RestClient | None = None
        self._changed = trio.Event()

    @property
    def links(self) -> list[Link]:
        """Those in use."""
        return [link for link in self._links if link.wanted]

    async def run(self) -> None:
        self.mark_down("the provider was stopped")  # If it was cancelled, and now runs again.
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._fetch_snapshots if self._dialect.fetches_snapshots else self._renew_books)
            await self._supervisor.run()

    def mark_down(self, reason: str) -> None:
        """Cancelled connections say nothing, so that a normal stop freezes no book. After a failure, call this."""
        for link in self._links:
            link.mark_down(reason)

    async def changed(self) -> None:
        """Waits until a connection opens or closes, a snapshot is needed, or reference data has come."""
        await self._changed.wait()

    def set_types(self, symbol: str, listing: Listing, types: Sequence[EventType]) -> None:
        self._wire.declare(symbol, listing)
        by_kind = {kind: self._dialect.streams(listing.raw_symbol, kind) for kind in types}
        wanted = list(dict.fromkeys(stream for streams in by_kind.values() for stream in streams))
        for stream in self._streams_of.pop(symbol, ()):
            if stream not in wanted:
                self._link_of.pop(stream).remove(stream)
        for stream in wanted:
            self._place(stream)
        if wanted:
            self._streams_of[symbol] = wanted
        if book := by_kind.get(EventType.BOOK_UPDATE):
            self._books[symbol] = book[0]
        elif self._books.pop(symbol, None):
            self._snapshots.settle(symbol)

    def want_snapshot(self, symbol: str) -> None:
        """A book whose stream is down will get one when it is subscribed again."""
        if (stream := self._books.get(symbol)) and self._link_of[stream].carries(stream):
            self._snapshots.want(symbol, self._clock.now())
            self.on_change()

    async def listen(self, stream: Stream) -> Mapping[str, Any] | None:
        """Subscribes to the venue's reference data for good, and waits a little for the first of it."""
        link, decoder = self._place(stream), self._wire.decoder
        with trio.CancelScope() as patience:
            while decoder.reference is None:
                if isinstance(link.error, UnreachableError | StatusError):
                    self._link_of.pop(stream).remove(stream)
                    error, link.error = link.error, None
                    raise error
                if (link.conn or link.error) and patience.deadline == math.inf:
                    patience.relative_deadline = min(_REFERENCE_SECONDS, self._endpoint.timeout)
                await self.changed()
        return decoder.reference

    # What links ask of their owner

    def on_change(self) -> None:
        self._changed.set()
        self._changed = trio.Event()

    def on_subscribed(self, streams: Sequence[Stream]) -> None:
        promised = not self._dialect.fetches_snapshots
        due = self._clock.now() + (nanoseconds(self._endpoint.timeout) if promised else _FIRST_FETCH_DELAY)
        for symbol in self._books_among(streams):
            self._snapshots.expect(symbol, due, promised=promised)
        self.on_change()

    def on_lost(self, streams: Sequence[Stream]) -> None:
        for symbol in self._books_among(streams):
            self._snapshots.settle(symbol)

    def expects_data(self, streams: Sequence[Stream]) -> bool:
        for symbol in filter(None, (self._wire.decoder.symbols.get(stream.raw_symbol) for stream in streams)):
            definition = self._feed.registry.lookup(self._feed.name, symbol)
            schedule = definition.schedule if definition else None
            if schedule is None or schedule.state_at(self._clock.now()).status not in _SHUT:
                return True
        return False

    async def sample(self, streams: Sequence[Stream]) -> object:
        if self._rest and not self._snapshots.pending:
            with suppress(OutageError):
                return await self._dialect.sample(self._rest, streams)
        return None

    def _books_among(self, streams: Sequence[Stream]) -> list[str]:
        symbols = self._wire.decoder.symbols
        return [
            symbols[each.raw_symbol] for each in streams if self._books.get(symbols.get(each.raw_symbol, "")) == each
        ]

    def _place(self, stream: Stream) -> Link:
        if stream not in self._link_of:
            self._link_of[stream] = self._link_with_room(stream) or self._new_link(stream.route)
            self._link_of[stream].add(stream)
        return self._link_of[stream]

    def _link_with_room(self, stream: Stream) -> Link | None:
        """A symbol's streams stay together, so that they arrive in the venue's order."""
        self._links = [link for link in self._links if not link.retired]
        loads = {link: link.raw_symbols for link in self._links if link.route == stream.route}
        homes = [link for link, symbols in loads.items() if stream.raw_symbol in symbols]
        homes += [link for link, symbols in loads.items() if len(symbols) < self._dialect.symbols_per_connection]
        return homes[0] if homes else None

    def _new_link(self, route: str) -> Link:
        endpoint = attrs.evolve(self._endpoint, url=self._dialect.socket_url(self._endpoint.url, route))
        self._links.append(link := Link(route, endpoint, self._dialect, self._wire, self, self._silence))
        name = f"{endpoint.venue} connection {next(self._link_numbers)}"
        self._supervisor.add(Child(name, link.run, Restart.TRANSIENT, self._backoff))
        return link

    async def _next_due(self) -> str:
        while (symbol := self._snapshots.take(self._clock.now())) is None:
            with self._clock.alarm(self._snapshots.deadline):
                await self.changed()
        return symbol

    async def _renew_books(self) -> None:
        while True:
            stream = self._books[await self._next_due()]
            self._link_of[stream].renew(stream)

    async def _fetch_snapshots(self) -> None:
        async with self._open_rest() as self._rest, trio.open_nursery() as nursery:
            for _ in range(_FETCHES_AT_ONCE):
                nursery.start_soon(self._fetch_in_turn, self._rest)

    async def _fetch_in_turn(self, rest: RestClient) -> None:
        while True:
            symbol = await self._next_due()
            link = self._link_of[stream := self._books[symbol]]
            conn = link.conn
            try:
                response = await self._dialect.fetch_snapshot(rest, stream.raw_symbol, len(self._snapshots.pending))
            except OutageError as error:
                self._wire.notice(f"no snapshot of {symbol} yet: {error}")
            else:
                if link.conn == conn and link.carries(stream):  # Otherwise it would thaw a book that nothing feeds.
                    self._wire.response(response)
            self._snapshots.failed(symbol, self._clock.now())  # Does nothing if that settled it.
            await self._feed.publish([])

    def _report(self, failure: Failure) -> None:
        restart_in = failure.restart_in and round(failure.restart_in, 3)
        details = {"actor": failure.actor, "reason": describe(failure.error), "restart_in": restart_in}
        self._feed.telemetry.emit(TelemetryType.ACTOR_FAILED, None, provider=self._feed.name, **details)
