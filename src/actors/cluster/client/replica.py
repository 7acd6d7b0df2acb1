"""A bot's copy of its orders and positions, kept equal to the gateway's journal."""

from collections import deque
from decimal import Decimal

import trio
from msgspec.structs import asdict, replace

from actors.cluster.client.amends import caught_up, change_by
from actors.cluster.codec import START, reading
from actors.cluster.messages import (
    NEWBORN,
    AmendOver,
    Answer,
    Barred,
    Duplicate,
    EntryNumber,
    Instruct,
    Report,
    Statement,
    Unknown,
)
from actors.cluster.tables import from_tables, to_tables
from actors.kernel.decimals import to_decimal
from actors.model.money import Fee, total_fees
from actors.model.orders import EXACT, ExecReport, Order, OrderRequest, OrderState, Side
from actors.model.telemetry import TelemetryType
from actors.orders.ledger import Account
from actors.orders.messages import AmendRefused, Instruction, NotFound, VenueReport
from actors.orders.tracker import Check
from actors.runtime.trading.venue_link import VenueLink

_ZERO = Decimal(0)


class AccountReplica:
    def __init__(self, consumer_id: str, session: str, link: VenueLink) -> None:
        self.id, self.session = consumer_id, session
        self.born: EntryNumber = NEWBORN
        self.cursor = START
        self.is_level = trio.Event()  # Set by the first statement. Until then no order leaves.
        self.wants_statement = True
        self.greeted_at: int | None = None  # Monotonic.
        self.is_supplanted = False
        self._link, self._ledger = link, link.tracker.ledger
        self.acknowledged = 0  # The last number that the gateway has been sent.
        self._heard = self._delivered = 0
        self._unsent: dict[str, None] = {}
        self._unacknowledged: deque[tuple[int, int]] = deque()  # Reports' numbers here and at the gateway.

    def ask_for_statement(self) -> None:
        self.wants_statement, self.greeted_at = not self.is_supplanted, None

    def delivered(self) -> int:
        """The gateway's number of the last report that the bot has dealt with."""
        while self._unacknowledged and self._unacknowledged[0][0] <= self._account.delivered:
            self._delivered = self._unacknowledged.popleft()[1]
        return self._delivered

    def instruct(self, instruction: Instruction) -> Instruct | None:
        order, is_query = instruction.order, instruction.action == "query"
        if instruction.action == "place" and self.is_supplanted:
            self._conclude(order.wire_id, OrderState.REJECTED, f"never sent: another process now trades as {self.id!r}")
            return None
        cancel = order.cancel_requested or instruction.action == "cancel"
        if not self.is_level.is_set() and (not cancel or order.wire_id in self._unsent):
            self._hold(instruction)
            return None
        fields = {name: value for name, value in asdict(order).items() if name in OrderRequest.__struct_fields__}
        is_pending, heard = order.state is OrderState.PENDING, self._heard if is_query else None
        tracker, send_by, deadline = self._link.tracker, None, order.deadline
        if order.wait_for_open or not is_pending:  # The gateway may rightly hold it, or its amend, past `send_by`.
            barred = tracker.why_barred(order) if is_pending or order.amendment else None
            send_by = order.send_by
        else:
            barred = tracker.why_not_to_send(order, self._link.clock.now())
            deadline = 0 if barred else order.send_by  # A gateway of the first release knows nothing of `barred`.
        request, more = to_tables(replace(OrderRequest(**fields), deadline=deadline))
        terms = self.id, order.wire_id, request, instruction.issued_at, is_pending, cancel, heard
        return Instruct(*terms, self.session, self.born, barred, more, send_by, order.amendment)

    def hear(self, answer: Answer) -> None:
        """Raises `MalformedError`. A report skipped that way leaves a hole, which a statement fills."""
        if isinstance(answer, Statement):
            self._on_statement(answer)
        elif isinstance(answer, Duplicate):
            self._conclude(answer.wire_id, OrderState.REJECTED, answer.reason)
        elif isinstance(answer, Barred):
            self._link.tracker.unconfirmed_bars.discard(answer.wire_id)
        elif not self.is_level.is_set() or self.is_supplanted:
            return  # Left from an earlier life, or meant for another process.
        elif isinstance(answer, Report):
            if answer.number == self._heard + 1:
                self._apply(answer, _read(answer), None)
            elif answer.number > self._heard and not self.wants_statement:
                self.ask_for_statement()
        elif isinstance(answer, AmendOver):
            self._link.reply(AmendRefused(answer.wire_id, answer.number, "the gateway did not make the amend"))
        elif isinstance(answer, Unknown):
            self._link.reply(NotFound(answer.wire_id, answer.asked_at))
        else:
            self.ask_for_statement()

    @property
    def _account(self) -> Account:
        return self._ledger.accounts[self.id]

    def _hold(self, instruction: Instruction) -> None:
        """The first statement has every open order queried, and a query places what is still in time."""
        order = instruction.order
        if instruction.action == "place":
            self._unsent[order.wire_id] = None
        elif order.wire_id in self._unsent and order.cancel_requested:
            self._conclude(order.wire_id, OrderState.CANCELLED, None)
        elif order.wire_id in self._unsent and instruction.issued_at > order.send_by:
            reason = "never sent: no gateway answered before the order's deadline"
            self._conclude(order.wire_id, OrderState.REJECTED, reason)
        elif order.wire_id in self._unsent:
            self._check_unsent(order, instruction.issued_at)

    def _check_unsent(self, order: Order, now: int, *more: Check) -> None:
        if why := self._link.tracker.why_not_to_send(order, now, *more):
            self._conclude(order.wire_id, OrderState.REJECTED, f"never sent: {why}")

    def _check_held_orders(self) -> None:
        """Now that the account is known. Each counts against the others, so the newest give way first."""
        for wire_id in reversed(list(self._unsent)):
            if (order := self._ledger.whole(wire_id)) and order.is_open:
                self._check_unsent(order, self._link.clock.now(), self._link.recheck)
        self._unsent.clear()

    def _fills_ahead_of(self, listed: list[Order]) -> dict[str, Decimal]:
        """By symbol, the fills that we have heard of and that a gateway has since lost, with its unsaved reports."""
        ahead: dict[str, Decimal] = {}
        for order in listed:
            if own := self._ledger.leg(order.wire_id):
                more = EXACT.subtract(own.filled_quantity, order.filled_quantity)
                move = EXACT.add if order.side is Side.BUY else EXACT.subtract
                ahead[own.symbol] = move(ahead.get(own.symbol, _ZERO), more)
        return ahead

    def _conclude(self, wire_id: str, state: OrderState, reason: str | None) -> None:
        self._unsent.pop(wire_id, None)
        self._link.reply(VenueReport(wire_id, state, reason=reason))

    def _on_statement(self, statement: Statement) -> None:
        provider = self._link.venue.name
        if statement.session != self.session:
            if self.is_level.is_set() and not self.is_supplanted:
                self.is_supplanted, self.wants_statement = True, False
                reason = f"another process now trades as {self.id!r}; give each bot its own consumer id"
                self._link.telemetry.emit(TelemetryType.PROVIDER_NOTICE, provider=provider, reason=reason)
            return
        with reading():  # All of it first, so that a bad one changes nothing.
            tables = zip(statement.orders, statement.more or [{}] * len(statement.orders), strict=True)
            listed = [
                replace(from_tables(it, more, Order), consumer_id=self.id, provider=provider) for it, more in tables
            ]
            positions = {symbol: to_decimal(size, "position") for symbol, size in statement.positions.items()}
            differences = [replace(each, provider=provider) for each in statement.differences]
        orders, unread = {order.wire_id: order for order in listed}, [(it, _read(it)) for it in statement.unread]
        if not self.is_level.is_set():
            self._refuse_duplicates(listed)
        heard = self._heard
        for message, report in unread:
            if message.number <= heard:  # Totals bear repeating, but the outcome of an amend does not.
                report = replace(report, amended=False, amend_refused=False)
            self._apply(message, report, orders.get(message.wire_id))
        for order in listed:
            if (own := self._ledger.orders.get(order.wire_id)) is None:
                self._link.tracker.adopt(order)
                continue
            self._ledger.update(own, caught_up(own, order, is_first=not self.is_level.is_set()))
            if order.filled_quantity > own.filled_quantity or (own.is_open and not order.is_open):
                totals = order.filled_quantity, order.filled_value, order.exchange_order_id
                with reading():
                    claim = VenueReport(
                        order.wire_id, order.state, *totals, reason=order.reject_reason, fees=order.fees
                    )
                self._link.reply(claim)
        for account in statement.accounts:
            self._ledger.book(replace(account, consumer_id=self.id, provider=provider))
        self._link.venue.capabilities = statement.capabilities
        ahead = self._fills_ahead_of(listed)
        for symbol in [*(held for at, held in self._account.holdings if at == provider), *positions]:
            position = EXACT.add(positions.get(symbol, _ZERO), ahead.get(symbol, _ZERO))
            self._ledger.set_position(self.id, provider, symbol, position)
        self._link.differences.update(provider, differences)
        self._heard, self.wants_statement, self.is_supplanted = statement.reported, False, False
        self._unacknowledged.append((self._account.reported, statement.reported))
        self.acknowledged = unread[0][0].number - 1 if unread else statement.reported
        self.is_level.set()
        self._check_held_orders()
        self._link.reconcile()
        self._link.wake_engine()  # It follows the marks of these positions, and judges them.

    def _refuse_duplicates(self, listed: list[Order]) -> None:
        """Of orders made before it was known which client ids an earlier life had used."""
        for order in listed:
            own = self._account.open.get(order.client_order_id)
            if own and own.wire_id != order.wire_id and own.state is OrderState.PENDING:
                reason = f"duplicate client order id {own.client_order_id!r}: the gateway has it, {order.state}"
                self._conclude(own.wire_id, OrderState.REJECTED, reason)

    def _apply(self, message: Report, report: ExecReport, listed: Order | None) -> None:
        if message.wire_id not in self._ledger.orders:
            self._link.tracker.adopt(_before(report, listed or self._order_of(message, report)))
        value = _value(report.avg_fill_price, report.filled_quantity)
        if known := self._ledger.orders.get(message.wire_id):
            self._link.record(known, change_by(report, known))
            known = self._ledger.orders[message.wire_id]
            if report.state is OrderState.CANCELLED and report.reject_reason:
                self._ledger.update(known, replace(known, cancel_reason=report.reject_reason))
        if known and EXACT.add(known.filled_quantity, report.last_quantity) == report.filled_quantity:
            value = EXACT.add(known.filled_value, _value(report.last_price, report.last_quantity))  # Not rounded.
        details = report.exchange_order_id, report.timestamp, report.reject_reason, report.fee, report.fee_currency
        if report.state is not OrderState.PENDING:  # It is, if an order that waits for its open was amended.
            with reading():
                claim = VenueReport(
                    message.wire_id,
                    report.state,
                    report.filled_quantity,
                    value,
                    *details,
                    report.fees,
                    report.liquidity,
                    revision=0,
                )
            self._link.reply(claim)
        self._heard = message.number
        self._unacknowledged.append((self._account.reported, message.number))

    def _order_of(self, message: Report, report: ExecReport) -> Order:
        time = report.timestamp or self._link.clock.now()
        shared = ("client_order_id", "side", "order_type", "quantity", "price", "stop_price", "trace_id")
        return Order(
            **{name: getattr(report, name) for name in shared},
            consumer_id=self.id,
            provider=self._link.venue.name,
            symbol=message.symbol,
            wire_id=message.wire_id,
            timestamp=time,
            send_by=time,
            updated_at=time,
        )


def _read(message: Report) -> ExecReport:
    return from_tables(message.report, message.more, ExecReport)


def _value(price: Decimal | None, quantity: Decimal) -> Decimal:
    return _ZERO if price is None else EXACT.multiply(price, quantity)


def _before(report: ExecReport, order: Order) -> Order:
    """The order as it stood before the report, so that the ledger makes the same report anew."""
    filled = EXACT.subtract(report.filled_quantity, report.last_quantity)
    value = _value(report.avg_fill_price, report.filled_quantity)
    value = EXACT.subtract(value, _value(report.last_price, report.last_quantity)) if filled else _ZERO
    state = OrderState.PARTIAL if filled else OrderState.PENDING
    fees = total_fees([*report.fees, *(Fee(fee.amount.copy_negate(), fee.currency) for fee in report.last_fees)])
    terms = {name: getattr(report, name) for name in ("quantity", "price", "stop_price")}
    order = replace(
        order, **terms, fees=fees if filled else (), charged_quantity=filled if fees else _ZERO, amends=None
    )
    return replace(order, state=state, filled_quantity=filled, filled_value=value, reject_reason=None, fee=None)
