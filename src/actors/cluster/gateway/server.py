"""The process that holds the venue connections, as seen by whoever runs it."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import AsyncExitStack
from functools import partial

import trio

from actors.cluster.batches import CARRIED_TYPES
from actors.cluster.connection import RECONNECT, Redis, Server
from actors.cluster.gateway.account import Account
from actors.cluster.gateway.publisher import Publisher
from actors.kernel.clock import Clock
from actors.kernel.errors import ActorsError, ConfigurationError, OutageError, brief, sole, unknown
from actors.kernel.times import SECOND, to_duration
from actors.model.events import EventType
from actors.model.fields import check_symbol
from actors.model.telemetry import TelemetryType
from actors.orders.caps import Caps
from actors.pipeline.routing import SOURCES
from actors.runtime.consumer import Consumer
from actors.runtime.runtime import Runtime

DEFAULT_CAP = 100_000
_RECORDING_RETRIES = 20  # About half a minute. A live gateway never gives up.


class Gateway:
    """Publishes `symbols`, listed by provider, to the Redis at `url`, and takes bots' orders for the venues in `trade`.

    A stream keeps at least `cap` events. `types` narrows what is published, and `caps` limit each bot's orders.
    A gateway counts as dead after three times its `heartbeat`.
    """

    def __init__(
        self,
        url: str,
        symbols: Mapping[str, Iterable[str]] | None = None,
        *,
        trade: Iterable[str] = (),
        types: Iterable[EventType | str] = (),
        cap: int = DEFAULT_CAP,
        caps: Caps | None = None,
        heartbeat: float | str = 1.0,
    ) -> None:
        self._server = Server(url)
        self._symbols = {provider: _names(listed) for provider, listed in (symbols or {}).items()}
        self._trade, self._cap, self._caps = _names(trade), cap, caps
        self._types = [SOURCES.get(kind, kind) for kind in map(EventType, _names(types))]
        self._heartbeat = to_duration(heartbeat) / SECOND
        self._publishers: dict[str, Publisher] = {}
        self._check()

    def __repr__(self) -> str:
        return f"Gateway({str(self._server)!r})"

    @property
    def url(self) -> str:
        """Without credentials."""
        return str(self._server)

    @property
    def published(self) -> int:
        """How many events so far."""
        return sum(publisher.published for publisher in self._publishers.values())

    async def run(self, runtime: Runtime, *, task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED) -> None:
        """Serves until cancelled, or until the runtime's events have ended and Redis has them all.

        It counts as started once its symbols are subscribed and listed in Redis.
        """
        for provider in self._symbols:
            if provider not in runtime.providers:
                raise ConfigurationError(unknown("provider", provider, runtime.providers))
        run = Clock().new_id()  # A replay's clock is seeded, and would repeat its ids.
        keys = self._server.keys
        self._publishers = {
            name: Publisher(runtime, keys(name), run, self._cap, self._heartbeat) for name in self._symbols
        }
        accounts = [Account(runtime, keys(name), run, self._heartbeat, self._caps) for name in self._trade]
        faults: list[BaseException] = []
        try:
            await self._serve(runtime, accounts, faults, task_status)
        except BaseExceptionGroup as group:
            faults.insert(0, sole(group))
        finally:
            await self._server.say_farewell(partial(self._withdraw, accounts))
        if faults:
            raise faults[0]

    def _check(self) -> None:
        for provider, symbols in self._symbols.items():
            if not symbols:
                raise ConfigurationError(f"the gateway has no symbols for {provider}")
            for symbol in symbols:
                check_symbol(symbol)
        if not (self._symbols or self._trade):
            raise ConfigurationError("a gateway needs symbols to publish, or a venue to trade")
        if stray := [kind for kind in self._types if kind not in CARRIED_TYPES]:
            raise ConfigurationError(f"{stray[0]} events are not published; each reader makes its own")
        if type(self._cap) is not int or not 0 < self._cap <= 10**12:
            raise ConfigurationError(f"cap must be a number of events above zero, not {brief(self._cap)}")
        if self._heartbeat < 0.01:
            raise ConfigurationError("heartbeat must be at least 10ms")

    async def _serve(
        self, runtime: Runtime, accounts: list[Account], faults: list[BaseException], status: trio.TaskStatus[None]
    ) -> None:
        async with AsyncExitStack() as stack:
            consumers = {}
            for name in self._symbols:
                consumers[name] = await stack.enter_async_context(await self._subscribe(runtime, name))
            trading = await stack.enter_async_context(trio.open_nursery())
            async with trio.open_nursery() as publishing:
                for name, consumer in consumers.items():
                    symbols, ready = list(dict.fromkeys(it.symbol for it in consumer.subscriptions)), trio.Event()
                    work = partial(self._publishers[name].publish, symbols=symbols, on_ready=ready.set)
                    publishing.start_soon(self._persist, runtime, f"gateway {name}", work)
                    await ready.wait()
                for name, consumer in consumers.items():  # Only now, since the first read starts a replay.
                    collect = partial(self._publishers[name].collect, consumer, partial(self._subscribe, runtime, name))
                    publishing.start_soon(_collect, collect, faults if runtime.clock.virtual else None)
                for name, account in zip(self._trade, accounts, strict=True):
                    await account.open(trading)
                    serve = partial(account.serve, self._server)
                    trading.start_soon(self._persist, runtime, f"gateway {name} orders", serve)
                status.started()
            if consumers:
                trading.cancel_scope.cancel()

    async def _subscribe(self, runtime: Runtime, provider: str) -> Consumer:
        types = self._types
        if types and runtime._sources[provider].offers(EventType.HEARTBEAT):
            types = [*types, EventType.HEARTBEAT]
        consumer = await runtime.consumer(f"gateway:{provider}")
        try:
            for symbol in self._symbols[provider]:
                await consumer.subscribe(symbol, [provider], types)
        except BaseException:
            consumer._close()
            raise
        return consumer

    async def _persist(self, runtime: Runtime, name: str, work: Callable[[Redis], Awaitable[None]]) -> None:
        """As a supervisor would, but in real time, which a replay's clock does not follow."""
        failures, random, has_connected = 0, Clock().random, False
        while True:
            started_at = trio.current_time()
            try:
                async with self._server.connect() as redis:
                    await redis.call("EXISTS", self._server.keys(name).listings)  # Connections open at their first use.
                    has_connected = True
                    await work(redis)
                return
            except OutageError as error:
                failures = 1 if trio.current_time() - started_at >= RECONNECT.healthy_after else failures + 1
                if runtime.clock.virtual and (failures > _RECORDING_RETRIES or not has_connected):
                    raise
                delay = RECONNECT.delay(failures, random)
                failure = {"actor": name, "reason": str(error), "restart_in": round(delay, 3)}
                runtime._services.telemetry.emit(TelemetryType.ACTOR_FAILED, None, **failure)
            await trio.sleep(delay)

    async def _withdraw(self, accounts: list[Account], redis: Redis) -> None:
        """So that readers know at once, and a successor need not wait."""
        for account in accounts:
            await account.lease.give_up(redis)
        for publisher in self._publishers.values():
            await publisher.announcer.withdraw(redis)


async def _collect(collect: Callable[[], Awaitable[None]], faults: list[BaseException] | None) -> None:
    """A recording's fault, such as a cut-off file, waits until what came before is published. A live one cannot."""
    try:
        await collect()
    except ActorsError as fault:
        if faults is None:
            raise
        faults.append(fault)


def _names(names: Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))
