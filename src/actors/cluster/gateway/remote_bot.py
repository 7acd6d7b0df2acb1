"""A remote bot as the gateway sees it: a consumer that trades for it, and the reports that it has yet to confirm.

The order's `trace_id` carries the bot's own id for it into the journal. That is how a repeat is told from a new order
under an old client id, also after a restart.
"""

from collections import deque
from collections.abc import Callable
from contextlib import suppress
from itertools import takewhile

import attrs
import msgspec
from msgspec.structs import replace

from actors.cluster.codec import MalformedError
from actors.cluster.gateway import fence
from actors.cluster.messages import (
    AmendOver,
    Answer,
    AskBalances,
    Balances,
    Barred,
    Delivered,
    Duplicate,
    EntryNumber,
    Hello,
    Instruct,
    Report,
    Statement,
    Unknown,
)
from actors.cluster.tables import from_tables, to_tables
from actors.kernel.decimals import plain
from actors.kernel.errors import ActorsError, ClosedError, OutageError
from actors.kernel.mailbox import Bell
from actors.kernel.times import MINUTE
from actors.model.events import Event
from actors.model.orders import Amendment, Amends, ExecReport, Order, OrderRequest, OrderState
from actors.orders import amending
from actors.orders.amending import Change
from actors.orders.capabilities import Capabilities
from actors.orders.differences import PositionDifference
from actors.orders.errors import OrderRefusedError
from actors.orders.ledger import Account
from actors.orders.messages import VenueReport
from actors.runtime.consumer import Consumer
from actors.runtime.trading.venue_link import VenueLink

MAX_FINISHED_IN_STATEMENT = 1_000
_SILENT_FOR = 2 * MINUTE  # A living bot asks after each of its open orders far more often.
_MAX_ANSWERS = 10_000  # The bot asks again for any that are dropped.

BarOrders = Callable[[Callable[[Order], bool], str], None]  # Keeps the orders that match from leaving, with a reason.


