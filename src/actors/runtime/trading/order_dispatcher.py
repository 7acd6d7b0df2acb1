"""The execution engine's actor. It writes the journal, and only then lets orders out and reports in.

It waits for nothing but the journal: not for a venue, and never for a consumer. A replay without a journal file leaves
it nothing to wait for, so there a bot or a paper venue takes its turn for it, which saves trips through the scheduler.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import attrs
import trio
from trio.lowlevel import enable_ki_protection

from actors.kernel.decimals import plain
from actors.kernel.errors import ActorsError, ClosedError
from actors.kernel.times import NEVER, SECOND
from actors.model.orders import Order
from actors.model.telemetry import TelemetryType
from actors.orders.errors import JournalError
from actors.orders.ledger import Changes, Ledger
from actors.runtime.services import Services
from actors.runtime.trading.bell import EngineBell
from actors.runtime.trading.portfolio import Portfolio
from actors.runtime.trading.reports import ReportQueues
from actors.runtime.trading.respelling import Respelling
from actors.runtime.trading.steps import Steps
from actors.runtime.trading.venue_link import VenueLink

if TYPE_CHECKING:
    from actors.orders.journal import AnyJournal

_RETRY_WRITE_AFTER = SECOND


@attrs.define(eq=False)
class _Waiter:
    wire_id: str | None  # Of a new order.
    undo: Callable[[str], None] | None
    done: trio.Event | None = None  # Only for one that has to wait.
    error: ActorsError | None = None

    def answer(self, error: ActorsError | None) -> None:
        self.error = error
        if self.done is not None:
            self.done.set()


@attrs.define(eq=False)
class OrderDispatcher:
    _services: Services
    _ledger: Ledger
    _journal: "AnyJournal"
    _links: Mapping[str, VenueLink]
    _steps: Steps
    _respelling: Respelling
    _portfolio: Portfolio
    _reports: ReportQueues
    _bell: EngineBell
    taps: list[Callable[[Changes], None]] = attrs.field(factory=list, init=False)  # Told of each write, in place.
    has_stopped: bool = attrs.field(default=False, init=False)
    _waiters: list[_Waiter] = attrs.field(factory=list, init=False)
    _retry_at: int = attrs.field(default=NEVER, init=False)
    _failure: BaseException | None = attrs.field(default=None, init=False)  # Of a turn that was taken for the actor.

    @enable_ki_protection
    async def run(self) -> None:
        clock, journal = self._services.clock, self._journal
        try:
            while True:
                await clock.wait(self._bell, self._deadline(), wall=self._wall_deadline())
                if self._failure:
                    raise self._failure
                if self._advance():
                    await self._save_in_thread() if journal.on_disk else self._save()
                while self._feed():
                    await trio.lowlevel.checkpoint()
        finally:
            self.stop()

    @enable_ki_protection
    def take_turn(self, work: Callable[[], None] | None = None) -> bool:
        """Does `work`, and then in the caller's task what the actor would, if it can. Otherwise it wakes the actor."""
        bell, clock = self._bell, self._services.clock
        if not self._can_lend_turn:
            if work:
                work()
            bell.ring()
            return False
        bell.is_muted = True
        try:
            if work:
                work()
            bell.rang_muted = False
            self._turn_in_place()
        finally:
            bell.is_muted = False
            if bell.rang_muted:
                bell.ring()
            else:
                clock._move_alarm(bell, self._deadline(), wall=self._wall_deadline())
        return self._failure is None

    async def saved(self, wire_id: str | None = None, undo: Callable[[str], None] | None = None) -> None:
        """Returns once all that the ledger holds is in the journal. That wait is short, and cannot be cancelled.

        The new order with this `wire_id` then leaves. If the write fails it is withdrawn, or `undo` is told why.
        """
        self._waiters.append(waiter := _Waiter(wire_id, undo))
        self.take_turn()
        if self._waiters:
            waiter.done = trio.Event()
            with trio.CancelScope(shield=True):
                await waiter.done.wait()
        if waiter.error:
            raise waiter.error

    def try_to_save(self) -> bool:
        """For before the actor runs, and after."""
        if self._ledger.unsaved:
            try:
                self._journal.write(self._ledger.unsaved)
            except JournalError:
                return False
            self._note_saved(self._ledger.take_unsaved())
        return True

    def stop(self) -> None:
        self.has_stopped = True
        self._refuse(self._waiters, ClosedError, "the runtime has stopped; the order was not sent")
        self._waiters = []

    def notify(self, kind: TelemetryType, order: Order, reason: str | None) -> None:
        if (telemetry := self._services.telemetry).is_heard:
            telemetry.emit(
                kind,
                order.trace_id,
                consumer=order.consumer_id,
                client_order_id=order.client_order_id,
                provider=order.provider,
                symbol=order.symbol,
                side=str(order.side),
                price=None if order.price is None else plain(order.price),
                stop_price=None if order.stop_price is None else plain(order.stop_price),
                quantity=plain(order.quantity),
                state=str(order.state),
                filled_quantity=plain(order.filled_quantity),
                reason=reason,
            )

    @property
    def _can_lend_turn(self) -> bool:
        is_idle = self._bell.sleeper is not None and not self._bell.is_muted
        return is_idle and self._services.clock.can_step and not self._journal.on_disk

    def _deadline(self) -> int:
        deadline = min(self._retry_at, self._steps.retry_at)
        for link in self._links.values():
            deadline = min(deadline, link.tracker.deadline)
        return deadline

    def _wall_deadline(self) -> int:
        return min(self._steps.deadline, self._portfolio.deadline)

    def _turn_in_place(self) -> None:
        try:
            if self._advance():
                self._save()
            if self._feed():
                self._bell.ring()
            for link in self._links.values():
                link.hand_over()
        except BaseException as error:  # Raised here, it would pass for the bot's or the venue's.
            self._failure = error
            self._bell.ring()

    def _advance(self) -> bool:
        """Does what is due, and says whether to write the journal now."""
        clock, ledger = self._services.clock, self._ledger
        ledger.prune(now := clock.now())
        for link in self._links.values():
            link.tracker.expire(now)
            link.wake()
        self._respelling.advance()
        self._portfolio.advance(now)
        self._steps.advance(now)
        if self._retry_at < NEVER:
            return bool(self._waiters) or self._retry_at <= clock.monotonic()
        return bool(self._waiters or ledger.unsaved or self._steps.has_unreleased)

    def _feed(self) -> bool:
        return self._reports.feed(unsaved_too=self._retry_at < NEVER)

    def _save(self) -> None:
        changes, waiters = self._begin_write()
        try:
            self._journal.write(changes)
        except BaseException as error:
            self._on_failed(changes, waiters, error)
        else:
            self._on_written(changes, waiters)

    async def _save_in_thread(self) -> None:
        changes, waiters = self._begin_write()
        try:
            with trio.CancelScope(shield=True):
                await self._services.clock.in_thread(partial(self._journal.write, changes))
        except BaseException as error:
            self._on_failed(changes, waiters, error)
        else:
            self._on_written(changes, waiters)

    def _begin_write(self) -> tuple[Changes, list[_Waiter]]:
        changes, waiters, self._waiters = self._ledger.take_unsaved(), self._waiters, []
        self._reports.expect(changes.reports)
        return changes, waiters

    def _on_failed(self, changes: Changes, waiters: list[_Waiter], error: BaseException) -> None:
        self._ledger.put_back(changes)  # Whatever the error, or later changes would be saved without these.
        if not isinstance(error, JournalError):
            self._waiters += waiters  # So that no bot is left waiting.
            raise error
        self._refuse(waiters, JournalError, f"{error}; the order was not sent")
        self._retry_at = self._services.clock.monotonic() + _RETRY_WRITE_AFTER
        failure = {"actor": "journal", "reason": str(error), "restart_in": _RETRY_WRITE_AFTER / SECOND}
        self._services.telemetry.emit(TelemetryType.ACTOR_FAILED, None, **failure)

    def _on_written(self, changes: Changes, waiters: list[_Waiter]) -> None:
        self._retry_at = NEVER
        self._note_saved(changes)
        for waiter in waiters:
            if waiter.wire_id is not None:
                self._release(self._ledger.orders[waiter.wire_id])
            waiter.answer(None)
        self._steps.release()
        if self._ledger.unsaved or self._ledger.due:
            self._bell.ring()

    def _note_saved(self, changes: Changes) -> None:
        self._ledger.mark_saved(changes)
        self._journal.saved_mark.set()
        for tap in self.taps:
            tap(changes)

    def _release(self, order: Order) -> None:
        link = self._links[order.provider]
        self.notify(TelemetryType.ORDER_SUBMITTED, order, None)
        if order.is_open and not order.held and not self._steps.will_place(order):
            link.tracker.place(order, self._services.clock.now())
        link.wake()

    def _refuse(self, waiters: list[_Waiter], kind: type[ActorsError], reason: str) -> None:
        for waiter in waiters:
            if waiter.wire_id is not None:
                self._steps.forget(waiter.wire_id)
                if self._ledger.orders[waiter.wire_id].is_open:
                    self._ledger.withdraw(waiter.wire_id)
            elif waiter.undo:
                waiter.undo(reason)
            waiter.answer(kind(reason))
