"""Checks that payloads share."""

import re
from functools import cache

from msgspec import Struct
from msgspec.structs import force_setattr

from actors.kernel.decimals import is_plain, to_decimal
from actors.kernel.errors import InputError, brief

# Option symbols hold spaces ("ESH6 P4000"), and some pairs are not ASCII.
_SYMBOL = re.compile(r"[^\s\x00-\x1f\x7f]([^\x00-\x1f\x7f]{0,98}[^\s\x00-\x1f\x7f])?")


def check_symbol(symbol: object) -> None:
    if not isinstance(symbol, str) or not _SYMBOL.fullmatch(symbol):
        raise InputError(f"{brief(symbol)} is not a symbol; write a pair like BTC-USDT, or a listing like ESH6")


def settle_decimals(
    struct: Struct, *, signed: str = "", unsigned: str = "", positive: str = "", optional: str = ""
) -> None:
    """Makes the named fields checked Decimals, from text or whole numbers too. Names are separated by spaces."""
    for name, may_be_none, may_be_zero in _rules(signed, unsigned, positive, optional):
        value = getattr(struct, name)
        if (value is None and may_be_none) or (is_plain(value) and (may_be_zero or value)):
            continue
        number = to_decimal(value, name)
        if number <= 0 and not may_be_zero:
            raise InputError(f"{name} must be above zero, not {number}")
        if number < 0 and name in unsigned.split():
            raise InputError(f"{name} must not be negative, but is {number}")
        force_setattr(struct, name, number)


@cache
def _rules(signed: str, unsigned: str, positive: str, optional: str) -> tuple[tuple[str, bool, bool], ...]:
    names = f"{signed} {unsigned} {positive}".split()
    return tuple((name, name in optional.split(), name not in positive.split()) for name in names)
