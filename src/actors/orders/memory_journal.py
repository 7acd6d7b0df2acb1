"""What stands in for the journal when a runtime is given no file."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from operator import attrgetter

from actors.model.events import Event
from actors.orders.ledger import Changes
from actors.orders.numbering import SavedMark

_NUMBER = attrgetter("seq_provider")


class MemoryJournal:
    """No later run reads it, and the ledger has the orders. So it keeps only the reports that are not yet delivered."""

    on_disk = False

    def __init__(self) -> None:
        self.saved_mark = SavedMark(None)
        self._undelivered: defaultdict[str, list[Event]] = defaultdict(list)

    def close(self) -> None:
        self._undelivered.clear()

    def claim(self, accounts: Mapping[str, str]) -> None:
        """It starts empty, so it holds no orders of another kind of account."""

    def load(self, now: int) -> Changes:
        return Changes()

    def write(self, changes: Changes) -> None:
        for owner, event in changes.reports:
            self._undelivered[owner].append(event)
        for owner, cursor in changes.cursors.items():
            events = self._undelivered[owner]
            del events[: bisect_right(events, cursor.delivered, key=_NUMBER)]

    def reports(self, consumer_id: str, after: int, limit: int) -> list[Event]:
        events = self._undelivered[consumer_id]
        start = bisect_right(events, after, key=_NUMBER)
        return events[start : start + limit]
