"""The shapes of Coinbase's frames. Fields that we do not name are skipped, and an unknown number is empty text."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct


class Change(Struct, gc=False):
    side: Literal["bid", "offer", "ask"]
    price_level: str
    new_quantity: str


class Trade(Struct, gc=False):
    product_id: str
    trade_id: str
    price: Decimal
    size: Decimal
    time: str
    side: str = ""  # The maker's.


class Ticker(Struct, gc=False):
    product_id: str
    price: str = ""
    best_bid: str = ""
    best_ask: str = ""
    best_bid_quantity: str = ""
    best_ask_quantity: str = ""
    volume_24_h: str = ""


class PastCandle(Struct, gc=False):
    start: str
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal


class Candle(PastCandle, gc=False):
    product_id: str


class Item(Struct, gc=False):
    """One of a frame's events. Each channel fills its own list."""

    type: str = ""
    product_id: str = ""
    updates: tuple[Change, ...] = ()
    trades: tuple[Trade, ...] = ()
    tickers: tuple[Ticker, ...] = ()
    candles: tuple[Candle, ...] = ()
    subscriptions: dict[str, list[str] | None] | None = None  # Products by channel.


class Frame(Struct, gc=False):
    channel: str = ""
    timestamp: str = ""
    sequence_num: int | None = None
    events: tuple[Item, ...] = ()
    type: str = ""  # Only errors have these two.
    message: str = ""


class Request(Struct):
    type: str = ""
    channel: str = ""
    product_ids: list[str] = []


class Product(Struct):
    product_id: str
    base_currency_id: str | None = None
    quote_currency_id: str | None = None
    price_increment: str | None = None
    base_increment: str | None = None
    base_min_size: str | None = None
    base_max_size: str | None = None
    quote_min_size: str | None = None
    status: str | None = None
    alias: str | None = None
    is_disabled: bool | None = None  # Each of these three stops new orders, whatever `status` says.
    trading_disabled: bool | None = None
    cancel_only: bool | None = None


class Products(Struct):
    products: list[Product]


# Fields of market data that the venue is known to send, and we have no use for. `actors doctor` names any other.
SKIPPED_FIELDS = "event_time high_24_h low_24_h high_52_w low_52_w price_percent_chg_24_h client_id"
