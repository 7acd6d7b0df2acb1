"""Order requests, orders and execution reports."""

from decimal import Context, Decimal

from msgspec import Struct
from msgspec.structs import force_setattr

from actors.kernel.choices import Choice
from actors.kernel.errors import InputError, brief
from actors.kernel.times import Timestamp
from actors.model.fields import check_symbol, settle_decimals

EXACT = Context(prec=400)  # Wide enough that no sum or product of accepted numbers is rounded.
MAX_CLIENT_ID_LENGTH = 128
_MAX_EXPONENT, _MAX_DIGITS = 18, 28  # So that a price times a quantity is still a number that we accept.


class Side(Choice):
    """Who took liquidity in a trade, or what an order does. An order is never `UNKNOWN`."""

    BUY = "Buy"
    SELL = "Sell"
    UNKNOWN = "Unknown"


class OrderType(Choice):
    LIMIT = "Limit"
    MARKET = "Market"


class TimeInForce(Choice):
    GTC = "GTC"
    IOC = "IOC"
    FOK = "FOK"


class OrderState(Choice):
    """`PENDING` is ours alone: journalled, and not yet answered by the venue."""

    PENDING = "PENDING"
    ACK = "ACK"
    PARTIAL = "PARTIAL"
    FILLED = "FILLED"
    CANCELLED = "CANCELLED"
    REJECTED = "REJECTED"
    EXPIRED = "EXPIRED"

    @property
    def is_final(self) -> bool:
        return self not in (OrderState.PENDING, OrderState.ACK, OrderState.PARTIAL)


class OrderRequest(Struct, frozen=True, kw_only=True):
    """What a bot asks for. An order that has not left by its `deadline` never does."""

    client_order_id: str
    consumer_id: str
    provider: str
    symbol: str
    side: Side
    order_type: OrderType
    quantity: Decimal
    price: Decimal | None = None
    time_in_force: TimeInForce = TimeInForce.GTC
    timestamp: Timestamp = 0
    trace_id: str | None = None
    deadline: Timestamp | None = None

    def __post_init__(self) -> None:
        check_symbol(self.symbol)
        settle_decimals(self, signed="price", positive="quantity", optional="price")
        force_setattr(self, "side", Side(self.side))
        force_setattr(self, "order_type", OrderType(self.order_type))
        force_setattr(self, "time_in_force", TimeInForce(self.time_in_force))
        for field, number in (("quantity", self.quantity), ("price", self.price)):
            if number and (abs(number.adjusted()) > _MAX_EXPONENT or len(number.as_tuple().digits) > _MAX_DIGITS):
                raise InputError(f"{field} {number} is beyond 1E±{_MAX_EXPONENT} or {_MAX_DIGITS} digits; round it")
        name = self.client_order_id
        if not (isinstance(name, str) and 0 < len(name) <= MAX_CLIENT_ID_LENGTH and name.isprintable()):
            raise InputError(f"client_order_id must be 1 to {MAX_CLIENT_ID_LENGTH} characters, not {brief(name)}")
        if self.deadline is not None and type(self.deadline) is not int:
            raise InputError(f"deadline must be a time in nanoseconds, like clock.now(), not {brief(self.deadline)}")
        if self.side is Side.UNKNOWN:
            raise InputError("an order's side must be Buy or Sell")
        if (self.price is None) == (self.order_type is OrderType.LIMIT):
            raise InputError("a limit order needs a price" if self.price is None else "a market order takes no price")


class Order(OrderRequest, frozen=True, kw_only=True):
    """An accepted request, as it stood at one moment.

    The venue knows it by `wire_id`, which no other order shares. `filled_value` sums price times quantity.
    """

    wire_id: str
    send_by: Timestamp
    updated_at: Timestamp
    state: OrderState = OrderState.PENDING
    exchange_order_id: str | None = None
    filled_quantity: Decimal = Decimal(0)
    filled_value: Decimal = Decimal(0)
    fee: Decimal | None = None
    fee_currency: str | None = None
    reject_reason: str | None = None
    cancel_requested: bool = False

    def __post_init__(self) -> None:
        """Its request has been checked."""

    @property
    def is_open(self) -> bool:
        return not self.state.is_final

    @property
    def can_rest(self) -> bool:
        return self.order_type is OrderType.LIMIT and self.time_in_force is TimeInForce.GTC

    @property
    def remaining_qty(self) -> Decimal:
        return EXACT.subtract(self.quantity, self.filled_quantity)


class ExecReport(Struct, frozen=True, kw_only=True):
    """A change in an order's state. Quantities are cumulative, and filled + remaining = quantity.

    `last_quantity` is what this report adds, at the average `last_price`. `fee` is the total so far, if known.
    """

    client_order_id: str
    exchange_order_id: str | None = None
    state: OrderState
    side: Side
    order_type: OrderType
    price: Decimal | None = None
    quantity: Decimal
    filled_quantity: Decimal
    remaining_qty: Decimal
    avg_fill_price: Decimal | None = None
    timestamp: Timestamp | None = None
    reject_reason: str | None = None
    trace_id: str | None = None
    last_quantity: Decimal = Decimal(0)
    last_price: Decimal | None = None
    fee: Decimal | None = None
    fee_currency: str | None = None

    def __post_init__(self) -> None:
        prices, quantities = (
            "price avg_fill_price last_price fee",
            "quantity filled_quantity remaining_qty last_quantity",
        )
        settle_decimals(self, signed=prices, unsigned=quantities, optional=prices)
        if EXACT.add(self.filled_quantity, self.remaining_qty) != self.quantity:
            raise InputError(
                f"filled_quantity {self.filled_quantity} and remaining_qty {self.remaining_qty} "
                f"do not add up to quantity {self.quantity}"
            )
