"""What a market is doing at one moment."""

from typing import TYPE_CHECKING, NamedTuple

from actors.model.sessions import MarketStatus

if TYPE_CHECKING:
    from actors.sessions.hours import TradingSession


class SessionState(NamedTuple):
    """`next_change` is when `status` next differs, or None if no change is scheduled."""

    status: MarketStatus
    current_session: "TradingSession | None" = None
    next_change: int | None = None
    reason: str | None = None
