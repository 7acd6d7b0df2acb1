"""A row's prices and counts, with vendors' placeholders told from real figures."""

from collections.abc import Iterator, Sequence
from decimal import Context, Decimal
from itertools import repeat
from operator import le
from typing import Any, NamedTuple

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
_OHLCV = (*PRICES, "volume")
_COUNTS = ("volume", "trade_count", "open_interest", "previous_open_interest")
_EXTRAS = ("vwap", "turnover", "trade_count", "adj_close", "open_interest", "previous_open_interest")

Figures = tuple[Any, ...]  # Open, high, low, close and volume, and then None or a dict of the other columns.


class PlaceholderError(InputError):
    """The row stands for a time without trades."""


class Columns(NamedTuple):
    """The figures of a block of rows."""

    ohlcv: list[Sequence[Any]]
    extras: dict[str, Sequence[Figure]]
    are_plain: bool  # All five are numbers in every row, and too short to break a limit.

    def by_row(self) -> Iterator[Figures]:
        extras = (dict(zip(self.extras, row, strict=True)) for row in zip(*self.extras.values(), strict=True))
        return zip(*self.ohlcv, extras if self.extras else repeat(None), strict=False)

    def are_ordinary(self) -> bool:
        """Whether every row is a bar as it stands, with nothing to settle or extend and nothing that `Bar` refuses."""
        opens, highs, lows, closes, volumes = self.ohlcv
        if self.extras or not (self.are_plain and lows):
            return False
        return min(lows) > 0 and min(volumes) >= 0 and all(opens) and all(closes) and all(map(le, lows, highs))


@attrs.frozen
class FigureReader:
    marks: Marks
    fixed_point: bool
    zero_is_a_price: bool  # As in a spread, whose file shows prices below zero too.
    adjusts: bool  # By `Adj Close`.

    def read(self, rows: Rows) -> Columns:
        plain = self._plain_columns(rows)
        columns = list[Sequence[Figure]]()
        for role in _OHLCV:
            cells = rows.cells.get(role)
            column = plain.get(role) or (
                parse_column(cells, self._mark(role), role) if cells else [_ZERO] * len(rows.lines)
            )
            columns.append([_unscaled(each) for each in column] if self.fixed_point and role in PRICES else column)
        roles = [role for role in _EXTRAS if role in rows.cells and (self.adjusts or role != "adj_close")]
        extras = {role: parse_column(rows.cells[role], self._mark(role), role.replace("_", " ")) for role in roles}
        return Columns(columns, extras, all(plain.values()) and not self.fixed_point)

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

    def _plain_columns(self, rows: Rows) -> dict[str, list[Decimal] | None]:
        """None for one that is not plain. Where each bar opens at the last close, those prices are read only once."""
        cells = {role: rows.cells[role] for role in _OHLCV if rows.cells.get(role)}
        if opens_at_close := "open" in cells and "close" in cells and cells["open"][1:] == cells["close"][:-1]:
            cells["open"] = cells["open"][:1]
        plain = {role: plain_column(column, self._mark(role)) for role, column in cells.items()}
        if opens_at_close:
            plain["open"] = plain["open"] and plain["close"] and plain["open"] + plain["close"][:-1]
        return plain

    def _mark(self, role: str) -> str:
        return self.marks.counts if role in _COUNTS else self.marks.prices


def _unscaled(figure: Figure) -> Figure:
    if not isinstance(figure, Decimal):
        return figure
    price = figure.scaleb(-9, EXACT.context)
    return None if price == _UNDEFINED else Decimal(f"{price.normalize(EXACT.context):f}")


def _scaled(price: Decimal, adjusted: Decimal, close: Decimal) -> Decimal:
    if price == close:
        return adjusted
    return Decimal(f"{_SCALED.divide(EXACT.multiply(price, adjusted), close).normalize(EXACT.context):f}")
