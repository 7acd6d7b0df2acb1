"""Puts one numbered stream in order. docs/guarantees.md states the rules; this is their only implementation.

It is told the monotonic time, and its `deadline` is on that clock.
"""

from collections import deque
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace
from sortedcontainers import SortedDict

from actors.kernel.times import MILLISECOND, NEVER, SECOND
from actors.model.books import DepthIntegrity, replaces_book
from actors.model.events import EventType
from actors.model.payloads import Integrity, IntegrityKind
from actors.model.telemetry import TelemetryType
from actors.model.updates import Renumbered, Update, first_number
from actors.pipeline.telemetry import Telemetry

_REMEMBERED_GAPS = 256
# A slow stream would take hours to make a long run, so a short one counts if it has lasted.
_SLOW_RUN_LENGTH, _SLOW_RUN_TIME = 10, 30 * SECOND


class GapLimits(Struct, frozen=True):
    """How long, and with how many events held, a stream waits for a gap to fill."""

    max_wait: int = 150 * MILLISECOND
    max_held: int = 200


class StreamName(Struct, frozen=True):
    provider: str
    symbol: str
    type: EventType

    def __str__(self) -> str:
        return f"{self.provider}:{self.symbol}:{self.type}"

    def report_dropped(self, telemetry: Telemetry, update: Update, reason: str) -> None:
        telemetry.metrics.late_events_total[self.provider] += 1
        telemetry.emit(
            TelemetryType.LATE_EVENT_DROPPED,
            f"{self.provider}:{self.symbol}:{update.type}:{update.ingest_ts}:{update.seq}",
            provider=self.provider,
            symbol=self.symbol,
            stream=str(self.type),
            seq=update.seq,
            reason=reason,
        )


class _Held(Struct):
    update: Update
    since: int
    last_then: int


class _Run(Struct):
    """Dropped events in a row whose numbers rise."""

    since: int
    seq: int
    length: int = 1


