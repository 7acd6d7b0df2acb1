"""What a replay delivered, in a few tables."""

from collections import Counter
from operator import attrgetter

from rich.console import Console
from rich.table import Table

from actors.cli.output import table, text
from actors.cli.wording import level
from actors.kernel.times import SECOND, format_time
from actors.model.books import BookSnapshot, BookUpdate
from actors.model.events import Event, EventType
from actors.model.telemetry import Metrics
from actors.pipeline.folding import fragments

_BOOK_NEWS = frozenset({EventType.BOOK_SNAPSHOT, EventType.BOOK_UPDATE, EventType.DEPTH_INTEGRITY})
_STREAM = attrgetter("provider", "symbol", "type")
_COUNTED_AT_ONCE = 50  # A merged replay gives them one at a time.


class Summary:
    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str, EventType]] = Counter()
        self._books: dict[tuple[str, str], Event] = {}
        self._first: Event | None = None
        self._last: Event | None = None
        self._uncounted: list[Event] = []

    def add(self, events: list[Event]) -> None:
        self._uncounted += events
        if len(self._uncounted) >= _COUNTED_AT_ONCE:
            self._count()

    def _count(self) -> None:
        events, self._uncounted = self._uncounted, []
        self._counts.update(map(_STREAM, events))
        self._first, self._last = self._first or events[0], events[-1]
        for event in [event for event in events if event.type in _BOOK_NEWS]:
            for part in fragments(event):
                self._books[part.provider, part.symbol] = part

    def show(self, out: Console, metrics: Metrics) -> None:
        if self._uncounted:
            self._count()
        streams = table("provider", "symbol", "type", ">events", title="Events by stream")
        for stream, count in sorted(self._counts.items()):
            streams.add_row(*map(text, stream), f"{count:,}")
        out.print(streams)
        if self._books:
            out.print(self._tops())
        if self._first and self._last:
            start, seconds = self._first.ingest_ts, (self._last.ingest_ts - self._first.ingest_ts) / SECOND
            out.print(f"{self._counts.total():,} events in {seconds:,.1f} s from {format_time(start - start % SECOND)}")
        troubles = {
            "gaps": metrics.sequence_gaps_total,
            "resyncs": metrics.book_resyncs_total,
            "late or repeated": metrics.late_events_total,
            "undecodable frames": metrics.undecodable_frames_total,
        }
        line = ", ".join(f"{name} {counts.total():,}" for name, counts in troubles.items())
        out.print(text(line, "yellow" if any(troubles.values()) else "green"))
        if metrics.merge_windows_opened:
            out.print(
                f"merge windows {metrics.merge_windows_closed:,}, suppressed {metrics.suppressed_partials_total:,}"
            )

    def _tops(self) -> Table:
        tops = table("provider", "symbol", ">best bid", ">best ask", title="Final top of book")
        for (provider, symbol), event in sorted(self._books.items()):
            book = event.payload
            best = (
                (level(book.best_bid), level(book.best_ask))
                if isinstance(book, BookSnapshot | BookUpdate)
                else ("frozen",) * 2
            )
            tops.add_row(text(provider), text(symbol), *best)
        return tops
