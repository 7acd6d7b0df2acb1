"""One symbol's matching at the paper venue. docs/paper.md gives the rules, and says where they flatter.

An open order is in one of three places: among the stops until it triggers, held until there are prices that it may
meet, or resting at its limit.
"""

from collections.abc import Iterable
from decimal import Decimal, localcontext

from actors.model.books import BookSnapshot, BookUpdate
from actors.model.levels import Level
from actors.model.orders import EXACT, WOULD_CROSS, OrderState, Side, TimeInForce
from actors.model.payloads import Bar, Trade
from actors.providers.paper.bars import MAKER, TAKER, fills_on, has_reached, is_through, triggers
from actors.providers.paper.blotter import Blotter
from actors.providers.paper.depth import BUY, OPPOSITE, SELL, changed_among, is_within
from actors.providers.paper.market import Market
from actors.providers.paper.queue import Place
from actors.providers.paper.terms import Settings
from actors.providers.paper.working import Ladder, Working

_ZERO = Decimal(0)


class Matcher:
    """The `on_` methods are for a symbol that has open orders. All others need the `EXACT` context."""

    def __init__(self, market: Market, settings: Settings, blotter: Blotter) -> None:
        self.market, self.symbol, self.depth = market, market.symbol, market.depth
        self.orders = blotter.open.setdefault(market.symbol, {})
        self._settings, self._blotter = settings, blotter
        self._resting = {BUY: Ladder(highest_first=True), SELL: Ladder(highest_first=False)}
        self._stops = {BUY: Ladder(highest_first=False), SELL: Ladder(highest_first=True)}
        self._held = Ladder(highest_first=False)  # All at one price, so in the order of arrival.

    def on_depth(self, change: BookSnapshot | BookUpdate | None, now: int) -> None:
        """The book has changed, or with no `change` the quote."""
        depth, is_due = self.depth, self._held.best is not None
        for side, ladder in self._resting.items():
            if (best := ladder.best) is not None:
                if self._settings.queue:
                    self._follow_levels(side, change, now)
                is_due = is_due or ((touch := depth.touch(side)) is not None and is_within(side, touch, best))
        if self.market.trade is None and not is_due:
            is_due = any(self._is_triggered(side, depth.touch(side)) for side in self._stops)
        if is_due and self.market.pause(now) is None:
            with localcontext(EXACT.context):
                self._blotter.now = now
                for side in self._resting:
                    self._cross(side)
                    if self.market.trade is None:
                        self._trigger(side, depth.touch(side), now)
                self._release(now)

    def on_trade(self, trade: Trade, now: int) -> None:
        price, resting, stops = trade.price, self._resting, self._stops
        if (
            ((best := resting[BUY].best) is not None and price <= best)
            or ((best := resting[SELL].best) is not None and price >= best)
            or ((best := stops[BUY].best) is not None and price >= best)
            or ((best := stops[SELL].best) is not None and price <= best)
            or self._held.best is not None
        ) and self.market.pause(now) is None:
            with localcontext(EXACT.context):
                self._blotter.now = now
                for side in resting:
                    self._share(side, trade, now)
                self._release(now)
                for side in stops:
                    self._trigger(side, price, now)

    def meet_bar(self, bar: Bar) -> None:
        blotter, is_slow = self._blotter, self._settings.latency >= bar.end - bar.start
        met = [each for each in self.orders.values() if (each.arrived_at if is_slow else each.sent_at) <= bar.start]
        if not (met and self.market.refreshed_hours().trades_between(bar.start, bar.end)):
            return
        fills = fills_on(bar, met)
        triggered = [working for working in met if triggers(working, bar)]
        for working in triggered:
            self._mark_triggered(working)
            self._hold(working)
        for working, price, liquidity, _ in fills:
            if working.state.is_final or not self._can_pay(working, [Level(price, blotter.allowance(working))]):
                continue
            filled = blotter.fill(working, price, working.remaining, liquidity)
            if 0 < bar.volume < filled:
                blotter.warn(f"an order for {self.symbol} was larger than its bar's volume, and filled all the same")
        for working in met:
            working.has_met_bar = True
            if not (working.state.is_final or working.order.can_rest):
                blotter.finish(working, OrderState.EXPIRED)
        for working in triggered:
            if not working.state.is_final and self._can_rest(working):
                blotter.report(working)

    def enter(self, working: Working, now: int) -> None:
        """Reports an order that is new, or whose new terms have cost it its place, and lets it meet the market."""
        if working.ladder:
            working.ladder.remove(working)
        working.is_held = working.has_met_bar = False
        if working.stop is not None:
            self._stops[working.order.side].add(working, working.stop)
        elif self.market.pause(now) is not None or not self.market.has_current_prices(now):
            self._hold(working)
        self._blotter.report(working)
        if working.ladder is None:
            self._execute(working)

    def _execute(self, working: Working, trigger: Decimal | None = None) -> None:
        """Takes what it can, and the rest rests or ends.

        A stop does no better than its `trigger`, since the book may not yet show what that trade has taken.
        """
        blotter, order, side = self._blotter, working.order, working.order.side
        if order.post_only and self.market.is_marketable(order):
            blotter.refuse(working, WOULD_CROSS)
            return
        wanted = blotter.allowance(working)
        if trigger is not None and not is_within(side, trigger, order.price):
            levels = []
        elif self.depth.is_known:
            levels = self.depth.sweep(side, order.price, wanted)
        elif (price := self.market.tape_price(order)) is not None:
            levels = [Level(price, wanted)]
            blotter.warn(f"{self.symbol} has only trades, so an order of any size fills at the last one's price")
        else:
            levels = []
        if order.time_in_force is TimeInForce.FOK and sum(level.quantity for level in levels) < working.remaining:
            levels = []
        worse = max if side is BUY else min
        fills = levels if trigger is None else [Level(worse(price, trigger), size) for price, size in levels]
        if not self._can_pay(working, fills):
            return
        for level, (price, quantity) in zip(levels, fills, strict=True):
            if (filled := blotter.fill(working, price, quantity, TAKER)) and self.depth.is_known:
                self.depth.take(side, level.price, filled)
        if working.state.is_final:
            return
        if order.price is None:
            blotter.warn(f"an order for {self.symbol} was larger than all the size shown, and its rest expired")
        if order.price is None or not order.can_rest:
            blotter.finish(working, OrderState.EXPIRED)
        elif not working.triggered or self._can_rest(working):
            working.place = Place(self.depth.shown(OPPOSITE[side], order.price) if self._settings.queue else None)
            self._resting[side].add(working, order.price)

    def _can_pay(self, working: Working, fills: Iterable[Level]) -> bool:
        """Ends an order that cannot. Only a limit order has locked all that it may need."""
        account = self._blotter.account
        if not account.is_limited or (working.order.price is not None and not working.triggered):
            return True
        quantity, value = _ZERO, _ZERO
        for price, size in fills:
            quantity, value = quantity + size, value + price * size
        if reason := account.shortfall(working, quantity, value, TAKER):
            self._blotter.refuse(working, reason)
        return reason is None

    def _can_rest(self, stop_limit: Working) -> bool:
        """Locks the funds for a stop-limit order that has triggered, or ends it."""
        if can := self._can_pay(stop_limit, [Level(self.market.likely_price(stop_limit.order), stop_limit.remaining)]):
            self._blotter.cancel_unfunded(stop_limit)
        return can

    def _hold(self, working: Working) -> None:
        working.is_held = True
        self._held.add(working, _ZERO)

    def _release(self, now: int) -> None:
        while self._held.best is not None and self.market.has_current_prices(now):
            self._held.remove(working := self._held.first())
            working.is_held = False
            self._execute(working)

    def _trigger(self, side: Side, price: Decimal | None, now: int) -> None:
        while self._is_triggered(side, price):
            self._mark_triggered(working := self._stops[side].first())
            if self.market.has_current_prices(now):
                self._blotter.report(working)
                self._execute(working, price)
            else:
                self._hold(working)
                self._blotter.report(working)

    def _is_triggered(self, side: Side, price: Decimal | None) -> bool:
        stop = self._stops[side].best
        return stop is not None and price is not None and has_reached(side, price, stop)

    def _mark_triggered(self, working: Working) -> None:
        self._stops[working.order.side].remove(working)
        working.triggered = True

    def _cross(self, side: Side) -> None:
        """The other side of the book has come to our price."""
        ladder, depth = self._resting[side], self.depth
        while (limit := ladder.best) is not None and (levels := depth.sweep(side, limit, ladder.first().remaining)):
            working = ladder.first()
            for price, quantity in levels:
                if not working.state.is_final and (filled := self._blotter.fill(working, limit, quantity, MAKER)):
                    depth.take(side, price, filled)

    def _share(self, side: Side, trade: Trade, now: int) -> None:
        """A trade through our price fills at once. One at our price first uses up the queue, if we keep one."""
        ladder = self._resting[side]
        if ladder.best is None or not is_within(side, trade.price, ladder.best):
            return
        left = self.depth.unused(side, trade, now)
        while left > 0 and (limit := ladder.best) is not None and is_through(side, trade.price, limit):
            ladder.first().place.ahead = _ZERO
            left -= self._blotter.fill(ladder.first(), limit, left, MAKER)
        if not (self._settings.queue and left > 0 and trade.side is not side):
            return
        for working in list(ladder.orders.get(trade.price, ())):
            if not working.state.is_final and (beyond := working.place.use(trade, left, now)):
                left -= self._blotter.fill(working, working.rung, beyond, MAKER)

    def _follow_levels(self, side: Side, change: BookSnapshot | BookUpdate | None, now: int) -> None:
        ladder, depth, taker = self._resting[side], self.depth, OPPOSITE[side]
        touch = depth.touch(taker)
        for price in ladder.prices() if change is None else changed_among(ladder.orders, taker, change):
            if change is None and not is_within(taker, price, touch):
                return  # A quote says nothing of the levels behind it.
            for working in ladder.orders[price]:
                if working.place.ahead != _ZERO and (shown := depth.shown(taker, price)) is not None:
                    working.place.follow(shown, depth.venue_time, now)
