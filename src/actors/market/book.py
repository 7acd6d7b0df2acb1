"""A price-keyed order book. Levels stay as the venue's text; a number made from the price only orders them."""

from bisect import bisect_left, insort
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any

from actors.kernel.decimals import to_decimal
from actors.model.levels import Level, Levels, LevelText

_FLOAT_DIGITS = 15  # Up to here, different decimals are different floats, in the same order.
_PLAUSIBLE_LEVEL_LENGTH = 60


def price_key(price: str) -> float | Decimal:
    """Equal for equal prices however they are padded, and far cheaper to hash than a Decimal."""
    return float(price) if _fits_a_float(price) else Decimal(price)


def _fits_a_float(price: str) -> bool:
    return len(price) <= _FLOAT_DIGITS or len(price.strip("-0.").replace(".", "")) <= _FLOAT_DIGITS


class BookHalf:
    """The bids or the asks. Keys rise towards the best price, since a list changes most cheaply at its end."""

    __slots__ = ("_best", "_best_text", "_keys", "_levels", "_number", "_sign")

    def __init__(self, sign: int) -> None:
        self._sign = sign
        self._number: Callable[[str], Any] = float
        self._keys: list[Any] = []
        self._levels: dict[Any, LevelText] = {}
        self._best_text: LevelText | None = None
        self._best: Level | None = None

    def __len__(self) -> int:
        return len(self._keys)

    def apply(self, changes: Sequence[LevelText]) -> None:
        """Raises `ValueError` for a level that is not two proper numbers; the book is then unusable."""
        if not changes:
            return
        digits = "".join(map("".join, changes)).replace(".", "")
        if not (digits.isascii() and digits.isdigit() and len(digits) <= _PLAUSIBLE_LEVEL_LENGTH * len(changes)):
            changes = Levels.of(changes).text
        keys, levels, sign, number = self._keys, self._levels, self._sign, self._number
        for level in changes:
            price, quantity = level
            if len(price) > _FLOAT_DIGITS and number is float and not _fits_a_float(price):
                to_decimal(price, "price")
                number = self._use_exact_keys()
            key = sign * number(price)
            if float(quantity):
                if key not in levels:
                    insort(keys, key)
                levels[key] = level
            elif key in levels:
                del levels[key], keys[bisect_left(keys, key)]

    def best(self) -> Level | None:
        if not self._keys:
            return None
        text = self._levels[self._keys[-1]]
        if text is not self._best_text:
            self._best_text, self._best = text, Level(Decimal(text[0]), Decimal(text[1]))
        return self._best

    def top(self, depth: int | None = None) -> list[LevelText]:
        """Best first."""
        keys = self._keys[::-1] if depth is None else self._keys[: -depth - 1 : -1]
        return list(map(self._levels.__getitem__, keys))

    def cut(self, depth: int) -> list[LevelText]:
        """Removes the levels beyond `depth`, and gives the changes that say so."""
        excess = max(len(self._keys) - depth, 0)
        removed = [(self._levels.pop(key)[0], "0") for key in self._keys[:excess]]
        del self._keys[:excess]
        return removed

    def count_from(self, price: str) -> int:
        """How many levels are at `price` or better."""
        return len(self._keys) - bisect_left(self._keys, self._sign * self._number(price))

    def changes_to(self, other: "BookHalf") -> list[LevelText]:
        ours, theirs = ({price_key(level[0]): level for level in half.top()} for half in (self, other))
        gone = [(level[0], "0") for key, level in ours.items() if key not in theirs]
        return gone + [level for key, level in theirs.items() if ours.get(key) != level]

    def _use_exact_keys(self) -> Callable[[str], Any]:
        levels = self.top()[::-1]
        self._number = Fraction
        self._keys[:] = [self._sign * Fraction(price) for price, _ in levels]
        self._levels.clear()
        self._levels.update(zip(self._keys, levels, strict=True))
        return Fraction


class Book:
    __slots__ = ("asks", "bids")

    def __init__(self, bids: Levels, asks: Levels) -> None:
        self.bids, self.asks = BookHalf(1), BookHalf(-1)
        # Snapshots come best first. Loading from the far end makes every insertion an append.
        self.bids.apply(_without_repeats(bids)[::-1])
        self.asks.apply(_without_repeats(asks)[::-1])

    def apply(self, bids: Levels, asks: Levels) -> None:
        self.bids.apply(bids.text)
        self.asks.apply(asks.text)


def _without_repeats(levels: Levels) -> list[LevelText]:
    """The last word on a price counts."""
    return list({price_key(level[0]): level for level in levels.text}.values())
