"""One venue's rate limits. Everything that talks to the venue from this process should draw on the same budget."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence

import trio
from msgspec import Struct, field

from actors.kernel.clock import Clock
from actors.kernel.times import nanoseconds

CONNECTS, MESSAGES, REQUESTS = "connects", "messages", "requests"
LONGEST_PAUSE = 3 * 86_400.0  # Binance's longest ban, in seconds.
_MAX_USERS = 8  # Providers and venues that share one budget.


class Limit(Struct, frozen=True):
    """At most `amount` in any `seconds`."""

    amount: int
    seconds: float


class _Window(Struct):
    limit: Limit
    spent: deque[tuple[int, int]] = field(default_factory=deque)  # (when it stops counting, cost), soonest first.
    total: int = 0
    turn: trio.StrictFIFOLock = field(default_factory=trio.StrictFIFOLock)

    def room(self, now: int) -> int:
        while self.spent and self.spent[0][0] <= now:
            self.total -= self.spent.popleft()[1]
        return self.limit.amount - self.total

    def spend(self, cost: int, now: int) -> None:
        self.spent.append((now + nanoseconds(self.limit.seconds), cost))
        self.total += cost

    def ready_at(self, cost: int, now: int) -> int:
        short = min(cost, self.limit.amount) - self.room(now)
        for expiry, freed in self.spent:
            if short <= 0:
                break
            now, short = expiry, short - freed
        return now


class RateBudget:
    """Sliding windows by kind of use, and one pause over all of them for when the venue says to slow down.

    A kind without a limit obeys only the pause. Every time here is a reading of `Clock.monotonic`.
    """

    def __init__(self, limits: Mapping[str, Limit] | None = None) -> None:
        self.paused_until = 0
        self._windows = {kind: _Window(limit) for kind, limit in (limits or {}).items()}
        self._stated: list[Callable[[], Sequence[Limit]]] = []
        self._counts: dict[Limit, _Window] = {}

    def obey(self, stated: Callable[[], Sequence[Limit]]) -> None:
        """Also keeps to the limits that `stated` gives at the time. They count each request once, whatever it costs."""
        self._stated.append(stated)
        del self._stated[:-_MAX_USERS]

    def set_limit(self, kind: str, limit: Limit) -> None:
        self._windows.setdefault(kind, _Window(limit)).limit = limit

    def pause(self, seconds: float, now: int) -> None:
        self.paused_until = max(self.paused_until, now + nanoseconds(seconds))

    def observe(self, kind: str, used: int, now: int) -> None:
        """Takes the venue's own count, which includes other programs at our address."""
        if (window := self._windows.get(kind)) and (unseen := used - (window.limit.amount - window.room(now))) > 0:
            window.spend(unseen, now)

    def spend(self, kind: str, cost: int, now: int) -> None:
        """For a caller that has waited for `ready_at` by itself, and so stands in no line."""
        if cost and (window := self._windows.get(kind)):
            window.spend(cost, now)
        for count in self._counts_of(kind) if cost else ():
            count.spend(1, now)

    def amount(self, kind: str) -> int:
        """What the window holds when it is empty, or 0 without a limit."""
        return self._windows[kind].limit.amount if kind in self._windows else 0

    def affords(self, kind: str, cost: int, now: int) -> bool:
        """Whether the window has room, pause or no pause."""
        has_room = kind not in self._windows or self._windows[kind].room(now) >= cost
        return has_room and all(count.room(now) >= 1 for count in self._counts_of(kind) if cost)

    def ready_at(self, kind: str, cost: int, now: int) -> int:
        window = self._windows.get(kind)
        counted = (count.ready_at(1, now) for count in self._counts_of(kind) if cost)
        return max(self.paused_until, window.ready_at(cost, now) if window else now, *counted)

    async def take(self, clock: Clock, kind: str, cost: int = 1) -> None:
        """Waits, first come first served, until `cost` can be spent, and spends it. Cancelling spends nothing."""
        window = self._windows.get(kind)
        async with window.turn if window else trio.Lock():
            while (due := self.ready_at(kind, cost, now := clock.monotonic())) > now:
                await clock.sleep_until_monotonic(due)
            self.spend(kind, cost, now)

    def _counts_of(self, kind: str) -> list[_Window]:
        if kind != REQUESTS or not self._stated:
            return []
        limits = {limit for stated in self._stated for limit in stated()}
        if limits != self._counts.keys():
            self._counts = {limit: self._counts.get(limit) or _Window(limit) for limit in limits}
        return list(self._counts.values())
