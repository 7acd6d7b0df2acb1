"""A consumer's reading end: its report queue first, then its mailbox."""

import math
from collections.abc import Callable
from time import perf_counter

import trio
from trio.lowlevel import checkpoint_if_cancelled

from actors.kernel.clock import Clock, Reader
from actors.kernel.errors import ActorsError
from actors.kernel.mailbox import Mailbox
from actors.model.events import Event
from actors.pipeline.outlet import Outlet

REPORT_CAPACITY = 10_000
_ORDER_POLL_SECONDS = 0.01
_STEPPING_SECONDS = 0.025
_MOST_READS_AHEAD = 100  # Of tasks that wait for a turn.


class ConsumerOverrunError(ActorsError):
    """The consumer fell so far behind that even the events that are never skipped had no room."""


class Reading:
    def __init__(self, outlet: Outlet, clock: Clock) -> None:
        self.outlet = outlet
        self.report_queue = Mailbox[Event](REPORT_CAPACITY, outlet.mailbox.bell)
        self.reader = Reader()
        self.reader.follow_current_task()
        self.last: Event | None = None
        self.reads = 0  # Of those that took the slow path, which the first after any pause does.
        self.on_report: Callable[[Event], None] = lambda report: None
        self.awaits_reports: Callable[[], bool] = lambda: False
        self.on_return: Callable[[], None] = lambda: None
        self.slice_ends = 0.0
        self._doubt: Callable[[], Exception | None] | None = None
        self._turn_ends = 0.0
        self._clock = clock
        self._ended = False
        self._error: BaseException | None = None

    def expect_current_task(self) -> None:
        """Until the first read, the task that last used the consumer is the one for a replay to wait for."""
        if not self.reader.has_read and trio.lowlevel.in_trio_task():
            self.reader.follow_current_task()

    def end(self, error: BaseException | None = None) -> None:
        """No more market data will come. `error` is raised once all that has come is read."""
        if not self._ended:
            self._ended, self._error = True, error
        self.report_queue.bell.ring()

    def doubt(self, find_error: Callable[[], Exception | None]) -> None:
        """Before the reader next waits, it raises the error that this finds, if any. The consumer stays open."""
        self._doubt = find_error
        self.report_queue.bell.ring()

    async def next(self) -> Event:
        """Raises `StopAsyncIteration` at the end. Cancelling it takes nothing."""
        self.reads += 1
        self.on_return()
        reader = self.reader
        reader.has_read = True
        reader.follow_current_task()
        if len(self.report_queue) > 1 and perf_counter() < self._turn_ends and not self.outlet.closed:
            # A burst of reports does not queue behind market data. Before its last, the engine gets a turn to add more.
            await trio.lowlevel.checkpoint_if_cancelled()
        else:
            try:
                await self._wait_for_event()
            finally:
                reader.parked = False
            self._turn_ends = perf_counter() + self._clock.slice_seconds if self._clock.slice_seconds else 0.0
        self.slice_ends = self._turn_ends
        if self.report_queue.queued or self.report_queue.ready:
            return self.take_report()
        outlet = self.outlet
        if outlet.mailbox.queued:
            outlet.mailbox.stage()
        self.last = event = outlet.mailbox.ready.popleft()
        if outlet.overflow.entries or outlet.isolated or outlet.stalled:
            self.make_room()
        return event

    def take_report(self) -> Event:
        self.report_queue.stage()
        self.last = report = self.report_queue.ready.popleft()
        self.report_queue.stage()
        self.on_report(report)
        return report

    def take_events(self) -> list[Event]:
        """All the market data at hand, for a reader of ours that wants it in bulk."""
        mailbox = self.outlet.mailbox
        if not (mailbox.ready or mailbox.queued):
            return []
        events = mailbox.take()
        self.make_room()
        return events

    def step(self) -> None:
        """With nothing `ready` and no report waiting, has a replay make the next event here and now, if it can."""
        outlet = self.outlet
        mailbox = outlet.mailbox
        if mailbox.queued or outlet.overflow.entries or outlet.isolated or outlet.stalled or self._ended or self._doubt:
            return
        mailbox.bell.is_staging = True
        self._clock.move_on_for(self.reader, mailbox.ready, self.report_queue.ready)
        mailbox.bell.is_staging = False

    def loop(self) -> "Loop":
        return _SteppingLoop(self, self._clock) if self._clock.can_step else Loop(self)

    def is_ready(self) -> bool:
        """Whether an event is waiting, or the end has come."""
        self.make_room()
        has_ended = self.outlet.closed or (self._ended and not self.awaits_reports())
        return bool(len(self.outlet.mailbox) or len(self.report_queue) or has_ended)

    def make_room(self) -> None:
        self.outlet.refill(self._clock.now())

    async def _wait_for_event(self) -> None:
        mailbox, queue = self.outlet.mailbox, self.report_queue
        self.make_room()
        if len(mailbox) or len(queue) or self._ended or self._doubt:
            mailbox.bell.ring()
        while True:
            self.reader.parked = True
            self._clock.nudge()
            await mailbox.bell.wait()
            if mailbox.ready and not self.outlet.closed:
                return
            self.make_room()
            while self._ended and not (len(mailbox) or len(queue) or self.outlet.closed) and self.awaits_reports():
                with self._clock.move_on_after(_ORDER_POLL_SECONDS):
                    await mailbox.bell.wait()
            if self.outlet.closed or (self._ended and not (len(mailbox) or len(queue))):
                await trio.lowlevel.checkpoint_if_cancelled()  # A failed runtime must not look like the end of data.
                raise self._error or StopAsyncIteration
            if len(mailbox) or len(queue):
                return
            if self._doubt:
                find_error, self._doubt = self._doubt, None
                if error := find_error():
                    raise error


