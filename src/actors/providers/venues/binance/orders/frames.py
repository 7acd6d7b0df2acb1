"""What Spot's WebSocket API sends, as far as we read it. USD-M shares the states, errors, times and fills."""

from decimal import Decimal
from typing import Annotated, Any

from msgspec import Meta, Struct, field

from actors.model.orders import OrderState

Milliseconds = Annotated[int, Meta(ge=0, le=9_000_000_000_000)]

STATES = {
    "PENDING_NEW": OrderState.ACK,
    "NEW": OrderState.ACK,
    "PENDING_CANCEL": OrderState.ACK,
    "PARTIALLY_FILLED": OrderState.PARTIAL,
    "FILLED": OrderState.FILLED,
    "CANCELED": OrderState.CANCELLED,
    "REJECTED": OrderState.REJECTED,
    "EXPIRED": OrderState.EXPIRED,
    "EXPIRED_IN_MATCH": OrderState.EXPIRED,
}


class ErrorData(Struct, rename="camel"):
    retry_after: Milliseconds | None = None  # A time on the venue's clock, not a duration.


class Error(Struct):
    code: int = 0
    msg: str = ""
    data: ErrorData | None = None


class RateLimit(Struct, rename="camel"):
    rate_limit_type: str
    interval: str
    interval_num: int
    limit: int
    count: int = 0


class Message(Struct, rename="camel"):
    """A reply has a `status`, and anything else an `event`."""

    id: int | str | None = None
    status: int | None = None
    result: Any = None
    error: Error | None = None
    rate_limits: tuple[RateLimit, ...] = ()
    event: dict[str, Any] | None = None


class Time(Struct, rename="camel"):
    server_time: Milliseconds


class Trade(Struct, rename="camel"):
    """One in the list of an order's fills."""

    id: int
    price: Decimal
    qty: Decimal
    commission: Decimal
    commission_asset: str
    is_maker: bool


class ImmediateTrade(Trade):
    """One in the answer to a place."""

    id: int = field(name="tradeId")
    is_maker: bool = False


class OrderResult(Struct, rename="camel"):
    """The answer to a place, a cancel or a query."""

    order_id: int
    status: str
    executed_qty: Decimal
    cummulative_quote_qty: Decimal  # Binance's spelling.
    transact_time: Milliseconds | None = None
    update_time: Milliseconds | None = None
    expiry_reason: str | None = None
    fills: tuple[ImmediateTrade, ...] = ()
    orig_qty: Decimal | None = None
    price: Decimal | None = None
    stop_price: Decimal | None = None
    is_working: bool = False


class AmendedOrder(OrderResult):
    """Binance names two fields differently here."""

    cummulative_quote_qty: Decimal = field(name="cumulativeQuoteQty")
    orig_qty: Decimal | None = field(name="qty", default=None)


class AmendResult(Struct, rename="camel"):
    amended_order: AmendedOrder


class Asset(Struct):
    asset: str
    free: Decimal
    locked: Decimal


class AccountStatus(Struct):
    balances: list[Asset]


class ExecutionReport(Struct):
    client_id: str = field(name="c")
    order_id: int = field(name="i")
    status: str = field(name="X")
    filled: Decimal = field(name="z")
    filled_value: Decimal = field(name="Z")
    time_ms: Milliseconds = field(name="T")
    last_quantity: Decimal = field(name="l", default=Decimal(0))
    original_client_id: str | None = field(name="C", default=None)  # On a cancel, `c` names the cancel request.
    fee: Decimal | None = field(name="n", default=None)
    fee_asset: str | None = field(name="N", default=None)
    reject_reason: str = field(name="r", default="NONE")
    expiry_reason: str | None = field(name="eR", default=None)
    trade_id: int = field(name="t", default=-1)
    is_maker: bool = field(name="m", default=False)
    is_working: bool = field(name="w", default=False)  # It is on the book, as a stop is only once triggered.
    quantity: Decimal | None = field(name="q", default=None)
    price: Decimal | None = field(name="p", default=None)
    stop_price: Decimal | None = field(name="P", default=None)
