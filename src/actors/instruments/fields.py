"""How the parts of a definition convert, check and show their fields."""

from collections.abc import Callable
from decimal import Decimal
from enum import Enum
from typing import Any

import attrs

from actors.kernel.decimals import DecimalLike, to_decimal
from actors.kernel.errors import InputError

_Fields = list["attrs.Attribute[Any]"]


def _exact(value: DecimalLike | None) -> Decimal | None:
    return None if value is None else to_decimal(value)


def _member_of(kind: type[Enum]) -> Callable[[Any], Any]:
    return lambda value: value if value is None or type(value) is kind else kind(value)


def converting(_: type, fields: _Fields) -> _Fields:
    """Gives each decimal and enum field its converter, so that parts built in code are as exact as parts read."""

    def converter(kind: Any) -> Callable[[Any], Any] | None:
        kind = getattr(kind, "__args__", (kind,))[0]
        if kind is Decimal:
            return _exact
        return _member_of(kind) if isinstance(kind, type) and issubclass(kind, Enum) else None

    return [field if field.converter else field.evolve(converter=converter(field.type)) for field in fields]


class Part:
    __slots__ = ()

    def __repr__(self) -> str:
        """Only what is stated, which is a few fields of dozens."""
        values = attrs.asdict(self, recurse=False).items()  # type: ignore[arg-type]
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in values if value is not None)})"


def require_positive(part: object, *names: str, or_zero: bool = False) -> None:
    for name in names:
        value = getattr(part, name)
        if value is not None and (value < 0 if or_zero else value <= 0):
            raise InputError(f"{name} must be {'zero or more' if or_zero else 'above zero'}, not {value}")


def require_order(part: object, low_name: str, high_name: str) -> None:
    low, high = getattr(part, low_name), getattr(part, high_name)
    if low is not None and high is not None and low > high:
        raise InputError(f"{low_name} {low} is above {high_name} {high}")