class Loop:
    """One `async for` over a consumer. Python drops it when the loop ends, however it ends, which tells us so."""

    __slots__ = ("_overflow", "_reading", "_ready", "_report_queue")

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._report_queue, self._ready, self._overflow = (
            reading.report_queue,
            reading.outlet.mailbox.ready,
            reading.outlet.overflow,
        )
        reading.slice_ends, reading.reader.in_loop = 0.0, True

    def __aiter__(self) -> "Loop":
        return self

    async def __anext__(self) -> Event:
        # Yielding to trio costs more than the whole pipeline does for an event, so a batch is read in time slices.
        reading, queue = self._reading, self._report_queue
        if self._ready and perf_counter() < reading.slice_ends and not (queue.queued or queue.ready):
            reading.last = event = self._ready.popleft()
            if self._overflow.entries:
                reading.make_room()
            return event
        return await reading.next()

    def __del__(self) -> None:
        self._reading.reader.in_loop = False


class _SteppingLoop(Loop):
    """On a replay. Where it yields to other runnable tasks depends on no real time, so that a seed fixes the result."""

    __slots__ = ("_gave_report", "_pause_at", "_reads_ahead", "_runnable")

    def __init__(self, reading: Reading, clock: Clock) -> None:
        super().__init__(reading)
        self._runnable = clock.runnable
        self._reads_ahead = 0
        self._pause_at = 0.0
        self._gave_report = False

    async def __anext__(self) -> Event:
        reading, queue, ready = self._reading, self._report_queue, self._ready
        if self._runnable:
            self._reads_ahead += 1
        elif perf_counter() >= self._pause_at:
            await trio.lowlevel.checkpoint()  # For sockets and real timers.
            self._pause_at = perf_counter() + _STEPPING_SECONDS
        if reading.slice_ends and self._reads_ahead < _MOST_READS_AHEAD:
            if self._gave_report:
                self._gave_report = False
                reading.on_return()
            if not (ready or queue.queued or queue.ready):
                await checkpoint_if_cancelled()
                reading.step()
            if queue.queued or queue.ready:
                if not self._runnable:
                    report = reading.take_report()
                    reading.slice_ends, self._gave_report = math.inf, True  # This loop tells of the return itself.
                    return report
            elif ready:
                reading.last = event = ready.popleft()
                if self._overflow.entries:
                    reading.make_room()
                return event
        self._reads_ahead = 0
        return await reading.next()
