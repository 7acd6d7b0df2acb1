"""When a venue's listings are next loaded: each hour, and soon after anything that casts doubt on them."""

from collections.abc import Mapping
from typing import Any

from actors.kernel.backoff import Backoff
from actors.kernel.clock import Clock
from actors.kernel.mailbox import Bell
from actors.kernel.times import HOUR, NEVER, nanoseconds

_EVERY = HOUR
# A list can weigh megabytes, so a connection that flaps or a bot that keeps erring gets it ever more slowly.
_PACE = Backoff(first=1.0, longest=60.0, healthy_after=120.0)


class Refreshes:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self.bell = Bell()
        self.deadline = NEVER
        self._streamed: dict[str, Any] = {}
        self._in_a_row = 0
        self._last_at = -NEVER

    def loaded(self) -> None:
        self.deadline = min(self.deadline, self._clock.monotonic() + _EVERY)
        self.bell.ring()

    def doubt(self) -> None:
        pause = nanoseconds(_PACE.delay(self._in_a_row, self._clock.random)) if self._in_a_row else 0
        self.deadline = min(self.deadline, max(self._last_at + pause, self._clock.monotonic()))
        self.bell.ring()

    def take_due(self) -> bool:
        """Whether to load now. Call `doubt` if that fails."""
        if self.deadline > (now := self._clock.monotonic()):
            return False
        is_first = now - self._last_at >= nanoseconds(_PACE.healthy_after)
        self._in_a_row, self._last_at, self.deadline = 1 if is_first else self._in_a_row + 1, now, now + _EVERY
        return True

    def add_streamed(self, entries: Mapping[str, Any]) -> None:
        self._streamed.update(entries)
        self.bell.ring()

    def take_streamed(self) -> list[Any]:
        entries, self._streamed = self._streamed, {}
        return list(entries.values())
