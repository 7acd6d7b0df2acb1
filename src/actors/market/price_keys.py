"""Text that sorts as prices do, and is the same for a price however it is padded.

A venue writes most prices of a book in one shape, such as 00000.00. Those sort as they stand, so each is its own key.
"""

from collections import Counter
from collections.abc import Iterable
from decimal import Context
from itertools import islice

from actors.kernel.decimals import SHORT_TEXT, plain, to_decimal
from actors.kernel.limits import MAX_DECIMAL_DIGITS, MAX_DECIMAL_EXPONENT

AS_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
LOWEST, HIGHEST = "", "\uffff"  # Beyond every key.
SAMPLE = 32  # So many prices choose a shape.

# They sort below the digits, and above. No decoded text has a lone surrogate, so no junk can pass for such a key.
_NEGATIVE, _ONE_DIGIT_MORE = "-", "\ud800"
_ABOVE_ALL = 10 ** (MAX_DECIMAL_EXPONENT + 1)
_WIDE = Context(prec=2 * MAX_DECIMAL_EXPONENT + MAX_DECIMAL_DIGITS + 2)


class PriceKeys:
    """Makes the keys for one shape. Keys made for different shapes do not compare."""

    __slots__ = ("_decimals", "_digits", "_point", "shape")

    def __init__(self, shape: bytes = b"0") -> None:
        self.shape = shape
        whole, self._point, fraction = shape.decode().partition(".")
        self._digits, self._decimals = len(whole), len(fraction)

    @classmethod
    def for_prices(cls, prices: Iterable[str]) -> "PriceKeys":
        """With the commonest shape among the first of them."""
        shapes = Counter(price.encode().translate(AS_SHAPE) for price in islice(prices, SAMPLE) if _is_plain(price))
        return cls(*(shape for shape, _ in shapes.most_common(1)))

    def key(self, price: str) -> str:
        """Raises `InputError` for what is no price."""
        if price.encode().translate(AS_SHAPE) == self.shape:
            return price
        if not _is_plain(price):
            if (number := to_decimal(price, "price")) < 0:
                return _NEGATIVE + self._padded(plain(_WIDE.add(_ABOVE_ALL, number)))
            price = plain(number.copy_abs())
        return self._padded(price)

    def _padded(self, price: str) -> str:
        whole, _, fraction = price.partition(".")
        if len(whole) != self._digits:
            whole = whole.lstrip("0").zfill(self._digits)
            whole = _ONE_DIGIT_MORE * (len(whole) - self._digits) + whole
        fraction = fraction.rstrip("0").ljust(self._decimals, "0")
        return f"{whole}.{fraction}" if fraction else whole + self._point


def _is_plain(price: str) -> bool:
    return len(price) <= SHORT_TEXT and price.isascii() and price.replace(".", "", 1).isdecimal() and price[0] != "."
