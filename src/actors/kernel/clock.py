"""The runtime's one source of time, jitter and ids.

A clock has two readings. `now` is the wall time, which can step either way; stamps, bars and trading hours follow it.
`monotonic` never steps; time-outs, polls, back-offs, rate limits and every other duration are measured on it.
"""

import math
import time
from collections.abc import Callable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from random import Random
from typing import TypeVar

import attrs
import trio

from actors.kernel.mailbox import Bell
from actors.kernel.times import MICROSECOND, MILLISECOND, NEVER, SECOND, nanoseconds

T = TypeVar("T")

# Told the time, it takes a source's turn without waking its task, and gives that of the next. None declines the turn.
StandIn = Callable[[int], int | None]

_RECHECK_SECONDS = 10.0  # Nothing tells trio's timers of a step or a suspend, so long waits look at the time again.

_SMALLEST_STEP = 2 * MILLISECOND  # Less is the jitter of reading two clocks.

# Time spent suspended counts where the system tells it, or an order could leave hours after its time-out.
_BOOT_TIME = getattr(time, "CLOCK_BOOTTIME", None)
_uptime = time.monotonic_ns if _BOOT_TIME is None else partial(time.clock_gettime_ns, _BOOT_TIME)


@attrs.define(eq=False)
class Reader:
    """What a clock knows about a bot, so that a replay can wait for it."""

    task: trio.lowlevel.Task | None = None  # The one that read last, or that is expected to read first.
    nursery_depth: int = 0
    has_read: bool = False
    in_loop: bool = False
    parked: bool = False  # Waiting to read.
    excused: bool = False  # Not waited for until it reads again.
    waits_through_others: bool = False

    def follow_current_task(self) -> None:
        self.task = trio.lowlevel.current_task()
        self.nursery_depth, self.excused = len(self.task.child_nurseries), False

    @property
    def task_has_ended(self) -> bool:
        return self.task is None or getattr(self.task.coro, "cr_frame", True) is None

    @property
    def has_gone(self) -> bool:
        return not self.parked and (self.task_has_ended or (self.excused and not self.in_loop))


class Clock:
    """Wall time. A replay and a scenario swap in their own, so a bot that uses only this runs the same in all three."""

    virtual = False
    can_step = False  # See `move_on_for`.
    slice_seconds = 0.001  # How long a bot with events at hand may go on before other tasks get a turn.

    def __init__(self, seed: int | None = None) -> None:
        self.runnable: Sized = ()  # The other tasks that wait for a turn, on a clock that can step.
        self.random = Random(seed)
        self._ids = Random(self.random.getrandbits(64))  # Apart, so that drawing an id never shifts the jitter.
        self._booted_at = time.time_ns() - _uptime()
        self._stepped = 0  # How far the wall is ahead of `monotonic`.
        self._last_step = (0, 0)  # What that was before, and when the change was noticed.

    def now(self) -> int:
        """Nanoseconds since 1970 UTC."""
        return time.time_ns()

    def monotonic(self) -> int:
        """Nanoseconds, for durations. It starts at `now` and ignores steps of the wall, so never store or send it."""
        return self._booted_at + _uptime()

    def to_monotonic(self, wall: int) -> int:
        """The `monotonic` reading at a wall time, if the wall makes no further step."""
        self._notice_step()
        return wall if wall >= NEVER else wall - self._stepped

    def stamped_at(self, stamp: int) -> int:
        """The `monotonic` reading at which `now` gave this stamp, on whichever side of the last step that was."""
        since = self.to_monotonic(stamp)
        former, noticed_at = self._last_step
        if not noticed_at:
            return since
        before, monotonic = stamp - former, self.monotonic()
        if since > monotonic + _SMALLEST_STEP:
            return min(before, monotonic)
        return before if since < before <= noticed_at else since

    def _notice_step(self) -> None:
        if abs(self.now() - self.monotonic() - self._stepped) > _SMALLEST_STEP:
            stepped = max(self.now() - self.monotonic() for _ in range(3))  # A pause between two readings is no step.
            if abs(stepped - self._stepped) > _SMALLEST_STEP:
                self._last_step, self._stepped = (self._stepped, self.monotonic()), stepped

    def new_id(self) -> str:
        """Sixteen hex digits. Under a seed, the same ones in every run."""
        return f"{self._ids.getrandbits(64):016x}"

    async def sleep(self, seconds: float) -> None:
        await trio.sleep(seconds)

    async def sleep_until(self, deadline: int) -> None:
        """Until a wall time, even if the wall steps meanwhile."""
        await trio.lowlevel.checkpoint()
        while self.now() < deadline:
            with self.alarm(wall=deadline):
                await trio.sleep_forever()

    async def sleep_until_monotonic(self, deadline: int) -> None:
        await trio.lowlevel.checkpoint()
        while self.monotonic() < deadline:
            with self.alarm(deadline):
                await trio.sleep_forever()

    def move_on_after(self, seconds: float) -> AbstractContextManager[trio.CancelScope]:
        """Like `trio.move_on_after`, on this clock."""
        return trio.move_on_after(seconds)

    def alarm(self, deadline: int = NEVER, *, wall: int = NEVER) -> AbstractContextManager[trio.CancelScope]:
        """For actors: cancels the block by the monotonic `deadline` or the `wall` time, or sooner.

        Unlike a sleep, it never makes a replay move on.
        """
        seconds = math.inf if deadline >= NEVER else min((deadline - self.monotonic()) / SECOND, _RECHECK_SECONDS)
        if wall < NEVER:
            seconds = min(seconds, (wall - self.now()) / SECOND, _RECHECK_SECONDS)
        return trio.move_on_after(max(seconds, 0))

    async def wait(self, bell: Bell, deadline: int = NEVER, *, wall: int = NEVER, name: str = "") -> None:
        """An actor's one wait: until its bell rings, or an `alarm` for its state machine's deadlines goes off.

        An actor whose turns others can take gives its `name`, by which a replay orders alarms that tie.
        """
        if deadline >= NEVER and wall >= NEVER:
            await bell.wait()
        else:
            with self.alarm(deadline, wall=wall):
                await bell.wait()

    def _move_alarm(self, bell: Bell, deadline: int = NEVER, *, wall: int = NEVER, name: str = "") -> None:
        """Gives new deadlines to an actor that is in `wait`. On any clock but a replay's, it wakes to set its own."""
        bell.ring()

    def _call_in_turn(self, work: Callable[[], None]) -> bool:
        """Has `work` called when `_wait_venue_turn` would return, with no task woken. Only a replay's agrees."""
        return False

    async def wait_turn(self, deadline: int, stand_in: StandIn | None = None) -> None:
        """For sources: waits for the monotonic `deadline`, and on a virtual clock until all due by it has been done.

        A replay's clock offers each turn to `stand_in` first, and returns at the one that it declines.
        """
        await self.sleep_until_monotonic(deadline)

    async def _wait_venue_turn(self) -> None:
        """As a `wait_turn` for now, but on a replay after all of this instant's rows."""
        await self.wait_turn(self.monotonic())

    async def _wait_last_turn(self, deadline: int) -> None:
        """As `wait_turn`, but on a replay also after the turns that others ask for meanwhile."""
        await self.wait_turn(deadline)

    async def in_thread(self, work: Callable[[], T]) -> T:
        """Runs blocking work off the event loop. Virtual clocks run it in place, so that it takes no time."""
        if self.virtual:
            await trio.lowlevel.checkpoint()
            return work()
        return await trio.to_thread.run_sync(work)

    def watch(self, reader: Reader) -> None:
        """Only a replay's clock waits for bots."""

    def unwatch(self, reader: Reader) -> None:
        """Undoes `watch`."""

    def waiting(self) -> AbstractContextManager[object]:
        """Marks the current task as waiting for the runtime, which a replay takes as leave to move on."""
        return nullcontext()

    def nudge(self) -> None:
        """Says that a `Reader` has changed."""

    def move_on_for(self, reader: Reader, events: Sized, reports: Sized) -> None:
        """For a reader that is about to wait: a replay moves on in its task until either queue has some."""

    def next_alarm(self) -> int:
        """The time up to which a source may run ahead in one batch. Only a replay's clock allows any."""
        return self.monotonic()

    async def run(self) -> None:
        """Moves the time, for a clock that needs a task to do so."""


