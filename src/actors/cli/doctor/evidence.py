"""What one symbol's streams have shown, and the verdict of each check on it. It has no I/O and no clock."""

from collections import Counter
from decimal import Decimal

import attrs

from actors.cli.doctor.findings import Result
from actors.cli.output import counted
from actors.cli.wording import number
from actors.instruments import AssetClass, InstrumentClass, SymbolDefinition, SymbolStatus
from actors.kernel.times import SECOND
from actors.model.books import BookSnapshot, BookUpdate, DepthIntegrity
from actors.model.events import DERIVATIVE_TYPES, Event, EventType
from actors.model.payloads import BboQuote, Integrity, IntegrityKind, Ticker, Trade
from actors.model.telemetry import TelemetryEvent, TelemetryType
from actors.providers.base import Traits

Verdict = tuple[Result, str]

MAX_SKEW = SECOND
# Even a busy market can go a minute without one of these.
RARE = {
    EventType.LIQUIDATION,
    EventType.KLINE_SUMMARY,
    EventType.HISTORICAL_BAR,
    EventType.STATISTIC,
    EventType.SESSION,
}
_CONTRACT_TYPES = DERIVATIVE_TYPES | {EventType.STATISTIC}
_TYPES_OF = {
    InstrumentClass.PERPETUAL: _CONTRACT_TYPES,
    InstrumentClass.FUTURE: _CONTRACT_TYPES - {EventType.FUNDING},
}


def streams_of(traits: Traits, definition: SymbolDefinition | None) -> list[EventType]:
    """All that the provider sends for such an instrument. A venue refuses a contract's streams for spot."""
    kind = definition.info.instrument_class if definition else None
    lacking = _CONTRACT_TYPES - (_TYPES_OF.get(kind, set()) if kind else set())
    return [each for each in EventType if each in traits.types - lacking - {EventType.HEARTBEAT}]


def judge_listing(symbol: str, definition: SymbolDefinition) -> Verdict:
    specs = definition.trading_specs
    if definition.status is not SymbolStatus.ACTIVE:
        return "fail", f"{symbol} is {definition.status}; choose another with --symbol"
    if not (specs.tick_size or specs.tick_varies or definition.info.asset_class is AssetClass.EQUITY):
        return "fail", f"the listing of {symbol} gives no tick size"
    rules = {
        "tick": specs.tick_size,
        "lot": specs.lot_size,
        "least quantity": specs.min_quantity,
        "least value": specs.min_notional,
    }
    return "pass", ", ".join([f"{symbol} is active", *(f"{name} {number(n)}" for name, n in rules.items() if n)])


