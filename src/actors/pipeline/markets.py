"""What a dispatcher keeps for one symbol: its routes, book and last quote."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from msgspec.structs import force_setattr, replace

from actors.kernel.times import DAY
from actors.market.assembler import BookAssembler
from actors.market.book import Book
from actors.market.flow import aggressor
from actors.market.ladder import ladder
from actors.model.books import BookSnapshot, BookUpdate, DepthIntegrity, DepthIntegrityKind
from actors.model.events import EventType, Payload
from actors.model.orders import Side
from actors.model.payloads import BboQuote, Integrity, IntegrityKind, OrderFlow, Statistic, StatisticKind, Trade
from actors.model.sessions import Session
from actors.model.telemetry import TelemetryType
from actors.model.updates import Update
from actors.pipeline.collectors import DERIVED_TYPES, Collectors
from actors.pipeline.market_context import MarketContext, Routes
from actors.pipeline.outlet import Outlet

_SNAPSHOT, _UPDATE, _QUOTE = EventType.BOOK_SNAPSHOT, EventType.BOOK_UPDATE, EventType.BBO_QUOTE
_OUTAGE_KINDS = (IntegrityKind.INTERRUPTED, IntegrityKind.RESUMED)
_UNTOLD = 0  # In place of a notice's number, on one that only relays get.
_NAMED_STREAMS = (EventType.TRADE, EventType.BBO_QUOTE, _UPDATE)
_STATISTICS_KEPT = 6


class Market:
    __slots__ = (
        "_around",
        "_assembler",
        "_ladders",
        "_top",
        "collectors",
        "quote",
        "routes",
        "statistics",
        "stream_ids",
        "symbol",
        "touch",
        "venue",
    )

    def __init__(self, symbol: str, around: MarketContext) -> None:
        self.symbol = symbol
        self.routes: dict[EventType, Sequence[Outlet]] = {}
        self.collectors = Collectors(symbol, around, self._with_origin_of)
        self.quote: BboQuote | None = None
        # The live book's best prices, if they have a mid. Kept beside a paper venue; one object until they move.
        self.touch: tuple[Decimal, Decimal] | None = None
        self.venue = around.venue_of(symbol)
        self.stream_ids = {kind: f"{around.provider}:{symbol}:{kind}" for kind in _NAMED_STREAMS}
        self.statistics: dict[tuple[StatisticKind, int], tuple[Statistic, int]] = {}
        self._around = around
        self._ladders: dict[int, Sequence[Outlet]] = {}
        self._assembler: BookAssembler | None = None
        self._top: BboQuote | None = None  # Until the book changes.

    @property
    def assembler(self) -> BookAssembler:
        if self._assembler is None:
            around = self._around
            self._assembler = BookAssembler(self, around.book_rules, around.books_are_contiguous, around.manual_resync)
        return self._assembler

    @property
    def book_is_frozen(self) -> bool:
        return self._assembler is None or self._assembler.book is None

    @property
    def has_live_book(self) -> bool:
        return bool(self._assembler and self._assembler.book)

    def reroute(self, routes: Routes) -> None:
        old_routes, old_ladders = self.routes, self._ladders
        self.routes, self._ladders = {}, {}
        self.collectors.reroute(routes)
        for topic, outlets in routes.items():
            if topic.type is EventType.L2_SNAPSHOT:
                assert isinstance(topic.setting, int)
                self._ladders[topic.setting] = outlets
            elif topic.type not in DERIVED_TYPES:
                self.routes[topic.type] = outlets
        if self._around.quotes_from_book and _QUOTE not in self.routes:
            self.quote = None
        if self._assembler and (book := self._assembler.book):
            self._welcome(self._assembler, book, old_routes, old_ladders)

    def _welcome(
        self,
        assembler: BookAssembler,
        book: Book,
        old_routes: Mapping[EventType, Sequence[Outlet]],
        old_ladders: Mapping[int, Sequence[Outlet]],
    ) -> None:
        """Those who join a live book get it as it stands."""
        joined = (
            outlet
            for kind in (_SNAPSHOT, _UPDATE)
            for outlet in self.routes.get(kind, ())
            if outlet not in old_routes.get(kind, ())
        )
        seq, ingest_ts = assembler.seq or 0, assembler.ingest_ts
        if (newcomers := list(dict.fromkeys(joined))) and (snapshot := assembler.snapshot()):
            self._send(newcomers, _SNAPSHOT, snapshot, seq, ingest_ts)
        for depth, outlets in self._ladders.items():
            if newcomers := [outlet for outlet in outlets if outlet not in old_ladders.get(depth, ())]:
                self._send_ladder(newcomers, book, depth, seq, ingest_ts)
        if self._around.quotes_from_book and _QUOTE in self.routes:
            self.quote = self.quote or self._top_as_quote()
            if self.quote and (
                newcomers := [each for each in self.routes[_QUOTE] if each not in old_routes.get(_QUOTE, ())]
            ):
                self._send(newcomers, _QUOTE, self.quote, seq, ingest_ts)

    def forget(self, kind: EventType) -> None:
        """The provider has stopped sending this stream, so what we know of it will go stale."""
        if self._around.tap is not None:
            self._around.tap.on_lost(self.symbol, kind)
        if kind is _UPDATE:
            self._assembler = self.touch = None
        elif kind is EventType.BBO_QUOTE:
            self.quote = None

    def publish(self, kind: EventType, payload: Payload, seq: int, ingest_ts: int) -> None:
        if outlets := self.routes.get(kind):
            self._send(outlets, kind, payload, seq, ingest_ts)

    def announce(self, kind: EventType, notice: Payload, ingest_ts: int) -> None:
        self.publish(kind, notice, self._around.notice_numbers.next(self._around.provider, self.symbol), ingest_ts)

    def top(self) -> BboQuote | None:
        """From the book if it is live, or else the latest quote."""
        if self._assembler is None or (book := self._assembler.book) is None:
            return self.quote
        if self._top is None:
            empty = None, Decimal(0)
            self._top = BboQuote(*(book.bids.best or empty), *(book.asks.best or empty))
        return self._top

    def on_statistic(self, update: Update, figure: Statistic) -> None:
        """Volume and open interest come once a day, so they are kept for whoever asks later."""
        if figure.kind in (StatisticKind.VOLUME, StatisticKind.OPEN_INTEREST):
            self.statistics[figure.kind, (figure.trading_day or update.ingest_ts) // DAY] = figure, update.ingest_ts
            if len(self.statistics) > _STATISTICS_KEPT:
                del self.statistics[next(iter(self.statistics))]
        self.publish(EventType.STATISTIC, figure, update.seq or 0, update.ingest_ts)

    def on_trade(self, update: Update, trade: Trade) -> None:
        if self._around.names_origins and trade.stream_id is None:  # As `Dispatch.process` does for plain trades.
            force_setattr(trade, "stream_id", self.stream_ids[EventType.TRADE])
            force_setattr(trade, "venue", trade.venue or self.venue)
        if trade.side is Side.UNKNOWN and not self._around.relayed:
            trade = self._with_inferred_side(trade)
        self.publish(EventType.TRADE, trade, update.seq or 0, update.ingest_ts)
        self.collectors.on_trade(trade, update.ingest_ts)

    def on_integrity(self, update: Update, notice: Integrity) -> None:
        if notice.kind in _OUTAGE_KINDS:
            self._on_outage(update, notice)
        else:
            self._note_gap(notice)
            self.announce(EventType.INTEGRITY, notice, update.ingest_ts)

    def on_relayed_notice(self, update: Update, notice: Integrity | DepthIntegrity | Session) -> None:
        """One with a number is the other runtime's, and passes as it is. One without is about the way here."""
        if isinstance(notice, Integrity):
            if notice.kind in _OUTAGE_KINDS:
                self._on_outage(update, notice)
                return
            self._note_gap(notice)
        elif isinstance(notice, Session):
            self._around.on_session(self.symbol, notice)
        else:
            assembler, self._assembler, self.touch = self._assembler, None, None
            if update.seq is None and not (assembler and assembler.book):
                return
        kind = EventType.DEPTH_INTEGRITY if isinstance(notice, DepthIntegrity) else update.type
        if update.seq is None:
            self.announce(kind, notice, update.ingest_ts)
        else:
            self.publish(kind, notice, update.seq, update.ingest_ts)

    def on_session(self, update: Update, change: Session) -> None:
        if update.seq is not None:  # It came through the gate, from the venue, and not from a session clock.
            self._around.on_session(self.symbol, change)
        self.announce(EventType.SESSION, change, update.ingest_ts)

    def finish(self) -> None:
        self.collectors.finish()
        if self._assembler:
            self._assembler.drop_backlog()

    def book_changed(self, payload: BookSnapshot | BookUpdate, seq: int, ingest_ts: int) -> None:
        kind, self._top = _UPDATE if type(payload) is BookUpdate else _SNAPSHOT, None
        if (tap := self._around.tap) is not None and (book := self.assembler.book):
            tap.on_book(self.symbol, book, payload, seq, self._around.now)
            if (touch := _touch_of(book)) != self.touch:
                self.touch = touch
        if outlets := self.routes.get(kind):
            self._around.send(outlets, self.symbol, kind, payload, seq, ingest_ts)
        if self._ladders and (book := self.assembler.book):
            for depth, outlets in self._ladders.items():
                self._send_ladder(outlets, book, depth, seq, ingest_ts)
        if self._around.quotes_from_book and _QUOTE in self.routes:
            quote, last = self._top_as_quote(), self.quote
            if quote and (last is None or replace(last, timestamp=quote.timestamp) != quote):
                self.quote = quote
                self.publish(_QUOTE, quote, seq, ingest_ts)

    def book_frozen(self, fault: DepthIntegrity, cause: Update) -> None:
        around, metrics, self.touch = self._around, self._around.telemetry.metrics, None
        if around.tap is not None:
            around.tap.on_lost(self.symbol, _UPDATE)
        if around.quotes_from_book:
            self.quote = None
        fault = replace(fault, venue=fault.venue or self.venue, stream_id=fault.stream_id or self.stream_ids[_UPDATE])
        self.announce(EventType.DEPTH_INTEGRITY, fault, cause.ingest_ts)
        around.on_frozen(self.symbol)
        metrics.book_resyncs_total[around.provider] += 1
        if fault.kind is DepthIntegrityKind.CHECKSUM:
            metrics.checksum_failures_total[around.provider] += 1
        trace_id = f"{around.provider}:{self.symbol}:{cause.type}:{cause.ingest_ts}:{cause.seq}"
        why = {"kind": str(fault.kind), "reason": fault.description, "manual": around.manual_resync}
        around.telemetry.emit(TelemetryType.BOOK_RESYNC, trace_id, provider=around.provider, symbol=self.symbol, **why)

    def snapshot_needed(self, *, refresh: bool) -> None:
        around = self._around
        around.request_snapshot(self.symbol)
        if refresh:
            reason = "the price is near the edge of the last snapshot"
            around.telemetry.emit(
                TelemetryType.BOOK_REFRESH, provider=around.provider, symbol=self.symbol, reason=reason
            )

    def updates_unused(self, count: int) -> None:
        if count:
            self._around.telemetry.metrics.unusable_book_updates_total[self._around.provider] += count

    def _on_outage(self, update: Update, notice: Integrity) -> None:
        """Bots hear of an outage only from a provider that tells of them, and whose trades' numbers will not."""
        around, time = self._around, notice.timestamp or update.ingest_ts
        is_told = False
        if notice.kind is IntegrityKind.RESUMED:
            self.collectors.on_resumed(time)
        elif self.collectors.interrupted_at is None:
            is_numbered = not update.seq if around.relayed else around.trades_are_contiguous
            is_told = not is_numbered and (around.tells_outages or around.relayed)
            self.collectors.on_interrupted(time, numbered=is_numbered)
        if not is_told:
            relays = [outlet for outlet in self.routes.get(EventType.INTEGRITY, ()) if outlet.is_relay]
            self._send(relays, EventType.INTEGRITY, notice, _UNTOLD, update.ingest_ts)
        elif around.relayed:
            self.publish(EventType.INTEGRITY, notice, update.seq or 0, update.ingest_ts)
        else:
            self.announce(EventType.INTEGRITY, notice, update.ingest_ts)

    def _note_gap(self, notice: Integrity) -> None:
        if notice.stream == EventType.TRADE and notice.kind is not IntegrityKind.OUT_OF_ORDER:
            self.collectors.on_gap()

    def _top_as_quote(self) -> BboQuote | None:
        top = self.top()
        return top and replace(top, timestamp=self.assembler.venue_time)

    def _with_origin_of(self, trade: Trade, flow: OrderFlow) -> OrderFlow:
        """A trade that we named may have come from one exchange of several, and the flow covers them all."""
        own = self.stream_ids[EventType.TRADE]
        venue = self.venue if trade.stream_id == own else trade.venue or self.venue
        return replace(flow, venue=venue, stream_id=trade.stream_id or own)

    def _with_inferred_side(self, trade: Trade) -> Trade:
        quote = self.quote or self.top()
        return replace(trade, side=aggressor(trade.price, quote.bid_price, quote.ask_price)) if quote else trade

    def _send_ladder(self, outlets: Sequence[Outlet], book: Book, depth: int, seq: int, ingest_ts: int) -> None:
        state = self._around.status_of(self.symbol, self._around.now)
        levels = ladder(book, depth, state, self.assembler.venue_time, self.venue, self.stream_ids[_UPDATE])
        self._send(outlets, EventType.L2_SNAPSHOT, levels, seq, ingest_ts)

    def _send(self, outlets: Sequence[Outlet], kind: EventType, payload: Payload, seq: int, ingest_ts: int) -> None:
        self._around.send(outlets, self.symbol, kind, payload, seq, ingest_ts)


def _touch_of(book: Book) -> tuple[Decimal, Decimal] | None:
    bid, ask = book.bids.best, book.asks.best
    return (bid.price, ask.price) if bid and ask and 0 < bid.price <= ask.price else None
