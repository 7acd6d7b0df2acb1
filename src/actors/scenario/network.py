"""The network between the runtime and a scenario's providers and venues, which a step can make lose, repeat or lag."""

from collections import Counter
from collections.abc import Callable
from itertools import count
from typing import Generic, TypeVar

from sortedcontainers import SortedDict

from actors.kernel.clock import Clock
from actors.kernel.mailbox import Bell
from actors.kernel.times import NEVER
from actors.scenario.fault_kinds import Fault
from actors.scenario.steps import Trouble

T = TypeVar("T")


class NetworkPath(Generic[T]):
    """One direction. It delivers at once, unless in trouble. What it delays is overtaken by what is sent afterwards."""

    def __init__(self, clock: Clock, deliver: Callable[[T], None], fired: Counter[Fault]) -> None:
        self.calm_at = 0  # When the last trouble will be over, and all that it delayed has arrived.
        self._clock, self._deliver, self._fired = clock, deliver, fired
        self._troubles: list[tuple[int, Trouble, Fault | None]] = []
        self._delayed: SortedDict[tuple[int, int], T] = SortedDict()
        self._order = count()
        self._bell = Bell()

    def disturb(self, trouble: Trouble, fault: Fault | None = None) -> None:
        """`fault` is counted for each message that meets the trouble."""
        end = self._clock.monotonic() + trouble.lasting
        self._troubles.append((end, trouble, fault))
        self.calm_at = max(self.calm_at, end + trouble.delay)

    def send(self, message: T, *, may_duplicate: bool = True) -> None:
        if not self._troubles:
            self._deliver(message)
            return
        now = self._clock.monotonic()
        self._troubles = [each for each in self._troubles if now < each[0]]
        self._fired.update(fault for _, _, fault in self._troubles if fault)
        troubles = [trouble for _, trouble, _ in self._troubles]
        if any(trouble.lose for trouble in troubles):
            return
        delay = max((trouble.delay for trouble in troubles), default=0)
        if may_duplicate and any(trouble.duplicate for trouble in troubles):
            self._deliver(message)
        if delay:
            self._delayed[now + delay, next(self._order)] = message
            self._bell.ring()
        else:
            self._deliver(message)

    async def run(self) -> None:
        while True:
            await self._clock.wait(self._bell, self._next_arrival())
            while self._next_arrival() <= self._clock.monotonic():
                self._deliver(self._delayed.popitem(0)[1])

    def _next_arrival(self) -> int:
        return self._delayed.peekitem(0)[0][0] if self._delayed else NEVER
