"""Stops a scenario whose bot never gives control back. Virtual time cannot notice that, so this uses real time."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from types import FrameType

import trio

from actors.cli.output import print_error
from actors.scenario.code import FrozenRun

_LOOKS_PER_TIMEOUT = 10
_RETRY_SECONDS = 0.001
_MOST_RAISES = 3


@contextmanager
def watchdog(progress: Callable[[], object], seconds: float) -> Iterator[None]:
    """Raises `FrozenRun` in the running code once `progress` has given the same, other than None, for `seconds`."""
    if not hasattr(signal, "setitimer") or threading.current_thread() is not threading.main_thread():
        yield
        return
    seen: object = None
    since, raises, interval = monotonic(), 0, seconds / _LOOKS_PER_TIMEOUT

    def look(number: int, frame: FrameType | None) -> None:
        nonlocal seen, since, raises
        if (now := progress()) is None or now != seen:
            seen, since, raises = now, monotonic(), 0
        elif (idle := monotonic() - since) < seconds + raises * interval:
            pass
        elif trio.lowlevel.in_trio_run() and trio.lowlevel.currently_ki_protected() and idle < 2 * seconds:
            signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS, interval)  # trio's own code must not be cut short.
        elif (raises := raises + 1) > _MOST_RAISES:
            print_error("a bot has frozen the run, and catches every attempt to stop it; look for a bare `except:`")
            os._exit(1)
        else:
            raise FrozenRun(f"no progress in {seconds:g}s of real time")

    handler = signal.signal(signal.SIGALRM, look)
    signal.setitimer(signal.ITIMER_REAL, interval, interval)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, handler)
