"""Puts a provider through what the runtime will do to it, and checks what it sends."""

from collections.abc import Callable, Iterable, Sequence

import attrs
import trio

from actors.kernel.backoff import AT_ONCE
from actors.kernel.errors import ClosedError, InputError, OutageError, describe
from actors.kernel.times import MINUTE
from actors.model.books import DepthIntegrity
from actors.model.codec import from_json, to_json
from actors.model.events import Event, EventType
from actors.model.orders import ExecReport
from actors.model.payloads import Integrity
from actors.model.telemetry import TelemetryEvent, TelemetryType
from actors.model.updates import Numbering, Redefined, Renumbered, Update
from actors.providers.base import Provider
from actors.providers.feed import Feed
from actors.runtime.consumer import Consumer
from actors.runtime.opening import open_runtime
from actors.scenario.invariants import InvariantError, check_books, check_ordering
from actors.scenario.invariants.streams import label

STOP_WITHIN_SECONDS = 5.0
_FRESH = MINUTE
_NOT_DATA = (EventType.HEARTBEAT, EventType.SESSION, EventType.INTEGRITY, EventType.DEPTH_INTEGRITY)
_TROUBLES = (TelemetryType.FRAME_UNDECODABLE, TelemetryType.SEQUENCE_GAP, TelemetryType.BOOK_RESYNC)


async def check_provider(
    provider: Provider,
    symbol: str,
    *,
    types: Iterable[EventType | str] | None = None,
    events: int = 10,
    unknown_symbol: str | None = None,
    timeout: float = 30.0,
) -> None:
    """Raises `InvariantError` for the first rule that the provider breaks. Call it from a trio test.

    Its source must be healthy, and go on sending data for `symbol`. Each stage waits `timeout` seconds for `events`
    events, with one of each of `types` if those are given. A finite provider is read to its end instead.
    If it can tell which symbols exist, name an `unknown_symbol`.
    """
    __tracebackhide__ = True
    if not isinstance(provider, Provider):
        raise InputError(f"give an instance of a Provider, not {provider!r}")
    examined = _Examined(provider)
    async with open_runtime([examined]) as runtime:
        consumer = await runtime.consumer("conformance", lossless=True)
        exam = _Exam(examined, consumer, runtime.telemetry(), symbol, [*map(EventType, types or ())], events, timeout)
        if unknown_symbol is not None:
            await exam.refuses(unknown_symbol)
        await exam.sends_good_data()
        if not provider.traits.finite:
            await exam.resumes_after_a_restart()
            await exam.serves_a_new_subscription()
    examined.raise_faults()


class _Examined(Provider):
    """Stands between the runtime and the provider, to see what passes and to interrupt it."""

    backoff = AT_ONCE

    def __init__(self, provider: Provider) -> None:
        self.name, self.traits, self.start_time = getattr(provider, "name", ""), provider.traits, provider.start_time
        self.runs = 0
        self.faults: list[InvariantError] = []
        self.on_fault: Callable[[], None] = lambda: None
        self._provider = provider
        self._scope = trio.CancelScope()
        self._interrupted_at = 0.0

    def prepare(self, feed: Feed) -> None:
        self._feed = _SpyingFeed(**{field.name.lstrip("_"): getattr(feed, field.name) for field in attrs.fields(Feed)})
        self._feed.inspect = self._inspect
        self._provider.prepare(self._feed)

    async def resolve(self, name: str, feed: Feed) -> Sequence[str]:
        return await self._provider.resolve(name, self._feed)

    async def check(self, symbol: str, feed: Feed) -> None:
        await self._provider.check(symbol, self._feed)

    async def run(self, feed: Feed) -> None:
        self.runs += 1
        with trio.CancelScope() as self._scope:
            try:
                await self._provider.run(self._feed)
            except Exception as error:
                self._fault("`run` does not fail while its source is healthy", describe(error), error)
            else:
                if self.traits.finite:
                    return
                self._fault("`run` goes on until it is cancelled", "it returned; if it should, set Traits(finite=True)")
            await trio.sleep_forever()
        if (took := trio.current_time() - self._interrupted_at) > STOP_WITHIN_SECONDS:
            self._fault("`run` stops promptly when cancelled", f"it took {took:.0f}s")
        raise OutageError("interrupted by the conformance check")

    def interrupt(self) -> None:
        self._interrupted_at = trio.current_time()
        self._scope.cancel()

    def raise_faults(self) -> None:
        if self.faults:
            raise self.faults[0]

    def _inspect(self, update: Update) -> None:
        if isinstance(update.payload, Renumbered | Redefined | Integrity | DepthIntegrity | ExecReport):
            return
        is_numbered = self.traits.numbering.get(update.type.stream, Numbering.NONE) is not Numbering.NONE
        if update.type not in self.traits.types:
            self._fault("it sends only the types in its traits", f"nobody could subscribe to its {update.type} events")
        elif is_numbered and update.seq is None:
            self._fault("a numbered stream has numbers", f"a {update.type} came without `seq`")
        elif self.start_time is None and not 0 <= self._feed.clock.now() - update.ingest_ts < _FRESH:
            self._fault("`ingest_ts` is `feed.clock.now()`", f"a {update.type} has {update.ingest_ts}")

    def _fault(self, rule: str, detail: str, cause: BaseException | None = None) -> None:
        if not self.faults:
            self.faults.append(InvariantError(rule, detail))
            self.faults[0].__cause__ = cause
        self.on_fault()


