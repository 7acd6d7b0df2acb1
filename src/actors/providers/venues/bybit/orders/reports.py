"""Bybit's orders and executions, as reports and fills.

They are separate topics of the private stream, and either can come first. Each makes a report when it can tell the
order's totals, so the bot hears of a fill from whichever is first.
"""

from collections.abc import Callable
from decimal import Decimal

import msgspec

from actors.kernel.decimals import to_decimal
from actors.kernel.times import MILLISECOND
from actors.model.orders import EXACT, WOULD_CROSS, Liquidity, OrderState
from actors.providers.execution import Fee, VenueReport
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.fills import Fill
from actors.providers.venues.bybit.orders.frames import Execution, Message, OrderRow

WOULD_TRIGGER = "the stop would trigger at once"

_STATES = {
    **dict.fromkeys(("Created", "New", "Untriggered", "Triggered"), OrderState.ACK),
    **dict.fromkeys(("Cancelled", "PartiallyFilledCanceled", "Deactivated"), OrderState.CANCELLED),
    "PartiallyFilled": OrderState.PARTIAL,
    "Filled": OrderState.FILLED,
    "Rejected": OrderState.REJECTED,
}
_LIQUIDITY = {"PostOnly": Liquidity.MAKER, "IOC": Liquidity.TAKER, "FOK": Liquidity.TAKER}
_SAYS_NOTHING = ("", "UNKNOWN", "EC_NoError", "EC_PerCancelRequest")
_ABOUT_A_CANCEL = ("EC_OrigClOrdIDDoesNotExist", "EC_TooLateToCancel", "EC_OrderNotExist", "EC_InCallAuctionStatus")
_FORCED = ("CreateByLiq", "CreateByTakeOver_PassThrough", "CreateByAdl_PassThrough", "CreateByAdminClosing")


class Reports:
    """For one category. `on_reversed` is given each waiting spot stop that faces the wrong way."""

    def __init__(self, category: str, connection: Connection, on_reversed: Callable[[OrderRow], None]) -> None:
        self._category, self._connection, self._on_reversed = category, connection, on_reversed

    def on_data(self, message: Message) -> None:
        if (topic := message.topic.partition(".")[0]) == "order":
            for row in msgspec.json.decode(message.data, type=list[OrderRow]):
                # Where it may be a cancel or an amend that was rejected, and not the order, a query settles it.
                is_unclear = row.order_status == "Rejected" and row.reject_reason in _ABOUT_A_CANCEL
                if row.category == self._category and row.order_link_id and not is_unclear:
                    self._connection.report(self.of_order(row))
        elif topic == "execution":
            executions = msgspec.json.decode(message.data, type=list[Execution])
            executions = [each for each in executions if each.category == self._category]
            for execution in executions:
                self._on_execution(execution)
            if any(each.exec_type not in ("Trade", "Funding") or each.create_type in _FORCED for each in executions):
                self._connection.link.reconcile()

    def of_order(self, row: OrderRow) -> VenueReport:
        filled, stop_price = to_decimal(row.cum_exec_qty or 0), to_decimal(row.trigger_price or 0) or None
        state, reason = _outcome(row)
        if self._is_reversed(row):
            if row.order_status == "Untriggered":
                self._on_reversed(row)
            elif row.order_status == "Deactivated":
                state, reason = OrderState.REJECTED, WOULD_TRIGGER
        fees = row.cum_fee_detail if filled and isinstance(row.cum_fee_detail, dict) else {}
        return VenueReport(
            row.order_link_id,
            state,
            filled,
            to_decimal(row.cum_exec_value or 0),
            exchange_order_id=row.order_id,
            timestamp=int(row.updated_time) * MILLISECOND,
            reason=reason,
            fees=tuple(Fee(to_decimal(amount), currency) for currency, amount in fees.items()),
            liquidity=_LIQUIDITY.get(row.time_in_force) if filled else None,
            quantity=to_decimal(row.qty or 0) or None,
            price=to_decimal(row.price or 0) if row.order_type == "Limit" else None,  # A market order's is its bound.
            stop_price=stop_price,
            triggered=stop_price is not None and row.order_status in ("Triggered", "New"),
        )

    def fill_of(self, execution: Execution) -> Fill | None:
        """None for funding and the like, and for a spot fill that does not say in which coin it was charged."""
        settled_in = "USDT" if "USDT" in execution.symbol else "USDC"
        currency = execution.fee_currency or (settled_in if self._category == "linear" else None)
        if execution.exec_type != "Trade" or not currency:
            return None
        quantity, price, fee = map(to_decimal, (execution.exec_qty, execution.exec_price, execution.exec_fee))
        liquidity = Liquidity.MAKER if execution.is_maker else Liquidity.TAKER
        return Fill(execution.exec_id, quantity, price, fee, currency, liquidity)

    def _on_execution(self, execution: Execution) -> None:
        if not (wire_id := execution.order_link_id) or (fill := self.fill_of(execution)) is None:
            return
        self._connection.add_fills(wire_id, [fill])
        heard, left = self._connection.memory.records[wire_id], to_decimal(execution.leaves_qty or 0)
        if EXACT.add(heard.quantity, left) == to_decimal(execution.order_qty or 0):  # So no fill has been missed.
            state, at = OrderState.PARTIAL if left else OrderState.FILLED, int(execution.exec_time) * MILLISECOND
            self._connection.report(VenueReport(wire_id, state, heard.quantity, heard.value, execution.order_id, at))

    def _is_reversed(self, row: OrderRow) -> bool:
        stop_price, last = (
            to_decimal(n or 0) for n in (row.trigger_price, row.base_price or row.last_price_on_created)
        )
        return self._category == "spot" and bool(stop_price and last) and is_reached(row.side, stop_price, last)


def is_reached(side: str, stop_price: Decimal, last: Decimal) -> bool:
    return last >= stop_price if side == "Buy" else last <= stop_price


def _outcome(row: OrderRow) -> tuple[OrderState, str | None]:
    """An order that Bybit has cancelled by itself has expired, as on every venue."""
    state = _STATES[row.order_status]
    if state not in (OrderState.CANCELLED, OrderState.REJECTED):
        return state, None
    if row.reject_reason == "EC_PostOnlyWillTakeLiquidity":
        return state, WOULD_CROSS
    words = ", ".join(word for word in (row.cancel_type, row.reject_reason) if word not in _SAYS_NOTHING)
    if state is OrderState.REJECTED:
        return state, f"Bybit rejected it ({words or 'no reason given'})"
    if row.cancel_type == "CancelByUser" or not (words or row.time_in_force in ("IOC", "FOK")):
        return state, None
    return OrderState.EXPIRED, f"Bybit ended it ({words or row.time_in_force})"
