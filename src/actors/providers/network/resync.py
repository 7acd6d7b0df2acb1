"""Gets each book its snapshots: by REST, or else by subscribing anew."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import nullcontext, suppress

import trio

from actors.kernel.errors import OutageError
from actors.kernel.times import SECOND, nanoseconds
from actors.providers.network.connection import Connection
from actors.providers.network.dialect import Dialect, Stream
from actors.providers.network.ingress import Ingress
from actors.providers.network.subscriptions import LASTING_STRIKES
from actors.providers.network.transport.rest import RestClient

_FETCHES_AT_ONCE = 4
_FIRST_FETCH_DELAY = SECOND // 2  # Lets the stream start first. Its first update brings the fetch forward.


class Resync:
    def __init__(self, dialect: Dialect, ingress: Ingress, open_rest: Callable[[], RestClient], timeout: float) -> None:
        self._dialect, self._ingress, self._open_rest, self._timeout = dialect, ingress, open_rest, timeout
        self._clock, self._snapshots = ingress.feed.clock, ingress.snapshots
        self._books: dict[str, tuple[Stream, Connection]] = {}
        self._strikes: Counter[str] = Counter()  # Lasting refusals in a row.
        self._rest: RestClient | None = None
        self._workers = trio.lowlevel.ParkingLot()

    async def run(self) -> None:
        if self._dialect.fetches_snapshots:
            async with self._open_rest() as self._rest, trio.open_nursery() as nursery:
                for _ in range(_FETCHES_AT_ONCE):
                    nursery.start_soon(self._fetch_in_turn, self._rest)
        has_samples = self._dialect.has_samples and self._dialect.has_rest
        async with self._open_rest() if has_samples else nullcontext() as self._rest:
            while True:
                stream, connection = self._books[await self._next_due()]
                connection.renew(stream)

    def follow(self, symbol: str, stream: Stream, connection: Connection) -> None:
        self._books[symbol] = stream, connection

    def forget(self, symbol: str) -> None:
        del self._strikes[symbol]
        if self._books.pop(symbol, None):
            self._snapshots.settle(symbol)

    def want(self, symbol: str) -> None:
        """A book whose stream is down will get one when it is subscribed again."""
        if symbol in self._books:
            stream, connection = self._books[symbol]
            if connection.streams.carries(stream):
                self._snapshots.want(symbol, self._clock.monotonic())
                self._workers.unpark_all()

    # What connections ask

    def on_subscribed(self, streams: Sequence[Stream]) -> None:
        promised = not self._dialect.fetches_snapshots
        due = self._clock.monotonic() + (nanoseconds(self._timeout) if promised else _FIRST_FETCH_DELAY)
        for symbol in filter(None, map(self._book_of, streams)):
            self._snapshots.expect(symbol, due, promised=promised)
        self._workers.unpark_all()

    def on_lost(self, streams: Sequence[Stream]) -> None:
        for symbol in filter(None, map(self._book_of, streams)):
            self._snapshots.settle(symbol)

    async def sample(self, streams: Sequence[Stream]) -> object:
        if self._rest and not self._snapshots.pending:
            with suppress(OutageError):
                return await self._dialect.sample(self._rest, streams)
        return None

    def _book_of(self, stream: Stream) -> str | None:
        symbol = self._ingress.decoder.symbols.get(stream.raw_symbol)
        return symbol if symbol in self._books and self._books[symbol][0] == stream else None

    async def _next_due(self) -> str:
        while (symbol := self._snapshots.take(self._clock.monotonic())) is None:
            with self._clock.alarm(self._snapshots.deadline):
                await self._workers.park()
        return symbol

    async def _fetch_in_turn(self, rest: RestClient) -> None:
        while True:
            stream, connection = self._books[symbol := await self._next_due()]
            conn = connection.conn
            try:
                response = await self._dialect.fetch_snapshot(rest, stream.raw_symbol, len(self._snapshots.pending))
            except OutageError as error:
                self._ingress.notice(f"no snapshot of {symbol} yet: {error}")
                self._strikes[symbol] = self._strikes[symbol] + 1 if self._dialect.refuses_for_good(error) else 0
                if self._strikes[symbol] >= LASTING_STRIKES and connection.streams.carries(stream):
                    connection.give_up(stream, str(error))
            else:
                del self._strikes[symbol]
                # Otherwise it would thaw a book that nothing feeds.
                if connection.conn == conn and connection.streams.carries(stream):
                    self._ingress.response(response)
            self._snapshots.failed(symbol, self._clock.monotonic())  # Does nothing if that settled it.
            await self._ingress.feed.publish([])
