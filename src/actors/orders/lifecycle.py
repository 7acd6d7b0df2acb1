"""The order lifecycle.

A venue's reports arrive late, twice, out of order or not at all, so none is taken as a step. Each is a claim about
the order's totals, and two rules merge it with what is known:

1. The filled quantity only rises. A claim of no more than is known adds no fill.
2. The state moves only along `TRANSITIONS`. A claim of any other move leaves the state as it is.

So a fill that overtakes its ack skips ACK, and a fill that trails a cancel raises the cancelled order's total. Only
if that fills the whole order does a final state change, since nothing was left to cancel.
"""

from decimal import Context, Decimal
from operator import attrgetter

from msgspec.structs import replace

from actors.model.money import Fee, total_fees
from actors.model.orders import EXACT, WOULD_CROSS, ExecReport, Liquidity, Order, OrderState
from actors.orders.messages import VenueReport

PENDING, ACK, PARTIAL, FILLED = OrderState.PENDING, OrderState.ACK, OrderState.PARTIAL, OrderState.FILLED
CANCELLED, REJECTED, EXPIRED = OrderState.CANCELLED, OrderState.REJECTED, OrderState.EXPIRED

TRANSITIONS: dict[OrderState, tuple[OrderState, ...]] = {
    PENDING: (ACK, PARTIAL, FILLED, CANCELLED, EXPIRED, REJECTED),
    ACK: (PARTIAL, FILLED, CANCELLED, EXPIRED, REJECTED),
    PARTIAL: (FILLED, CANCELLED, EXPIRED),
    CANCELLED: (FILLED,),
    EXPIRED: (FILLED,),
    REJECTED: (FILLED,),
    FILLED: (),
}

_AMOUNT = attrgetter("amount")
_ZERO = Decimal(0)
_AVERAGES = Context(prec=28)  # Our own, so that the caller's decimal settings change no report.


def advance(order: Order, claim: VenueReport, now: int) -> Order | None:
    """The order with the claim merged in, or None if it says nothing new."""
    filled = max(order.filled_quantity, min(claim.filled_quantity, order.quantity))
    state = _claimed_state(order, claim, filled)
    if state not in TRANSITIONS[order.state]:
        state = order.state
    known, order = order, _with_fees(order, claim, filled)
    if order.stop_price is not None and not order.triggered and (claim.triggered or filled):
        order = replace(order, triggered=True)
    if claim.awaits_prices and not order.awaits_prices:
        order = replace(order, awaits_prices=True)
    if state is order.state and filled == order.filled_quantity:
        return None if order == known else order
    value = order.filled_value
    if filled > order.filled_quantity:
        value = claim.filled_value
        if filled < claim.filled_quantity:
            value = _AVERAGES.divide(EXACT.multiply(value, filled), claim.filled_quantity)
    return replace(
        order,
        state=state,
        filled_quantity=filled,
        filled_value=value,
        updated_at=now,
        exchange_order_id=order.exchange_order_id or claim.exchange_order_id,
        reject_reason=(order.reject_reason or claim.reason) if state in (REJECTED, EXPIRED) else None,
    )


def is_news(before: Order, after: Order) -> bool:
    """Whether the change is worth a report. A late fee is not."""
    return after.state is not before.state or after.filled_quantity != before.filled_quantity


def with_fee(order: Order) -> Order:
    """Sets `fee` from `fees`, if one number can say it."""
    fee, currency = _only_fee(order.fees, order.charged_quantity, order.filled_quantity)
    return replace(order, fee=fee, fee_currency=currency)


def _only_fee(fees: tuple[Fee, ...], charged: Decimal, filled: Decimal) -> tuple[Decimal | None, str | None]:
    return (fees[0].amount, fees[0].currency) if len(fees) == 1 and charged == filled else (None, None)


def fees_added(before: Order, after: Order) -> tuple[Fee, ...]:
    if after.fees == before.fees:
        return ()
    changes = after.fees
    if before.fees:
        changes = total_fees([*changes, *(Fee(fee.amount.copy_negate(), fee.currency) for fee in before.fees)])
    return tuple(filter(_AMOUNT, changes))


def report_of(before: Order, after: Order, timestamp: int, liquidity: Liquidity | None = None) -> ExecReport:
    added = EXACT.subtract(after.filled_quantity, before.filled_quantity)
    return ExecReport(
        client_order_id=after.client_order_id,
        exchange_order_id=after.exchange_order_id,
        state=after.state,
        side=after.side,
        order_type=after.order_type,
        price=after.price,
        quantity=after.quantity,
        filled_quantity=after.filled_quantity,
        remaining_qty=after.remaining_qty,
        avg_fill_price=average(after.filled_value, after.filled_quantity),
        timestamp=timestamp,
        reject_reason=after.reject_reason or (after.cancel_reason if after.state is CANCELLED else None),
        trace_id=after.trace_id,
        last_quantity=added or _ZERO,
        last_price=average(EXACT.subtract(after.filled_value, before.filled_value), added) if added else None,
        fee=after.fee,
        fee_currency=after.fee_currency,
        stop_price=after.stop_price,
        fees=after.fees,
        last_fees=fees_added(before, after),
        liquidity=liquidity if added else None,
    )


def _with_fees(order: Order, claim: VenueReport, filled: Decimal) -> Order:
    """The claim that covers most fills has the say. Of two that cover the same, the larger fee is the later."""
    fees, charged, covered = order.fees, order.charged_quantity, min(claim.filled_quantity, filled)
    if not (fees or claim.fees):
        return order
    if not fees:
        fees, charged = claim.fees, max(charged, covered)
    elif claim.fees:
        by_currency = {fee.currency: fee for fee in fees}
        for fee in claim.fees:
            known = by_currency.setdefault(fee.currency, fee)
            if covered > charged or (covered == charged and fee.amount.copy_abs() > known.amount.copy_abs()):
                by_currency[fee.currency] = fee
        fees, charged = tuple(by_currency.values()), max(charged, covered)
    fee_total, currency = _only_fee(fees, charged, filled)
    return replace(order, fees=fees, charged_quantity=charged, fee=fee_total, fee_currency=currency)


def _claimed_state(order: Order, claim: VenueReport, filled: Decimal) -> OrderState:
    if filled == order.quantity:
        return FILLED
    if claim.state is FILLED:  # The venue is done with it, short of our quantity: it was reduced there.
        return EXPIRED
    if claim.state is REJECTED and filled:
        return PARTIAL
    if claim.state.is_final:
        return REJECTED if claim.reason == WOULD_CROSS and not filled else claim.state
    return PARTIAL if filled else ACK


def average(value: Decimal, quantity: Decimal) -> Decimal | None:
    return _AVERAGES.divide(value, quantity) if quantity else None
