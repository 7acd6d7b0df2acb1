"""What a market is doing at one moment."""

from typing import NamedTuple

from actors import sessions
from actors.model.sessions import MarketStatus


class SessionState(NamedTuple):
    """`next_change` is when `status` next differs, or None if no change is scheduled."""

    status: MarketStatus
    current_session: "sessions.TradingSession | None" = None
    next_change: int | None = None
    reason: str | None = None
