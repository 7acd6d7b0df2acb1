"""Reading from another thread. A read that is interrupted loses nothing: its outcome waits for the next one."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Sized
from contextlib import nullcontext
from functools import partial
from time import perf_counter
from typing import Generic, TypeVar

import trio

from actors.bridge.caller_task import Call
from actors.bridge.callers import Callers, Tasks, run_blocking
from actors.kernel.errors import ClosedError, InputError
from actors.model.events import Event, EventType
from actors.model.telemetry import TelemetryEvent
from actors.runtime.reading import Reading

T = TypeVar("T")

_SLICE_SECONDS = 0.005  # How long a bot with events at hand goes on before its loop and its senders get a turn.


class Stream(ABC, Generic[T]):
    """Reads give None at the end, and raise `TimeoutError` after `timeout` seconds of the runtime's clock."""

    def __init__(self, callers: Callers) -> None:
        self._callers, self._portal = callers, callers.portal
        self._unclaimed: Call[T | None] | None = None
        self._busy = threading.Lock()

    async def read(self, timeout: float | None = None) -> T | None:
        if not self._busy.acquire(blocking=False):
            raise InputError("another task or thread is already reading here; give each its own consumer")
        try:
            if self._unclaimed:
                await self._callers.finish(self._unclaimed)
            if not self._has_caught():
                await self._callers.finish(self._callers.start(self._new_read(timeout)))
            return self._claim()
        finally:
            self._busy.release()

    def at_hand(self) -> T | None:
        """The next item, if it can be had without crossing to the runtime's thread."""
        return None

    def stepped(self, tasks: Tasks) -> T | None:
        """The next item, if a replay can be stepped to it on the loop's own thread."""
        return None

    def loop_began(self) -> None:
        return

    @abstractmethod
    def loop_ended(self, *, may_be_idle: bool) -> None:
        """Called from a finalizer, on any thread."""

    @abstractmethod
    async def _next(self) -> T | None:
        """Runs on the runtime's thread."""

    def _is_ready(self) -> bool:
        """Whether `_next` need not wait. A time-out of zero must not cut such a read short."""
        return False

    def _hand_over(self, item: T) -> T | None:
        return item

    def _has_caught(self) -> bool:
        outcome = self._unclaimed.outcome if self._unclaimed else None
        return outcome is not None and not outcome.cancelled() and outcome.exception() is None

    def _new_read(self, timeout: float | None) -> Call[T | None]:
        self._unclaimed = Call(partial(self._next_within, timeout))
        return self._unclaimed

    def _claim(self) -> T | None:
        assert self._unclaimed is not None
        outcome, self._unclaimed = self._unclaimed.outcome, None
        try:
            item = outcome.result()
        except ClosedError:
            return None
        return None if item is None else self._hand_over(item)

    async def _next_within(self, timeout: float | None) -> T | None:
        clock = self._portal.runtime.clock
        with nullcontext() if timeout is None or self._is_ready() else clock.move_on_after(timeout):
            if (item := await self._next()) is None:
                await trio.lowlevel.checkpoint()  # If the runtime has failed, that must not look like an end.
            return item
        raise TimeoutError(f"nothing came within {timeout:g} s")