class _SpyingFeed(Feed):
    inspect: Callable[[Update], None]

    async def publish(self, updates: list[Update]) -> None:
        await super().publish(self._inspected(updates))

    def publish_nowait(self, updates: list[Update]) -> None:
        super().publish_nowait(self._inspected(updates))

    async def play(self, updates: Iterable[Update], *, batch: bool = False) -> None:
        await super().play((self._inspected([update])[0] for update in updates), batch=batch)

    def _inspected(self, updates: list[Update]) -> list[Update]:
        for update in updates:
            self.inspect(update)
        return updates


@attrs.define
class _Exam:
    provider: _Examined
    consumer: Consumer
    telemetry: trio.MemoryReceiveChannel[TelemetryEvent]
    symbol: str
    types: list[EventType]
    count: int
    timeout: float
    _read: list[Event] = attrs.Factory(list)

    async def refuses(self, symbol: str) -> None:
        try:
            await self.consumer.subscribe(symbol)
        except InputError:
            return
        raise InvariantError("`check` refuses an unknown symbol", f"it let {symbol!r} through")

    async def sends_good_data(self) -> None:
        await self.consumer.subscribe(self.symbol, types=self.types)
        await self._collect("it sends what is subscribed", since=0)
        for event in self._read:
            if isinstance(event.payload, Integrity | DepthIntegrity):
                raise InvariantError("healthy streams pass the runtime's checks", event.payload.description)
        for _ in range(self.telemetry.statistics().current_buffer_used):
            if (notice := self.telemetry.receive_nowait()).type in _TROUBLES:
                raise InvariantError("healthy streams pass the runtime's checks", f"{notice.type}: {notice.metadata}")
        check_ordering(self._read)

    async def resumes_after_a_restart(self) -> None:
        since = self.consumer.clock.now() + 1
        self.provider.interrupt()
        await self._collect("it resumes its subscriptions when `run` is called again", since, runs=2)

    async def serves_a_new_subscription(self) -> None:
        await self.consumer.unsubscribe(self.symbol)
        await self.consumer.subscribe(self.symbol, types=self.types)
        await self._collect("it serves a subscription made while it runs", self.consumer.clock.now() + 1)

    async def _collect(self, rule: str, since: int, runs: int = 1) -> None:
        """Counts only what the provider received from `since` on, and not what was already on its way."""
        fresh, lacking, is_finite = 0, {kind.stream for kind in self.types}, self.provider.traits.finite
        with trio.move_on_after(self.timeout) as scope:
            self.provider.on_fault = scope.cancel
            while not self.provider.faults and (is_finite or lacking or fresh < self.count):
                try:
                    event = await self.consumer.receive()
                except ClosedError:
                    break
                _check_json(event)
                self._read.append(event)
                if event.ingest_ts >= since and event.type not in _NOT_DATA and self.provider.runs >= runs:
                    fresh, lacking = fresh + 1, lacking - {event.type.stream}
                if is_finite:
                    scope.deadline = trio.current_time() + self.timeout
        self.provider.raise_faults()
        if is_finite and scope.cancelled_caught:
            raise InvariantError("a finite provider ends", f"nothing came for {self.timeout:g}s")
        if lacking or fresh < (1 if is_finite else self.count):
            none = f", and no {' or '.join(sorted(lacking))}" if lacking else ""
            raise InvariantError(rule, f"{fresh} events came for {self.symbol} in {self.timeout:g}s{none}")
        check_books(self._read, may_cross=True)  # Whether it may cross is the runtime's to judge, by its rules.


def _check_json(event: Event) -> None:
    """This catches floats, naive times and the like, which the quick paths let through."""
    try:
        is_kept = from_json(to_json(event), Event) == event
    except (ValueError, TypeError, AttributeError, ArithmeticError, OSError) as error:
        raise InvariantError("its payloads are valid", f"{label(event)}: {describe(error)}") from error
    if not is_kept:
        raise InvariantError(
            "its payloads are valid", f"{label(event)} changes on its way through JSON: {event.payload}"
        )
