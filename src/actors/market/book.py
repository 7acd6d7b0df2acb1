"""A price-keyed order book. Levels stay as the venue's text, and so do their keys: reading a number costs too much."""

import re
from bisect import bisect_left, insort
from collections.abc import Iterable, Sequence
from copy import copy
from decimal import Decimal

from actors.kernel.limits import MAX_DECIMAL_DIGITS, MAX_DECIMAL_EXPONENT
from actors.market.price_keys import AS_SHAPE, HIGHEST, LOWEST, SAMPLE, PriceKeys
from actors.model.levels import Level, Levels, LevelText, to_level

_TINY, _HUGE = 10.0**-MAX_DECIMAL_EXPONENT, 10.0**MAX_DECIMAL_EXPONENT
_PADDED_ZERO = re.compile(r"0\.0{1,20}")
_KEPT_SORTED = 16  # At least. A deep book keeps a share, so that sorting it again stays rare.
_MOST_MISFITS = 1_000  # And one for each level, so that making new keys costs no more than the misfits did.


class BookHalf:
    """The bids or the asks.

    Most changes are far from the top, where nobody looks. So only the keys on the better side of `_frontier` are kept
    in order, and the rest are sorted when the top runs short.
    """

    def __init__(self, *, is_bids: bool) -> None:
        # A price that is its own key has only its quantity here. A smaller book stays in the processor's cache.
        self.levels: dict[str, str | LevelText] = {}
        self.best: Level | None = None
        self._is_bids = is_bids
        self._spelling = PriceKeys()
        self._misfits = 0  # Prices that were not their own keys, since the spelling was last reviewed.
        self._keys: list[str] = []  # Rising.
        self._frontier = HIGHEST if is_bids else LOWEST  # Sorted are the bids from here up, or the asks below it.
        self._most_sorted = 0
        self._best_text: LevelText | None = None
        self._top: list[LevelText] = []
        self._top_depth: int | None = None  # None when `_top` is out of date.
        self._zero = "0"  # As this venue writes it.
        self._zero_shape = b""  # If that is padded. Any other quantity of that shape needs no more checks.

    def __len__(self) -> int:
        return len(self.levels)

    def apply(self, changes: Sequence[LevelText]) -> None:
        """Raises `ValueError` for a level that is not two proper numbers; the book is then unusable."""
        keys, levels, frontier, zero, is_bids = self._keys, self.levels, self._frontier, self._zero, self._is_bids
        if not levels:
            self._spelling = PriceKeys.for_prices(level[0] for level in changes)
            frontier = self._frontier = HIGHEST if is_bids else LOWEST
        shape, zero_shape, self._top_depth = self._spelling.shape, self._zero_shape, None
        entry: str | LevelText
        for level in changes:
            key, quantity = level
            entry = quantity
            if not (is_known := key in levels) and key.encode().translate(AS_SHAPE) != shape:
                key, entry = self._spelling.key(key), level
                is_known = key in levels
                self._misfits += 1
            if quantity != zero:
                if (
                    (zero_shape and quantity.encode().translate(AS_SHAPE) == zero_shape)
                    or (_TINY < float(quantity) < _HUGE and len(quantity) < MAX_DECIMAL_DIGITS)
                    or to_level(level).quantity
                ):
                    levels[key] = entry
                    if not is_known and (key >= frontier) is is_bids:
                        insort(keys, key)
                    continue
                zero = self._zero = quantity
                zero_shape = self._zero_shape = zero.encode() if _PADDED_ZERO.fullmatch(zero) else b""
            if is_known:
                del levels[key]
                if (key >= frontier) is is_bids:
                    del keys[bisect_left(keys, key)]
        if len(keys) > self._most_sorted:  # The price has moved away from the frontier.
            self._keep_sorted(keys, len(keys) // 2)
        elif not keys:
            self._sort(1)
        text = self._text(self._keys[-1 if is_bids else 0]) if levels else None
        if text != self._best_text:
            self._best_text, self.best = text, text and Level(Decimal(text[0]), Decimal(text[1]))
            if self._misfits > _MOST_MISFITS + len(levels):
                self._review_spelling()

    def top(self, depth: int | None = None) -> list[LevelText]:
        """Best first. The answer for a depth is remembered, since most updates leave one side alone."""
        if depth is None:
            return self._texts(sorted(self.levels, reverse=self._is_bids))
        if depth != self._top_depth:
            if depth > len(self._keys) < len(self.levels):
                self._sort(depth)
            keys = self._keys[: -depth - 1 : -1] if self._is_bids else self._keys[:depth]
            self._top, self._top_depth = self._texts(keys), depth
        return self._top.copy()

    def copy(self) -> "BookHalf":
        other = copy(self)
        other.levels, other._keys, other._top_depth = self.levels.copy(), self._keys.copy(), None
        return other

    def unsorted(self) -> list[LevelText]:
        return self._texts(self.levels)

    def size_at(self, price: Decimal) -> Decimal | None:
        """None if there is no such level."""
        key = self._spelling.key(str(price))
        return Decimal(self._text(key)[1]) if key in self.levels else None

    def worst_price(self) -> Decimal | None:
        return Decimal(self._text((min if self._is_bids else max)(self.levels))[0]) if self.levels else None

    def cut(self, depth: int) -> list[LevelText]:
        """Removes the levels beyond `depth`, and gives the changes that say so."""
        if (excess := len(self.levels) - depth) <= 0:
            return []
        if len(self._keys) < len(self.levels):
            self._sort(len(self.levels))
        worst = slice(excess) if self._is_bids else slice(None, -excess - 1, -1)
        removed = [(self._text(key)[0], "0") for key in self._keys[worst]]
        for key in self._keys[worst]:
            del self.levels[key]
        del self._keys[worst]
        self._top_depth = None
        return removed

    def changes_to(self, other: "BookHalf") -> list[LevelText]:
        ours = {self._spelling.key(level[0]): level for level in self.top()}
        theirs = {self._spelling.key(level[0]): level for level in other.top()}
        gone = [(level[0], "0") for key, level in ours.items() if key not in theirs]
        return gone + [level for key, level in theirs.items() if ours.get(key) != level]

    def _review_spelling(self) -> None:
        """Once the price has crossed a power of ten, new keys are needed for prices to be their own again."""
        if PriceKeys.for_prices(price for price, _ in self.top(SAMPLE)).shape != self._spelling.shape:
            best_first = self.top()
            self.levels, self._keys = {}, []
            self.apply(best_first)
        self._misfits = 0

    def _texts(self, keys: Iterable[str]) -> list[LevelText]:
        levels = self.levels
        return [(key, entry) if type(entry := levels[key]) is str else entry for key in keys]  # type: ignore[misc]

    def _text(self, key: str) -> LevelText:
        return (key, entry) if isinstance(entry := self.levels[key], str) else entry

    def _sort(self, needed: int) -> None:
        count = needed + max(_KEPT_SORTED, len(self.levels) // 64)
        self._most_sorted = 2 * count
        self._keep_sorted(sorted(self.levels), count)

    def _keep_sorted(self, keys: list[str], count: int) -> None:
        """The best `count` of these, which rise."""
        if count >= len(self.levels):
            self._keys, self._frontier = keys, LOWEST if self._is_bids else HIGHEST
        elif self._is_bids:
            self._keys, self._frontier = keys[-count:], keys[-count]
        else:
            self._keys, self._frontier = keys[:count], keys[count]


class Book:
    __slots__ = ("asks", "bids")

    def __init__(self, bids: Levels, asks: Levels) -> None:
        self.bids, self.asks = BookHalf(is_bids=True), BookHalf(is_bids=False)
        self.apply(bids, asks)

    def apply(self, bids: Levels, asks: Levels) -> None:
        if bids.text:
            self.bids.apply(bids.text)
        if asks.text:
            self.asks.apply(asks.text)

    def copy(self) -> "Book":
        other = copy(self)
        other.bids, other.asks = self.bids.copy(), self.asks.copy()
        return other
