"""One provider's branch of the tree: its dispatcher, its stream buffers and its own actor."""

import re
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import cast

import trio

from actors.kernel.decimals import plain
from actors.kernel.errors import ConfigurationError, InputError, OutageError, sole
from actors.kernel.mailbox import Bell, Mailbox
from actors.kernel.supervisor import Budget, Child, Failure, Restart
from actors.kernel.times import nanoseconds
from actors.market.flow import FlowWindow
from actors.model.books import DepthIntegrity, DepthIntegrityKind
from actors.model.events import EventType
from actors.model.orders import Side
from actors.model.payloads import Trade, bar_size_name
from actors.model.sessions import MarketStatus
from actors.model.telemetry import TelemetryEvent, TelemetryType
from actors.model.updates import Numbering, Renumbered, Update
from actors.pipeline.dispatch import Dispatch
from actors.pipeline.dispatcher import DISPATCH_CAPACITY, Dispatcher
from actors.pipeline.intake import Intake
from actors.pipeline.market_context import MarketContext, Routes, TradeCollector
from actors.pipeline.prices import Prices
from actors.pipeline.routing import SOURCES, Topic
from actors.providers.base import Provider
from actors.providers.demand import Demand
from actors.providers.feed import Feed
from actors.providers.history import grid_for
from actors.runtime.services import Services
from actors.runtime.subscribing.backfills import Backfills
from actors.runtime.subscribing.heartbeats import Heartbeats
from actors.runtime.subscribing.session_clocks import SessionClocks

PROVIDER_BUDGET = Budget(restarts=6, seconds=60)  # For bugs. Outages are not counted.
_BOOK = EventType.BOOK_UPDATE
_NAMES_A_RULE = (
    r"filter|tick|\blot|size|precision|decimal|increment|step|notional|multiple|\bmin|\bmax|price|qty|quantity"
    r"|amount|volume|value|status|closed|halt|suspend|delist|\bmode|cancel.only|trad(ing|able)"
    r"|instrument|symbol|not active"
)
_NOT_MARKET_DATA = {EventType.HEARTBEAT}
_QUIET = (MarketStatus.CLOSED, MarketStatus.HALTED, MarketStatus.MAINTENANCE)


