"""Compares a transcript with what a scenario expects. A pattern names only the fields that it cares about."""

import json
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from itertools import zip_longest
from typing import Any

import attrs

from actors.kernel.decimals import to_decimal
from actors.kernel.errors import InputError, unknown
from actors.kernel.times import format_duration, format_time, from_datetime, parse_duration
from actors.model.codec import field_names, to_plain
from actors.model.events import PAYLOAD_OF, Event, Merged
from actors.model.telemetry import TelemetryEvent
from actors.scenario.format import Expectation, Holds
from actors.scenario.steps import Table
from actors.scenario.transcript import Line, Refusal

_ALWAYS_SHOWN = ("at", "type", "seq")
_DIFF_REACH = 20
_DIFF_LINES = 60


@attrs.frozen
class Mismatch:
    """`diff` has lines that start with `-` for what was expected, and `+` for what came."""

    title: str
    diff: list[str]
    index: int  # Of the expectation, from 0.

    def __str__(self) -> str:
        return "\n  ".join([f"{self.title} (- expected, + got)", *self.diff])


def check_patterns(expectation: Expectation) -> None:
    """A misspelt key is bad input, not a failed expectation. Telemetry's keys are open, so they cannot be checked."""
    if expectation.refused:
        known = {"at", *attrs.fields_dict(Refusal)}
    else:
        known = {"at", "seq"}.union(*map(field_names, (Event, Merged, *PAYLOAD_OF.values())))
    for pattern in (*(expectation.events or ()), expectation.last or {}):
        parse_duration(pattern.get("at", 0))
        if not expectation.telemetry and (extra := [key for key in pattern if key not in known]):
            raise InputError(unknown("field", extra[0], known))


def mismatches(
    expectations: Sequence[Expectation], transcript: Sequence[Line], unchecked: Sequence[Holds] = ()
) -> list[Mismatch]:
    found = []
    for index, expectation in enumerate(expectations, 1):
        if expectation.holds in unchecked:
            continue
        actual = [_flat(line) for line in transcript if _concerns(expectation, line)]
        diff = []
        if expectation.count not in (None, len(actual)):
            diff += [f"- count = {expectation.count}", f"+ count = {len(actual)}"]
        if expectation.events is not None:
            diff += _diff(expectation.events, actual)
        if expectation.last is not None:
            diff += _diff([expectation.last], actual[-1:])
        if diff:
            subject = (
                f"telemetry {expectation.telemetry}" if expectation.telemetry else f"consumer {expectation.consumer}"
            )
            found.append(Mismatch(f"expect[{index}], {subject}", diff, index - 1))
    return found


def _concerns(expectation: Expectation, line: Line) -> bool:
    item = line.item
    if isinstance(item, TelemetryEvent):
        return item.type is expectation.telemetry
    if line.consumer != expectation.consumer or isinstance(item, Refusal) != expectation.refused:
        return False
    return isinstance(item, Refusal) or not expectation.types or item.type in expectation.types


def _flat(line: Line) -> Table:
    at = {"at": format_duration(line.at)}
    if isinstance(line.item, TelemetryEvent):
        return at | line.item.metadata
    return at | (attrs.asdict(line.item) if isinstance(line.item, Refusal) else _flat_event(to_plain(line.item)))


def _flat_event(event: Table) -> Table:
    flat: Table = event["payload"] | event | {"seq": event["seq_provider"]}
    if "fragments" in flat:
        flat["fragments"] = [_flat_event(fragment) for fragment in flat["fragments"]]
    return flat


def _matches(wanted: Any, actual: Any) -> bool:
    if isinstance(wanted, dict):
        return isinstance(actual, dict) and all(_field_matches(key, value, actual) for key, value in wanted.items())
    if isinstance(wanted, list):
        items = list(actual.values()) if isinstance(actual, dict) else actual  # A level is written as a pair.
        return isinstance(items, list) and len(items) == len(wanted) and all(map(_matches, wanted, items))
    if isinstance(wanted, datetime):
        return bool(wanted.tzinfo and format_time(from_datetime(wanted)) == actual)
    if wanted == "null" or isinstance(wanted, bool) or isinstance(actual, bool):
        return actual is (None if wanted == "null" else wanted)
    return bool(wanted == actual or _number(wanted) == _number(actual) is not None)


def _field_matches(key: str, wanted: Any, actual: Table) -> bool:
    if key == "at":
        return "at" in actual and parse_duration(wanted) == parse_duration(actual["at"])
    if key in ("reason", "reject_reason", "description") and isinstance(actual.get(key), str):
        return str(wanted) in actual[key]
    return key in actual and _matches(wanted, actual[key])


def _number(value: Any) -> Decimal | None:
    try:
        return to_decimal(str(value))
    except InputError:
        return None


def _diff(patterns: Sequence[Table], actual: Sequence[Table]) -> list[str]:
    """From the first difference on, skips as little as it can on each side until they agree again."""
    lines, wanted, got = [], 0, 0
    while wanted < len(patterns) or got < len(actual):
        missing, extra = _skips(patterns[wanted : wanted + _DIFF_REACH], actual[got : got + _DIFF_REACH])
        if not (missing or extra):
            lines.append(f"  {_inline(patterns[wanted])}")
            wanted, got = wanted + 1, got + 1
            continue
        absent = patterns[wanted : wanted + missing]
        lines += [f"- {_inline(pattern)}" for pattern in absent]
        for item, pattern in zip_longest(actual[got : got + extra], absent[:extra], fillvalue=Table()):
            keys = [*pattern, *(key for key in _ALWAYS_SHOWN if key not in pattern)]
            lines.append(f"+ {_inline({key: item[key] for key in keys if key in item})}")
        wanted, got = wanted + missing, got + extra
    return _around_changes(lines)


def _skips(patterns: Sequence[Table], actual: Sequence[Table]) -> tuple[int, int]:
    for total in range(len(patterns) + len(actual) - 1):
        for missing in range(max(total - len(actual) + 1, 0), min(total + 1, len(patterns))):
            if _matches(patterns[missing], actual[total - missing]):
                return missing, total - missing
    return len(patterns), len(actual)


def _around_changes(lines: list[str]) -> list[str]:
    near = {index + offset for index, line in enumerate(lines) if line[0] != " " for offset in range(-2, 3)}
    shown = [line if index in near else "  ..." for index, line in enumerate(lines) if near & {index, index - 1}]
    return shown[:_DIFF_LINES] + [f"  and {len(shown) - _DIFF_LINES} more lines"] * (len(shown) > _DIFF_LINES)


def _inline(value: Any) -> str:
    """As it would be written in the scenario."""
    if isinstance(value, dict) and value.keys() == {"price", "quantity"}:
        return _inline(list(value.values()))
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_inline(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, Decimal | datetime):
        return str(value)
    return json.dumps("null" if value is None else value, ensure_ascii=False, default=str)
