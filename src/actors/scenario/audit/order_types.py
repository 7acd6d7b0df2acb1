"""Checks what a paper venue really filled against what each type of order promises, and against the accounts."""

from collections import defaultdict
from decimal import Decimal, localcontext

from actors.model.orders import EXACT, Liquidity, Order, Side
from actors.providers.paper import Paper
from actors.scenario.harness import Harness
from actors.scenario.history import AmendAsked
from actors.scenario.invariants import InvariantError
from actors.scenario.venues import RemoteVenue, whole_of


def check_order_types(harness: Harness, name: str) -> None:
    asked = defaultdict[tuple[str, str, int], Decimal](Decimal)
    for _, fact in harness.history.facts:
        if isinstance(fact, AmendAsked):
            asked[whole_of(fact.order)] = max(asked[whole_of(fact.order)], fact.order.quantity, fact.quantity)
    for venue in harness.venues.values():
        if isinstance(venue.venue, Paper):
            with localcontext(EXACT.context):
                _check_legs(venue, name, asked)
                _check_accounts(harness, venue, name, _check_fills(venue, name))


def _check_legs(venue: RemoteVenue, name: str, asked: dict[tuple[str, str, int], Decimal]) -> None:
    live = defaultdict[tuple[str, str, int], set[str]](set)
    filled = defaultdict[tuple[str, str, int], dict[str, Decimal]](dict)
    for report in venue.said:
        if (order := venue.orders.get(report.wire_id)) is None or order.consumer_id != name:
            continue
        whole = whole_of(order)
        (live[whole].discard if report.state.is_final else live[whole].add)(report.wire_id)
        filled[whole][report.wire_id] = report.filled_quantity
        if len(live[whole]) > 1:
            raise InvariantError("two legs of an order are never live at once", f"{order.client_order_id} had two")
        if (total := sum(filled[whole].values())) > (largest := asked.get(whole, order.quantity)):
            detail = f"{order.client_order_id} filled {total}, and at most {largest} was asked for"
            raise InvariantError("an amended order never fills more than its largest total", detail)


def _check_fills(venue: RemoteVenue, name: str) -> dict[str, Decimal]:
    """Gives what was received less what was paid, by symbol, before multipliers and fees."""
    positions, cash = defaultdict[str, Decimal](Decimal), defaultdict[str, Decimal](Decimal)
    totals: dict[str, tuple[Decimal, Decimal]] = {}
    for report in venue.said:
        if (order := venue.orders.get(report.wire_id)) is None or order.consumer_id != name:
            continue
        quantity_before, value_before = totals.get(report.wire_id, (Decimal(0), Decimal(0)))
        totals[report.wire_id] = report.filled_quantity, report.filled_value
        quantity, value = report.filled_quantity - quantity_before, report.filled_value - value_before
        if not quantity:
            continue
        positions[order.symbol] += _sign(order) * quantity
        cash[order.symbol] -= _sign(order) * value
        is_at_its_price = report.price is None or value == report.price * quantity
        if order.post_only and (report.liquidity is Liquidity.TAKER or not is_at_its_price):
            raise InvariantError("a post-only order never takes", f"{order.client_order_id} took {quantity}")
        if order.reduce_only and _sign(order) * positions[order.symbol] > 0:
            detail = f"{order.client_order_id} left a position of {positions[order.symbol]}"
            raise InvariantError("a reduce-only order never adds", detail)
    return cash


def _check_accounts(harness: Harness, venue: RemoteVenue, name: str, cash: dict[str, Decimal]) -> None:
    runtime = harness.process.runtime
    for symbol, flow in cash.items():
        definition = runtime.registry.lookup(venue.name, symbol)
        if definition is None or definition.expiration is None:  # A settlement is no order's fill.
            position = runtime._engine.ledger.position(name, venue.name, symbol)
            if (booked := position.realized - position.cost) != flow:
                detail = f"its accounts in {symbol} imply a cash flow of {booked}, and the venue's fills made {flow}"
                raise InvariantError("profit follows the fills", detail)


def _sign(order: Order) -> int:
    return 1 if order.side is Side.BUY else -1
