"""A consumer's report numbers, each of which means one report for ever.

While the journal cannot be written, reports still go out, and the next run cannot know how many did. So numbers are
reserved in the journal ahead of use, and the next run numbers on from the end of the reservation. It need not if the
last run gave the unused ones back as it stopped, or left its `SavedMark`.
"""

import os
from bisect import bisect_right
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import attrs

BLOCK = 1_000_000
_NOTE = "report numbers of "


@attrs.define
class Numbers:
    """`used` is the highest number that any run may have given out. `reserved` is the highest that this run may."""

    used: int = 0
    reserved: int = 0
    reserved_on_disk: int = 0
    undelivered: deque[int] = attrs.Factory(deque)

    def take(self) -> int:
        self.used += 1
        self.undelivered.append(self.used)
        return self.used

    def extend(self) -> bool:
        """Keeps at least a block in hand, and says whether there is a new reservation to save."""
        if is_short := self.reserved - self.used < BLOCK:
            self.reserved = (self.used // BLOCK + 2) * BLOCK
        return is_short

    def deliver(self, number: int) -> None:
        for _ in range(bisect_right(self.undelivered, number)):
            self.undelivered.popleft()


class Reservation(NamedTuple):
    """The numbers after `start` and up to `end` belong to the run that saved it."""

    start: int
    end: int

    def as_note(self, consumer_id: str) -> tuple[str, str]:
        return _NOTE + consumer_id, f"{self.start} {self.end}"


def reservations(notes: Mapping[str, str]) -> dict[str, Reservation]:
    """By consumer id, from the journal's notes."""
    own = {name.removeprefix(_NOTE): text for name, text in notes.items() if name.startswith(_NOTE)}
    return {consumer_id: Reservation(*map(int, text.split())) for consumer_id, text in own.items()}


class SavedMark:
    """An empty file beside the journal, which is there while every report given out is saved.

    A file can be removed from a full disk, so after a crash this tells whether any reserved number was used.
    """

    def __init__(self, journal: str | None) -> None:
        self._path = None if journal is None else Path(f"{os.path.realpath(journal)}-saved")
        self.is_set = self._path is not None and self._path.exists()

    def set(self) -> None:
        """If that fails, a crash costs only a skip."""
        if not self.is_set:
            with suppress(OSError):
                if self._path:
                    self._path.touch()
                self.is_set = True

    def clear(self) -> bool:
        """Whether it is surely gone."""
        if self._path and self.is_set:
            try:
                self._path.unlink(missing_ok=True)
            except OSError:
                return False
            with suppress(OSError):  # Not every system can sync a folder.
                folder = os.open(self._path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)
        self.is_set = False
        return True
