"""Keeps event ids unique among all that one consumer gets.

An id is made of provider, symbol, type, receive time and number. That tells a venue's own events apart, but not bars of
two lengths that one trade closes, or a book that is sent again to a returning subscriber.
"""

from collections import deque
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from actors.model.events import Event, EventType

_INSTANTS_KEPT = 8
_MAX_NUMBERS_AT_ONE_INSTANT = 50_000
_MAX_STREAMS = 100_000
# The ordering stage lets no number of these through twice, and they are nearly all of the traffic.
ORDERED = frozenset({EventType.TRADE, EventType.BBO_QUOTE, EventType.BOOK_UPDATE})
_TYPE = attrgetter("type")


class _Stream(Struct):
    latest: int
    # Each time with how often it has had each number, or with just the number while there has been only one.
    instants: deque[tuple[int, dict[int, int] | int]]


class Repeats:
    def __init__(self) -> None:
        self._streams: dict[tuple[str, str, EventType], _Stream] = {}

    def marked(self, events: list[Event]) -> list[Event]:
        """The same events, with `repeat` set on each whose id has been given before."""
        if len(events) == 1:
            return events if events[0].type in ORDERED else [self.mark(events[0])]
        if ORDERED.issuperset(map(_TYPE, events)):
            return events
        return [event if event.type in ORDERED else self.mark(event) for event in events]

    def mark(self, event: Event) -> Event:
        key, time = (event.provider, event.symbol, event.type), event.ingest_ts
        stream = self._streams.get(key) or self._open(key, time)
        if time > stream.latest:
            stream.latest = time
            stream.instants.append((time, event.seq_provider))
            return replace(event, repeat=0) if event.repeat else event
        repeat = _count(stream, time, event.seq_provider)
        return event if repeat == event.repeat else replace(event, repeat=repeat)

    def _open(self, key: tuple[str, str, EventType], time: int) -> _Stream:
        if len(self._streams) >= _MAX_STREAMS:
            del self._streams[next(iter(self._streams))]
        stream = self._streams[key] = _Stream(time - 1, deque(maxlen=_INSTANTS_KEPT))
        return stream


def _count(stream: _Stream, time: int, number: int) -> int:
    """Notes the number, and says how often that instant has had it before."""
    for back, (instant, numbers) in enumerate(reversed(stream.instants), 1):
        if instant == time:
            if isinstance(numbers, int):
                stream.instants[-back] = time, (numbers := {numbers: 1})
            if number not in numbers and len(numbers) >= _MAX_NUMBERS_AT_ONE_INSTANT:
                number = -1  # The rest share one count, which keeps them apart as well.
            numbers[number] = (repeat := numbers.get(number, 0)) + 1
            return repeat
    stream.instants.append((time, number))
    return 0
