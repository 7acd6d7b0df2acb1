"""The runtime for threads, scripts and notebooks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

from actors.bridge.callers import Threads, run_blocking
from actors.bridge.members import takes_arguments_of, takes_arguments_of_method
from actors.bridge.portal import Portal
from actors.bridge.proxies import ClockProxy, ConsumerProxy, RuntimeProxy
from actors.bridge.streams import TelemetryStream, ThreadLoop
from actors.model.events import Event
from actors.model.telemetry import TelemetryEvent
from actors.runtime.opening import open_runtime
from actors.runtime.runtime import Runtime


class BlockingClock(ClockProxy[Threads], blocks=True):
    """The runtime's clock. Sleep on it, not with `time.sleep`, and the bot also works on a replay."""


class BlockingConsumer(ConsumerProxy[Threads], blocks=True):
    """`actors.Consumer` without `await`. One thread reads it at a time; any may trade through it or close it."""

    def receive(self, timeout: float | None = None) -> Event:
        """The next event. Raises `ClosedError` at the end, and `TimeoutError` after `timeout` on the clock."""
        return self._received(self._events.at_hand() or run_blocking(self._events.read(timeout)))

    def close(self) -> None:
        """Ends its subscriptions and frees its id. Its orders stay open, and their reports wait for that id."""
        self._portal.ask(self._close)

    def __iter__(self) -> Iterator[Event]:
        return ThreadLoop(self._events)

    def __next__(self) -> Event:
        if (event := self._events.at_hand() or run_blocking(self._events.read())) is None:
            raise StopIteration
        return event

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class BlockingRuntime(RuntimeProxy[Threads], blocks=True):
    """`actors.Runtime` without `await`, made by `open_blocking_runtime`. Any thread may use it."""

    @takes_arguments_of_method(Runtime.consumer)
    def consumer(self, *args: Any, **kwargs: Any) -> BlockingConsumer:
        """Opens a consumer. The arguments are those of `Runtime.consumer`."""
        return BlockingConsumer(self.clock, run_blocking(self._open_consumer(*args, **kwargs)))

    def telemetry(self, capacity: int = 10_000) -> Iterator[TelemetryEvent]:
        """A new listener, read with `for`. What does not fit is dropped and counted."""
        return ThreadLoop(TelemetryStream(self._callers, capacity))


@takes_arguments_of(open_runtime)
@contextmanager
def open_blocking_runtime(*args: Any, **kwargs: Any) -> Iterator[BlockingRuntime]:
    """`actors.open_runtime` without `await`, with the same arguments. The runtime has a thread until the block ends.

    A failure that supervision cannot mend is raised by every call that waits, and here.
    """
    portal = Portal(open_runtime(*args, **kwargs))
    try:
        portal.started.result()
        if portal.failure is None:
            yield BlockingRuntime(BlockingClock(Threads(portal)))
    finally:
        portal.stop()
        portal.join()
    if portal.failure:
        raise portal.failure
