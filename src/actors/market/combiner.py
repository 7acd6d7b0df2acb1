"""Builds bars from a recording's shorter bars, as they come."""

from collections.abc import Callable
from functools import cached_property

from msgspec.structs import replace

from actors.kernel.times import DAY, NEVER
from actors.market.grid import BarGrid, Slot
from actors.market.series import combine
from actors.market.tally import empty_bar
from actors.model.payloads import Bar, Trade, bar_size_name

_MOST_PIECES = 1_000  # Before they are folded into one.


class BarCombiner:
    """Takes the pieces that are `piece_length` long, each at its end. At their own length they pass as they are.

    A longer bar comes with its last piece, or just after its end if that piece is missing. A piece that straddles two
    bars counts in the later, so that nothing comes early, and makes it `partial`.
    """

    def __init__(self, find_grid: Callable[[], BarGrid], piece_length: int, *, empty_bars: bool = False) -> None:
        self.deadline = NEVER
        self._find_grid, self._empty_bars = find_grid, empty_bars
        self._piece_length, self._piece_size = piece_length, bar_size_name(piece_length)
        self._pieces: list[Bar] = []
        self._slot = Slot(0, 0)
        self._partial = False
        self._last: Bar | None = None  # That came out.
        self._until = -NEVER  # The end of the last piece.

    @cached_property
    def _grid(self) -> BarGrid:
        return self._find_grid()

    @cached_property
    def _only_passes(self) -> bool:
        return self._grid.length == self._piece_length and not self._empty_bars

    def on_bar(self, piece: Bar) -> list[Bar]:
        if piece.bar_size != self._piece_size or piece.end <= self._until:  # Two files may overlap.
            return []
        if self._only_passes:
            self._until = piece.end
            return [piece]
        is_first, self._until = self._until == -NEVER, piece.end
        if self._grid.length == self._piece_length:
            return self._send(piece)
        bars = []
        if not (self._pieces and piece.end <= self._slot.end):
            bars = self._close()
            slot = self._grid.slot(piece.start)
            if piece.end > slot.end:
                slot = self._grid.slot(piece.end - 1)
            if piece.end <= slot.start:  # The market is closed.
                return bars
            self._slot, self.deadline = slot, slot.end + 1
            is_a_day = self._piece_length % DAY == 0 and self._grid.schedule is not None
            self._partial = (is_first and piece.start > slot.start) or (piece.start < slot.start and not is_a_day)
        self._pieces.append(piece)
        if len(self._pieces) >= _MOST_PIECES:
            self._pieces = [combine(self._pieces, self._slot, self._grid.name)]
        return bars + self._close() if piece.end == self._slot.end else bars

    def on_trade(self, trade: Trade, time: int, now: int) -> list[Bar]:
        return []

    def on_gap(self) -> None:
        pass

    def on_interrupted(self, time: int, *, numbered: bool) -> None:
        pass

    def on_resumed(self, time: int) -> None:
        pass

    def expire(self, now: int) -> list[Bar]:
        if now < self.deadline:
            return []
        if self._pieces:
            return self._close()
        assert self._last is not None
        return self._send(empty_bar(self._grid.slot(self._last.end), self._last.close, self._grid.name))

    def finish(self) -> list[Bar]:
        """No more pieces will come, so the bar under way closes as it is."""
        self._partial = True
        bars = self._close()
        self.deadline = NEVER
        return bars

    def _close(self) -> list[Bar]:
        if not self._pieces:
            return []
        bar, self._pieces = combine(self._pieces, self._slot, self._grid.name), []
        return self._send(replace(bar, partial=True) if self._partial else bar)

    def _send(self, bar: Bar) -> list[Bar]:
        self._last, self.deadline = bar, NEVER
        if self._empty_bars and (following := self._grid.slot(bar.end)).start >= bar.end:
            self.deadline = min(following.end + 1, NEVER)
        return [bar]
