"""What USD-M's REST API and user data stream send, as far as we read it."""

from decimal import Decimal

from msgspec import Struct, field

from actors.providers.venues.binance.orders import frames
from actors.providers.venues.binance.orders.frames import Milliseconds


class PositionMode(Struct, rename="camel"):
    dual_side_position: bool


class ListenKey(Struct, rename="camel"):
    listen_key: str


class OrderResult(Struct, rename="camel"):
    """The answer to a place, an amend, a cancel or a query. Only the last is sure to state the value of the fills."""

    order_id: int
    status: str
    executed_qty: Decimal
    cum_quote: Decimal | None = None
    avg_price: Decimal | None = None
    orig_qty: Decimal | None = None
    price: Decimal | None = None
    update_time: Milliseconds | None = None


class AlgoResult(Struct, rename="camel"):
    algo_id: int
    algo_status: str
    client_algo_id: str = ""
    actual_order_id: int | str = ""
    update_time: Milliseconds | None = None


class Trade(frames.Trade):
    is_maker: bool = field(name="maker")


class Asset(Struct, rename="camel"):
    asset: str
    balance: Decimal
    available_balance: Decimal


class Position(Struct, rename="camel"):
    symbol: str
    position_amt: Decimal


class OrderUpdate(Struct):
    symbol: str = field(name="s")
    client_id: str = field(name="c")
    order_id: int = field(name="i")
    status: str = field(name="X")
    filled: Decimal = field(name="z")
    average_price: Decimal = field(name="ap")
    time_ms: Milliseconds = field(name="T")
    quantity: Decimal = field(name="q")
    price: Decimal = field(name="p")
    last_quantity: Decimal = field(name="l", default=Decimal(0))
    last_price: Decimal = field(name="L", default=Decimal(0))
    trade_id: int = field(name="t", default=0)
    is_maker: bool = field(name="m", default=False)
    fee: Decimal = field(name="n", default=Decimal(0))  # Left out if there is none.
    fee_asset: str | None = field(name="N", default=None)
    expiry_reason: int | str = field(name="er", default="0")


class AlgoUpdate(Struct):
    symbol: str = field(name="s")
    client_id: str = field(name="caid")
    algo_id: int = field(name="aid")
    status: str = field(name="X")
    quantity: Decimal = field(name="q")
    actual_order_id: int | str = field(name="ai", default="")
    filled: Decimal = field(name="aq", default=Decimal(0))
    average_price: Decimal = field(name="ap", default=Decimal(0))
    reason: str | None = field(name="rm", default=None)
