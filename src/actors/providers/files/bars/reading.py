"""One pass over a file's rows, which gives its bars oldest first and never overlapping."""

from collections import Counter
from collections.abc import Iterable, Iterator
from decimal import Decimal
from operator import itemgetter
from typing import Any

import attrs
from msgspec.structs import replace

from actors.kernel.errors import InputError, brief
from actors.kernel.limits import MAX_ROWS_IN_MEMORY
from actors.kernel.times import HOUR, MINUTE, NEVER, format_time
from actors.market.grid import BarGrid
from actors.model.payloads import Bar, bar_size_name
from actors.providers.files.bars.days import DayPlacer
from actors.providers.files.bars.figures import FigureReader, PlaceholderError
from actors.providers.files.bars.lengths import steady
from actors.providers.files.bars.timeline import TOO_MANY_ROWS, Timeline
from actors.providers.files.dates import not_a_date
from actors.providers.files.numbers import ABSENT
from actors.providers.files.options import option
from actors.providers.files.rows import Rows, RowSource
from actors.providers.files.skipped import Skipped
from actors.sessions import SessionSchedule

_ZERO = Decimal(0)
_BATCH = 2_000
_RECURS = 3  # A short step that comes this often is the shape of a session, and no stray row.

_Placed = tuple[int, int, Bar]  # The start, the line and the bar.


@attrs.frozen
class Plan:
    """How a file's rows become bars."""

    timeline: Timeline
    figures: FigureReader
    length: int
    steps: Counter[int]
    schedule: SessionSchedule | None
    days: DayPlacer | None  # For bars of a day or more.
    at_end: bool
    adjustment: str | None


