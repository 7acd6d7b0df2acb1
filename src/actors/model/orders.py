"""Order requests, orders and execution reports."""

from decimal import Decimal

from msgspec import Struct
from msgspec.structs import force_setattr

from actors.kernel.choices import Choice
from actors.kernel.errors import InputError
from actors.kernel.times import Timestamp
from actors.model.fields import check_symbol, settle_decimals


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


class OrderRequest(Struct, frozen=True, kw_only=True):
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

    def __post_init__(self) -> None:
        check_symbol(self.symbol)
        settle_decimals(self, signed="price", positive="quantity", optional="price")
        force_setattr(self, "side", Side(self.side))
        force_setattr(self, "order_type", OrderType(self.order_type))
        force_setattr(self, "time_in_force", TimeInForce(self.time_in_force))
        if not self.client_order_id:
            raise InputError("an order needs a client_order_id")
        if self.side is Side.UNKNOWN:
            raise InputError("an order's side must be Buy or Sell")
        if (self.price is None) == (self.order_type is OrderType.LIMIT):
            raise InputError("a limit order needs a price" if self.price is None else "a market order takes no price")


class ExecReport(Struct, frozen=True, kw_only=True):
    """A change in an order's state. Quantities are cumulative, and filled + remaining = quantity."""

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

    def __post_init__(self) -> None:
        prices = "price avg_fill_price"
        settle_decimals(self, signed=prices, unsigned="quantity filled_quantity remaining_qty", optional=prices)
        if self.filled_quantity + self.remaining_qty != self.quantity:
            raise InputError(
                f"filled_quantity {self.filled_quantity} and remaining_qty {self.remaining_qty} "
                f"do not add up to quantity {self.quantity}"
            )
