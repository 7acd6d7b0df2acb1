"""The options of the commands that read vendors' files."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from actors.kernel.files import naming
from actors.kernel.times import to_bar_length
from actors.market.grid import BarGrid

SymbolOption = Annotated[str | None, typer.Option(metavar="S", help="Names a file that names no symbol.")]
FromOption = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Start at this time or date.")]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Stop at this time, or after this date.")]

_Command = Callable[..., None]

_PANEL = "What a CSV or Parquet file leaves open"
_FILE_OPTIONS = {
    "date_order": ("dmy|mdy|ymd", "For dates such as 03/04/2026."),
    "decimal_mark": (".|,", "For numbers such as 1,234."),
    "timezone": ("ZONE", "Of times that name none."),
    "encoding": ("NAME", "The code page, like cp1250."),
    "length": ("5m", "Of one row's bar, if the rows do not show it."),
    "columns": ("A,B", "Each column in turn, like date,open,high,low,close,-,volume; or close=HEADING."),
    "stamp": ("start|end", "Which end of its bar a row's time is."),
    "adjustment": ("dividend|all", "Adjust the prices by Yahoo's Adj Close."),
}


def with_file_options(*, without: str | None = None) -> Callable[[_Command], _Command]:
    """Gives a command these options, which it takes together as its parameter `file_options: FileKeywords`."""
    names = [name for name in _FILE_OPTIONS if name != without]

    def decorate(command: _Command) -> _Command:
        @wraps(command)
        def run(**given: Any) -> None:
            options = {name: given.pop(name) for name in names}
            options["length"] = options["length"] or None
            with naming("--length"):
                BarGrid(to_bar_length(options["length"] or "1d"))
            command(**given, file_options=options)

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "file_options"]
        run.__signature__ = inspect.Signature([*own, *map(_parameter, names)])  # type: ignore[attr-defined]
        return run

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    metavar, about = _FILE_OPTIONS[name]
    option = typer.Option(metavar=metavar, help=about, rich_help_panel=_PANEL)
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, option]
    )
