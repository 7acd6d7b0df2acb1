"""Follows one venue's open orders until each is final: what to send, when to ask again, and when to give up.

An order is placed once. When no answer comes its outcome is unknown, and only queries settle it. An amend is sent once
too. If queries do not show it, the order is replaced, which leaves no doubt. The orders here are legs: see `legs`.

It is told the wall time, for stamps. Its timers and its `deadline` are on the monotonic clock.
"""

from collections.abc import Callable, Container

from msgspec.structs import replace

from actors.kernel.times import MILLISECOND, NEVER, nanoseconds
from actors.model.orders import Order, OrderState
from actors.model.telemetry import TelemetryType
from actors.orders import amending
from actors.orders.amending import Change
from actors.orders.ledger import Ledger, is_in_flight
from actors.orders.legs import as_leg
from actors.orders.messages import EVERY_ACTION, Action, AmendRefused, Instruction, NotFound, Reply, VenueReport
from actors.orders.watches import Timing, Watch, Watches

MISSES_TO_GIVE_UP = 3
_ASKS_BEFORE_REPLACING = 3
_LONGEST_PAUSE = 8  # In reply time-outs.

Notify = Callable[[TelemetryType, Order, str | None], None]
Check = Callable[[Order], str | None]  # Why the order must not leave, if so.


