"""Reads text files as people save them: with a byte-order mark, in UTF-16, with any line ending."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain
from typing import Any

from actors.kernel.errors import InputError
from actors.kernel.limits import MAX_CONFIG_BYTES, MAX_NESTING

FilePath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Before UTF-16, whose mark it starts with.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# tomllib takes quadratic time and memory over a key's parts, so a long key is found first.
_LONG_KEY = rf"""(?:^|[\[{{,])(?:[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.){{{MAX_NESTING}}}"""


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Puts `place` in front of any input or file error raised inside."""
    try:
        yield
    except InputError as error:
        error.args = (f"{place}: {error}",)
        raise
    except OSError as error:
        raise InputError(f"{place}: {(error.strerror or str(error)).lower()}") from None


def detect_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes show. UTF-16 without a mark shows by its zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if len(head) >= 2 and (head[0] == 0) != (head[1] == 0):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: FilePath, *, encoding: str | None = None, max_bytes: int = MAX_CONFIG_BYTES) -> str:
    """The file's text with `\\n` line ends. A legacy code page is never guessed: name it in `encoding`."""
    with naming(os.fspath(path)):
        with open(path, "rb") as file:
            too_large = os.fstat(file.fileno()).st_size > max_bytes
            data = b"" if too_large else file.read(max_bytes + 1)
        if too_large or len(data) > max_bytes:
            raise InputError(f"larger than the limit of {max_bytes / 2**20:g} MiB")
        chosen = encoding or detect_encoding(data)
        try:
            text = data.decode(chosen)
        except LookupError:
            raise InputError(f"unknown encoding {chosen!r}") from None
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            name = chosen.removesuffix("-sig").upper()
            raise InputError(f"line {line}: the text is not {name}; save the file as UTF-8") from None
        return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: FilePath, *, max_bytes: int = MAX_CONFIG_BYTES) -> dict[str, Any]:
    text = read_text(path, max_bytes=max_bytes)
    with naming(os.fspath(path)):
        return parse_toml(text)


def parse_toml(text: str) -> dict[str, Any]:
    """Unquoted fractions become Decimals, so a tick size typed as 0.01 is exactly 0.01."""
    import tomllib

    if key := re.search(_LONG_KEY, text, re.MULTILINE):
        line = text.count("\n", 0, key.start()) + 1
        raise InputError(f"line {line}: nested more than {MAX_NESTING} levels deep")
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except RecursionError:
        raise InputError(f"nested more than {MAX_NESTING} levels deep") from None
    except (ValueError, ArithmeticError) as error:
        raise InputError(f"not valid TOML: {error}") from None
    level: list[Any] = [document]
    for _ in range(MAX_NESTING):
        items = chain.from_iterable(each.values() if type(each) is dict else each for each in level)
        if not (level := [item for item in items if type(item) in (dict, list)]):
            return document
    raise InputError(f"nested more than {MAX_NESTING} levels deep")