class EventStream(Stream[Event]):
    """Nothing is fetched ahead, so the mailbox's bound, its folding and the reports' priority hold as under trio.

    Crossing threads costs far more than an event does. So market data that the runtime has staged is popped straight
    from its deque, which is atomic, and which the runtime's thread only pops while a read of ours is in flight.
    """

    def __init__(self, callers: Callers, reading: Reading) -> None:
        super().__init__(callers)
        self._reading, self._report_queue, self._ready = reading, reading.report_queue, reading.outlet.mailbox.ready
        self.reader = reading.reader
        # In a replay, what waits for room must get it at the same read as under trio, and only a crossing gives that.
        self._waiting: Sized = reading.outlet.overflow.entries if self._portal.runtime.clock.can_step else ()
        self._slice_seconds = _SLICE_SECONDS if self._portal.runtime.clock.slice_seconds else 0.0
        self._slice_ends = 0.0
        self._last_read: Call[Event | None] | None = None
        # A report is read when the bot has it, not when the caller task does.
        self._mark_read, reading.on_report = reading.on_report, lambda report: None

    def at_hand(self) -> Event | None:
        if perf_counter() >= self._slice_ends or self._report_queue.queued or self._report_queue.ready or self._waiting:
            return None
        try:
            self._reading.last = event = self._ready.popleft()
        except IndexError:
            return None
        return event

    def stepped(self, tasks: Tasks) -> Event | None:
        """Not while other tasks are ready, since they may have yet to act on the last event."""
        lender = self._portal.lender
        if lender is None or perf_counter() >= self._slice_ends or not tasks.is_alone_since(self._last_read):
            return None
        lender.borrow(self._step)
        return self.at_hand()

    def _step(self) -> None:
        if not (self._ready or self._report_queue.queued or self._report_queue.ready):
            self._reading.step()

    def loop_began(self) -> None:
        self._portal.post(partial(setattr, self.reader, "in_loop", True))

    def loop_ended(self, *, may_be_idle: bool) -> None:
        self._slice_ends = 0.0
        self._portal.post(partial(self._leave, may_be_idle))

    def _leave(self, may_be_idle: bool) -> None:
        self.reader.in_loop = False
        self.reader.excused |= may_be_idle  # From here on, its caller task holds a replay's time.
        self._portal.runtime.clock.nudge()

    def _new_read(self, timeout: float | None) -> Call[Event | None]:
        self._slice_ends = 0.0
        self._last_read = super()._new_read(timeout)
        return self._last_read

    def _is_ready(self) -> bool:
        return self._reading.is_ready()

    async def _next(self) -> Event | None:
        handed_last = self._reading.last
        try:
            return await self._reading.next()
        except StopAsyncIteration:
            return None
        finally:
            self._reading.last = handed_last  # An order takes its trace id from the last event that the bot saw.

    def _hand_over(self, event: Event) -> Event | None:
        if self._reading.outlet.closed:  # A report now belongs to the next consumer with this id.
            return None
        self._reading.last = event
        if event.type is EventType.EXEC_REPORT:  # No slice follows: coming back for more marks it as delivered.
            self._portal.post(partial(self._mark_read, event))
        else:
            self._slice_ends = perf_counter() + self._slice_seconds
        return event


class TelemetryStream(Stream[TelemetryEvent]):
    def __init__(self, callers: Callers, capacity: int) -> None:
        super().__init__(callers)
        self._channel = self._portal.ask(partial(self._portal.runtime.telemetry, capacity))

    def loop_ended(self, *, may_be_idle: bool) -> None:
        self._portal.post(self._channel.close)

    async def _next(self) -> TelemetryEvent | None:
        return await anext(self._channel, None)


class _Loop(Generic[T]):
    """One `for` over a stream. Python drops it when the loop ends, however it ends, which tells us so."""

    _may_be_idle = False  # After the loop.

    def __init__(self, stream: Stream[T]) -> None:
        self._stream = stream
        stream.loop_began()

    def __del__(self) -> None:
        self._stream.loop_ended(may_be_idle=self._may_be_idle)


class TaskLoop(_Loop[T]):
    def __init__(self, stream: Stream[T], tasks: Tasks) -> None:
        super().__init__(stream)
        self._tasks = tasks

    def __aiter__(self) -> "TaskLoop[T]":
        return self

    async def __anext__(self) -> T:
        stream = self._stream
        if (item := stream.at_hand() or stream.stepped(self._tasks) or await stream.read()) is None:
            raise StopAsyncIteration
        return item


class ThreadLoop(_Loop[T]):
    _may_be_idle = True  # A task ends with its bot, but a pool's thread lives on.

    def __iter__(self) -> "ThreadLoop[T]":
        return self

    def __next__(self) -> T:
        if (item := self._stream.at_hand() or run_blocking(self._stream.read())) is None:
            raise StopIteration
        return item
