"""The first signal asks for a stop and the second ends the process. Both work even if a bot blocks the loop."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import trio

LAST_SECONDS = 3.0  # After the shutdown's own time, to close the journal, the recording and the log.
_FAREWELL_SECONDS = 0.2


class Signals:
    def __init__(self, timeout_seconds: float) -> None:
        self.stop = trio.Event()
        self._token: trio.lowlevel.TrioToken | None = None
        self._received = False
        self._watchdog = threading.Timer(timeout_seconds + LAST_SECONDS, _exit, [1, "could not stop in time"])
        self._watchdog.daemon = True

    @contextmanager
    def handled(self) -> Iterator[None]:
        before = {number: signal.signal(number, self._handle) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            self._watchdog.cancel()
            for number, handler in before.items():
                signal.signal(number, handler)

    def attach(self) -> None:
        """From now on `stop` is set by the first signal, or at once if that has come already."""
        self._token = trio.lowlevel.current_trio_token()
        if self._received:
            self.stop.set()

    def _handle(self, number: int, _: object) -> None:
        if self._received:
            _exit(128 + number, "stopped at once")
        self._received = True
        self._watchdog.start()
        if self._token:
            with suppress(trio.RunFinishedError):
                self._token.run_sync_soon(self.stop.set)


def _exit(code: int, reason: str) -> None:
    """The words go on a thread of their own, since standard error may be the very thing that is stuck."""
    words = f"error: {reason}; orders may still be open\n".encode()
    farewell = threading.Thread(target=os.write, args=(2, words), daemon=True)
    farewell.start()
    farewell.join(_FAREWELL_SECONDS)
    os._exit(code)