@attrs.define
class Evidence:
    definition: SymbolDefinition | None = None
    counts: Counter[EventType] = attrs.Factory(Counter)
    faults: dict[str, str] = attrs.Factory(dict)  # The first of each stream, by its event type.
    book_fault: DepthIntegrity | None = None
    has_checksums: bool = False  # The latest book update had one.
    bid: Decimal | None = None
    last_price: Decimal | None = None
    connects: int = 0
    outage: str | None = None
    notice: str | None = None
    undecodable: int = 0
    first_undecodable: str | None = None
    _least_delay: int | None = None
    _prices_checked: int = 0
    _off_tick: Decimal | None = None

    def take(self, event: Event) -> None:
        payload = event.payload
        if isinstance(payload, DepthIntegrity):
            self.book_fault = self.book_fault or payload
        elif isinstance(payload, Integrity):
            if payload.kind is not IntegrityKind.SHED:  # That is our own doing.
                self.faults.setdefault(payload.stream, f"{payload.kind}: {payload.description}")
        elif not (isinstance(payload, Trade) and payload.past):
            self.counts[event.type] += 1
            self._take_prices(event)
            if isinstance(payload, BookUpdate):
                self.has_checksums = payload.checksum is not None
            if isinstance(payload, Trade | BboQuote | BookUpdate | Ticker) and payload.timestamp:
                delay = event.ingest_ts - payload.timestamp
                self._least_delay = delay if self._least_delay is None else min(delay, self._least_delay)

    def take_telemetry(self, event: TelemetryEvent) -> None:
        reason = str(event.metadata.get("reason"))
        if event.type is TelemetryType.PROVIDER_CONNECTED:
            self.connects += 1
        elif event.type is TelemetryType.ACTOR_FAILED:
            self.outage = self.outage or reason
        elif event.type is TelemetryType.PROVIDER_NOTICE:
            self.notice = reason
        elif event.type is TelemetryType.FRAME_UNDECODABLE:
            self.undecodable += 1
            self.first_undecodable = self.first_undecodable or reason

    def awaits(self, kind: EventType) -> bool:
        return not (kind in RARE or self.counts[kind] or kind.stream in self.faults)

    def judge_connection(self) -> Verdict:
        if self.outage or not self.connects:
            return "fail", self.outage or "no connection was made in time; check the network and the URL"
        return "pass", f"{counted(self.connects, 'connection')}, and none was lost"

    def judge_stream(self, kind: EventType, seconds: float, *, is_open: bool) -> Verdict:
        if fault := self.faults.get(kind.stream):
            return "fail", fault
        if count := self.counts[kind]:
            return "pass", counted(count, "event")
        silence = f"nothing came in {seconds:.0f} s"
        if not is_open:
            return "skip", f"{silence}, and the market is closed"
        if kind in RARE:
            return "skip", f"not refused, but {silence}; such events are rare"
        return "fail", f"{silence}; {self.notice or 'if the market is quiet, choose a busier one with --symbol'}"

    def judge_book(self) -> Verdict:
        if fault := self.book_fault:
            return "fail", f"the book failed a check. {fault.kind}: {fault.description}"
        if updates := self.counts[EventType.BOOK_UPDATE]:
            return "pass", f"{counted(updates, 'update')} with no gap, wrong checksum or crossed book"
        return "skip", "no update came"

    def judge_ticks(self) -> Verdict:
        if self._off_tick is not None:
            return "fail", f"the venue quotes {number(self._off_tick)}, which is no multiple of its listed tick size"
        if self._prices_checked:
            return "pass", f"{counted(self._prices_checked, 'quoted price')} on the listed tick"
        return "skip", "there was no tick size, or no quote"

    def judge_decoding(self) -> Verdict:
        if self.undecodable:
            return "fail", f"{counted(self.undecodable, 'frame')} could not be read, first: {self.first_undecodable}"
        return ("pass", "every frame could be read") if self.counts else ("skip", "no data came")

    def judge_clock(self) -> Verdict:
        """The quickest message shows the skew, plus the least time that the network takes."""
        if (delay := self._least_delay) is None:
            return "skip", "no message gave the venue's time"
        skew = f"our clock is {abs(delay) / SECOND:.3f} s {'behind' if delay < 0 else 'ahead of'} the venue's"
        if abs(delay) > MAX_SKEW:
            return "fail", f"{skew}{', or its data is that late' if delay > 0 else ''}; check the system's time"
        return "pass", f"{skew}, network delay included"

    def _take_prices(self, event: Event) -> None:
        payload, quoted = event.payload, list[Decimal | None]()
        if isinstance(payload, Trade) and payload.sets_prices:
            self.last_price = payload.price
        elif isinstance(payload, BboQuote):
            self.bid, quoted = payload.bid_price or self.bid, [payload.bid_price, payload.ask_price]
        elif isinstance(payload, BookSnapshot):  # Deeper levels may be older than the tick size.
            bids, asks = [level.price for level in payload.bids], [level.price for level in payload.asks]
            quoted = [max(bids, default=None), min(asks, default=None)]
            self.bid = quoted[0] or self.bid
        for price in filter(None, quoted):
            if self.definition and (tick := self.definition.trading_specs.tick_at(price)):
                self._prices_checked += 1
                self._off_tick = price if price % tick else self._off_tick
