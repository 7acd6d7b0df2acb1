"""Exact numbers in and out of text."""

from decimal import Decimal, InvalidOperation

from actors.kernel.errors import InputError, brief
from actors.kernel.limits import MAX_DECIMAL_DIGITS, MAX_DECIMAL_EXPONENT

DecimalLike = Decimal | int | str

SHORT_TEXT = min(MAX_DECIMAL_DIGITS, MAX_DECIMAL_EXPONENT)  # Plain digits of this length break neither limit.
_SHORT_INTEGERS = 10**SHORT_TEXT


def to_decimal(value: object, name: str = "value") -> Decimal:
    """Reads a finite decimal within the limits. Floats are refused: they have lost digits already."""
    if type(value) is str and len(value) <= SHORT_TEXT and value.replace(".", "", 1).isdecimal():
        return Decimal(value)  # Nearly every number from a venue.
    if type(value) is int and abs(value) < _SHORT_INTEGERS:
        return Decimal(value)
    if isinstance(value, float):
        raise InputError(f"{name} {value!r} is a float, which is not exact; pass a Decimal or text such as '{value}'")
    if isinstance(value, bool) or not isinstance(value, Decimal | int | str):
        raise InputError(f"{name} {brief(value)} is not a number")
    if isinstance(value, str) and len(value) > 4 * MAX_DECIMAL_DIGITS:
        raise InputError(f"{name} {brief(value)} has more than {MAX_DECIMAL_DIGITS} digits")
    try:
        number = Decimal(value)
    except InvalidOperation:
        raise InputError(f"{name} {brief(value)} is not a decimal number") from None
    if not number.is_finite():
        raise InputError(f"{name} {brief(str(value))} is not a finite number")
    if abs(number.adjusted()) > MAX_DECIMAL_EXPONENT:
        raise InputError(f"{name} {brief(str(number))} has an exponent beyond ±{MAX_DECIMAL_EXPONENT}")
    if len(number.as_tuple().digits) > MAX_DECIMAL_DIGITS:
        raise InputError(f"{name} {brief(str(number))} has more than {MAX_DECIMAL_DIGITS} digits")
    return number


def optional_decimal(text: str) -> Decimal | None:
    """Venues send empty text for a number that they lack."""
    return to_decimal(text) if text else None


def is_plain(value: object) -> bool:
    """A quick test for a Decimal that `to_decimal` would accept and that is not negative. Some that fail are fine."""
    return type(value) is Decimal and len(text := str(value)) <= SHORT_TEXT and text.replace(".", "", 1).isdecimal()


def plain(number: Decimal) -> str:
    """The text for any wire: `0.00000001`, never `1E-8`."""
    return format(number, "f")
