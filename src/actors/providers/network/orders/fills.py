"""Adds single fills up to the totals that reports carry."""

from collections import OrderedDict
from decimal import Decimal
from typing import NamedTuple, TypeVar

import attrs
from msgspec.structs import replace

from actors.kernel.decimals import to_decimal
from actors.model.orders import EXACT, Liquidity, Order, OrderState
from actors.providers.execution import Fee, VenueReport

T = TypeVar("T")

REMEMBERED_ORDERS = 10_000


class Fill(NamedTuple):
    """`id` is the venue's, by which a fill that is heard twice counts once. `fee` is positive when paid.

    Leave `price` None where the reports themselves state the exact value of their fills.
    """

    id: int | str
    quantity: Decimal
    price: Decimal | None
    fee: Decimal = Decimal(0)
    fee_currency: str | None = None
    liquidity: Liquidity | None = None


@attrs.define
class Record:
    """What is known here about one wire id."""

    order: Order | None = None  # As of its last instruction. None for an order that somebody else placed.
    exchange_order_id: str | None = None
    quantity: Decimal = Decimal(0)  # These four cover the fills that have been heard.
    value: Decimal = Decimal(0)
    fees: dict[str, Decimal] = attrs.Factory(dict)
    liquidity: Liquidity | None = None
    cancel_answered_in: OrderState | None = None  # The state of the order then, until a query finds it.
    _has_prices: bool = attrs.field(default=True, init=False)
    _fill_ids: set[str] = attrs.field(factory=set, init=False)

    def add(self, fill: Fill) -> None:
        quantity, price, fee = (to_decimal(number) for number in (fill.quantity, fill.price or 0, fill.fee))
        if str(fill.id) in self._fill_ids:
            return
        self._fill_ids.add(str(fill.id))
        self.quantity = EXACT.add(self.quantity, quantity)
        self.value = EXACT.fma(quantity, price, self.value)
        self._has_prices &= fill.price is not None
        self.liquidity = fill.liquidity
        if fill.fee_currency:
            self.fees[fill.fee_currency] = EXACT.add(self.fees.get(fill.fee_currency, 0), fee)

    def complete(self, report: VenueReport) -> VenueReport:
        """Once every fill of the report has been heard, it gets their exact value and their fees."""
        if not self.quantity or self.quantity != report.filled_quantity:
            return report
        fees = report.fees or tuple(Fee(amount, currency) for currency, amount in self.fees.items())
        value = self.value if self._has_prices else report.filled_value
        return replace(report, filled_value=value, fees=fees, liquidity=report.liquidity or self.liquidity)

    def lacks_fees(self, report: VenueReport) -> bool:
        if self.order is None or report.fees:
            return False
        return report.filled_quantity > max(self.quantity, self.order.charged_quantity)


class Recent(OrderedDict[str, T]):
    """Holds something for each of the orders that were `put` last."""

    def put(self, name: str, value: T) -> T:
        self[name] = value
        self.move_to_end(name)
        if len(self) > REMEMBERED_ORDERS:
            self.popitem(last=False)
        return value


class Records:
    """The orders that were heard of last. It outlives each connection, and nothing is lost by forgetting one."""

    def __init__(self) -> None:
        self._records = Recent[Record]()

    def __getitem__(self, wire_id: str) -> Record:
        return self._records.put(wire_id, self._records.get(wire_id) or Record())
