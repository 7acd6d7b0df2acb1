"""The runtime for asyncio programs."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from typing import Any, Self

from actors.bridge.callers import Tasks, settled
from actors.bridge.members import takes_arguments_of, takes_arguments_of_method
from actors.bridge.portal import Portal
from actors.bridge.proxies import ClockProxy, ConsumerProxy, RuntimeProxy
from actors.bridge.streams import TaskLoop, TelemetryStream
from actors.model.events import Event
from actors.model.telemetry import TelemetryEvent
from actors.runtime.opening import open_runtime
from actors.runtime.runtime import Runtime


class AsyncioClock(ClockProxy[Tasks], blocks=False):
    """The runtime's clock. Sleep on it, not with `asyncio.sleep`, and the bot also works on a replay."""


class AsyncioConsumer(ConsumerProxy[Tasks], blocks=False):
    """`actors.Consumer` for asyncio. Cancelling a read loses nothing."""

    def receive(self, timeout: float | None = None) -> Coroutine[Any, Any, Event]:
        """The next event. Raises `ClosedError` at the end, and `TimeoutError` after `timeout` on the clock."""
        return self._receive(self._callers.asker(), timeout)

    async def aclose(self) -> None:
        """Ends its subscriptions and frees its id. Its orders stay open, and their reports wait for that id."""
        self._portal.ask(self._close)

    def __aiter__(self) -> AsyncIterator[Event]:
        return TaskLoop(self._events, self._callers)

    def __anext__(self) -> Coroutine[Any, Any, Event]:
        return self._next(self._callers.asker())

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def _receive(self, asker: "asyncio.Task[Any] | None", timeout: float | None) -> Event:
        return self._received(await self._read(asker, timeout))

    async def _next(self, asker: "asyncio.Task[Any] | None") -> Event:
        if (event := await self._read(asker, None)) is None:
            raise StopAsyncIteration
        return event

    async def _read(self, asker: "asyncio.Task[Any] | None", timeout: float | None) -> Event | None:
        try:
            return self._events.at_hand() or await self._events.read(timeout)
        finally:
            if asker:
                self._callers.hand_over(self._events.reader, asker)


class AsyncioRuntime(RuntimeProxy[Tasks], blocks=False):
    """`actors.Runtime` for asyncio, made by `open_asyncio_runtime`. Start bots as tasks of your own."""

    @takes_arguments_of_method(Runtime.consumer)
    async def consumer(self, *args: Any, **kwargs: Any) -> AsyncioConsumer:
        """Opens a consumer. The arguments are those of `Runtime.consumer`."""
        return AsyncioConsumer(self.clock, await self._open_consumer(*args, **kwargs))

    def telemetry(self, capacity: int = 10_000) -> AsyncIterator[TelemetryEvent]:
        """A new listener, read with `async for`. What does not fit is dropped and counted."""
        return TaskLoop(TelemetryStream(self._callers, capacity), self._callers)


@takes_arguments_of(open_runtime)
@asynccontextmanager
async def open_asyncio_runtime(*args: Any, **kwargs: Any) -> AsyncIterator[AsyncioRuntime]:
    """`actors.open_runtime` for asyncio, with the same arguments. The runtime has a thread until the block ends.

    A failure that supervision cannot mend cancels the block, and is raised here.
    """
    portal = Portal(open_runtime(*args, **kwargs))
    tasks, alarm = Tasks(portal), _Alarm(portal)
    try:
        await settled(portal.started)
        if portal.failure is None:
            yield AsyncioRuntime(AsyncioClock(tasks))
    except asyncio.CancelledError:
        if not alarm.is_sole_cause():
            raise
    finally:
        alarm.disarm()
        tasks.close()
        await _stop(portal)
    if portal.failure:
        raise portal.failure


class _Alarm:
    """Cancels the task that opened the runtime if the runtime fails, as a `TaskGroup` does."""

    def __init__(self, portal: Portal) -> None:
        host, loop = asyncio.current_task(), asyncio.get_running_loop()
        assert host is not None
        self._host, self._cancelling = host, host.cancelling()
        self._armed, self._rung = True, False
        portal.stopped.add_done_callback(lambda _: self._armed and loop.call_soon_threadsafe(self._ring))

    def is_sole_cause(self) -> bool:
        return self._rung and self._host.cancelling() <= self._cancelling + 1

    def disarm(self) -> None:
        self._armed = False
        if self._rung:
            self._host.uncancel()

    def _ring(self) -> None:
        if self._armed:
            self._rung = self._host.cancel()


async def _stop(portal: Portal) -> None:
    """A cancellation waits until the journal is closed and the thread is gone."""
    portal.stop()
    try:
        await settled(portal.stopped)
    finally:
        portal.join()
