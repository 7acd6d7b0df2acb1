"""Reads capture files: JSON Lines of raw frames, plain or compressed. docs/recordings.md gives the format."""

import codecs
import io
import os
import stat
from collections.abc import Collection, Iterator, Sequence
from typing import Annotated, Any

import attrs
import msgspec

from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.files import FilePath, detect_encoding, naming
from actors.kernel.limits import MAX_LINE_BYTES
from actors.kernel.times import NEVER
from actors.kernel.unpacking import DataFile, LimitError, check_blank_lines
from actors.model.fields import check_symbol

CAPTURE_VERSION = 1
_ALLOWANCE = 2 * MAX_LINE_BYTES  # One large frame may pack very well.
_HEADER_KEY = b'"capture"'  # Inside a frame's text its quotes would be escaped.
_SHORTEST_ROW = len('{"ts":0}')
_ROWS_AT_ONCE = 64  # Few, so that they are still in the processor's cache when played.


class _UnreadableError(InputError):
    """The line that comes next cannot be had."""


class Row(msgspec.Struct, gc=False):
    """Any line. A header has `capture`; every other row has `ts`."""

    ts: int = -1
    ws: str | None = None
    conn: int | str = 0
    provider: str | None = None
    sent: str | None = None
    http: str | None = None
    body: str | None = None
    status: int = 200
    open: Any = None
    close: Any = None
    definition: dict[str, Any] | None = None
    interrupted: list[str] | None = None
    reason: Any = ""
    capture: int | None = None
    instruments: list[dict[str, Any]] | None = None


