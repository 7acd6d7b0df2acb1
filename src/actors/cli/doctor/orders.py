"""Checks an account's keys and balances, and places, finds, amends and cancels one order."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from decimal import Decimal
from functools import partial

import trio

from actors.cli.doctor.findings import Findings
from actors.cli.doctor.interrupts import Interrupts
from actors.cli.doctor.probe import Probe
from actors.cli.output import counted
from actors.cli.wording import number
from actors.instruments import Registry
from actors.kernel.errors import ActorsError, describe
from actors.model.orders import ExecReport, Order, OrderState
from actors.model.telemetry import TelemetryEvent, TelemetryType
from actors.providers.execution import VenueReport
from actors.providers.network.orders.failures import Failure, VenueError
from actors.providers.network.orders.session import Session
from actors.providers.network.orders.venue import LiveVenue
from actors.runtime.consumer import Consumer
from actors.runtime.opening import open_runtime

_POLL_SECONDS, _ASK_AGAIN_SECONDS = 0.02, 1.0
_CANCEL_PATIENCE = 2  # In time-outs. An order that never arrived is given up only after `Timing.visible_within`.


class OrderChecks:
    """However `run` ends, the probe has been cancelled, or `left_behind` says what the user must see to."""

    _consumer: Consumer  # These two from the start of the runtime.
    _telemetry: trio.MemoryReceiveChannel[TelemetryEvent]

    def __init__(
        self,
        venue: LiveVenue,
        address: str,
        plan: Callable[[], Probe],
        timeout: float,
        findings: Findings,
        interrupts: Interrupts,
        announce: Callable[[str], None],
    ) -> None:
        self._venue, self._address, self._plan, self._timeout = venue, address, plan, timeout
        self._findings, self._interrupts, self._announce = findings, interrupts, announce
        self._client_id, self._step = "doctor", "keys"
        self._order: Order | None = None
        self._reports: list[ExecReport] = []
        self._outage: str | None = None
        self._so_far: str | None = None  # What the step would say if its time ran out.

    @property
    def left_behind(self) -> str | None:
        if (order := self._order) is None or not (order.is_open or order.filled_quantity):
            return None
        what = f"{_terms(order)} on {self._venue.name} ({self._venue.account}), with {_ids(order)}"
        bought = f"it has bought {number(order.filled_quantity)}, which you now hold"
        if not order.is_open:
            return f"THE PROBE ORDER HAS TRADED: {what}; {bought}"
        also = f"; {bought}" if order.filled_quantity else ""
        return f"AN ORDER MAY STILL BE OPEN: {what}{also}. Cancel it on the venue's website"

    async def run(self, registry: Registry) -> None:
        try:
            async with open_runtime([self._venue], registry=registry) as runtime:
                self._telemetry, self._consumer = runtime.telemetry(), await runtime.consumer("doctor")
                try:
                    with self._interrupts.ending():
                        await self._check_account_and_order()
                finally:
                    with self._interrupts.ending(ignored=1):
                        await self._check_cancel()
                if self._order and self._order.exchange_order_id:
                    with self._interrupts.ending():
                        await self._check("order stream", self._stream)
        except ActorsError as error:
            self._findings.add(self._step, "fail", describe(error), self._address)
        finally:
            self._refresh()

    async def _check_account_and_order(self) -> None:
        if not await self._check("keys", self._keys):
            return
        await self._check("balances", self._balances)
        await self._check("positions", self._positions)
        if await self._check("place", self._place):
            await self._check("query", self._query)
            await self._check("amend", self._amend)

    async def _check_cancel(self) -> None:
        """The order may be in the journal even if `submit` never returned."""
        self._refresh()
        if self._order and self._order.is_open:
            await self._check("cancel", self._cancel, self._timeout * _CANCEL_PATIENCE)

    async def _check(self, name: str, step: Callable[[], Awaitable[str]], seconds: float | None = None) -> bool:
        self._step, self._so_far, seconds = name, None, seconds or self._timeout
        with trio.move_on_after(seconds):
            try:
                detail = await step()
            except ActorsError as error:
                self._findings.add(name, "fail", describe(error), self._address)
                return False
            self._findings.add(name, "pass", detail, self._address)
            return True
        self._read_telemetry()
        cause = "".join(f"; {each}" for each in (self._so_far, self._outage) if each)
        self._findings.add(name, "fail", f"the venue did not confirm it in {seconds:g} s{cause}", self._address)
        return False

    async def _keys(self) -> str:
        await self._venue.ask(lambda session: session.server_time())  # It is asked only once logged in.
        return f"logged in to the {'practice' if self._venue.testnet else 'real'} account"

    async def _balances(self) -> str:
        """Amounts stay out, since people paste this output into bug reports."""
        balances = await self._venue.fetch_balances()
        return f"{counted(sum(bool(each.free or each.locked) for each in balances.values()), 'asset')} with a balance"

    async def _positions(self) -> str:
        if (positions := await self._venue.fetch_positions()) is None:
            return "a spot account has none"
        return counted(sum(map(bool, positions.values())), "open position")

    async def _place(self) -> str:
        probe, capabilities = self._plan(), self._venue.capabilities
        self._order = await self._consumer.submit(
            symbol=probe.symbol,
            side="Buy",
            quantity=probe.quantity,
            price=probe.price,
            post_only=bool(capabilities and capabilities.post_only),
            client_order_id=self._client_id,
        )
        self._announce(f"Placing {_terms(self._order)}, with {_ids(self._order)}.")
        order = await self._until(lambda order: order.state is not OrderState.PENDING)
        _require_resting(order)
        return f"{_terms(order)} rests, with {_ids(order)}"

    async def _query(self) -> str:
        """After a lost reply, all depends on this."""
        assert self._order
        while (report := await self._venue.ask(partial(self._look_up, self._order))) is None:
            self._so_far = "the order rests, but no query finds it"
            await trio.sleep(_ASK_AGAIN_SECONDS)  # A venue's lists can lag.
        if report.state is not OrderState.ACK:
            raise ActorsError(f"the order rests, but a query says that it is {report.state}")
        return "the venue finds the order"

    async def _look_up(self, order: Order, session: Session) -> VenueReport | None:
        for lookup in session.lookups(order):
            try:
                if report := await lookup(order):
                    return report
            except VenueError as error:
                if self._venue.errors.sort(error) is not Failure.NOT_FOUND:
                    raise
        return None

    async def _amend(self) -> str:
        price: Decimal = self._plan().amended_price
        await self._consumer.amend(self._client_id, price=price)
        order = await self._until(
            lambda order: not order.is_open or any(each.amended or each.amend_refused for each in self._reports)
        )
        _require_resting(order)
        if order.price != price:
            raise ActorsError(f"refused: {self._reports[-1].reject_reason}")
        if order.amends and order.amends.legs:
            return f"moved to {number(price)} by a cancel and a new order, with {_ids(order)}"
        return f"moved to {number(price)} in place"

    async def _cancel(self) -> str:
        if self._interrupts.count:
            self._announce("Cancelling the order. Press Ctrl-C again to give up on that.")
        await self._consumer.cancel(self._client_id)
        order = await self._until(lambda order: not order.is_open)
        if order.filled_quantity:
            raise ActorsError(f"{number(order.filled_quantity)} of the order traded first")
        return "cancelled" if order.state is OrderState.CANCELLED else f"nothing rests: the order is {order.state}"

    async def _stream(self) -> str:
        """Replies alone carry an order through its life, but only the stream tells of a fill in time."""
        self._so_far = "nothing about the order came on its stream of reports"
        self._read_telemetry()
        while not (self._venue.reports_streamed or self._outage):
            await trio.sleep(_POLL_SECONDS)
            self._read_telemetry()
        if self._outage:
            raise ActorsError(self._outage)
        return f"{counted(self._venue.reports_streamed, 'report')}, and no connection was lost"

    async def _until(self, holds: Callable[[Order], bool]) -> Order:
        while not ((order := self._refresh()) and holds(order)):
            with trio.move_on_after(_POLL_SECONDS):
                if isinstance(report := (await self._consumer.receive()).payload, ExecReport):
                    self._reports.append(report)
        return order

    def _refresh(self) -> Order | None:
        if consumer := getattr(self, "_consumer", None):
            self._order = consumer.order(self._client_id) or self._order
        return self._order

    def _read_telemetry(self) -> None:
        with suppress(trio.WouldBlock, trio.EndOfChannel):
            while True:
                if (event := self._telemetry.receive_nowait()).type is TelemetryType.ACTOR_FAILED:
                    self._outage = str(event.metadata.get("reason"))


def _require_resting(order: Order) -> None:
    if order.state is not OrderState.ACK:
        raise ActorsError(f"the order is {order.state}{f': {order.reject_reason}' if order.reject_reason else ''}")


def _terms(order: Order) -> str:
    kind = "post-only buy" if order.post_only else "buy"
    return f"a {kind} of {number(order.quantity)} {order.symbol} at {number(order.price)}"


def _ids(order: Order) -> str:
    """After an amend by cancel and new order, the venue knows it by its newest leg."""
    newest = order.amends.legs[-1] if order.amends and order.amends.legs else order
    theirs = f" and order id {newest.exchange_order_id}" if newest.exchange_order_id else ""
    return f"client id {newest.wire_id}{theirs}"
