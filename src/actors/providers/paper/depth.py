"""What a paper order can trade against: the displayed levels, less what paper orders have taken from them."""

from collections.abc import Collection, Iterator
from decimal import Decimal

from msgspec.structs import replace

from actors.kernel.times import SECOND
from actors.market.book import Book
from actors.model.books import BookSnapshot, BookUpdate, replaces_book
from actors.model.levels import Level, Levels
from actors.model.orders import EXACT, Side
from actors.model.payloads import BboQuote, Trade

BUY, SELL = Side.BUY, Side.SELL
OPPOSITE = {BUY: SELL, SELL: BUY}
MAX_TAKEN_LEVELS = 10_000  # On each side. Beyond that, the oldest can be taken again.
_ZERO = Decimal(0)
_TRADE_TRAILS_BOOK_BY = SECOND  # At most.
_SHORTEST_CUT_BOOK = 5  # Levels. Venues send books cut to this many or more, so a shorter one is whole.


def is_within(side: Side, price: Decimal, limit: Decimal | None) -> bool:
    return limit is None or (price <= limit if side is BUY else price >= limit)


def changed_among(prices: Collection[Decimal], side: Side, change: BookSnapshot | BookUpdate) -> list[Decimal]:
    """Those of `prices` that a change may have touched, on the side that a taker on `side` meets."""
    levels = change.asks if side is BUY else change.bids
    if len(prices) <= len(levels) or replaces_book(change):
        return list(prices)
    return list(dict.fromkeys(price for price, _ in levels if price in prices))