class Frame(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    """A row that is only a received frame with a proper time, as nearly all are. It is cheaper to read."""

    ts: Annotated[int, msgspec.Meta(ge=0, lt=NEVER)]
    ws: str
    conn: int | str = 0
    provider: str | None = None


_decode_row, _decode_frame = msgspec.json.Decoder(Row).decode, msgspec.json.Decoder(Frame).decode


@attrs.frozen
class Capture:
    """A file's headers and first time. Its rows are read as they are played."""

    path: str
    instruments: dict[str, list[dict[str, Any]]]  # By provider, in the order of the headers.
    start: int | None

    @classmethod
    def open(cls, path: FilePath) -> "Capture":
        path = os.fspath(path)
        instruments: dict[str, list[dict[str, Any]]] = {}
        with naming(path):
            if not stat.S_ISREG(mode := os.stat(path).st_mode) and not stat.S_ISDIR(mode):
                raise InputError("a capture is read twice, so it must be a file and not a pipe")
            start = _survey(path, instruments)
            if not instruments:
                raise InputError("the file is empty")
        return cls(path, instruments, start)

    def rows(self) -> Iterator[Row]:
        return (as_row(row) for _, run, _ in self.runs() for row in run)

    def runs(self) -> Iterator[tuple[int, Sequence[Frame | Row], int]]:
        """Gives (first line number, rows, bytes of the file read so far)."""
        number, blank_lines = 1, 0
        with naming(self.path):
            try:
                for block, position in _blocks(self.path):
                    lines = io.BytesIO(block).readlines()  # Four times as fast as `split`.
                    for start in range(0, len(lines), _ROWS_AT_ONCE):
                        some = lines[start : start + _ROWS_AT_ONCE]
                        if frames := _as_frames(some):
                            yield number, frames, position
                        else:
                            written = [(place, line) for place, line in enumerate(some, number) if line.strip()]
                            yield from ((place, [_parse(line, place)], position) for place, line in written)
                            blank_lines += len(some) - len(written)
                        number += len(some)
                    check_blank_lines(number, number - blank_lines)
            except _UnreadableError as error:
                raise InputError(f"line {number}: {error}") from None


def as_row(row: Frame | Row) -> Row:
    return row if isinstance(row, Row) else Row(row.ts, row.ws, row.conn, row.provider)


def _as_frames(lines: list[bytes]) -> list[Frame]:
    """Empty unless every line is a `Frame`."""
    try:
        return list(map(_decode_frame, lines))  # `decode_lines` would let two rows share a line.
    except (msgspec.DecodeError, ValueError, RecursionError):
        return []


def _survey(path: str, instruments: dict[str, list[dict[str, Any]]]) -> int | None:
    """Gathers the headers, which may be anywhere, and gives the first time. Past that time, it reads only headers."""
    start, number, blank_lines, size = None, 1, 0, 0
    try:
        for block, _ in _blocks(path):
            if b"{" in block:
                size += len(block)
            else:  # No row here. This check is rough, and `runs` makes the exact one.
                check_blank_lines(blank_lines := blank_lines + block.count(b"\n"), size // _SHORTEST_ROW)
            if start is None or _HEADER_KEY in block:
                for line in io.BytesIO(block):
                    if line.strip() and (start is None or _HEADER_KEY in line):
                        start = _survey_line(line, number, instruments, start)
                    number += 1
    except _UnreadableError as error:
        if start is None:
            raise InputError(f"line {number}: {error}") from None
    except InputError as error:
        if start is None or isinstance(error, LimitError):  # Later damage is reported in its turn.
            raise
    return start


def _survey_line(
    line: bytes, number: int, instruments: dict[str, list[dict[str, Any]]], start: int | None
) -> int | None:
    if not instruments and _HEADER_KEY not in line:
        found = brief(line.removesuffix(b"\n"), 40)
        raise InputError(f'line {number}: not a capture, which begins {{"capture":1,"provider":...; found {found}')
    row = _parse(line, number)
    with naming(f"line {number}"):
        check_row(row, instruments)
    if row.capture is None:
        return row.ts if start is None else start
    instruments.setdefault(row.provider or "", []).extend(row.instruments or ())
    return start


def check_row(row: Row, providers: Collection[str]) -> None:
    if row.capture is None:
        if not 0 <= row.ts < NEVER:
            raise InputError("the row needs a ts: the time it was received, in nanoseconds since 1970")
        if row.provider is not None and row.provider not in providers:
            raise InputError(f"no header declares it: {unknown('provider', row.provider, providers)}")
        return
    if row.capture != CAPTURE_VERSION:
        raise InputError(f"capture format {row.capture} is not one that this release reads ({CAPTURE_VERSION})")
    if not row.provider:
        raise InputError("the header names no provider")
    for instrument in row.instruments or ():
        if not isinstance(instrument.get("raw_symbol"), str) or "symbol" not in instrument:
            raise InputError(f"each instrument needs a symbol and a raw_symbol, unlike {brief(instrument)}")
        check_symbol(instrument["symbol"])


def _parse(line: bytes, number: int) -> Row:
    try:
        return _decode_row(line.removesuffix(b"\n"))
    except (msgspec.DecodeError, ValueError) as error:
        cause = "the row is cut off" if "truncated" in str(error) else f"not a capture row: {error}"
        raise InputError(f"line {number}: {cause}") from None
    except RecursionError:
        raise InputError(f"line {number}: the row is nested too deeply") from None


def _blocks(path: str) -> Iterator[tuple[bytes, int]]:
    """Runs of whole lines in UTF-8, each with how much of the file is read. Only the last may lack its line end."""
    size, parts, line_end, is_first_line = 0, list[bytes](), b"\n", True
    file = DataFile(path, _ALLOWANCE)
    try:
        for chunk, position in _as_utf8(file.chunks()):
            if is_first_line and b"\n" not in chunk and b"\r" in chunk[:-1]:
                line_end = b"\r"
            whole, newline, rest = (chunk if line_end == b"\n" else chunk.replace(line_end, b"\n")).rpartition(b"\n")
            if newline:
                yield b"".join([*parts, whole, newline]), position
                size, parts, is_first_line = 0, [], False
            parts.append(rest)
            if (size := size + len(rest)) > MAX_LINE_BYTES:
                raise InputError(f"longer than the limit of {MAX_LINE_BYTES // 2**20} MiB")
    except LimitError:
        raise
    except (InputError, UnicodeError) as error:
        raise _UnreadableError(error if isinstance(error, InputError) else f"the file is damaged: {error}") from None
    if size:
        yield b"".join(parts), file.size


def _as_utf8(chunks: Iterator[tuple[bytes, int]]) -> Iterator[tuple[bytes, int]]:
    head, position = next(chunks, (b"", 0))
    if (encoding := detect_encoding(head)) == "utf-8-sig":
        yield head.removeprefix(codecs.BOM_UTF8), position
        yield from chunks
    else:
        decoder = codecs.getincrementaldecoder(encoding)()
        yield decoder.decode(head).encode(), position
        yield from ((decoder.decode(chunk).encode(), position) for chunk, position in chunks)
