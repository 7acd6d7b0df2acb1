"""How a paper venue sees a provider's data: inside the dispatcher, before any consumer, and with no book of its own."""

from typing import Protocol

from actors.market.book import Book
from actors.model.books import BookSnapshot, BookUpdate
from actors.model.events import EventType, Payload
from actors.model.payloads import BboQuote, Trade


class Tap(Protocol):
    """Is told all that the provider sends, in order. `seq` is the event's number in its stream."""

    goes_first: bool  # Set while it has something to say that consumers must hear before the events just seen.

    def on_quote(self, symbol: str, quote: BboQuote, seq: int, now: int) -> None: ...

    def on_trade(self, symbol: str, trade: Trade, now: int) -> None: ...

    def on_book(self, symbol: str, book: Book, change: BookSnapshot | BookUpdate, seq: int, now: int) -> None:
        """`book` is the dispatcher's own, with `change` applied. It may be kept and read, until `on_lost`."""

    def on_other(self, symbol: str, payload: Payload, now: int) -> None: ...

    def on_lost(self, symbol: str, kind: EventType) -> None:
        """A book has frozen, or the provider has stopped sending this stream."""

    def go_first_nowait(self) -> bool:
        """If `goes_first` is set, the dispatcher calls this before it sends. False has it wait for `go_first`."""

    async def go_first(self) -> None: ...
