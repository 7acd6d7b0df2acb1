"""Order, gaps and merges."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from actors.model.books import BookSnapshot, BookUpdate, BookUpdateType
from actors.model.events import Event, EventType, Merged
from actors.model.payloads import Integrity, IntegrityKind, Trade

_ORDERED = (EventType.TRADE, EventType.BBO_QUOTE, EventType.TICKER, EventType.BOOK_UPDATE)


class InvariantError(AssertionError):
    """`rule` is the promise that was broken."""

    def __init__(self, rule: str, detail: str) -> None:
        super().__init__(f"{rule}: {detail}")
        self.rule, self.detail = rule, detail


class View(NamedTuple):
    """One way in which a consumer follows a provider's symbol: directly, or through a merge."""

    provider: str
    symbol: str
    merge: str = ""


def views(events: Iterable[Event]) -> Iterator[tuple[View, Event]]:
    """Each event, or each fragment of a merged one."""
    for event in events:
        merge = (event.merge_id or "").rsplit(":", 2)[0]  # Less the window's time and number.
        for part in event.payload.fragments if isinstance(event.payload, Merged) else (event,):
            yield View(part.provider, part.symbol, merge), part


def label(event: Event) -> str:
    return f"{event.provider} {event.symbol} {event.type} {event.seq_provider}"


def is_whole_book(payload: object) -> bool:
    return isinstance(payload, BookSnapshot) or (
        isinstance(payload, BookUpdate) and payload.update_type is BookUpdateType.FULL
    )


def check_ordering(events: Iterable[Event]) -> None:
    """The numbers of trades, quotes, tickers and book updates only rise, so none comes twice or out of order.

    A stream whose numbering restarted is not judged.
    """
    listed = list(events)
    restarted, last = _restarted(listed), dict[tuple[View, EventType], int]()
    for view, event in views(listed):
        stream = event.type.stream
        if stream not in _ORDERED or (view.provider, view.symbol, stream) in restarted:
            continue
        before = last.pop((view, stream), None)
        if is_whole_book(event.payload):
            continue
        if before is not None and event.seq_provider <= before:
            raise InvariantError("events come in order, and once", f"{label(event)} follows {before}")
        last[view, stream] = event.seq_provider


def check_no_silent_gaps(events: Iterable[Event]) -> None:
    """For trades numbered without holes: an `Integrity` event names each missing one before the next trade comes."""
    listed = list(events)
    restarted, last = _restarted(listed), dict[View, int]()
    named: defaultdict[View, list[range]] = defaultdict(list)
    for event in listed:
        view = View(event.provider, event.symbol)
        if missing := missing_trades(event):
            named[view].append(missing)
        elif isinstance(event.payload, Trade) and (view.provider, view.symbol, EventType.TRADE) not in restarted:
            expected = last.get(view, event.seq_provider - 1) + 1
            for gap in sorted(named[view], key=lambda gap: gap.start):
                expected = gap.stop if expected in gap else expected
            if expected < event.seq_provider:
                raise InvariantError(
                    "no trade is lost in silence", f"nothing tells of {expected} before {label(event)}"
                )
            last[view] = event.seq_provider
            named[view] = [gap for gap in named[view] if gap.stop > event.seq_provider]


def missing_trades(event: Event) -> range:
    """The numbers that an `Integrity` event gives up on."""
    match event.payload:
        case Integrity(stream=EventType.TRADE, first_missing=int(first), last_missing=int(last)):
            return range(first, last + 1)
    return range(0)


def check_merges(events: Iterable[Event]) -> None:
    """A merged event has a fragment from each of its providers, and no other."""
    for event in events:
        if isinstance(event.payload, Merged):
            present = sorted({part.provider for part in event.payload.fragments})
            if present != sorted(event.provider.split("+")):
                raise InvariantError("a merge is never partial", f"{label(event)} holds {', '.join(present) or 'none'}")


def _restarted(events: list[Event]) -> set[tuple[str, str, str]]:
    return {
        (event.provider, event.symbol, event.payload.stream)
        for event in events
        if isinstance(event.payload, Integrity) and event.payload.kind is IntegrityKind.SEQUENCE_RESET
    }
