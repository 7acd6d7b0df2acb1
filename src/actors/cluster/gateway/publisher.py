"""A gateway's market data for one provider: from a consumer into Redis."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from itertools import groupby
from operator import attrgetter

import trio

from actors.cluster.batches import CARRIED_TYPES, Batch, decode_batch
from actors.cluster.codec import MalformedError
from actors.cluster.connection import Redis, command
from actors.cluster.gateway.announcer import Announcer
from actors.cluster.gateway.encoder import Draft, StreamEncoder
from actors.cluster.keys import Keys
from actors.cluster.state import State
from actors.kernel.mailbox import Bell
from actors.model.events import Event, EventType
from actors.model.payloads import Heartbeat, Integrity, IntegrityKind
from actors.runtime.consumer import Consumer
from actors.runtime.reading import ConsumerOverrunError, Reading
from actors.runtime.runtime import Runtime

_MAX_WAITING = 5_000  # Events. Beyond them the consumer's mailbox fills, and the usual backpressure follows.
_BURST = range(100, 1_000)  # Events. With this many in hand, more are likely to follow at once,
_BURST_TURNS = 16  # and get this many turns of the scheduler to do so.
_REPLAY_PAUSE_SECONDS = 0.005
_LOOK_BACK = 8  # Entries, for the last batch of an earlier run.
_MAX_CAP_FACTOR = 2  # Cuts fall at this run's keyframes. A limit on entries bounds what short runs leave behind.
_NEVER_FOLDED = (EventType.TRADE, EventType.KLINE_SUMMARY)
_SYMBOL = attrgetter("symbol")


class Publisher:
    """`collect` runs throughout. `publish` runs on each connection, and sends again what was not confirmed."""

    def __init__(self, runtime: Runtime, keys: Keys, run: str, cap: int, heartbeat: float) -> None:
        self.published = 0
        self.announcer = Announcer(runtime, keys, run, heartbeat)
        self._runtime, self._keys, self._run, self._cap = runtime, keys, run, cap
        self._encoders: dict[str, StreamEncoder] = {}
        self._stream_keys: dict[str, bytes] = {}
        self._reading: Reading | None = None
        self._waiting: list[Event] = []
        self._unconfirmed: list[tuple[str, Draft]] = []
        self._has_ended = False
        self._arrived, self._taken = Bell(), Bell()

    async def collect(self, consumer: Consumer, reopen: Callable[[], Awaitable[Consumer]]) -> None:
        """After a long outage of Redis the runtime has closed the consumer, and a new one takes over."""
        try:
            while True:
                try:
                    async with consumer:
                        return await self._read(consumer)
                except ConsumerOverrunError:
                    self._waiting += self._notices_of_loss()
                    self._arrived.ring()
                consumer = await reopen()
        finally:
            self._has_ended = True
            self._arrived.ring()

    async def _read(self, consumer: Consumer) -> None:
        self._reading = consumer._reading
        self._reading.outlet.is_relay = True
        async for event in consumer:
            self._take([event])
            if self._waiting:
                self._arrived.ring()
            while len(self._waiting) >= _MAX_WAITING:
                await self._taken.wait()

    def _take(self, events: list[Event]) -> None:
        """These, and all that is in the consumer's mailbox."""
        if self._reading:
            events += self._reading.take_events()
        carried = [event for event in events if event.type in CARRIED_TYPES]
        self._waiting += carried
        if len(carried) < len(events):
            for event in events:
                if isinstance(event.payload, Heartbeat):
                    self.announcer.venue = event.payload

    def _notices_of_loss(self) -> list[Event]:
        """Books need none, since a new subscription starts with a snapshot."""
        provider, now, numbers = self._keys.provider, self._runtime.clock.now(), self._runtime._services.notice_numbers
        said = "events were skipped while the gateway could not reach Redis"
        notices = [Integrity(IntegrityKind.SHED, kind, said, timestamp=now) for kind in _NEVER_FOLDED]
        return [
            Event(provider, symbol, EventType.INTEGRITY, notice, numbers.next(provider, symbol), now, now)
            for symbol in self._encoders
            for notice in notices
        ]

    async def publish(self, redis: Redis, symbols: Sequence[str], on_ready: Callable[[], None]) -> None:
        """Returns once the consumer has ended and Redis has everything."""
        await self.announcer.pulse(redis)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self.announcer.keep_pulsing, redis)
            await self._claim(redis, list(dict.fromkeys([*symbols, *self._encoders])))
            await self._send(redis)
            on_ready()
            while self._waiting or not self._has_ended:
                await self._gather(redis)
                await self._send(redis)
                if not (self._waiting or self._has_ended):
                    await self._arrived.wait()
            nursery.cancel_scope.cancel()
        await self.announcer.finish(redis)

    async def _gather(self, redis: Redis) -> None:
        """A round trip to Redis costs as much as dozens of events, so wait for more where that delays nobody much.

        Each lot is drafted as it comes, while it is still in the processor's cache.
        """
        if self._runtime.clock.virtual and len(self._waiting) < _BURST.stop:
            await trio.sleep(_REPLAY_PAUSE_SECONDS)  # A replay moves on only while this task is blocked.
        before = self.published
        for _ in range(_BURST_TURNS):
            self._take([])  # So that the runtime's books are as the waiting events leave them.
            if self._waiting:
                await self._draft(redis)
            if self.published - before not in _BURST:
                return
            await trio.lowlevel.checkpoint()

    async def _draft(self, redis: Redis) -> None:
        while newcomers := sorted(set(by_symbol := _by_symbol(self._waiting)).difference(self._encoders)):
            await self._claim(redis, newcomers)  # Such as the next contract of a continuous symbol.
        self.published += len(self._waiting)
        self._waiting.clear()
        self._taken.ring()
        for symbol, events in by_symbol.items():
            self._unconfirmed += [(symbol, draft) for draft in self._encoders[symbol].write(events)]

    async def _send(self, redis: Redis) -> None:
        keys, limit = self._stream_keys, ("MAXLEN", "~", _MAX_CAP_FACTOR * self._cap + 100)
        ids = await redis.run([command("XADD", keys[name], *limit, "*", *it.fields) for name, it in self._unconfirmed])
        starts = {
            symbol: start
            for (symbol, draft), entry_id in zip(self._unconfirmed, ids, strict=True)
            if (start := self._encoders[symbol].confirm(draft, entry_id))
        }
        self._unconfirmed = []
        if starts:
            await redis.run([command("XTRIM", keys[symbol], "MINID", start) for symbol, start in starts.items()])

    async def _claim(self, redis: Redis, symbols: list[str]) -> None:
        """Lists the symbols as this run's, and starts each stream anew with a keyframe."""
        await self.announcer.claim(redis, symbols)
        for symbol in symbols:
            if symbol not in self._encoders:
                self._stream_keys[symbol] = self._keys.events(symbol)
                state = State(self._runtime._sources[self._keys.provider].dispatcher.book_after)
                last = await self._last_batch(redis, symbol)
                self._encoders[symbol] = StreamEncoder(self._run, self._cap, last, state)
        # Keyframes left from a failed try are dropped, so that an outage cannot pile them up.
        claimed = set(symbols)
        drafts = [(symbol, draft) for symbol, draft in self._unconfirmed if not (draft.is_empty and symbol in claimed)]
        self._unconfirmed = drafts + [(symbol, self._encoders[symbol].keyframe()) for symbol in symbols]

    async def _last_batch(self, redis: Redis, symbol: str) -> Batch | None:
        for _, fields in await redis.range_back(self._keys.events(symbol), b"+", _LOOK_BACK):
            with suppress(MalformedError):
                return decode_batch(symbol, fields)
        return None


def _by_symbol(events: list[Event]) -> dict[str, list[Event]]:
    by_symbol: dict[str, list[Event]] = {}
    for symbol, run in groupby(events, _SYMBOL):
        by_symbol.setdefault(symbol, []).extend(run)
    return by_symbol
