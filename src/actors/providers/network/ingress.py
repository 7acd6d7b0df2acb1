"""The one way from the network to the feed. All that the decoder is told is recorded with the same time, in order."""

from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import TYPE_CHECKING, Any

from actors.kernel.errors import ActorsError
from actors.model.events import EventType
from actors.model.telemetry import TelemetryType
from actors.model.updates import Update
from actors.providers.captures.definitions import to_recorded
from actors.providers.decoder import DECODE_ERRORS, Confirmed, Conn, Decoder, Refusal, Relisted
from actors.providers.feed import Feed
from actors.providers.network.dialect import Listing
from actors.providers.network.refreshes import Refreshes
from actors.providers.network.snapshots import Snapshots
from actors.providers.network.transport.rest import Response

if TYPE_CHECKING:
    from actors.providers.captures.recorder import Recorder

ReadFrame = Callable[[str, int, Conn, list[Update]], None]  # As `Decoder.frame`.
Intercept = Callable[[ReadFrame], ReadFrame]


class Ingress:
    """Only frames come in bulk, so only their updates are handed back for the caller to publish and wait on."""

    def __init__(
        self, decoder: Decoder, feed: Feed, recorder: "Recorder | None", intercept: Intercept | None = None
    ) -> None:
        self.decoder, self.feed, self._intercept = decoder, feed, intercept
        self.snapshots = Snapshots(feed.clock.random)
        self.refreshes = Refreshes(feed.clock)
        self._recorder = recorder
        self._numbers = count(1)

    def declare(self, symbol: str, listing: Listing) -> None:
        if listing.raw_symbol not in self.decoder.symbols:
            instrument = {"symbol": symbol, "raw_symbol": listing.raw_symbol, **listing.details}
            self.decoder.add_instrument(instrument)
            if self._recorder:
                if definition := self.feed.registry.lookup(self.feed.name, symbol):
                    instrument["definition"] = to_recorded(definition)
                self._recorder.declare(self.feed.name, instrument)

    def redefined(self, symbol: str) -> None:
        """The registry has a new definition of a symbol that is in use."""
        feed = self.feed
        if definition := feed.registry.lookup(feed.name, symbol):
            feed.listing_changed(symbol, definition)
            if self._recorder:
                self._recorder.write(feed.name, feed.clock.now(), definition=to_recorded(definition))

    def interrupted(self, symbols: list[str], reason: str) -> None:
        """Their trades go unheard, for a reason that the decoder cannot see."""
        self._tell(
            lambda ts, out: self.decoder.interrupted(symbols, reason, ts, out), interrupted=symbols, reason=reason
        )

    def frames(self, texts: list[str], conn: int) -> list[Update]:
        ts = self.feed.clock.now()
        decode = self._intercept(self.decoder.frame) if self._intercept else self.decoder.frame
        updates: list[Update] = []
        for text in texts:
            try:
                decode(text, ts, conn, updates)
            except DECODE_ERRORS as error:
                self.feed.undecodable(error, connection=conn)
        if recorder := self._recorder:
            for text in texts:
                recorder.write(self.feed.name, ts, conn=conn, ws=text)
        if self.snapshots.pending:
            self._settle(updates)
        return updates

    def look_for_reference(self, texts: list[str], conn: int) -> None:
        """Nothing is published or recorded, so the same frames can go to `frames` later."""
        for text in texts:
            with suppress(*DECODE_ERRORS):
                self.decoder.frame(text, self.feed.clock.now(), conn, [])

    def opened(self, host: str) -> int:
        """Gives the new connection's number."""
        conn = next(self._numbers)
        self._tell(lambda ts, out: self.decoder.opened(ts, conn, out), conn=conn, open=host)
        return conn

    def closed(self, conn: int, reason: str) -> None:
        self._tell(lambda ts, out: self.decoder.closed(ts, conn, out), conn=conn, close=reason)

    def sent(self, text: str, conn: int) -> None:
        self._tell(lambda ts, out: self.decoder.sent(text, ts, conn, out), conn=conn, sent=text)

    def response(self, response: Response) -> None:
        url, body = response.url, response.text
        self._tell(lambda ts, out: self.decoder.response(url, body, ts, out), http=url, body=body)

    def heed_notices(self) -> list[Refusal | Confirmed]:
        """Reports what the venue has said, raises what must end the connection, and gives the answers to requests."""
        notices = list(self.decoder.notices)
        self.decoder.notices.clear()
        for notice in notices:
            if isinstance(notice, ActorsError):
                raise notice
            if isinstance(notice, Relisted):
                self.refreshes.add_streamed(notice.entries)
            elif not isinstance(notice, Confirmed):
                self.notice(notice.reason if isinstance(notice, Refusal) else notice)
        return [notice for notice in notices if isinstance(notice, Refusal | Confirmed)]

    def notice(self, message: str) -> None:
        self.feed.telemetry.emit(TelemetryType.PROVIDER_NOTICE, provider=self.feed.name, reason=message[:300])

    def flush(self) -> None:
        if recorder := self._recorder:
            recorder.flush()
            if recorder.error:
                self._recorder = None
                self.notice(str(recorder.error))

    def _tell(self, decode: Callable[[int, list[Update]], None], **row: Any) -> None:
        ts = self.feed.clock.now()
        updates: list[Update] = []
        try:
            decode(ts, updates)
        except DECODE_ERRORS as error:
            self.feed.undecodable(error)
        if self._recorder:
            self._recorder.write(self.feed.name, ts, **row)
        self._settle(updates)
        self.feed.publish_nowait(updates)

    def _settle(self, updates: list[Update]) -> None:
        for update in updates:
            if update.type is EventType.BOOK_SNAPSHOT:
                self.snapshots.settle(update.symbol)