class BarReading:
    """Iterating gives bounded batches. Only a file that is not in time order is held in memory."""

    def __init__(self, plan: Plan, source: RowSource, skipped: Skipped) -> None:
        self.skipped = skipped
        self.position = 0  # How much of the file has been read.
        self.open_interest: dict[int, Decimal] | None = None  # Set it to collect the figures, by the bar's start.
        self._plan, self._source, self._size = plan, source, bar_size_name(plan.length)
        self._grid = BarGrid(plan.length, plan.schedule) if plan.schedule and not plan.days else None
        self._interest_before: dict[int, Decimal] = {}
        self._held: _Placed | None = None  # The next row may show that it is shorter or longer.
        self._count, self._step_count = 0, plan.steps.total()
        self._filled: list[str] = []  # The full columns of the last block. A line without its end comes alone.

    def __iter__(self) -> Iterator[list[Bar]]:
        blocks = map(self._place, self._source())
        try:
            for placed in blocks if self._plan.timeline.in_order else _sorted(blocks):
                bars = self._in_turn(placed)
                self.skipped.check(self._count, final=False)
                yield bars
        except InputError:
            yield [self._held[2]] if self._held else []
            raise
        self.skipped.check(self._count, final=True)
        if self._held is None:
            raise InputError("there are no bars below the header")
        yield [self._held[2]]

    def whole(self) -> list[Bar]:
        bars: list[Bar] = []
        for batch in self:
            bars += batch
            if len(bars) > MAX_ROWS_IN_MEMORY:
                raise InputError(f"{TOO_MANY_ROWS}; play it with Replay")
        return bars

    def _place(self, rows: Rows) -> list[_Placed]:
        """This loop is most of the time that a file takes, so the usual row passes with few calls."""
        plan, size, placed = self._plan, self._size, list[_Placed]()
        length, reader, adjustment = plan.length, plan.figures, plan.adjustment
        is_simple = not (plan.days or plan.at_end or self._grid)
        self.position = rows.position
        for line, reason in rows.odd:
            self.skipped.odd(line, reason)
        instants, stamps = plan.timeline.read(rows)
        all_figures, are_plain = reader.read(rows)
        cut_line = (
            rows.lines[-1] if rows.unterminated and not all(all(rows.cells[role]) for role in self._filled) else 0
        )
        self._filled = [role for role, cells in rows.cells.items() if all(cells)]
        for index, (line, start, figures) in enumerate(zip(rows.lines, instants, all_figures, strict=True)):
            try:
                if line == cut_line:
                    raise InputError("the file ends in the middle of a row; download it again")
                if start is None:
                    self._skip_undated(rows, index, stamps.walls[index])
                    continue
                open, high, low, close, volume, extras = figures
                if not (are_plain and low > _ZERO and volume >= _ZERO and open and close and high):
                    open, high, low, close, volume, extras = figures = reader.settle(figures)
                vwap = count = None
                if extras:
                    (open, high, low, close, *_), vwap, count = reader.extend(figures)
                if is_simple and not start % MINUTE:
                    end = start + length
                else:
                    start, end = self._slot(start, stamps.walls[index], stamps.zones[index])
                bar = Bar(
                    open=open,
                    high=high,
                    low=low,
                    close=close,
                    volume=volume,
                    start=start,
                    end=end,
                    bar_size=size,
                    vwap=vwap,
                    trade_count=count,
                    adjustment=adjustment,
                )
            except PlaceholderError as error:
                self.skipped.placeholder(line, str(error))
            except InputError as error:
                self.skipped.odd(line, str(error))
            else:
                placed.append((start, line, bar))
                if extras and self.open_interest is not None:
                    self._note_interest(self.open_interest, start, extras)
        return placed

    def _skip_undated(self, rows: Rows, index: int, wall: int | None) -> None:
        text = rows.cells["date"][index].strip()
        if wall is not None:
            zone = self._plan.timeline.zone
            raise InputError(f"the clocks skipped {brief(text)} in {zone}; is {option('timezone')} right?")
        if any(cells[index].strip().lower() not in ABSENT for cells in rows.cells.values()):
            raise InputError(not_a_date(text))

    def _slot(self, instant: int, wall: Any, zone: Any) -> tuple[int, int]:
        plan = self._plan
        if plan.days:
            return plan.days.slot(instant, wall, zone)
        time = steady(instant, plan.length)
        if plan.at_end:
            slot = self._grid and self._grid.slot(time - 1)
            return slot if slot and slot.end == time else (time - plan.length, time)
        slot = self._grid and self._grid.slot(time)
        return slot if slot and slot.start == time else (time, time + plan.length)

    def _in_turn(self, placed: list[_Placed]) -> list[Bar]:
        bars: list[Bar] = []
        held, end = self._held, self._held[2].end if self._held else -NEVER
        for row in placed:
            if held is not None:
                if row[0] == end or (row[0] > end and not self._grid):
                    bars.append(held[2])
                elif (both := self._reconcile(held, row)) is None:
                    continue
                else:
                    bars.append(both[0])
                    row = (both[1].start, row[1], both[1])
                if self._interest_before and self.open_interest is not None and row[0] in self._interest_before:
                    self.open_interest[held[0]] = self._interest_before[row[0]]
            held, end = row, row[2].end
        self._count += len(bars) + (self._held is None and held is not None)
        self._held = held
        return bars

    def _reconcile(self, held: _Placed, row: _Placed) -> tuple[Bar, Bar] | None:
        """Two rows that do not simply follow each other. None if the later is to be skipped."""
        (_, earlier_line, earlier), (start, line, bar) = held, row
        plan, step = self._plan, start - earlier.start
        if start > earlier.end:  # One that was cut at the close ran on, if the next follows a whole length later.
            return (replace(earlier, end=start) if step == plan.length and not plan.at_end else earlier), bar
        if bar == earlier:
            self.skipped.counts["repeated"] += 1
        elif step <= 0:
            self.skipped.odd(line, f"line {earlier_line} has other figures for {format_time(start)}")
        elif plan.days or (plan.at_end and not self._is_usual(step)):
            if bar.end > earlier.end:
                return earlier, replace(bar, start=earlier.end)
            self.skipped.odd(line, f"it lies within the bar of line {earlier_line}")
        elif not plan.at_end and self._is_short_bar(step, earlier.start, start):
            return replace(earlier, end=start), bar
        else:
            self.skipped.odd(line, f"it starts within the {self._size} bar of line {earlier_line}")
        return None

    def _is_short_bar(self, step: int, off_the_clock: int, on_the_clock: int) -> bool:
        """Some vendors cut a session's first or last bar short, and a change of clocks takes an hour from one."""
        length, steps = self._plan.length, self._plan.steps
        if self._is_usual(step):
            return False
        joins_the_clock = off_the_clock % length != 0 and on_the_clock % length == 0
        return steps[step] >= _RECURS or step == length - HOUR or joins_the_clock

    def _is_usual(self, step: int) -> bool:
        return 2 * self._plan.steps[step] > self._step_count + 1

    def _note_interest(self, figures: dict[int, Decimal], start: int, extras: dict[str, Any]) -> None:
        """Vendors write zero for a figure that is not out yet."""
        for role, found in (("open_interest", figures), ("previous_open_interest", self._interest_before)):
            if (figure := extras.get(role)) and figure > 0:
                found[start] = figure


def _sorted(blocks: Iterable[list[_Placed]]) -> Iterator[list[_Placed]]:
    rows = sorted((row for block in blocks for row in block), key=itemgetter(0))
    return (rows[start : start + _BATCH] for start in range(0, len(rows), _BATCH))
