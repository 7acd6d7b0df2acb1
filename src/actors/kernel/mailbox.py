"""Bounded mailboxes that carry batches, and the bell that lets one actor wait on several."""

from collections import deque
from typing import Generic, TypeVar

import trio
from trio.lowlevel import Abort, ParkingLot, Task, current_task, reschedule, wait_task_rescheduled

from actors.kernel.errors import require_count

T = TypeVar("T")


class Bell:
    """Wakes one actor. A ring is remembered until the actor next waits, so none is missed."""

    __slots__ = ("_rung", "is_staging", "sleeper")

    def __init__(self) -> None:
        self._rung = False
        self.sleeper: Task | None = None
        # While the actor steps a replay itself. Its channels are empty then, so what is sent goes straight to `ready`.
        self.is_staging = False

    def ring(self) -> None:
        if self.sleeper is None:
            self._rung = True
        else:
            sleeper, self.sleeper = self.sleeper, None
            reschedule(sleeper)

    async def wait(self) -> None:
        if self._rung:
            await trio.lowlevel.checkpoint()
            self._rung = False
        elif self.sleeper is not None:
            raise trio.BusyResourceError("another task is already reading here; give each task its own consumer")
        else:
            self.sleeper = current_task()
            await wait_task_rescheduled(self._abort)

    def _abort(self, _: object) -> Abort:
        self.sleeper = None
        return Abort.SUCCEEDED


class Mailbox(Generic[T]):
    """A trio memory channel of batches, whose bound counts items. It outlives the actor that reads it.

    What does not fit waits in line outside, and its sender waits with it, so the line holds at most one batch for
    each sender. Cancelling a send leaves its items in line: nothing is lost or reordered.
    """

    __slots__ = ("_intake", "_line", "_outflow", "_senders", "bell", "capacity", "queued", "ready")

    def __init__(self, capacity: int, bell: Bell | None = None) -> None:
        require_count("capacity", capacity)
        self.capacity = capacity
        self.bell = bell or Bell()
        self.ready: deque[T] = deque()  # Off the channel for a reader of single items, but still within the bound.
        self._intake, self._outflow = trio.open_memory_channel[list[T]](capacity)
        self.queued = 0
        self._line: deque[T] = deque()
        self._senders = ParkingLot()

    def __len__(self) -> int:
        return self.queued + len(self.ready)

    @property
    def room(self) -> int:
        return self.capacity - self.queued - len(self.ready)

    @property
    def overfull(self) -> bool:
        return bool(self._line)

    def put(self, batch: list[T]) -> None:
        """Takes over the list without waiting. Unless it fitted the `room`, follow with `admitted`."""
        if self._line or len(batch) > self.capacity - self.queued - len(self.ready):
            self._line.extend(batch)
            self._admit()
        elif self.bell.is_staging:
            self.ready += batch
        elif batch:
            self._enqueue(batch)

    def hand_to_reader(self, batch: list[T]) -> None:
        """As `put`, for a batch that fits. A reader that waits at an empty channel gets it directly, as in trio."""
        if self.bell.sleeper is None or self.queued or self._line:
            self.put(batch)
        elif batch:
            self.ready += batch
            self.bell.ring()

    async def admitted(self) -> None:
        """Waits until all that was put is inside."""
        while self._line:
            await self._senders.park()

    async def send(self, batch: list[T]) -> None:
        self.put(batch)
        if self._line:
            await self.admitted()
        else:
            await trio.lowlevel.checkpoint()

    def take(self) -> list[T]:
        """All that is inside, which may be nothing."""
        items = self._dequeue()
        if self.ready:
            items[:0] = self.ready
            self.ready.clear()
        if self._line:
            self._admit()
        return items

    def stage(self) -> None:
        """Moves what has arrived to `ready`, where each item keeps its place in the bound until it is popped."""
        if self._line:
            self._admit()
        self.ready.extend(self._dequeue())

    async def receive(self) -> list[T]:
        """Waits for at least one item and takes all. Cancelling it takes nothing."""
        if len(self):
            self.bell.ring()
        while True:
            await self.bell.wait()
            if items := self.take():
                return items

    def _enqueue(self, batch: list[T]) -> None:
        self.queued += len(batch)
        self._intake.send_nowait(batch)
        self.bell.ring()

    def _dequeue(self) -> list[T]:
        if not self.queued:
            return []
        items = self._outflow.receive_nowait()
        while len(items) < self.queued:
            items += self._outflow.receive_nowait()
        self.queued = 0
        return items

    def _admit(self) -> None:
        if count := min(self.room, len(self._line)):
            self._enqueue([self._line.popleft() for _ in range(count)])
        if not self._line:
            self._senders.unpark_all()
