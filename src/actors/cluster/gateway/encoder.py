"""Turns one symbol's events into the entries of its stream, and says where the stream may be cut."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import compress, groupby
from operator import attrgetter
from typing import NamedTuple

from actors.cluster.batches import KEYFRAME, Batch, Tallies, encode_batch, encode_keyframe, is_later_notice, tallied
from actors.cluster.codec import BODY
from actors.cluster.state import STATE_TYPES, State
from actors.model.events import Event, EventType

MAX_BATCH = 500
_KEYFRAME_EVERY = 4_000  # Events. A book with more levels waits for as many, so keyframes never outweigh the rest.
_TYPE = attrgetter("type")


class Draft(NamedTuple):
    """An entry that Redis has not confirmed. Sending it twice is harmless, as readers go by its position."""

    position: int
    fields: tuple[bytes, ...]
    is_empty: bool

    @property
    def has_keyframe(self) -> bool:
        return len(self.fields) > 2


class StreamEncoder:
    """It carries on the tallies of the stream's `last` batch. Cuts fall at keyframes, and leave `cap` events."""

    def __init__(self, run: str, cap: int, last: Batch | None = None, state: State | None = None) -> None:
        self._run, self._origin, self._cap = run, last.origin if last else run, cap
        self._tallies: Tallies = last.after if last else {}
        self._position = last.position + len(last.updates) if last else 0
        self._state = state or State()
        self._keyframe_at = self._keyframe_by = 0  # The positions from which the next is due, and overdue.
        self._keyframes: deque[tuple[int, bytes]] = deque()  # Their positions and entry ids.

    def write(self, events: Sequence[Event]) -> list[Draft]:
        """The state is cheapest to settle after the last event, so a keyframe that can wait opens the next write."""
        drafts: list[Draft] = []
        for batch in _batches(events, min(MAX_BATCH, self._cap)):
            is_due = self._position >= (self._keyframe_by if drafts else self._keyframe_at)
            drafts.append(self._draft(batch, with_keyframe=is_due))
        if self._position >= self._keyframe_at or self._state.has_many_changes:
            self._state.settle()
        return drafts

    def keyframe(self) -> Draft:
        """One out of turn, for when Redis may have lost the last."""
        return self._draft((), with_keyframe=True)

    def confirm(self, draft: Draft, entry_id: bytes) -> bytes | None:
        """Gives the id of the entry that the stream should now start with, if that has changed."""
        if draft.has_keyframe:
            self._keyframes.append((draft.position, entry_id))
        start = None
        while self._keyframes and self._keyframes[0][0] <= draft.position - self._cap:
            start = self._keyframes.popleft()[1]
        return start

    def _draft(self, events: Sequence[Event], *, with_keyframe: bool) -> Draft:
        fields: tuple[bytes, ...] = (BODY, encode_batch(self._run, self._origin, self._tallies, events))
        position, state, kinds = self._position, self._state, list(map(_TYPE, events))
        if with_keyframe:
            fields += (KEYFRAME, encode_keyframe(state.events()))
            self._keyframe_by = position + self._cap // 4 + 1
            self._keyframe_at = min(position + max(_KEYFRAME_EVERY, state.levels), self._keyframe_by)
        for event in compress(events, map(STATE_TYPES.__contains__, kinds)):
            state.add(event)
        self._tallies = tallied(self._tallies, kinds, lambda index: events[index].seq_provider)
        self._position += len(events)
        return Draft(position, fields, not events)


def _batches(events: Sequence[Event], size: int) -> Iterator[Sequence[Event]]:
    """Notices that an older reader must skip get entries of their own, so that it loses nothing else."""
    has_notices = EventType.INTEGRITY in map(_TYPE, events)
    for run in [list(each) for _, each in groupby(events, is_later_notice)] if has_notices else [events]:
        for start in range(0, len(run), size):
            yield run[start : start + size]
