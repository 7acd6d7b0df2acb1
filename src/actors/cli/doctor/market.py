"""Follows one symbol on a live provider, and checks its listing, streams, book, frames and clock."""

from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal

import attrs
import trio

from actors.cli.doctor.evidence import Evidence, Verdict, judge_listing, streams_of
from actors.cli.doctor.findings import Findings, address_of
from actors.cli.doctor.frames import FrameInspector, known_fields
from actors.cli.output import counted
from actors.instruments import Registry
from actors.kernel.errors import ActorsError, OutageError, describe
from actors.model.books import DepthIntegrityKind
from actors.model.events import BOOK_TYPES, EventType
from actors.model.sessions import MarketStatus
from actors.model.telemetry import TelemetryEvent
from actors.providers.base import Provider
from actors.providers.network.provider import LiveProvider
from actors.runtime.consumer import Consumer
from actors.runtime.opening import open_runtime

_POLL_SECONDS = 0.05
_ENOUGH_UPDATES = 10  # If so many pass while frames are being lost, some of the lost ones were the book's.
_LOSS_CHECKS = (DepthIntegrityKind.GAP, DepthIntegrityKind.CHECKSUM)


@attrs.frozen(kw_only=True)
class Patience:
    """In seconds."""

    listen: float
    answer: float  # For each step that the venue must answer.
    silence: float  # For a stream's first event, and for a lost update to be noticed.


