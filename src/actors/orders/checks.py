"""The checks that an order must pass before it leaves. Each raises its own refusal."""

from collections import deque
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from actors.instruments import SymbolDefinition, SymbolStatus, TradingSpecs
from actors.kernel.decimals import plain
from actors.kernel.times import SECOND, format_time, nanoseconds, to_datetime
from actors.model.orders import EXACT, OrderRequest, Side
from actors.model.sessions import MarketStatus
from actors.orders import errors
from actors.orders.holdings import Holding
from actors.orders.ledger import Ledger
from actors.orders.rounding import round_to_step
from actors.sessions import SessionState

MAX_UNREAD_REPORTS = 10_000


class Rate(NamedTuple):
    """At most `orders` in any `seconds`."""

    orders: int
    seconds: float = 1.0


class Throttle:
    """One venue's recent orders."""

    def __init__(self, venue: str) -> None:
        self._venue = venue
        self._times: dict[Rate, deque[int]] = {}

    def refund(self, spent_at: int) -> None:
        """Takes back what was spent for an order that leaves later than was thought."""
        for times in self._times.values():
            if spent_at in times:
                times.remove(spent_at)

    def spend(self, rates: Iterable[Rate], now: int) -> None:
        windows = {rate: self._times.setdefault(rate, deque(maxlen=rate.orders)) for rate in rates}
        for rate, times in windows.items():
            if len(times) == rate.orders and (wait := times[0] + nanoseconds(rate.seconds) - now) > 0:
                refusal = errors.OrderRateError(
                    f"{self._venue} takes {rate.orders} orders in {rate.seconds:g} s; try again in {wait / SECOND:g} s"
                )
                refusal.retry_after = wait / SECOND
                raise refusal
        for times in windows.values():
            times.append(now)


def check_account(order: OrderRequest, ledger: Ledger, now: int) -> None:
    if holder := ledger.holder_of(order.consumer_id, order.client_order_id, now):
        raise errors.DuplicateOrderError(
            f"duplicate client order id {order.client_order_id!r}: "
            f"it was used at {format_time(holder.timestamp)}, for an order that is {holder.state}"
        )
    if order.deadline is not None and now > order.deadline:
        raise errors.DeadlinePassedError(f"the order's deadline passed at {format_time(max(order.deadline, 0))}")
    check_backlog(order, ledger)


def check_backlog(order: OrderRequest, ledger: Ledger) -> None:
    account = ledger.accounts[order.consumer_id]
    if len(account.numbers.undelivered) >= MAX_UNREAD_REPORTS:
        raise errors.BacklogError(f"{order.consumer_id!r} has {MAX_UNREAD_REPORTS:,} unread reports; read them")


def check_listing(order: OrderRequest, definition: SymbolDefinition | None, holding: Holding, now: int) -> None:
    """A symbol with no definition only needs a price above zero."""
    prices = [price for price in (order.price, order.stop_price) if price is not None]
    if min(prices, default=1) <= 0 and not (definition and definition.allows_negative_prices):
        raise errors.InvalidOrderError(f"{order.symbol} price must be above zero, not {plain(min(prices))}")
    if definition is None:
        return
    specs = definition.trading_specs
    if _is_inverse(definition):
        raise errors.InvalidOrderError(
            f"{order.symbol} is an inverse contract, whose value and profit are not price times quantity; "
            "trade a linear one"
        )
    _check_status(order.symbol, definition, now)
    if specs.supported_order_types is not None and order.order_type not in specs.supported_order_types:
        allowed = " and ".join(specs.supported_order_types or ["no"])
        raise errors.UnsupportedOrderTypeError(f"{order.symbol} takes only {allowed} orders, not {order.order_type}")
    if order.price is not None:
        _check_price(order.symbol, order.price, specs)
    if order.stop_price is not None:
        _check_price(f"{order.symbol} stop", order.stop_price, specs)
    _check_quantity(order, specs, definition.multiplier)
    may_go_short = order.side is Side.SELL and not order.reduce_only
    if specs.shortable is False and may_go_short and holding.extreme(order.side, order.quantity) < 0:
        raise errors.ShortSaleError(
            f"{order.symbol} cannot be sold short: selling {plain(order.quantity)} with a position of "
            f"{plain(holding.position)} and {plain(holding.selling)} already on offer"
        )


def check_session(order: OrderRequest, state: SessionState) -> None:
    why = f" ({state.reason})" if state.reason else ""
    match state.status:
        case MarketStatus.CLOSED:
            raise errors.MarketClosedError(f"the market for {order.symbol} is closed{why}{_until(state)}")
        case MarketStatus.HALTED:
            raise errors.MarketHaltedError(f"trading in {order.symbol} is halted{why}")
        case MarketStatus.MAINTENANCE:
            raise errors.MaintenanceError(f"the market for {order.symbol} is in maintenance{why}{_until(state)}")
        case _ if session := state.current_session:
            if not session.allows(order.order_type):
                raise errors.SessionOrderTypeError(
                    f"{order.order_type} orders for {order.symbol} are not allowed in the {session.name} session; "
                    f"it takes {' and '.join(session.allowed_order_types or ['no'])} orders"
                )


