"""One connection and the streams that belong on it. Its supervisor runs it again whenever it fails."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import trio

from actors.kernel.errors import OutageError, describe, sole
from actors.kernel.mailbox import Bell
from actors.kernel.times import nanoseconds
from actors.model.sessions import MarketStatus
from actors.model.telemetry import TelemetryType
from actors.providers.captures import UNUSED
from actors.providers.decoder import Confirmed
from actors.providers.network.dialect import Dialect, Stream
from actors.providers.network.ingress import Ingress
from actors.providers.network.subscriptions import Subscriptions, Verdict
from actors.providers.network.transport.budget import MESSAGES, RateBudget
from actors.providers.network.transport.endpoint import Endpoint
from actors.providers.network.transport.websocket import READ_AHEAD_BYTES, WebSocket, open_websocket

_CALM_STEPS, _STEP_SECONDS, _LONGEST_GATHER = 20, 0.001, 0.5
_LINGER_SECONDS = 5.0  # An unused connection stays this long, since connects are rationed.
_SHUT = (MarketStatus.CLOSED, MarketStatus.MAINTENANCE)


class Books(Protocol):
    """Whatever gets the books their snapshots."""

    def on_subscribed(self, streams: Sequence[Stream]) -> None: ...
    def on_lost(self, streams: Sequence[Stream]) -> None: ...
    async def sample(self, streams: Sequence[Stream]) -> object: ...


class Connection:
    def __init__(
        self,
        route: str,
        endpoint: Endpoint,
        dialect: Dialect,
        ingress: Ingress,
        books: Books,
        on_change: Callable[[], None],
        on_refused: Callable[[Verdict, str], None],
        silence: float,
    ) -> None:
        self.route = route
        self._endpoint = endpoint
        self._dialect = dialect
        self._ingress = ingress
        self._books = books
        self._on_change = on_change
        self._on_refused = on_refused
        self._silence = silence
        self.streams: Subscriptions = Subscriptions(dialect, endpoint.clock.random)
        self.conn: int | None = None  # None while down.
        self.opened_at = 0
        self.error: BaseException | None = None  # Why it is down.
        self.retired = False
        self._bell = Bell()
        self._calm_steps = 0
        self._before_markets: trio.CancelScope = trio.CancelScope()
        self._has_updates = False  # Since the REST check last looked.
        self._is_publishing = False

    def add(self, stream: Stream) -> None:
        self.streams.wanted[stream], self._calm_steps = None, 0
        self._bell.ring()

    def remove(self, stream: Stream) -> None:
        self.streams.remove(stream)
        self._bell.ring()

    def renew(self, stream: Stream) -> None:
        """Unsubscribes, and subscribes again if the stream is still wanted."""
        self.streams.renew(stream)
        self._bell.ring()

    def give_up(self, stream: Stream, reason: str) -> None:
        """The socket took it, but what it needs by REST is refused for good."""
        self._on_refused(Verdict([stream], given_up=[stream]), reason)

    async def run(self) -> None:
        """Returns once nothing is wanted of it."""
        if not self.error:
            await self._gather()
        elif self.streams.wanted:
            self._ingress.feed.telemetry.metrics.websocket_reconnects[self._endpoint.venue] += 1
        try:
            if self.streams.wanted:
                async with open_websocket(self._endpoint, silence=self._silence) as socket:
                    await self._serve(socket)
        except Exception as error:
            self.error = sole(error)
            self.mark_down(describe(error))
            raise
        self.retired = True
        self.mark_down(UNUSED)

    def mark_down(self, reason: str) -> None:
        conn, self.conn, lost = self.conn, None, self.streams.start_over()
        if conn is not None:
            self._ingress.closed(conn, reason)
            self._report(TelemetryType.PROVIDER_DISCONNECTED, conn, reason=reason)
        self._books.on_lost(lost)
        self._on_change()

    async def _serve(self, socket: WebSocket) -> None:
        with trio.move_on_after(self._endpoint.timeout) as login:
            early = await self._dialect.log_in(socket)
        if login.cancelled_caught:
            raise OutageError(f"{self._endpoint.venue} did not answer the login in {self._endpoint.timeout:g} s")
        self.conn = conn = self._ingress.opened(self._endpoint.host)
        if self.error:  # Venues change their listings during maintenance.
            self._ingress.refreshes.doubt()
        self.opened_at, self.error = self._endpoint.clock.monotonic(), None
        self._report(TelemetryType.PROVIDER_CONNECTED, conn)
        self._on_change()
        self._before_markets = trio.CancelScope()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._read, socket, conn, early)
            nursery.start_soon(self._watch, socket, conn)
            nursery.start_soon(self._compare_with_rest)
            nursery.start_soon(self._keep_alive, socket, conn)
            await self._keep_subscribed(socket, conn)
            self.retired = True
            nursery.cancel_scope.cancel()

    async def _read(self, socket: WebSocket, conn: int, texts: list[str]) -> None:
        ingress, decoder, publish = self._ingress, self._ingress.decoder, self._ingress.feed.publish
        self._is_publishing = False
        if not decoder.symbols:
            texts += await self._read_reference(socket, conn)
        while True:
            if updates := ingress.frames(texts, conn):
                ingress.feed.publish_nowait(updates)
            if decoder.notices:  # Before any wait, in which another connection could take them for its own.
                self._heed_notices()
            if updates:
                del updates  # Or the batch would stay in memory while the next one is decoded.
                self._is_publishing = True
                await publish([])
                if len(texts) == 1:  # Its bot goes before the next read is set up, and not after it half of the time.
                    await trio.lowlevel.checkpoint()
                self._is_publishing, self._has_updates = False, True
            texts = await socket.receive()

    async def _read_reference(self, socket: WebSocket, conn: int) -> list[str]:
        """Until the first market is subscribed. Gives the frames back, since a server of recordings does not wait."""
        kept: list[str] = []
        size = 0
        with self._before_markets:
            while True:
                texts = await socket.receive()
                self._ingress.look_for_reference(texts, conn)
                self._heed_notices()
                self._on_change()
                size += sum(map(len, texts))
                kept += texts
                if size > READ_AHEAD_BYTES:
                    kept.clear()
        return kept

    def _heed_notices(self) -> None:
        now = self._endpoint.clock.monotonic()
        for answer in self._ingress.heed_notices():
            if isinstance(answer, Confirmed):
                self.streams.confirm(answer.streams)
            else:
                verdict = self.streams.refuse(answer, now, since=now - nanoseconds(self._endpoint.timeout))
                self._books.on_lost(verdict.refused)
                self._on_refused(verdict, answer.reason)
                self._bell.ring()
            self._on_change()

    async def _keep_subscribed(self, socket: WebSocket, conn: int) -> None:
        opening, clock = list(self._dialect.opening), self._endpoint.clock
        limit = self._dialect.requests_per_connection
        ration = RateBudget({MESSAGES: limit} if limit else None)
        while True:
            if self.streams.has_request(clock.monotonic()):
                if not ration.affords(MESSAGES, 1, clock.monotonic()):  # A new connection has a new ration.
                    raise self._stalled("this connection has made all the requests that it may")
                await ration.take(clock, MESSAGES)
                await self._take_turn()
                await self._send_next_request(socket, conn)
            elif opening:
                await self._take_turn()
                await self._send(socket, conn, opening.pop(0))
            else:
                with trio.move_on_after(math.inf if self.streams.wanted else _LINGER_SECONDS) as unused:
                    await clock.wait(self._bell, self.streams.deadline)
                if unused.cancelled_caught and not self.streams.wanted:
                    return
                await self._gather()

    async def _gather(self) -> None:
        """Lets subscriptions made in a row go out as one. It counts steps, which give a busy bot its turns too."""
        self._calm_steps = 0
        with trio.move_on_after(_LONGEST_GATHER):
            while self._calm_steps < _CALM_STEPS:
                self._calm_steps += 1
                await trio.sleep(_STEP_SECONDS)

    async def _send_next_request(self, socket: WebSocket, conn: int) -> None:
        """It is worked out after the wait for the budget, so that all that changed meanwhile goes together."""
        if request := self.streams.next_request(self._endpoint.clock.monotonic()):
            text, subscribed = request
            self._books.on_subscribed(subscribed)
            if any(stream.raw_symbol for stream in subscribed):
                self._before_markets.cancel()
            await self._send(socket, conn, text)

    async def _watch(self, socket: WebSocket, conn: int) -> None:
        """Pongs can come from a proxy whose server is gone, so only messages count: heartbeats, or a probe's answer."""
        half, is_probed = self._silence / 2, False
        while True:
            await trio.sleep(half / 5)
            if socket.quiet_seconds < half:
                is_probed = False
            elif not self._expects_data(list(self.streams.told)):
                socket.quiet_seconds = 0.0
            elif is_probed or conn in self._ingress.decoder.pulsing:
                if socket.quiet_seconds >= self._silence:
                    raise self._stalled(f"the socket is open, but nothing has come for {self._silence:g} s")
            else:
                await self._take_turn()
                socket.quiet_seconds, is_probed = min(socket.quiet_seconds, half), True
                await self._send(socket, conn, self._dialect.probe(list(self.streams.told)))

    async def _keep_alive(self, socket: WebSocket, conn: int) -> None:
        while self._dialect.keepalive:
            await trio.sleep(self._dialect.keepalive)
            await self._take_turn()
            await self._send(socket, conn, self._dialect.probe(list(self.streams.told)))

    def _expects_data(self, streams: Sequence[Stream]) -> bool:
        feed, symbols = self._ingress.feed, self._ingress.decoder.symbols
        for symbol in filter(None, (symbols.get(stream.raw_symbol) for stream in streams)):
            definition = feed.registry.lookup(feed.name, symbol)
            schedule = definition.schedule if definition else None
            if schedule is None or schedule.state_at(feed.clock.now()).status not in _SHUT:
                return True
        return False

    async def _compare_with_rest(self) -> None:
        """Catches a server that still answers requests but has stopped its streams."""
        samples: list[object] = []
        streams: list[Stream] = []
        while True:
            self._has_updates = False
            await trio.sleep(self._silence / 2)
            if self._has_updates or self._is_publishing or streams != list(self.streams.told):
                samples, streams = [], list(self.streams.told)
            elif len(samples) == 2 and samples[0] != samples[1]:
                raise self._stalled("the market has moved, but the socket has sent nothing")
            else:
                sample = await self._books.sample(streams)
                samples = [] if sample is None or self._has_updates else [*samples[-1:], sample]

    async def _take_turn(self) -> None:
        await self._endpoint.budget.take(self._endpoint.clock, MESSAGES)

    async def _send(self, socket: WebSocket, conn: int, text: str) -> None:
        self._ingress.sent(text, conn)  # First, since the answer may be read before `send` returns.
        await socket.send(text)

    def _stalled(self, reason: str) -> OutageError:
        return OutageError(f"lost {self._endpoint.venue} at {self._endpoint.host}: {reason}")

    def _report(self, kind: TelemetryType, conn: int, **details: str) -> None:
        endpoint = self._endpoint
        self._ingress.feed.telemetry.emit(kind, provider=endpoint.venue, connection=conn, host=endpoint.host, **details)
