"""The life of an amend. Each function takes an order and gives its successor; none sends anything.

    asked ─> in place:  sent ─────────────────────────────────────────────> made, or refused
          └> replacing: leg cancelled ─> held and checked ─> next leg sent ─> made, or the order ends

The order keeps its old terms until the venue has confirmed the new ones. A further amend replaces the one that is
`wanted`, and waits for the one that is `sent`. Each step is journalled before its instruction leaves.
"""

from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from actors.kernel.decimals import plain
from actors.model.money import EXACT
from actors.model.orders import WOULD_CROSS, Amendment, Amends, Order, OrderState
from actors.orders.legs import as_leg, current_wire_id, legs_of, with_leg
from actors.orders.lifecycle import ACK, CANCELLED, FILLED, PARTIAL, PENDING, REJECTED, advance
from actors.orders.messages import VenueReport


class Change(Struct, frozen=True):
    """An order's successor, and what its bot must hear about an amend."""

    order: Order
    amended: bool = False
    refusal: str | None = None


def ask(order: Order, quantity: Decimal, price: Decimal | None, stop_price: Decimal | None, now: int) -> Order:
    amends = order.amends or Amends(count=0, largest=order.quantity)
    wanted = Amendment(number=amends.count + 1, quantity=quantity, price=price, stop_price=stop_price, send_by=now)
    amends = replace(amends, count=wanted.number, largest=max(amends.largest, quantity), wanted=wanted)
    return replace(order, amends=amends)


def relayed(order: Order, number: int) -> Order:
    return replace(order, amends=replace(order.amends or Amends(count=0, largest=order.quantity), relayed=number))


def only_lowers(terms: Amendment, former: Order | Amendment) -> bool:
    is_same = (terms.price, terms.stop_price) == (former.price, former.stop_price)
    return is_same and terms.quantity <= former.quantity


def send_in_place(order: Order, send_by: int) -> Order:
    assert order.amends
    assert order.amends.wanted
    return _with(order, sent=replace(order.amends.wanted, send_by=send_by))


def start_replacing(order: Order) -> Order:
    return _with(order, replacing=True)


def make_unsent(order: Order) -> Change:
    """For an amend that the venue need not hear of: it changes nothing there, or the order has not left yet."""
    return Change(_made(order, order.amendment), amended=True) if order.amendment else Change(order)


def confirm(order: Order, terms: Amendment) -> Change:
    """For an amend that a gateway has made."""
    return Change(_made(order, terms), amended=True)


def refuse(order: Order, number: int, reason: str) -> Change | None:
    """The order rests on as it was. If its leg is being cancelled by now, the next leg will have the new terms."""
    amends = order.amends
    if not (amends and amends.sent and amends.sent.number == number and order.is_open):
        return None
    if amends.replacing:
        return Change(_with(order, sent=None))
    wanted = amends.wanted if amends.wanted and amends.wanted.number > number else None
    if wanted and only_lowers(wanted, amends.sent) and not only_lowers(wanted, order):
        wanted = None  # It passed unchecked as a lowering of terms that have now been refused.
    return Change(_with(order, sent=None, wanted=wanted), refusal=reason)


def withdraw(order: Order, reason: str) -> Change | None:
    """Refuses an amend that still waits its turn."""
    amends = order.amends
    if (
        not (amends and amends.wanted)
        or amends.replacing
        or (amends.sent and amends.sent.number == amends.wanted.number)
    ):
        return None
    return Change(_with(order, wanted=amends.sent), refusal=reason)


def end(order: Order, state: OrderState, reason: str | None, now: int) -> Change:
    """Nothing of it is at the venue, and nothing more will be sent."""
    refusal = (reason or f"the order was {state} first") if order.amendment else None
    if order.amends:
        order = _with(order, wanted=None, sent=None, replacing=False)
    return Change(replace(order, state=state, held=False, reject_reason=reason, updated_at=now), refusal=refusal)


def merge(order: Order, claim: VenueReport, now: int) -> Change | None:
    """Takes in what the venue says of one of the order's legs. None if that is nothing new."""
    if order.amends is None:
        return Change(after) if (after := advance(order, claim, now)) else None
    known, is_current = order, claim.wire_id == current_wire_id(order)
    amended = is_current and _confirms(order, claim)
    if amended:
        order = _confirm(order, claim)
    if (before := as_leg(order, claim.wire_id)) is None:
        return None
    leg = advance(_widened(order, before, claim), claim, now) or before
    if leg is before and not amended:
        return None
    order = replace(with_leg(order, before, leg), updated_at=now)
    if is_current and leg.quantity > before.quantity:
        order = replace(order, quantity=EXACT.add(order.quantity, EXACT.subtract(leg.quantity, before.quantity)))
    order = replace(order, quantity=max(order.quantity, order.filled_quantity))
    if not order.is_open:
        return Change(replace(order, state=FILLED, reject_reason=None) if not order.remaining_qty else order)
    if is_current and not leg.is_open:
        change = _after_last_word(order, leg, now)
        return replace(change, amended=amended or change.amended)
    if not is_current and order.filled_quantity > known.filled_quantity:
        order = _shrink(order, now)
    return Change(_at_rest(order), amended)


