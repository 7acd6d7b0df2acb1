"""Every consumer's orders, positions and place in its reports, and which changes the journal has yet to get."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable
from decimal import Decimal
from hashlib import blake2b

import attrs
from msgspec import Struct, field
from msgspec.structs import asdict, astuple, replace

from actors.kernel.times import HOUR
from actors.model.events import Event, EventType
from actors.model.orders import EXACT, ExecReport, Order, OrderRequest, OrderState, Side
from actors.orders import amending
from actors.orders.amending import Change
from actors.orders.currencies import currencies_of
from actors.orders.funding import FundingSchedule
from actors.orders.holdings import Holding
from actors.orders.legs import as_leg, exposure, legs_of
from actors.orders.lifecycle import is_news, report_of
from actors.orders.messages import VenueReport
from actors.orders.numbering import Numbers, Reservation, reservations
from actors.orders.positions import Position

ID_LIFETIME = HOUR


@attrs.define
class Account:
    """One consumer's share. `reported` and `delivered` are the numbers of its last such reports."""

    reported: int = 0
    delivered: int = 0
    latest: dict[str, Order] = attrs.Factory(dict)  # By client id.
    open: dict[str, Order] = attrs.Factory(dict)
    in_flight: dict[str, None] = attrs.Factory(dict)  # Open orders on which the venue owes us a word.
    holdings: defaultdict[tuple[str, str], Holding] = attrs.Factory(lambda: defaultdict(Holding))
    quiet_changes: int = 0  # Counts those that make no report: late fees, triggered stops and funding.
    positions: dict[tuple[str, str], Position] = attrs.Factory(dict)  # By provider and symbol, as `holdings` are.
    numbers: Numbers = attrs.Factory(Numbers)


class Cursor(Struct, frozen=True):
    reported: int
    delivered: int


class Changes(Struct):
    """What one transaction writes, and what a restart reads back."""

    orders: dict[str, Order] = field(default_factory=dict)
    reports: list[tuple[str, Event]] = field(default_factory=list)
    cursors: dict[str, Cursor] = field(default_factory=dict)
    positions: dict[tuple[str, str, str], Position] = field(default_factory=dict)  # By consumer, provider and symbol.
    notes: dict[str, str] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return any(astuple(self))

    def then(self, later: "Changes") -> "Changes":
        return Changes(
            self.orders | later.orders,
            self.reports + later.reports,
            self.cursors | later.cursors,
            self.positions | later.positions,
            self.notes | later.notes,
        )