class Tracker:
    def __init__(self, provider: str, ledger: Ledger, timing: Timing, notify: Notify, *, replaces: bool = True) -> None:
        self._replaces = replaces
        self._provider, self.ledger, self._notify = provider, ledger, notify
        self._send_within, self._reply_within = nanoseconds(timing.send_within), nanoseconds(timing.reply_within)
        self._visible_within = nanoseconds(timing.visible_within)
        self._poll_every = NEVER if timing.poll_every is None else nanoseconds(timing.poll_every)
        self._absence = f"{provider} has no record of this order"
        self._too_late = f"{provider} could not be reached before the order's deadline"
        self.asks_when_barred = False  # For a venue that can take back what it has passed on,
        self.unconfirmed_bars: set[str] = set()  # and the wire ids that it has yet to say it will not send.
        self._checks: list[Check] = []
        self._watches = Watches()
        self._outbox: dict[tuple[Action, str], None] = {}  # A state and not a queue, so it cannot pile up.
        for order in ledger.open_orders(provider):  # From before a restart: each may or may not have left.
            if not order.held and (leg := as_leg(order)):
                self._watch(leg)
                self._ask(leg)

    @property
    def deadline(self) -> int:
        return self._watches.deadline

    @property
    def has_instructions(self) -> bool:
        return bool(self._outbox)

    def has_any(self, actions: Container[Action]) -> bool:
        return any(action in actions for action, _ in self._outbox)

    def place(self, order: Order, now: int) -> None:
        """Call it once the order is in the journal."""
        watch = self._watch(order)
        watch.send_by = self._last_moment(order.send_by, now)
        self._outbox["place", order.wire_id] = None
        self._watches.schedule(order.wire_id, watch.send_by + 1)
        if order.cancel_requested:
            self.cancel(order, now)

    def amend(self, order: Order, now: int) -> None:
        """Call it once the amend is in the journal."""
        if order.amendment and (watch := self._watches.get(order.wire_id)) and not order.cancel_requested:
            watch.unanswered, watch.barred, watch.send_by = 0, None, self._last_moment(order.amendment.send_by, now)
            self._outbox["amend", order.wire_id] = None
            self._watches.schedule(order.wire_id, watch.send_by + 1)

    def follows(self, wire_id: str) -> bool:
        return wire_id in self._watches

    def bar(self, order: Order, reason: str, now: int) -> None:
        """Keeps the order's place or amend from leaving, if it has not left yet."""
        if watch := self._watches.get(order.wire_id):
            watch.barred = reason
            if self.asks_when_barred:
                self.unconfirmed_bars.add(order.wire_id)
                self._outbox["query", order.wire_id] = None
        for action in ("place", "amend"):
            if (action, order.wire_id) in self._outbox:
                self._withhold(action, order, reason, now)

    def why_barred(self, order: Order) -> str | None:
        return watch.barred if (watch := self._watches.get(order.wire_id)) else None

    def add_check(self, check: Check) -> None:
        self._checks.append(check)

    def why_not_to_send(self, order: Order, now: int, *more: Check) -> str | None:
        """The last-moment check of a place or an amend: a switch or a halt, its deadline, then the added checks."""
        if (watch := self._watches.get(order.wire_id)) is None:
            return "the order has ended"
        if watch.barred:
            return watch.barred
        has_passed = order.state is OrderState.PENDING and not order.amends and now > (order.deadline or NEVER)
        if has_passed or self.ledger.to_monotonic(now) > watch.send_by:
            return self._too_late
        for check in (*self._checks, *more):
            if why := check(order):
                return why
        return None

    def may_send(self, instruction: Instruction, now: int) -> bool:
        """If not, the instruction is reported as never sent."""
        if instruction.action not in ("place", "amend"):
            return True
        if (order := self.ledger.leg(instruction.order.wire_id)) is None or not order.is_open:
            return False
        if instruction.amendment and not (order.amendment and order.amendment.number == instruction.amendment.number):
            return False
        if order.cancel_requested:
            if instruction.action == "place":
                self._conclude(order, OrderState.CANCELLED, None, now)
            return False
        if reason := self.why_not_to_send(order, now):
            self._withhold(instruction.action, order, reason, now)
        return reason is None

    def doubt(self, order: Order, reason: str) -> None:
        self._notify(TelemetryType.ORDER_UNCERTAIN, order, reason)

    def record(self, order: Order, change: Change | None, now: int, claim: VenueReport | None = None) -> None:
        """Takes a change to a whole order into the ledger, and tells the operator what the bot is told."""
        if change and (after := self.ledger.record(order, change, now, claim)):
            self._notify(
                TelemetryType.ORDER_REPORTED, after, after.reject_reason or change.refusal or after.cancel_reason
            )

    def adopt(self, order: Order) -> None:
        """Follows an order that the venue has from an earlier run, of which the journal knows nothing."""
        if self.ledger.adopt(order) and order.is_open:
            self._watch(order)
            self._ask(order)

    def cancel(self, order: Order, now: int) -> None:
        if ("place", order.wire_id) in self._outbox:
            self._conclude(order, OrderState.CANCELLED, None, now)
        elif order.wire_id in self._watches:
            self._outbox.pop(("amend", order.wire_id), None)
            self._outbox["cancel", order.wire_id] = None

    def reconcile(self, symbols: Container[str] | None = None) -> None:
        """The venue may have said things that we did not hear."""
        for wire_id in self._watches:
            order = None if ("place", wire_id) in self._outbox else self.ledger.leg(wire_id)
            if order and (symbols is None or order.symbol in symbols):
                self._ask(order)

    def awaits_answer(self, wire_id: str) -> bool:
        watch = self._watches.get(wire_id)
        return watch is not None and (watch.unanswered > 0 or ("query", wire_id) in self._outbox)

    def take(self, now: int, actions: Container[Action] = EVERY_ACTION) -> list[Instruction]:
        """From here on, an order to place counts as sent."""
        self.expire(now)
        taken, monotonic = [], self.ledger.to_monotonic(now)
        for action, wire_id in [each for each in self._outbox if each[0] in actions]:
            if (order := self.ledger.leg(wire_id)) is None:
                self._unwatch(wire_id)
            elif action == "place" and (reason := self.why_not_to_send(order, now)):
                self._withhold(action, order, reason, now)
            elif (action != "amend" or order.amendment) and wire_id in self._watches:
                taken.append(self._instruction(action, order, now, monotonic))
        self._outbox = {each: None for each in self._outbox if each[0] not in actions}
        for wire_id in dict.fromkeys(each.order.wire_id for each in taken):
            if watch := self._watches.get(wire_id):
                pause = self._reply_within * min(2 ** min(watch.unanswered, 10), _LONGEST_PAUSE)
                watch.unanswered += 1
                self._watches.schedule(wire_id, monotonic + pause)
                if watch.counts_from == NEVER:
                    watch.counts_from = self._visible_by(watch, monotonic)
        return taken

    def expire(self, now: int) -> None:
        monotonic = self.ledger.to_monotonic(now)
        while self._watches.deadline <= monotonic:
            if (order := self.ledger.leg(wire_id := self._watches.first_due)) is None:
                self._unwatch(wire_id)  # Given up over an hour ago.
                continue
            self._watches.schedule(order.wire_id, NEVER)
            if ("place", order.wire_id) in self._outbox:
                self._withhold("place", order, self._too_late, now)
                continue
            if ("amend", order.wire_id) in self._outbox:
                self._withhold("amend", order, f"{self._provider} could not be reached in time", now)
            if self._watches[order.wire_id].unanswered == 1:
                self._notify(TelemetryType.ORDER_UNCERTAIN, order, "no answer from the venue yet; asking it")
            self._ask(order)

    def hear(self, reply: Reply, now: int) -> None:
        """Replies about orders that are not ours, or that finished over an hour ago, change nothing."""
        whole = self.ledger.whole(reply.wire_id)
        order = whole and as_leg(whole, reply.wire_id)
        if order is None or whole is None or order.provider != self._provider:
            return
        if isinstance(reply, AmendRefused):
            self.record(whole, amending.refuse(whole, reply.number, reply.reason) if order.amendment else None, now)
            return
        if isinstance(reply, NotFound):
            self._count_miss(order, reply.asked_at, now)
            return
        if reply.filled_quantity > (whole.amends.largest if whole.amends else order.quantity):
            self._notify(TelemetryType.ORDER_UNCERTAIN, order, f"the venue claims a fill of {reply.filled_quantity}")
        if reply.filled_quantity > order.filled_quantity and not reply.filled_value and order.price != 0:
            self._notify(
                TelemetryType.ORDER_UNCERTAIN, order, "the venue gives its fill no value, so it is booked at 0"
            )
        is_back = order.reject_reason == self._absence and not reply.state.is_final
        if is_back and order.wire_id not in self._watches:
            self._notify(TelemetryType.ORDER_UNCERTAIN, order, "the venue has it after all; cancelling it")
            self._watch(order)
            self._outbox["cancel", order.wire_id] = None
        order = self._apply(order, reply, now)
        if watch := self._watches.get(order.wire_id):
            self._outbox.pop(("place", order.wire_id), None)
            monotonic = self.ledger.to_monotonic(now)
            watch.misses, watch.counts_from = 0, self._visible_by(watch, monotonic)
            if order.is_open and not is_in_flight(order):
                self.unconfirmed_bars.discard(order.wire_id)
                watch.unanswered = 0
                self._watches.schedule(order.wire_id, min(monotonic + self._poll_every, NEVER))
            elif (
                self._replaces
                and order.amendment
                and not order.cancel_requested
                and watch.unanswered >= _ASKS_BEFORE_REPLACING
            ):
                self._replace(self.ledger.orders[whole.wire_id], watch.barred)
                self.cancel(order, now)

    def _replace(self, whole: Order, barred: str | None) -> None:
        """After a switch or a halt the leg is still cancelled, since its terms are unknown, but none follows it."""
        if barred and whole.amendment and not amending.only_lowers(whole.amendment, whole):
            self.ledger.request_cancel(whole, f"never sent: {barred}")
        else:
            self.ledger.update(whole, amending.start_replacing(whole))

    def _count_miss(self, order: Order, asked_at: int, now: int) -> None:
        """A query that seems to lie ahead was stamped before a step of the wall, so its age is not known."""
        watch, monotonic = self._watches.get(order.wire_id), self.ledger.to_monotonic(now)
        asked = monotonic - (now - asked_at)
        if watch and watch.counts_from < asked <= monotonic and asked_at != watch.missed_at:
            watch.misses, watch.counts_from, watch.missed_at = watch.misses + 1, asked, asked_at
            if watch.misses >= MISSES_TO_GIVE_UP:
                state = OrderState.REJECTED if order.state is OrderState.PENDING else OrderState.EXPIRED
                self._conclude(order, state, self._absence, now)
            else:
                self._watches.schedule(order.wire_id, monotonic + self._reply_within)

    def _last_moment(self, send_by: int, now: int) -> int:
        """On the monotonic clock. The wall may have stepped back since `send_by` was stamped."""
        return self.ledger.to_monotonic(now) + min(send_by - now, self._send_within)

    def _visible_by(self, watch: Watch, monotonic: int) -> int:
        watch.send_by = min(watch.send_by, monotonic + self._send_within)
        return max(monotonic, watch.send_by) + self._visible_within

    def _instruction(self, action: Action, order: Order, now: int, monotonic: int) -> Instruction:
        """A venue compares `send_by` with the wall, so after a step it gets a new one."""
        terms = order.amendment if action == "amend" else None
        send_by = now + min(self._watches[order.wire_id].send_by - monotonic, self._send_within)
        if terms and abs(send_by - terms.send_by) > MILLISECOND:
            terms = replace(terms, send_by=send_by)
        elif order.state is OrderState.PENDING and abs(send_by - order.send_by) > MILLISECOND:
            order = replace(order, send_by=max(send_by, 0))
        return Instruction(action, order, now, terms)

    def _withhold(self, action: Action, order: Order, reason: str, now: int) -> None:
        self._outbox.pop((action, order.wire_id), None)
        if action == "place":
            self._conclude(order, OrderState.REJECTED, f"never sent: {reason}", now)
        elif order.amendment:
            self.hear(AmendRefused(order.wire_id, order.amendment.number, f"never sent: {reason}"), now)

    def _conclude(self, order: Order, state: OrderState, reason: str | None, now: int) -> None:
        self._apply(order, VenueReport(order.wire_id, state, reason=reason), now)

    def _apply(self, order: Order, claim: VenueReport, now: int) -> Order:
        if whole := self.ledger.whole(order.wire_id):
            self.record(whole, amending.merge(whole, claim, now), now, claim)
        after = self.ledger.leg(order.wire_id) or order
        # One that we gave up, and that the venue has after all, is followed until the venue is done with it too.
        if after.state is OrderState.FILLED or (claim.state.is_final and not after.is_open):
            self._unwatch(order.wire_id)
        return after

    def _unwatch(self, wire_id: str) -> None:
        self.unconfirmed_bars.discard(wire_id)
        self._watches.end(wire_id)
        for action in EVERY_ACTION if self._outbox else ():
            self._outbox.pop((action, wire_id), None)

    def _watch(self, order: Order) -> Watch:
        return self._watches.begin(order.wire_id, self.ledger.to_monotonic(order.send_by))

    def _ask(self, order: Order) -> None:
        if order.cancel_requested or not order.is_open:
            self._outbox["cancel", order.wire_id] = None
        self._outbox["query", order.wire_id] = None
