"""Runs of bars: finding their gaps, filling them, and combining short bars into long ones."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import reduce
from itertools import groupby, pairwise
from typing import NamedTuple

from actors import sessions
from actors.kernel.errors import InputError
from actors.kernel.times import DAY, format_time
from actors.market.grid import BarGrid, Slot
from actors.market.tally import average_price, empty_bar
from actors.model.money import EXACT
from actors.model.payloads import Bar


class Gap(NamedTuple):
    """`missing` bars in a row, from the start of the first to the end of the last, while the market was open."""

    start: int
    end: int
    missing: int


def find_gaps(
    bars: Sequence[Bar], schedule: "sessions.SessionSchedule | None" = None, *, length: int | None = None
) -> list[Gap]:
    """Where bars, oldest first, are missing from the regular hours. Nights, weekends and holidays are not gaps.

    Without a schedule the market never closes. `length` is in nanoseconds; by default the bars show it.
    """
    if not bars:
        return []
    grid = BarGrid(length or _length_of(bars), schedule)
    gaps = (gap_between(earlier.end, later.start, grid) for earlier, later in pairwise(bars))
    return [gap for gap in gaps if gap]


def gap_between(start: int, end: int, grid: BarGrid) -> Gap | None:
    """Extended hours do not count: many sources leave them out, and most of their minutes have no trade."""
    runs = list(grid.regular_runs(start, end)) if start < end else []
    return Gap(runs[0][0].start, runs[-1][0].end, sum(count for _, count in runs)) if runs else None


def with_empty_bars(bars: Iterable[Bar], grid: BarGrid, since: int) -> Iterator[Bar]:
    """Adds a flat bar for each slot between two bars, as far back as `since`."""
    previous = None
    for bar in bars:
        if previous:
            for slot in grid.slots(max(previous.end, since), bar.start):
                yield empty_bar(slot, previous.close, grid.name)
        yield (previous := bar)


def resample(pieces: Iterable[Bar], grid: BarGrid) -> Iterator[Bar]:
    """Combines bars, oldest first, into the grid's. Those without trades or outside its hours are left out."""
    placed = ((_slot_of(piece, grid), piece) for piece in pieces if piece.trade_count != 0)
    for slot, group in groupby((pair for pair in placed if pair[0]), key=lambda pair: pair[0]):
        assert slot is not None
        yield combine([piece for _, piece in group], slot, grid.name)


def _length_of(bars: Sequence[Bar]) -> int:
    """A daily bar is shorter than a day wherever the market closes, so its name counts for more than its span."""
    days = bars[0].bar_size.removesuffix("day")
    return int(days) * DAY if days.isdecimal() else max(bar.end - bar.start for bar in bars)


def _slot_of(piece: Bar, grid: BarGrid) -> Slot | None:
    slot = grid.slot(piece.start)
    if piece.end <= slot.start:
        return None
    if piece.start < slot.start or piece.end > slot.end:
        raise InputError(
            f"{grid.name} bars cannot be made from the {piece.bar_size} bar of {format_time(piece.start)}, "
            f"which does not fit inside {format_time(slot.start)} to {format_time(slot.end)}; use shorter bars"
        )
    return slot


def combine(pieces: Sequence[Bar], slot: Slot, bar_size: str) -> Bar:
    volume = reduce(EXACT.add, (piece.volume for piece in pieces))
    counts = [piece.trade_count for piece in pieces if piece.trade_count is not None]
    return Bar(
        open=pieces[0].open,
        high=max(piece.high for piece in pieces),
        low=min(piece.low for piece in pieces),
        close=pieces[-1].close,
        volume=volume,
        start=slot.start,
        end=slot.end,
        bar_size=bar_size,
        vwap=pieces[0].vwap if len(pieces) == 1 else _combined_vwap(pieces, volume),
        trade_count=sum(counts) if len(counts) == len(pieces) else None,
        adjustment=pieces[0].adjustment,
    )


def _combined_vwap(pieces: Sequence[Bar], volume: Decimal) -> Decimal | None:
    notional = Decimal(0)
    for piece in pieces:
        if piece.vwap is not None:
            notional = EXACT.fma(piece.vwap, piece.volume, notional)
        elif piece.volume:
            return None
    return average_price(notional, volume)
