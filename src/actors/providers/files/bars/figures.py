"""A row's prices and counts, with vendors' placeholders told from real figures."""

from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from itertools import repeat
from typing import Any

import attrs

from actors.kernel.errors import InputError
from actors.market.tally import average_price
from actors.model.money import EXACT
from actors.providers.files.headings import PRICES
from actors.providers.files.numbers import Figure, Marks, parse_column, plain_column
from actors.providers.files.rows import Rows

_ZERO, _ONE = Decimal(0), Decimal(1)
_UNDEFINED = Decimal(2**63 - 1).scaleb(-9)  # Databento's.
_SCALED = Context(prec=16)
_COUNTS = ("volume", "trade_count", "open_interest", "previous_open_interest")
_EXTRAS = ("vwap", "turnover", "trade_count", "adj_close", "open_interest", "previous_open_interest")

Figures = tuple[Any, ...]  # Open, high, low, close and volume, and then None or a dict of the other columns.


class PlaceholderError(InputError):
    """The row stands for a time without trades."""


@attrs.frozen
class FigureReader:
    marks: Marks
    fixed_point: bool
    zero_is_a_price: bool  # As in a spread, whose file shows prices below zero too.
    adjusts: bool  # By `Adj Close`.

    def read(self, rows: Rows) -> tuple[Iterator[Figures], bool]:
        """Each row's figures, and whether all five are numbers in every row."""
        columns, are_plain = list[Sequence[Figure]](), True
        for role in (*PRICES, "volume"):
            cells = rows.cells.get(role)
            column: Sequence[Figure] | None = plain_column(cells, self._mark(role)) if cells else None
            if column is None:
                are_plain = are_plain and not cells
                column = parse_column(cells, self._mark(role), role) if cells else [_ZERO] * len(rows.lines)
            columns.append([_unscaled(each) for each in column] if self.fixed_point and role in PRICES else column)
        roles = [role for role in _EXTRAS if role in rows.cells and (self.adjusts or role != "adj_close")]
        others = [parse_column(rows.cells[role], self._mark(role), role.replace("_", " ")) for role in roles]
        extras = (dict(zip(roles, row, strict=True)) for row in zip(*others, strict=True)) if roles else repeat(None)
        return zip(*columns, extras, strict=False), are_plain and not self.fixed_point

    def settle(self, figures: Figures) -> Figures:
        """The careful way, for a row that is not plainly right."""
        *prices, volume, extras = figures
        for figure in (*prices, volume):
            if isinstance(figure, InputError):
                raise figure
        if volume is None and None not in prices and not prices[2] <= prices[3] <= prices[1] and all(prices):
            raise InputError("it has no volume and a close outside its range, so a cell may be missing")
        volume = _ZERO if volume is None or volume == -1 else volume
        lacking = [name for name, price in zip(PRICES, prices, strict=True) if price is None]
        if len(lacking) == len(PRICES) or (not volume and prices.count(-1) == len(PRICES)):
            raise PlaceholderError("the row has no prices")
        if lacking:
            error = InputError if volume or "close" in lacking else PlaceholderError
            raise error(f"the row has no {' or '.join(lacking)}")
        open, high, low, close = prices
        if _ZERO in prices:
            is_near_zero = self.zero_is_a_price or low < 0 or (0 < high <= _ONE and volume)
            is_whole = low <= min(open, close) and max(open, close) <= high and (volume or any(prices))
            if not (is_near_zero and is_whole):
                raise PlaceholderError("a zero stands in for a price")
        return *prices, volume, extras

    def extend(self, figures: Figures) -> tuple[Figures, Decimal | None, int | None]:
        """The figures as adjusted, the VWAP and the number of trades. -1 stands for an absent one."""
        *prices, volume, extras = figures
        for figure in extras.values():
            if isinstance(figure, InputError):
                raise figure
        vwap, count = extras.get("vwap"), extras.get("trade_count")
        if vwap is not None and vwap <= 0 and vwap < prices[2]:
            vwap = None
        if extras.get("turnover") and (average := average_price(extras["turnover"], volume)):
            vwap = average if prices[2] <= average <= prices[1] else None  # Inverse contracts count otherwise.
        if self.adjusts:
            if not (adjusted := extras["adj_close"]) or adjusted < 0 or prices[3] <= 0:
                raise InputError("the row has no Adj Close above zero to adjust by")
            prices, vwap = [_scaled(price, adjusted, prices[3]) for price in prices], None
        return (*prices, volume, extras), vwap, None if count is None or count < 0 else int(count)

    def _mark(self, role: str) -> str:
        return self.marks.counts if role in _COUNTS else self.marks.prices


def _unscaled(figure: Figure) -> Figure:
    if not isinstance(figure, Decimal):
        return figure
    price = figure.scaleb(-9, EXACT)
    return None if price == _UNDEFINED else Decimal(f"{price.normalize(EXACT):f}")


def _scaled(price: Decimal, adjusted: Decimal, close: Decimal) -> Decimal:
    if price == close:
        return adjusted
    return Decimal(f"{_SCALED.divide(EXACT.multiply(price, adjusted), close).normalize(EXACT):f}")
