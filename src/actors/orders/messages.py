"""What passes between the execution engine and a venue."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct
from msgspec.structs import force_setattr

from actors.kernel.errors import InputError, brief
from actors.kernel.times import NEVER
from actors.model.fields import settle_decimals
from actors.model.money import Fee, total_fees
from actors.model.orders import Amendment, Liquidity, Order, OrderState

Action = Literal["place", "cancel", "query", "amend"]
EVERY_ACTION: tuple[Action, ...] = ("place", "cancel", "query", "amend")
_OPTIONAL = "fee quantity price stop_price"
_SIGNED = f"filled_value {_OPTIONAL}"


class Instruction(Struct, frozen=True):
    """A `place` or an `amend` is given once and must never be repeated, nor sent after `send_by`.

    The others are harmless. An `amend` has the `order` as it rests, and its new terms in `amendment`.
    """

    action: Action
    order: Order
    issued_at: int
    amendment: Amendment | None = None

    @property
    def send_by(self) -> int:
        return (self.amendment or self.order).send_by


class VenueReport(Struct, frozen=True):
    """What a venue says of an order. Amounts are totals so far, so reports may be lost, repeated or reordered.

    `fees` are the totals by currency for all of `filled_quantity`; leave them out unless you know them. `fee` and
    `fee_currency` are short for one of them. `liquidity` is that of the latest fill. `quantity`, `price` and
    `stop_price` are the order's terms at the venue, and confirm an amend. So does `revision`, the number of the last
    amendment made, which is surer where the venue can tell it. `triggered` is for a stop.
    """

    wire_id: str
    state: OrderState
    filled_quantity: Decimal = Decimal(0)
    filled_value: Decimal = Decimal(0)  # The sum of price times quantity.
    exchange_order_id: str | None = None
    timestamp: int | None = None
    reason: str | None = None
    fee: Decimal | None = None
    fee_currency: str | None = None
    fees: tuple[Fee, ...] = ()
    liquidity: Liquidity | None = None
    quantity: Decimal | None = None
    price: Decimal | None = None
    stop_price: Decimal | None = None
    triggered: bool = False
    revision: int | None = None
    awaits_prices: bool = False  # For a simulated venue: the order is not overdue, but waits for the next bar.

    def __post_init__(self) -> None:
        settle_decimals(self, signed=_SIGNED, unsigned="filled_quantity", optional=_OPTIONAL)
        if type(self.state) is not OrderState:
            force_setattr(self, "state", OrderState(self.state))
        if self.state is OrderState.PENDING:
            raise InputError("a venue cannot report PENDING, which means that it has not answered")
        if self.state is OrderState.FILLED and not self.filled_quantity:
            raise InputError("a FILLED report needs its filled_quantity")
        if not (self.timestamp is None or (type(self.timestamp) is int and 0 <= self.timestamp < NEVER)):
            raise InputError(f"timestamp must be whole nanoseconds since 1970, not {brief(self.timestamp)}")
        for name in ("exchange_order_id", "reason", "fee_currency"):
            if (text := getattr(self, name)) is not None and not (type(text) is str and text.isascii()):
                force_setattr(self, name, _storable(text, name))
        if self.liquidity is not None and type(self.liquidity) is not Liquidity:
            force_setattr(self, "liquidity", Liquidity(self.liquidity))
        force_setattr(self, "triggered", bool(self.triggered))
        force_setattr(self, "fees", self._checked_fees())

    def _checked_fees(self) -> tuple[Fee, ...]:
        if not self.fees:
            return () if self.fee is None else (Fee(self.fee, self.fee_currency),)
        if not all(isinstance(fee, Fee) for fee in self.fees):
            raise InputError(f'fees must be like [Fee("0.1", "USDT")], not {brief(self.fees)}')
        return total_fees(Fee(fee.amount, _storable(fee.currency, "currency")) for fee in self.fees)


class NotFound(Struct, frozen=True):
    """The venue's answer to the query issued at `asked_at`: it knows no such order."""

    wire_id: str
    asked_at: int


class AmendRefused(Struct, frozen=True):
    """The amendment with this `number` surely changed nothing."""

    wire_id: str
    number: int
    reason: str

    def __post_init__(self) -> None:
        force_setattr(self, "reason", _storable(self.reason, "reason"))


Reply = VenueReport | NotFound | AmendRefused


def _storable(text: object, name: str) -> str | None:
    """One value that the journal cannot write or read back would stop all trading. Many venues number their orders."""
    if text is None:
        return None
    if isinstance(text, str) or (type(text) is int and name == "exchange_order_id"):
        return str(text).encode(errors="replace").decode()
    raise InputError(f"{name} must be text, not {brief(text)}")
