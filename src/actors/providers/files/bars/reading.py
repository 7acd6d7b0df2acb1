"""One pass over a file's rows, which gives its bars oldest first and never overlapping."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import chain, repeat
from operator import add, attrgetter, eq, le, mod
from typing import Any, NamedTuple

import attrs
from msgspec.structs import force_setattr, replace

from actors.kernel.errors import InputError, brief
from actors.kernel.limits import MAX_ROWS_IN_MEMORY
from actors.kernel.times import HOUR, MINUTE, format_time
from actors.market.grid import BarGrid
from actors.model.payloads import Bar, bar_size_name
from actors.providers.files.bars.days import DayPlacer
from actors.providers.files.bars.figures import Columns, FigureReader, PlaceholderError
from actors.providers.files.bars.lengths import steady
from actors.providers.files.bars.timeline import TOO_MANY_ROWS, Timeline
from actors.providers.files.dates import Stamps, not_a_date
from actors.providers.files.numbers import ABSENT
from actors.providers.files.options import option
from actors.providers.files.rows import Rows, RowSource
from actors.providers.files.skipped import Skipped
from actors.sessions import SessionSchedule

_ZERO = Decimal(0)
_BATCH = 2_000
_RECURS = 3  # A short step that comes this often is the shape of a session, and no stray row.
_START, _END = attrgetter("start"), attrgetter("end")
_COLUMNS = ("open", "high", "low", "close", "volume", "start", "end")

_Row = tuple[int, Bar]  # With its line.


class _Placed(NamedTuple):
    """A block's bars and their lines. They may still overlap."""

    lines: Sequence[int]
    bars: Sequence[Bar]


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
        self._is_simple = not (plan.days or plan.at_end or self._grid)  # A row on the minute starts a whole bar.
        self._interest_before: dict[int, Decimal] = {}
        self._held: _Row | None = None  # The next row may show that it is shorter or longer.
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
            yield [self._held[1]] if self._held else []
            raise
        self.skipped.check(self._count, final=True)
        if self._held is None:
            raise InputError("there are no bars below the header")
        yield [self._held[1]]

    def whole(self) -> list[Bar]:
        bars: list[Bar] = []
        for batch in self:
            bars += batch
            if len(bars) > MAX_ROWS_IN_MEMORY:
                raise InputError(f"{TOO_MANY_ROWS}; play it with Replay")
        return bars

    def _place(self, rows: Rows) -> _Placed:
        """Nearly every block is ordinary throughout, and is taken by columns. Any other is taken row by row."""
        self.position = rows.position
        for line, reason in rows.odd:
            self.skipped.odd(line, reason)
        instants, stamps = self._plan.timeline.read(rows)
        columns = self._plan.figures.read(rows)
        is_cut = rows.unterminated and not all(all(rows.cells[role]) for role in self._filled)
        self._filled = [role for role, cells in rows.cells.items() if all(cells)]
        if is_cut or self._plan.days or None in instants or not columns.are_ordinary():
            return self._place_each(rows, instants, stamps, columns, cut_line=rows.lines[-1] if is_cut else 0)
        return _Placed(rows.lines, self._bars_of([*columns.ohlcv, *self._slots(instants, stamps)]))

    def _bars_of(self, columns: list[Sequence[Any]]) -> list[Bar]:
        """Copies of one bar are filled in, since `Bar` would check each row again, at several times the cost."""
        row = {name: column[0] for name, column in zip(_COLUMNS, columns, strict=True)}
        first = Bar(**row, bar_size=self._size, adjustment=self._plan.adjustment)
        bars = list(map(Bar.__copy__, repeat(first, len(columns[0]))))  # type: ignore[attr-defined]
        for name, column in zip(_COLUMNS, columns, strict=True):
            deque(map(force_setattr, bars, repeat(name), column), maxlen=0)
        return bars

    def _place_each(
        self, rows: Rows, instants: list[int | None], stamps: Stamps, columns: Columns, cut_line: int
    ) -> _Placed:
        plan, size, is_simple, are_plain = self._plan, self._size, self._is_simple, columns.are_plain
        length, reader, adjustment = plan.length, plan.figures, plan.adjustment
        lines, bars = list[int](), list[Bar]()
        for index, (line, start, figures) in enumerate(zip(rows.lines, instants, columns.by_row(), strict=True)):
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
                lines.append(line)
                bars.append(bar)
                if extras and self.open_interest is not None:
                    self._note_interest(self.open_interest, start, extras)
        return _Placed(lines, bars)

    def _skip_undated(self, rows: Rows, index: int, wall: int | None) -> None:
        text = rows.cells["date"][index].strip()
        if wall is not None:
            zone = self._plan.timeline.zone
            raise InputError(f"the clocks skipped {brief(text)} in {zone}; is {option('timezone')} right?")
        if any(cells[index].strip().lower() not in ABSENT for cells in rows.cells.values()):
            raise InputError(not_a_date(text))

    def _slots(self, instants: list[Any], stamps: Stamps) -> Iterable[Sequence[int]]:
        """The starts, and the ends."""
        if self._is_simple and not any(map(mod, instants, repeat(MINUTE))):
            return instants, list(map(add, instants, repeat(self._plan.length)))
        return zip(*map(self._slot, instants, *stamps), strict=True)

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

    def _in_turn(self, placed: _Placed) -> list[Bar]:
        """The bars whose ends are now certain. The last is held back."""
        lines, bars = placed
        if self._held:
            lines, bars = [self._held[0], *lines], [self._held[1], *bars]
        if not bars:
            return []
        follows = eq if self._grid else le
        if self._interest_before or not all(map(follows, map(_END, bars), map(_START, bars[1:]))):
            certain, held = self._each_in_turn(zip(lines, bars, strict=True))
        else:
            certain, held = list(bars[:-1]), (lines[-1], bars[-1])
        self._count += len(certain) + (self._held is None)
        self._held = held
        return certain

    def _each_in_turn(self, rows: Iterator[_Row]) -> tuple[list[Bar], _Row]:
        bars, (held_line, held) = list[Bar](), next(rows)
        for line, bar in rows:
            if bar.start == held.end or (bar.start > held.end and not self._grid):
                bars.append(held)
            elif both := self._reconcile((held_line, held), (line, bar)):
                bars.append(both[0])
                bar = both[1]
            else:
                continue
            if self.open_interest is not None and bar.start in self._interest_before:
                self.open_interest[held.start] = self._interest_before[bar.start]
            held_line, held = line, bar
        return bars, (held_line, held)

    def _reconcile(self, held: _Row, row: _Row) -> tuple[Bar, Bar] | None:
        """Two rows that do not simply follow each other. None if the later is to be skipped."""
        (earlier_line, earlier), (line, bar) = held, row
        plan, start, step = self._plan, bar.start, bar.start - earlier.start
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


def _sorted(blocks: Iterable[_Placed]) -> Iterator[_Placed]:
    rows = sorted(chain.from_iterable(zip(*block, strict=True) for block in blocks), key=lambda row: row[1].start)
    return (_Placed(*zip(*rows[start : start + _BATCH], strict=True)) for start in range(0, len(rows), _BATCH))
