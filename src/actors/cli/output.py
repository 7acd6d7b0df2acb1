"""Standard output for people or for programs. Users' text is never read as markup or terminal codes."""

import re
import sys
from typing import Annotated

import msgspec
import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

JsonFlag = Annotated[bool, typer.Option("--json", help="Print JSON Lines, and nothing else, on standard output.")]

_CONTROL_CODES = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def console(*, stderr: bool = False) -> Console:
    """Off a terminal it is wide, so that logs and pipes get whole lines."""
    on_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=None if on_terminal else 200)


def text(value: object, style: str = "") -> Text:
    return Text(_CONTROL_CODES.sub("\ufffd", str(value)), style)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def table(*columns: str, title: str | None = None) -> Table:
    """A column named with a leading `>` is aligned right. Fill it with `text` cells."""
    made = Table(title=title and text(title, "bold"), title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for column in columns:
        made.add_column(column.removeprefix(">"), justify="right" if column[:1] == ">" else "left", overflow="fold")
    return made


def print_json(value: object) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(value) + b"\n")


def warn(message: object) -> None:
    console(stderr=True).print(text(f"warning: {message}", "yellow"), soft_wrap=True)


def print_error(message: str) -> None:
    console(stderr=True).print(text("error: ", "bold red") + text(message), soft_wrap=True)
