"""The shapes of Bybit's private answers and messages. Numbers are text, which is empty or null where there is none."""

from msgspec import Raw, Struct, field


class Time(Struct, rename="camel"):
    time_nano: str


class Ticker(Struct, rename="camel"):
    last_price: str


class Message(Struct):
    """Data, with a `topic`; or the reply to an `op`."""

    topic: str = ""
    data: Raw = Raw(b"null")
    op: str = ""
    success: bool = False
    ret_msg: str = ""


class OrderRow(Struct, rename="camel"):
    order_id: str
    order_link_id: str
    order_status: str
    order_type: str
    side: str
    qty: str
    cum_exec_qty: str
    cum_exec_value: str
    updated_time: str
    category: str = ""  # Only on the stream.
    price: str | None = None
    trigger_price: str | None = None
    base_price: str | None = None  # The last price when a spot order was placed.
    last_price_on_created: str | None = None
    time_in_force: str = ""
    cancel_type: str = ""
    reject_reason: str = ""
    cum_fee_detail: dict[str, str] | str | None = None


class Execution(Struct, rename="camel"):
    symbol: str
    order_link_id: str
    exec_id: str
    exec_type: str
    exec_qty: str
    exec_price: str
    exec_fee: str
    exec_time: str
    is_maker: bool
    category: str = ""
    order_id: str = ""
    order_qty: str | None = None
    leaves_qty: str | None = None
    fee_currency: str | None = None
    create_type: str = ""


class Position(Struct, rename="camel"):
    symbol: str
    side: str
    size: str
    position_idx: int  # 0 in one-way mode.


class Coin(Struct, rename="camel"):
    coin: str
    wallet_balance: str
    locked: str | None = None  # By spot orders.
    order_margin: str | None = field(name="totalOrderIM", default=None)
    position_margin: str | None = field(name="totalPositionIM", default=None)


class Wallet(Struct):
    coin: list[Coin]
