"""Makes bars on our grid out of a venue's, which come in a few lengths and are aligned to the clock."""

from collections.abc import Awaitable, Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from math import gcd
from typing import NamedTuple

import msgspec

from actors.kernel.errors import InputError, OutageError
from actors.kernel.times import SECOND
from actors.market.grid import BarGrid, Slot
from actors.market.series import resample
from actors.model.payloads import Bar, bar_size_name
from actors.providers.network.dialect import BarRequest

MAX_PIECES = 500_000
SETTLED_AFTER = 5 * SECOND  # Allows for a clock of ours that is ahead of the venue's.
_WIDENINGS = (1, 4, 32)  # A thin market has no bar in most slots, so its last N bars reach further back.


class Pieces(NamedTuple):
    """A venue's bars. Later than `final_until` some may be unfinished or unpublished."""

    bars: list[Bar]
    final_until: int


async def last_bars(request: BarRequest, fetch: Callable[[list[Slot]], Awaitable[Pieces]]) -> list[Bar]:
    """`fetch` gets what the venue has in some slots."""
    bars: list[Bar] = []
    grid, count, end = request.grid, request.count, request.now
    for widening in _WIDENINGS:
        if len(bars) >= count or not (slots := grid.last((count - len(bars)) * widening, end)):
            break
        pieces, final_until = await fetch(slots)
        by_start = {piece.start: piece for piece in pieces if slots[0].start <= piece.start < slots[-1].end}
        found = resample((by_start[start] for start in sorted(by_start)), grid)
        bars[:0] = [bar for bar in found if bar.end <= final_until]
        end = slots[0].start
    return bars[-count:]


async def paged_history(
    request: BarRequest,
    venue: str,
    lengths: Collection[int],
    page: int,
    fetch_page: Callable[[int, int, int], Awaitable[list[Bar]]],
    *,
    limits_range: bool = False,
) -> list[Bar]:
    """`Dialect.history`, for a venue that pages back in time.

    `fetch_page(length, start, end)` gives the newest `page` bars that begin from `start` and before `end`.
    A venue that `limits_range` is never asked about more time than a page covers.
    """

    async def fetch(slots: list[Slot]) -> Pieces:
        length = longest_piece(venue, lengths, slots, request.grid)
        start, end = slots[0].start, slots[-1].end + length  # One more, which proves that the one before has closed.
        bars: list[Bar] = []
        while end > start:
            since = max(start, end - page * length) if limits_range else start
            with reading_answer(venue):
                found = await fetch_page(length, since, end)
            bars += found
            oldest = min((bar.start for bar in found), default=end)
            end = oldest if len(found) >= page and since < oldest < end else since
        final_until = max([request.now - SETTLED_AFTER, *(bar.start for bar in bars)])
        return Pieces(bars, min([final_until, *(bar.start for bar in bars if not bar.closed)]))

    return await last_bars(request, fetch)


def longest_piece(venue: str, lengths: Iterable[int], slots: Sequence[Slot], grid: BarGrid) -> int:
    """The longest of the venue's lengths that every slot can be built from."""
    lengths, common = sorted(lengths), gcd(*(edge for slot in slots for edge in slot))
    fitting = [length for length in lengths if common % length == 0]
    if not fitting:
        raise InputError(
            f"{grid.name} bars cannot be made from {venue}'s, whose shortest is {bar_size_name(lengths[0])}"
        )
    if sum(slot.end - slot.start for slot in slots) // fitting[-1] > MAX_PIECES:
        raise InputError(f"that takes more than {MAX_PIECES:,} of {venue}'s bars; ask for less history")
    return fitting[-1]


@contextmanager
def reading_answer(venue: str) -> Iterator[None]:
    try:
        yield
    except (msgspec.MsgspecError, ValueError, ArithmeticError, RecursionError) as error:
        raise OutageError(f"{venue} answered a request for bars with something else: {str(error)[:200]}") from None
