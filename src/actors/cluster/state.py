"""What a newcomer to a stream must be told before its events make sense."""

from msgspec.structs import replace

from actors.market.book import Book
from actors.model.books import BookSnapshot, BookUpdate, replaces_book
from actors.model.events import BOOK_TYPES, Event, EventType
from actors.model.levels import Levels, LevelText

STATE_TYPES = BOOK_TYPES | {EventType.DEPTH_INTEGRITY, EventType.SESSION}


class State:
    """A symbol's book, unless it is frozen, and its last change of session.

    Most changes hit the same few prices, so only the last for each is applied, and only when the book is asked for.
    """

    def __init__(self) -> None:
        self._session: Event | None = None
        self._latest: Event | None = None
        self._book: Book | None = None
        self._bids: dict[str, LevelText] = {}
        self._asks: dict[str, LevelText] = {}

    def add(self, event: Event) -> None:
        payload = event.payload
        if event.type is EventType.SESSION:
            self._session = event
        elif not isinstance(payload, BookSnapshot | BookUpdate):
            self._latest = None
        elif self._latest or replaces_book(payload):
            if replaces_book(payload):
                self._book, self._bids, self._asks = None, {}, {}
            _note(self._bids, payload.bids)
            _note(self._asks, payload.asks)
            self._latest = event

    def events(self) -> list[Event]:
        return [event for event in (self._session, self._latest and self._snapshot(self._latest)) if event]

    def _snapshot(self, latest: Event) -> Event:
        changes = Levels(list(self._bids.values())), Levels(list(self._asks.values()))
        self._bids, self._asks = {}, {}
        if self._book is None:
            self._book = Book(*changes)
        else:
            self._book.apply(*changes)
        payload = latest.payload
        assert isinstance(payload, BookSnapshot | BookUpdate)
        time = payload.timestamp if isinstance(payload, BookUpdate) else payload.last_update
        whole = BookSnapshot(Levels(self._book.bids.top()), Levels(self._book.asks.top()), payload.checksum, time)
        return replace(latest, type=EventType.BOOK_SNAPSHOT, payload=whole)


def _note(changes: dict[str, LevelText], levels: Levels) -> None:
    for level in levels.text:
        changes.pop(level[0], None)  # To the end, since one price may be spelt in two ways.
        changes[level[0]] = level