class RemoteBot:
    def __init__(self, name: str, consumer: Consumer, link: VenueLink, news: Bell, bar_orders: BarOrders) -> None:
        self._bar_orders = bar_orders
        self._name, self._consumer, self._link, self._news = name, consumer, link, news
        self._ledger = link.tracker.ledger
        self._unread: deque[Event] = deque()
        self._read = self._sent = self._account.delivered
        self._answers: deque[Answer] = deque(maxlen=_MAX_ANSWERS)
        self._greeter: str | None = None
        self._keeps_accounts = False
        self._stated_changes = 0
        self._stated_differences: list[PositionDifference] = []
        self._note = f"holder of {consumer.id}"
        self._holder = msgspec.json.decode(self._ledger.notes.get(self._note, "null"), type=fence.Holder | None)
        self.heard_at = link.clock.monotonic()
        self._has_left = False

    @property
    def is_idle(self) -> bool:
        """Whether nothing is lost if the gateway stops serving it. Its orders and reports stay in the journal."""
        is_silent = self._link.clock.monotonic() - self.heard_at > _SILENT_FOR
        return self._has_left or is_silent or not (self._account.open or self._answers or self._greeter)

    def close(self) -> None:
        self._consumer._close()

    async def collect(self) -> None:
        async for event in self._consumer:
            self._unread.append(event)
            self._read = event.seq_provider
            self._news.ring()

    def greet(self, hello: Hello, entry: EntryNumber) -> None:
        """The statement names the holder, which tells any other process that it has been replaced."""
        self._hand_to(fence.after_hello(self._holder, hello.session, hello.born, entry))
        self._has_left = False
        if fence.admits(self._holder, hello.session):
            self._keeps_accounts = hello.keeps_accounts
        self._state_holder()

    def restate(self) -> None:
        """Late fees, funding, triggered stops and differences in positions make no report. A statement brings them."""
        has_news = (self._account.quiet_changes, self._differences) != (self._stated_changes, self._stated_differences)
        if self._keeps_accounts and not self._has_left and has_news:
            self._state_holder()

    async def tell_balances(self, request: AskBalances) -> None:
        try:
            self.answer(Balances(request.token, await self._consumer.balances(self._link.venue.name)))
        except ActorsError as error:
            self.answer(Balances(request.token, error=str(error), is_outage=isinstance(error, OutageError)))

    def _hand_to(self, holder: fence.Holder | None) -> None:
        if holder != self._holder:
            self._holder = holder
            self._ledger.note(self._note, msgspec.json.encode(holder).decode())
            self._link.wake_engine()

    def _state_holder(self) -> None:
        self._greeter = self._holder.session if self._holder else None
        self._news.ring()

    def answer(self, answer: Answer) -> None:
        self._answers.append(answer)
        self._news.ring()

    def acknowledge(self, message: Delivered) -> None:
        if not fence.admits(self._holder, message.session):
            return
        self._has_left = message.leaving
        with suppress(ClosedError):  # The gateway is stopping, and the next one gives these reports again.
            while self._unread and self._unread[0].seq_provider <= message.number:
                self._consumer.acknowledge(self._unread.popleft())

    async def obey(self, instruction: Instruct, bar: str | None, now: int) -> None:
        """`bar` is why no new order may go out, if there is a reason. `now` is the time on the wall."""
        request = self._request(instruction)
        known = self._consumer.order(request.client_order_id)
        self._hand_to(fence.after_message(self._holder, instruction.session, instruction.born))
        is_replaced = not fence.admits(self._holder, instruction.session)
        if known and _split(known.trace_id)[0] == instruction.wire_id:
            if instruction.cancel:
                await self._consumer.cancel(known)
            elif instruction.amendment and not is_replaced and not _has_taken(known, instruction.amendment):
                await self._amend(known, instruction.amendment, instruction.barred, bar, now)
            elif instruction.amendment and not (known.amendment or is_replaced):
                self.answer(AmendOver(instruction.wire_id, instruction.amendment.number))
            if instruction.barred and (known.state is OrderState.PENDING or known.amendment):
                self._bar_orders(lambda order: order.wire_id == known.wire_id, instruction.barred)
        elif not instruction.is_pending:
            self.answer(Unknown(instruction.wire_id, instruction.issued_at))
        elif is_replaced:
            self.answer(Duplicate(instruction.wire_id, f"never sent: another process now trades as {self._name!r}"))
        elif holder := self._ledger.holder_of(self._consumer.id, request.client_order_id, self._link.clock.now()):
            reason = f"duplicate client order id {request.client_order_id!r}: the gateway has it, {holder.state}"
            self.answer(Duplicate(instruction.wire_id, reason))
        elif instruction.cancel:
            self._record(request, OrderState.CANCELLED, None)
        elif instruction.barred:
            self._record(request, OrderState.REJECTED, f"never sent: {instruction.barred}")
        elif now > (instruction.send_by or request.deadline or 0):
            self._record(request, OrderState.REJECTED, "never sent: its deadline passed on the way to the gateway")
        elif bar:
            self._record(request, OrderState.REJECTED, bar)
        else:
            await self._submit(request)
        if instruction.barred:
            self.answer(Barred(instruction.wire_id))
        if is_replaced:
            self._state_holder()
        elif instruction.heard is not None and instruction.heard < self._sent:
            self._sent = instruction.heard
            self._news.ring()

    def take_outgoing(self) -> list[Answer]:
        """Answers wait until the reports have caught up with the ledger, so that none is ahead of them."""
        is_level = self._read == self._account.reported
        fresh = list(takewhile(lambda event: event.seq_provider > self._sent, reversed(self._unread)))
        outgoing: list[Answer] = [_report(event) for event in reversed(fresh)]
        self._sent = self._read
        if is_level:
            if self._greeter:
                outgoing.append(self._statement(self._greeter))
            outgoing += self._answers
            self._greeter = None
            self._answers.clear()
        return outgoing

    @property
    def _account(self) -> Account:
        return self._ledger.accounts[self._consumer.id]

    @property
    def _differences(self) -> list[PositionDifference]:
        return list(self._link.differences.at(self._link.venue.name).values())

    def _request(self, instruction: Instruct) -> OrderRequest:
        request = from_tables(instruction.request, instruction.more, OrderRequest)
        if " " in instruction.wire_id:
            raise MalformedError("the message is malformed: its wire id holds a space")
        trace_id = f"{instruction.wire_id} {request.trace_id or ''}"
        return replace(request, consumer_id=self._consumer.id, provider=self._link.venue.name, trace_id=trace_id)

    async def _submit(self, request: OrderRequest) -> None:
        try:
            await self._consumer.submit(request)
        except OrderRefusedError as refusal:
            self._record(request, OrderState.REJECTED, str(refusal))

    async def _amend(self, order: Order, terms: Amendment, barred: str | None, bar: str | None, now: int) -> None:
        """The bot's number for it goes into the journal, so that a repeat changes nothing, even after a refusal."""
        self._ledger.update(order, amending.relayed(order, terms.number))
        try:
            if barred:
                raise OrderRefusedError(f"never sent: {barred}")
            if now > terms.send_by:
                raise OrderRefusedError("never sent: its deadline passed on the way to the gateway")
            if bar and not amending.only_lowers(terms, order):
                raise OrderRefusedError(bar)
            await self._consumer.amend(order, quantity=terms.quantity, price=terms.price, stop_price=terms.stop_price)
        except OrderRefusedError as refusal:
            if (order := self._ledger.orders.get(order.wire_id, order)).is_open:  # Else its last report says it all.
                self._link.record(order, Change(order, refusal=str(refusal)))

    def _record(self, request: OrderRequest, state: OrderState, reason: str | None) -> None:
        """A refusal goes into the journal too. Otherwise a repeat could be accepted after the bot had been told no."""
        now = self._link.clock.now()
        order = self._ledger.add(request, now, now)
        self._link.reply(VenueReport(order.wire_id, state, reason=reason))

    def _statement(self, session: str) -> Statement:
        finished = [order for order in self._account.latest.values() if not order.is_open]
        finished.sort(key=lambda order: order.updated_at)
        orders = [*finished[-MAX_FINISHED_IN_STATEMENT:], *self._consumer.open_orders]
        positions = {symbol: plain(size) for (_, symbol), size in self._consumer.positions.items()}
        unread = [_report(event) for event in self._unread]
        tables = [to_tables(self._as_the_bots(order)) for order in orders]
        first, later = [each[0] for each in tables], [each[1] for each in tables]
        self._stated_changes, declared = self._account.quiet_changes, self._link.venue.capabilities
        can = attrs.evolve(declared, amend=True) if isinstance(declared, Capabilities) else Capabilities(amend=True)
        accounts, self._stated_differences = list(self._account.positions.values()), self._differences
        return Statement(session, self._read, unread, first, positions, later, accounts, can, self._differences)

    def _as_the_bots(self, order: Order) -> Order:
        wire_id, trace_id = _split(order.trace_id)
        if amends := order.amends:  # Without its legs, and by the bot's numbers.
            terms = amends.wanted and replace(amends.wanted, number=amends.relayed)
            amends = Amends(count=amends.relayed, largest=amends.largest, wanted=terms, sent=terms)
        return replace(order, consumer_id=self._name, wire_id=wire_id, trace_id=trace_id, amends=amends, held=False)


def _has_taken(order: Order, terms: Amendment) -> bool:
    return order.amends is not None and terms.number <= order.amends.relayed


def _split(trace_id: str | None) -> tuple[str, str | None]:
    wire_id, _, own = (trace_id or "").partition(" ")
    return wire_id, own or None


def _report(event: Event) -> Report:
    report = event.payload
    assert isinstance(report, ExecReport)
    wire_id, trace_id = _split(report.trace_id)
    return Report(event.seq_provider, wire_id, event.symbol, *to_tables(replace(report, trace_id=trace_id)))
