"""Which orders can only bring a position towards zero.

Exits share the position: together they may be no larger than it. A stop that has not triggered stands apart, and need
only fit the position by itself. So a bot can hold a stop and a target, and can flatten beside its stop. One trade can
trigger several stops, so a stop that is not reduce-only shares the position with the other stops.
"""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from functools import reduce

from actors.kernel.decimals import plain
from actors.model.money import EXACT
from actors.model.orders import Order, OrderRequest, Side
from actors.orders.differences import PositionDifference
from actors.orders.errors import ReduceOnlyError
from actors.orders.legs import exposure


def is_untriggered(order: OrderRequest) -> bool:
    return order.stop_price is not None and not (isinstance(order, Order) and order.triggered)


def in_stops(side: Side, orders: Iterable[Order]) -> Decimal:
    """What the waiting stops on one side could fill. One that is being cancelled makes way for its successor."""
    waiting = (each for each in orders if each.side is side and is_untriggered(each) and not each.cancel_requested)
    return reduce(EXACT.add, map(exposure, waiting), Decimal(0))


def why_it_adds(order: OrderRequest, position: Decimal, others: Iterable[Order]) -> str | None:
    """None if the order only reduces the position, even once the `others` have filled."""
    room, verb = _room(order.side, position), "buying" if order.side is Side.BUY else "selling"
    taken = Decimal(0)
    if not is_untriggered(order):
        for other in others:
            if other.side is order.side and not is_untriggered(other):
                taken = EXACT.add(taken, exposure(other))
    elif not order.reduce_only:
        taken = in_stops(order.side, others)
    if EXACT.add(taken, order.quantity) <= room:
        return None
    beside = f", beside open orders for {plain(taken)}," if taken else ""
    return (
        f"{verb} {plain(order.quantity)} {order.symbol}{beside} would not only reduce the position of {plain(position)}"
    )


def check_reduces(order: OrderRequest, position: Decimal, others: Iterable[Order]) -> None:
    if why := why_it_adds(order, position, others):
        raise ReduceOnlyError(f"the order is reduce-only, but {why}")


def check_reduces_despite(
    difference: PositionDifference, order: OrderRequest, position: Decimal, others: Iterable[Order]
) -> None:
    """What the venue lacks may all have been this consumer's, as after a liquidation."""
    if why := why_it_adds(order, EXACT.add(position, difference.size), others):
        raise ReduceOnlyError(f"the order is reduce-only, but {why}, since {difference}")


def beyond(position: Decimal, orders: Iterable[Order]) -> list[Order]:
    """Those that do not fit the position. Of equal claims on it, the older wins."""
    taken = defaultdict[tuple[Side, bool], Decimal](Decimal)  # By side, for waiting stops and for the others.
    excess = []
    for order in sorted(orders, key=lambda each: (_claim(each), each.timestamp)):
        size, is_stop = exposure(order), is_untriggered(order)
        together = EXACT.add(taken[order.side, is_stop], size)
        if (size if is_stop and order.reduce_only else together) > _room(order.side, position):
            excess.append(order)
        else:
            taken[order.side, is_stop] = together
    return excess


def _claim(order: Order) -> tuple[bool, bool]:
    """Reduce-only orders come first, and then those that are about to fill."""
    return not order.reduce_only, order.can_rest and not order.triggered


def _room(side: Side, position: Decimal) -> Decimal:
    return position.copy_negate() if side is Side.BUY else position
