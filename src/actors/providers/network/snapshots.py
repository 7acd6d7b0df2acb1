"""Which books need a snapshot, and when to try for each. A need is pursued until one arrives."""

from random import Random

from actors.kernel.backoff import Backoff
from actors.kernel.times import NEVER, nanoseconds

_RETRIES = Backoff(first=0.2, longest=30.0, healthy_after=60.0)


class Snapshots:
    def __init__(self, random: Random) -> None:
        self.random = random
        self.pending: dict[str, int] = {}  # When to try next; NEVER while we are trying.
        self._promised: set[str] = set()
        self._tries: dict[str, tuple[int, int]] = {}  # How many in a row, and the last.

    @property
    def deadline(self) -> int:
        return min(self.pending.values(), default=NEVER)

    def expect(self, symbol: str, due: int, *, promised: bool) -> None:
        """A book was subscribed. If the venue has `promised` a snapshot, asking for another before `due` is futile."""
        self.pending[symbol] = due
        if promised:
            self._promised.add(symbol)

    def want(self, symbol: str, now: int) -> None:
        if symbol not in self._promised and self.pending.get(symbol) != NEVER:
            self.pending[symbol] = min(self.pending.get(symbol, NEVER), self._next_try(symbol, now))

    def take(self, now: int) -> str | None:
        """The book that has waited longest, if it is due. Follow with `expect`, `failed` or `settle`."""
        symbol = min(self.pending, key=self.pending.__getitem__, default=None)
        if symbol is None or self.pending[symbol] > now:
            return None
        self._tries[symbol] = self._recent_tries(symbol, now) + 1, now
        self.pending[symbol] = NEVER
        return symbol

    def failed(self, symbol: str, now: int) -> None:
        if self.pending.get(symbol) == NEVER:
            self.pending[symbol] = self._next_try(symbol, now)

    def settle(self, symbol: str) -> None:
        """Its snapshot has come, or its stream has gone."""
        self.pending.pop(symbol, None)
        self._promised.discard(symbol)

    def _recent_tries(self, symbol: str, now: int) -> int:
        count, last = self._tries.get(symbol, (0, now))
        return count if now - last < nanoseconds(_RETRIES.healthy_after) else 0

    def _next_try(self, symbol: str, now: int) -> int:
        """A book that fails again and again must not use up the venue's budget."""
        if count := self._recent_tries(symbol, now):
            return max(now, self._tries[symbol][1] + nanoseconds(_RETRIES.delay(count, self.random)))
        return now
