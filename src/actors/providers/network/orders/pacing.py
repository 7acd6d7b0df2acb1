"""Decides when each call may leave.

- An order or amend waits for its budget only until its deadline, and is checked again just before its first byte.
- A cancel stands in no line. It waits only while the venue itself would refuse it.
- Queries leave a fifth of the common budget unspent, and other calls a tenth, so that there is room for cancels.
"""

from collections import defaultdict
from collections.abc import Callable
from contextvars import ContextVar

import attrs
import trio

from actors.kernel.clock import Clock
from actors.kernel.times import NEVER, SECOND, nanoseconds
from actors.providers.network.orders.failures import Failure, NotSentError
from actors.providers.network.transport.budget import LONGEST_PAUSE, REQUESTS, RateBudget

_TENTHS_LEFT_UNSPENT = {"cancel": 0, "query": 2}


@attrs.define(eq=False)
class Attempt:
    """One instruction being carried out. The transports find it in `ATTEMPT`, so no adapter can forget its checks."""

    action: str
    deadline: int = NEVER
    objection: Callable[[], str | None] = lambda: None  # Why it must not leave after all.
    is_preparing: bool = False  # The calls that it makes meanwhile are not the instruction itself.
    has_left: bool = False
    may_be_overtaken: bool = False  # It went by REST, where a later call can arrive first.
    under_way: trio.Event = attrs.Factory(trio.Event)  # Its first call has been let through, or it has ended.
    done: trio.Event = attrs.Factory(trio.Event)
    scope: trio.CancelScope = attrs.Factory(trio.CancelScope)

    @property
    def adds_risk(self) -> bool:
        return self.action in ("place", "amend")

    def leave(self, *, by_rest: bool) -> None:
        """Call it with no checkpoint before the first byte."""
        if self.is_preparing:
            return
        if self.scope.cancel_called:
            raise NotSentError("it was cancelled")
        if why := self.objection():
            raise NotSentError(why)
        self.has_left, self.may_be_overtaken = True, by_rest


ATTEMPT: ContextVar[Attempt | None] = ContextVar("attempt", default=None)


def current_attempt() -> Attempt:
    return ATTEMPT.get() or Attempt("upkeep")


class Pacer:
    """It outlives each connection, as the venue's limits do."""

    def __init__(self, venue: str, budget: RateBudget) -> None:
        self._venue, self.budget = venue, budget
        self._paused_until: dict[str, int] = defaultdict(int)  # By action.

    async def admit(self, clock: Clock, kind: str, weight: int) -> None:
        """Spends `weight` of the budget `kind`. It is no checkpoint unless it waits, so calls keep their order."""
        attempt, budget = current_attempt(), self.budget
        if attempt.adds_risk and attempt.has_left:  # No second try, and no call whose error could pass for its own.
            raise NotSentError("an order makes one call")
        tenths = _TENTHS_LEFT_UNSPENT.get(attempt.action, 1) if kind == REQUESTS else 0
        needed = weight and weight + budget.amount(kind) * tenths // 10
        while True:
            now, paused_until = clock.monotonic(), max(budget.paused_until, self._paused_until[attempt.action])
            if (due := max(paused_until, budget.ready_at(kind, needed, now) if needed else now)) <= now:
                break
            if attempt.adds_risk and (paused_until > now or due > attempt.deadline):
                raise NotSentError(f"{self._venue}'s rate limit is spent for another {(due - now) / SECOND:.1f} s")
            await clock.sleep_until_monotonic(due)
        budget.spend(kind, weight, now)
        attempt.under_way.set()

    def hold_back(self, failure: Failure, seconds: float, now: int) -> None:
        """A limit on new orders must not hold up cancels."""
        seconds, action = min(max(seconds, 0), LONGEST_PAUSE), current_attempt().action
        if failure is Failure.THROTTLED:
            self.budget.pause(seconds, now)
        else:
            self._paused_until[action] = max(self._paused_until[action], now + nanoseconds(seconds))
