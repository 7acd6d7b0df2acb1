"""What `Replay` needs from a file, and how a capture provides it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import Any, Protocol

import attrs

from actors.instruments import SymbolDefinition
from actors.instruments.dbn.files import is_dbn
from actors.kernel.errors import InputError
from actors.kernel.files import FilePath, detect_encoding, naming
from actors.kernel.times import NEVER
from actors.kernel.unpacking import DataFile
from actors.model.events import EVERY_SYMBOL, EventType
from actors.model.payloads import ConnectionStatus, Heartbeat
from actors.model.updates import Redefined, Update
from actors.providers.base import Traits
from actors.providers.captures import UNUSED
from actors.providers.captures.definitions import from_recorded
from actors.providers.captures.reader import Capture, Frame, Row, as_row, check_row
from actors.providers.decoder import DECODE_ERRORS, Decoder
from actors.providers.feed import Feed
from actors.providers.files.options import FileOptions, Warn, refuse_options
from actors.providers.files.recorded_lists import RecordedLists
from actors.providers.venues.adapters import decoder_for

_NOTICE = EventType.INTEGRITY
_OPENING_ROWS = 200


class Playback(Protocol):
    """One provider's part of one file."""

    @property
    def provider(self) -> str: ...
    @property
    def path(self) -> str: ...
    @property
    def traits(self) -> Traits: ...
    @property
    def symbols(self) -> Sequence[str]: ...
    @property
    def start(self) -> int | None: ...
    @property
    def bytes_read(self) -> int: ...
    @property
    def size(self) -> int: ...
    @property
    def bar_length(self) -> int | None: ...

    def prepare(self, feed: Feed) -> None:
        """Called before any subscription, to put the file's reference data in the registry."""

    def batches(self, feed: Feed) -> Iterator[list[Update]]:
        """Bounded batches in time order. Damage raises `InputError`, after all that came before it."""

    def resolve(self, name: str, now: int) -> Sequence[str]:
        """The symbols that the file also knows by this name, such as a number."""


def open_playbacks(
    paths: Sequence[FilePath], symbol: str | None, options: FileOptions, warn: Warn
) -> Sequence[Playback]:
    """Each file's format is told by its content."""
    playbacks: list[Playback] = []
    dbn_paths, vendors_files = [], []
    for path in paths:
        if is_dbn(path):
            dbn_paths.append(path)
            continue
        with naming(os.fspath(path)):
            if (is_capture := _is_capture(file := DataFile(path))) and file.is_pipe:
                raise InputError("a capture is read twice, so it must be a file and not a pipe")
        if is_capture:
            playbacks += _capture_playbacks(path)
        else:
            vendors_files.append(file)
    if vendors_files:
        from actors.providers.files.vendor_playbacks import open_vendor_playbacks

        playbacks += open_vendor_playbacks(vendors_files, symbol, options, warn)
    else:
        refuse_options(os.fspath(paths[0]), options, "timezone", "length")
    if dbn_paths:
        from actors.providers.venues.databento.playback import open_together

        playbacks += open_together(dbn_paths)
    return playbacks


def _is_capture(file: DataFile) -> bool:
    """A file that is named as one gets a capture's messages, whatever is wrong with it."""
    if ".json" in os.path.basename(file.path):
        return True
    head = file.head()
    return head[:4096].decode(detect_encoding(head), "ignore").lstrip()[:1] in ("{", "")


def _capture_playbacks(path: FilePath) -> Sequence[Playback]:
    capture = Capture.open(path)
    with naming(f"{os.fspath(path)}: header"):
        return [CapturePlayback(capture, provider, decoder_for(provider)) for provider in capture.instruments]


