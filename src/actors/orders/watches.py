"""What is known of each order that a venue may have, and when it next needs attention, on the monotonic clock."""

from bisect import bisect_left, insort
from typing import Any

import attrs

from actors.kernel.errors import ConfigurationError
from actors.kernel.times import NEVER


def _above_zero(_: object, field: "attrs.Attribute[Any]", seconds: float | None) -> None:
    if seconds is not None and not (isinstance(seconds, int | float) and seconds > 0):
        raise ConfigurationError(f"{field.name} must be a number of seconds above zero, not {seconds!r}")


@attrs.frozen(kw_only=True)
class Timing:
    """How patient to be with a venue, in seconds."""

    send_within: float = attrs.field(default=5.0, validator=_above_zero)  # Or the order is rejected unsent.
    reply_within: float = attrs.field(default=2.0, validator=_above_zero)  # Or we ask.
    visible_within: float = attrs.field(default=15.0, validator=_above_zero)  # Until then, "not found" means nothing.
    poll_every: float | None = attrs.field(default=30.0, validator=_above_zero)  # For resting orders.


@attrs.define
class Watch:
    send_by: int  # Of its place or its last amend.
    due: int = NEVER
    unanswered: int = 0
    misses: int = 0
    counts_from: int = NEVER  # A miss counts only if it was asked for later than this.
    missed_at: int | None = None  # The stamp of the last query that missed, to tell a repeat of its answer.
    barred: str | None = None  # Why that place or amend must not leave, if the venue has it and is yet to send it.


class Watches(dict[str, Watch]):
    """By wire id. `deadline` is the first time at which one is due."""

    def __init__(self) -> None:
        self.deadline = NEVER
        self._timers: list[tuple[int, str]] = []  # In order.

    @property
    def first_due(self) -> str:
        return self._timers[0][1]

    def begin(self, wire_id: str, send_by: int) -> Watch:
        self.end(wire_id)
        watch = self[wire_id] = Watch(send_by)
        return watch

    def end(self, wire_id: str) -> None:
        if wire_id in self:
            self.schedule(wire_id, NEVER)
            del self[wire_id]

    def schedule(self, wire_id: str, due: int) -> None:
        watch, timers = self[wire_id], self._timers
        if watch.due < NEVER:
            del timers[bisect_left(timers, (watch.due, wire_id))]
        watch.due = due
        if due < NEVER:
            insort(timers, (due, wire_id))
        self.deadline = timers[0][0] if timers else NEVER
