"""A position and what it has made, by average cost."""

from decimal import Context, Decimal

from msgspec import Struct
from msgspec.structs import replace

from actors.model.money import EXACT, Fee, Pnl, total_fees

DEFAULT_CURRENCY = "USD"
_ZERO = Decimal(0)
_SHARES = Context(prec=28)


class Opening(Struct, frozen=True):
    """What a position had made when its trading day began. `gain` is realized and unrealized, before the multiplier."""

    gain: Decimal = _ZERO
    fees: tuple[Fee, ...] = ()
    funding: Decimal = _ZERO


class Position(Struct, frozen=True):
    """One consumer's whole history in one symbol at one venue. `quantity` is bought less sold.

    `cost` is what the open quantity was traded for, negative for a short. It and `realized` are sums of price times
    quantity, so they stay right if the `multiplier` is learnt late. `fees` and `funding` are money. `mark` is the last
    price known. Its trading day began with `opening`, and ends at `day_ends`.
    """

    consumer_id: str
    provider: str
    symbol: str
    currency: str = DEFAULT_CURRENCY
    multiplier: Decimal = Decimal(1)
    quantity: Decimal = _ZERO
    cost: Decimal = _ZERO
    realized: Decimal = _ZERO
    fees: tuple[Fee, ...] = ()
    funding: Decimal = _ZERO
    mark: Decimal | None = None
    traded_at: int = 0
    funded_until: int = 0
    opening: Opening = Opening()
    day_ends: int | None = None
    has_cost: bool = True  # Not if only the size is known. The next price then stands in for what was paid.

    @property
    def key(self) -> tuple[str, str, str]:
        return self.consumer_id, self.provider, self.symbol

    def marked(self, price: Decimal) -> "Position":
        cost = self.cost if self.has_cost else EXACT.multiply(self.quantity, price)
        return replace(self, mark=price, cost=cost, has_cost=True)

    def resized(self, quantity: Decimal) -> "Position":
        """For a change whose fills are not known. It is taken to be at the mark."""
        if not (change := EXACT.subtract(quantity, self.quantity)):
            return self
        if self.mark is None:
            return replace(self, quantity=quantity, cost=_ZERO, has_cost=not quantity)
        return self.after_fill(change, EXACT.multiply(change, self.mark))

    def after_fill(self, quantity: Decimal, value: Decimal) -> "Position":
        """`quantity` is negative for a sale, and `value` is its price times that.

        Rounding only moves a trace between `cost` and `realized`, so their difference is always the exact cash flow.
        """
        price, held = _SHARES.divide(value, quantity), EXACT.add(self.quantity, quantity)
        if not self.has_cost:
            return self.marked(price).after_fill(quantity, value)
        if not self.quantity or (quantity > 0) == (self.quantity > 0):
            cost = EXACT.add(self.cost, value)
        elif not held:
            cost = _ZERO
        elif (held > 0) == (self.quantity > 0):
            cost = _SHARES.divide(EXACT.multiply(self.cost, held), self.quantity)
        else:
            cost = _SHARES.divide(EXACT.multiply(value, held), quantity)
        gain = EXACT.subtract(cost, EXACT.add(self.cost, value))
        return replace(self, quantity=held, cost=cost, realized=EXACT.add(self.realized, gain), mark=price)

    def joined(self, other: "Position") -> "Position":
        """With the whole history of another position in the same market."""
        if other.quantity and other.has_cost:
            held = self.after_fill(other.quantity, other.cost)
        else:
            held = self.resized(EXACT.add(self.quantity, other.quantity))
        ours, theirs = self.opening, other.opening
        return replace(
            held.after_fees(other.fees),
            realized=EXACT.add(held.realized, other.realized),
            funding=EXACT.add(self.funding, other.funding),
            mark=other.mark if self.mark is None else self.mark,
            traded_at=max(self.traded_at, other.traded_at),
            funded_until=max(self.funded_until, other.funded_until),
            opening=Opening(
                EXACT.add(ours.gain, theirs.gain),
                total_fees(ours.fees + theirs.fees),
                EXACT.add(ours.funding, theirs.funding),
            ),
            day_ends=self.day_ends or other.day_ends,
        )

    def after_fees(self, fees: tuple[Fee, ...]) -> "Position":
        return replace(self, fees=total_fees(self.fees + fees)) if fees else self

    def pnl(self, mark: Decimal | None) -> dict[str, Pnl]:
        """By currency. Without a mark, the open quantity is valued at its cost."""
        fees = {self.currency: _ZERO}
        for fee in self.fees:
            currency = fee.currency or self.currency
            fees[currency] = EXACT.add(fees.get(currency, 0), fee.amount)
        realized = EXACT.multiply(self.realized, self.multiplier)
        unrealized = EXACT.multiply(self._open_gain(mark), self.multiplier)
        own = _pnl(realized, unrealized, fees.pop(self.currency), self.funding)
        return {self.currency: own} | {name: _pnl(_ZERO, _ZERO, paid, _ZERO) for name, paid in fees.items()}

    def start_day(self, ends: int | None) -> "Position":
        """What it has made so far, at its mark, belongs to earlier days."""
        gain = EXACT.add(self.realized, self._open_gain(self.mark))
        return replace(self, opening=Opening(gain, self.fees, self.funding), day_ends=ends)

    def today(self) -> dict[str, Decimal]:
        """The net result since its day began, by currency, at its mark."""
        opening = self.opening
        before = replace(
            self, quantity=_ZERO, cost=_ZERO, realized=opening.gain, fees=opening.fees, funding=opening.funding
        )
        earlier = before.pnl(None)
        return {
            name: EXACT.subtract(pnl.net, earlier.get(name, Pnl()).net) for name, pnl in self.pnl(self.mark).items()
        }

    def _open_gain(self, mark: Decimal | None) -> Decimal:
        if mark is None or not self.has_cost:
            return _ZERO
        return EXACT.subtract(EXACT.multiply(self.quantity, mark), self.cost)


def _pnl(realized: Decimal, unrealized: Decimal, fees: Decimal, funding: Decimal) -> Pnl:
    net = EXACT.subtract(EXACT.add(EXACT.add(realized, unrealized), funding), fees)
    return Pnl(realized or _ZERO, unrealized or _ZERO, fees, funding, net or _ZERO)