def _until(state: SessionState) -> str:
    return f" until {format_time(state.next_change)}" if state.next_change else ""


def check_value(order: OrderRequest, cap: Decimal, market_price: Decimal | None, multiplier: Decimal) -> None:
    """A limit buy cannot trade above its limit, nor can a post-only order. The others may trade at the market."""
    prices = [order.price]
    if order.price is None or (order.side is Side.SELL and not order.post_only):
        if market_price is None:
            raise errors.CapExceededError(
                f"there is no price for {order.symbol} that is not stale, so this order cannot be held to the cap on "
                "order value; subscribe to its market data, or wait for that to come back"
            )
        prices += [market_price, order.stop_price]
    known = [price.copy_abs() for price in prices if price is not None]
    if (value := _value(order, max(known), multiplier)) > cap:
        raise errors.CapExceededError(f"{order.symbol} order value {plain(value)} is above the cap of {plain(cap)}")


def check_position(order: OrderRequest, cap: Decimal, holding: Holding) -> None:
    """An order that brings a position back towards the cap passes."""
    extreme = holding.extreme(order.side, order.quantity)
    if extreme > cap if order.side is Side.BUY else extreme < cap.copy_negate():
        raise errors.CapExceededError(
            f"with open orders, the {order.symbol} position could reach {plain(extreme)}, past the cap of {plain(cap)}"
        )


def _is_inverse(definition: SymbolDefinition) -> bool:
    """A definition that does not give its contract's unit still shows it, by settling in what it prices."""
    info = definition.info
    settles_in_base = info.settlement_currency is not None and info.settlement_currency == info.base_currency
    return definition.is_inverse or (settles_in_base and info.quote_currency not in (None, info.base_currency))


def _check_status(symbol: str, definition: SymbolDefinition, now: int) -> None:
    _check_dates(symbol, definition, now)
    if definition.status is SymbolStatus.EXPIRED:
        raise errors.SymbolExpiredError(f"{symbol} has expired")
    if definition.status is not SymbolStatus.ACTIVE:
        raise errors.SymbolNotTradingError(f"{symbol} is {definition.status} at {definition.venue}")


def _check_dates(symbol: str, definition: SymbolDefinition, now: int) -> None:
    if (terms := definition.contract_spec) is None:
        return
    if terms.expiration is not None and now >= terms.expiration:
        raise errors.SymbolExpiredError(f"{symbol} expired at {format_time(terms.expiration)}")
    if terms.activation is not None and now < terms.activation:
        raise errors.SymbolNotTradingError(f"{symbol} does not trade before {format_time(terms.activation)}")
    if last := terms.last_trading_date:
        # Between sessions the trading day is the next one. A market without hours has its days in UTC.
        today = (definition.schedule and definition.schedule.trading_day_of(now)) or to_datetime(now).date()
        if today > last:
            raise errors.SymbolExpiredError(f"the last trading day of {symbol} was {last}")


def _check_price(symbol: str, price: Decimal, specs: TradingSpecs) -> None:
    if slip := _off_step(price, specs.tick_at(price), "tick"):
        raise errors.TickSizeError(f"{symbol} price {slip}")
    if breach := _outside(price, specs.low_limit_price, specs.high_limit_price):
        raise errors.PriceLimitError(f"{symbol} price {breach}")


def check_lot(order: OrderRequest, specs: TradingSpecs) -> None:
    if slip := _off_step(order.quantity, specs.lot_size, "lot"):
        raise errors.LotSizeError(f"{order.symbol} quantity {slip}")


def _check_quantity(order: OrderRequest, specs: TradingSpecs, multiplier: Decimal) -> None:
    check_lot(order, specs)
    if breach := _outside(order.quantity, specs.min_quantity, specs.max_quantity):
        raise errors.QuantityLimitError(f"{order.symbol} quantity {breach}")
    if order.price and (
        breach := _outside(_value(order, order.price.copy_abs(), multiplier), specs.min_notional, None)
    ):
        raise errors.QuantityLimitError(f"{order.symbol} order value {breach}")


def _value(order: OrderRequest, price: Decimal, multiplier: Decimal) -> Decimal:
    return EXACT.multiply(EXACT.multiply(price, order.quantity), multiplier)


def _off_step(value: Decimal, step: Decimal | None, name: str) -> str | None:
    if step is None or not EXACT.remainder(value, step):
        return None
    step = EXACT.normalize(step)
    nearby = " or ".join(plain(near) for way in ("down", "up") if (near := round_to_step(value, step, way)))
    return f"{plain(value)} is not a multiple of its {name} size {plain(step)}; use {nearby}"


def _outside(value: Decimal, low: Decimal | None, high: Decimal | None) -> str | None:
    if low is not None and value < low:
        return f"{plain(value)} is below the minimum of {plain(low)}"
    if high is not None and value > high:
        return f"{plain(value)} is above the maximum of {plain(high)}"
    return None
