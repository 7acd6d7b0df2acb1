"""Writes a scenario as a file that a person would have written."""

import json
import os
import re
from datetime import date, time
from decimal import Decimal
from itertools import count
from pathlib import Path
from typing import Any

import attrs

from actors.kernel.decimals import plain
from actors.kernel.files import naming
from actors.kernel.times import Duration, Timestamp, format_duration, format_time
from actors.scenario.format import Scenario
from actors.scenario.steps import Step, Table

_SECTIONS = ("providers", "consumers", "steps", "expect")
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def save(scenario: Scenario, folder: Path, stem: str) -> Path:
    """Never replaces a file that says something else."""
    with naming(folder):
        folder.mkdir(parents=True, exist_ok=True)
        data = to_toml(scenario, folder).encode()
        paths = (folder / (f"{stem}-{number}.toml" if number > 1 else f"{stem}.toml") for number in count(1))
        path = next(path for path in paths if not path.exists() or path.read_bytes() == data)
        path.write_bytes(data)
    return path


def _names_files(scenario: Scenario) -> bool:
    subscriptions = [step.subscribe for step in scenario.steps if step.subscribe]
    subscriptions += [each for consumer in scenario.consumers for each in consumer.subscribe]
    return bool(
        scenario.symbols
        or scenario.invariants
        or any(provider.recording for provider in scenario.providers)
        or any(consumer.bot for consumer in scenario.consumers)
        or any(each.history_from for each in subscriptions)
    )


def to_toml(scenario: Scenario, folder: Path) -> str:
    """For a file in `folder`."""
    home = os.path.relpath(scenario.home.resolve(), folder.resolve()) if _names_files(scenario) else "."
    table: Table = {"version": scenario.version} | _table(scenario.but(folder=Path(home).as_posix()))
    sections = [(name, entry) for name in _SECTIONS for entry in table.pop(name, ())]
    return "\n".join([_lines(table), *(f"[[{name}]]\n{_lines(_table(entry))}" for name, entry in sections)])


def action_text(step: Step) -> str:
    return f"{step.action} = {_value(_table(step)[step.action])}"


def _table(spec: Any) -> Table:
    """What differs from the defaults."""
    table = {}
    for field in attrs.fields(type(spec)):
        value, default = getattr(spec, field.name), field.default
        if field.init and value != (default.factory() if hasattr(default, "factory") else default):
            if field.type in (Duration, Duration | None):
                value = format_duration(value)
            elif field.type == Timestamp | None:
                value = format_time(value)
            table[field.name] = plain(value) if isinstance(value, Decimal) else value
    return table


def _lines(table: Table) -> str:
    return "".join(f"{_key(key)} = {_value(value)}\n" for key, value in table.items())


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else _value(key)


def _value(value: Any) -> str:
    if attrs.has(type(value)):
        return _value(table) if (table := _table(value)) else "true"  # As in `paper = true`.
    if isinstance(value, dict):
        pairs = [f"{_key(key)} = {_value(item)}" for key, item in value.items() if item is not None]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Decimal):
        return str(value).lower().replace("infinity", "inf")
    if isinstance(value, date | time):
        return value.isoformat()
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
