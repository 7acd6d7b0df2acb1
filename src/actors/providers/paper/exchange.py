"""The paper venue as a state machine: it is told instructions, market data and the time, and gives output.

`send` starts an instruction on its way. `advance` does what is due: at `next_arrival`, a `monotonic` reading of the
clock, and at `next_ending`, a wall time. The `on_` methods are those of the dispatcher's `Tap`. Nothing here looks
further ahead than the event that it was last told.
"""

from collections.abc import Callable, Iterable
from decimal import Decimal, localcontext
from heapq import heappop, heappush
from itertools import count

from msgspec.structs import replace

from actors.instruments import SymbolDefinition
from actors.kernel.times import NEVER, format_duration
from actors.market.book import Book
from actors.model.books import BookSnapshot, BookUpdate
from actors.model.events import EventType, Payload
from actors.model.money import Balance
from actors.model.orders import EXACT, Amendment, Order, OrderState
from actors.model.payloads import Bar, BboQuote, Statistic, StatisticKind, Trade
from actors.model.sessions import Session
from actors.orders.messages import AmendRefused, Instruction, NotFound
from actors.orders.positions import Position
from actors.providers.paper.account import Account
from actors.providers.paper.blotter import NOTHING_TO_REDUCE, Blotter, Output
from actors.providers.paper.endings import Endings
from actors.providers.paper.market import QUOTES_LAG, Market
from actors.providers.paper.matching import Matcher
from actors.providers.paper.terms import Settings, Terms
from actors.providers.paper.working import Working


