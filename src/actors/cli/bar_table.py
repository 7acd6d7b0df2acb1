"""What the commands that show bars share."""

from collections import deque
from collections.abc import Callable, Iterable
from itertools import islice
from typing import TypeVar

from rich.table import Table

from actors.cli.output import text
from actors.kernel.times import DAY
from actors.market.trading_days import TradingDays, utc_date

T = TypeVar("T")

_ROWS_AT_EACH_END = 10


def add_both_ends(shown: Table, items: Iterable[T], cells: Callable[[T], Iterable[str]], hint: str) -> int:
    """Adds the first and last rows, and between them how many are left out and a `hint`. Gives the number of all."""
    items = iter(items)
    first, last = list(islice(items, _ROWS_AT_EACH_END)), deque(enumerate(items, 1), maxlen=_ROWS_AT_EACH_END)
    hidden = last[0][0] - 1 if last else 0
    for item in first:
        shown.add_row(*map(text, cells(item)))
    if hidden:
        shown.add_row(text(f"{hidden:,} more; {hint}", "dim"))
    for _, item in last:
        shown.add_row(*map(text, cells(item)))
    return len(first) + hidden + len(last)


def date_of_daily_bar(start: int, days: TradingDays) -> str:
    """One on a market's hours may open the evening before. A vendor's own covers a date in UTC."""
    return str(days.day_of(start) if start % DAY else utc_date(start))
