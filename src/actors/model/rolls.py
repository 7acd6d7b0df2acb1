"""What a continuous contract tells its subscribers."""

from decimal import Decimal

from msgspec import Struct

from actors.kernel.choices import Choice
from actors.kernel.times import Timestamp


class RollKind(Choice):
    SCHEDULED = "RollScheduled"
    EXECUTED = "RollExecuted"
    CANCELLED = "RollCancelled"
    MAPPING_CHANGED = "MappingChanged"


class AdjustmentFactor(Struct, frozen=True):
    """Old prices times `ratio`, or plus `difference`, line up with the new contract. Each is None if unknown."""

    roll_date: Timestamp
    from_symbol: str
    to_symbol: str
    ratio: Decimal | None = None
    difference: Decimal | None = None


class Roll(Struct, frozen=True):
    kind: RollKind
    continuous_symbol: str
    from_symbol: str | None = None
    to_symbol: str | None = None
    roll_date: Timestamp | None = None
    adjustment_factor: AdjustmentFactor | None = None
    reason: str | None = None
