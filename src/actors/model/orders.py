"""Order requests, orders and execution reports."""

from decimal import Decimal

from msgspec import Struct
from msgspec.structs import force_setattr

from actors.kernel.choices import Choice, ExactChoice
from actors.kernel.errors import InputError, brief
from actors.kernel.times import Timestamp
from actors.model.fields import check_symbol, settle_decimals
from actors.model.money import EXACT as EXACT
from actors.model.money import Fee

WOULD_CROSS = "the post-only order would have crossed the book"  # Its `reject_reason`, on every venue.
MAX_CLIENT_ID_LENGTH = 128
_MAX_EXPONENT, _MAX_DIGITS = 18, 28  # So that a price times a quantity is still a number that we accept.


class Side(Choice):
    """Who took liquidity in a trade, or what an order does. An order is never `UNKNOWN`."""

    BUY = "Buy"
    SELL = "Sell"
    UNKNOWN = "Unknown"


class OrderType(ExactChoice):
    LIMIT = "Limit"
    MARKET = "Market"
    STOP = "Stop"
    STOP_LIMIT = "StopLimit"


class TimeInForce(ExactChoice):
    GTC = "GTC"
    IOC = "IOC"
    FOK = "FOK"
    DAY = "DAY"


class Liquidity(Choice):
    """Whether a fill rested in the book, or took from it."""

    MAKER = "Maker"
    TAKER = "Taker"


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
        return self not in _OPEN


# Sets, since reading an enum's member is slow.
_OPEN = frozenset({OrderState.PENDING, OrderState.ACK, OrderState.PARTIAL})
_LASTING = frozenset({TimeInForce.GTC, TimeInForce.DAY})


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
    stop_price: Decimal | None = None
    post_only: bool = False
    reduce_only: bool = False
    wait_for_open: bool = False

    def __post_init__(self) -> None:
        check_symbol(self.symbol)
        settle_decimals(self, signed="price stop_price", positive="quantity", optional="price stop_price")
        for field, kind in (("side", Side), ("order_type", OrderType), ("time_in_force", TimeInForce)):
            if type(choice := getattr(self, field)) is not kind:
                force_setattr(self, field, kind(choice))
        for field, number in (("quantity", self.quantity), ("price", self.price), ("stop_price", self.stop_price)):
            if number and (abs(number.adjusted()) > _MAX_EXPONENT or len(number.as_tuple().digits) > _MAX_DIGITS):
                raise InputError(f"{field} {number} is beyond 1E±{_MAX_EXPONENT} or {_MAX_DIGITS} digits; round it")
        name = self.client_order_id
        if not (isinstance(name, str) and 0 < len(name) <= MAX_CLIENT_ID_LENGTH and name.isprintable()):
            raise InputError(f"client_order_id must be 1 to {MAX_CLIENT_ID_LENGTH} characters, not {brief(name)}")
        if self.deadline is not None and type(self.deadline) is not int:
            raise InputError(f"deadline must be a time in nanoseconds, like clock.now(), not {brief(self.deadline)}")
        if self.side is Side.UNKNOWN:
            raise InputError("an order's side must be Buy or Sell")
        self._check_type()

    def _check_type(self) -> None:
        kind, lasts = self.order_type, self.time_in_force in _LASTING
        name, has_price, has_stop = _ORDER_TYPES[kind]
        for flag in ("post_only", "reduce_only", "wait_for_open"):
            if type(getattr(self, flag)) is not bool:
                raise InputError(f"{flag} must be True or False, not {brief(getattr(self, flag))}")
        if self.stop_price is not None and not has_stop:
            wanted = OrderType.STOP if self.price is None else OrderType.STOP_LIMIT
            raise InputError(f'a {name} order takes no stop_price; for a stop, say order_type="{wanted}"')
        if self.stop_price is None and has_stop:
            raise InputError(f"a {name} order needs a stop_price")
        if self.price is None and has_price:
            raise InputError(f"a {name} order needs a price")
        if self.price is not None and not has_price:
            hint = '; for a stop with a limit, say order_type="StopLimit"' if has_stop else ""
            raise InputError(f"a {name} order takes no price{hint}")
        if has_stop and not lasts:
            raise InputError(f"a {name} order rests, so it is GTC or DAY, not {self.time_in_force}")
        if self.post_only and not (kind is OrderType.LIMIT and lasts):
            raise InputError("only a limit order that is GTC or DAY can be post_only")


