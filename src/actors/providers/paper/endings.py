"""Ends DAY orders when their day is over, and all of a contract's orders when it expires. A future is then settled."""

from collections.abc import Mapping
from decimal import localcontext

from actors.kernel.times import NEVER
from actors.model.orders import EXACT, OrderState
from actors.providers.paper.blotter import Blotter, Settled
from actors.providers.paper.matching import Matcher
from actors.providers.paper.terms import is_future


class Endings:
    """`next` is the wall time at which to call `end_what_is_due`."""

    def __init__(self, blotter: Blotter, matchers: Mapping[str, Matcher]) -> None:
        self.times: dict[str, int] = {}  # By symbol: no DAY order ends, and it does not expire, before this.
        self.next = NEVER
        self._blotter, self._matchers = blotter, matchers

    def expect(self, matcher: Matcher, time: int) -> None:
        time = min(time, matcher.market.refreshed_hours().expiration)
        if time < self.times.get(matcher.symbol, NEVER):
            self.times[matcher.symbol] = time
            self.next = min(self.next, time)

    def end_what_is_due(self, now: int) -> None:
        """On bars, an ending waits for the bar that may be under way, which comes within its own length."""
        self._blotter.now = now
        if now < self.next:
            return
        with localcontext(EXACT.context):
            for symbol, time in list(self.times.items()):
                if time <= (passed := now - self._matchers[symbol].market.bar_length):
                    self.end(self._matchers[symbol], passed)
        due = (
            time + (self._matchers[each].market.bar_length if time <= now else 0) for each, time in self.times.items()
        )
        self.next = min(due, default=NEVER)

    def end(self, matcher: Matcher, time: int) -> None:
        """Ends the DAY orders whose day is over by `time`. If the symbol has expired, it ends all, and settles."""
        blotter, symbol = self._blotter, matcher.symbol
        has_expired = time >= matcher.market.refreshed_hours().expiration
        del self.times[symbol]
        for working in list(matcher.orders.values()):
            if has_expired:
                blotter.finish(working, OrderState.EXPIRED, f"{symbol} has expired")
            elif time >= (working.order.expires_at or NEVER):
                blotter.finish(working, OrderState.EXPIRED, "its day has ended")
        if not has_expired:
            days = (each.order.expires_at or NEVER for each in matcher.orders.values())
            self.expect(matcher, min(days, default=NEVER))
        elif not blotter.account.holding(symbol):
            return
        elif not is_future(matcher.market.hours.definition):
            blotter.warn(f"{symbol} has expired, and its position stays open: the paper venue settles only futures")
        elif (price := matcher.market.settlement_price()) is None:
            blotter.warn(f"{symbol} has expired, and its position stays open: there is no price to settle it at")
        else:
            for position in blotter.account.settle(symbol, price):
                blotter.say(Settled(position, price))
