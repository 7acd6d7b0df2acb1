"""What waits in front of a full mailbox, in order, with one slot for each stream that can be folded."""

from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable
from itertools import count

from msgspec import Struct

from actors.model.events import Event, EventType
from actors.model.payloads import Bar
from actors.pipeline.folding import Fold, fold_key, fragments, start_fold


class _Slot(Struct):
    fold: Fold
    folded: int = 0


class Overflow:
    def __init__(self) -> None:
        self.entries: OrderedDict[Hashable, Event | _Slot] = OrderedDict()
        self.unfoldable = 0
        self._order = count()
        self._fences: Counter[str] = Counter()  # By symbol. Nothing folds into a slot from before the last fence.

    def append(self, event: Event) -> None:
        self._add_unfoldable(event)
        if event.type is EventType.DEPTH_INTEGRITY or fold_key(event) is not None:
            self._fences[event.symbol] += 1

    def fold(self, event: Event) -> int:
        """Adds an event. If that absorbed an earlier one, says how many its slot has absorbed so far."""
        if (stream := fold_key(event)) is None:
            self.append(event)
            return 0
        key = stream, self._fences[event.symbol]
        slot = self.entries.get(key)
        if _closes_a_kline(event):
            self._add_unfoldable(event)
            self.entries.pop(key, None)
            return slot.folded + 1 if isinstance(slot, _Slot) else 0
        if not isinstance(slot, _Slot):
            self.entries[key] = _Slot(start_fold(event))
            return 0
        slot.fold.add(event)
        slot.folded += 1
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

    def _add_unfoldable(self, event: Event) -> None:
        self.entries[next(self._order)] = event
        self.unfoldable += 1


def _closes_a_kline(event: Event) -> bool:
    return event.type is EventType.KLINE_SUMMARY and any(
        isinstance(part.payload, Bar) and part.payload.closed for part in fragments(event)
    )
