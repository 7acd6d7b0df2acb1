"""Which orders one bar fills, at what prices, and in what order.

A bar says where the price opened and closed, but not whether its high came before its low. So there are two paths, and
each consumer gets the one that does it more harm.
"""

from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from actors.model.orders import Liquidity, Side
from actors.model.payloads import Bar
from actors.providers.paper.depth import BUY, OPPOSITE, is_within
from actors.providers.paper.working import Working

MAKER, TAKER = Liquidity.MAKER, Liquidity.TAKER


class BarFill(NamedTuple):
    working: Working
    price: Decimal
    liquidity: Liquidity
    reached: Decimal  # Where the price had to go for it: the open, or on towards the high or the low.


def is_through(side: Side, price: Decimal, limit: Decimal) -> bool:
    """Whether `price` is strictly better than the limit, for an order on `side`."""
    return price < limit if side is BUY else price > limit


def has_reached(side: Side, price: Decimal, stop: Decimal) -> bool:
    return is_within(OPPOSITE[side], price, stop)


def triggers(working: Working, bar: Bar) -> bool:
    side = working.order.side
    return working.stop is not None and has_reached(side, bar.high if side is BUY else bar.low, working.stop)


def fills_on(bar: Bar, orders: Iterable[Working]) -> list[BarFill]:
    """Those at the open come first. Of the ways up and down from it, the one with the worst fill comes next."""
    at_open: list[BarFill] = []
    legs: dict[tuple[str, bool], list[BarFill]] = {}
    for working in orders:
        if fill := _fill_of(working, bar):
            if fill.reached == bar.open:
                at_open.append(fill)
            else:
                legs.setdefault((working.order.consumer_id, fill.reached > bar.open), []).append(fill)
    if not legs:
        return at_open

    def gain(fill: BarFill) -> Decimal:
        return bar.close - fill.price if fill.working.order.side is BUY else fill.price - bar.close

    for leg in sorted(legs.values(), key=lambda leg: min(map(gain, leg))):
        at_open += sorted(leg, key=lambda fill: abs(fill.reached - bar.open))
    return at_open


def _fill_of(working: Working, bar: Bar) -> BarFill | None:
    order = working.order
    side, limit, stop = order.side, order.price, working.stop
    if stop is not None and not has_reached(side, bar.open, stop):
        if not triggers(working, bar):
            return None
        if is_within(side, stop, limit):
            return BarFill(working, stop, TAKER, stop)
        assert limit is not None  # Only the close surely comes after the trigger.
        return BarFill(working, limit, MAKER, stop) if is_through(side, bar.close, limit) else None
    if limit is None:
        return BarFill(working, bar.open, TAKER, bar.open)
    if is_through(side, bar.open, limit):
        if order.post_only and not working.has_met_bar:  # It did not cross when it came, so the market came to it.
            return BarFill(working, limit, MAKER, bar.open)
        return BarFill(working, bar.open, MAKER if working.has_met_bar and stop is None else TAKER, bar.open)
    if order.can_rest and is_through(side, bar.low if side is BUY else bar.high, limit):
        return BarFill(working, limit, MAKER, limit)
    return None
