"""Books, as a consumer would keep them."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from actors.model.books import BookSnapshot, BookUpdate, DepthIntegrity
from actors.model.events import Event
from actors.model.levels import Level
from actors.scenario.invariants.streams import InvariantError, View, is_whole_book, label, views


class NaiveBook:
    """Two dictionaries from price to quantity: too simple to be wrong, for comparing a real book with."""

    def __init__(self, payloads: Iterable[BookSnapshot | BookUpdate] = ()) -> None:
        self.bids: dict[Decimal, Decimal] = {}
        self.asks: dict[Decimal, Decimal] = {}
        for payload in payloads:
            self.apply(payload)

    def apply(self, payload: BookSnapshot | BookUpdate) -> None:
        if is_whole_book(payload):
            self.bids, self.asks = {}, {}
        for side, levels in ((self.bids, payload.bids), (self.asks, payload.asks)):
            for price, quantity in levels:
                side[price] = quantity
                if not quantity:
                    del side[price]

    def ladders(self) -> tuple[list[Level], list[Level]]:
        """The bids and the asks, best first."""
        bids, asks = sorted(self.bids.items(), reverse=True), sorted(self.asks.items())
        return [Level(*bid) for bid in bids], [Level(*ask) for ask in asks]

    def best(self) -> tuple[Level | None, Level | None]:
        bid, ask = max(self.bids, default=None), min(self.asks, default=None)
        return (
            None if bid is None else Level(bid, self.bids[bid]),
            None if ask is None else Level(ask, self.asks[ask]),
        )


def check_books(events: Iterable[Event], *, may_cross: bool = False) -> None:
    """A book starts with a snapshot, and again after `DepthIntegrity`. Its changes add up to the top that it states."""
    for event, book in followed_books(events):
        check_top(event, book, may_cross=may_cross)


def followed_books(events: Iterable[Event]) -> Iterator[tuple[Event, NaiveBook]]:
    """Each book event or fragment, with the consumer's copy after it."""
    books: dict[View, NaiveBook] = {}
    for view, event in views(events):
        payload = event.payload
        if isinstance(payload, DepthIntegrity):
            books.pop(view, None)
        elif isinstance(payload, BookSnapshot | BookUpdate):
            if view not in books and not is_whole_book(payload):
                raise InvariantError("a book starts with a snapshot", f"{label(event)} has none to apply to")
            books.setdefault(view, NaiveBook()).apply(payload)
            yield event, books[view]


def check_top(event: Event, book: NaiveBook, *, may_cross: bool) -> None:
    assert isinstance(event.payload, BookSnapshot | BookUpdate)
    (bid, ask), stated = book.best(), (event.payload.best_bid, event.payload.best_ask)
    if (bid, ask) != stated:
        detail = f"{label(event)} states {shown(stated)}, but the changes give {shown((bid, ask))}"
        raise InvariantError("a book's changes add up", detail)
    if bid and ask and bid.price >= ask.price and not may_cross:
        raise InvariantError("a crossed book is frozen", f"{label(event)} has {shown((bid, ask))}")


def shown(levels: Iterable[Level | None]) -> str:
    return ", ".join(f"{level.quantity} @ {level.price}" if level else "none" for level in levels) or "none"
