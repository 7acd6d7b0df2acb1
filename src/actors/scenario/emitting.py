"""Turns a step's `emit` table into an update, filling in the numbers, ids and times that it leaves out."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from actors.kernel.decimals import plain, to_decimal
from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.times import MINUTE, format_time, parse_time, to_bar_length
from actors.model.books import DepthChange
from actors.model.codec import from_plain
from actors.model.events import PAYLOAD_OF, EventType
from actors.model.fields import check_symbol
from actors.model.updates import Numbering, Update
from actors.scenario.steps import Table

SCRIPTED_TYPES = frozenset(EventType) - {
    EventType.L2_SNAPSHOT,
    EventType.ORDER_FLOW,
    EventType.BAR,
    EventType.ROLL,
    EventType.INTEGRITY,
}


class Emitter:
    """Numbers one provider's streams. A step without `seq` gets the one after the highest so far."""

    def __init__(self, numbering: Mapping[EventType, Numbering]) -> None:
        self._numbering = numbering
        self._highest: dict[tuple[str, EventType], int] = {}

    def update(self, emit: Table, now: int, repetition: int = 0) -> Update:
        fields = {key.lower(): value for key, value in emit.items()}
        if missing := [key for key in ("type", "symbol") if key not in fields]:
            raise InputError(f"needs {' and '.join(missing)}")
        name, symbol = fields.pop("type"), fields.pop("symbol")
        check_symbol(symbol)
        kind, payload_class = _types_named(str(name))
        seq, first_seq = (_number(fields.pop(key, None), key) for key in ("seq", "first_seq"))
        unique_id = fields.pop("unique_id", None)
        if kind is not EventType.DEPTH_INTEGRITY:
            stream = symbol, kind.stream
            seq = self._highest.get(stream, 0) + 1 if seq is None else seq + repetition
            self._highest[stream] = max(seq, self._highest.get(stream, 0))
        if first_seq is not None and seq is not None and first_seq > seq:
            raise InputError(f"first_seq {first_seq} is above seq {seq}")
        payload = from_plain(_defaults(kind, payload_class, fields, seq, now) | fields, payload_class)
        if self._numbering.get(kind.stream) is Numbering.NONE:
            seq = None
        return Update(kind, symbol, payload, now, seq, first_seq, None if unique_id is None else str(unique_id))


def stream_of(emit: Table) -> tuple[str, EventType]:
    """For a table whose keys are in lower case."""
    return emit["symbol"], _types_named(str(emit["type"]))[0].stream


@lru_cache(maxsize=64)
def _types_named(name: str) -> tuple[EventType, Any]:
    if name == "DepthChange":
        return EventType.BOOK_UPDATE, DepthChange
    if (kind := EventType(name)) not in SCRIPTED_TYPES:
        raise InputError(f"the runtime makes {kind} events itself; {unknown('type to emit', name, SCRIPTED_TYPES)}")
    return kind, PAYLOAD_OF[kind]


def _number(value: object, key: str) -> int | None:
    if value is None or (type(value) is int and 0 <= value < 2**64):
        return value
    raise InputError(f"{key} must be a whole number from 0 up, not {brief(value)}")


def _defaults(kind: EventType, payload_class: Any, fields: Table, seq: int | None, now: int) -> Table:
    defaults: Table = {
        key: format_time(now) for key in ("timestamp", "last_update") if key in payload_class.__struct_fields__
    }
    if kind is EventType.TRADE:
        defaults["trade_id"] = str(seq)
    elif kind in (EventType.KLINE_SUMMARY, EventType.HISTORICAL_BAR):
        length = to_bar_length(str(fields.get("bar_size") or "1m")) or MINUTE
        start = parse_time(fields["start"]) if "start" in fields else now - now % length
        defaults |= {"start": format_time(start), "end": format_time(start + length), "volume": "0"}
        defaults["closed"] = kind is EventType.HISTORICAL_BAR
    elif kind is EventType.HEARTBEAT:
        defaults["provider"] = "scripted"
    elif kind is EventType.EXEC_REPORT and "quantity" in fields:
        filled = to_decimal(fields.get("filled_quantity", 0), "filled_quantity")
        remaining = to_decimal(fields["quantity"], "quantity") - filled
        defaults |= {"filled_quantity": plain(filled), "remaining_qty": plain(remaining)}
    return defaults
