"""Price levels. They are kept as the venue's text, and become Decimals only when read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple, overload

from msgspec import Struct

from actors.kernel.decimals import plain, to_decimal
from actors.kernel.errors import InputError, brief

LevelText = tuple[str, str]


class Level(NamedTuple):
    price: Decimal
    quantity: Decimal


class Levels(Struct, frozen=True, eq=False, gc=False):
    """A read-only sequence of `Level`. Build one with `Levels.of`; decoders pass the venue's `text` unchecked."""

    text: Sequence[LevelText] = ()

    @classmethod
    def of(cls, levels: Any) -> "Levels":
        """Checks (price, quantity) pairs, or tables with those two keys."""
        if isinstance(levels, Levels):
            return levels
        if isinstance(levels, str | Mapping) or not isinstance(levels, Iterable):
            raise InputError(f'levels must be a list like [["100.5", "2"]], not {brief(levels)}')
        return cls([(plain(price), plain(quantity)) for price, quantity in map(to_level, levels)])

    def __len__(self) -> int:
        return len(self.text)

    def __iter__(self) -> Iterator[Level]:
        return (Level(Decimal(price), Decimal(quantity)) for price, quantity in self.text)

    @overload
    def __getitem__(self, index: int) -> Level: ...
    @overload
    def __getitem__(self, index: slice) -> "Levels": ...
    def __getitem__(self, index: int | slice) -> "Level | Levels":
        if isinstance(index, slice):
            return Levels(self.text[index])
        price, quantity = self.text[index]
        return Level(Decimal(price), Decimal(quantity))

    def __eq__(self, other: object) -> bool:
        return list(self) == list(other) if isinstance(other, Levels | list | tuple) else NotImplemented

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __repr__(self) -> str:
        return f"Levels.of({[tuple(level) for level in self.text]})"


Sequence.register(Levels)
NO_LEVELS = Levels()


def to_level(level: Any) -> Level:
    if isinstance(level, Mapping) and level.keys() == {"price", "quantity"}:
        level = (level["price"], level["quantity"])
    if not isinstance(level, list | tuple) or len(level) != 2:
        raise InputError(f'a level is a price and a quantity, like ["100.5", "2"], not {brief(level)}')
    price, quantity = to_decimal(level[0], "price"), to_decimal(level[1], "quantity")
    if quantity < 0:
        raise InputError(f"quantity must not be negative, but is {quantity} at price {price}")
    return Level(price, quantity)
