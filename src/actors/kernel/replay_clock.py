"""A recording's time, which moves only when everything due has been done and every bot is waiting.

The clock's own task sees to that. But a trip through the scheduler costs more than a frame does, so while no other task
can run, a bot that comes back for its next event moves the time itself. Both go through `_advance`.
"""

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Iterator, Sized
from contextlib import AbstractContextManager, contextmanager
from contextvars import copy_context
from itertools import count

import trio
from trio.lowlevel import Task, enable_ki_protection
from trio.testing import wait_all_tasks_blocked

from actors.kernel.clock import Clock, Reader, StandIn
from actors.kernel.mailbox import Bell
from actors.kernel.times import NEVER, nanoseconds

# At equal times, actors' alarms go first, then sleeps and time-outs, then sources' rows, and then paper venues. Each
# kind goes in the order set. But when a dispatcher or a merge window last set its alarm depends on who took its turns,
# so those alarms follow the others, by name.
_ALARM, _TIMER, _TURN, _VENUE_TURN, _LAST_TURN = range(5)
_RECHECK_SECONDS = 0.05  # A task's end rings no bell.
PATIENCE_SECONDS = 5.0  # Of real time, after which a bot that holds up other waiters is taken to depend on them.
_OUTSIDE = ("trio._threads", "trio._socket", "trio._core._io", "trio._subprocess")


class _Timer:
    __slots__ = ("error", "fire", "stand_in")

    def __init__(self, fire: Callable[[], None], stand_in: StandIn | None = None) -> None:
        self.fire, self.stand_in = fire, stand_in
        self.error: BaseException | None = None  # That the stand-in raised.


_Entry = tuple[int, int, str, int, _Timer]  # Deadline, rank, actor's name and number put it in order.


class _Runnable(trio.abc.Instrument):
    """The tasks that wait for a turn. None stands for those that did so before it was added."""

    def __init__(self) -> None:
        self.tasks: set[Task | None] = {None}
        self.task_scheduled = self.tasks.add  # type: ignore[method-assign, assignment]
        self.before_task_step = self.tasks.discard  # type: ignore[method-assign, assignment]


