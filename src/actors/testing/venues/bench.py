"""Plays the runtime to one adapter, and holds each of its replies against the stand-in's account."""

from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from decimal import Decimal
from typing import Any

import trio
from msgspec.structs import replace

from actors.instruments import Registry
from actors.kernel.clock import Clock
from actors.kernel.errors import ConfigurationError, InputError, OutageError, describe, sole
from actors.kernel.mailbox import Bell
from actors.kernel.times import nanoseconds
from actors.model.orders import WOULD_CROSS, Amendment, Order, OrderState, OrderType, Side
from actors.orders.capabilities import check_capabilities
from actors.orders.errors import OrderRefusedError
from actors.orders.messages import Action
from actors.providers.execution import Instruction, MarketView, NotFound, Reply, Venue, VenueReport
from actors.scenario.invariants import InvariantError
from actors.testing.venues.account import Booked
from actors.testing.venues.stand_in import StandIn

_POLL_SECONDS, _ASK_AGAIN_SECONDS = 0.005, 0.25
_ROUNDING = Decimal("1e-6")  # Some venues give only an average price.
_RETRIED = (OutageError, ConnectionError, TimeoutError)


class Bench:
    """A `Link`. The touch is 99 to 101, and the usual order buys 10 at 95."""

    def __init__(self, stand_in: StandIn, timeout: float) -> None:
        self.stand_in, self.account, self.timeout = stand_in, stand_in.account, timeout
        self.clock, self.registry = Clock(), Registry()
        self.replies: dict[str, list[Reply]] = defaultdict(list)
        self.reconciled = 0
        self.failures: list[BaseException] = []  # What `run` has raised.
        self.venue = stand_in.venue()
        self._orders: dict[str, Order] = {}
        self._known_at: dict[str, int] = {}  # When the venue was first seen to have each order.
        self._broken: list[InvariantError] = []
        self._outbox: list[Instruction] = []
        self._bell = Bell()
        self.account.quote(99, 101)

    # The link

    async def instructions(self) -> list[Instruction]:
        await trio.lowlevel.checkpoint()
        while not self._outbox:
            await self._bell.wait()
        taken, self._outbox = self._outbox, []
        return taken

    async def cancels_and_queries(self) -> list[Instruction]:
        await trio.lowlevel.checkpoint()
        while not (taken := [each for each in self._outbox if each.action in ("cancel", "query")]):
            await self._bell.wait()
        self._outbox = [each for each in self._outbox if each.action in ("place", "amend")]
        return taken

    def reply(self, reply: Reply) -> None:
        if (order := self._orders.get(reply.wire_id)) is None:
            return
        self.replies[reply.wire_id].append(reply)
        with self.stand_in.lock:
            if isinstance(reply, VenueReport):
                self._audit(reply, self.account.find(reply.wire_id))
                known = order.exchange_order_id or reply.exchange_order_id
                self._orders[order.wire_id] = replace(order, exchange_order_id=known)
        if isinstance(reply, NotFound) and reply.asked_at > self._known_at.get(reply.wire_id, reply.asked_at):
            self._break("`NotFound` is only for an order that is in no place", f"the venue has {reply.wire_id}")

    def reconcile(self) -> None:
        self.reconciled += 1
        for order in self._orders.values():
            if not self.has_ended(order) and order.wire_id in self.stand_in.placed:
                self.give("query", order)

    def may_send(self, instruction: Instruction) -> bool:
        if is_late := instruction.action == "place" and self.clock.now() > instruction.send_by:
            self.reply(VenueReport(instruction.order.wire_id, OrderState.REJECTED, reason="never sent"))
        return not is_late

    def market(self, provider: str) -> MarketView:
        raise InputError("check_venue has no market data to give; it is for venues that send orders somewhere")

    # Driving it

    @asynccontextmanager
    async def running(self, venue: Venue | None = None, *, may_fail: bool = False) -> AsyncIterator[None]:
        """Runs a new adapter, which remembers nothing, and restarts it after each outage as a supervisor would."""
        self.venue = venue or self.stand_in.venue()
        self.venue.prepare(self)
        try:
            async with trio.open_nursery() as nursery:
                connections = self.reconciled
                nursery.start_soon(self._supervise, may_fail)
                if not may_fail:
                    await self.until("it connects, and calls `link.reconcile`", lambda: self.reconciled > connections)
                yield
                nursery.cancel_scope.cancel()
        except BaseExceptionGroup as group:
            raise sole(group) from None
        self.raise_broken()

    def order(self, **terms: Any) -> Order:
        venue, now, wire_id = self.venue, self.clock.now(), self.clock.new_id() + self.clock.new_id()
        names = {"client_order_id": wire_id[:8], "consumer_id": "check", "provider": venue.name, "wire_id": wire_id}
        times = {"timestamp": now, "updated_at": now, "send_by": now + nanoseconds(self.timeout)}
        usual = {"side": Side.BUY, "order_type": OrderType.LIMIT, "quantity": Decimal(10), "price": Decimal(95)}
        fields: dict[str, Any] = {**names, **times, **usual, "symbol": self.stand_in.symbol, **terms}
        order = self._orders[wire_id] = Order(**fields)
        return order

    def takes(self, order: Order) -> bool:
        try:
            check_capabilities(order, self.venue.capabilities)
            self.venue.check(order)
        except OrderRefusedError:
            return False
        return True

    def give(self, action: Action, order: Order, amendment: Amendment | None = None) -> None:
        order, now = self._orders[order.wire_id], self.clock.now()
        if action == "query" and self.account.find(order.wire_id):
            self._known_at.setdefault(order.wire_id, now - 1)
        if action in ("place", "amend") or (action, order) not in [(each.action, each.order) for each in self._outbox]:
            self._outbox.append(Instruction(action, order, now, amendment))
        self._bell.ring()

    async def place(self, order: Order) -> Booked:
        """Returns once the venue has it, whatever the adapter has heard."""
        self.give("place", order)
        await self.until("it places an order under its `wire_id`", lambda: self.account.find(order.wire_id))
        booked = self.account.find(order.wire_id)
        assert booked
        asked = (order.side is Side.BUY, order.quantity, order.price, order.stop_price, order.post_only)
        got = (booked.is_buy, booked.quantity, booked.price, booked.stop_price, booked.post_only)
        self.require("it places an order on its own terms", got == asked, f"asked for {asked}, and placed {got}")
        return booked

    async def rest(self, order: Order) -> Booked:
        booked = await self.place(order)
        await self.hears("it acknowledges a resting order", order, lambda report: report.state is OrderState.ACK)
        return booked

    def reports(self, order: Order) -> list[VenueReport]:
        return [reply for reply in self.replies[order.wire_id] if isinstance(reply, VenueReport)]

    def has_ended(self, order: Order) -> bool:
        return any(report.state.is_final for report in self.reports(order))

    async def hears(self, rule: str, order: Order, fits: Callable[[VenueReport], object], *again: Action) -> None:
        await self.until(rule, lambda: any(map(fits, self.reports(order))), order, *again)

    async def ends(self, rule: str, order: Order, state: OrderState, filled: int, *again: Action) -> None:
        await self.hears(rule, order, lambda report: report.state is state and report.filled_quantity == filled, *again)

    async def until(self, rule: str, holds: Callable[[], object], order: Order | None = None, *again: Action) -> None:
        """Meanwhile the instructions in `again` are given over and over, as the runtime would."""
        ask_at = trio.current_time()
        with trio.move_on_after(self.timeout):
            while not holds():
                self.raise_broken()
                if order and trio.current_time() >= ask_at:
                    ask_at = trio.current_time() + _ASK_AGAIN_SECONDS
                    for action in again:
                        self.give(action, order)
                await trio.sleep(_POLL_SECONDS)
            self.raise_broken()
            return
        heard = f"; its last replies were {self.replies[order.wire_id][-3:]}" if order else ""
        failed = f"; `run` last failed with: {describe(self.failures[-1])}" if self.failures else ""
        raise InvariantError(rule, f"that did not happen in {self.timeout:g} s{heard}{failed}")

    def require(self, rule: str, holds: object, detail: object = "") -> None:
        if not holds:
            raise InvariantError(rule, str(detail))

    def raise_broken(self) -> None:
        if self.stand_in.bugs:
            raise self.stand_in.bugs[0]
        if self._broken:
            raise self._broken[0]
        for client_id, times in Counter(self.stand_in.placed).items():
            self.require("an order is never sent twice", times == 1, f"{client_id} came {times} times")

    async def _supervise(self, may_fail: bool) -> None:
        is_running = True
        while is_running:
            try:
                await self.venue.run(self)
            except* _RETRIED as outage:
                self.failures.append(sole(outage))
            except* Exception as fatal:
                self.failures.append(error := sole(fatal))
                if not (may_fail and isinstance(error, ConfigurationError)):
                    self._break("only bad keys or settings end `run` with anything but an outage", describe(error))
                    self._broken[-1].__cause__ = error
                is_running = False
            await trio.sleep(0.02)

    def _audit(self, report: VenueReport, booked: Booked | None) -> None:
        if report.state is OrderState.REJECTED:
            if booked and (booked.is_open or booked.fills):
                self._break("REJECTED is only for an order that surely does not exist", report)
        elif booked is None:
            if report.state is not OrderState.CANCELLED:  # It may be cancelled before it leaves.
                self._break("it reports only what the venue has", report)
        elif report.state.is_final and booked.is_open:
            self._break("a final state is only for an order that has ended", report)
        elif report.reason == WOULD_CROSS and not booked.post_only:
            self._break("`WOULD_CROSS` is only for post-only orders", report)
        elif report.filled_quantity:
            self._audit_fills(report, booked)

    def _audit_fills(self, report: VenueReport, booked: Booked) -> None:
        so_far = Booked(client_id="", symbol="", is_buy=True, quantity=booked.quantity)
        while so_far.filled < report.filled_quantity and len(so_far.fills) < len(booked.fills):
            so_far.fills.append(booked.fills[len(so_far.fills)])
        if so_far.filled != report.filled_quantity or abs(report.filled_value / so_far.value - 1) > _ROUNDING:
            self._break("its totals are those of the order's fills", f"{report}, against {booked.fills}")
        elif report.fees and {fee.currency: fee.amount for fee in report.fees} != so_far.fees:
            self._break("its fees cover all of a report's fills, or are left out", f"{report}, against {so_far.fees}")

    def _break(self, rule: str, detail: object) -> None:
        self._broken.append(InvariantError(rule, str(detail)))
