"""Streams a DBN file's records, and reads their fields. A field that the format marks as undefined is None."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any, BinaryIO

from actors.instruments.dbn.files import ends_with_a_frame
from actors.kernel.errors import ConfigurationError, InputError
from actors.kernel.files import FilePath, naming
from actors.kernel.times import DAY, NEVER
from actors.kernel.unpacking import is_zstd

try:
    import databento_dbn as dbn
except ImportError:
    raise ConfigurationError("Databento data needs an extra: pip install 'market-actors[databento]'") from None

__all__ = ["PROVIDER", "DbnFile", "Record", "dbn", "decode", "price_of", "price_text", "time_of"]

PROVIDER = "databento"
Record = Any  # Any of the package's record classes, which share no base.

_CHUNK_BYTES = 16 * 1024
_LATEST_TIME = NEVER - 3_660 * DAY  # Leaves room to reckon ahead from it.


@lru_cache(maxsize=16_384)
def price_text(units: int) -> str:
    """A price in units of 1e-9, without trailing zeros."""
    whole, fraction = divmod(abs(units), dbn.FIXED_PRICE_SCALE)
    return f"{'-' * (units < 0)}{whole}.{fraction:09d}".rstrip("0").rstrip(".")


@lru_cache(maxsize=16_384)
def price_of(units: int) -> Decimal | None:
    return None if units == dbn.UNDEF_PRICE else Decimal(price_text(units))


def positive_price_of(units: int) -> Decimal | None:
    return price_of(units) if units > 0 else None


def time_of(nanoseconds: int | None) -> int | None:
    return nanoseconds if nanoseconds and nanoseconds < _LATEST_TIME else None


def decode(decoder: dbn.DBNDecoder, data: bytes) -> list[Record]:
    try:
        return decoder.write_and_decode(data)
    except BaseException as error:  # A panic in the compiled decoder is not an `Exception`.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"not valid DBN: {str(error)[:200]}") from None


@contextmanager
def _panics_unheard() -> Iterator[None]:
    """Rust prints a panic to standard error before raising it. With other threads about, that cannot be shut safely."""
    with ExitStack() as stack:
        if threading.active_count() == 1:
            with suppress(OSError), open(os.devnull, "wb") as nowhere:
                stack.callback(os.close, standard_error := os.dup(2))
                stack.callback(os.dup2, standard_error, 2)
                os.dup2(nowhere.fileno(), 2)
        yield


class DbnFile:
    """A plain or zstd file of any version. It is read in bounded memory, from the start each time."""

    def __init__(self, path: FilePath) -> None:
        self.path = os.fspath(path)
        self.bytes_read = 0
        with naming(self.path):
            self.metadata: Any = next(batch for batch in self._batches() if batch)[0]
        self.bytes_read = 0

    def batches(self) -> Iterator[list[Record]]:
        """A cut or damaged file raises `InputError` after the whole records that come before the fault."""
        with naming(self.path):
            for batch in self._batches():
                yield batch[1:] if batch and type(batch[0]) is dbn.Metadata else batch

    def sound_records(self) -> Iterator[Record]:
        """For a look ahead, which leaves it to the real reading to report a fault."""
        with suppress(InputError):
            for batch in self.batches():
                yield from batch

    def _batches(self) -> Iterator[list[Record]]:
        with open(self.path, "rb") as file:
            compressed = is_zstd(file.read(4))
            decoder, count = _start(file, compressed), -1  # The metadata is no record.
            while chunk := file.read(_CHUNK_BYTES):
                self.bytes_read = file.tell()
                try:
                    with _panics_unheard():
                        batch = decode(decoder, chunk)
                except InputError as error:
                    yield (batch := _salvage(file, compressed, file.tell() - len(chunk), chunk))
                    raise InputError(f"damaged {_place(count + len(batch))}: {error}") from None
                count += len(batch)
                yield batch
            if count < 0 or decoder.buffer() or (compressed and not ends_with_a_frame(file)):
                raise InputError(f"the file is cut off {_place(count)}; download or copy it again")


def _start(file: BinaryIO, compressed: bool) -> dbn.DBNDecoder:
    file.seek(0)
    return dbn.DBNDecoder(compression=dbn.Compression("zstd" if compressed else "none"))


def _salvage(file: BinaryIO, compressed: bool, offset: int, chunk: bytes) -> list[Record]:
    """A failed call loses all that it had decoded, so this goes over the bad chunk again, byte by byte."""
    decoder, records = _start(file, compressed), []
    with suppress(InputError), _panics_unheard():
        for _ in range(offset // _CHUNK_BYTES):
            decode(decoder, file.read(_CHUNK_BYTES))
        for index in range(len(chunk)):
            records += decode(decoder, chunk[index : index + 1])
    return records


def _place(count: int) -> str:
    return "in its header" if count < 0 else f"after {count:,} whole record{'s' * (count != 1)}"
