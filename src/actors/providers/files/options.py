"""What a user may say about a vendor's file, and how the reader warns."""

import warnings
from collections.abc import Callable, Sequence
from typing import TypedDict

import attrs

from actors.kernel.errors import InputError, unknown
from actors.kernel.times import to_bar_length
from actors.market.grid import BarGrid
from actors.sessions.wall import parse_zone_name

ADJUSTMENTS = ("raw", "split", "dividend", "all")

Warn = Callable[[str], None]


class FileWarning(UserWarning):
    """A row of a file was skipped, or the file leaves something open."""


def warn_in_python(message: str) -> None:
    warnings.warn(message, FileWarning, stacklevel=2)


class FileKeywords(TypedDict, total=False):
    date_order: str | None
    decimal_mark: str | None
    timezone: str | None
    encoding: str | None
    length: float | str | None
    columns: str | Sequence[str] | None
    stamp: str | None
    adjustment: str | None


def _length(value: float | str | None) -> int | None:
    return None if value is None else BarGrid(to_bar_length(value)).length


def _columns(value: str | Sequence[str] | None) -> tuple[str, ...]:
    return tuple(name.strip() for name in (value.split(",") if isinstance(value, str) else value or ()))


def _zone_name(value: str | None) -> str | None:
    return parse_zone_name(value) if value else None


@attrs.frozen(kw_only=True)
class FileOptions:
    """See `BarFile`."""

    date_order: str | None = None
    decimal_mark: str | None = None
    timezone: str | None = attrs.field(default=None, converter=_zone_name)
    encoding: str | None = None
    length: int | None = attrs.field(default=None, converter=_length)
    columns: tuple[str, ...] = attrs.field(default=None, converter=_columns)
    stamp: str | None = None
    adjustment: str | None = None

    def __attrs_post_init__(self) -> None:
        choices = {
            "date_order": ("dmy", "mdy", "ymd"),
            "decimal_mark": (".", ","),
            "stamp": ("start", "end"),
            "adjustment": ADJUSTMENTS,
        }
        for name, known in choices.items():
            if (value := getattr(self, name)) not in (None, *known):
                raise InputError(unknown(name.replace("_", " "), value, known))


def refuse_options(path: str, options: FileOptions, *more_names: str) -> None:
    """For a file that is no table of bars, and so cannot honour them."""
    for name in ("columns", "stamp", "adjustment", *more_names):
        if getattr(options, name) not in (None, (), "raw", "start"):
            raise InputError(f"{path}: --{name} is for CSV and Parquet files of bars, and this is none")


def option(name: str, value: str = "") -> str:
    """Names an option in a message, for both kinds of user."""
    return f"--{name.replace('_', '-')}{f' {value}' if value else ''} ({name}= in Python)"