class Source:
    def __init__(
        self,
        provider: Provider,
        services: Services,
        hours: SessionClocks,
        send_report: Callable[[str, Update], Awaitable[None]],
        may_run_ahead: Callable[[], bool],
        beside_orders: bool,
        on_refused: Callable[[], None],
    ) -> None:
        self.provider, self.name, self.traits = provider, provider.name, provider.traits
        self.finished = trio.Event()
        self.error: BaseException | None = None  # What cut a finite provider short.
        self._services, self._hours = services, hours
        self._demand = Demand()
        self._updates_at_failure: int | None = None
        self.backfills = Backfills(self.name, services)
        name, traits, clock, telemetry = self.name, self.traits, services.clock, services.telemetry
        inbox, buffers = Mailbox[Update](DISPATCH_CAPACITY), services.supervisor(f"{name} buffers")
        self._doubting: trio.Event | None = None  # Set once the dispatcher has taken in the provider's last failure.
        for symbol in getattr(provider, "symbols", ()) if provider.start_time is not None else ():
            services.spellings.learn(name, symbol, listed=True)
        self._dispatch = dispatch = Dispatch(self._context())
        self.dispatcher = Dispatcher(dispatch, inbox, clock)
        limits = services.gap_limits
        self._intake = Intake(name, traits.numbering, traits.first_seq, limits, self.dispatcher, buffers, telemetry)
        self._intake.gate.relayed = traits.relayed
        self.book_is_frozen, self.statistics = dispatch.book_is_frozen, dispatch.statistics
        report = partial(send_report, name)
        workers = services.supervisor(f"{name} workers")
        self.feed = Feed(
            name,
            clock,
            services.registry,
            telemetry,
            workers,
            self._intake,
            self._demand,
            report,
            may_run_ahead,
            on_refused,
        )
        if beside_orders and traits.networked:
            telemetry.taps.append(self._heed_rejection)
        restart = Restart.TRANSIENT if traits.finite else Restart.PERMANENT
        stream = services.supervisor(f"{name} stream", PROVIDER_BUDGET)
        stream.add(Child(f"provider {name}", self._run_provider, restart, provider.backoff, workers))
        self.supervisor = services.supervisor(f"source {name}")
        self.supervisor.add(Child(f"{name} dispatcher", self.dispatcher.run, depth=inbox.__len__))
        self.supervisor.add(buffers.as_child())
        self.supervisor.add(stream.as_child())
        self.supervisor.add(self.backfills.supervisor.as_child())
        self._beats = Heartbeats(
            self.feed, self.dispatcher, self.supervisor, is_recording=provider.start_time is not None
        )

    def offers(self, kind: EventType) -> bool:
        has_past_bars = EventType.HISTORICAL_BAR in self.traits.types and not self.traits.networked
        return SOURCES.get(kind, kind) in self.traits.types or (kind is EventType.BAR and has_past_bars)

    def _stream_behind(self, kind: EventType) -> EventType:
        """What the provider must send for events of this type."""
        is_from_book = kind is EventType.BBO_QUOTE and self.traits.quotes_from_book
        return _BOOK if is_from_book else SOURCES.get(kind, kind).stream

    def refusal(self, symbol: str, kinds: Iterable[EventType]) -> str | None:
        """The venue's reason, if it has refused all the market data among these types."""
        streams = set(map(self._stream_behind, kinds)) & (self.traits.types - _NOT_MARKET_DATA)
        refused = self._demand.refused.get(symbol, {})
        if not streams or not streams <= refused.keys():
            return None
        return f"{self.name}: {symbol}: {refused[min(streams)]}"

    def set_routes(self, symbol: str, routes: Routes) -> Callable[[Dispatch, int], None]:
        """Tells the provider what is wanted now, and gives the command that puts the routes into effect."""
        needed = dict.fromkeys(self._stream_behind(topic.type) for topic in routes)
        interrupted = self._demand.want(symbol, tuple(kind for kind in needed if kind in self.traits.types))
        forgotten = interrupted if self.traits.on_demand else []
        for kind in forgotten:
            self._intake.forget(symbol, kind)
        if self.dispatcher.prices:
            self.dispatcher.prices.forget(symbol, forgotten)
        self.feed.note_outage(symbol)
        keeps_hours = Topic(EventType.SESSION) in routes and not self.traits.relayed
        self._hours.follow(self.name, symbol, self.dispatcher.inbox if keeps_hours else None)
        self._beats.want(symbol, Topic(EventType.HEARTBEAT) in routes and not self.offers(EventType.HEARTBEAT))
        routes = self.backfills.divert(symbol, routes)
        return lambda dispatch, now: dispatch.reroute(symbol, routes, forgotten, now)

    def price(self, symbol: str, side: Side) -> Decimal | None:
        """What an order on this side would meet, unless that is stale."""
        prices = self._trusted_prices()
        return prices.to_trade_at(symbol, side, self._dispatch.has_live_book(symbol)) if prices else None

    def is_stale(self, symbol: str) -> bool:
        """Whether the price by which a position is marked cannot be trusted."""
        prices = self._trusted_prices()
        return not (prices and prices.is_mark_fresh(symbol, self._dispatch.has_live_book(symbol)))

    def _trusted_prices(self) -> Prices | None:
        """None while the feed is down, since updates that waited for a gap can still come out then."""
        is_down = self._services.telemetry.metrics.updates_total[self.name] == self._updates_at_failure
        is_told = self._doubting is None or self._doubting.is_set()
        return self.dispatcher.prices if is_told and not is_down else None

    def _on_frozen(self, symbol: str) -> None:
        self._intake.on_frozen(symbol)
        if prices := self.dispatcher.prices:
            prices.freshness.on_frozen(symbol)

    def _doubt_prices(self) -> None:
        """Those that are still on their way to the dispatcher are as old as the rest."""
        if (prices := self.dispatcher.prices) and (self._doubting is None or self._doubting.is_set()):
            self._doubting = self.dispatcher.ask(lambda *_: prices.freshness.doubt_all(), after_data=True)

    def settle_times(self) -> list[int]:
        return self._intake.settle_times() + self.backfills.settle_times() + ([0] if len(self.dispatcher.inbox) else [])

    def _heed_rejection(self, event: TelemetryEvent) -> None:
        """The order passed our checks and broke the venue's, so the listing that we hold may be out of date."""
        said = event.metadata
        is_ours = event.type is TelemetryType.ORDER_REPORTED and said["provider"] == self.name
        if is_ours and re.search(_NAMES_A_RULE, said.get("reason") or "", re.IGNORECASE):
            self.provider.refresh_listings()

    def _context(self) -> MarketContext:
        return MarketContext(
            provider=self.name,
            telemetry=self._services.telemetry,
            notice_numbers=self._services.notice_numbers,
            book_rules=self.traits.book,
            books_are_contiguous=self.traits.numbering.get(_BOOK) is Numbering.CONTIGUOUS,
            manual_resync=self._services.manual_resync,
            make_collector=self._make_collector,
            status_of=lambda symbol, now: self._hours.state(self.name, symbol, now).status,
            on_session=partial(self._hours.note, self.name),
            on_frozen=self._on_frozen,
            request_snapshot=self._demand.request_snapshot,
            relayed=self.traits.relayed,
            names_origins=(self.traits.networked or self.provider.start_time is not None) and not self.traits.relayed,
            venue_of=self._venue_of,
            quotes_from_book=self.traits.quotes_from_book,
            trades_are_contiguous=self.traits.numbering.get(EventType.TRADE) is Numbering.CONTIGUOUS,
            tells_outages=self.traits.tells_outages or self.traits.finite,  # A recording's are those of its venue.
            redefine=self._services.registry.add,
        )

    def _venue_of(self, symbol: str) -> str:
        """A provider is its own venue, but a data vendor's definitions name a dataset and the exchange."""
        definition = self._services.registry.lookup(self.name, symbol)
        if definition and definition.venue_config.dataset:
            return definition.venue_config.mic_code or definition.venue
        return self.name

    def _make_collector(self, symbol: str, topic: Topic) -> TradeCollector:
        if topic.type is EventType.BAR:
            from actors.market.bars import BarBuilder
            from actors.market.combiner import BarCombiner

            length, empty_bars = cast(tuple[int, bool], topic.setting)
            on_stray = partial(self._report_stray, symbol, bar_size_name(length))
            find_grid, now = partial(grid_for, symbol, length, self.feed), self._services.clock.now()
            with suppress(InputError):  # Only a contract that was rolled to can get here unchecked.
                if piece_length := self.provider.recorded_bars(symbol, length):
                    return BarCombiner(find_grid, piece_length, empty_bars=empty_bars)
            since = None if self.traits.relayed else now  # What is relayed may be older than the subscription.
            return BarBuilder(find_grid, since=since, empty_bars=empty_bars, on_stray=on_stray)
        assert topic.setting is None or isinstance(topic.setting, int)
        return FlowWindow(topic.setting, partial(self._hours.trading_day, self.name, symbol))

    def _report_stray(self, symbol: str, bar_size: str, trade: Trade, reason: str) -> None:
        place = {"provider": self.name, "symbol": symbol, "bar_size": bar_size}
        what = {"trade_id": trade.trade_id, "price": plain(trade.price), "quantity": plain(trade.quantity)}
        self._services.telemetry.emit(TelemetryType.BAR_STRAY_TRADE, None, **place, **what, reason=reason)

    async def _run_provider(self) -> None:
        self._beats.on_start()
        if self.traits.finite:
            try:
                await self.provider.run(self.feed)
            except Exception as error:  # Starting over would repeat its data. Consumers hear of it at the end.
                self.error = sole(error)
                self._doubt_prices()
                if isinstance(self.error, ConfigurationError):
                    raise
                self._services.report(Failure(f"provider {self.name}", self.error, None))
            self._beats.on_end()
            self.finished.set()
            return
        try:
            async with trio.open_nursery() as nursery:
                if self.traits.silence:
                    nursery.start_soon(self._watch_for_silence, nanoseconds(self.traits.silence))
                await self.provider.run(self.feed)
                raise OutageError(f"provider {self.name} ended its stream")
        except Exception:
            self._beats.on_failure()
            self._doubt_prices()
            self._after_failure()
            raise

    async def _watch_for_silence(self, limit: int) -> None:
        """A provider that is held up by a slow consumer, or has nothing to send, is not silent."""
        clock, counts = self._services.clock, self._services.telemetry.metrics.updates_total
        heard, heard_at = counts[self.name], clock.monotonic()
        while clock.monotonic() - heard_at < limit:
            await clock.wait(Bell(), clock.monotonic() + limit // 4 + 1)
            if counts[self.name] != heard or self.dispatcher.inbox.overfull or not self._expects_data():
                heard, heard_at = counts[self.name], clock.monotonic()
        raise OutageError(f"provider {self.name} has sent nothing for {self.traits.silence:g} s")

    def _expects_data(self) -> bool:
        now = self._services.clock.now()
        return any(self._hours.venue_status(self.name, symbol, now) not in _QUIET for symbol in self._demand.wanted)

    def _after_failure(self) -> None:
        """A book that would show a gap by its numbers may ride out one failure. Any other is now in doubt."""
        now, traits, gate = self._services.clock.now(), self.traits, self._intake.gate
        books_continue = traits.numbering.get(_BOOK) is Numbering.CONTIGUOUS and not traits.numbers_restart
        metrics = self._services.telemetry.metrics
        metrics.websocket_reconnects[self.name] += 1
        is_still_down = metrics.updates_total[self.name] == self._updates_at_failure
        self._demand.start_over(keep_snapshots=books_continue)
        if is_still_down or not books_continue:
            lost = DepthIntegrity(DepthIntegrityKind.STALE, "the provider stopped")
            self._intake.offer([Update(_BOOK, symbol, lost, now) for symbol in gate.symbols(_BOOK)])
        if not (traits.tells_outages or traits.relayed):
            self.feed.disconnected("the provider stopped")
        for kind in traits.numbering if traits.numbers_restart else ():
            self._intake.offer([Update(kind, symbol, Renumbered(), now) for symbol in gate.symbols(kind)])
        self._updates_at_failure = metrics.updates_total[self.name]
