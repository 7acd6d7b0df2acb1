"""The shapes of Bybit's market data. Fields that we do not name are skipped, and an unknown number is empty text."""

from decimal import Decimal
from typing import Generic, Literal, TypeVar
from urllib.parse import unquote

from msgspec import Raw, Struct, field

T = TypeVar("T")


class Frame(Struct, gc=False):
    """Data, with a `topic` that gives the shape of `data`; or a request, or its reply."""

    topic: str = ""
    type: str = ""
    time_ms: int | None = field(name="ts", default=None)
    data: Raw = Raw(b"null")
    op: str = ""
    args: tuple[str, ...] = ()
    req_id: str | None = None
    success: bool = True
    ret_msg: str = ""


class Book(Struct, gc=False):
    update_id: int = field(name="u")
    bids: list[tuple[str, str]] = field(name="b")
    asks: list[tuple[str, str]] = field(name="a")


class BookFrame(Struct, gc=False):
    """Most frames are books, so they are read in one pass."""

    topic: str
    type: str
    data: Book
    time_ms: int | None = field(name="ts", default=None)
    engine_time_ms: int | None = field(name="cts", default=None)


class Trade(Struct, gc=False):
    id: str = field(name="i")
    price: Decimal = field(name="p")
    quantity: Decimal = field(name="v")
    side: str = field(name="S")  # The taker's.
    time_ms: int = field(name="T")
    is_block: bool = field(name="BT", default=False)
    is_rpi: bool = field(name="RPI", default=False)  # Against a retail price improvement order, which no book shows.


class Ticker(Struct, gc=False):
    """A delta leaves out what has not changed."""

    last_price: str | None = field(name="lastPrice", default=None)
    volume: str | None = field(name="volume24h", default=None)
    bid_price: str | None = field(name="bid1Price", default=None)
    bid_size: str | None = field(name="bid1Size", default=None)
    ask_price: str | None = field(name="ask1Price", default=None)
    ask_size: str | None = field(name="ask1Size", default=None)
    mark_price: str | None = field(name="markPrice", default=None)
    index_price: str | None = field(name="indexPrice", default=None)
    funding_rate: str | None = field(name="fundingRate", default=None)
    funding_time_ms: str | None = field(name="nextFundingTime", default=None)
    funding_hours: str | None = field(name="fundingIntervalHour", default=None)
    open_interest: str | None = field(name="openInterest", default=None)


class Candle(Struct, gc=False):
    start_ms: int = field(name="start")
    last_ms: int = field(name="end")
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal
    turnover: Decimal
    closed: bool = field(name="confirm")


class Liquidation(Struct, gc=False):
    position_side: Literal["Buy", "Sell"] = field(name="S")
    price: Decimal = field(name="p")
    quantity: Decimal = field(name="v")
    time_ms: int = field(name="T")


class Outcome(Struct, rename="camel"):
    """What every REST answer holds. It has failed unless `ret_code` is 0, whatever the HTTP status."""

    ret_code: int
    ret_msg: str = ""


class Page(Struct, Generic[T], rename="camel"):
    rows: list[T] = field(name="list")
    next_page_cursor: str | None = None

    @property
    def cursor(self) -> str:
        """For the next page's query. It comes percent-encoded, and must not be encoded twice."""
        return unquote(self.next_page_cursor or "")


class Answer(Struct, Generic[T]):
    result: T


class PriceFilter(Struct, rename="camel"):
    tick_size: str = ""


class LotSizeFilter(Struct, rename="camel"):
    min_order_qty: str = ""
    max_order_qty: str = ""
    qty_step: str = ""  # These two on linear.
    min_notional_value: str = ""
    base_precision: str = ""  # These three on spot.
    min_order_amt: str = ""
    max_limit_order_qty: str = ""


class Instrument(Struct, rename="camel"):
    symbol: str
    base_coin: str = ""
    quote_coin: str = ""
    status: str = "Trading"
    contract_type: str = ""  # Empty on spot.
    delivery_time: str = ""
    price_filter: PriceFilter = field(default_factory=PriceFilter)
    lot_size_filter: LotSizeFilter = field(default_factory=LotSizeFilter)


class PastCandle(Struct, array_like=True):
    start_ms: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal
    turnover: Decimal


class Top(Struct):
    bids: list[tuple[str, str]] = field(name="b")
    asks: list[tuple[str, str]] = field(name="a")


# Fields of market data that the venue is known to send, and we have no use for. `actors doctor` names any other.
SKIPPED_FIELDS = """
    L cs seq interval timestamp symbol tickDirection highPrice24h lowPrice24h prevPrice1h prevPrice24h
    price24hPcnt turnover24h usdIndexPrice openInterestValue singleOpenInterest singleOpenInterestValue fundingCap
    curPreListingPhase preOpenPrice preQty deliveryTime deliveryFeeRate predictedDeliveryPrice basis basisRate
    basisRateYear s
"""
