"""Carries the runtime's instructions out over one session, and turns each outcome into a reply or into silence."""

from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

import trio
from msgspec.structs import replace

from actors.kernel.errors import OutageError
from actors.kernel.mailbox import Bell
from actors.model.orders import Order, OrderState
from actors.providers.execution import WOULD_CROSS, AmendRefused, Instruction, NotFound, VenueReport
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import UNREADABLE, Failure, NotSentError, VenueError
from actors.providers.network.orders.pacing import ATTEMPT, Attempt
from actors.providers.network.orders.session import Session

_PLACE_PATIENCE = 1.0  # How many seconds a cancel waits for the answer to its order, which it must not overtake.
_FEE_PATIENCE = 2.0  # How many seconds a query's answer waits for its fees.
_FEE_PAUSE, _FEE_TRIES = 0.5, 8


class Driver:
    def __init__(self, connection: Connection, session: Session) -> None:
        self._connection, self._session = connection, session
        self._link, self._clock, self._memory = connection.link, connection.clock, connection.memory
        self._placing: dict[str, Attempt] = {}
        self._cancelling: dict[str, Attempt] = {}
        self._queries: dict[str, Instruction] = {}  # They wait for the budget apart, so as to hold up no order.
        self._query_bell = Bell()

    async def send_orders(self) -> None:
        await self._send(self._link.instructions)

    async def send_cancels(self) -> None:
        """While there is no stream. New orders stay behind, since their fills would go unheard."""
        await self._send(self._link.cancels_and_queries)

    async def _send(self, take: Callable[[], Awaitable[list[Instruction]]]) -> None:
        """Each gets a task, which runs up to its first wait before the next one starts, so they leave in order."""
        while True:
            waiting = deque(await take())
            try:
                while waiting:
                    if waiting[0].action == "query":
                        query = waiting.popleft()
                        self._queries[query.order.wire_id] = query
                        self._query_bell.ring()
                    else:
                        await self._connection.nursery.start(self._obey_next, waiting)
            finally:
                for instruction in waiting:
                    self._refuse(instruction, f"never sent: the connection to {self._memory.title} was lost")

    async def send_queries(self) -> None:
        while True:
            await self._query_bell.wait()
            while self._queries:
                instruction, attempt = self._queries.pop(next(iter(self._queries))), Attempt("query")
                self._connection.nursery.start_soon(self._carry_out, self._query, instruction, attempt)
                await attempt.under_way.wait()

    async def watch_stream(self) -> None:
        stream = self._connection.stream
        while self._clock.monotonic() < stream.dead_at:
            await self._clock.wait(self._connection.stream_bell, stream.dead_at)
        raise OutageError(f"{self._memory.title}'s stream of reports has fallen silent, though requests are answered")

    async def collect_fees(self) -> None:
        """Asks for the fills that the stream missed. A venue's list of them can lag, so it tries several times."""
        lacking = self._memory.lacking_fees
        ATTEMPT.set(Attempt("query"))
        while True:
            if not lacking:
                await self._connection.fee_bell.wait()
            await self._clock.sleep(_FEE_PAUSE * 2 ** min((tries for _, tries in lacking.values()), default=0))
            for wire_id in list(lacking):
                report, tries = lacking[wire_id]
                may_come = await self._fetch_fills(report)
                if lacking[wire_id][0] is not report:
                    continue
                record = self._memory.records[wire_id]
                if record.quantity > report.filled_quantity:  # It has filled further since.
                    report = replace(report, filled_quantity=record.quantity)
                if record.quantity == report.filled_quantity:
                    # Its terms are old by now, and could be taken for the outcome of an amend.
                    self._link.reply(replace(record.complete(report), quantity=None, price=None, stop_price=None))
                if may_come and record.lacks_fees(report) and tries < _FEE_TRIES:
                    lacking[wire_id] = report, tries + 1
                else:
                    del lacking[wire_id]

    async def _obey_next(
        self, waiting: deque[Instruction], task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED
    ) -> None:
        instruction = waiting.popleft()
        task_status.started()
        wire_id, attempt = instruction.order.wire_id, Attempt(instruction.action)
        if instruction.action == "cancel":
            if (earlier := self._cancelling.get(wire_id)) and not earlier.under_way.is_set():
                return
            work, running = self._cancel, self._cancelling
        else:
            attempt.deadline = self._clock.to_monotonic(instruction.send_by)
            attempt.objection = partial(self._objection, instruction)
            work, running = self._place_or_amend, self._placing if instruction.action == "place" else {}
        running[wire_id] = attempt
        try:
            await self._carry_out(work, instruction, attempt)
        finally:
            if running.get(wire_id) is attempt:
                del running[wire_id]

    async def _carry_out(
        self, work: Callable[[Instruction, Attempt], Awaitable[None]], instruction: Instruction, attempt: Attempt
    ) -> None:
        ATTEMPT.set(attempt)
        self._memory.records[instruction.order.wire_id].order = instruction.order
        try:
            with self._connection.sorting_failures():
                await work(instruction, attempt)
        finally:
            attempt.under_way.set()
            attempt.done.set()

    def _objection(self, instruction: Instruction) -> str | None:
        return None if self._link.may_send(instruction) else "the runtime has withdrawn it"

    async def _place_or_amend(self, instruction: Instruction, attempt: Attempt) -> None:
        order, why = self._with_id(instruction.order), f"the connection to {self._memory.title} was lost"
        try:
            with attempt.scope:
                if instruction.amendment:
                    self._answered(await self._session.amend(order, instruction.amendment))
                else:
                    attempt.is_preparing = True
                    await self._session.prepare(order)
                    attempt.is_preparing = False
                    self._answered(await self._session.place(order))
        except NotSentError as error:
            why = str(error)
        except VenueError as error:
            why, failure = str(error), self._memory.errors.sort(error)
            if attempt.has_left and failure.is_refusal:
                self._refuse(instruction, WOULD_CROSS if failure is Failure.WOULD_CROSS else why)
            elif failure is Failure.BLOCKED:
                raise
        finally:
            if attempt.scope.cancel_called:
                self._link.reply(VenueReport(order.wire_id, OrderState.CANCELLED))
            elif not attempt.has_left:
                self._refuse(instruction, f"never sent: {why}")

    async def _cancel(self, instruction: Instruction, attempt: Attempt) -> None:
        """A cancel that fails is left unanswered: the runtime then queries the order, and asks again."""
        order, record = instruction.order, self._memory.records[instruction.order.wire_id]
        if record.cancel_answered_in is order.state and order.wire_id in self._queries:
            return  # Only that query can settle it, and repeats would spend the budget that it waits for.
        if placing := self._placing.get(order.wire_id):
            if not placing.has_left:
                placing.scope.cancel()
                return
            if placing.may_be_overtaken:
                with trio.move_on_after(_PLACE_PATIENCE):
                    await placing.done.wait()
        record.cancel_answered_in = None
        try:
            self._answered(await self._session.cancel(self._with_id(order)))
        except VenueError as error:
            if (failure := self._memory.errors.sort(error)) is Failure.BLOCKED:
                raise
            if failure not in (Failure.NOT_FOUND, Failure.REFUSED):
                return
        record.cancel_answered_in = order.state

    async def _query(self, instruction: Instruction, attempt: Attempt) -> None:
        order, all_have_answered = self._with_id(instruction.order), True
        for lookup in self._session.lookups(order):
            try:
                report = await lookup(order)
            except VenueError as error:
                if (failure := self._memory.errors.sort(error)) in (Failure.BAD_KEYS, Failure.BLOCKED):
                    raise
                report, all_have_answered = None, all_have_answered and failure is Failure.NOT_FOUND
            if report:
                self._memory.records[order.wire_id].cancel_answered_in = None
                try:
                    with trio.move_on_after(_FEE_PATIENCE):  # Together if possible, as a crash could come between.
                        await self._fetch_fills(report)
                finally:
                    self._answered(report, is_query=True)
                return
        if all_have_answered:
            self._link.reply(NotFound(order.wire_id, instruction.issued_at))

    async def _fetch_fills(self, report: VenueReport) -> bool:
        """Gives False if the venue has no call for them."""
        record = self._memory.records[report.wire_id]
        if record.order and record.lacks_fees(report):
            record.exchange_order_id = report.exchange_order_id or record.exchange_order_id
            with suppress(VenueError, *UNREADABLE):  # Trading goes on without a fee.
                if (fills := await self._session.fills(self._with_id(record.order))) is None:
                    return False
                self._connection.add_fills(report.wire_id, fills)
        return True

    def _with_id(self, order: Order) -> Order:
        """The venue's id may have come since the instruction was issued."""
        known = self._memory.records[order.wire_id].exchange_order_id
        return replace(order, exchange_order_id=known) if known and not order.exchange_order_id else order

    def _answered(self, report: VenueReport | None, *, is_query: bool = False) -> None:
        if report:
            if self._connection.is_ready:  # No stream repeats what happened before it.
                self._connection.stream.expect(report, self._clock.monotonic(), is_query=is_query)
                self._connection.stream_bell.ring()
            self._connection.pass_on(report)

    def _refuse(self, instruction: Instruction, reason: str) -> None:
        wire_id = instruction.order.wire_id
        if instruction.amendment:
            self._link.reply(AmendRefused(wire_id, instruction.amendment.number, reason))
        elif instruction.action == "place":
            self._link.reply(VenueReport(wire_id, OrderState.REJECTED, reason=reason))
