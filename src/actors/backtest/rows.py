"""A backtest's flat rows.

polars takes each column's type and decimals from the first hundred rows. It then rounds later numbers to fit, and
fails on a column that was empty until then. So a column's numbers all have the same decimals, and no cell is None.
"""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import reduce
from itertools import repeat
from operator import itemgetter
from typing import Any

from actors.kernel.times import to_datetime
from actors.model.money import EXACT
from actors.orders.rows import Row

_SHARED = ("time", "provider", "symbol", "client_order_id", "side")
_FEES = ("fee", "fee_currency", "other_fees")
FILL_COLUMNS = (*_SHARED, "price", "quantity", "liquidity", *_FEES, "position")
ORDER_COLUMNS = (
    *_SHARED,
    *("order_type", "time_in_force", "post_only", "reduce_only", "price", "stop_price", "quantity"),
    *("state", "filled_quantity", "avg_fill_price", *_FEES, "reason"),
)
EQUITY_COLUMNS = ("time", "currency", "net", "equity", "drawdown")
PRICE_COLUMNS = ("time", "provider", "symbol", "price")

_OPTIONAL_NUMBERS = ("price", "stop_price", "avg_fill_price", "fee")
_MAX_PLACES, _PLACES_OF_A_QUOTIENT = 18, 12  # An average has 28 digits, and a frame's column has room for 38.
_ZERO = Decimal(0)


def flat(columns: Sequence[str], rows: Iterable[Row]) -> list[Row]:
    cells = map(_column, columns, zip(*map(itemgetter(*columns), rows), strict=True))
    return list(map(dict, map(zip, repeat(columns), zip(*cells, strict=True))))


def tidy(number: Decimal) -> Decimal:
    return _evened([number])[0]


def _column(name: str, values: Sequence[Any]) -> Sequence[Any]:
    if name == "time":
        return list(map(to_datetime, values))
    if name in _OPTIONAL_NUMBERS or type(values[0]) is Decimal:
        return _evened(values if all(values) else [value or _ZERO for value in values])
    return ["" if value is None else value for value in values] if None in values else values


def _evened(numbers: Sequence[Decimal]) -> list[Decimal]:
    total = reduce(EXACT.add, map(EXACT.normalize, numbers), _ZERO)  # It has as many decimals as its finest term.
    places = -int(total.as_tuple().exponent)
    step = Decimal(1).scaleb(-(places if places <= _MAX_PLACES else _PLACES_OF_A_QUOTIENT))
    return list(map(EXACT.quantize, numbers, repeat(step)))
