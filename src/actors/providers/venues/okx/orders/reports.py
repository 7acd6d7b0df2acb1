"""OKX's orders and stops, as reports.

A stop is an "algo order", in a service of its own. When it triggers, OKX makes ordinary orders, its children: usually
one, but a large market order is split. `Stop` adds them up, so that a bot sees one order throughout.
"""

from decimal import Decimal
from functools import reduce

import attrs
import msgspec
from msgspec.structs import replace

from actors.kernel.decimals import to_decimal
from actors.kernel.times import MILLISECOND
from actors.model.orders import EXACT, WOULD_CROSS, Liquidity, OrderState
from actors.providers.execution import AmendRefused, Fee, VenueReport
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.fills import Fill, Recent
from actors.providers.venues.okx.orders.frames import AlgoRow, Message, OrderRow

ORDERS, STOPS = "orders", "orders-algo"
AMEND_PREFIX = "amend"  # Of `reqId`, before the amendment's number.
POST_ONLY_AMEND_CROSSES = "51511"

_STATES = {
    "live": OrderState.ACK,
    "partially_filled": OrderState.PARTIAL,
    "filled": OrderState.FILLED,
    "canceled": OrderState.CANCELLED,
    "mmp_canceled": OrderState.CANCELLED,
}
_BY_USER, _WOULD_TAKE = ("", "1"), "31"
_CANCEL_SOURCES = {"13": "FOK", "14": "IOC", "20": "the dead-man's switch", "32": "self-trade prevention"}
_LIQUIDITY = {"M": Liquidity.MAKER, "T": Liquidity.TAKER}
_FORCED = ("adl", "full_liquidation", "partial_liquidation", "delivery")
_WAITING, _ENDED = ("live", "pause"), ("effective", "partially_failed", "canceled", "order_failed")


@attrs.define
class Stop:
    """The most advanced that has been heard of a stop and of each child, from the streams or from queries."""

    wire_id: str
    algo: AlgoRow | None = None
    children: dict[str, VenueReport] = attrs.Factory(dict)  # By OKX's id.

    def hear_algo(self, row: AlgoRow) -> None:
        self.algo = max(row, self.algo or row, key=lambda each: (each.state in _ENDED, len(each.order_ids)))

    def hear_child(self, order_id: str, child: VenueReport) -> None:
        known = self.children.get(order_id, child)
        self.children[order_id] = max(child, known, key=lambda each: (each.filled_quantity, each.state.is_final))

    @property
    def unfinished(self) -> list[str]:
        """The ids of the children that are not known to have ended."""
        ids = dict.fromkeys([*self.children, *(self.algo.order_ids if self.algo else ())])
        return [each for each in ids if each not in self.children or not self.children[each].state.is_final]

    def report(self) -> VenueReport:
        algo, children = self.algo, self.children.values()
        state, reason = self._outcome()
        has_fees = all(child.fees for child in children if child.filled_quantity)
        return VenueReport(
            self.wire_id,
            state,
            reduce(EXACT.add, (child.filled_quantity for child in children), Decimal(0)),
            reduce(EXACT.add, (child.filled_value for child in children), Decimal(0)),
            exchange_order_id=algo.algo_id if algo else None,
            timestamp=max((child.timestamp for child in children if child.timestamp), default=None),
            reason=reason,
            fees=tuple(fee for child in children for fee in child.fees) if has_fees else (),
            triggered=bool(children or (algo and algo.state not in (*_WAITING, "canceled"))),
        )

    def _outcome(self) -> tuple[OrderState, str | None]:
        algo, children = self.algo, list(self.children.values())
        is_limit = any(child.price for child in children)  # Which is never split.
        if self.unfinished or not (is_limit or (algo and algo.state in _ENDED)):
            return OrderState.ACK, None
        if children:
            last = next((child for child in children if child.state is not OrderState.FILLED), children[0])
            return last.state, last.reason
        if algo and algo.state == "order_failed":
            return OrderState.REJECTED, f"it triggered, and OKX refused its order (code {algo.fail_code})"
        return OrderState.CANCELLED if algo and algo.state == "canceled" else OrderState.ACK, None


class Reports:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stops = Recent[Stop]()

    def stop(self, wire_id: str) -> Stop:
        return self._stops.put(wire_id, self._stops.get(wire_id) or Stop(wire_id))

    def on_data(self, message: Message) -> None:
        if message.arg.channel == ORDERS:
            for row in msgspec.json.decode(message.data, type=list[OrderRow]):
                self._on_order(row)
        elif message.arg.channel == STOPS:
            for algo in msgspec.json.decode(message.data, type=list[AlgoRow]):
                if algo.algo_cl_ord_id:
                    (stop := self.stop(algo.algo_cl_ord_id)).hear_algo(algo)
                    self._connection.report(stop.report())

    def _on_order(self, row: OrderRow) -> None:
        if row.category in _FORCED and to_decimal(row.acc_fill_sz or 0):
            self._connection.link.reconcile()
        if not (row.algo_cl_ord_id or row.cl_ord_id):
            return
        report, fills = report_of(row), [_fill_of(row)] if row.trade_id and to_decimal(row.fill_sz or 0) else []
        if row.algo_cl_ord_id:
            (stop := self.stop(row.algo_cl_ord_id)).hear_child(row.ord_id, report)
            report = replace(stop.report(), exchange_order_id=row.algo_id or None)
        self._connection.report(replace(report, liquidity=fills[0].liquidity if fills else None), *fills)
        if row.amend_result == "-1" and (number := row.req_id.removeprefix(AMEND_PREFIX)).isdecimal():
            reason = self._connection.redact(f"{row.msg or 'the amend failed'} (OKX code {row.code})")
            reason = WOULD_CROSS if row.code == POST_ONLY_AMEND_CROSSES else reason
            self._connection.link.reply(AmendRefused(report.wire_id, int(number), reason))


def report_of(row: OrderRow) -> VenueReport:
    """An order that OKX has cancelled by itself has expired, as on every venue."""
    state, reason, filled = _STATES[row.state], None, to_decimal(row.acc_fill_sz or 0)
    if state is OrderState.CANCELLED and row.cancel_source == _WOULD_TAKE:
        reason = WOULD_CROSS
    elif state is OrderState.CANCELLED and row.cancel_source not in _BY_USER:
        cause = _CANCEL_SOURCES.get(row.cancel_source, f"cancel source {row.cancel_source}")
        state, reason = OrderState.EXPIRED, f"OKX ended it ({cause})"
    fee, rebate = Fee(_paid(row.fee), row.fee_ccy), Fee(_paid(row.rebate), row.rebate_ccy)
    fees = [each for each in (fee, rebate) if each.amount] or [fee]
    return VenueReport(
        row.cl_ord_id,
        state,
        filled,
        EXACT.multiply(filled, to_decimal(row.avg_px or 0)),
        exchange_order_id=row.ord_id,
        timestamp=int(row.u_time) * MILLISECOND,
        reason=reason,
        fees=tuple(fees) if filled and all(each.currency for each in fees) else (),
        quantity=to_decimal(row.sz or 0) or None,
        price=None if row.ord_type == "market" else to_decimal(row.px or 0) or None,
    )


def _fill_of(row: OrderRow) -> Fill:
    quantity, price, liquidity = to_decimal(row.fill_sz), to_decimal(row.fill_px), _LIQUIDITY.get(row.exec_type)
    return Fill(row.trade_id, quantity, price, _paid(row.fill_fee), row.fill_fee_ccy or None, liquidity)


def _paid(received: str) -> Decimal:
    return EXACT.subtract(Decimal(0), to_decimal(received or 0))
