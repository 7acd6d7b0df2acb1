"""The paper venue's fill model, with no clock and no channel. docs/orders.md says where it flatters."""

from collections import OrderedDict
from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from itertools import count
from typing import NamedTuple

import attrs
from sortedcontainers import SortedDict

from actors.model.books import BookSnapshot, BookUpdate, DepthIntegrity
from actors.model.events import Payload
from actors.model.levels import Level
from actors.model.orders import EXACT, Order, OrderState, Side, TimeInForce
from actors.model.payloads import BboQuote, Trade
from actors.orders.messages import Instruction, NotFound, Reply, VenueReport
from actors.providers.paper.liquidity import Liquidity, is_within

REMEMBERED_ORDERS = 100_000  # Finished ones, for queries.
_ZERO = Decimal(0)
_FEES = Context(prec=28)


class Fees(NamedTuple):
    """Charged on price times quantity, so they include a contract's multiplier."""

    maker: Decimal = _ZERO
    taker: Decimal = _ZERO
    currency: str | None = None


@attrs.define(eq=False)
class _Working:
    order: Order
    number: int
    fees: Fees
    state: OrderState = OrderState.ACK
    filled: Decimal = _ZERO
    value: Decimal = _ZERO
    fee: Decimal = _ZERO
    reason: str | None = None
    has_met_market: bool = True  # False while it rests only because there were no prices when it came.

    @property
    def remaining(self) -> Decimal:
        return self.order.quantity - self.filled

    @property
    def priority(self) -> tuple[Decimal, int]:
        price = self.order.price or _ZERO
        return -price if self.order.side is Side.BUY else price, self.number


@attrs.define
class _Market:
    liquidity: Liquidity = attrs.Factory(Liquidity)
    resting: "dict[Side, SortedDict[tuple[Decimal, int], _Working]]" = attrs.Factory(
        lambda: {Side.BUY: SortedDict(), Side.SELL: SortedDict()}
    )

    def first(self, side: Side) -> _Working | None:
        return self.resting[side].peekitem(0)[1] if self.resting[side] else None


