"""Coinbase's `user` channel and its orders by REST, as reports. Both give totals, and never single fills."""

import re
from collections.abc import Callable
from decimal import Decimal

import msgspec
from msgspec.structs import replace

from actors.kernel.decimals import to_decimal
from actors.kernel.times import parse_time
from actors.model.orders import EXACT, WOULD_CROSS, Liquidity, Order, OrderState
from actors.providers.execution import Fee, VenueReport
from actors.providers.network.orders.connection import Connection
from actors.providers.venues.coinbase.orders.frames import Frame, Row, Terms, Update

_STATES = {
    **dict.fromkeys(("PENDING", "QUEUED", "OPEN", "CANCEL_QUEUED", "EDIT_QUEUED"), OrderState.ACK),
    "FILLED": OrderState.FILLED,
    "CANCELLED": OrderState.CANCELLED,
    "EXPIRED": OrderState.EXPIRED,
    "FAILED": OrderState.REJECTED,
}
_POST_ONLY = re.compile(r"post.?only", re.IGNORECASE)


class Reports:
    def __init__(self, connection: Connection, raw_symbol: Callable[[str], str]) -> None:
        self._connection, self._raw_symbol = connection, raw_symbol
        self._sequence: int | None = None

    def on_frame(self, frame: Frame) -> None:
        """Give it every frame, since all channels share one sequence."""
        for event in frame.events:
            for update in event.orders or ():
                self._on_update(update, parse_time(frame.timestamp) if frame.timestamp else None)
        if frame.sequence_num is not None:
            if self._sequence is not None and frame.sequence_num > self._sequence + 1:
                self._connection.link.reconcile()
            self._sequence = frame.sequence_num

    def of_row(self, order: Order, row: Row) -> VenueReport | None:
        """None while the row is incomplete."""
        reason = row.reject_message or row.cancel_message or row.reject_reason
        if (report := self._totals(row, row.filled_size, row.average_filled_price, reason, order)) is None:
            return None
        terms = msgspec.convert(next(filter(None, (row.order_configuration or {}).values()), {}), Terms)
        if row.status == "EDIT_QUEUED" or any((row.current_pending_replace or {}).values()):
            return report  # Its terms may be those of an edit that will yet be refused.
        if (quantity := _amount(terms.base_size)) and quantity == report.filled_quantity:
            report = replace(report, state=OrderState.FILLED)
        return _with_terms(report, quantity, terms)

    def _on_update(self, update: Update, timestamp: int | None) -> None:
        order, reason = self._connection.order_of(update.client_order_id), update.reject_reason or update.cancel_reason
        if (report := self._totals(update, update.cumulative_quantity, update.avg_price, reason, order)) is None:
            if order:
                self._connection.link.reconcile()
            return
        report, left = replace(report, timestamp=timestamp), _amount(update.leaves_quantity)
        if update.status == "OPEN" and left:  # At other times what is left may read zero.
            report = _with_terms(report, EXACT.add(report.filled_quantity, left), update)
        elif order and report.filled_quantity == order.quantity and not report.state.is_final and not left:
            return  # FILLED follows. Open with all filled would pass for proof of an amend to more.
        self._connection.report(report)

    def _totals(
        self, said: Row | Update, size: str, average: str, reason: str, order: Order | None
    ) -> VenueReport | None:
        state, filled = _STATES.get(said.status), _amount(size)
        value = _amount(said.filled_value) or EXACT.multiply(filled, _amount(average))
        if state is None or ((filled or state is OrderState.FILLED) and not (filled and value)):
            return None
        has_reason = reason and state.is_final and not reason.endswith("UNSPECIFIED")
        report = VenueReport(
            said.client_order_id,
            state,
            filled,
            value,
            exchange_order_id=said.order_id,
            reason=reason if has_reason else None,
            triggered=said.trigger_status == "STOP_TRIGGERED",
        )
        if order is None:
            return report
        if order.post_only and has_reason and _POST_ONLY.search(reason):
            report = replace(report, reason=WOULD_CROSS)
        if state is OrderState.CANCELLED and not order.can_rest:
            report = replace(report, state=OrderState.EXPIRED)
        if filled and said.total_fees:  # The message's own product may be the USD book that a USDC pair shares.
            report = replace(report, fees=(Fee(_amount(said.total_fees), self._quote(order)),))
        liquidity = Liquidity.MAKER if order.post_only else None if order.can_rest else Liquidity.TAKER
        return replace(report, liquidity=liquidity) if filled else report

    def _quote(self, order: Order) -> str:
        return self._raw_symbol(order.symbol).rpartition("-")[2]


def _with_terms(report: VenueReport, quantity: Decimal, terms: Terms | Update) -> VenueReport:
    price, stop_price = _amount(terms.limit_price), _amount(terms.stop_price)
    return replace(report, quantity=quantity or None, price=price or None, stop_price=stop_price or None)


def _amount(text: str) -> Decimal:
    return to_decimal(text or 0)
