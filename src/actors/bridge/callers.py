"""How an asyncio task and a thread each wait for a call, and withdraw it when they are interrupted."""

import asyncio
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Coroutine
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

from actors.bridge.activity import awaited_tasks, is_task_busy, is_thread_busy
from actors.bridge.caller_task import Call, CallerTask
from actors.bridge.portal import Portal
from actors.kernel.clock import Reader

T = TypeVar("T")

_THREAD_GRACE_SECONDS = 1.0  # For the threads that it starts or wakes to make their own calls.
_TURNS_TO_REST = 10  # Of the asyncio loop: enough for a result to pass through `gather`, `wait_for` and a queue.


async def settled(outcome: Future[Any]) -> None:
    """Unlike `asyncio.wrap_future`, cancelling this leaves the future alone."""
    if outcome.done():
        return
    loop, done = asyncio.get_running_loop(), asyncio.Event()

    def wake(_: object) -> None:
        with suppress(RuntimeError):  # The loop has closed.
            loop.call_soon_threadsafe(done.set)

    outcome.add_done_callback(wake)
    await done.wait()


def run_blocking(coroutine: Coroutine[Any, Any, T]) -> T:
    """Runs one that waits only through `Threads`, and so needs no event loop."""
    try:
        coroutine.send(None)
    except StopIteration as end:
        return cast(T, end.value)
    raise AssertionError("a blocking call awaited an event loop")


class Callers(ABC):
    """All that differs between the bridges. The code that waits through it is written once, as coroutines."""

    def __init__(self, portal: Portal) -> None:
        self.portal = portal

    async def run(self, work: Callable[[], Awaitable[T]]) -> T:
        await self.finish(call := self.start(Call(work)))
        return call.outcome.result()

    @abstractmethod
    def start(self, call: Call[T]) -> Call[T]:
        """Hands it to the current caller's `CallerTask`."""

    @abstractmethod
    async def finish(self, call: Call[Any]) -> None:
        """Waits for its outcome."""


class Tasks(Callers):
    """The asyncio tasks that use one runtime."""

    def __init__(self, portal: Portal) -> None:
        super().__init__(portal)
        self._caller_tasks: dict[asyncio.Future[Any], CallerTask] = {}
        self._latest: dict[CallerTask, Call[Any]] = {}
        self._answered: tuple[Call[Any], Any, asyncio.Handle | None] | None = None

    def start(self, call: Call[T]) -> Call[T]:
        caller_task = self._caller_task()
        self._latest[caller_task] = call
        self.portal.call(caller_task, call)
        return call

    async def finish(self, call: Call[Any]) -> None:
        caller_task = self._caller_task()
        try:
            if self.portal.runtime.clock.virtual:  # However quick the answer, the tasks that this one woke get a turn.
                await asyncio.sleep(0)
            await settled(call.outcome)
        except BaseException:
            self.portal.post(call.withdraw)
            raise
        finally:
            if self.portal.runtime.clock.virtual:
                notice = self._soon(caller_task, call, caller_task.rests)
                self._answered = call, getattr(asyncio.get_running_loop(), "_ready", ()), notice

    def is_alone_since(self, call: Call[Any] | None) -> bool:
        """Whether the loop has not turned since this call's answer, and has nothing to run but our own notice.

        asyncio has no public way to ask, so with another kind of loop the answer is no.
        """
        if self._answered is None:
            return False
        answered, queue, notice = self._answered
        return answered is call and len(queue) == 1 and queue[0] is notice

    def asker(self) -> "asyncio.Task[Any] | None":
        """The current task, if a replay has to know who asks for a read."""
        with suppress(RuntimeError):  # No loop runs in this thread.
            return asyncio.current_task() if self.portal.runtime.clock.virtual else None
        return None

    def hand_over(self, reader: Reader, asker: "asyncio.Task[Any]") -> None:
        """`wait_for` and its like read in a task of their own, which ends just as the asker's work begins."""
        if asker is not asyncio.current_task() and not asker.done() and not self.portal.stopped.done():
            self.portal.hand_over(reader, self._caller_task(asker))

    def close(self) -> None:
        """A task that outlives the runtime must not keep it in memory."""
        for task in self._caller_tasks:
            task.remove_done_callback(self._on_done)
        self._caller_tasks.clear()
        self._latest.clear()
        self._answered = None

    def _caller_task(self, task: "asyncio.Task[Any] | None" = None) -> CallerTask:
        task = task or asyncio.current_task()
        assert task is not None
        if task not in self._caller_tasks:
            clock = self.portal.runtime.clock
            self._caller_tasks[task] = CallerTask(clock, partial(is_task_busy, task), partial(self._helpers, task))
            task.add_done_callback(self._on_done)
        return self._caller_tasks[task]

    def _helpers(self, task: "asyncio.Future[Any]") -> list[CallerTask | None]:
        """Those that it awaits, also through tasks that have made no call. None stands for anything else."""
        helpers: list[CallerTask | None] = []
        for each in awaited_tasks(task):
            caller_task = self._caller_tasks.get(each)
            helpers += [caller_task] if caller_task else self._helpers(each) or [None]
        return helpers

    def _on_done(self, task: "asyncio.Future[Any]") -> None:
        if caller_task := self._caller_tasks.pop(task, None):
            self._latest.pop(caller_task, None)
            self._soon(caller_task, None, caller_task.leaves)

    def _soon(
        self, caller_task: CallerTask, call: Call[Any] | None, notice: Callable[[], None], turns: int = _TURNS_TO_REST
    ) -> asyncio.Handle | None:
        """Posts the notice once the tasks that this one woke have had their turn, unless it has called again."""
        if self._latest.get(caller_task) is not call:
            return None
        if turns:
            return asyncio.get_running_loop().call_soon(self._soon, caller_task, call, notice, turns - 1)
        self.portal.post(notice)
        return None


class _Presence:
    """Lives in a thread's local storage, which Python clears when the thread ends."""

    def __init__(self, portal: Portal) -> None:
        is_busy = partial(is_thread_busy, threading.get_ident())
        self.caller_task = CallerTask(portal.runtime.clock, is_busy, grace_seconds=_THREAD_GRACE_SECONDS)
        weakref.finalize(self, portal.post, self.caller_task.leaves)


class Threads(Callers):
    """The threads that use one runtime. Its coroutines block, and never yield."""

    def __init__(self, portal: Portal) -> None:
        super().__init__(portal)
        self._local = threading.local()

    def start(self, call: Call[T]) -> Call[T]:
        if not hasattr(self._local, "presence"):
            self._local.presence = _Presence(self.portal)
        self.portal.call(self._local.presence.caller_task, call)
        return call

    async def finish(self, call: Call[Any]) -> None:
        try:
            wait([call.outcome])
        except BaseException:  # Ctrl-C, or a notebook's stop button.
            self.portal.post(call.withdraw)
            raise