class ReplayClock(Clock):
    """Independent of trio's own clock, so a replay can run inside any program."""

    virtual = True
    can_step = True
    slice_seconds = math.inf  # Real time must not decide the schedule, and a bot must not yield for each event.

    def __init__(self, start: int, seed: int | None = 0) -> None:
        super().__init__(seed)
        self._now = start
        self._timers: list[_Entry] = []  # In order.
        self._alarms: dict[Bell, _Entry] = {}  # Of the actors that are in `wait`.
        self._order = count()
        self._readers: list[Reader] = []
        self._waiters: list[Task | None] = []  # None is a time-out, inside which a task may still be working.
        self._drivers = 0  # Timers that are a reason to move on. Alarms are not, or idle actors would run time away.
        self._bell = Bell()
        self._instrument = _Runnable()
        self.runnable = self._instrument.tasks
        self._context = copy_context()  # So that a bot's decimal precision is not that of the actors that it steps.

    def now(self) -> int:
        return self._now

    def monotonic(self) -> int:
        """A recording's time never goes back, so one reading serves for both."""
        return self._now

    def to_monotonic(self, wall: int) -> int:
        return wall

    def stamped_at(self, stamp: int) -> int:
        return stamp

    async def sleep(self, seconds: float) -> None:
        await self.sleep_until(self._now + nanoseconds(seconds))

    async def sleep_until(self, deadline: int) -> None:
        with self.waiting():
            await self._wait_for(deadline, _TIMER)

    async def sleep_until_monotonic(self, deadline: int) -> None:
        await self.sleep_until(deadline)

    async def wait_turn(self, deadline: int, stand_in: StandIn | None = None) -> None:
        await self._wait_for(deadline, _TURN, stand_in)

    async def _wait_venue_turn(self) -> None:
        await self._wait_for(self._now, _VENUE_TURN)

    async def _wait_last_turn(self, deadline: int) -> None:
        await self._wait_for(deadline, _LAST_TURN)

    @contextmanager
    def move_on_after(self, seconds: float) -> Iterator[trio.CancelScope]:
        with self._waiter(None), self._scope(self._now + nanoseconds(seconds), _TIMER) as scope:
            yield scope

    def alarm(self, deadline: int = NEVER, *, wall: int = NEVER) -> AbstractContextManager[trio.CancelScope]:
        return self._scope(min(deadline, wall), _ALARM)

    async def wait(self, bell: Bell, deadline: int = NEVER, *, wall: int = NEVER, name: str = "") -> None:
        """The alarm rings the bell, which costs far less than cancelling the wait."""
        self._move_alarm(bell, deadline, wall=wall, name=name)
        try:
            await bell.wait()
        finally:
            self._move_alarm(bell)

    def _move_alarm(self, bell: Bell, deadline: int = NEVER, *, wall: int = NEVER, name: str = "") -> None:
        if entry := self._alarms.pop(bell, None):
            self._unset(entry, drives=False)
        if (deadline := min(deadline, wall)) <= self._now:
            bell.ring()
        elif deadline < NEVER:
            self._alarms[bell] = self._set(deadline, _ALARM, _Timer(bell.ring), drives=False, name=name)

    def _call_in_turn(self, work: Callable[[], None]) -> bool:
        def fire() -> None:
            self._drivers -= 1
            work()

        self._set(self._now, _VENUE_TURN, _Timer(fire, lambda now: None), drives=True)
        return True

    def waiting(self) -> AbstractContextManager[None]:
        return self._waiter(trio.lowlevel.current_task())

    @contextmanager
    def _waiter(self, task: Task | None) -> Iterator[None]:
        self._waiters.append(task)
        self._bell.ring()
        try:
            yield
        finally:
            self._waiters.remove(task)

    def watch(self, reader: Reader) -> None:
        self._readers.append(reader)

    def unwatch(self, reader: Reader) -> None:
        self._readers.remove(reader)
        self._bell.ring()

    def nudge(self) -> None:
        self._bell.ring()

    def next_alarm(self) -> int:
        return self._timers[0][0] if self._timers else NEVER

    @enable_ki_protection
    def move_on_for(self, reader: Reader, events: Sized, reports: Sized) -> None:
        if self.runnable or reader.parked:
            return
        if len(self._readers) > 1:
            reader.parked = True  # As it would be by the time that the clock's task looked.
            is_held = any(map(self._is_working, self._readers))
            reader.parked = False
            if is_held:
                return
        timers = self._timers
        while timers and timers[0][-1].stand_in:
            self._context.run(self._advance)
            if events or reports or self.runnable:
                return

    async def run(self) -> None:
        trio.lowlevel.add_instrument(self._instrument)
        try:
            await self._keep_moving()
        finally:
            self._instrument.tasks.add(None)
            trio.lowlevel.remove_instrument(self._instrument)

    async def _keep_moving(self) -> None:
        held_since = None
        while True:
            await wait_all_tasks_blocked()
            self._instrument.tasks.discard(None)
            if self.runnable:  # Another task has waited for the same moment.
                continue
            working = [reader for reader in self._readers if self._is_working(reader)]
            wanted = self._waiters or any(reader.parked for reader in self._readers)
            if wanted and not working and self._drivers and self._timers:
                held_since = None
                while self._advance() and not self.runnable:
                    pass
                continue
            if not (wanted and working):
                held_since = None
            elif held_since is None:
                held_since = trio.current_time()
            elif trio.current_time() - held_since > PATIENCE_SECONDS:
                for reader in working:
                    self._excuse(reader)
            with trio.move_on_after(_RECHECK_SECONDS if working else float("inf")):
                await self._bell.wait()

    def _advance(self) -> bool:
        """Moves to the first timer. Says whether a stand-in took it, so that no task had to be woken for it."""
        deadline, rank, name, _, timer = self._timers.pop(0)
        if deadline > self._now:
            self._now = deadline
        if timer.stand_in is not None:
            number = next(self._order)
            try:
                if (following := timer.stand_in(self._now)) is not None:
                    insort(self._timers, (following, rank, name, number, timer))
                    return True
            except BaseException as error:  # It is the source's, whichever task this is.
                timer.error = error
        timer.fire()
        return False

    def _is_working(self, reader: Reader) -> bool:
        if reader.parked or reader.excused or reader.task is None or reader.task_has_ended:
            return False
        if reader.waits_through_others and self._waiters and not _calls_out(reader.task):
            return False
        return not self._is_waiting(reader.task, reader.nursery_depth)

    def _is_waiting(self, task: Task, nursery_depth: int = 0) -> bool:
        """A task that has started others since it last read is waiting if they all are."""
        if task in self._waiters or any(reader.parked and reader.task is task for reader in self._readers):
            return True
        children = [child for nursery in task.child_nurseries[nursery_depth:] for child in nursery.child_tasks]
        return bool(children) and all(self._is_waiting(child) for child in children)

    def _excuse(self, reader: Reader) -> None:
        """Only a bot that waits for other tasks can be waiting for the replay. An outside call may take its time."""
        if not reader.has_read:
            reader.excused = True
        elif reader.task and not _calls_out(reader.task):
            reader.excused = not reader.in_loop
            reader.waits_through_others = reader.in_loop and bool(self._waiters)

    async def _wait_for(self, deadline: int, rank: int, stand_in: StandIn | None = None) -> None:
        bell = Bell()
        entry = self._set(deadline, rank, timer := _Timer(bell.ring, stand_in), drives=deadline < NEVER)
        try:
            await bell.wait()
        except BaseException:
            if stand_in:  # Each turn that it took has moved the timer.
                entry = next((each for each in self._timers if each[-1] is timer), entry)
            raise
        finally:
            self._unset(entry, drives=deadline < NEVER)
        if timer.error:
            raise timer.error

    @contextmanager
    def _scope(self, deadline: int, rank: int) -> Iterator[trio.CancelScope]:
        drives = rank != _ALARM and deadline < NEVER
        with trio.CancelScope() as scope:
            if deadline <= self._now:
                scope.cancel()
            entry = self._set(deadline, rank, _Timer(scope.cancel), drives=drives)
            try:
                yield scope
            finally:
                self._unset(entry, drives=drives)

    def _set(self, deadline: int, rank: int, timer: _Timer, *, drives: bool, name: str = "") -> _Entry:
        """The timer must not keep its entry: such cycles would give the garbage collector work for each order."""
        insort(self._timers, entry := (deadline, rank, name, next(self._order), timer))
        if drives:
            self._drivers += 1
            self._bell.ring()
        return entry

    def _unset(self, entry: _Entry, *, drives: bool) -> None:
        index = bisect_left(self._timers, entry)
        if index < len(self._timers) and self._timers[index] is entry:
            del self._timers[index]
        self._drivers -= drives


def _calls_out(task: Task) -> bool:
    """Whether it waits for a thread, a socket or real time."""
    for frame, _ in task.iter_await_frames():
        module = frame.f_globals.get("__name__", "")
        if module.startswith(_OUTSIDE) or (module, frame.f_code.co_name) == ("trio._timeouts", "sleep_until"):
            return True
    return False
