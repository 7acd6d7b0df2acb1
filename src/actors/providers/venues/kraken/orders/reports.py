"""Kraken's `executions` channel and its orders by REST, as reports.

Most events name an order only by Kraken's id, so those that come before its client id is known are kept for a while.
An event has the fee of one fill, and REST has only the total. So fees are a running total here, which a fill extends
only if it starts where the total ends. No fill can then count twice, however it is heard.
"""

from collections import deque
from decimal import Decimal

import attrs
import msgspec

from actors.kernel.decimals import to_decimal
from actors.kernel.times import SECOND, parse_time
from actors.model.money import total_fees
from actors.model.orders import EXACT, WOULD_CROSS, Liquidity, Order, OrderState
from actors.providers.execution import Fee, VenueReport
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.fills import Recent
from actors.providers.venues.kraken.orders.errors import WOULD_CROSS_WORDS
from actors.providers.venues.kraken.orders.frames import Execution, Frame, Row, wire_id_of

_STATES = {
    **dict.fromkeys(("pending_new", "new", "partially_filled", "pending", "open"), OrderState.ACK),
    **dict.fromkeys(("filled", "closed"), OrderState.FILLED),
    "canceled": OrderState.CANCELLED,
    "expired": OrderState.EXPIRED,
}
_LIQUIDITY = {"m": Liquidity.MAKER, "t": Liquidity.TAKER}
_UNMATCHED_EVENTS = 1000
_ZERO = Decimal(0)


@attrs.define
class _Known:
    wire_id: str
    quantity: Decimal | None = None  # As the stream last gave it.
    charged: Decimal = _ZERO  # The filled quantity that `fees` cover.
    fees: tuple[Fee, ...] = ()


class Reports:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._known = Recent[_Known]()  # By Kraken's id.
        self._unmatched: deque[Execution] = deque(maxlen=_UNMATCHED_EVENTS)
        self._sequence: int | None = None

    def on_frame(self, frame: Frame) -> None:
        if frame.sequence is not None:
            if self._sequence is not None and frame.sequence > self._sequence + 1:
                for known in self._known.values():  # What was lost may have been an amend.
                    known.quantity = None
                self._connection.link.reconcile()
            self._sequence = frame.sequence
        for event in msgspec.json.decode(frame.data, type=list[Execution]):
            if event.cl_ord_id:
                self.adopt(event.order_id, wire_id_of(event.cl_ord_id))
            if event.order_id in self._known:
                self._on_event(event)
            else:
                self._unmatched.append(event)

    def adopt(self, order_id: str, wire_id: str) -> None:
        """Notes whose order that is, and reports what has been heard of it so far."""
        if order_id in self._known:
            self._known.move_to_end(order_id)
            return
        self._known.put(order_id, _Known(wire_id))
        for event in self._unmatched:
            if event.order_id == order_id:
                self._on_event(event)

    def of_row(self, order: Order, order_id: str, row: Row, quote: str) -> VenueReport:
        self.adopt(order_id, order.wire_id)
        known, filled, terms = self._known[order_id], to_decimal(row.vol_exec), row.descr
        # The total would count again, in the quote currency, what is known to have been charged in another.
        if filled > known.charged and all(fee.currency == quote for fee in (*known.fees, *order.fees)):
            known.charged, known.fees = filled, (Fee(row.fee, quote),)
        is_stop = terms.ordertype.startswith("stop")  # Once triggered, it may read "stop market", or just "market".
        return VenueReport(
            order.wire_id,
            _state(_STATES[row.status], filled, row.vol, order),
            filled,
            row.cost,
            exchange_order_id=order_id,
            timestamp=int(EXACT.multiply(row.closetm, SECOND)) if row.closetm else None,
            reason=_reason(row.reason),
            fees=known.fees if known.charged == filled else (),
            quantity=row.vol,
            price=to_decimal(terms.price2 if is_stop else terms.price) or None,
            stop_price=to_decimal(terms.price) if is_stop else None,
            triggered=order.stop_price is not None and ("stopped" in row.misc or "stop-loss" not in terms.ordertype),
        )

    def _on_event(self, event: Execution) -> None:
        known, state = self._known[event.order_id], _STATES.get(event.order_status, OrderState.ACK)
        if event.order_qty or event.exec_type == "amended":
            known.quantity = event.order_qty
        filled, value = event.cum_qty or _ZERO, event.cum_cost or _ZERO
        if (filled and not value) or (event.cum_qty is None and (state.is_final or event.last_qty)):
            if event.exec_type != "amended":  # That has no value, but then it changes no total.
                self._connection.link.reconcile()
            state, filled, value = OrderState.ACK, _ZERO, _ZERO
        elif event.last_qty and event.fees is not None and EXACT.add(known.charged, event.last_qty) == filled:
            known.charged = filled
            known.fees = total_fees([*known.fees, *(Fee(each.qty, each.asset) for each in event.fees)])
        triggers = event.triggers
        self._connection.report(
            VenueReport(
                known.wire_id,
                _state(state, filled, known.quantity, self._connection.order_of(known.wire_id)),
                filled,
                value,
                exchange_order_id=event.order_id,
                timestamp=parse_time(event.timestamp) if event.timestamp else None,
                reason=_reason(event.reason or event.cancel_reason) if state.is_final else None,
                fees=known.fees if known.charged == filled else (),
                liquidity=_LIQUIDITY.get(event.liquidity_ind),
                quantity=event.order_qty,
                price=event.limit_price or None,
                stop_price=(triggers and triggers.price) or event.stop_price or None,
                triggered=triggers is not None and triggers.status == "triggered",
            )
        )


def _state(state: OrderState, filled: Decimal, quantity: Decimal | None, order: Order | None) -> OrderState:
    """Kraken calls an order partly filled even at its last fill. That would pass for proof of an amend to more."""
    if filled and filled == quantity:
        return OrderState.FILLED
    if (state is OrderState.FILLED and not filled) or (state is OrderState.CANCELLED and order and not order.can_rest):
        return OrderState.EXPIRED
    return state


def _reason(words: str | None) -> str | None:
    return WOULD_CROSS if words and WOULD_CROSS_WORDS.search(words) else words
