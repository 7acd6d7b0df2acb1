"""Market data payloads other than books. A `timestamp` is the venue's own time, where it gives one."""

from decimal import Decimal
from typing import Any

from msgspec import Struct
from msgspec.structs import force_setattr

from actors.kernel.choices import Choice
from actors.kernel.errors import InputError
from actors.kernel.limits import MAX_DECIMAL_EXPONENT
from actors.kernel.times import DAY, HOUR, MINUTE, SECOND, Timestamp, format_duration
from actors.model.fields import settle_decimals
from actors.model.orders import Side

_ZERO = Decimal(0)
_LEAST, _MOST = -MAX_DECIMAL_EXPONENT, MAX_DECIMAL_EXPONENT
_EXPONENTS = frozenset(range(_LEAST, _MOST + 1))
_SMALLEST, _LARGEST = Decimal(f"1e{_LEAST}"), Decimal(f"1e{_MOST}")


class Trade(Struct, frozen=True, gc=False):
    """`side` is the aggressor's.

    `conditions` are the venue's remarks on the print, such as a stock's sale conditions or `block`. They decide whether
    it `sets_prices` (a bar's open, high, low and close) and whether it `counts_volume`. A `past` trade happened before
    we subscribed, and came with the subscription.
    """

    price: Decimal
    quantity: Decimal
    side: Side = Side.UNKNOWN
    trade_id: str | None = None
    timestamp: Timestamp | None = None
    venue: str | None = None
    stream_id: str | None = None
    conditions: tuple[str, ...] = ()
    sets_prices: bool = True
    counts_volume: bool = True
    past: bool = False

    def __post_init__(self) -> None:
        if not (_are_ordinary(self.price, self.quantity) and type(self.side) is Side):
            settle_decimals(self, signed="price", unsigned="quantity")
            force_setattr(self, "side", Side(self.side))


class BboQuote(Struct, frozen=True, gc=False):
    """The best bid and offer. An empty side has no price."""

    bid_price: Decimal | None = None
    bid_size: Decimal = _ZERO
    ask_price: Decimal | None = None
    ask_size: Decimal = _ZERO
    timestamp: Timestamp | None = None
    venue: str | None = None
    stream_id: str | None = None

    def __post_init__(self) -> None:
        bid: Any = self.bid_price
        ask: Any = self.ask_price
        bid_size, ask_size = self.bid_size, self.ask_size
        try:  # As `_are_ordinary` for each side, without the calls: most frames are quotes.
            if (
                (bid.is_finite() and ask.is_finite() and bid_size.is_finite() and ask_size.is_finite())
                and not (bid_size.is_signed() or ask_size.is_signed())
                and (bid.adjusted() in _EXPONENTS and bid_size.adjusted() in _EXPONENTS)
                and (ask.adjusted() in _EXPONENTS and ask_size.adjusted() in _EXPONENTS)
            ):
                return
        except AttributeError:
            pass
        prices = "bid_price ask_price"
        settle_decimals(self, signed=prices, unsigned="bid_size ask_size", optional=prices)

    @property
    def spread(self) -> Decimal | None:
        """None unless both prices are above zero and the quote is not crossed."""
        bid, ask = self.bid_price, self.ask_price
        return ask - bid if bid is not None and ask is not None and 0 < bid <= ask else None

    @property
    def mid_price(self) -> Decimal | None:
        """None whenever `spread` is."""
        spread = self.spread
        return None if spread is None or self.bid_price is None else self.bid_price + spread / 2


class Ticker(Struct, frozen=True, gc=False):
    """The venue's 24-hour summary."""

    last_price: Decimal | None = None
    bid_price: Decimal | None = None
    ask_price: Decimal | None = None
    volume_24h: Decimal | None = None
    timestamp: Timestamp | None = None
    bid_size: Decimal | None = None
    ask_size: Decimal | None = None

    def __post_init__(self) -> None:
        if (
            _are_ordinary(self.last_price, self.volume_24h)
            and _are_ordinary(self.bid_price, self.bid_size)
            and _are_ordinary(self.ask_price, self.ask_size)
        ):
            return
        prices, sizes = "last_price bid_price ask_price", "volume_24h bid_size ask_size"
        settle_decimals(self, signed=prices, unsigned=sizes, optional=f"{prices} {sizes}")


