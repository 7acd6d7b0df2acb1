"""Turns one provider's ordered updates into events: collectors first, then routes."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from msgspec.structs import force_setattr

from actors.kernel.times import NEVER
from actors.market.book import Book
from actors.model.books import DepthIntegrity
from actors.model.events import EVERY_SYMBOL, Event, EventType, Payload
from actors.model.orders import Side
from actors.model.payloads import Bar, BboQuote, Heartbeat, Integrity, Statistic
from actors.model.sessions import Session
from actors.model.updates import Redefined, Renumbered, Update
from actors.pipeline.market_context import MarketContext, Routes
from actors.pipeline.markets import Market
from actors.pipeline.outlet import Outlet
from actors.pipeline.prices import Prices
from actors.pipeline.routing import Topic
from actors.pipeline.tap import Tap

_TRADE, _BOOK, _QUOTE, _UNKNOWN = EventType.TRADE, EventType.BOOK_UPDATE, EventType.BBO_QUOTE, Side.UNKNOWN
_PAST_BAR = EventType.HISTORICAL_BAR
_FOR_THE_BOOK = frozenset({EventType.BOOK_SNAPSHOT, EventType.BOOK_UPDATE, EventType.DEPTH_INTEGRITY})
_OF_THE_TAPE_OR_BOOK = frozenset({_TRADE, _BOOK})
_OUR_OWN = frozenset({Heartbeat, DepthIntegrity, Integrity, Renumbered, Session})  # No sign that the venue is alive.


class Dispatch:
    """Events collect in `around.outbox`, by outlet, until the actor sends them."""

    def __init__(self, around: MarketContext) -> None:
        self.around = around
        self.deadline = NEVER
        self.newest: Update | None = None  # Of the venue's own, for status reports.
        self.prices: Prices | None = None
        self._markets: dict[str, Market] = {}
        self._hearing_heartbeats: Counter[Outlet] = Counter()

    def process(self, updates: list[Update], now: int) -> None:
        """Takes one or more. A batched replay runs ahead of the clock, so time here follows those that are later."""
        around, began = self.around, now
        tap, may_move_marks = around.tap, False
        payload: Any
        for update in updates:
            kind, symbol, payload = update.type, update.symbol, update.payload
            if (ingest_ts := update.ingest_ts) > now:
                now = ingest_ts
            if now >= self.deadline:
                self._expire_before(ingest_ts)
            market = self._markets.get(symbol) or self._market(symbol)
            # Quotes, book updates, plain trades and recorded bars are nearly all of the traffic. They skip `_collect`.
            if kind is _QUOTE:
                market.quote = payload
                if tap is not None:
                    tap.on_quote(symbol, payload, update.seq or 0, now)
            elif kind is _TRADE and not market.collectors.streams and payload.side is not _UNKNOWN:
                if tap is not None:
                    tap.on_trade(symbol, payload, now)
            else:
                around.now, touch = now, market.touch
                if kind is _BOOK:
                    market.assembler.offer(update, now)
                elif kind is _PAST_BAR:
                    self._on_past_bar(market, update, payload)
                else:
                    self._collect(market, update, payload)
                if touch is None or touch is not market.touch or kind not in _OF_THE_TAPE_OR_BOOK:
                    may_move_marks = True
                continue
            if market.touch is None:
                may_move_marks = True
            if around.names_origins and payload.stream_id is None:
                # In place, since nobody has seen the payload yet and a copy would cost more than routing it.
                force_setattr(payload, "stream_id", market.stream_ids[kind])
                force_setattr(payload, "venue", payload.venue or market.venue)
            if outlets := market.routes.get(kind):
                seq = update.seq or 0
                event = Event(around.provider, symbol, kind, payload, seq, ingest_ts, now, around.routing_version)
                for outlet in outlets:
                    if outlet.mailbox.bell.is_staging and len(updates) == 1 and not around.outbox:
                        outlet.mailbox.ready.append(event)  # Its reader takes this turn, and nothing is ahead of it.
                    else:
                        around.outbox[outlet].append(event)
        around.now = now
        if type(payload) not in _OUR_OWN:
            self.newest = update
        else:
            self.newest = next(filter(_is_the_venues, reversed(updates)), self.newest)
        if self.prices is not None:
            self.prices.note(updates, began, may_move_marks)

    def expire(self, now: int) -> None:
        if now >= self.deadline:
            self.around.now = now
            timed = [market.collectors for market in self._markets.values() if market.collectors.streams]
            for collectors in timed:
                collectors.expire(now)
            self.deadline = min((collectors.deadline for collectors in timed), default=NEVER)

    def finish(self, now: int) -> None:
        """The source has ended."""
        self.around.now = max(now, self.around.now)
        self.deadline = NEVER
        for market in self._markets.values():
            market.finish()

    def reroute(self, symbol: str, routes: Routes, forgotten: Iterable[EventType], now: int) -> None:
        self.around.now = now
        market = self._market(symbol)
        for kind in forgotten:
            market.forget(kind)
        self._hearing_heartbeats -= Counter(market.routes.get(EventType.HEARTBEAT, ()))
        self._hearing_heartbeats += Counter(routes.get(Topic(EventType.HEARTBEAT), ()))
        self._market(EVERY_SYMBOL).routes[EventType.HEARTBEAT] = list(self._hearing_heartbeats)
        market.reroute(routes)
        self.deadline = min(self.deadline, market.collectors.deadline)
        if forgotten and not routes:
            del self._markets[symbol]

    def close_unrouted(self, symbol: str, routes: Routes, now: int) -> None:
        self.around.now = now
        self._market(symbol).collectors.finish_unrouted(routes)

    def announce(self, symbol: str, kind: EventType, notice: Payload, now: int) -> None:
        self.around.now = now
        self._market(symbol).announce(kind, notice, now)

    def top(self, symbol: str) -> BboQuote | None:
        return market.top() if (market := self._markets.get(symbol)) is not None else None

    def book_after(self, event: Event) -> Book | None:
        """The book, if this event is still its last change."""
        if not self.has_live_book(event.symbol):
            return None
        assembler = self._markets[event.symbol].assembler
        return assembler.book if (assembler.seq, assembler.ingest_ts) == (event.seq_provider, event.ingest_ts) else None

    def book_is_frozen(self, symbol: str) -> bool:
        return symbol not in self._markets or self._markets[symbol].book_is_frozen

    def statistics(self, symbol: str) -> list[tuple[Statistic, int]]:
        """The latest few days' volume and open interest, each with the time at which it came."""
        return list(self._markets[symbol].statistics.values()) if symbol in self._markets else []

    def has_live_book(self, symbol: str) -> bool:
        return symbol in self._markets and self._markets[symbol].has_live_book

    def reset_book(self, symbol: str, now: int) -> None:
        self.around.now = now
        self._market(symbol).assembler.reset(Update(EventType.BOOK_UPDATE, symbol, Renumbered(), now), now)

    def quotes(self) -> dict[str, BboQuote]:
        return {symbol: market.quote for symbol, market in self._markets.items() if market.quote}

    def _expire_before(self, time: int) -> None:
        """Fires the timers that were due before an update came in, each at its own time."""
        while self.deadline <= time:
            due = self.deadline
            self.expire(due)
            if self.deadline <= due:
                return

    def _on_past_bar(self, market: Market, update: Update, bar: Bar) -> None:
        if (tap := self.around.tap) is not None:
            tap.on_other(update.symbol, bar, self.around.now)
        if _PAST_BAR in market.routes:
            market.publish(_PAST_BAR, bar, update.seq or 0, update.ingest_ts)
        if (deadline := market.collectors.on_past_bar(bar, update.ingest_ts)) < self.deadline:
            self.deadline = deadline

    def _collect(self, market: Market, update: Update, payload: Any) -> None:
        kind = update.type
        if type(payload) is Redefined:
            self.around.redefine(payload.definition)
            return
        if self.around.tap is not None:
            self._tell(self.around.tap, update, payload)
        if self.around.relayed and isinstance(payload, Integrity | DepthIntegrity | Session):
            market.on_relayed_notice(update, payload)
        elif kind in _FOR_THE_BOOK:
            market.assembler.offer(update, self.around.now)
        elif kind is _TRADE:
            market.on_trade(update, payload)
            self.deadline = min(self.deadline, market.collectors.deadline)
        elif kind is EventType.INTEGRITY:
            market.on_integrity(update, payload)
        elif kind is EventType.STATISTIC:
            market.on_statistic(update, payload)
        elif kind is EventType.SESSION:
            market.on_session(update, payload)
        else:
            market.publish(kind, payload, update.seq or 0, update.ingest_ts)

    def _tell(self, tap: Tap, update: Update, payload: Any) -> None:
        """A book's changes are told once they are applied. A session clock's events are ours, and not the venue's."""
        if update.type is _TRADE:
            tap.on_trade(update.symbol, payload, self.around.now)
        elif self.around.relayed and isinstance(payload, DepthIntegrity):
            tap.on_lost(update.symbol, _BOOK)
        elif update.type not in _FOR_THE_BOOK and (update.seq is not None or update.type is not EventType.SESSION):
            tap.on_other(update.symbol, payload, self.around.now)

    def _market(self, symbol: str) -> Market:
        if symbol not in self._markets:
            self._markets[symbol] = Market(symbol, self.around)
        return self._markets[symbol]


def _is_the_venues(update: Update) -> bool:
    return type(update.payload) not in _OUR_OWN
