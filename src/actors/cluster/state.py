"""What a newcomer to a stream must be told before its events make sense."""

from collections.abc import Callable

from msgspec.structs import replace

from actors.market.book import Book
from actors.model.books import BookSnapshot, BookUpdate, replaces_book
from actors.model.events import BOOK_TYPES, Event, EventType
from actors.model.levels import NO_LEVELS, Levels, LevelText

STATE_TYPES = BOOK_TYPES | {EventType.DEPTH_INTEGRITY, EventType.SESSION}
_FEW_CHANGES = 1_000  # Levels.

BookAfter = Callable[[Event], Book | None]  # The book as an event left it, if that is known.


class State:
    """A symbol's book, unless it is frozen, and its last change of session.

    The book is kept as it once stood, and the changes since. Applying them would double the gateway's work on books,
    so `book_after` is asked first: the runtime's own book serves if it has not moved on. The levels are in no order,
    since whoever gets them makes a book of them.
    """

    def __init__(self, book_after: BookAfter = lambda event: None) -> None:
        self._book_after = book_after
        self._session: Event | None = None
        self._latest: Event | None = None
        self._book: Book | None = None
        self.levels = 0  # Of the book when it was last settled.
        self._bids: list[LevelText] = []
        self._asks: list[LevelText] = []

    @property
    def has_many_changes(self) -> bool:
        """Whether it is time to `settle`, which lets go of them."""
        return len(self._bids) + len(self._asks) > max(_FEW_CHANGES, 2 * self.levels)

    def add(self, event: Event) -> None:
        payload = event.payload
        if event.type is EventType.SESSION:
            self._session = event
        elif not isinstance(payload, BookSnapshot | BookUpdate):
            self._latest = None
            self._start_from(None)
        elif (is_whole := replaces_book(payload)) or self._latest:
            if is_whole:
                self._start_from(None)
            self._bids += payload.bids.text
            self._asks += payload.asks.text
            self._latest = event

    def settle(self) -> None:
        if self._latest and (self._bids or self._asks):
            current = self._book_after(self._latest)
            self._start_from(current.copy() if current else self._with_changes())

    def events(self) -> list[Event]:
        self.settle()
        return [event for event in (self._session, self._latest and self._snapshot(self._latest)) if event]

    def _start_from(self, book: Book | None) -> None:
        self._book, self._bids, self._asks = book, [], []
        self.levels = len(book.bids) + len(book.asks) if book else 0

    def _with_changes(self) -> Book:
        book = self._book or Book(NO_LEVELS, NO_LEVELS)
        book.apply(Levels(self._bids), Levels(self._asks))
        return book

    def _snapshot(self, latest: Event) -> Event:
        payload = latest.payload
        assert isinstance(payload, BookSnapshot | BookUpdate)
        time = payload.timestamp if isinstance(payload, BookUpdate) else payload.last_update
        book = self._book or Book(NO_LEVELS, NO_LEVELS)
        whole = BookSnapshot(Levels(book.bids.unsorted()), Levels(book.asks.unsorted()), payload.checksum, time)
        return replace(latest, type=EventType.BOOK_SNAPSHOT, payload=whole)
