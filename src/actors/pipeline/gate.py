"""The ordering stage in a provider's own task. Clean streams pass here; the others go on to their buffer actors."""

from collections import OrderedDict
from collections.abc import Callable, Mapping
from typing import Protocol

from msgspec import Struct

from actors.kernel.times import MINUTE, NEVER
from actors.model.books import DepthIntegrity
from actors.model.events import EventType
from actors.model.updates import Numbering, Renumbered, Update
from actors.pipeline.sequencer import GapLimits, Sequencer, StreamName
from actors.pipeline.telemetry import Telemetry

DEDUPLICATION_WINDOW = 5 * MINUTE
MAX_REMEMBERED_IDS = 500_000


class Stream(Protocol):
    deadline: int  # Below NEVER when the update just offered is in a buffer's hands, or needs one.

    def offer(self, update: Update, now: int, out: list[Update]) -> None: ...
    def on_frozen(self, now: int, out: list[Update]) -> None: ...


class RecentIds:
    """The ids that one provider has sent lately."""

    def __init__(self) -> None:
        self._seen: OrderedDict[tuple[StreamName, str], int] = OrderedDict()

    def is_repeat(self, stream: StreamName, unique_id: str, now: int) -> bool:
        seen = self._seen
        while seen and (len(seen) >= MAX_REMEMBERED_IDS or next(iter(seen.values())) < now - DEDUPLICATION_WINDOW):
            seen.popitem(last=False)
        if (stream, unique_id) in seen:
            return True
        seen[stream, unique_id] = now
        return False


class Arrivals(Struct):
    """Numbers a stream that has no numbers of its own."""

    name: StreamName
    telemetry: Telemetry
    recent: RecentIds
    deadline: int = NEVER
    _count: int = 0

    def offer(self, update: Update, now: int, out: list[Update]) -> None:
        payload = update.payload
        if update.unique_id and self.recent.is_repeat(self.name, update.unique_id, self._arrival(update, now)):
            self.name.report_dropped(self.telemetry, update, "repeat")
        elif type(payload) is DepthIntegrity:
            out.append(update)
        elif type(payload) is not Renumbered:
            self._count += 1
            out.append(
                Update(update.type, update.symbol, payload, update.ingest_ts, self._count, None, None, update.rules)
            )

    def on_frozen(self, now: int, out: list[Update]) -> None:
        pass

    def _arrival(self, update: Update, now: int) -> int:
        """A batched replay runs ahead of the clock."""
        return max(now, self.telemetry.clock.stamped_at(update.ingest_ts))


class Relayed:
    """A stream that another runtime has put in order. Its numbers stay as they are."""

    deadline = NEVER

    def offer(self, update: Update, now: int, out: list[Update]) -> None:
        out.append(update)

    def on_frozen(self, now: int, out: list[Update]) -> None:
        pass


class Gate:
    def __init__(
        self,
        provider: str,
        numbering: Mapping[EventType, Numbering],
        first_seq: int | None,
        gap_limits: GapLimits,
        telemetry: Telemetry,
        hand_over: Callable[[Sequencer], Stream],
    ) -> None:
        self.provider, self.numbering, self.first_seq = provider, numbering, first_seq
        self.gap_limits, self.telemetry = gap_limits, telemetry
        self.hand_over = hand_over  # Gives the sequencer to a new buffer actor, and returns its door.
        self.relayed = False
        self._streams: dict[EventType, dict[str, Stream]] = {kind: {} for kind in EventType}
        self._resumed: set[tuple[str, EventType]] = set()
        self._recent = RecentIds()
        books = self._streams[EventType.BOOK_UPDATE]
        self._streams[EventType.BOOK_SNAPSHOT] = self._streams[EventType.DEPTH_INTEGRITY] = books

    def admit(self, updates: list[Update], now: int, out: list[Update], pause: bool = False) -> int:
        """Appends what passes to `out`, and says how many it took: all, unless it may `pause` after one is diverted."""
        streams = self._streams
        for update in updates:
            try:
                stream = streams[update.type][update.symbol]
            except KeyError:
                stream = self._open(update)
            stream.offer(update, now, out)
            if stream.deadline != NEVER:
                if isinstance(stream, Sequencer):
                    streams[update.type][update.symbol] = self.hand_over(stream)
                if pause:
                    return next(index for index, other in enumerate(updates, 1) if other is update)
        return len(updates)

    def on_frozen(self, symbol: str, now: int, out: list[Update]) -> None:
        if (stream := self._streams[EventType.BOOK_UPDATE].get(symbol)) is not None:
            stream.on_frozen(now, out)

    def forget(self, symbol: str, kind: EventType) -> None:
        """Our own count of an unnumbered stream carries on. A provider's numbers could resume anywhere."""
        if not isinstance(self._streams[kind].get(symbol), Arrivals | None):
            del self._streams[kind][symbol]
            self._resumed.add((symbol, kind))

    def symbols(self, kind: EventType) -> list[str]:
        return list(self._streams[kind])

    def _open(self, update: Update) -> Stream:
        kind = EventType.BOOK_UPDATE if update.type is EventType.DEPTH_INTEGRITY else update.type.stream
        name = StreamName(self.provider, update.symbol, kind)
        numbering = self.numbering.get(kind, Numbering.NONE)
        stream: Stream
        if self.relayed:
            stream = Relayed()
        elif numbering is Numbering.NONE:
            stream = Arrivals(name, self.telemetry, self._recent)
        else:
            contiguous = numbering is Numbering.CONTIGUOUS
            first_seq = None if (update.symbol, kind) in self._resumed else self.first_seq
            stream = Sequencer(name, self.telemetry, self.gap_limits, contiguous=contiguous, first_seq=first_seq)
        self._streams[kind][update.symbol] = stream
        return stream
