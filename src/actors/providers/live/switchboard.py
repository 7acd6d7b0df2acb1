"""Spreads a venue's streams over its connections."""

import math
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import attrs
import trio

from actors.kernel.backoff import Backoff
from actors.kernel.errors import describe
from actors.kernel.supervisor import Budget, Child, Failure, Restart
from actors.model.events import EventType
from actors.model.telemetry import TelemetryType
from actors.providers.live.dialect import Dialect, Listing, Stream
from actors.providers.live.link import Link
from actors.providers.live.resync import Resync
from actors.providers.live.wire import Wire
from actors.providers.transport.endpoint import Endpoint, StatusError, UnreachableError

_REFERENCE_SECONDS = 3.0


class Switchboard:
    def __init__(
        self, dialect: Dialect, wire: Wire, endpoint: Endpoint, resync: Resync, backoff: Backoff, silence: float
    ) -> None:
        self._dialect, self._wire, self._endpoint, self._resync = dialect, wire, endpoint, resync
        self._backoff, self._silence, self._feed = backoff, silence, wire.feed
        self._supervisor = self._feed.workers
        self._supervisor.budget, self._supervisor.report = Budget(), self._report
        self._links: list[Link] = []
        self._link_numbers = count(1)
        self._link_of: dict[Stream, Link] = {}
        self._streams_of: dict[str, list[Stream]] = {}
        self._changed = trio.Event()

    @property
    def links(self) -> list[Link]:
        """Those in use."""
        return [link for link in self._links if link.streams.wanted]

    async def run(self) -> None:
        self.mark_down("the provider was stopped")  # If it was cancelled, and now runs again.
        await self._supervisor.run()

    def mark_down(self, reason: str) -> None:
        """Cancelled connections say nothing, so that a normal stop freezes no book. After a failure, call this."""
        for link in self._links:
            link.mark_down(reason)

    async def changed(self) -> None:
        """Waits until a connection opens or closes, or reference data has come."""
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
            self._resync.follow(symbol, book[0], self._link_of[book[0]])
        else:
            self._resync.forget(symbol)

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

    def _on_change(self) -> None:
        self._changed.set()
        self._changed = trio.Event()

    def _place(self, stream: Stream) -> Link:
        if stream not in self._link_of:
            self._link_of[stream] = self._link_with_room(stream) or self._new_link(stream.route)
            self._link_of[stream].add(stream)
        return self._link_of[stream]

    def _link_with_room(self, stream: Stream) -> Link | None:
        """A symbol's streams stay together, so that they arrive in the venue's order."""
        self._links = [link for link in self._links if not link.retired]
        loads = {link: link.streams.raw_symbols for link in self._links if link.route == stream.route}
        homes = [link for link, symbols in loads.items() if stream.raw_symbol in symbols]
        homes += [link for link, symbols in loads.items() if len(symbols) < self._dialect.symbols_per_connection]
        return homes[0] if homes else None

    def _new_link(self, route: str) -> Link:
        endpoint = attrs.evolve(self._endpoint, url=self._dialect.socket_url(self._endpoint.url, route))
        link = Link(route, endpoint, self._dialect, self._wire, self._resync, self._on_change, self._silence)
        self._links.append(link)
        name = f"connection {next(self._link_numbers)} to {endpoint.venue}"
        self._supervisor.add(Child(name, link.run, Restart.TRANSIENT, self._backoff))
        return link

    def _report(self, failure: Failure) -> None:
        """As the runtime would, but it names the provider."""
        restart_in = failure.restart_in and round(failure.restart_in, 3)
        details = {"actor": failure.actor, "reason": describe(failure.error), "restart_in": restart_in}
        self._feed.telemetry.emit(TelemetryType.ACTOR_FAILED, None, provider=self._feed.name, **details)