class Exchange:
    """`restored` are the wire ids of orders that an earlier process left open.

    `wake` is called on new output, unless that `goes_first`: the dispatcher then comes for it.
    """

    def __init__(
        self,
        settings: Settings,
        lookup: Callable[[str], SymbolDefinition | None],
        positions: Callable[[], Iterable[Position]] = tuple,
        restored: Iterable[str] = (),
        wake: Callable[[], None] = lambda: None,
    ) -> None:
        self.goes_first = False  # The output holds a bar's fills, which are reported before that bar.
        self._settings, self._lookup, self._restored = settings, lookup, set(restored)
        self._account = Account(settings.balances, positions, self._terms)
        self._blotter = Blotter(self._account, lambda: None if self.goes_first else wake())
        self._matchers: dict[str, Matcher] = {}
        self._known_terms: dict[str, tuple[SymbolDefinition | None, Terms]] = {}
        self._travelling: list[tuple[int, str, int, int, Instruction]] = []  # Arrival, consumer, number, when sent.
        self._endings = Endings(self._blotter, self._matchers)
        self._order_numbers, self._instruction_numbers = count(1), count()
        for position in self._account.positions.values():
            if position.quantity:
                self._endings.expect(self._matcher(position.symbol), NEVER)

    @property
    def next_arrival(self) -> int:
        return self._travelling[0][0] if self._travelling else NEVER

    @property
    def next_ending(self) -> int:
        return self._endings.next

    @property
    def warnings(self) -> list[str]:
        return list(self._blotter.warnings)

    def balances(self) -> dict[str, Balance]:
        with localcontext(EXACT.context):
            return self._account.balances()

    def has_book(self, symbol: str) -> bool:
        return self._matcher(symbol).depth.book is not None

    def take_output(self) -> list[Output]:
        output, self._blotter.output, self.goes_first = self._blotter.output, [], False
        return output

    def send(self, instruction: Instruction, now: int, monotonic: int) -> None:
        """Of instructions that arrive together, one consumer's go before another's by id, whoever ran first."""
        latency, order = self._settings.latency, instruction.order
        if order.wire_id in self._restored or latency < self._matcher(order.symbol).market.bar_length:
            latency = 0
        heappush(
            self._travelling,
            (monotonic + latency, order.consumer_id, next(self._instruction_numbers), now, instruction),
        )

    def advance(self, now: int, monotonic: int) -> None:
        travelling = self._travelling
        with localcontext(EXACT.context):
            self._endings.end_what_is_due(now)
            while travelling and travelling[0][0] <= monotonic:
                _, _, _, sent_at, instruction = heappop(travelling)
                self._obey(instruction, sent_at, now)
                self._endings.end_what_is_due(now)

    def reject(self, order: Order, reason: str, now: int) -> None:
        self._blotter.now = now
        self._blotter.refuse(self._new(order, now, now), reason)

    def on_quote(self, symbol: str, quote: BboQuote, seq: int, now: int) -> None:
        matcher = self._matchers.get(symbol) or self._matcher(symbol)
        if now >= self._endings.next:
            self._endings.end_what_is_due(now)
        matcher.market.quoted_at = now
        matcher.depth.on_quote(quote, seq, now)
        if matcher.orders:
            matcher.on_depth(None, now)

    def on_book(self, symbol: str, book: Book, change: BookSnapshot | BookUpdate, seq: int, now: int) -> None:
        matcher = self._matchers.get(symbol) or self._matcher(symbol)
        if now >= self._endings.next:
            self._endings.end_what_is_due(now)
        matcher.market.quoted_at = now
        matcher.depth.on_book(book, change, seq, now)
        if matcher.orders:
            matcher.on_depth(change, now)

    def on_trade(self, symbol: str, trade: Trade, now: int) -> None:
        if trade.sets_prices and not trade.past:
            matcher = self._matchers.get(symbol) or self._matcher(symbol)
            if now >= self._endings.next:
                self._endings.end_what_is_due(now)
            matcher.market.on_trade(trade, now)
            if (quoted_at := matcher.market.quoted_at) is not None and now - quoted_at > QUOTES_LAG:
                self._doubt_quotes(matcher, trade.price, now)
            if matcher.orders:
                matcher.on_trade(trade, now)

    def on_other(self, symbol: str, payload: Payload, now: int) -> None:
        if type(payload) is Bar:
            self._on_bar(self._matchers.get(symbol) or self._matcher(symbol), payload, now)
        elif type(payload) is Statistic and payload.kind is StatisticKind.SETTLEMENT_PRICE:
            self._matcher(symbol).market.settlement = now, payload.value
        elif type(payload) is Session:
            matcher = self._matcher(symbol)
            matcher.market.hours.on_session(payload)
            if matcher.market.hours.pause(now):
                matcher.market.paused_after = matcher.market.trade

    def on_lost(self, symbol: str, kind: EventType) -> None:
        if matcher := self._matchers.get(symbol):
            if kind is EventType.TRADE:
                matcher.market.trade = None
            elif kind is EventType.BBO_QUOTE:
                matcher.depth.forget_quote()
            elif kind is EventType.BOOK_UPDATE:
                matcher.depth.forget_book()

    def _doubt_quotes(self, matcher: Matcher, price: Decimal, now: int) -> None:
        """A bot that sees the market move must not trade at the prices that it has left."""
        symbol = matcher.symbol
        if matcher.market.has_left_quotes_behind(price, now):
            matcher.depth.forget_book()
            if matcher.orders or self._account.holding(symbol):
                self._blotter.warn(f"{symbol} traded on after its quotes had stopped, so its mark may be out of date")

    def _on_bar(self, matcher: Matcher, bar: Bar, now: int) -> None:
        """Of bars that overlap, such as a minute's and its hour's, only the first counts."""
        market = matcher.market
        if market.quoted_at is not None and market.quoted_at <= bar.start:
            self._doubt_quotes(matcher, bar.close, now)
        if market.has_ticks or not bar.closed or (market.bar and bar.start < market.bar.end):
            return
        if bar.start >= market.hours.expiration:
            return
        if bar.start < market.withdrawn_at:
            self._blotter.warn(f"an order for {matcher.symbol} was cancelled or amended within a bar, and escaped it")
        if not matcher.orders and bar.end < self._endings.times.get(matcher.symbol, NEVER):
            market.bar = bar
            return
        blotter = self._blotter
        with localcontext(EXACT.context):
            blotter.now, said = now, len(blotter.output)
            went_first, self.goes_first = self.goes_first, True
            if 0 < (latency := self._settings.latency) < bar.end - bar.start and matcher.orders:
                blotter.warn(f"the latency of {format_duration(latency)} is shorter than a bar, so it is ignored")
            if self._endings.times.get(matcher.symbol, NEVER) <= bar.start:
                self._endings.end(matcher, bar.start)
            matcher.meet_bar(bar)
            market.bar = bar
            if self._endings.times.get(matcher.symbol, NEVER) <= bar.end:
                self._endings.end(matcher, bar.end)
            self.goes_first = went_first or len(blotter.output) > said

    def _obey(self, instruction: Instruction, sent_at: int, now: int) -> None:
        blotter, order = self._blotter, instruction.order
        matcher = self._matcher(order.symbol)
        if instruction.action == "place":
            self._place(matcher, self._new(order, sent_at, now), now)
        elif (known := blotter.find(order.symbol, order.wire_id)) is None:
            if order.wire_id in self._restored:
                self._restored.remove(order.wire_id)
                state = OrderState.CANCELLED if instruction.action == "cancel" else OrderState.EXPIRED
                blotter.finish(self._new(order, now, now), state, "its paper venue ended with the last run")
            elif instruction.action == "query":
                blotter.say(NotFound(order.wire_id, instruction.issued_at))
        elif instruction.amendment:
            self._amend(matcher, known, instruction.amendment, sent_at, now)
        elif instruction.action == "cancel" and not known.state.is_final:
            matcher.market.withdrawn_at = now
            blotter.finish(known, OrderState.CANCELLED)
        else:
            blotter.report(known)

    def _place(self, matcher: Matcher, working: Working, now: int) -> None:
        blotter, order = self._blotter, working.order
        if self._lookup(order.symbol) is None:
            blotter.warn(f"{order.symbol} has no definition, so its ticks and lots go unchecked")
            if self._account.is_limited and working.terms.asset is not None:
                blotter.warn(f"{order.symbol} has no definition, so it is paid for in full, and cannot be sold short")
        if self._account.is_limited and working.terms.asset is None:
            blotter.warn(f"the paper venue has no margin model, so no order for {order.symbol} locks or needs funds")
        if reason := self._objection(matcher, working, order, now):
            blotter.refuse(working, reason)
            return
        matcher.orders[order.wire_id] = working
        self._endings.expect(matcher, order.expires_at or NEVER)
        self._lock(matcher, working)
        matcher.enter(working, now)

    def _amend(self, matcher: Matcher, working: Working, amendment: Amendment, sent_at: int, now: int) -> None:
        blotter, old = self._blotter, working.order
        if amendment.number <= working.amendments:
            return
        working.amendments = amendment.number
        new = replace(old, quantity=amendment.quantity, price=amendment.price, stop_price=amendment.stop_price)
        keeps_place = new.quantity <= old.quantity and (new.price, new.stop_price) == (old.price, old.stop_price)
        if working.state.is_final:
            reason: str | None = f"the order is {working.state}"
        elif new.quantity <= working.filled:
            reason = f"{working.filled:f} of the order has already filled"
        elif working.triggered and new.stop_price != old.stop_price:
            reason = "the stop has already triggered"
        else:
            reason = None if keeps_place else self._objection(matcher, working, new, now)
        if reason:
            blotter.say(AmendRefused(old.wire_id, amendment.number, reason))
            return
        working.order, working.revision = new, amendment.number
        self._lock(matcher, working)
        if working.triggered:
            blotter.cancel_unfunded(working)
        if keeps_place:
            blotter.report(working)
        else:
            matcher.market.withdrawn_at = now
            working.sent_at, working.arrived_at = sent_at, now
            matcher.enter(working, now)

    def _objection(self, matcher: Matcher, working: Working, terms: Order, now: int) -> str | None:
        stop = None if working.triggered else terms.stop_price
        if now >= matcher.market.refreshed_hours().expiration:
            return f"{terms.symbol} has expired"
        if now >= (terms.expires_at or NEVER):
            return "the order's day had ended when it arrived"
        if terms.reduce_only and not self._account.reducible(terms):
            return NOTHING_TO_REDUCE
        if (reason := matcher.market.objection(terms, stop, now)) or stop is not None or not self._account.is_limited:
            return reason
        rest = terms.quantity - working.filled
        return self._account.shortfall(working, rest, rest * matcher.market.likely_price(terms), None)

    def _lock(self, matcher: Matcher, working: Working) -> None:
        if self._account.is_limited and working.stop is None:
            self._account.lock(working, matcher.market.likely_price(working.order))

    def _new(self, order: Order, sent_at: int, now: int) -> Working:
        self._matcher(order.symbol)
        return Working(order, next(self._order_numbers), self._terms(order.symbol), sent_at, now)

    def _terms(self, symbol: str) -> Terms:
        definition, known = self._lookup(symbol), self._known_terms.get(symbol)
        if known is None or known[0] is not definition:
            known = self._known_terms[symbol] = definition, self._settings.terms(symbol, definition)
        return known[1]

    def _matcher(self, symbol: str) -> Matcher:
        if (matcher := self._matchers.get(symbol)) is None:
            market = Market(symbol, self._settings, self._lookup)
            matcher = self._matchers[symbol] = Matcher(market, self._settings, self._blotter)
        return matcher
