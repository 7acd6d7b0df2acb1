"""Histories of one order book."""

from hypothesis import strategies as st

from actors.model.books import BookSnapshot, BookUpdate
from actors.model.levels import Levels


def _side(low: int, high: int, *, removals: bool) -> st.SearchStrategy[Levels]:
    """Few prices, padded in several ways, so that changes often meet at one level."""
    price = st.builds("{}{}".format, st.integers(low, high), st.sampled_from(["", ".0", ".00", ".5", ".50"]))
    quantity = st.sampled_from(["1", "2.5", "0.00000001", *(["0", "0.000"] if removals else [])])
    return st.lists(st.tuples(price, quantity), max_size=6).map(Levels.of)


def book_histories(max_size: int = 30) -> st.SearchStrategy[list[BookSnapshot | BookUpdate]]:
    """A snapshot, then updates with the odd further snapshot. The book never crosses: bids stay below 100."""
    snapshot = st.builds(BookSnapshot, _side(95, 99, removals=False), _side(100, 104, removals=False))
    update = st.builds(BookUpdate, _side(95, 99, removals=True), _side(100, 104, removals=True))
    later = st.integers(0, 9).flatmap(lambda roll: snapshot if roll == 9 else update)
    return st.builds(lambda first, rest: [first, *rest], snapshot, st.lists(later, max_size=max_size - 1))
