"""Runs a trio program on virtual time, with a seeded task schedule.

trio shuffles runnable tasks, and its only switch for that is private. No other module may touch it.
"""

import gc
import signal
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from random import Random
from typing import TypeVar

import trio
from trio._core import _run
from trio.testing import MockClock

from actors.kernel.clock import SimulatedClock
from actors.kernel.errors import ActorsError

T = TypeVar("T")

DEFAULT_START = 1_767_623_400_000_000_000  # 2026-01-05T14:30:00Z, a Monday as New York opens.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def simulate(main: Callable[[SimulatedClock], Awaitable[T]], *, seed: int = 0, start: int = DEFAULT_START) -> T:
    """Runs `main(clock)`. Time jumps ahead whenever every task is blocked, and a seed fixes every interleaving."""

    async def with_clock() -> T:
        try:
            return await main(SimulatedClock(start, seed))
        finally:
            # trio closes its wakeup socket before it unregisters it, and a signal in between prints an error.
            with suppress(ValueError):  # Only the main thread has one.
                signal.set_wakeup_fd(-1)

    with seeded_schedule(seed):
        return trio.run(with_clock, clock=MockClock(autojump_threshold=0))


@contextmanager
def seeded_schedule(seed: int) -> Iterator[None]:
    internals = vars(_run)
    shuffler, was_allowed = internals.get("_r"), internals.get("_ALLOW_DETERMINISTIC_SCHEDULING")
    if not isinstance(shuffler, Random) or not isinstance(was_allowed, bool):
        raise ActorsError(f"trio {trio.__version__} has changed its scheduling switch, so runs would not be repeatable")
    state = shuffler.getstate()
    internals["_ALLOW_DETERMINISTIC_SCHEDULING"] = True
    shuffler.seed(seed)
    try:
        yield
    finally:
        internals["_ALLOW_DETERMINISTIC_SCHEDULING"] = was_allowed
        shuffler.setstate(state)


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """For a scenario or a backtest. They make few cycles, and looking for those would take a tenth of the time."""
    young, *older = gc.get_threshold()
    gc.set_threshold(young and max(young, _OBJECTS_BETWEEN_COLLECTIONS), *older)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)