class Bar(Struct, frozen=True, kw_only=True, gc=False):
    """The payload of `KlineSummary` (the venue's), `HistoricalBar` (backfill) and `Bar` (ours). `end` is excluded.

    One of ours is `partial` if it may lack trades: we were not listening for all of its time, or some were lost.
    """

    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal
    start: Timestamp
    end: Timestamp
    bar_size: str = ""
    vwap: Decimal | None = None
    trade_count: int | None = None
    closed: bool = True
    adjustment: str | None = None
    partial: bool = False

    def __post_init__(self) -> None:
        if not _is_ordinary_bar(self):
            settle_decimals(self, signed="open high low close vwap", unsigned="volume", optional="vwap")
        if self.end <= self.start:
            raise InputError("a bar must end after it starts")
        if self.low > self.high:
            raise InputError(f"a bar's low {self.low} is above its high {self.high}")
        if not self.bar_size:
            force_setattr(self, "bar_size", bar_size_name(self.end - self.start))

    @property
    def timestamp(self) -> Timestamp:
        return self.start


class OrderFlow(Struct, frozen=True, gc=False):
    """Statistics of the recent trades. They are `stale` while a gap lies among them."""

    buy_volume: Decimal
    sell_volume: Decimal
    unknown_volume: Decimal
    vwap: Decimal | None
    imbalance: Decimal
    trade_count: int
    stale: bool = False
    timestamp: Timestamp | None = None
    venue: str | None = None
    stream_id: str | None = None


class StatisticKind(Choice):
    VOLUME = "Volume"
    OPEN_INTEREST = "OpenInterest"
    SETTLEMENT_PRICE = "SettlementPrice"
    OPENING_PRICE = "OpeningPrice"
    CLOSING_PRICE = "ClosingPrice"
    SESSION_HIGH = "SessionHigh"
    SESSION_LOW = "SessionLow"
    HIGHEST_BID = "HighestBid"
    LOWEST_OFFER = "LowestOffer"


class Statistic(Struct, frozen=True):
    """A figure that the venue publishes for a trading day. `trading_day` is that date's midnight in UTC."""

    kind: StatisticKind
    value: Decimal
    trading_day: Timestamp | None = None
    timestamp: Timestamp | None = None

    def __post_init__(self) -> None:
        settle_decimals(self, signed="value")


class ConnectionStatus(Choice):
    CONNECTED = "Connected"
    DISCONNECTED = "Disconnected"
    RECONNECTING = "Reconnecting"


class Heartbeat(Struct, frozen=True):
    provider: str
    status: ConnectionStatus = ConnectionStatus.CONNECTED
    uptime_seconds: int = 0
    active_subscriptions: int = 0
    events_processed: int = 0
    timestamp: Timestamp | None = None


class IntegrityKind(Choice):
    SEQUENCE_GAP = "SequenceGap"
    OUT_OF_ORDER = "OutOfOrder"
    SEQUENCE_RESET = "SequenceReset"
    SHED = "Shed"
    INTERRUPTED = "Interrupted"
    RESUMED = "Resumed"  # Between a provider and bars. No bot gets it.
    REFUSED = "Refused"
    POSITION_DIFFERS = "PositionDiffers"
    POSITION_AGREES = "PositionAgrees"


class Integrity(Struct, frozen=True):
    """Says what you did not get. `stream` is the event type concerned, and `count` how many events."""

    kind: IntegrityKind
    stream: str
    description: str = ""
    first_missing: int | None = None
    last_missing: int | None = None
    count: int = 0
    timestamp: Timestamp | None = None


def bar_size_name(length: int) -> str:
    """`5min`, `1hour`, `1day`."""
    units = (("day", DAY), ("hour", HOUR), ("min", MINUTE), ("sec", SECOND))
    return next((f"{length // size}{unit}" for unit, size in units if length % size == 0), format_duration(length))


def _is_ordinary_bar(bar: Bar) -> bool:
    """As `_are_ordinary`. A price that lies between two ordinary ones above zero is ordinary too."""
    low, high, vwap = bar.low, bar.high, bar.vwap
    if not (type(low) is type(high) is type(bar.open) is type(bar.close) is type(bar.volume) is Decimal):
        return False
    try:
        in_range = _SMALLEST <= low <= bar.open <= high <= _LARGEST and low <= bar.close <= high
        has_volume = _SMALLEST <= bar.volume <= _LARGEST or _are_ordinary(low, bar.volume)
        return in_range and has_volume and (vwap is None or (type(vwap) is Decimal and low <= vwap <= high))
    except ArithmeticError:  # One is not a number.
        return False


def _are_ordinary(price: Any, quantity: Any) -> bool:
    """The quick test that nearly all real values pass. The rest get the full check."""
    try:
        if price.is_finite() and quantity.is_finite() and not quantity.is_signed():
            return price.adjusted() in _EXPONENTS and quantity.adjusted() in _EXPONENTS
    except AttributeError:  # Not Decimals.
        pass
    return False
