"""Feeds each open consumer's report queue from the journal, and keeps its place there. It never waits for one."""

from collections import deque
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

import attrs
from msgspec.structs import replace

from actors.kernel.mailbox import Bell
from actors.kernel.times import MINUTE
from actors.model.events import Event
from actors.orders.ledger import Account, Ledger
from actors.runtime.reading import Reading
from actors.runtime.services import Services

if TYPE_CHECKING:
    from actors.orders.journal import AnyJournal

_REPORTS_AT_ONCE = 100  # They are read on the event loop, so a backlog goes in pieces.
_LAST_REPORTS_WITHIN = 2 * MINUTE  # After the market data has ended, however silent the venue or busy the bot.


@attrs.define(eq=False)
class _Queue:
    reading: Reading
    manual: bool
    fed: int
    read: int
    unread: deque[Event] = attrs.Factory(deque)
    ends_at: int | None = None


class ReportQueues:
    """`bell` asks the engine to save the ledger and call `feed`."""

    def __init__(self, services: Services, ledger: Ledger, journal: "AnyJournal | None", bell: Bell) -> None:
        self._services, self._ledger, self._journal, self._bell = services, ledger, journal, bell
        self._queues: dict[str, _Queue] = {}
        self._behind: dict[str, None] = {}  # Consumers whose queues may lack reports.

    def attach(self, consumer_id: str, reading: Reading, *, manual: bool) -> None:
        if self._journal is None:
            return
        if manual:  # A gateway reports a refusal even of a first order that the journal could not take.
            self._ledger.reserve_numbers(consumer_id)
            self._bell.ring()
        delivered = self._ledger.accounts[consumer_id].delivered
        queue = self._queues[consumer_id] = _Queue(reading, manual, fed=delivered, read=delivered)
        reading.on_report = partial(self._on_read, consumer_id, queue)
        reading.awaits_reports = partial(self._awaits_reports, consumer_id, queue)
        self._top_up(consumer_id, queue)

    def detach(self, consumer_id: str) -> None:
        self.on_return(consumer_id)
        self._queues.pop(consumer_id, None)
        if self._ledger.accounts.get(consumer_id) == Account():  # It never traded, so its id need not be remembered.
            del self._ledger.accounts[consumer_id]

    def on_return(self, consumer_id: str) -> None:
        """A report counts as delivered when its bot comes back for more, so one that it died on comes again."""
        if (queue := self._queues.get(consumer_id)) and not queue.manual:
            self.acknowledge(consumer_id, queue.read)

    def acknowledge(self, consumer_id: str, number: int) -> None:
        queue = self._queues.get(consumer_id)
        if queue and self._ledger.accounts[consumer_id].delivered < (number := min(number, queue.read)):
            self._ledger.mark_delivered(consumer_id, number)
            if self._journal and self._journal.on_disk:  # In memory, the mark can wait for the next write.
                self._bell.ring()

    def expect(self, reports: Iterable[tuple[str, Event]]) -> None:
        for consumer_id, _ in reports:
            self._behind[consumer_id] = None

    def feed(self, *, unsaved_too: bool) -> bool:
        """Gives each queue one piece, and says whether any could take another at once.

        While the journal fails, a bot must hear of its fills all the same. Their numbers are reserved for that.
        """
        behind, self._behind, has_more = self._queues if unsaved_too else self._behind, {}, False
        for consumer_id in behind:
            if (queue := self._queues.get(consumer_id)) and (
                events := self._next_reports(consumer_id, queue, unsaved_too)
            ):
                now, version = self._services.clock.now(), self._services.table.version
                events = [replace(event, emit_ts=now, routing_version=version) for event in events]
                has_more |= len(events) == _REPORTS_AT_ONCE
                queue.fed = events[-1].seq_provider
                queue.unread += events
                queue.reading.report_queue.put(events)
                self._top_up(consumer_id, queue)
        return has_more

    def _next_reports(self, consumer_id: str, queue: _Queue, unsaved_too: bool) -> list[Event]:
        if self._journal is None or queue.fed == self._ledger.accounts[consumer_id].reported:
            return []
        limit = min(queue.reading.report_queue.room, _REPORTS_AT_ONCE)
        events = self._journal.reports(consumer_id, queue.fed, limit)
        if unsaved_too and self._journal.saved_mark.clear():
            last, unsaved = events[-1].seq_provider if events else queue.fed, self._ledger.unsaved.reports
            reserved = self._ledger.accounts[consumer_id].numbers.reserved_on_disk
            events += [it for owner, it in unsaved if owner == consumer_id and last < it.seq_provider <= reserved]
        return events[:limit]

    def _top_up(self, consumer_id: str, queue: _Queue) -> None:
        if queue.fed < self._ledger.accounts[consumer_id].reported:
            self._behind[consumer_id] = None
            self._bell.ring()

    def _on_read(self, consumer_id: str, queue: _Queue, event: Event) -> None:
        if queue.unread and event is queue.unread[0]:  # Not one that a feed relays, about another's order.
            queue.read = queue.unread.popleft().seq_provider
            queue.reading.slice_ends = 0.0  # The next read takes the path that tells us of the return.
        self._top_up(consumer_id, queue)

    def _awaits_reports(self, consumer_id: str, queue: _Queue) -> bool:
        account, now = self._ledger.accounts[consumer_id], self._services.clock.monotonic()
        queue.ends_at = queue.ends_at or now + _LAST_REPORTS_WITHIN
        return queue.fed < account.reported or (bool(account.in_flight) and now < queue.ends_at)
