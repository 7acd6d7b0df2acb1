"""The runtime's one source of time, jitter and ids."""

import math
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from random import Random
from typing import TypeVar

import attrs
import trio

from actors.kernel.mailbox import Bell
from actors.kernel.times import MICROSECOND, NEVER, SECOND, nanoseconds

T = TypeVar("T")

_WALL_CHECK_SECONDS = 10.0  # trio's timers stand still while the machine sleeps, so long waits look at the wall again.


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
    slice_seconds = 0.001  # How long a bot with events at hand may go on before other tasks get a turn.

    def __init__(self, seed: int | None = None) -> None:
        self.random = Random(seed)
        self._ids = Random(self.random.getrandbits(64))  # Apart, so that drawing an id never shifts the jitter.

    def now(self) -> int:
        """Nanoseconds since 1970 UTC."""
        return time.time_ns()

    def new_id(self) -> str:
        """Sixteen hex digits. Under a seed, the same ones in every run."""
        return f"{self._ids.getrandbits(64):016x}"

    async def sleep(self, seconds: float) -> None:
        await trio.sleep(seconds)

    async def sleep_until(self, deadline: int) -> None:
        await trio.lowlevel.checkpoint()
        while self.now() < deadline:
            with self.alarm(deadline):
                await trio.sleep_forever()

    def move_on_after(self, seconds: float) -> AbstractContextManager[trio.CancelScope]:
        """Like `trio.move_on_after`, on this clock."""
        return trio.move_on_after(seconds)

    def alarm(self, deadline: int) -> AbstractContextManager[trio.CancelScope]:
        """For actors: cancels the block by `deadline`, or sooner. Unlike a sleep, it never makes a replay move on."""
        seconds = math.inf if deadline >= NEVER else min(max(deadline - self.now(), 0) / SECOND, _WALL_CHECK_SECONDS)
        return trio.move_on_after(seconds)

    async def wait(self, bell: Bell, deadline: int) -> None:
        """An actor's one wait: until its bell rings or its state machine's deadline comes."""
        if deadline >= NEVER:
            await bell.wait()
        else:
            with self.alarm(deadline):
                await bell.wait()

    async def wait_turn(self, deadline: int) -> None:
        """For sources: on a virtual clock, waits for `deadline` and then until all that was due by it has been done."""
        await self.sleep_until(deadline)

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

    def next_alarm(self) -> int:
        """The time up to which a source may run ahead in one batch. Only a replay's clock allows any."""
        return self.now()

    async def run(self) -> None:
        """Moves the time, for a clock that needs a task to do so."""


class SimulatedClock(Clock):
    """Follows trio's `MockClock` from a chosen start, to the microsecond. Make it inside the trio run."""

    virtual = True
    slice_seconds = 0.0  # Real time must not decide the schedule.

    def __init__(self, start: int, seed: int | None = 0) -> None:
        super().__init__(seed)
        self._start = start
        self._origin = trio.current_time()

    def now(self) -> int:
        return self._start + round((trio.current_time() - self._origin) * 1e6) * MICROSECOND

    async def sleep(self, seconds: float) -> None:
        await self.sleep_until(self.now() + nanoseconds(seconds))

    def move_on_after(self, seconds: float) -> trio.CancelScope:
        return self.alarm(self.now() + nanoseconds(seconds))

    def alarm(self, deadline: int) -> trio.CancelScope:
        microseconds = -((self._start - deadline) // MICROSECOND)  # Rounded up.
        return trio.move_on_at(math.inf if deadline >= NEVER else self._origin + microseconds / 1e6)

    async def wait_turn(self, deadline: int) -> None:
        from trio.testing import wait_all_tasks_blocked

        await self.sleep_until(deadline)
        await wait_all_tasks_blocked()