class Depth:
    """One symbol's book and latest quote, seen as one. Every `side` here is the taker's.

    A quote that is fresher than the book replaces its top, and hides its better levels. Sequence numbers say which is
    fresher where the two streams share them, else the venue's times do, else the order of arrival.

    The real market never sees our orders, so it goes on showing what they took. That much of a level stays taken
    until the level shrinks below it or goes.
    """

    def __init__(self, *, shared_numbers: bool) -> None:
        self.book: Book | None = None  # The dispatcher's own. It is only read here.
        self._shared_numbers = shared_numbers
        self._quote: BboQuote | None = None
        self._top: BboQuote | None = None  # The quote, while it is fresher than the book.
        self._quote_seq = self._book_seq = 0
        self._book_time: int | None = None
        self._taken: dict[Side, dict[Decimal, Decimal]] = {BUY: {}, SELL: {}}
        self._lowest_taken_ask: Decimal | None = None
        self._highest_taken_bid: Decimal | None = None
        self._gone: dict[tuple[Side, Decimal], Decimal] = {}  # What was taken, and has since left the book.
        self._gone_at = 0

    @property
    def is_known(self) -> bool:
        return self.book is not None or self._top is not None

    @property
    def is_crossed(self) -> bool:
        """As before an opening auction. A quote from several exchanges may be locked while they trade."""
        bid, ask = self.touch(SELL), self.touch(BUY)
        return bid is not None and ask is not None and (bid > ask or (bid == ask and self._top is None))

    @property
    def venue_time(self) -> int | None:
        return self._book_time if self._top is None else self._top.timestamp

    def on_quote(self, quote: BboQuote, seq: int, now: int) -> None:
        if not (quote.bid_size and quote.ask_size):
            quote = _without_empty_sides(quote)
        self._quote, self._quote_seq = quote, seq
        if self.book is not None and (
            seq <= self._book_seq if self._shared_numbers else _is_before(quote.timestamp, self._book_time)
        ):
            self._top = None
            return
        self._top = quote
        if (price := self._lowest_taken_ask) is not None and (
            quote.ask_price is None
            or quote.ask_price > price
            or (quote.ask_price == price and quote.ask_size < self._taken[BUY][price])
        ):
            self._shrink_taken(BUY, [each for each in self._taken[BUY] if is_within(BUY, each, quote.ask_price)], now)
        if (price := self._highest_taken_bid) is not None and (
            quote.bid_price is None
            or quote.bid_price < price
            or (quote.bid_price == price and quote.bid_size < self._taken[SELL][price])
        ):
            self._shrink_taken(
                SELL, [each for each in self._taken[SELL] if is_within(SELL, each, quote.bid_price)], now
            )

    def on_book(self, book: Book, change: BookSnapshot | BookUpdate, seq: int, now: int) -> None:
        time = change.timestamp if isinstance(change, BookUpdate) else change.last_update
        self.book, self._book_seq, self._book_time = book, seq, time
        quote = self._quote
        if quote is not None:
            is_fresher = seq < self._quote_seq if self._shared_numbers else _is_before(time, quote.timestamp)
            self._top = quote if is_fresher else None
        for side, taken in self._taken.items():
            if taken:
                self._shrink_taken(side, changed_among(taken, side, change), now)

    def forget_book(self) -> None:
        """What has stopped the book has most likely stopped the quotes too."""
        self.book = self._quote = self._top = None

    def forget_quote(self) -> None:
        self._quote = self._top = None

    def touch(self, side: Side) -> Decimal | None:
        """The best price shown, taken or not."""
        if (top := self._top) is not None:
            return top.ask_price if side is BUY else top.bid_price
        if self.book is None:
            return None
        best = self.book.asks.best if side is BUY else self.book.bids.best
        return best.price if best else None

    def shown(self, side: Side, price: Decimal) -> Decimal | None:
        """The size at one price. None if that is out of sight: behind a lone quote, or beyond a book that was cut."""
        if (top := self._top) is not None:
            best, size = (top.ask_price, top.ask_size) if side is BUY else (top.bid_price, top.bid_size)
            if is_within(side, price, best):
                return size if price == best else _ZERO
        if self.book is None:
            return None
        half = self.book.asks if side is BUY else self.book.bids
        if (found := half.size_at(price)) is not None:
            return found
        is_beyond = len(half) >= _SHORTEST_CUT_BOOK and not is_within(side, price, half.worst_price())
        return None if is_beyond else _ZERO

    def sweep(self, side: Side, limit: Decimal | None, quantity: Decimal) -> list[Level]:
        """What an order could take just now, best level first."""
        taken, levels = self._taken[side], []
        for price, size in self._displayed(side):
            if not is_within(side, price, limit):
                break
            if (left := size - taken.get(price, _ZERO)) > 0:
                levels.append(Level(price, min(left, quantity)))
                if (quantity := quantity - left) <= 0:
                    break
        return levels

    def take(self, side: Side, price: Decimal, quantity: Decimal) -> None:
        taken = self._taken[side]
        taken[price] = taken.get(price, _ZERO) + quantity
        if len(taken) > MAX_TAKEN_LEVELS:
            del taken[next(iter(taken))]
        self._note_best_taken(side)

    def unused(self, side: Side, trade: Trade, now: int) -> Decimal:
        """How much of a trade is not the very size that we took. The book may show it go before the trade is told."""
        if trade.side not in (side, Side.UNKNOWN):
            return trade.quantity
        left = trade.quantity - self._taken[side].get(trade.price, _ZERO)
        if left > 0 and now - self._gone_at <= _TRADE_TRAILS_BOOK_BY and (side, trade.price) in self._gone:
            used = min(left, self._gone[side, trade.price])
            self._gone[side, trade.price] -= used
            return left - used
        return left

    def _displayed(self, side: Side) -> Iterator[Level]:
        best = None
        if (top := self._top) is not None:
            best, size = (top.ask_price, top.ask_size) if side is BUY else (top.bid_price, top.bid_size)
            if best is None:
                return
            yield Level(best, size)
        if self.book is not None:
            half, start, depth = self.book.asks if side is BUY else self.book.bids, 0, 1
            while start < len(half):  # In growing slices, since most callers stop at the first level.
                for level in Levels(half.top(depth)[start:]):
                    if best is None or not is_within(side, level.price, best):
                        yield level
                start, depth = depth, depth * 8

    def _shrink_taken(self, side: Side, prices: list[Decimal], now: int) -> None:
        taken = self._taken[side]
        for price in prices:
            if (shown := self.shown(side, price) or _ZERO) < taken[price]:
                if now != self._gone_at:
                    self._gone, self._gone_at = {}, now
                self._gone[side, price] = EXACT.subtract(taken[price], shown)
                if shown:
                    taken[price] = shown
                else:
                    del taken[price]
        if prices:
            self._note_best_taken(side)

    def _note_best_taken(self, side: Side) -> None:
        if side is BUY:
            self._lowest_taken_ask = min(self._taken[BUY], default=None)
        else:
            self._highest_taken_bid = max(self._taken[SELL], default=None)


def _without_empty_sides(quote: BboQuote) -> BboQuote:
    """Some feeds show an empty side as a price and a size of zero, which would trigger every stop below the market."""
    bid = quote.bid_price if quote.bid_price or quote.bid_size else None
    ask = quote.ask_price if quote.ask_price or quote.ask_size else None
    return replace(quote, bid_price=bid, ask_price=ask)


def _is_before(time: int | None, other: int | None) -> bool:
    return time is not None and other is not None and time < other
