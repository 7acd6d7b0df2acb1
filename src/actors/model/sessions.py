"""What a market's hours tell its subscribers."""

from msgspec import Struct

from actors.kernel.choices import Choice
from actors.kernel.times import Timestamp


class MarketStatus(Choice):
    OPEN = "Open"
    CLOSED = "Closed"
    PRE_MARKET = "PreMarket"
    AFTER_HOURS = "AfterHours"
    AUCTION = "Auction"
    HALTED = "Halted"
    MAINTENANCE = "Maintenance"


class SessionChange(Choice):
    OPENED = "SessionOpened"
    CLOSED = "SessionClosed"
    HALTED = "MarketHalted"
    RESUMED = "MarketResumed"
    MAINTENANCE_STARTED = "MaintenanceStarted"
    MAINTENANCE_ENDED = "MaintenanceEnded"


class Session(Struct, frozen=True):
    """A change in a market's status. `status` is the status after it."""

    kind: SessionChange
    status: MarketStatus
    session: str | None = None
    reason: str | None = None
    next_change: Timestamp | None = None
    timestamp: Timestamp | None = None