@attrs.define
class CapturePlayback:
    _capture: Capture
    provider: str
    _decoder_class: type[Decoder]
    bytes_read: int = 0
    _first_definitions: list[SymbolDefinition] = attrs.field(init=False)
    bar_length = None

    def __attrs_post_init__(self) -> None:
        self._new_decoder()  # Finds a faulty header before the replay starts.
        self._first_definitions = []
        for instrument in self._instruments:
            if "definition" in instrument:
                with naming(f"instrument {instrument['symbol']}: definition"):
                    self._first_definitions.append(from_recorded(instrument["definition"], self.provider))

    @property
    def path(self) -> str:
        return self._capture.path

    @property
    def size(self) -> int:
        return os.path.getsize(self.path)

    @property
    def traits(self) -> Traits:
        return self._decoder_class.traits

    @property
    def symbols(self) -> list[str]:
        return list(dict.fromkeys(instrument["symbol"] for instrument in self._instruments))

    @property
    def start(self) -> int | None:
        return self._capture.start

    def prepare(self, feed: Feed) -> None:
        feed.registry.add(self._first_definitions or self._listed_at_the_start())

    def resolve(self, name: str, now: int) -> list[str]:
        return [instrument["symbol"] for instrument in self._instruments if instrument.get("raw_symbol") == name]

    def batches(self, feed: Feed) -> Iterator[list[Update]]:
        decoder, provider = self._new_decoder(), self.provider
        decode_frame, notices, lists = decoder.frame, decoder.notices, self._lists()
        known = {None, *self._capture.instruments}
        own: set[str | None] = {provider}
        for first_line, rows, bytes_read in self._capture.runs():
            self.bytes_read = bytes_read
            updates: list[Update] = []
            for number, row in enumerate(rows, first_line):
                if (type(row) is Frame or not _needs_check(row)) and row.provider in own:
                    try:
                        if row.ws is not None:
                            decode_frame(row.ws, row.ts, row.conn, updates)
                            if not notices:
                                continue
                        else:
                            _decode_other(decoder, as_row(row), provider, updates)
                        changes = self._definitions_in(as_row(row), decoder, lists)
                        updates += [Update(_NOTICE, each.symbol, Redefined(each), row.ts) for each in changes]
                    except DECODE_ERRORS as error:
                        yield updates
                        updates = []
                        feed.undecodable(error, file=self.path, line=number)
                elif _needs_check(row) or row.provider not in known:
                    yield updates
                    updates = []
                    with naming(f"{self.path}: line {number}"):
                        check_row(as_row(row), self._capture.instruments)
                    # Rows that name no provider are the last header's.
                    own = {provider, None} if row.provider == provider else {provider}
            yield updates

    @property
    def _instruments(self) -> list[dict[str, Any]]:
        return self._capture.instruments[self.provider]

    def _lists(self) -> RecordedLists:
        raw_symbols = () if self._first_definitions else {each["raw_symbol"] for each in self._instruments}
        return RecordedLists(self.provider, sorted(raw_symbols))

    def _definitions_in(self, row: Row, decoder: Decoder, lists: RecordedLists) -> list[SymbolDefinition]:
        """For a row that has just been decoded."""
        if row.definition is not None:
            return [from_recorded(row.definition, self.provider)]
        if row.http is not None and row.body is not None:
            return lists.in_response(row.http, row.body)
        notices = list(decoder.notices)
        decoder.notices.clear()
        return lists.in_notices(notices)

    def _listed_at_the_start(self) -> list[SymbolDefinition]:
        """From the lists that come before any market data, which a live bot would have had on subscribing."""
        decoder, lists, owner = self._new_decoder(), self._lists(), None
        found: list[SymbolDefinition] = []
        updates: list[Update] = []
        with suppress(InputError):  # Damage is reported in its turn.
            for row in islice(self._capture.rows(), _OPENING_ROWS):
                if row.capture is not None:
                    owner = row.provider
                elif (row.provider or owner) == self.provider:
                    with suppress(*DECODE_ERRORS):
                        if row.ws is not None:
                            decoder.frame(row.ws, row.ts, row.conn, updates)
                        found += self._definitions_in(row, decoder, lists) if row.definition is None else []
                if updates:
                    break
        return found

    def _new_decoder(self) -> Decoder:
        decoder = self._decoder_class()
        for instrument in self._instruments:
            try:
                decoder.add_instrument(instrument)
            except DECODE_ERRORS as error:
                raise InputError(f"instrument {instrument['symbol']}: {error}") from None
        return decoder


def _needs_check(row: Frame | Row) -> bool:
    return isinstance(row, Row) and (row.capture is not None or not 0 <= row.ts < NEVER)


def _decode_other(decoder: Decoder, row: Row, provider: str, updates: list[Update]) -> None:
    if row.http is not None:
        if row.body is not None and 200 <= row.status < 300:
            decoder.response(row.http, row.body, row.ts, updates)
    elif row.sent is not None:
        decoder.sent(row.sent, row.ts, row.conn, updates)
    elif row.open is not None:
        decoder.opened(row.ts, row.conn, updates)
    elif row.close is not None:
        decoder.closed(row.ts, row.conn, updates)
    elif row.interrupted is not None:
        decoder.interrupted(row.interrupted, str(row.reason), row.ts, updates)
    if row.close not in (None, UNUSED):  # A live run doubts its prices by this heartbeat.
        beat = Heartbeat(provider, ConnectionStatus.RECONNECTING, timestamp=row.ts)
        updates.append(Update(EventType.HEARTBEAT, EVERY_SYMBOL, beat, row.ts))