class Ledger:
    """Holds open orders, and finished ones for an hour. No operation looks at more orders than it changes.

    It is told the wall time, for stamps. `to_monotonic` turns that into the reading that durations are measured on.
    """

    def __init__(self, saved: Changes, to_monotonic: Callable[[int], int] = int) -> None:
        self.to_monotonic = to_monotonic
        self.orders: dict[str, Order] = {}  # By wire id.
        self.accounts: defaultdict[str, Account] = defaultdict(Account)
        self.notes = dict(saved.notes)  # What else must last as long as the orders do.
        self.unsaved = Changes()
        self.due: dict[str, None] = {}  # Changed orders that are held or have an amend under way, for `Steps`.
        self.stirred: dict[tuple[str, str, str], None] = {}  # Holdings that have changed, for the portfolio.
        self.traded: dict[tuple[str, str, Side], Decimal] = {}  # In this run, by provider, symbol and side.
        self.fundings: dict[tuple[str, str], FundingSchedule] = {}  # By provider and symbol. The portfolio keeps them.
        self._of_leg: dict[str, str] = {}  # The order's wire id, by that of a later leg.
        self._finished: deque[tuple[int, str]] = deque()  # These two are on the monotonic clock.
        self._submitted_at: dict[str, int] = {}
        for consumer_id, cursor in saved.cursors.items():
            self.accounts[consumer_id] = Account(cursor.reported, cursor.delivered, numbers=Numbers(cursor.reported))
        for consumer_id, reserved in reservations(saved.notes).items():
            numbers = self.accounts[consumer_id].numbers
            numbers.used = max(numbers.used, reserved.end)
            self._note_numbers(consumer_id, numbers.used)
        for consumer_id, event in saved.reports:
            self.accounts[consumer_id].numbers.undelivered.append(event.seq_provider)
        for position in saved.positions.values():
            self._index_position(position)
        for order in saved.orders.values():
            self._index(None, order)
            self.reserve_numbers(order.consumer_id)
        self._finished = deque(sorted(self._finished))

    def holder_of(self, consumer_id: str, client_order_id: str, now: int) -> Order | None:
        """The order that keeps this client id from being used."""
        order = self.accounts[consumer_id].latest.get(client_order_id)
        if order is None or order.is_open:
            return order
        return order if self.to_monotonic(now) < self._submitted_at[order.wire_id] + ID_LIFETIME else None

    def whole(self, wire_id: str) -> Order | None:
        """The order, by its own wire id or that of any of its legs."""
        return self.orders.get(self._of_leg.get(wire_id, wire_id))

    def leg(self, wire_id: str) -> Order | None:
        """What the venue knows by this wire id."""
        return (order := self.whole(wire_id)) and as_leg(order, wire_id)

    def add(
        self, request: OrderRequest, send_by: int, now: int, *, held: bool = False, expires_at: int | None = None
    ) -> Order:
        # A client id comes back only after an hour, so with the time it names one order for ever.
        identity = repr((request.consumer_id, request.client_order_id, now))
        wire_id = blake2b(identity.encode(), digest_size=16).hexdigest()
        fields = asdict(request)
        fields.update(timestamp=now, trace_id=request.trace_id or wire_id)
        order = Order(**fields, wire_id=wire_id, send_by=send_by, updated_at=now, held=held, expires_at=expires_at)
        self._store(None, order)
        return order

    def adopt(self, order: Order) -> bool:
        """Takes in an order from another runtime's ledger, unless an open one has its client id."""
        if is_free := order.client_order_id not in self.accounts[order.consumer_id].open:
            self._store(None, order)
        return is_free

    def set_position(self, consumer_id: str, provider: str, symbol: str, position: Decimal) -> None:
        self.book(self.position(consumer_id, provider, symbol).resized(position))

    def position(self, consumer_id: str, provider: str, symbol: str) -> Position:
        known = self.accounts[consumer_id].positions.get((provider, symbol))
        return known or Position(consumer_id, provider, symbol, currencies_of(symbol, None)[1])

    def book(self, position: Position) -> None:
        self.unsaved.positions[position.key] = position
        self._index_position(position)

    def note(self, name: str, text: str) -> None:
        self.notes[name] = self.unsaved.notes[name] = text

    def withdraw(self, wire_id: str) -> None:
        """Undoes `add`, for an order that could not be journalled."""
        order = self.orders.pop(wire_id)
        self.unsaved.orders.pop(wire_id, None)
        del self._submitted_at[wire_id]
        self._release(order)
        del self.accounts[order.consumer_id].latest[order.client_order_id]

    def request_cancel(self, order: Order, reason: str | None = None) -> Order:
        self._store(order, marked := replace(order, cancel_requested=True, cancel_reason=order.cancel_reason or reason))
        return marked

    def update(self, order: Order, successor: Order) -> None:
        """For a change that its bot need not hear of."""
        self._store(order, successor)

    def apply(self, order: Order, claim: VenueReport, now: int) -> Order | None:
        """Merges in a venue's claim about one of the order's legs. Gives the order if that made a report."""
        change = amending.merge(order, claim, now)
        return self.record(order, change, now, claim) if change else None

    def record(self, order: Order, change: Change, now: int, claim: VenueReport | None = None) -> Order | None:
        """Stores the order's successor, books its fills and fees, and makes a report for the owner if it is news."""
        after, account = change.order, self.accounts[order.consumer_id]
        report = report_of(order, after, (claim and claim.timestamp) or now, claim.liquidity if claim else None)
        self._store(order, after)  # Only now, since absurd totals raise above.
        if report.last_quantity or report.last_fees:
            self._book_fills(order, after, report, now)
        if change.amended or change.refusal:
            refused, reason = bool(change.refusal), report.reject_reason or change.refusal
            report = replace(report, amended=change.amended, amend_refused=refused, reject_reason=reason)
        elif not is_news(order, after):
            account.quiet_changes += (after.fees, after.triggered) != (order.fees, order.triggered)
            return None
        account.reported = account.numbers.take()
        event = Event(order.provider, order.symbol, EventType.EXEC_REPORT, report, account.reported, now, now)
        self.unsaved.reports.append((order.consumer_id, event))
        self.unsaved.cursors[order.consumer_id] = Cursor(account.reported, account.delivered)
        return after

    def mark_delivered(self, consumer_id: str, number: int) -> None:
        account = self.accounts[consumer_id]
        if number > account.delivered:
            account.delivered = number
            account.numbers.deliver(number)
            self.unsaved.cursors[consumer_id] = Cursor(account.reported, number)

    def prune(self, now: int) -> None:
        finished_by = self.to_monotonic(now) - ID_LIFETIME
        while self._finished and self._finished[0][0] <= finished_by:
            order = self.orders.pop(self._finished.popleft()[1])
            del self._submitted_at[order.wire_id]
            for leg in legs_of(order):
                self._of_leg.pop(leg.wire_id, None)
            latest = self.accounts[order.consumer_id].latest
            if latest.get(order.client_order_id) is order:
                del latest[order.client_order_id]

    def take_unsaved(self) -> Changes:
        changes, self.unsaved = self.unsaved, Changes()
        return changes

    def put_back(self, changes: Changes) -> None:
        self.unsaved = changes.then(self.unsaved)

    def mark_saved(self, changes: Changes) -> None:
        if changes.notes:
            for consumer_id, reserved in reservations(changes.notes).items():
                self.accounts[consumer_id].numbers.reserved_on_disk = reserved.end

    def give_numbers_back(self) -> None:
        """For the last write of a run, so that the next one numbers on without a skip."""
        for consumer_id, account in self.accounts.items():
            if account.numbers.reserved:
                self._note_numbers(consumer_id, account.numbers.used)

    def reserve_numbers(self, consumer_id: str) -> None:
        if (numbers := self.accounts[consumer_id].numbers).extend():
            self._note_numbers(consumer_id, numbers.reserved)

    def _note_numbers(self, consumer_id: str, end: int) -> None:
        self.note(*Reservation(self.accounts[consumer_id].numbers.used, end).as_note(consumer_id))

    def open_orders(self, provider: str) -> Iterable[Order]:
        return (order for order in self.orders.values() if order.is_open and order.provider == provider)

    def _book_fills(self, before: Order, after: Order, report: ExecReport, now: int) -> None:
        position = self.position(after.consumer_id, after.provider, after.symbol).after_fees(report.last_fees)
        if quantity := report.last_quantity:
            key = after.provider, after.symbol, after.side
            self.traded[key] = EXACT.add(self.traded.get(key, 0), quantity)
            value = EXACT.subtract(after.filled_value, before.filled_value)
            if after.side is Side.SELL:
                quantity, value = quantity.copy_negate(), value.copy_negate()
            position = replace(position.after_fill(quantity, value), traded_at=now)
            if (funding := self.fundings.get(key[:2])) and (report.timestamp or now) < funding.paid_until:
                position = funding.with_late_fill(position, quantity, value)
                self.accounts[after.consumer_id].quiet_changes += 1
        self.book(position)

    def _index_position(self, position: Position) -> None:
        account, place = self.accounts[position.consumer_id], (position.provider, position.symbol)
        account.positions[place], account.holdings[place].position = position, position.quantity
        self.stirred[position.key] = None

    def _store(self, before: Order | None, order: Order) -> None:
        self.unsaved.orders[order.wire_id] = order
        self._index(before, order)
        self.reserve_numbers(order.consumer_id)

    def _index(self, before: Order | None, order: Order) -> None:
        account, name = self.accounts[order.consumer_id], order.client_order_id
        self.orders[order.wire_id] = order
        if before is None:
            self._submitted_at[order.wire_id] = self.to_monotonic(order.timestamp)
        if before is None or account.latest.get(name) is before:
            account.latest[name] = order
        if order.amends:
            for leg in legs_of(before) if before else ():
                self._of_leg.pop(leg.wire_id, None)
            self._of_leg.update({leg.wire_id: order.wire_id for leg in order.amends.legs})
        if order.is_open:
            holding = account.holdings[order.provider, order.symbol]
            if before:
                holding.add(before, exposure(before).copy_negate())
            holding.add(order, exposure(order))
            holding.orders[order.wire_id] = order
            if order.reduce_only:
                holding.exits[order.wire_id] = order
            self.stirred[order.consumer_id, order.provider, order.symbol] = None
            if order.held or order.amendment:
                self.due[order.wire_id] = None
            account.open[name] = order
            if is_in_flight(order):
                account.in_flight[name] = None
            else:
                account.in_flight.pop(name, None)
        elif before is None or before.is_open:
            self._finished.append((self.to_monotonic(order.updated_at), order.wire_id))
            if before:
                self._release(before)

    def _release(self, order: Order) -> None:
        account = self.accounts[order.consumer_id]
        del account.open[order.client_order_id]
        account.in_flight.pop(order.client_order_id, None)
        holding = account.holdings[order.provider, order.symbol]
        holding.add(order, exposure(order).copy_negate())
        del holding.orders[order.wire_id]
        holding.exits.pop(order.wire_id, None)


def is_in_flight(order: Order) -> bool:
    """Whether an open order is due to change whatever the market does."""
    if order.held and order.wait_for_open:
        return False
    is_asked = order.state is OrderState.PENDING or order.cancel_requested or order.amendment is not None
    return is_asked or not (order.can_rest or order.awaits_prices)
