"""Takes the next step for orders that the runtime itself must move on: amends, and orders that wait for an open.

A step changes the ledger first. Its instruction is released only once the journal has that change, so after a crash
the journal knows of everything that the venue may have.
"""

from collections.abc import Callable, Mapping
from typing import Literal

from msgspec.structs import replace

from actors.kernel.clock import Clock
from actors.kernel.times import HOUR, NEVER, nanoseconds
from actors.model.money import EXACT
from actors.model.orders import Amendment, Order, OrderState
from actors.orders import amending
from actors.orders.amending import Change
from actors.orders.capabilities import amends_in_place
from actors.orders.errors import OrderRateError, OrderRefusedError
from actors.orders.ledger import Ledger
from actors.orders.legs import as_leg, current_wire_id, legs_of, with_next_leg
from actors.orders.messages import VenueReport
from actors.runtime.trading.venue_link import VenueLink

_Step = Literal["place", "amend", "cancel"] | Amendment  # An amendment is made here, with no word to the venue.


# Puts a held order through its consumer's checks again. Gives the time to ask again, if its market is still closed.
Recheck = Callable[[Order], int | None]


class Steps:
    """A held order or an amend waits until its consumer has been opened in this run, with its caps and its switch."""

    def __init__(self, ledger: Ledger, links: Mapping[str, VenueLink], clock: Clock) -> None:
        self._rechecks: dict[str, Recheck] = {}
        self.deadline = NEVER  # On the wall, as trading hours are.
        self.retry_at = NEVER  # Monotonic, for orders that wait for the venue's rate.
        self._throttled: dict[str, None] = {}
        self._ledger, self._links, self._clock = ledger, links, clock
        self._unreleased: dict[str, _Step] = {}  # By the order's wire id.
        self._waiting: dict[str, int] = {}

    @property
    def has_unreleased(self) -> bool:
        return bool(self._unreleased)

    def will_place(self, order: Order) -> bool:
        return self._unreleased.get(order.wire_id) == "place"

    def forget(self, wire_id: str) -> None:
        self._unreleased.pop(wire_id, None)

    def admit(self, consumer_id: str, recheck: Recheck) -> None:
        self._rechecks[consumer_id] = recheck
        if account := self._ledger.accounts.get(consumer_id):
            self._ledger.due.update({it.wire_id: None for it in account.open.values() if it.held or it.amendment})

    def dismiss(self, consumer_id: str) -> None:
        """A closed consumer's last caps go on holding for its open orders."""
        if not ((account := self._ledger.accounts.get(consumer_id)) and account.open):
            self._rechecks.pop(consumer_id, None)

    def advance(self, now: int) -> None:
        ledger = self._ledger
        if now >= self.deadline:
            ledger.due.update({wire_id: None for wire_id, time in self._waiting.items() if time <= now})
            self._waiting = {wire_id: time for wire_id, time in self._waiting.items() if time > now}
            self.deadline = min(self._waiting.values(), default=NEVER)
        if self._clock.monotonic() >= self.retry_at:
            ledger.due.update(self._throttled)
            self._throttled, self.retry_at = {}, NEVER
        due, ledger.due = ledger.due, {}
        for wire_id in due:
            order = ledger.orders.get(wire_id)
            if order and order.is_open and wire_id not in self._unreleased and order.provider in self._links:
                (self._send_held if order.held else self._begin_amend)(order, now)

    def release(self) -> None:
        """Call it when all that `advance` did is in the journal."""
        if not self._unreleased:
            return
        unreleased, self._unreleased, now = self._unreleased, {}, self._clock.now()
        for wire_id, step in unreleased.items():
            order = self._ledger.orders.get(wire_id)
            if not (order and order.is_open and (leg := as_leg(order))):
                continue
            link = self._links[order.provider]
            if isinstance(step, Amendment):
                link.tracker.record(order, amending.make_unsent(order) if order.amendment == step else None, now)
            elif step == "place":
                link.tracker.place(leg, now)
            elif step == "cancel":
                link.tracker.cancel(leg, now)
            elif leg.amendment:
                link.tracker.amend(leg, now)
            if order.amendment or order.held:
                self._ledger.due[wire_id] = None
            link.wake()

    def withdraw(self, wire_id: str, former: Amendment | None, reason: str) -> None:
        """Undoes an amend that could not be journalled. `former` is the one that was wanted before it."""
        order = self._ledger.orders[wire_id]
        if (amends := order.amends) is None or not order.is_open:
            return
        step = self._unreleased.pop(wire_id, None)
        if step == "place":
            self._reject_leg(order, reason)
            return
        former = former if former and former.number > amends.made else None
        sent, replacing = None if step == "amend" else amends.sent, amends.replacing and step != "cancel"
        self._ledger.update(
            order, replace(order, amends=replace(amends, wanted=former, sent=sent, replacing=replacing))
        )

    def cancel(self, order: Order) -> bool:
        """Ends the order here if nothing of it is at the venue, and says whether it did."""
        if order.held or self.will_place(order):
            self._unreleased.pop(order.wire_id, None)
            self._waiting.pop(order.wire_id, None)
            self._end(order, OrderState.CANCELLED, None)
            return True
        return False

    def why_refused(self, order: Order) -> str | None:
        """For an order that its venue has held back, and has already counted against the rate."""
        try:
            if recheck := self._rechecks.get(order.consumer_id):
                recheck(order)
        except OrderRefusedError as refusal:
            return None if isinstance(refusal, OrderRateError) else str(refusal)
        return None

    def bar(self, order: Order, reason: str) -> None:
        """Ends whatever of an order has not left, wherever it waits. An amend that only lowers it goes on."""
        tracker, now, why = self._links[order.provider].tracker, self._clock.now(), f"never sent: {reason}"
        is_first, wanted, sent = not legs_of(order), order.amendment, order.amends and order.amends.sent
        is_new, is_here = order.state is OrderState.PENDING, order.held or self.will_place(order)
        next_terms = sent or wanted
        if (is_here and (is_first or not (next_terms and amending.only_lowers(next_terms, order)))) or (
            is_first and not tracker.follows(order.wire_id)
        ):
            self._unreleased.pop(order.wire_id, None)
            self._waiting.pop(order.wire_id, None)
            self._end(order, OrderState.REJECTED if is_new else OrderState.CANCELLED, why)
            return
        if order.amends and order.amends.replacing:
            if wanted and not amending.only_lowers(wanted, order):
                self._forgo_next_leg(order, why)
        elif wanted and not amending.only_lowers(wanted, sent or order):
            tracker.record(order, amending.withdraw(order, why), now)
        order = self._ledger.orders[order.wire_id]
        is_barred = bool(sent and not amending.only_lowers(sent, order))
        if sent and is_barred and self._unreleased.get(order.wire_id) == "amend":
            del self._unreleased[order.wire_id]
            tracker.record(order, amending.refuse(order, sent.number, why), now)
            is_barred = False
        if (is_new or is_barred) and (leg := as_leg(self._ledger.orders[order.wire_id])):
            tracker.bar(leg, reason, now)

    def _forgo_next_leg(self, order: Order, why: str) -> None:
        """The order rests on if its cancel has not been released. Otherwise that cancel now ends it."""
        if self._unreleased.get(order.wire_id) == "cancel":
            self.withdraw(order.wire_id, None, why)
            order = self._ledger.orders[order.wire_id]
            self._record(order, Change(order, refusal=why))
        elif not order.cancel_requested:
            self._ledger.request_cancel(order, why)

    def _begin_amend(self, order: Order, now: int) -> None:
        amends, leg, venue = order.amends, as_leg(order), self._links[order.provider].venue
        if not (amends and amends.wanted and leg) or amends.sent or amends.replacing or order.cancel_requested:
            return
        if order.consumer_id not in self._rechecks and not amending.only_lowers(amends.wanted, order):
            return
        if self._links[order.provider].relays:
            self._take(order, amending.send_in_place(order, self._send_by(order, now)), "amend")
            return
        if leg.state is OrderState.PENDING:  # An amend could overtake the order. Its answer brings us back here.
            return
        elsewhere = EXACT.subtract(order.filled_quantity, leg.filled_quantity)
        terms = replace(amends.wanted, quantity=EXACT.subtract(amends.wanted.quantity, elsewhere))
        if (terms.quantity, terms.price, terms.stop_price) == (leg.quantity, order.price, order.stop_price):
            self._unreleased[order.wire_id] = amends.wanted
        elif (
            amends_in_place(venue.capabilities) and terms.quantity > leg.filled_quantity and venue.can_amend(leg, terms)
        ):
            self._take(order, amending.send_in_place(order, self._send_by(order, now)), "amend")
        else:
            self._take(order, amending.start_replacing(order), "cancel")

    def _send_held(self, order: Order, now: int) -> None:
        terms, is_first = order.amendment, not legs_of(order)
        if terms and is_first:
            self._unreleased[order.wire_id] = terms
            return
        ending = OrderState.REJECTED if is_first else OrderState.CANCELLED
        deadline = (is_first and order.deadline) or NEVER
        last_chance = min(deadline, order.expires_at or NEVER)
        try:
            if now > last_chance:
                raise OrderRefusedError("its deadline passed" if now > deadline else "its day is over")
            if terms and terms.quantity <= order.filled_quantity:
                raise OrderRefusedError("the new quantity has already filled")
            if (recheck := self._rechecks.get(order.consumer_id)) is None:
                return
            later = recheck(order)
        except OrderRateError as refusal:
            self._throttled[order.wire_id] = None
            self.retry_at = min(self.retry_at, self._clock.monotonic() + nanoseconds(refusal.retry_after) + 1)
            return
        except OrderRefusedError as refusal:
            self._end(order, ending, f"never sent: {refusal}")
            return
        if later is not None:
            later = self._waiting[order.wire_id] = min(later, last_chance + 1, now + HOUR)  # Calendars can change.
            self.deadline = min(self.deadline, later)
        elif terms:
            self._take(order, with_next_leg(order, terms, self._send_by(order, now)), "place")
        else:
            order = self._ledger.orders[order.wire_id]
            self._take(order, replace(order, held=False, send_by=min(self._send_by(order, now), last_chance)), "place")

    def _send_by(self, order: Order, now: int) -> int:
        return now + nanoseconds(self._links[order.provider].venue.timing.send_within)

    def _take(self, order: Order, successor: Order, step: _Step) -> None:
        self._ledger.update(order, successor)
        self._unreleased[order.wire_id] = step

    def _end(self, order: Order, state: OrderState, reason: str | None) -> None:
        self._record(order, amending.end(order, state, reason, self._clock.now()))

    def _reject_leg(self, order: Order, reason: str) -> None:
        claim = VenueReport(current_wire_id(order), OrderState.REJECTED, reason=f"never sent: {reason}")
        self._links[order.provider].reply(claim)

    def _record(self, order: Order, change: Change) -> None:
        self._links[order.provider].tracker.record(order, change, self._clock.now())
