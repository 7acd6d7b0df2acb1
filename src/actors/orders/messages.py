"""What passes between the order desk and a venue."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct
from msgspec.structs import force_setattr

from actors.kernel.errors import InputError
from actors.model.fields import settle_decimals
from actors.model.orders import Order, OrderState

Action = Literal["place", "cancel", "query"]


class Instruction(Struct, frozen=True):
    """A `place` is given once and must never be repeated, nor sent after `order.send_by`. The others are harmless."""

    action: Action
    order: Order
    issued_at: int


class VenueReport(Struct, frozen=True):
    """What a venue says of an order. Amounts are totals so far, so reports may be lost, repeated or reordered."""

    wire_id: str
    state: OrderState
    filled_quantity: Decimal = Decimal(0)
    filled_value: Decimal = Decimal(0)  # The sum of price times quantity.
    exchange_order_id: str | None = None
    timestamp: int | None = None
    reason: str | None = None
    fee: Decimal | None = None
    fee_currency: str | None = None

    def __post_init__(self) -> None:
        settle_decimals(self, signed="filled_value fee", unsigned="filled_quantity", optional="fee")
        force_setattr(self, "state", OrderState(self.state))
        if self.state is OrderState.PENDING:
            raise InputError("a venue cannot report PENDING, which means that it has not answered")


class NotFound(Struct, frozen=True):
    """The venue's answer to the query issued at `asked_at`: it knows no such order."""

    wire_id: str
    asked_at: int


Reply = VenueReport | NotFound
