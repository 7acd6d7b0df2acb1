"""What waits in front of a full mailbox, in order, with one slot for each stream that can be folded."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from itertools import count

import attrs

from actors.model.events import Event, EventType
from actors.model.payloads import Bar
from actors.pipeline.folding import Fold, fold_key, fragments, replaces_book, start_fold


@attrs.define
class _Slot:
    fold: Fold
    folded: int = 0


class Overflow:
    def __init__(self) -> None:
        self.entries: OrderedDict[Hashable, Event | _Slot] = OrderedDict()
        self.unfoldable = 0
        self._order = count()

    def append(self, event: Event) -> None:
        self.entries[next(self._order)] = event
        self.unfoldable += 1

    def fold(self, event: Event) -> int:
        """Adds an event. If that absorbed an earlier one, says how many its slot has absorbed so far."""
        key = fold_key(event)
        slot = self.entries.get(key)
        if key is None or _closes_a_kline(event):
            self.append(event)
            return self.entries.pop(key).folded + 1 if isinstance(slot, _Slot) else 0  # type: ignore[union-attr]
        if not isinstance(slot, _Slot):
            self.entries[key] = _Slot(start_fold(event))
            return 0
        slot.fold.add(event)
        slot.folded += 1
        if any(map(replaces_book, fragments(event))):
            self.entries.move_to_end(key)  # Behind the DepthIntegrity event that it answers.
        return slot.folded

    def take(self, limit: int) -> list[Event]:
        events = []
        for _ in range(min(limit, len(self.entries))):
            entry = self.entries.popitem(last=False)[1]
            if isinstance(entry, _Slot):
                events.append(entry.fold.result())
            else:
                events.append(entry)
                self.unfoldable -= 1
        return events

    def clear(self) -> None:
        self.entries.clear()
        self.unfoldable = 0

    def remove(self, unwanted: Callable[[Event], bool]) -> list[Event]:
        """Takes out the unfoldable events that match."""
        found = {key: entry for key, entry in self.entries.items() if isinstance(entry, Event) and unwanted(entry)}
        for key in found:
            del self.entries[key]
        self.unfoldable -= len(found)
        return list(found.values())


def _closes_a_kline(event: Event) -> bool:
    return event.type is EventType.KLINE_SUMMARY and any(
        isinstance(part.payload, Bar) and part.payload.closed for part in fragments(event)
    )
