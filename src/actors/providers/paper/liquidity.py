"""What a paper order can trade against: the displayed levels, less what paper orders have taken from them."""

from collections.abc import Iterator
from decimal import Decimal

from actors.kernel.times import SECOND
from actors.market.book import Book
from actors.model.books import BookSnapshot, BookUpdate, BookUpdateType
from actors.model.levels import Level, Levels
from actors.model.orders import Side
from actors.model.payloads import BboQuote, Trade

_ZERO = Decimal(0)
_TRADE_TRAILS_BOOK_BY = SECOND  # At most.


def is_within(side: Side, price: Decimal, limit: Decimal | None) -> bool:
    return limit is None or (price <= limit if side is Side.BUY else price >= limit)


class Liquidity:
    """One symbol's book, or its latest quote while it has none. Every `side` here is the taker's.

    The real market never sees our orders, so it goes on showing what they took. That much of a level stays taken
    until the level shrinks below it or goes.
    """

    def __init__(self) -> None:
        self.book: Book | None = None
        self._quote: BboQuote | None = None
        self._taken: dict[Side, dict[Decimal, Decimal]] = {Side.BUY: {}, Side.SELL: {}}
        self._gone: dict[tuple[Side, Decimal], Decimal] = {}  # What was taken, and has since left the book.
        self._gone_at = 0

    @property
    def is_known(self) -> bool:
        return self.book is not None or self._quote is not None

    def on_book(self, change: BookSnapshot | BookUpdate, now: int) -> None:
        is_whole = isinstance(change, BookSnapshot) or change.update_type is BookUpdateType.FULL
        if is_whole:
            self.book = Book(change.bids, change.asks)
        elif self.book:
            self.book.apply(change.bids, change.asks)
        self._shrink_taken(Side.BUY, change.asks, is_whole, now)
        self._shrink_taken(Side.SELL, change.bids, is_whole, now)

    def on_quote(self, quote: BboQuote, now: int) -> None:
        self._quote = quote
        if self.book:
            return
        for side, taken in self._taken.items():
            for top in self._displayed(side):
                for price in [price for price in taken if is_within(side, price, top.price)]:
                    self._shrink(side, price, top.quantity if price == top.price else _ZERO, now)

    def on_frozen(self) -> None:
        self.book = self._quote = None

    def available(self, side: Side, limit: Decimal | None) -> Iterator[Level]:
        """Best first, as far as `limit`."""
        for price, quantity in self._displayed(side):
            if not is_within(side, price, limit):
                return
            if (left := quantity - self.taken(side, price)) > 0:
                yield Level(price, left)

    def taken(self, side: Side, price: Decimal) -> Decimal:
        return self._taken[side].get(price, _ZERO)

    def unused(self, side: Side, trade: Trade, now: int) -> Decimal:
        """How much of a trade is not the very size that we took. The book may show it go before the trade is told."""
        if trade.side not in (side, Side.UNKNOWN):
            return trade.quantity
        left = trade.quantity - self.taken(side, trade.price)
        if left > 0 and now - self._gone_at <= _TRADE_TRAILS_BOOK_BY and (side, trade.price) in self._gone:
            used = min(left, self._gone[side, trade.price])
            self._gone[side, trade.price] -= used
            return left - used
        return left

    def take(self, side: Side, price: Decimal, quantity: Decimal) -> None:
        self._taken[side][price] = self.taken(side, price) + quantity

    def _displayed(self, side: Side) -> Iterator[Level]:
        if self.book:
            half, start, depth = self.book.asks if side is Side.BUY else self.book.bids, 0, 1
            while start < len(half):  # In growing slices, since most callers stop at the first level.
                yield from Levels(half.top(depth)[start:])
                start, depth = depth, depth * 8
        elif quote := self._quote:
            price, size = (quote.ask_price, quote.ask_size) if side is Side.BUY else (quote.bid_price, quote.bid_size)
            if price is not None:
                yield Level(price, size)

    def _shrink_taken(self, side: Side, levels: Levels, is_whole: bool, now: int) -> None:
        if taken := self._taken[side]:
            shown = dict(iter(levels))
            for price in list(taken) if is_whole else [price for price in shown if price in taken]:
                self._shrink(side, price, shown.get(price, _ZERO), now)

    def _shrink(self, side: Side, price: Decimal, shown: Decimal, now: int) -> None:
        taken = self._taken[side]
        if shown < taken[price]:
            if now != self._gone_at:
                self._gone, self._gone_at = {}, now
            self._gone[side, price] = taken[price] - shown
        if shown:
            taken[price] = min(taken[price], shown)
        else:
            del taken[price]
