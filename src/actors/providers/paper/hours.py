"""Whether a symbol trades at the paper venue: by its definition, its schedule, and what its real venue has said."""

from actors.instruments import SymbolDefinition, SymbolStatus
from actors.kernel.times import NEVER
from actors.model.sessions import MarketStatus, Session, SessionChange

IN_AUCTION = "in an auction"
_PAUSES = {
    MarketStatus.CLOSED: "closed",
    MarketStatus.HALTED: "halted",
    MarketStatus.MAINTENANCE: "in maintenance",
    MarketStatus.AUCTION: IN_AUCTION,
}


class Hours:
    """An operator's halt is not known here. It stops a bot's new orders, and no real venue would stop for it."""

    def __init__(self) -> None:
        self.definition: SymbolDefinition | None = None
        self.expiration = NEVER
        self._is_halted = False
        self._announced: str | None = None  # Any other pause that the venue has told of.
        self._scheduled: str | None = None
        self._scheduled_from, self._scheduled_until = 0, NEVER
        self._period = (0, 0)  # A time, and the first close after it.

    def define(self, definition: SymbolDefinition | None) -> None:
        if definition is not self.definition:
            self.definition, self._scheduled_until, self._period = definition, 0, (0, 0)
            self.expiration = (definition and definition.expiration) or NEVER

    def on_session(self, change: Session) -> None:
        """A halt lasts until its resume, as it does for the order checks."""
        if change.kind in (SessionChange.HALTED, SessionChange.RESUMED):
            self._is_halted = change.kind is SessionChange.HALTED
        self._announced = None if change.status is MarketStatus.HALTED else _PAUSES.get(change.status)

    def pause(self, now: int) -> str | None:
        """Why nothing fills just now, in words that follow "is". None while it trades."""
        if self._is_halted:
            return "halted"
        if self._announced or self.definition is None:
            return self._announced
        if not self._scheduled_from <= now < self._scheduled_until:
            self._scheduled_from = now
            self._scheduled, self._scheduled_until = _look_up(self.definition, now)
        return self._scheduled

    def trades_between(self, start: int, end: int) -> bool:
        """Whether any part of a bar's time is in trading hours."""
        if self.pause(start) is None:
            return True
        if self._is_halted or self._announced:
            return False
        return self._scheduled_until < end and self.trades_between(self._scheduled_until, end)

    def has_closed_since(self, time: int, now: int) -> bool:
        definition = self.definition
        if definition is None or not definition.checks_sessions or definition.schedule is None:
            return False
        if not self._period[0] <= time < self._period[1]:
            period = definition.schedule.next_period(time, extended=True)
            self._period = time, period.end if period else NEVER
        return self._period[1] <= now


def _look_up(definition: SymbolDefinition, now: int) -> tuple[str | None, int]:
    """The pause at `now`, and until when that answer holds."""
    expiration = definition.expiration or NEVER
    if now >= expiration:
        return "expired", NEVER
    if definition.status is not SymbolStatus.ACTIVE:
        return str(definition.status), NEVER
    if definition.schedule is None or not definition.checks_sessions:
        return None, expiration
    state = definition.schedule.state_at(now)
    return _PAUSES.get(state.status), min(state.next_change or NEVER, expiration)
