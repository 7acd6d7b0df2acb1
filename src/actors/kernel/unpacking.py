"""Reads a data file as a stream, whether it is plain, compressed or a pipe."""

import codecs
import importlib
import io
import os
import stat
import sys
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing
from itertools import chain
from typing import Any, BinaryIO

from actors.kernel.errors import InputError, brief
from actors.kernel.files import FilePath, detect_encoding
from actors.kernel.limits import MAX_BLANK_LINES, MAX_PACKING_RATIO, MAX_PIPE_BYTES, MAX_ROW_BYTES, UNPACKED_ALLOWANCE

_CHUNK_BYTES = 128 * 1024
_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_MODULES = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
_ZIP = b"PK\x03\x04"
_AS_WINDOWS_1252 = "actors.windows-1252"


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS_1252, _as_windows_1252)


def is_zstd(head: bytes) -> bool:
    """Parallel compressors start with a skippable frame."""
    return head[:4] == b"\x28\xb5\x2f\xfd" or head[1:4] == b"\x2a\x4d\x18"


class DataFile:
    """A file that can be read from its start any number of times. A pipe is first copied to a temporary file.

    `allowance` is the unpacked size up to which the ratio of packing is not checked.
    """

    def __init__(self, path: FilePath, allowance: int = UNPACKED_ALLOWANCE) -> None:
        self.path = self.location = os.fspath(path)
        self.member = ""  # The name of the file inside a zip, once that has been read.
        self._allowance = allowance
        if self.path == "-":
            self._copy(sys.stdin.buffer)
        elif not stat.S_ISREG(os.stat(path).st_mode):
            with open(path, "rb") as pipe:
                self._copy(pipe)
        self.size = os.path.getsize(self.location)

    @property
    def is_pipe(self) -> bool:
        return self.location != self.path

    def head(self) -> bytes:
        """The first unpacked bytes."""
        with closing(self.chunks()) as chunks:  # type: ignore[type-var]
            return next(chunks, (b"", 0))[0]

    def check_packing(self) -> None:
        """Refuses a file that unpacks without end before any time is spent on its rows."""
        size = 0
        try:
            for chunk, position in self.chunks():
                if (size := size + len(chunk)) > self._allowance or size == position:
                    return
        except DamagedError:  # It is reported in its turn, after the rows before it.
            return

    def chunks(self) -> Iterator[tuple[bytes, int]]:
        """The unpacked bytes, each with how much of the file has been read. All that precedes damage is given."""
        with ExitStack() as stack:
            file = stack.enter_context(open(self.location, "rb"))
            packing, size = _packing(file.peek(8)), 0
            damage = _damage(packing)
            try:
                stream = stack.enter_context(self._unpacker(packing, file))
                while chunk := stream.read1(_CHUNK_BYTES):
                    if (size := size + len(chunk)) > max(self._allowance, MAX_PACKING_RATIO * file.tell()):
                        raise LimitError(
                            f"it unpacks to more than the limit of {MAX_PACKING_RATIO} times its size; "
                            "if it is real data, unpack it first"
                        )
                    yield chunk, file.tell()
            except EOFError:
                raise DamagedError(f"the file is cut off: its {packing.split('.')[-1]} stream ends early") from None
            except damage as error:
                raise DamagedError(f"the file is damaged: {error}") from None

    def texts(self, encoding: str | None = None) -> Iterator[tuple[str, int]]:
        """Runs of whole lines, with `\\n` line ends. Only the last may lack its line end.

        Figures are ASCII in every code page, so bytes that are not UTF-8 are safe to read as Windows-1252.
        """
        chunks = self.chunks()
        first = next(chunks, (b"", 0))
        chosen = encoding or detect_encoding(first[0])
        errors = _AS_WINDOWS_1252 if not encoding and chosen == "utf-8-sig" else "strict"
        try:
            b" ".decode(chosen, "ignore")  # Refuses codecs that are not for text, too.
            decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(chosen)(errors), translate=True)
        except LookupError:
            raise InputError(f"unknown encoding {chosen!r}") from None
        rest = ""
        try:
            for chunk, position in chain([first], chunks):
                whole, line_end, rest = (rest + decoder.decode(chunk).replace("\ufeff", "")).rpartition("\n")
                if line_end:
                    yield whole + line_end, position
                if len(rest) > MAX_ROW_BYTES:
                    raise InputError(f"a row is longer than the limit of {MAX_ROW_BYTES // 2**20} MiB")
            rest += decoder.decode(b"", final=True)
        except UnicodeError:
            raise InputError(f"the text is not {chosen.upper()}; save the file as UTF-8") from None
        if rest:
            yield rest, self.size

    def _unpacker(self, packing: str, file: BinaryIO) -> Any:
        if packing != "zipfile":
            return importlib.import_module(packing).open(file) if packing else file
        import zipfile

        try:
            archive = zipfile.ZipFile(file)
        except zipfile.BadZipFile:
            raise InputError("this zip archive or workbook is cut off or damaged; download it again") from None
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise InputError("this is a workbook, not CSV; save the sheet as CSV")
        tables = [name for name in names if name.lower().endswith(".csv")] or names  # HistData adds a report.
        if len(tables) != 1:
            raise InputError(f"the archive holds {len(tables)} files, such as {brief(tables[:2])}; unpack it first")
        self.member = tables[0]
        return archive.open(self.member)

    def _copy(self, pipe: BinaryIO) -> None:
        descriptor, self.location = tempfile.mkstemp(prefix="actors-")
        weakref.finalize(self, os.unlink, self.location)
        with open(descriptor, "wb") as copy:
            while chunk := pipe.read(_CHUNK_BYTES):
                if copy.tell() + copy.write(chunk) > MAX_PIPE_BYTES:
                    raise InputError(f"longer than a pipe's limit of {MAX_PIPE_BYTES // 2**30} GiB; save it as a file")


class LimitError(InputError):
    """The file is too large to be real data."""


def check_blank_lines(lines: int, rows: int) -> None:
    """Both count from the file's start. `rows` are the lines that say something new."""
    if lines > MAX_BLANK_LINES + 10 * rows:
        raise LimitError(f"it has more than the limit of {MAX_BLANK_LINES:,} blank lines or repeats")


class DamagedError(InputError):
    """The packing is cut off or corrupt from here on."""


def _packing(head: bytes) -> str:
    """The module that unpacks it, if any."""
    if head.startswith(_ZIP):
        return "zipfile"
    return _ZSTD if is_zstd(head) else next((name for mark, name in _MODULES.items() if head.startswith(mark)), "")


def _damage(packing: str) -> tuple[type[Exception], ...]:
    if not packing:
        return ()
    module = importlib.import_module(packing)
    own = (getattr(module, name) for name in ("BadZipFile", "ZstdError", "LZMAError") if hasattr(module, name))
    return (OSError, zlib.error, RuntimeError, UnicodeError, *own)  # An encrypted zip raises a RuntimeError.
