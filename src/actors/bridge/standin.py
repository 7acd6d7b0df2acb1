"""The trio task that stands in for one asyncio task or thread, so that the runtime sees an ordinary bot.

It makes its caller's calls, reads included, and ends when its caller does. So a replay knows who is working on an
event, who sleeps and who has gone, by the same rules as for trio.
"""

import math
from collections import deque
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any, Generic, TypeVar

import trio

from actors.kernel.clock import Clock, Reader
from actors.kernel.mailbox import Bell

T = TypeVar("T")


class Call(Generic[T]):
    """Only the runtime's thread settles `outcome`. It is cancelled if the call was withdrawn in time."""

    def __init__(self, work: Callable[[], Awaitable[T]]) -> None:
        self.outcome = Future[T]()
        self._work = work
        self._scope = trio.CancelScope()

    def withdraw(self) -> None:
        self._scope.cancel()

    async def run(self) -> None:
        with self._scope:
            try:
                result = await self._work()
            except Exception as error:
                self.outcome.set_exception(error)
            else:
                self.outcome.set_result(result)
        if self._scope.cancelled_caught:
            self.outcome.cancel()
            self.outcome.set_running_or_notify_cancel()  # Wakes a thread that waits.


class StandIn:
    """Its methods belong to the runtime's thread.

    A replay lets every trio task run until it blocks before time moves on. A caller runs out of sight, so after each
    answer time is held for it: until it calls again, `rests` or leaves, and for `grace_seconds` at most.
    """

    def __init__(self, clock: Clock, grace_seconds: float = math.inf) -> None:
        self._clock, self._grace_seconds = clock, grace_seconds
        self._calls: deque[Call[Any]] = deque()  # One, and those before it that are being withdrawn.
        self._bell = Bell()
        self._started = self._left = self._resting = False

    def accept(self, call: Call[Any], nursery: trio.Nursery) -> None:
        self._calls.append(call)
        self._resting = False
        self._bell.ring()
        if not self._started:
            self._started = True
            nursery.start_soon(self._run, name="bridge stand-in")

    def rests(self) -> None:
        self._resting = True
        self._bell.ring()

    def leaves(self) -> None:
        self._left = True
        self._bell.ring()

    async def _run(self) -> None:
        while self._calls or not self._left:
            if not self._calls:
                await self._bell.wait()
                continue
            await self._calls.popleft().run()
            if self._clock.virtual:
                await self._hold_time()
        self._clock.nudge()

    async def _hold_time(self) -> None:
        turn = Reader(trio.lowlevel.current_task(), in_loop=True)
        self._clock.watch(turn)
        try:
            with trio.move_on_after(self._grace_seconds):
                while not (self._calls or self._resting or self._left):
                    await self._bell.wait()
        finally:
            self._clock.unwatch(turn)