class Sequencer:
    def __init__(
        self, name: StreamName, telemetry: Telemetry, gap_limits: GapLimits, *, contiguous: bool, first_seq: int | None
    ) -> None:
        self.name = name
        self.deadline = NEVER
        self._telemetry = telemetry
        self._gap_limits = gap_limits
        self._contiguous = contiguous
        self._is_book = name.type is EventType.BOOK_UPDATE
        self._before_first = None if first_seq is None else first_seq - 1
        self._last = self._before_first
        self._latest: Update | None = None
        self._held: SortedDict[int, _Held] | None = None  # Made on demand: most streams never need one.
        self._missing: deque[range] | None = None
        self._run: _Run | None = None
        self._needs_snapshot = self._is_book

    def __len__(self) -> int:
        return len(self._held or ())

    def offer(self, update: Update, now: int, out: list[Update]) -> None:
        seq, last = update.seq, self._last
        if (
            seq is not None
            and last is not None
            and seq > last
            and (not self._contiguous or (update.first_seq or seq) <= last + 1)
            and not (self._held or self._needs_snapshot or update.rules)
        ):
            self._last, self._latest, self._run = seq, update, None
            out.append(update)
        else:
            now = max(now, self._telemetry.clock.stamped_at(update.ingest_ts))
            if now > self.deadline:
                self.expire(now, out)
            self._offer_unusual(update, now, out)
            self.expire(now, out)

    def on_frozen(self, now: int, out: list[Update]) -> None:
        """The stream's book has failed a check, so any snapshot ahead may set the baseline."""
        self._needs_snapshot = True
        self.expire(now, out)

    def expire(self, now: int, out: list[Update], *, flush: bool = False) -> None:
        """Releases what is in order, and gives up on each gap that has been waited for enough."""
        while held := self._held:
            assert self._last is not None
            head = held.peekitem(0)[1]
            if first_number(head.update) <= self._last + 1:
                self._release(held.popitem(0)[1].update, out)
                continue
            oldest = min(held.values(), key=attrgetter("since"))
            if snapshot := self._held_snapshot():
                self._last = first_number(snapshot) - 1
            elif (
                not flush and now - oldest.since < self._gap_limits.max_wait and len(held) <= self._gap_limits.max_held
            ):
                self.deadline = oldest.since + self._gap_limits.max_wait
                return
            elif self._is_stray(oldest):
                self._drop(held.pop(oldest.update.seq or 0).update, "far ahead of its stream", out, tell=True)
            else:
                self._declare_gap(range(self._last + 1, first_number(head.update)), head.update, out)
        self.deadline = NEVER

    def _offer_unusual(self, update: Update, now: int, out: list[Update]) -> None:
        if isinstance(update.payload, Renumbered):
            self.expire(now, out, flush=True)
            self._renumber(self._before_first, update, out)
        elif isinstance(update.payload, DepthIntegrity):
            self._needs_snapshot = True
            out.append(update)
        elif update.rules and update.rules.fetched:
            out.append(update)  # The assembler lines it up with the updates.
            self._needs_snapshot = False
        elif (seq := update.seq) is None:
            self._release(replace(update, seq=(self._last or 0) + 1), out)
        elif self._last is None or (seq > self._last and not self._contiguous):
            self._release(update, out)
        elif seq <= self._last:
            self._offer_old(update, seq, now, out)
        elif first_number(update) <= self._last + 1:
            self._release(update, out)
        elif self._held and seq in self._held:
            self._drop(update, "repeat", out, tell=False)
        else:
            self._held = self._held or SortedDict()
            self._held[seq] = _Held(update, now, self._last)

    def _offer_old(self, update: Update, seq: int, now: int, out: list[Update]) -> None:
        if self._ends_long_run(update, seq, now):
            self.expire(now, out, flush=True)
            description = f"the numbering restarted: {seq} follows {self._last}"
            dropped = self._run.length - 1 if self._run else 0
            self._tell(Integrity(IntegrityKind.SEQUENCE_RESET, self.name.type, description, count=dropped), update, out)
            self._renumber(None, update, out)
            self._release(update, out)
        elif self._needs_snapshot and replaces_book(update.payload) and (self._contiguous or seq == self._last):
            out.append(update)  # It restates the last number, or the assembler may have the updates that follow it.
        elif any(seq in gap for gap in self._missing or ()):
            self._drop(update, "already declared missing", out, tell=True)
        else:
            self._drop(update, "repeat", out, tell=False)

    def _ends_long_run(self, update: Update, seq: int, now: int) -> bool:
        time, latest = _venue_time(update), _venue_time(self._latest)
        if time is not None and latest is not None and time < latest and not self._run:
            return False  # History sent again, as after a reconnect. A new numbering would bring new times.
        if self._run is None or seq < self._run.seq:
            self._run = _Run(now, seq)
        elif seq > self._run.seq:
            self._run.seq = seq
            self._run.length += 1
        is_slow_run = self._run.length >= _SLOW_RUN_LENGTH and now - self._run.since >= _SLOW_RUN_TIME
        return is_slow_run or self._run.length > self._gap_limits.max_held

    def _release(self, update: Update, out: list[Update]) -> None:
        if self._last is not None and (update.seq or 0) <= self._last:
            self._drop(update, "superseded", out, tell=False)
            return
        self._last, self._latest, self._run = update.seq, update, None
        self._needs_snapshot = self._needs_snapshot and not replaces_book(update.payload)
        out.append(update)

    def _renumber(self, last: int | None, cause: Update, out: list[Update]) -> None:
        self._last, self._latest, self._missing, self._run = last, None, None, None
        self._needs_snapshot = self._is_book
        if self._is_book:
            out.append(Update(self.name.type, self.name.symbol, Renumbered(), cause.ingest_ts))

    def _held_snapshot(self) -> Update | None:
        if not (self._needs_snapshot and self._held):
            return None
        return next((held.update for held in self._held.values() if replaces_book(held.update.payload)), None)

    def _is_stray(self, oldest: _Held) -> bool:
        """Alone and far ahead, while the stream carried on without it."""
        assert self._held is not None
        assert self._last is not None
        seq, reach = oldest.update.seq or 0, self._gap_limits.max_held
        is_alone = list(self._held.irange(seq - reach, seq + reach)) == [seq]
        return is_alone and self._last > oldest.last_then and first_number(oldest.update) - oldest.last_then > reach

    def _declare_gap(self, gap: range, after: Update, out: list[Update]) -> None:
        self._last = gap.stop - 1
        self._missing = self._missing or deque(maxlen=_REMEMBERED_GAPS)
        self._missing.append(gap)
        name, first, last = self.name, gap.start, gap.stop - 1
        self._telemetry.metrics.sequence_gaps_total[name.provider] += 1
        place = {"provider": name.provider, "symbol": name.symbol, "stream": str(name.type)}
        self._telemetry.emit(TelemetryType.SEQUENCE_GAP, None, **place, first_missing=first, last_missing=last)
        if self._is_book:
            self._needs_snapshot = True  # The assembler sees the hole and freezes.
        else:
            description = f"{first} is missing" if first == last else f"{first} to {last} are missing"
            missed = Integrity(IntegrityKind.SEQUENCE_GAP, name.type, description, first, last, last - first + 1)
            self._tell(missed, after, out)

    def _drop(self, update: Update, reason: str, out: list[Update], *, tell: bool) -> None:
        self.name.report_dropped(self._telemetry, update, reason)
        if tell:
            description = f"{update.seq} was dropped: {reason}"
            self._tell(Integrity(IntegrityKind.OUT_OF_ORDER, self.name.type, description, count=1), update, out)

    def _tell(self, integrity: Integrity, cause: Update, out: list[Update]) -> None:
        """Timed by its cause and not by the clock, so that a recording replays to the same notice."""
        time = cause.ingest_ts
        out.append(Update(EventType.INTEGRITY, self.name.symbol, replace(integrity, timestamp=time), time))


def _venue_time(update: Update | None) -> int | None:
    return getattr(update.payload, "timestamp", None) if update else None
