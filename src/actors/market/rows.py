"""Turns the row operations of a positional feed, such as Interactive Brokers', into price-keyed changes."""

from decimal import Decimal

from actors.kernel.decimals import plain
from actors.model.books import BookSide, BookUpdate, DepthChange, DepthOperation
from actors.model.levels import Level, Levels

MAX_ROWS = 10_000


class PositionError(ValueError):
    """The change names a row that cannot exist."""


class Rows:
    """Several rows may share a price, one for each market maker. Their quantities add up."""

    def __init__(self, bids: Levels, asks: Levels) -> None:
        self._rows = {BookSide.BID: list(bids), BookSide.ASK: list(asks)}

    def apply(self, change: DepthChange) -> BookUpdate:
        rows, position = self._rows[change.side], change.position
        inserts = change.operation is DepthOperation.INSERT
        if not 0 <= position < len(rows) + inserts or (inserts and len(rows) >= MAX_ROWS):
            raise PositionError(f"{change.operation} at {change.side} row {position}, but there are {len(rows)} rows")
        removed = [] if inserts else [rows.pop(position).price]
        added = [] if change.operation is DepthOperation.DELETE else [change.price]
        if added:
            rows.insert(position, Level(change.price, change.quantity))
        totals = [
            (plain(price), plain(sum((row.quantity for row in rows if row.price == price), Decimal(0))))
            for price in dict.fromkeys(removed + added)
        ]
        if change.side is BookSide.BID:
            return BookUpdate(bids=Levels(totals), timestamp=change.timestamp)
        return BookUpdate(asks=Levels(totals), timestamp=change.timestamp)
