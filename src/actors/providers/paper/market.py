"""What the paper venue knows of one symbol's real market, and which of its prices an order may meet.

A symbol fills on ticks (books, quotes, trades) once it has had any, and else on bars. Trades stand in for a book only
where there has never been a book or a quote.
"""

from collections.abc import Callable
from decimal import Decimal

from actors.instruments import SymbolDefinition
from actors.kernel.times import MINUTE, NEVER
from actors.model.orders import EXACT, WOULD_CROSS, Order
from actors.model.payloads import Bar, Trade
from actors.providers.paper.bars import has_reached, is_through
from actors.providers.paper.depth import BUY, OPPOSITE, SELL, Depth, is_within
from actors.providers.paper.hours import IN_AUCTION, Hours
from actors.providers.paper.terms import Settings

TAPE_LASTS = MINUTE  # With only trades, an order that comes later than this after one waits for the next.
QUOTES_LAG = MINUTE  # For no longer can trades stay outside the spread of a quote that is still being sent.
_ZERO = Decimal(0)


class Market:
    def __init__(self, symbol: str, settings: Settings, lookup: Callable[[str], SymbolDefinition | None]) -> None:
        self.symbol = symbol
        self.depth, self.hours = Depth(shared_numbers=settings.quotes_share_book_numbers), Hours()
        self.trade: Trade | None = None  # The last of each.
        self.bar: Bar | None = None
        self.traded_at = -NEVER
        self.quoted_at: int | None = None  # By a book or a quote.
        self.spread: Decimal | None = None  # With only trades, the least by which a buyer has paid more than a seller.
        self.paused_after: Trade | None = None  # Trading will not resume at its price.
        self.settlement: tuple[int, Decimal] | None = None  # When the venue last published one, and its price.
        self.withdrawn_at = -NEVER  # When an order was last cancelled, or lost its place by an amend.
        self._strayed_at = -NEVER  # When a price was first outside the spread of the last quote.
        self._settings, self._lookup = settings, lookup

    @property
    def has_ticks(self) -> bool:
        return self.quoted_at is not None or self.traded_at > -NEVER

    @property
    def bar_length(self) -> int:
        """Zero unless it fills on bars."""
        return 0 if self.bar is None or self.has_ticks else self.bar.end - self.bar.start

    def on_trade(self, trade: Trade, now: int) -> None:
        last, self.trade, self.traded_at = self.trade, trade, now
        if self.quoted_at is None and last is not None and trade.side is OPPOSITE.get(last.side):
            bought, sold = (trade, last) if trade.side is BUY else (last, trade)
            if (gap := EXACT.subtract(bought.price, sold.price)) > 0:
                self.spread = min(gap, self.spread or gap)

    def has_left_quotes_behind(self, price: Decimal, now: int) -> bool:
        """Takes the price of a trade or a close. Quotes stop unannounced where their file ends before the others."""
        bid, ask = self.depth.touch(SELL), self.depth.touch(BUY)
        if self.quoted_at is None or bid is None or ask is None or bid <= price <= ask:
            return False
        if self._strayed_at <= self.quoted_at:
            self._strayed_at = now
        return now - self._strayed_at > QUOTES_LAG

    def refreshed_hours(self) -> Hours:
        self.hours.define(self._lookup(self.symbol))
        return self.hours

    def pause(self, now: int) -> str | None:
        return self.refreshed_hours().pause(now) or ("crossed" if self.depth.is_crossed else None)

    def last_price(self) -> Decimal | None:
        if self.trade is not None:
            return self.trade.price
        bid, ask = self.depth.touch(SELL), self.depth.touch(BUY)
        if bid is not None and ask is not None:
            return (bid + ask) / 2
        return self.bar.close if self.bar else None

    def settlement_price(self) -> Decimal | None:
        """A daily settlement that trading has followed is out of date."""
        if self.settlement and self.settlement[0] >= max(self.traded_at, self.bar.end if self.bar else -NEVER):
            return self.settlement[1]
        return self.last_price()

    def likely_price(self, order: Order) -> Decimal:
        """What to lock funds at. Zero if there is no telling yet."""
        prices = (order.price, self.depth.touch(order.side), self.last_price())
        return next((price for price in prices if price is not None), _ZERO)

    def objection(self, order: Order, stop: Decimal | None, now: int) -> str | None:
        """Why the market as it stands cannot take an order on these terms."""
        side, pause = order.side, self.pause(now)
        if not order.can_rest:
            if pause not in (None, IN_AUCTION):
                return f"the market for {self.symbol} is {pause}"
            has_prices = self.depth.is_known or (self.quoted_at is None and (self.trade or self.bar))
            if not has_prices and self._settings.has_depth:
                return f"there is no book or quote for {self.symbol} to fill against"
        if pause is not None or (stop is None and not order.post_only):
            return None
        if self.bar and self.bar_length and not self.hours.has_closed_since(self.bar.end - 1, now):
            last: Decimal | None = self.bar.close
            crosses = order.price is not None and is_through(side, self.bar.close, order.price)
        elif self.has_current_prices(now):
            last = self.trade.price if self.trade else self.depth.touch(side)
            crosses = order.post_only and self.is_marketable(order)
        else:
            return None
        if stop is not None and last is not None and has_reached(side, last, stop):
            return f"the stop would trigger at once, with {self.symbol} at {last:f}"
        return WOULD_CROSS if order.post_only and crosses else None

    def has_current_prices(self, now: int) -> bool:
        """Yesterday's last price is no price at today's open."""
        if self.quoted_at is not None:
            return self.depth.is_known and not self.hours.has_closed_since(self.quoted_at, now)
        if self.trade is None or self.trade is self.paused_after or now - self.traded_at > TAPE_LASTS:
            return False
        return not self.hours.has_closed_since(self.traded_at, now)

    def is_marketable(self, order: Order) -> bool:
        price = self.depth.touch(order.side) if self.depth.is_known else self.tape_price(order)
        return price is not None and is_within(order.side, price, order.price)

    def tape_price(self, order: Order) -> Decimal | None:
        """Where a taker would trade, by the last trade alone. One that hit the other side leaves a spread to pay."""
        trade, side, definition = self.trade, order.side, self.hours.definition
        if trade is None or self.quoted_at is not None:
            return None
        price = trade.price
        if trade.side is not side and price == order.price:
            return None
        spread = (definition and definition.trading_specs.tick_at(price)) or self.spread
        if spread and trade.side is OPPOSITE[side]:
            price += spread if side is BUY else -spread
        return price if is_within(side, price, order.price) else None
