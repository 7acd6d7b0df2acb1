"""Turns parsed TOML into attrs classes with cattrs, strictly, with errors that name the key."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, TypeVar

import attrs
import cattrs
from cattrs.gen import make_dict_structure_fn

from actors.kernel.decimals import plain, to_decimal
from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.times import Duration, Timestamp, parse_duration, parse_time

T = TypeVar("T")

_MAX_FAULTS_SHOWN = 5


def make_converter() -> cattrs.Converter:
    """A converter that refuses unknown keys and never coerces across kinds (`"false"` is not true).

    Keys match in any letter case. Fields typed `Timestamp` and `Duration` read times and text such as `10s`.
    """
    converter = cattrs.Converter(forbid_extra_keys=True)
    converter.register_structure_hook(str, _of_kind(str, "text in quotes"))
    converter.register_structure_hook(bool, _of_kind(bool, "true or false"))
    converter.register_structure_hook(int, _of_kind(int, "a whole number"))
    converter.register_structure_hook(Decimal, lambda value, _: to_decimal(value))
    converter.register_unstructure_hook(Decimal, plain)
    converter.register_structure_hook_func(lambda kind: kind == Timestamp, lambda value, _: parse_time(value))
    converter.register_structure_hook_func(lambda kind: kind == Duration, lambda value, _: parse_duration(value))
    converter.register_structure_hook_factory(_is_sequence, lambda kind: _sequence_hook(kind, converter))
    converter.register_structure_hook_factory(attrs.has, lambda kind: table_hook(kind, converter))
    return converter


def structure(converter: cattrs.Converter, data: object, kind: type[T]) -> T:
    """Raises one `InputError` for all that is wrong, each fault as `steps[2].at: cause`. Lists count from 1."""
    try:
        return converter.structure(data, kind)
    except (cattrs.BaseValidationError, ValueError) as error:
        faults = list(_faults(error, ""))
    if len(faults) > _MAX_FAULTS_SHOWN:
        faults[_MAX_FAULTS_SHOWN:] = [f"and {len(faults) - _MAX_FAULTS_SHOWN} more"]
    raise InputError("\n  ".join(faults))


def table_hook(kind: type[T], converter: cattrs.Converter) -> Callable[[Any, Any], T]:
    """The hook for an attrs class, for wrapping by a hook that first rewrites the table."""
    build = make_dict_structure_fn(kind, converter, _cattrs_forbid_extra_keys=False, _cattrs_use_alias=True)
    keys = frozenset(field.alias for field in attrs.fields(kind) if field.init)  # type: ignore[arg-type]

    def hook(table: Any, _: Any) -> T:
        if isinstance(table, kind):
            return table
        if not isinstance(table, dict):
            raise InputError(f"expected a table, not {brief(table)}")
        if not keys.issuperset(table):
            folded = {str(key).strip().lower(): value for key, value in table.items()}
            if len(folded) < len(table):
                raise InputError("a key appears twice, in different letter case")
            if extra := [key for key in folded if key not in keys]:
                raise InputError("; ".join(unknown("key", key, keys) for key in extra[:_MAX_FAULTS_SHOWN]))
            table = folded
        return build(table, kind)

    return hook


def at_least(minimum: int) -> Any:
    """A validator for a key, as `above_zero` is."""

    def check(_: object, field: "attrs.Attribute[Any]", value: int | None) -> None:
        if value is not None and value < minimum:
            raise InputError(f"{field.name} must be at least {minimum}, not {value}")

    return check


def above_zero(_: object, field: "attrs.Attribute[Any]", value: Decimal | int | None) -> None:
    if value is not None and value <= 0:
        raise InputError(f"{field.name} must be above zero")


def _of_kind(kind: type[T], wanted: str) -> Callable[[Any, Any], T]:
    def hook(value: Any, asked: Callable[[Any], T]) -> T:
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            raise InputError(f"expected {wanted}, not {brief(str(value) if isinstance(value, Decimal) else value)}")
        return value if asked is kind else asked(value)  # Text enums come here too.

    return hook


def _is_sequence(kind: Any) -> bool:
    origin = getattr(kind, "__origin__", None)
    return origin in (list, frozenset) or (origin is tuple and kind.__args__[-1] is ...)


def _sequence_hook(kind: Any, converter: cattrs.Converter) -> Callable[[Any, Any], Any]:
    """Left to itself, cattrs would read the text "abc" as three items."""
    item_kind = kind.__args__[0]

    def hook(items: Any, _: Any) -> Any:
        if not isinstance(items, list | tuple | frozenset):
            raise InputError(f"expected a list in [brackets], not {brief(items)}")
        built, errors = [], []
        for index, item in enumerate(items):
            try:
                built.append(converter.structure(item, item_kind))
            except Exception as error:
                error.add_note(cattrs.IterableValidationNote(f"item {index}", index, item_kind))
                errors.append(error)
        if errors:
            raise cattrs.IterableValidationError("in a list", errors, kind)
        return kind.__origin__(built)

    return hook


def _faults(error: BaseException, path: str) -> Iterator[str]:
    if not isinstance(error, cattrs.BaseValidationError):
        cause = "is missing" if isinstance(error, KeyError) else str(error)
        yield f"{path.lstrip('.')}: {cause}" if path else cause
        return
    for inner in error.exceptions:
        step = ""
        for note in getattr(inner, "__notes__", ()):
            if isinstance(note, cattrs.AttributeValidationNote):
                step = f".{note.name}"
            elif isinstance(note, cattrs.IterableValidationNote):
                step = f"[{note.index + 1}]" if isinstance(note.index, int) else f".{note.index}"
        yield from _faults(inner, path + step)