class MarketChecks:
    """After `run`, the registry has the venue's listings, and `price` is the market's, if it gave one."""

    def __init__(self, provider: Provider, symbol: str, patience: Patience, findings: Findings) -> None:
        self.symbol, self.registry = symbol, Registry()
        self._provider, self._patience, self._findings = provider, patience, findings
        self._evidence, self._inspector = Evidence(), None
        self._telemetry: trio.MemoryReceiveChannel[TelemetryEvent] | None = None
        self._step = "listings"
        if isinstance(provider, LiveProvider):
            self._inspector = FrameInspector(known_fields(provider.dialect.decoder))
            provider.intercept_frames(self._inspector.wrap)
            self._address = address_of(provider.ws_url)
            self._both_addresses = address_of(provider.rest_url, provider.ws_url)
        else:
            self._address = self._both_addresses = getattr(provider, "address", provider.name)

    @property
    def price(self) -> Decimal | None:
        """The lower of the best bid and the last trade."""
        return min(filter(None, (self._evidence.bid, self._evidence.last_price)), default=None)

    async def run(self) -> None:
        try:
            async with open_runtime([self._provider], registry=self.registry) as runtime:
                self._telemetry = runtime.telemetry()
                consumer = await runtime.consumer("doctor", lossless=True)
                await self._check_listing(consumer)
                self._step = "connection"
                streams = streams_of(self._provider.traits, self._evidence.definition)
                await self._check_streams(consumer, streams)
                if EventType.BOOK_UPDATE in streams:
                    self._step = "book loss"
                    self._add("book loss", await self._lose_updates(consumer))
        except ActorsError as error:
            self._findings.add(self._step, "fail", describe(error), self._both_addresses)
            self._add("other market checks", ("skip", "they cannot run after that"))

    async def _check_listing(self, consumer: Consumer) -> None:
        provider, evidence = self._provider, self._evidence
        with trio.move_on_after(self._patience.answer) as limit:
            if isinstance(provider, LiveProvider):
                await provider.listing(self.symbol)
            self.symbol = await consumer.contract(self.symbol, [provider.name])
        self._read_telemetry()
        if limit.cancelled_caught:
            raise OutageError(evidence.outage or f"no list of symbols came in {self._patience.answer:g} s")
        evidence.definition = self.registry.lookup(provider.name, self.symbol)
        if evidence.definition is None or (isinstance(provider, LiveProvider) and not provider.has_listings):
            verdict: Verdict = "fail", evidence.notice or f"the venue gave no definition of {self.symbol}"
        else:
            verdict = judge_listing(self.symbol, evidence.definition)
        evidence.notice = None
        self._findings.add("listings", *verdict, self._both_addresses)

    async def _check_streams(self, consumer: Consumer, streams: list[EventType]) -> None:
        evidence, patience, start = self._evidence, self._patience, trio.current_time()
        with trio.move_on_after(patience.answer):
            await consumer.subscribe(self.symbol, types=streams)
        is_open = consumer.session(self.symbol, self._provider.name).status is MarketStatus.OPEN
        await self._listen(consumer, patience.listen, lambda: False)

        def has_all_it_can_get() -> bool:
            if not evidence.connects:
                return evidence.outage is not None
            return not (is_open and any(map(evidence.awaits, streams)))

        await self._listen(consumer, patience.silence - patience.listen, has_all_it_can_get)
        self._add("connection", evidence.judge_connection())
        for kind in streams:
            verdict = evidence.judge_stream(kind, trio.current_time() - start, is_open=is_open)
            address = self._both_addresses if kind in BOOK_TYPES else self._address
            self._findings.add(
                f"stream {kind}", *(verdict if evidence.connects else ("skip", "no connection")), address
            )
        self._add("tick size", evidence.judge_ticks())
        self._add("frames", evidence.judge_decoding())
        self._add("unknown fields", self._judge_fields())
        self._add("clock", evidence.judge_clock())
        if EventType.BOOK_UPDATE in streams:
            self._add("book", evidence.judge_book())

    def _judge_fields(self) -> Verdict:
        if (inspector := self._inspector) is None:
            return "skip", "binary records have no named fields"
        if inspector.unknown:
            names = ", ".join(f"{path} ({kind})" for path, kind in inspector.unknown.items())
            return "fail", f"this release ignores {names}; see whether the venue has changed its API"
        return (
            ("pass", f"none in {counted(inspector.searched, 'frame')}") if inspector.searched else ("skip", "no data")
        )

    async def _lose_updates(self, consumer: Consumer) -> Verdict:
        """A book that never fails a check proves little, as the venue may have stopped sending what is checked."""
        evidence, counts, inspector = self._evidence, self._evidence.counts, self._inspector
        if inspector is None:
            return "skip", "this venue reports its own gaps, so none can be staged"
        if not counts[EventType.BOOK_UPDATE] or consumer.book_is_frozen(self.symbol, self._provider.name):
            return "skip", "there is no live book to try it on"
        updates = counts[EventType.BOOK_UPDATE]
        evidence.book_fault, inspector.is_losing = None, True
        await self._listen(consumer, self._patience.silence, lambda: evidence.book_fault is not None)
        inspector.is_losing, passed = False, counts[EventType.BOOK_UPDATE] - updates
        dropped = f"{counted(inspector.lost, 'frame')} dropped on purpose"
        if (fault := evidence.book_fault) is None:
            if passed < _ENOUGH_UPDATES:
                return "skip", f"the book was too quiet to tell, with {dropped}"
            if evidence.has_checksums:
                return "skip", f"{dropped}, but none had a lasting effect on the levels that checksums cover"
            return "fail", f"{dropped}, and the book took {counted(passed, 'update')} without noticing"
        if fault.kind not in _LOSS_CHECKS:
            return "fail", f"{dropped}; no number or checksum showed it before {fault.kind}: {fault.description}"
        snapshots = counts[EventType.BOOK_SNAPSHOT]
        if await self._listen(consumer, self._patience.answer, lambda: counts[EventType.BOOK_SNAPSHOT] > snapshots):
            return "pass", f"{dropped}; the book showed a {fault.kind} fault, and was restored"
        return "fail", f"{dropped}; the book noticed, but no new snapshot came. {evidence.notice or ''}".strip()

    async def _listen(self, consumer: Consumer, seconds: float, is_done: Callable[[], bool]) -> bool:
        with trio.move_on_after(max(seconds, 0)):
            while not is_done():
                with trio.move_on_after(_POLL_SECONDS):
                    self._evidence.take(await consumer.receive())
                self._read_telemetry()
        return is_done()

    def _read_telemetry(self) -> None:
        with suppress(trio.WouldBlock, trio.EndOfChannel):
            while self._telemetry:
                self._evidence.take_telemetry(self._telemetry.receive_nowait())

    def _add(self, check: str, verdict: Verdict) -> None:
        self._findings.add(check, *verdict, self._address)
