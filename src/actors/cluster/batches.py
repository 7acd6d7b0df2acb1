"""Market data on the wire.

An entry of a symbol's stream is a batch of events. It says how many of each type came before it, so a reader knows
exactly what it has missed. Some entries also hold a keyframe: the book and the session as they stood before the batch.
"""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.msgpack import Decoder
from msgspec.structs import asdict, astuple, replace

from actors.cluster.codec import BODY, Count, MalformedError, Name, Time, pack, reading, unpack
from actors.kernel.decimals import plain
from actors.model.books import BookSnapshot, BookUpdate, BookUpdateType
from actors.model.codec import from_plain, to_plain
from actors.model.events import BOOK_TYPES, DERIVATIVE_TYPES, PAYLOAD_OF, Event, EventType
from actors.model.levels import Levels, LevelText
from actors.model.orders import Side
from actors.model.payloads import BboQuote, Integrity, Trade
from actors.model.updates import Update

KEYFRAME = b"k"

# Ladders, order flow, bars and rolls are not among them: each reader derives its own, with its own settings.
DATA_TYPES = BOOK_TYPES | {
    EventType.TRADE,
    EventType.BBO_QUOTE,
    EventType.TICKER,
    EventType.KLINE_SUMMARY,
    EventType.HISTORICAL_BAR,
    EventType.STATISTIC,
    *DERIVATIVE_TYPES,
}
CARRIED_TYPES = DATA_TYPES | {EventType.SESSION, EventType.INTEGRITY, EventType.DEPTH_INTEGRITY}

_QUOTE, _TRADE, _UPDATE = EventType.BBO_QUOTE, EventType.TRADE, EventType.BOOK_UPDATE
_SNAPSHOT = EventType.BOOK_SNAPSHOT
_LATER_KEYS = {EventType.DEPTH_INTEGRITY: ("venue", "stream_id")}
_FIRST_NOTICES = {"SequenceGap", "OutOfOrder", "SequenceReset", "Shed"}
_EXPONENT = re.compile(rb"E[+-][0-9]")


class Tally(NamedTuple):
    """Of one event type so far: how many, and the `seq_provider` of the first and the last."""

    events: Count
    first: Count
    last: Count


Tallies = dict[EventType, Tally]


class _Row(Struct, array_like=True, gc=False):
    seq: Count
    ingest_ts: Time


class _QuoteRow(_Row, tag=0):
    bid_price: Decimal | None
    bid_size: Decimal
    ask_price: Decimal | None
    ask_size: Decimal
    timestamp: Time | None
    venue: str | None
    stream_id: str | None


class _TradeRow(_Row, tag=1):
    price: Decimal
    quantity: Decimal
    side: Side
    trade_id: str | None
    timestamp: Time | None
    venue: str | None
    stream_id: str | None
    # The first release's row ends here, and its readers ignore the rest.
    conditions: tuple[str, ...] = ()
    sets_prices: bool = True
    counts_volume: bool = True
    past: bool = False


class _BookRow(_Row, tag=2):
    """Without the best levels, which the reader's own book gives."""

    update_type: BookUpdateType | None  # None for a snapshot.
    bids: list[LevelText]
    asks: list[LevelText]
    checksum: str | None
    timestamp: Time | None


class _OtherRow(_Row, tag=3):
    kind: EventType
    payload: dict[str, Any]  # As in the events' JSON.
    more: dict[str, Any] = {}  # The payload's keys that the first release would refuse.


_Rows = list[_QuoteRow | _TradeRow | _BookRow | _OtherRow]
_BATCH = Decoder(tuple[Name, Name, Tallies, _Rows])
_KEYFRAME = Decoder(_Rows)


class Batch(Struct):
    """`run` names one life of a gateway. Runs of one `origin` carry on each other's tallies."""

    run: str
    origin: str
    before: Tallies
    updates: list[Update]
    position: int  # How many events came before.

    @property
    def after(self) -> Tallies:
        return tallied(self.before, [it.type for it in self.updates], lambda index: self.updates[index].seq or 0)


def tallied(before: Tallies, kinds: list[EventType], seq_at: Callable[[int], int]) -> Tallies:
    """The tallies after a batch whose events are of these kinds."""
    after, backwards = dict(before), kinds[::-1]
    for kind in dict.fromkeys(kinds):
        earlier, first, _ = before.get(kind) or (0, seq_at(kinds.index(kind)), 0)
        after[kind] = Tally(earlier + kinds.count(kind), first, seq_at(-1 - backwards.index(kind)))
    return after


