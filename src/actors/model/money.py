"""Fees, balances and profit."""

from collections.abc import Iterable
from decimal import Context, Decimal

from msgspec import Struct

from actors.kernel.decimals import is_plain
from actors.model.fields import settle_decimals


class _Arithmetic:
    """A context's operations, bound once: looking one up on the context takes longer than an addition does."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.add, self.subtract, self.multiply, self.fma = context.add, context.subtract, context.multiply, context.fma
        self.divide, self.remainder = context.divide, context.remainder
        self.normalize, self.quantize = context.normalize, context.quantize


EXACT = _Arithmetic(Context(prec=400))  # Wide enough that no sum or product of accepted numbers is rounded.


class Fee(Struct, frozen=True):
    """Positive when paid, and negative for a rebate. With no `currency`, it is in the settlement currency."""

    amount: Decimal
    currency: str | None = None

    def __post_init__(self) -> None:
        if not is_plain(self.amount):
            settle_decimals(self, signed="amount")


class Balance(Struct, frozen=True):
    """One asset in a venue's account. Open orders hold what is `locked`."""

    free: Decimal
    locked: Decimal = Decimal(0)

    def __post_init__(self) -> None:
        settle_decimals(self, signed="free locked")


class Pnl(Struct, frozen=True):
    """Profit in one currency: `net = realized + unrealized - fees + funding`.

    `realized` is by average cost, before fees. `fees` are positive when paid, and `funding` when received.
    """

    realized: Decimal = Decimal(0)
    unrealized: Decimal = Decimal(0)
    fees: Decimal = Decimal(0)
    funding: Decimal = Decimal(0)
    net: Decimal = Decimal(0)


def total_fees(fees: Iterable[Fee]) -> tuple[Fee, ...]:
    """One sum for each currency, in the order of first mention."""
    totals: dict[str | None, Decimal] = {}
    for fee in fees:
        totals[fee.currency] = EXACT.add(totals.get(fee.currency, 0), fee.amount)
    return tuple(Fee(amount, currency) for currency, amount in totals.items())
