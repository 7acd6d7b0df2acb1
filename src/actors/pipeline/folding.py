"""Several events of one stream as a single event that leaves a consumer knowing the same."""

from collections.abc import Hashable
from decimal import Decimal
from typing import Protocol

from msgspec.structs import replace

from actors.market.book import Book
from actors.model.books import BookSnapshot, BookUpdate, replaces_book
from actors.model.derivatives import Funding
from actors.model.events import BOOK_TYPES, Event, EventType, Merged
from actors.model.levels import Levels, LevelText
from actors.model.payloads import Bar, Statistic

_FLOAT_DIGITS = 15  # Up to here, different decimals are different floats, in the same order.
_LATEST_WINS = frozenset(
    {
        EventType.TICKER,
        EventType.BBO_QUOTE,
        EventType.L2_SNAPSHOT,
        EventType.ORDER_FLOW,
        EventType.HEARTBEAT,
        EventType.MARK_PRICE,
    }
)


class Fold(Protocol):
    def add(self, event: Event) -> None: ...
    def result(self) -> Event: ...


def fold_key(event: Event) -> Hashable | None:
    """Events with one key may be folded together. Those with none must each be delivered."""
    kind = event.type
    if kind in _LATEST_WINS or kind in BOOK_TYPES:
        return event.provider, event.symbol, kind.stream
    payload = fragments(event)[0].payload
    if kind is EventType.KLINE_SUMMARY and isinstance(payload, Bar):
        return event.provider, event.symbol, kind, payload.bar_size
    if isinstance(payload, Statistic):
        return event.provider, event.symbol, kind, payload.kind, payload.trading_day
    if isinstance(payload, Funding):  # The last rate before a payment is the one that was paid, so it is kept.
        return event.provider, event.symbol, kind, payload.due
    return None


def start_fold(event: Event) -> Fold:
    if event.type not in BOOK_TYPES:
        return Latest(event)
    return MergedBookFold(event) if isinstance(event.payload, Merged) else BookFold(event)


def fragments(event: Event) -> tuple[Event, ...]:
    return event.payload.fragments if isinstance(event.payload, Merged) else (event,)


def book_type(parts: tuple[Event, ...]) -> EventType:
    only_snapshots = all(part.type is EventType.BOOK_SNAPSHOT for part in parts)
    return EventType.BOOK_SNAPSHOT if only_snapshots else EventType.BOOK_UPDATE


class Latest:
    def __init__(self, event: Event) -> None:
        self._event = event

    def add(self, event: Event) -> None:
        self._event = event

    def result(self) -> Event:
        return self._event


class BookFold:
    """Deltas fold for each price level. After a snapshot they fold into it."""

    _first: Event
    _last: Event

    def __init__(self, event: Event) -> None:
        self._start(event)

    def add(self, event: Event) -> None:
        if replaces_book(event.payload):
            self._start(event)
            return
        if self._last is self._first:
            self._absorb(self._first)
        self._absorb(event)
        self._last = event

    def result(self) -> Event:
        event, latest = self._last, self._last.payload
        if event is self._first:
            return event
        assert isinstance(latest, BookUpdate)
        if self._book is None:
            bids, asks = _best_first(self._bids, descending=True), _best_first(self._asks, descending=False)
            return replace(event, payload=replace(latest, bids=bids, asks=asks))
        bids, asks = Levels(self._book.bids.top()), Levels(self._book.asks.top())
        whole = BookSnapshot(bids, asks, latest.checksum, latest.timestamp, latest.best_bid, latest.best_ask)
        return replace(event, type=EventType.BOOK_SNAPSHOT, payload=whole)

    def _start(self, event: Event) -> None:
        self._first = self._last = event
        self._book: Book | None = None
        self._bids: dict[float | Decimal, LevelText] = {}
        self._asks: dict[float | Decimal, LevelText] = {}

    def _absorb(self, event: Event) -> None:
        payload = event.payload
        assert isinstance(payload, BookSnapshot | BookUpdate)
        if replaces_book(event.payload):
            self._book = Book(payload.bids, payload.asks)
        elif self._book:
            self._book.apply(payload.bids, payload.asks)
        else:
            self._bids.update((_price_key(level[0]), level) for level in payload.bids.text)
            self._asks.update((_price_key(level[0]), level) for level in payload.asks.text)


class MergedBookFold:
    """Each provider's fragments fold on their own."""

    def __init__(self, event: Event) -> None:
        self._last = event
        self._folds = [BookFold(fragment) for fragment in fragments(event)]

    def add(self, event: Event) -> None:
        self._last = event
        for fold, fragment in zip(self._folds, fragments(event), strict=True):
            fold.add(fragment)

    def result(self) -> Event:
        parts = tuple(fold.result() for fold in self._folds)
        return replace(self._last, type=book_type(parts), payload=replace(self._last.payload, fragments=parts))


def _best_first(changes: dict[float | Decimal, LevelText], *, descending: bool) -> Levels:
    return Levels([changes[key] for key in sorted(changes, reverse=descending)])


def _price_key(price: str) -> float | Decimal:
    """Equal for equal prices however they are padded, and far cheaper to hash than a Decimal."""
    fits_a_float = len(price) <= _FLOAT_DIGITS or len(price.strip("-0.").replace(".", "")) <= _FLOAT_DIGITS
    return float(price) if fits_a_float else Decimal(price)
