"""Supervisors as in Erlang/OTP. A supervisor's `run` can be another's child, which makes the tree."""

from collections import deque
from collections.abc import Awaitable, Callable, Iterable
from enum import Enum, auto

import attrs
import trio
from msgspec import Struct, field

from actors.kernel.backoff import AT_ONCE, Backoff
from actors.kernel.clock import Clock
from actors.kernel.errors import (
    ActorsError,
    ConfigurationError,
    OutageError,
    PartialOutageError,
    describe,
    leaves,
    sole,
)
from actors.kernel.mailbox import Bell
from actors.kernel.times import NEVER, nanoseconds


class Strategy(Enum):
    """Who restarts with a failed child: nobody, everybody, or those started after it."""

    ONE_FOR_ONE = auto()
    ONE_FOR_ALL = auto()
    REST_FOR_ONE = auto()


class Restart(Enum):
    """When a child restarts: whenever it ends, only when it raises, or never."""

    PERMANENT = auto()
    TRANSIENT = auto()
    TEMPORARY = auto()


class EscalationError(ActorsError):
    """A supervisor has spent its restart budget. The last failure is the cause."""


class Budget(Struct, frozen=True):
    restarts: int = 5
    seconds: float = 60.0


class Child(Struct, frozen=True):
    name: str
    run: Callable[[], Awaitable[object]]
    restart: Restart = Restart.PERMANENT
    backoff: Backoff = AT_ONCE
    supervisor: "Supervisor | None" = None
    depth: Callable[[], int] | None = None  # Of its mailbox, for status reports.


class Failure(Struct, frozen=True):
    """What a supervisor reports. `restart_in` is None when the child will not be restarted."""

    actor: str
    error: BaseException
    restart_in: float | None


@attrs.frozen
class ActorStatus:
    name: str
    running: bool
    restarts: int = 0
    mailbox_depth: int | None = None
    last_error: str | None = None
    children: tuple["ActorStatus", ...] = ()


class _Slot(Struct, eq=False):
    child: Child
    scope: trio.CancelScope | None = None
    stopped: trio.Event = field(default_factory=trio.Event)
    started_at: int = 0
    failures: int = 0
    restarts: int = 0
    last_error: str | None = None


