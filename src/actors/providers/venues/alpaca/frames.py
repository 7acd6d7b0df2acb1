"""The shapes of Alpaca's messages. Every frame is a list of them."""

from decimal import Decimal

from msgspec import Struct, field


class Trade(Struct, tag_field="T", tag="t", gc=False):
    symbol: str = field(name="S")
    time: str = field(name="t")
    price: Decimal = field(name="p")
    size: Decimal = field(name="s")
    id: int | str | None = field(name="i", default=None)
    exchange: str | None = field(name="x", default=None)
    conditions: tuple[str, ...] | None = field(name="c", default=None)
    tape: str | None = field(name="z", default=None)


class Quote(Struct, tag_field="T", tag="q", gc=False):
    symbol: str = field(name="S")
    time: str = field(name="t")
    bid_price: Decimal = field(name="bp")
    bid_size: Decimal = field(name="bs")
    ask_price: Decimal = field(name="ap")
    ask_size: Decimal = field(name="as")


class Candle(Struct, gc=False):
    time: str = field(name="t")
    open: Decimal = field(name="o")
    high: Decimal = field(name="h")
    low: Decimal = field(name="l")
    close: Decimal = field(name="c")
    volume: Decimal = field(name="v")
    trade_count: int | None = field(name="n", default=None)
    vwap: Decimal | None = field(name="vw", default=None)


class MinuteBar(Candle, tag_field="T", tag="b", kw_only=True, gc=False):
    symbol: str = field(name="S")


Data = Trade | Quote | MinuteBar
TAGS = frozenset({"t", "q", "b"})


class Other(Struct):
    """Any message, as far as the ones that carry no market data go."""

    type: str = field(name="T")
    text: str = field(name="msg", default="")
    code: int = 0
    symbol: str = field(name="S", default="")
    id: int | str | None = field(name="i", default=None)
    original_id: int | str | None = field(name="oi", default=None)


class Channels(Struct):
    """A request of ours, or the answer that lists all that is now subscribed."""

    action: str = ""
    trades: list[str] | None = None
    quotes: list[str] | None = None
    bars: list[str] | None = None


class Asset(Struct):
    symbol: str
    exchange: str | None = None
    status: str = "active"


# Fields of market data that the venue is known to send, and we have no use for. `actors doctor` names any other.
SKIPPED_FIELDS = "ax bx"
