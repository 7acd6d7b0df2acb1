"""What a newcomer to a stream must be told before its events make sense."""

from msgspec.structs import replace

from actors.model.books import BookSnapshot, BookUpdate
from actors.model.events import BOOK_TYPES, Event, EventType
from actors.pipeline.folding import BookFold, replaces_book

STATE_TYPES = BOOK_TYPES | {EventType.DEPTH_INTEGRITY, EventType.SESSION}


class State:
    """A symbol's book, unless it is frozen, and its last change of session."""

    def __init__(self) -> None:
        self._book: BookFold | None = None
        self._session: Event | None = None

    def add(self, event: Event) -> None:
        if event.type is EventType.SESSION:
            self._session = event
        elif event.type is EventType.DEPTH_INTEGRITY:
            self._book = None
        elif replaces_book(event):
            self._book = BookFold(event)
        elif self._book:
            self._book.add(event)

    def events(self) -> list[Event]:
        events = [self._session] if self._session else []
        return [*events, _as_snapshot(self._book.result())] if self._book else events


def _as_snapshot(event: Event) -> Event:
    if not isinstance(full := event.payload, BookUpdate):
        return event
    whole = BookSnapshot(full.bids, full.asks, full.checksum, full.timestamp)
    return replace(event, type=EventType.BOOK_SNAPSHOT, payload=whole)