def _confirms(order: Order, claim: VenueReport) -> bool:
    amends, leg = order.amends, as_leg(order)
    if not (amends and amends.sent and leg):
        return False
    if (terms := leg.amendment) is None:  # The leg itself has the new terms.
        return claim.state is not REJECTED and claim.reason != WOULD_CROSS and _has_arrived(claim)
    if claim.revision is not None:
        return claim.revision >= terms.number
    filled, is_filled = claim.filled_quantity, claim.state is FILLED
    if terms.quantity > leg.quantity and (filled > leg.quantity or (filled == leg.quantity and not is_filled)):
        return True
    if terms.quantity < leg.quantity and is_filled and filled == terms.quantity:
        return True
    # An order can go back to former terms, which a late report from that time would seem to confirm.
    is_late = claim.timestamp is not None and claim.timestamp < amends.confirmed_at
    prices = ((terms.price, claim.price), (None if order.triggered else terms.stop_price, claim.stop_price))
    return not is_late and claim.quantity == terms.quantity and all(it is None or it == said for it, said in prices)


def _has_arrived(claim: VenueReport) -> bool:
    return not claim.state.is_final or bool(claim.filled_quantity or claim.exchange_order_id)


def _confirm(order: Order, claim: VenueReport) -> Order:
    amends, leg = order.amends, as_leg(order)
    assert amends
    assert amends.sent
    assert leg
    if amends.legs and (terms := leg.amendment):
        stop_price = None if leg.stop_price is None else terms.stop_price
        order = with_leg(order, leg, replace(leg, quantity=terms.quantity, price=terms.price, stop_price=stop_price))
    return _with(_made(order, amends.sent), confirmed_at=claim.timestamp or amends.confirmed_at)


def _made(order: Order, terms: Amendment) -> Order:
    """An amend that is being made by replacement stays wanted, since the next leg needs its terms."""
    amends = order.amends
    assert amends
    is_done = amends.wanted is not None and amends.wanted.number == terms.number and not amends.replacing
    order = replace(order, quantity=terms.quantity, price=terms.price, stop_price=terms.stop_price)
    return _with(order, sent=None, wanted=None if is_done else amends.wanted, made=terms.number)


def _widened(order: Order, leg: Order, claim: VenueReport) -> Order:
    """Fills count up to the largest total that was ever asked for, even if we took that amend as undone."""
    assert order.amends
    filled = min(claim.filled_quantity, order.amends.largest)
    return replace(leg, quantity=filled) if filled > leg.quantity else leg


def _after_last_word(order: Order, leg: Order, now: int) -> Change:
    """The newest leg is over, so its total is final."""
    assert order.amends
    wanted, is_replaced = order.amends.wanted, order.amends.replacing and leg.state is CANCELLED
    if not order.remaining_qty:
        return end(order, FILLED, None, now)
    if wanted and is_replaced and not order.cancel_requested and leg.reject_reason is None:
        if wanted.quantity > order.filled_quantity:
            return Change(_at_rest(replace(_with(order, sent=None), held=True)))
        if wanted.quantity == order.filled_quantity:
            return replace(end(_made(_with(order, replacing=False), wanted), FILLED, None, now), amended=True)
        return end(order, CANCELLED, f"{plain(order.filled_quantity)} had filled before the amend", now)
    if leg.state is REJECTED and len(legs_of(order)) > 1:
        has_crossed = leg.reject_reason == WOULD_CROSS and not order.filled_quantity
        return end(order, REJECTED if has_crossed else CANCELLED, leg.reject_reason, now)
    return end(order, CANCELLED if leg.state is FILLED else leg.state, leg.reject_reason, now)


def _shrink(order: Order, now: int) -> Order:
    """A leg has filled after its final total, so the newest one is too large. Amending to the same total mends it."""
    terms = order.amendment or order
    return order if order.held else ask(order, terms.quantity, terms.price, terms.stop_price, now)


def _at_rest(order: Order) -> Order:
    has_answer = order.state is not PENDING or legs_of(order)[-1].state is not PENDING
    return replace(order, state=PARTIAL if order.filled_quantity else ACK if has_answer else PENDING)


def _with(order: Order, **changes: object) -> Order:
    assert order.amends
    return replace(order, amends=replace(order.amends, **changes))
