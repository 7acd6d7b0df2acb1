"""Joins past bars to live ones, with no hole and no duplicate.

Live bars start with the first trade heard, so the first of them may lack its early trades, and the source of history
may not have published the last closed bar yet. So live bars are held until the source has caught up with the first
of them, and that bar is taken from the source. If it does not catch up in time, the hole is named instead.
"""

from collections.abc import Sequence

from actors.kernel.times import MILLISECOND, NEVER, SECOND, format_time
from actors.market.grid import BarGrid
from actors.market.series import gap_between, with_empty_bars
from actors.model.events import Event, EventType
from actors.model.payloads import Bar, Integrity, IntegrityKind

MAX_HISTORY = 10_000  # Also the most live bars that are held.
_FIRST_RETRY = 500 * MILLISECOND
_MAX_LEAD = 10 * SECOND  # Of a venue's clock over ours.

Joined = Bar | Integrity | Event  # A past bar, a hole, or a live bar's own event.


class Join:
    """At `deadline`, ask the source for its last `wanted(now)` bars, and pass them to `on_history`.

    `patience` is how long the source may take to publish a closed bar. No trade after `heard_from` has been missed.
    """

    def __init__(self, grid: BarGrid, *, patience: int, heard_from: int, empty_bars: bool = False) -> None:
        self.deadline = NEVER
        self.done = False
        self.held: list[Event] = []
        self._grid, self._patience, self._heard_from, self._empty_bars = grid, patience, heard_from, empty_bars
        self._last: Bar | None = None  # That was passed on.
        self._checkpoints: list[int] = []  # The ends of bars to ask for, even if no live bar comes.
        self._released = False

    def start(self, bars: Sequence[Bar], count: int, now: int) -> list[Bar]:
        """Takes the source's first answer, and gives the last `count` bars."""
        under_way = self._grid.slot(now)
        self._checkpoints = [slot.end for slot in self._grid.last(1, now)]
        if under_way.start < self._heard_from:
            self._checkpoints.append(under_way.end)
        past = self._accept(bars, now, count)[-count:]
        self._plan(now)
        return past

    def wanted(self, now: int) -> int:
        since = self._last.end if self._last else self._heard_from
        return min(max(now - since, 0) // self._grid.length + 3, MAX_HISTORY)

    def on_live(self, event: Event, now: int) -> list[Joined]:
        if self._released:
            return self._unless_repeated([event])
        self.held.append(event)
        cut_short = _bar(event).end > event.emit_ts + _MAX_LEAD  # By the end of the input: there is no end to wait for.
        if cut_short or len(self.held) >= MAX_HISTORY or self._until >= _bar(self.held[0]).end:
            return self._release(now)
        if len(self.held) == 1:
            self.deadline = max(now, _bar(event).end)  # Where the venue's clock is ahead, it has not ended by ours.
        return []

    def on_history(self, bars: Sequence[Bar], now: int) -> list[Joined]:
        if self._released:
            return []
        if not self.held:
            joined: list[Joined] = [*self._accept(bars, now, self.wanted(now))]
            self._plan(now)
            return joined
        seam = _bar(self.held[0]).end
        joined = [*self._accept(bars, min(now, seam), self.wanted(now))]
        if self._until >= seam or now >= seam + self._patience:
            return joined + self._release(now)
        self.deadline = self._next_try(seam, now)
        return joined

    @property
    def _until(self) -> int:
        return self._last.end if self._last else -NEVER

    def _accept(self, bars: Sequence[Bar], horizon: int, most: int) -> list[Bar]:
        """The new ones that had closed by `horizon`. Whatever a source says, no bar comes from the future."""
        previous, fresh = self._last, []
        for bar in sorted(bars, key=lambda bar: bar.start):
            if bar.closed and bar.start >= self._until and bar.end <= horizon:
                fresh.append(bar)
                self._last = bar
        if not (self._empty_bars and fresh):
            return fresh
        since = min((slot.start for slot in self._grid.last(most, self._until)), default=NEVER)
        filled = with_empty_bars([previous, *fresh] if previous else fresh, self._grid, since)
        return [bar for bar in filled if bar is not previous]

    def _plan(self, now: int) -> None:
        self._checkpoints = [end for end in self._checkpoints if self._until < end and now < end + self._patience]
        self.deadline = self._next_try(self._checkpoints[0], now) if self._checkpoints else NEVER

    def _next_try(self, end: int, now: int) -> int:
        """The pauses double."""
        return end if now < end else min(now + max(now - end, _FIRST_RETRY), end + self._patience)

    def _release(self, now: int) -> list[Joined]:
        held, first = self.held, _bar(self.held[0])
        self._released, self.held, self.deadline = True, [], NEVER
        notices: list[Joined] = []
        if self._last and (gap := gap_between(self._until, first.start, self._grid)):
            span = f"from {format_time(gap.start)} to {format_time(gap.end)}"
            notices.append(_hole(f"the history has no {self._grid.name} bars {span}", gap.missing, now))
        if self._until <= first.start < self._heard_from:
            lack = f"the {self._grid.name} bar of {format_time(first.start)} lacks any trades before the subscription"
            notices.append(_hole(f"{lack}, and the history does not have it", 0, now))
        return notices + self._unless_repeated(held)

    def _unless_repeated(self, events: list[Event]) -> list[Joined]:
        """A delayed feed can be many bars behind the history."""
        self.done = _bar(events[-1]).end >= self._until
        return [event for event in events if _bar(event).start >= self._until]


def _bar(event: Event) -> Bar:
    assert isinstance(event.payload, Bar)
    return event.payload


def _hole(description: str, count: int, now: int) -> Integrity:
    return Integrity(IntegrityKind.SEQUENCE_GAP, EventType.BAR, description, count=count, timestamp=now)