class Supervisor:
    """Starts its children in order, restarts them by its strategy, and stops them in reverse when cancelled.

    An outage costs no budget, and a `ConfigurationError` is passed up at once.
    """

    def __init__(
        self,
        name: str,
        clock: Clock,
        strategy: Strategy = Strategy.ONE_FOR_ONE,
        budget: Budget = Budget(),  # noqa: B008
        report: Callable[[Failure], None] = lambda failure: None,
    ) -> None:
        self.name, self.clock, self.strategy, self.budget, self.report = name, clock, strategy, budget, report
        self._slots: dict[str, _Slot] = {}
        self._starts: dict[_Slot, int] = {}
        self._exits: dict[_Slot, BaseException | None] = {}
        self._spent = deque[int]()
        self._bell = Bell()
        self._running = False

    def add(self, child: Child) -> None:
        """Works before and during `run`."""
        if child.name in self._slots:
            raise ConfigurationError(f"{self.name} already has an actor named {child.name!r}")
        slot = self._slots[child.name] = _Slot(child)
        self._starts[slot] = -NEVER
        self._bell.ring()

    def remove(self, name: str) -> None:
        """Cancels a child, if there is one by that name, and forgets it."""
        if slot := self._slots.pop(name, None):
            self._starts.pop(slot, None)
            self._exits.pop(slot, None)
            if slot.scope:
                slot.scope.cancel()

    async def stop_children(self) -> None:
        """Ahead of its own end. None of them is restarted."""
        self._starts.clear()
        await self._stop(self._slots.values())

    def as_child(self) -> Child:
        return Child(self.name, self.run, supervisor=self)

    def status(self) -> ActorStatus:
        return ActorStatus(self.name, self._running, children=tuple(map(_status, self._slots.values())))

    async def run(self) -> None:
        self._starts = dict.fromkeys(self._slots.values(), -NEVER)
        self._exits.clear()
        self._spent.clear()
        self._running = True
        try:
            async with trio.open_nursery() as nursery:
                try:
                    await self._supervise(nursery)
                finally:
                    await self._stop(self._slots.values())
        except BaseExceptionGroup as group:
            failure = sole(group)
        finally:
            self._running = False
        raise failure

    async def _supervise(self, nursery: trio.Nursery) -> None:
        while True:
            while self._exits:
                slot = next(iter(self._exits))
                await self._handle_exit(slot, self._exits.pop(slot))
            now = self.clock.monotonic()
            for slot in [slot for slot, due in self._starts.items() if due <= now]:
                if self._starts.pop(slot, None) is not None:
                    slot.scope, slot.stopped, slot.started_at = trio.CancelScope(shield=True), trio.Event(), now
                    nursery.start_soon(self._run_child, slot, slot.scope, name=slot.child.name)
                    await trio.lowlevel.checkpoint()  # Lets it begin before the next one does.
            await self.clock.wait(self._bell, min(self._starts.values(), default=NEVER))

    async def _run_child(self, slot: _Slot, scope: trio.CancelScope) -> None:
        error = None
        try:
            with scope:  # Shielded, so that only the supervisor decides the order of stopping.
                await slot.child.run()
        except Exception as raised:
            error = sole(raised)
            slot.last_error = describe(error)
        finally:
            slot.scope = None
            slot.stopped.set()
        if not scope.cancel_called:
            self._exits[slot] = error
            self._bell.ring()
        elif error:
            self.report(Failure(slot.child.name, error, None))

    async def _handle_exit(self, slot: _Slot, error: BaseException | None) -> None:
        child = slot.child
        if child.restart is Restart.TEMPORARY or (error is None and child.restart is Restart.TRANSIENT):
            del self._slots[child.name]
            if error:
                self.report(Failure(child.name, error, None))
            return
        error = error or ActorsError(f"{child.name} returned")
        if fatal := self._charge(child.name, error):
            self.report(Failure(child.name, error, None))
            raise fatal
        delay = self._delay(slot, error)
        self.report(Failure(child.name, error, delay))
        group = self._restart_group(slot)
        await self._stop(group)
        due = self.clock.monotonic() + nanoseconds(delay) if delay else -NEVER
        for member in group:
            self._exits.pop(member, None)
            self._starts.pop(member, None)
            if member.child.restart is Restart.TEMPORARY:
                self.remove(member.child.name)
            elif self._slots.get(member.child.name) is member:
                member.restarts += 1
                self._starts[member] = due

    def _charge(self, name: str, error: BaseException) -> BaseException | None:
        """Spends budget on a failure, and gives the error to pass up if there must be no restart."""
        if fatal := next((leaf for leaf in leaves(error) if isinstance(leaf, ConfigurationError)), None):
            return fatal
        if all(isinstance(leaf, OutageError | ConnectionError | TimeoutError) for leaf in leaves(error)):
            return None
        now = self.clock.monotonic()
        self._spent.append(now)
        while self._spent[0] < now - nanoseconds(self.budget.seconds):
            self._spent.popleft()
        if len(self._spent) <= self.budget.restarts:
            return None
        if isinstance(error, EscalationError):
            return error
        often = f" {len(self._spent)} times in {self.budget.seconds:g} s" if len(self._spent) > 1 else ""
        escalation = EscalationError(f"{name} failed{often}, so {self.name} gave up: {describe(error)}")
        escalation.__cause__ = error
        return escalation

    def _delay(self, slot: _Slot, error: BaseException) -> float:
        backoff = slot.child.backoff
        if isinstance(error, PartialOutageError):
            slot.failures = 0
            return 0.0
        was_healthy = self.clock.monotonic() - slot.started_at >= nanoseconds(backoff.healthy_after)
        slot.failures = 1 if was_healthy else slot.failures + 1
        asked = [leaf.retry_after for leaf in leaves(error) if isinstance(leaf, OutageError)]
        return max([backoff.delay(slot.failures, self.clock.random), *asked])

    def _restart_group(self, failed: _Slot) -> list[_Slot]:
        if self.strategy is Strategy.ONE_FOR_ONE:
            return [failed]
        slots = list(self._slots.values())
        return slots if self.strategy is Strategy.ONE_FOR_ALL else slots[slots.index(failed) :]

    async def _stop(self, slots: Iterable[_Slot]) -> None:
        with trio.CancelScope(shield=True):
            for slot in reversed(list(slots)):
                if slot.scope:
                    slot.scope.cancel()
                    await slot.stopped.wait()


def _status(slot: _Slot) -> ActorStatus:
    child = slot.child
    return ActorStatus(
        name=child.name,
        running=slot.scope is not None,
        restarts=slot.restarts,
        mailbox_depth=child.depth() if child.depth else None,
        last_error=slot.last_error,
        children=child.supervisor.status().children if child.supervisor else (),
    )