def is_later_notice(event: Event) -> bool:
    """Whether its kind came after the first release, whose readers skip the whole entry that holds it."""
    return type(event.payload) is Integrity and event.payload.kind not in _FIRST_NOTICES


def encode_batch(run: str, origin: str, before: Tallies, events: Sequence[Event]) -> bytes:
    rows = _rows(events)
    message = pack((run, origin, before, rows))
    # msgspec writes Decimals far faster than we can, but gives the rare tiny one an exponent.
    return pack((run, origin, before, list(map(_in_plain_digits, rows)))) if _EXPONENT.search(message) else message


def encode_keyframe(events: Sequence[Event]) -> bytes:
    return pack(_rows(events))


def decode_batch(symbol: str, fields: dict[bytes, bytes]) -> Batch:
    run, origin, before, rows = unpack(fields.get(BODY), _BATCH)
    return Batch(run, origin, before, _updates(symbol, rows), sum(tally[0] for tally in before.values()))


def decode_keyframe(symbol: str, fields: dict[bytes, bytes]) -> list[Update]:
    return _updates(symbol, unpack(fields.get(KEYFRAME), _KEYFRAME))


def has_keyframe(fields: dict[bytes, bytes]) -> bool:
    """One that can be read, so that a bad entry does not hide the good one before it."""
    if KEYFRAME not in fields:
        return False
    try:
        decode_batch("", fields)
        decode_keyframe("", fields)
    except MalformedError:
        return False
    return True


def _rows(events: Sequence[Event]) -> _Rows:
    rows: _Rows = []
    it: Any
    for event in events:
        kind, seq, at, it = event.type, event.seq_provider, event.ingest_ts, event.payload
        if kind is _QUOTE:
            rows.append(
                _QuoteRow(
                    seq, at, it.bid_price, it.bid_size, it.ask_price, it.ask_size, it.timestamp, it.venue, it.stream_id
                )
            )
        elif kind is _TRADE:
            rows.append(_TradeRow(seq, at, *astuple(it)))
        elif kind is _UPDATE:
            rows.append(_BookRow(seq, at, it.update_type, it.bids.text, it.asks.text, it.checksum, it.timestamp))
        elif kind is _SNAPSHOT:
            rows.append(_BookRow(seq, at, None, it.bids.text, it.asks.text, it.checksum, it.last_update))
        else:
            payload = to_plain(it)
            more = {key: payload.pop(key) for key in _LATER_KEYS.get(kind, ())}
            rows.append(_OtherRow(seq, at, kind, payload, more))
    return rows


def _in_plain_digits(row: _Row) -> _Row:
    return replace(row, **{name: plain(value) for name, value in asdict(row).items() if isinstance(value, Decimal)})


def _updates(symbol: str, rows: _Rows) -> list[Update]:
    updates = []
    payload: Any
    with reading():
        for row in rows:
            if type(row) is _QuoteRow:
                kind = _QUOTE
                payload = BboQuote(
                    row.bid_price, row.bid_size, row.ask_price, row.ask_size, row.timestamp, row.venue, row.stream_id
                )
            elif type(row) is _TradeRow:
                kind = _TRADE
                payload = Trade(*astuple(row)[2:])  # After `seq` and `ingest_ts`, the fields are the trade's.
            else:
                kind, payload = _rarer(row)
            updates.append(Update(kind, symbol, payload, row.ingest_ts, row.seq))
    return updates


def _rarer(row: _Row) -> tuple[EventType, Any]:
    if isinstance(row, _BookRow):
        sides = Levels(row.bids), Levels(row.asks)
        if row.update_type is None:
            return _SNAPSHOT, BookSnapshot(*sides, row.checksum, row.timestamp)
        return _UPDATE, BookUpdate(*sides, row.checksum, row.timestamp, update_type=row.update_type)
    assert isinstance(row, _OtherRow)
    if row.kind not in CARRIED_TYPES:
        raise MalformedError(f"the message holds a {row.kind} event, which no gateway publishes")
    return row.kind, from_plain(row.payload | row.more, PAYLOAD_OF[row.kind])
