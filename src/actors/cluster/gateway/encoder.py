"""Turns one symbol's events into the entries of its stream, and says where the stream may be cut."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import compress, pairwise
from typing import NamedTuple

from actors.cluster.batches import KEYFRAME, Batch, Tallies, encode_batch, encode_keyframe, is_later_notice, tallied
from actors.cluster.codec import BODY
from actors.cluster.state import STATE_TYPES, State
from actors.model.events import Event, EventType

MAX_BATCH = 500
_KEYFRAME_EVERY = 4_000  # Events. A book with more levels waits for as many, so keyframes never outweigh the rest.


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
        kinds, size = [event.type for event in events], min(MAX_BATCH, self._cap)
        for part in _parts(events, size, has_notices=EventType.INTEGRITY in set(kinds)):
            is_due = self._position >= (self._keyframe_by if drafts else self._keyframe_at)
            drafts.append(self._draft(events[part], kinds[part], with_keyframe=is_due))
        if self._position >= self._keyframe_at or self._state.has_many_changes:
            self._state.settle()
        return drafts

    def keyframe(self) -> Draft:
        """One out of turn, for when Redis may have lost the last."""
        return self._draft((), [], with_keyframe=True)

    def confirm(self, draft: Draft, entry_id: bytes) -> bytes | None:
        """Gives the id of the entry that the stream should now start with, if that has changed."""
        if draft.has_keyframe:
            self._keyframes.append((draft.position, entry_id))
        start = None
        while self._keyframes and self._keyframes[0][0] <= draft.position - self._cap:
            start = self._keyframes.popleft()[1]
        return start

    def _draft(self, events: Sequence[Event], kinds: list[EventType], *, with_keyframe: bool) -> Draft:
        fields: tuple[bytes, ...] = (BODY, encode_batch(self._run, self._origin, self._tallies, events))
        position, state = self._position, self._state
        if with_keyframe:
            fields += (KEYFRAME, encode_keyframe(state.events()))
            self._keyframe_by = position + self._cap // 4 + 1
            self._keyframe_at = min(position + max(_KEYFRAME_EVERY, state.levels), self._keyframe_by)
        for event in compress(events, map(STATE_TYPES.__contains__, kinds)):
            state.add(event)
        self._tallies = tallied(self._tallies, kinds, lambda index: events[index].seq_provider)
        self._position += len(events)
        return Draft(position, fields, not events)


def _parts(events: Sequence[Event], size: int, *, has_notices: bool) -> Iterator[slice]:
    """One for each entry. A notice that an older reader must skip gets its own, so that nothing else is lost."""
    cuts = [0, len(events)]
    if has_notices:
        cuts[1:1] = [cut for index, event in enumerate(events) if is_later_notice(event) for cut in (index, index + 1)]
    for first, end in pairwise(cuts):
        for start in range(first, end, size):
            yield slice(start, min(start + size, end))