class SimulatedClock(Clock):
    """Follows trio's `MockClock` from a chosen start, to the microsecond. Make it inside the trio run."""

    virtual = True
    slice_seconds = 0.0  # Real time must not decide the schedule.

    def __init__(self, start: int, seed: int | None = 0) -> None:
        super().__init__(seed)
        self._start = start
        self._seconds = trio.lowlevel.current_clock().current_time
        self._origin = self._seconds()
        self._wall_alarms: dict[trio.CancelScope, None] = {}

    def now(self) -> int:
        return self.monotonic() + self._stepped

    def monotonic(self) -> int:
        return self._start + round((self._seconds() - self._origin) * 1e6) * MICROSECOND

    def step(self, by: int) -> None:
        """Sets the wall time forward by that many nanoseconds, or back if negative. `monotonic` does not move."""
        self._last_step, self._stepped = (self._stepped, self.monotonic()), self._stepped + by
        for scope in self._wall_alarms:
            scope.cancel()

    def _notice_step(self) -> None:
        """`step` has told it."""

    async def sleep(self, seconds: float) -> None:
        await self.sleep_until_monotonic(self.monotonic() + nanoseconds(seconds))

    def move_on_after(self, seconds: float) -> trio.CancelScope:
        return self._scope(self.monotonic() + nanoseconds(seconds))

    def alarm(self, deadline: int = NEVER, *, wall: int = NEVER) -> AbstractContextManager[trio.CancelScope]:
        return self._scope(deadline) if wall >= NEVER else self._until_a_step(min(deadline, wall - self._stepped))

    @contextmanager
    def _until_a_step(self, deadline: int) -> Iterator[trio.CancelScope]:
        with self._scope(deadline) as scope:
            self._wall_alarms[scope] = None
            try:
                yield scope
            finally:
                del self._wall_alarms[scope]

    def _scope(self, deadline: int) -> trio.CancelScope:
        microseconds = -((self._start - deadline) // MICROSECOND)  # Rounded up.
        return trio.move_on_at(math.inf if deadline >= NEVER else self._origin + microseconds / 1e6)

    async def wait_turn(self, deadline: int, stand_in: StandIn | None = None) -> None:
        from trio.testing import wait_all_tasks_blocked

        await self.sleep_until_monotonic(deadline)
        await wait_all_tasks_blocked()