class Matcher:
    """Replies collect until `take_replies`."""

    def __init__(self, fees_of: Callable[[str], Fees] = lambda symbol: Fees()) -> None:
        self._fees_of = fees_of
        self._markets: dict[str, _Market] = {}
        self._open: dict[str, _Working] = {}
        self._finished: OrderedDict[str, _Working] = OrderedDict()
        self._numbers = count(1)
        self._replies: list[Reply] = []
        self._now = 0

    @property
    def has_replies(self) -> bool:
        return bool(self._replies)

    def has_book(self, symbol: str) -> bool:
        return self._market(symbol).liquidity.book is not None

    def take_replies(self) -> list[Reply]:
        replies, self._replies = self._replies, []
        return replies

    def obey(self, instruction: Instruction, now: int) -> None:
        self._now, wire_id = now, instruction.order.wire_id
        known = self._open.get(wire_id) or self._finished.get(wire_id)
        with localcontext(EXACT):
            if instruction.action == "place":
                self._place(instruction.order)
            elif known is None:
                if instruction.action == "query":
                    self._replies.append(NotFound(wire_id, instruction.issued_at))
            elif instruction.action == "cancel" and not known.state.is_final:
                self._finish(known, OrderState.CANCELLED)
            else:
                self._report(known)

    def reject(self, order: Order, reason: str, now: int) -> None:
        self._now = now
        self._finish(_Working(order, next(self._numbers), Fees()), OrderState.REJECTED, reason)

    def observe(self, symbol: str, payload: Payload, now: int) -> None:
        self._now, market = now, self._market(symbol)
        match payload:
            case BookSnapshot() | BookUpdate():
                market.liquidity.on_book(payload, now)
            case BboQuote():
                market.liquidity.on_quote(payload, now)
            case DepthIntegrity():
                market.liquidity.on_frozen()
        for side, resting in market.resting.items():
            if resting:
                with localcontext(EXACT):
                    if isinstance(payload, Trade):
                        self._trade_through(market, side, payload)
                    else:
                        self._cross(market, side)

    def _place(self, order: Order) -> None:
        market = self._market(order.symbol)
        if not (market.liquidity.is_known or order.can_rest):
            self.reject(order, f"there is no book or quote for {order.symbol} to fill against", self._now)
            return
        working = self._open[order.wire_id] = _Working(order, next(self._numbers), self._fees_of(order.symbol))
        working.has_met_market = market.liquidity.is_known
        self._report(working)
        levels = _sweep(market.liquidity, working)
        if order.time_in_force is not TimeInForce.FOK or sum(level.quantity for level in levels) == order.quantity:
            self._take(market, working, levels, as_maker=False)
        if working.remaining and order.can_rest:
            market.resting[order.side][working.priority] = working
        elif working.remaining:
            self._finish(working, OrderState.EXPIRED)

    def _cross(self, market: _Market, side: Side) -> None:
        """The other side of the book has come to our price."""
        while (working := market.first(side)) and (levels := _sweep(market.liquidity, working)):
            self._take(market, working, levels, as_maker=working.has_met_market)
        if working and not working.has_met_market and market.liquidity.is_known:
            for each in market.resting[side].values():
                each.has_met_market = True

    def _trade_through(self, market: _Market, side: Side, trade: Trade) -> None:
        """A trade at our own price fills nothing: others were in the queue first."""
        left = market.liquidity.unused(side, trade, self._now)
        while left > 0 and (working := market.first(side)):
            limit = working.order.price
            if limit is None or trade.price == limit or not is_within(side, trade.price, limit):
                return
            quantity = min(left, working.remaining)
            left -= quantity
            self._fill(working, limit, quantity, working.fees.maker)

    def _take(self, market: _Market, working: _Working, levels: list[Level], *, as_maker: bool) -> None:
        limit, fees = working.order.price, working.fees
        for price, quantity in levels:
            market.liquidity.take(working.order.side, price, quantity)
            if as_maker and limit is not None:
                self._fill(working, limit, quantity, fees.maker)
            else:
                self._fill(working, price, quantity, fees.taker)
        working.has_met_market |= bool(levels)

    def _fill(self, working: _Working, price: Decimal, quantity: Decimal, fee_rate: Decimal) -> None:
        working.filled += quantity
        working.value += price * quantity
        working.fee += abs(price) * quantity * fee_rate
        if working.remaining:
            working.state = OrderState.PARTIAL
            self._report(working)
        else:
            self._finish(working, OrderState.FILLED)

    def _finish(self, working: _Working, state: OrderState, reason: str | None = None) -> None:
        order, working.state, working.reason = working.order, state, reason
        if self._open.pop(order.wire_id, None):
            self._market(order.symbol).resting[order.side].pop(working.priority, None)
        self._finished[order.wire_id] = working
        if len(self._finished) > REMEMBERED_ORDERS:
            self._finished.popitem(last=False)
        self._report(working)

    def _report(self, working: _Working) -> None:
        self._replies.append(
            VenueReport(
                working.order.wire_id,
                working.state,
                working.filled,
                working.value,
                exchange_order_id=f"paper-{working.number}",
                timestamp=self._now,
                reason=working.reason,
                fee=_FEES.normalize(working.fee),
                fee_currency=working.fees.currency,
            )
        )

    def _market(self, symbol: str) -> _Market:
        if symbol not in self._markets:
            self._markets[symbol] = _Market()
        return self._markets[symbol]


def _sweep(liquidity: Liquidity, working: _Working) -> list[Level]:
    """What the order could take just now, level by level."""
    wanted, levels = working.remaining, []
    for price, quantity in liquidity.available(working.order.side, working.order.price):
        levels.append(Level(price, min(quantity, wanted)))
        if (wanted := wanted - quantity) <= 0:
            break
    return levels
