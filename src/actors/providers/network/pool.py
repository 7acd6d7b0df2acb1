"""Spreads a venue's streams over its connections."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, count
from typing import Any

import trio

from actors.kernel.backoff import Backoff
from actors.kernel.errors import describe
from actors.kernel.supervisor import Budget, Child, Failure, Restart
from actors.model.events import EventType
from actors.model.telemetry import TelemetryType
from actors.providers.network.connection import Connection
from actors.providers.network.dialect import Dialect, Listing, Stream
from actors.providers.network.ingress import Ingress
from actors.providers.network.resync import Resync
from actors.providers.network.subscriptions import Verdict
from actors.providers.network.transport.endpoint import Endpoint, StatusError, UnreachableError

_REFERENCE_SECONDS = 3.0


class ConnectionPool:
    def __init__(
        self, dialect: Dialect, ingress: Ingress, endpoint: Endpoint, resync: Resync, backoff: Backoff, silence: float
    ) -> None:
        self._dialect, self._ingress, self._endpoint, self._resync = dialect, ingress, endpoint, resync
        self._backoff, self._silence, self._feed = backoff, silence, ingress.feed
        self._supervisor = self._feed.workers
        self._supervisor.budget, self._supervisor.report = Budget(), self._report
        self._connections: list[Connection] = []
        self._connection_numbers = count(1)
        self._connection_of: dict[Stream, Connection] = {}
        self._streams_of: dict[str, list[Stream]] = {}
        self._types_of: dict[str, tuple[Listing, dict[EventType, Sequence[Stream]]]] = {}
        self._forgone: set[Stream] = set()  # Refused, and no consumer's loss.
        self._changed = trio.Event()
        self.has_given_up = False  # On any stream, ever.

    @property
    def connections(self) -> list[Connection]:
        """Those in use."""
        return [connection for connection in self._connections if connection.streams.wanted]

    async def run(self) -> None:
        self.mark_down("the provider was stopped")  # If it was cancelled, and now runs again.
        await self._supervisor.run()

    def mark_down(self, reason: str) -> None:
        """Cancelled connections say nothing, so that a normal stop freezes no book. After a failure, call this."""
        for connection in self._connections:
            connection.mark_down(reason)

    async def changed(self) -> None:
        """Waits until a connection opens or closes, or reference data or the answer to a request has come."""
        await self._changed.wait()

    def set_types(self, symbol: str, listing: Listing, types: Sequence[EventType]) -> None:
        self._ingress.declare(symbol, listing)
        by_kind = {kind: self._dialect.streams(listing.raw_symbol, kind) for kind in types}
        needed = [stream for streams in by_kind.values() for stream in _needed(streams)]
        offered = [*chain.from_iterable(by_kind.values()), *self._dialect.listing_streams(listing.raw_symbol)]
        wanted = [each for each in dict.fromkeys(offered) if needed and (each in needed or each not in self._forgone)]
        for stream in self._streams_of.pop(symbol, ()):
            is_shared = not stream.raw_symbol and any(stream in others for others in self._streams_of.values())
            if stream not in wanted and not is_shared and stream in self._connection_of:
                self._connection_of.pop(stream).remove(stream)
        for stream in wanted:
            self._place(stream)
        self._types_of.pop(symbol, None)
        if wanted:
            self._streams_of[symbol], self._types_of[symbol] = wanted, (listing, by_kind)
        if (trades := by_kind.get(EventType.TRADE)) and self._connection_of[trades[-1]].error:
            self._ingress.interrupted([symbol], "the connection is down")
        if book := by_kind.get(EventType.BOOK_UPDATE):
            self._resync.follow(symbol, book[0], self._connection_of[book[0]])
        else:
            self._resync.forget(symbol)

    def awaits_answer(self, streams: Iterable[Stream]) -> bool:
        """Whether any is still to be confirmed, by a connection that is not failing."""
        connections = ((stream, self._connection_of.get(stream)) for stream in streams)
        return any(
            each is None or not (each.error or each.streams.is_confirmed(stream)) for stream, each in connections
        )

    async def listen(self, stream: Stream) -> Mapping[str, Any] | None:
        """Subscribes to the venue's reference data for good, and waits a little for the first of it."""
        connection, decoder = self._place(stream), self._ingress.decoder
        with trio.CancelScope() as patience:
            while decoder.reference is None:
                if isinstance(connection.error, UnreachableError | StatusError):
                    self._connection_of.pop(stream).remove(stream)
                    error, connection.error = connection.error, None
                    raise error
                if (connection.conn or connection.error) and patience.deadline == math.inf:
                    patience.relative_deadline = min(_REFERENCE_SECONDS, self._endpoint.timeout)
                await self.changed()
        return decoder.reference

    def note_change(self) -> None:
        self._changed.set()
        self._changed = trio.Event()

    def _on_refused(self, verdict: Verdict, reason: str) -> None:
        delayed, given_up = set(verdict.delayed), set(verdict.given_up)
        unheard, is_needed = [], False
        for symbol, (listing, by_kind) in list(self._types_of.items()) if delayed or given_up else ():
            if delayed.intersection(by_kind.get(EventType.TRADE, ())[-1:]):
                unheard.append(symbol)
            if lost := [kind for kind, streams in by_kind.items() if given_up.intersection(_needed(streams))]:
                self.has_given_up = is_needed = True
                self._feed.refuse(symbol, lost, reason)
                self.set_types(symbol, listing, [kind for kind in by_kind if kind not in lost])
        if unheard:
            self._ingress.interrupted(unheard, reason)
        for stream in () if is_needed else given_up:  # Such as changes of listing, which are polled too.
            self._forgone.add(stream)
            self._connection_of.pop(stream).remove(stream)

    def _place(self, stream: Stream) -> Connection:
        if stream not in self._connection_of:
            self._connection_of[stream] = self._connection_with_room(stream) or self._new_connection(stream.route)
            self._connection_of[stream].add(stream)
        return self._connection_of[stream]

    def _connection_with_room(self, stream: Stream) -> Connection | None:
        """A symbol's streams stay together, so that they arrive in the venue's order."""
        self._connections = [connection for connection in self._connections if not connection.retired]
        loads = {
            connection: connection.streams.raw_symbols
            for connection in self._connections
            if connection.route == stream.route
        }
        homes = [connection for connection, symbols in loads.items() if stream.raw_symbol in symbols]
        homes += [
            connection for connection, symbols in loads.items() if len(symbols) < self._dialect.symbols_per_connection
        ]
        return homes[0] if homes else None

    def _new_connection(self, route: str) -> Connection:
        endpoint = self._endpoint.at(self._dialect.socket_url(self._endpoint.url, route))
        connection = Connection(
            route,
            endpoint,
            self._dialect,
            self._ingress,
            self._resync,
            self.note_change,
            self._on_refused,
            self._silence,
        )
        self._connections.append(connection)
        name = f"connection {next(self._connection_numbers)} to {endpoint.venue}"
        self._supervisor.add(Child(name, connection.run, Restart.TRANSIENT, self._backoff))
        return connection

    def _report(self, failure: Failure) -> None:
        """As the runtime would, but it names the provider."""
        restart_in = failure.restart_in and round(failure.restart_in, 3)
        details = {"actor": failure.actor, "reason": describe(failure.error), "restart_in": restart_in}
        self._feed.telemetry.emit(TelemetryType.ACTOR_FAILED, None, provider=self._feed.name, **details)


def _needed(streams: Sequence[Stream]) -> Sequence[Stream]:
    """Those without which there is no event. A mark price can do without its index."""
    return [stream for stream in streams if stream.raw_symbol] or streams
