"""Works a perpetual's funding payments out from the rates that its venue announces."""

from collections.abc import Mapping
from decimal import Decimal

from msgspec import Struct
from msgspec.structs import replace

from actors.kernel.times import NEVER
from actors.model.money import EXACT
from actors.orders.positions import Position


class FundingSchedule(Struct, frozen=True):
    """One symbol's coming payments, as rates by their time. It is journalled, so a restart pays each once."""

    paid_until: int = 0
    rates: dict[int, Decimal] = {}
    last_rate: Decimal = Decimal(0)  # These two are of the payment at `paid_until`.
    last_mark: Decimal | None = None

    @property
    def deadline(self) -> int:
        return min(self.rates, default=NEVER)

    def hear(self, rates: Mapping[int, Decimal]) -> "FundingSchedule":
        return replace(self, rates=self.rates | {due: rate for due, rate in rates.items() if due > self.paid_until})

    def after_payment(self, mark: Decimal | None) -> "FundingSchedule":
        """Once the one at `deadline` is made."""
        paid = self.deadline
        return FundingSchedule(
            paid, {due: rate for due, rate in self.rates.items() if due > paid}, self.rates[paid], mark
        )

    def with_late_fill(self, position: Position, quantity: Decimal, value: Decimal) -> Position:
        """Corrects the last payment by a fill that was made before it, and heard of after. A sale is negative."""
        value = value if self.last_mark is None else EXACT.multiply(quantity, self.last_mark)
        return _after_paying(position, value, self.last_rate)


def after_funding(position: Position, due: int, rate: Decimal) -> Position:
    """Longs pay the rate on the position's value at its mark, and shorts get it."""
    value = position.cost if position.mark is None else EXACT.multiply(position.quantity, position.mark)
    return replace(_after_paying(position, value, rate), funded_until=due)


def _after_paying(position: Position, value: Decimal, rate: Decimal) -> Position:
    paid = EXACT.multiply(EXACT.multiply(value, position.multiplier), rate)
    return replace(position, funding=EXACT.subtract(position.funding, paid))