_ORDER_TYPES = {  # Its name in messages, whether it has a price, and whether it has a stop price.
    OrderType.LIMIT: ("limit", True, False),
    OrderType.MARKET: ("market", False, False),
    OrderType.STOP: ("stop", False, True),
    OrderType.STOP_LIMIT: ("stop-limit", True, True),
}


class Amendment(Struct, frozen=True, kw_only=True):
    """All of an order's terms as they are to be, changed or not. `quantity` is the new total, fills included.

    An order's amendments are numbered from 1. One that has not left by `send_by` never does.
    """

    number: int
    quantity: Decimal
    price: Decimal | None = None
    stop_price: Decimal | None = None
    send_by: Timestamp


class Leg(Struct, frozen=True, kw_only=True):
    """One of the orders by which a venue knows an amended order. Its fields mean what they do in `Order`."""

    wire_id: str
    send_by: Timestamp
    order_type: OrderType
    quantity: Decimal
    price: Decimal | None = None
    stop_price: Decimal | None = None
    state: OrderState = OrderState.PENDING
    exchange_order_id: str | None = None
    filled_quantity: Decimal = Decimal(0)
    filled_value: Decimal = Decimal(0)
    fees: tuple[Fee, ...] = ()
    charged_quantity: Decimal = Decimal(0)
    reject_reason: str | None = None


class Amends(Struct, frozen=True, kw_only=True):
    """The runtime's record of an order's amends."""

    count: int
    largest: Decimal  # Of all the totals that were asked for.
    wanted: Amendment | None = None  # The latest, until it is made or refused.
    sent: Amendment | None = None  # The one that the venue may have.
    replacing: bool = False  # The newest leg is being cancelled to make way for another.
    made: int = 0  # The number of the last one that was made,
    confirmed_at: Timestamp = 0  # and the venue's time of it.
    legs: tuple[Leg, ...] = ()
    relayed: int = 0  # At a gateway, the remote bot's number for the last one that it asked for.


class Order(OrderRequest, frozen=True, kw_only=True):
    """An accepted request, as it stood at one moment.

    The venue knows it by `wire_id`, which no other order shares. `filled_value` sums price times quantity. `fees`
    are the totals by currency for the first `charged_quantity` of its fills. `fee` is their sum, if they cover every
    fill and are in one currency. A DAY order ends at `expires_at`. While an order is `held`, nothing of it is at the
    venue: it waits for its market to open, or is between the two steps of an amend.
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
    fees: tuple[Fee, ...] = ()
    charged_quantity: Decimal = Decimal(0)
    triggered: bool = False
    expires_at: Timestamp | None = None
    cancel_reason: str | None = None  # If the runtime asked for the cancel.
    awaits_prices: bool = False  # The venue has it, and cannot fill it until there are prices.
    held: bool = False
    amends: Amends | None = None

    def __post_init__(self) -> None:
        """Its request has been checked."""

    @property
    def is_open(self) -> bool:
        return self.state in _OPEN

    @property
    def amendment(self) -> Amendment | None:
        """The terms that `amend` asked for, until the venue has confirmed or refused them."""
        return self.amends.wanted if self.amends else None

    @property
    def can_rest(self) -> bool:
        return self.order_type is not OrderType.MARKET and self.time_in_force in _LASTING

    @property
    def remaining_qty(self) -> Decimal:
        return EXACT.subtract(self.quantity, self.filled_quantity)


class ExecReport(Struct, frozen=True, kw_only=True):
    """A change in an order's state. Quantities are cumulative, and filled + remaining = quantity.

    `last_quantity` is what this report adds, at the average `last_price`. It adds `last_fees` too, and
    `liquidity` says whether it made or took, where the venue tells. `fees` are the totals so far by currency, and
    `fee` is their sum, if they cover every fill and are in one currency.

    After an amend, a report is `amended` or has `amend_refused`, with the cause in `reject_reason`. Either way its
    state, prices and quantities say what rests now.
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
    stop_price: Decimal | None = None
    fees: tuple[Fee, ...] = ()
    last_fees: tuple[Fee, ...] = ()
    liquidity: Liquidity | None = None
    amended: bool = False
    amend_refused: bool = False

    def __post_init__(self) -> None:
        prices, quantities = (
            "price avg_fill_price last_price fee stop_price",
            "quantity filled_quantity remaining_qty last_quantity",
        )
        settle_decimals(self, signed=prices, unsigned=quantities, optional=prices)
        if EXACT.add(self.filled_quantity, self.remaining_qty) != self.quantity:
            raise InputError(
                f"filled_quantity {self.filled_quantity} and remaining_qty {self.remaining_qty} "
                f"do not add up to quantity {self.quantity}"
            )
