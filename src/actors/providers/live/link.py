"""One connection and the streams that belong on it. Its supervisor runs it again whenever it fails."""

import math
from collections.abc import Sequence
from typing import Protocol

import attrs
import trio

from actors.kernel.errors import OutageError, describe, sole
from actors.kernel.mailbox import Bell
from actors.model.telemetry import TelemetryType
from actors.providers.live.dialect import Dialect, Stream
from actors.providers.live.wire import Wire
from actors.providers.transport.budget import MESSAGES
from actors.providers.transport.endpoint import Endpoint
from actors.providers.transport.websocket import WebSocket, open_websocket

_GATHER_SECONDS = 0.01  # Subscriptions made one after another go out as one request.
_LINGER_SECONDS = 5.0  # An unused connection stays this long, since connects are rationed.


class LinkOwner(Protocol):
    def on_change(self) -> None: ...
    def on_subscribed(self, streams: Sequence[Stream]) -> None: ...
    def on_lost(self, streams: Sequence[Stream]) -> None: ...
    def expects_data(self, streams: Sequence[Stream]) -> bool: ...
    async def sample(self, streams: Sequence[Stream]) -> object: ...


@attrs.define(eq=False)
class Link:
    route: str
    _endpoint: Endpoint
    _dialect: Dialect
    _wire: Wire
    _owner: LinkOwner
    _silence: float
    wanted: dict[Stream, None] = attrs.field(factory=dict, init=False)
    conn: int | None = attrs.field(default=None, init=False)  # None while down.
    opened_at: int = attrs.field(default=0, init=False)
    error: BaseException | None = attrs.field(default=None, init=False)  # Why it is down.
    retired: bool = attrs.field(default=False, init=False)
    _told: dict[Stream, None] = attrs.field(factory=dict, init=False)
    _to_drop: dict[Stream, None] = attrs.field(factory=dict, init=False)
    _bell: Bell = attrs.field(factory=Bell, init=False)
    _has_updates: bool = attrs.field(default=False, init=False)  # Since the REST check last looked.
    _is_publishing: bool = attrs.field(default=False, init=False)

    @property
    def raw_symbols(self) -> set[str]:
        """Those that take up room, which they do until the venue has been told to drop them."""
        return {stream.raw_symbol for stream in (*self.wanted, *self._told)} - {""}

    def add(self, stream: Stream) -> None:
        self.wanted[stream] = None
        self._bell.ring()

    def remove(self, stream: Stream) -> None:
        del self.wanted[stream]
        self.renew(stream)

    def renew(self, stream: Stream) -> None:
        """Unsubscribes, and subscribes again if the stream is still wanted."""
        if stream in self._told:
            self._to_drop[stream] = None
        self._bell.ring()

    def carries(self, stream: Stream) -> bool:
        return stream in self._told and stream not in self._to_drop

    async def run(self) -> None:
        """Returns once nothing is wanted of it."""
        if self.error and self.wanted:
            self._wire.feed.telemetry.metrics.websocket_reconnects[self._endpoint.venue] += 1
        try:
            if self.wanted:
                async with open_websocket(self._endpoint, silence=self._silence) as socket:
                    await self._serve(socket)
        except Exception as error:
            self.error = sole(error)
            self.mark_down(describe(error))
            raise
        self.retired = True
        self.mark_down("nothing is subscribed")

    def mark_down(self, reason: str) -> None:
        conn, lost = self.conn, list(self._told)
        self.conn, self._told, self._to_drop = None, {}, {}
        if conn is not None:
            self._wire.closed(conn, reason)
            self._report(TelemetryType.PROVIDER_DISCONNECTED, conn, reason=reason)
        self._owner.on_lost(lost)
        self._owner.on_change()

    async def _serve(self, socket: WebSocket) -> None:
        with trio.move_on_after(self._endpoint.timeout) as login:
            early = await self._dialect.log_in(socket)
        if login.cancelled_caught:
            raise OutageError(f"{self._endpoint.venue} did not answer the login in {self._endpoint.timeout:g} s")
        self.conn = conn = self._wire.opened(self._endpoint.host)
        self.opened_at, self.error = self._endpoint.clock.now(), None
        self._report(TelemetryType.PROVIDER_CONNECTED, conn)
        self._owner.on_change()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._read, socket, conn, early)
            nursery.start_soon(self._watch, socket, conn)
            nursery.start_soon(self._compare_with_rest)
            await self._keep_subscribed(socket, conn)
            self.retired = True
            nursery.cancel_scope.cancel()

    async def _read(self, socket: WebSocket, conn: int, texts: list[str]) -> None:
        wire, decoder, publish = self._wire, self._wire.decoder, self._wire.feed.publish
        self._is_publishing = False
        while True:
            had_reference = decoder.reference is not None
            updates = wire.frames(texts, conn)
            if not had_reference and decoder.reference is not None:
                self._owner.on_change()
            if updates:
                wire.feed.publish_nowait(updates)
            if decoder.notices:  # Before any wait, in which another connection could take them for its own.
                wire.heed_notices()
            if updates:
                self._is_publishing = True
                await publish([])
                self._is_publishing, self._has_updates = False, True
            texts = await socket.receive()

    async def _keep_subscribed(self, socket: WebSocket, conn: int) -> None:
        opening = list(self._dialect.opening)
        while True:
            if self._to_drop or len(self._told) < len(self.wanted):
                await self._take_turn()
                await self._send_next_change(socket, conn)
            elif opening:
                await self._take_turn()
                await self._send(socket, conn, opening.pop(0))
            else:
                with trio.move_on_after(math.inf if self.wanted else _LINGER_SECONDS) as unused:
                    await self._bell.wait()
                if unused.cancelled_caught and not self.wanted:
                    return
                await trio.sleep(_GATHER_SECONDS)

    async def _send_next_change(self, socket: WebSocket, conn: int) -> None:
        """It is worked out after the wait for the budget, so that all that changed meanwhile goes together."""
        if self._to_drop:
            text, streams = next(self._dialect.messages(False, list(self._to_drop)))
            for stream in streams:
                del self._told[stream], self._to_drop[stream]
        elif missing := [stream for stream in self.wanted if stream not in self._told]:
            text, streams = next(self._dialect.messages(True, missing))
            self._told.update(dict.fromkeys(streams))
            self._owner.on_subscribed(streams)
        else:
            return
        await self._send(socket, conn, text)

    async def _watch(self, socket: WebSocket, conn: int) -> None:
        """Pongs can come from a proxy whose server is gone, so only messages count: heartbeats, or a probe's answer."""
        half, is_probed = self._silence / 2, False
        while True:
            await trio.sleep(half / 5)
            if socket.quiet_seconds < half:
                is_probed = False
            elif not self._owner.expects_data(streams := list(self._told)):
                socket.quiet_seconds = 0.0
            elif is_probed or conn in self._wire.decoder.pulsing:
                if socket.quiet_seconds >= self._silence:
                    raise self._stalled(f"the socket is open, but nothing has come for {self._silence:g} s")
            elif probe := self._dialect.probe(streams):
                await self._take_turn()
                socket.quiet_seconds, is_probed = min(socket.quiet_seconds, half), True
                await self._send(socket, conn, probe)

    async def _compare_with_rest(self) -> None:
        """Catches a server that still answers requests but has stopped its streams."""
        samples: list[object] = []
        streams: list[Stream] = []
        while True:
            self._has_updates = False
            await trio.sleep(self._silence / 2)
            if self._has_updates or self._is_publishing or streams != list(self._told):
                samples, streams = [], list(self._told)
            elif len(samples) == 2 and samples[0] != samples[1]:
                raise self._stalled("the market has moved, but the socket has sent nothing")
            else:
                sample = await self._owner.sample(streams)
                samples = [] if sample is None or self._has_updates else [*samples[-1:], sample]

    async def _take_turn(self) -> None:
        await self._endpoint.budget.take(self._endpoint.clock, MESSAGES)

    async def _send(self, socket: WebSocket, conn: int, text: str) -> None:
        self._wire.sent(text, conn)  # First, since the answer may be read before `send` returns.
        await socket.send(text)

    def _stalled(self, reason: str) -> OutageError:
        return OutageError(f"lost {self._endpoint.venue} at {self._endpoint.host}: {reason}")

    def _report(self, kind: TelemetryType, conn: int, **details: str) -> None:
        endpoint = self._endpoint
        self._wire.feed.telemetry.emit(kind, provider=endpoint.venue, connection=conn, host=endpoint.host, **details)
