"""Plays recorded updates in turns. A turn is all the updates of one instant, or more in a batched replay."""

from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice
from operator import attrgetter

from actors.kernel.clock import Clock
from actors.model.updates import Update
from actors.pipeline.intake import MOST_IN_PLACE, Intake

# Few, so that they are still in the processor's cache when played, and too few to set off the garbage collector.
READ_AHEAD = 64
_TIME = attrgetter("ingest_ts")


class Turns:
    """An instant is one turn, however its file is packed or read. Only `MOST_IN_PLACE` updates fit in a turn."""

    def __init__(
        self, updates: Iterable[Update], clock: Clock, intake: Intake, may_run_ahead: Callable[[], bool] | None
    ) -> None:
        self._unread, self._clock, self._intake, self._may_run_ahead = iter(updates), clock, intake, may_run_ahead
        self._dispatcher = intake.dispatcher
        self._waiting: deque[Update] = deque()
        self._error: Exception | None = None

    async def play(self) -> None:
        """What reading the updates raises is raised after all that came before it."""
        clock, intake, waiting = self._clock, self._intake, self._waiting
        while waiting or self._read_on():
            await clock.wait_turn(clock.to_monotonic(waiting[0].ingest_ts), self._stand_in)
            turn = self._take()
            waiting.extendleft(reversed(turn[intake.offer(turn, pause=True) :]))
            await intake.admitted()
        if self._error:
            raise self._error

    def _stand_in(self, now: int) -> int | None:
        """Plays a turn without waking the source, and gives the next one's time.

        None leaves the turn to the source: one that could make it wait, and the last, which ends it.
        """
        if not self._dispatcher.is_idle:
            return None
        turn, waiting = self._take(), self._waiting
        if (taken := self._intake.hand_over(turn, now, now, True) if waiting else 0) < len(turn):
            waiting.extendleft(reversed(turn[taken:]))
            if not taken:
                return None
        return waiting[0].ingest_ts

    def _take(self) -> list[Update]:
        """The next turn's updates. It reads on until one more is waiting, so if none is, this turn is the last."""
        waiting = self._waiting
        turn = [waiting.popleft()]
        until = turn[0].ingest_ts
        if self._may_run_ahead and self._may_run_ahead():
            until = max(until, self._clock.next_alarm() - 1)
            # The latest need not be the last, since a recorder's clock may step back.
            if 0 < len(waiting) < MOST_IN_PLACE and (latest := max(map(_TIME, waiting))) <= until:
                turn += waiting
                waiting.clear()
                until = max(turn[0].ingest_ts, latest)
        while (waiting or self._read_on()) and waiting[0].ingest_ts <= until and len(turn) < MOST_IN_PLACE:
            turn.append(waiting.popleft())
        return turn

    def _read_on(self) -> bool:
        try:
            self._waiting.extend(islice(self._unread, READ_AHEAD))
        except Exception as error:
            self._error, self._unread = error, iter(())
        return bool(self._waiting)
