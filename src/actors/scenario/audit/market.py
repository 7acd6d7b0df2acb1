"""Checks the market data that each consumer read against what the providers really sent."""

from collections import defaultdict

from actors.model.books import BookSnapshot, BookUpdate, DepthChange
from actors.model.events import Event, EventType
from actors.model.payloads import Trade
from actors.model.telemetry import TelemetryEvent, TelemetryType
from actors.model.updates import Numbering, Renumbered, Update
from actors.scenario.invariants import (
    InvariantError,
    NaiveBook,
    check_merges,
    check_no_silent_gaps,
    check_ordering,
)
from actors.scenario.invariants.books import check_top, followed_books, shown
from actors.scenario.invariants.streams import is_whole_book, label, missing_trades
from actors.scenario.process import Process
from actors.scenario.scripted import Recorded

_Stream = tuple[str, str, EventType]


class MarketAudit:
    """Of one process's market data."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self._sent: defaultdict[_Stream, list[Update]] = defaultdict(list)
        for name, provider in process.providers.items():
            for update in provider.sent:
                self._sent[name, update.symbol, update.type.stream].append(update)
        self._dropped = {
            tuple(line.item.metadata.get(key) for key in ("provider", "symbol", "stream", "seq"))
            for line in process.lines
            if isinstance(line.item, TelemetryEvent) and line.item.type is TelemetryType.LATE_EVENT_DROPPED
        }
        self._renumbered = {stream for stream, sent in self._sent.items() if self._may_restart(stream, sent)}

    def check(self, consumer: str) -> None:
        events = [
            each.item for each in self._process.lines if each.consumer == consumer and isinstance(each.item, Event)
        ]
        # A roll moves a consumer from one contract's numbers to another's.
        if not any(event.type is EventType.ROLL for event in events):
            check_ordering(event for event in events if self._is_judged(event))
            self._check_trades(consumer, events)
        check_merges(events)
        self._check_books(events)

    def _may_restart(self, stream: _Stream, sent: list[Update]) -> bool:
        traits = self._process.providers[stream[0]].traits
        return traits.numbers_restart or any(isinstance(update.payload, Renumbered) for update in sent)

    def _is_judged(self, event: Event) -> bool:
        streams = [(name, event.symbol, event.type.stream) for name in event.provider.split("+")]
        is_notice = event.type is EventType.INTEGRITY
        return is_notice or all(stream in self._sent and stream not in self._renumbered for stream in streams)

    def _numbering(self, stream: _Stream) -> Numbering:
        return self._process.providers[stream[0]].traits.numbering.get(stream[2], Numbering.NONE)

    def _check_trades(self, name: str, events: list[Event]) -> None:
        log = self._process.logs[name]
        by_stream: defaultdict[_Stream, list[Event]] = defaultdict(list)
        for event in events:
            by_stream[event.provider, event.symbol, EventType.TRADE].append(event)
        for stream, sent in self._sent.items():
            if stream[2] is not EventType.TRADE or stream in self._renumbered:
                continue
            read, numbering = by_stream[stream], self._numbering(stream)
            if numbering is not Numbering.NONE:
                _check_genuine(read, sent)
            if log.unsubscribed:
                continue
            if numbering is not Numbering.INCREASING and not any(update.first_seq for update in sent):
                check_no_silent_gaps(read)
            if numbering is not Numbering.NONE and log.read_everything and (since := log.follows_since(*stream)):
                sent_at = self._process.providers[stream[0]].sent_at
                self._check_accounted_for(stream, read, [update for update in sent if sent_at[id(update)] > since])

    def _check_accounted_for(self, stream: _Stream, read: list[Event], sent: list[Update]) -> None:
        known = {event.seq_provider for event in read if event.type is EventType.TRADE}
        named = list(filter(None, map(missing_trades, read)))
        for seq in (update.seq for update in sent if update.seq is not None):
            if seq not in known and (*stream, seq) not in self._dropped and not any(seq in gap for gap in named):
                raise InvariantError("no trade is lost in silence", f"{' '.join(stream)} {seq} was sent and never came")

    def _check_books(self, events: list[Event]) -> None:
        originals: dict[int, _VenueBook | None] = {}  # One for each of the consumer's copies.
        copies = []  # Kept, so that their ids stay their own.
        for event, book in followed_books(events):
            provider = self._process.providers[event.provider]
            check_top(event, book, may_cross=provider.traits.book.may_cross or isinstance(provider, Recorded))
            if id(book) not in originals:
                copies.append(book)
                originals[id(book)] = self._venue_book((event.provider, event.symbol, EventType.BOOK_UPDATE))
            if original := originals[id(book)]:
                original.check(event, book)

    def _venue_book(self, stream: _Stream) -> "_VenueBook | None":
        """None where the numbers do not say what the book was."""
        provider = self._process.providers[stream[0]]
        if self._numbering(stream) is not Numbering.CONTIGUOUS or isinstance(provider, Recorded):
            return None
        changes: dict[int, BookSnapshot | BookUpdate] = {}
        for update in self._sent.get(stream, ()):
            if update.first_seq or isinstance(update.payload, DepthChange):
                return None
            if update.seq is not None and isinstance(payload := update.payload, BookSnapshot | BookUpdate):
                first = changes.setdefault(update.seq, payload)
                if first is not payload and _effect(first) != _effect(payload):
                    return None
        return _VenueBook(changes) if changes else None


class _VenueBook:
    """The book by the provider's own numbers, however its messages arrived."""

    def __init__(self, changes: dict[int, BookSnapshot | BookUpdate]) -> None:
        self._changes, self._book, self._seq = changes, NaiveBook(), -1

    def check(self, event: Event, copy: NaiveBook) -> None:
        seq, since = event.seq_provider, []
        while seq != self._seq:
            if (change := self._changes.get(seq)) is None:
                raise InvariantError("a book with a gap is frozen", f"{label(event)} came, though {seq} never did")
            since.append(change)
            if is_whole_book(change):
                break
            seq -= 1
        for change in reversed(since):
            self._book.apply(change)
        self._seq = event.seq_provider
        if (copy.bids, copy.asks) != (self._book.bids, self._book.asks):
            ours, theirs = ("; ".join(map(shown, book.ladders())) for book in (copy, self._book))
            raise InvariantError("a book is the venue's", f"after {label(event)} it has {ours}, not {theirs}")


def _effect(change: BookSnapshot | BookUpdate) -> tuple[object, ...]:
    return is_whole_book(change), change.bids, change.asks


def _check_genuine(read: list[Event], sent: list[Update]) -> None:
    real = {(each.seq, each.payload.price, each.payload.quantity) for each in sent if isinstance(each.payload, Trade)}
    is_numbered = all(update.seq is not None for update in sent)
    for event in read if is_numbered else ():
        if isinstance(trade := event.payload, Trade) and (event.seq_provider, trade.price, trade.quantity) not in real:
            raise InvariantError("trades are the venue's", f"{label(event)} was never sent")
