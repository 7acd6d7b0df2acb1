"""Orders and fills as flat rows, with the same columns from a journal and from a backtest."""

from typing import Any

from actors.kernel.decimals import plain
from actors.model.money import Fee
from actors.model.orders import Order
from actors.orders.lifecycle import average
from actors.orders.reading import Fill

Row = dict[str, Any]


def order_row(order: Order, settled_in: str | None) -> Row:
    return {
        "time": order.timestamp,
        "consumer": order.consumer_id,
        "provider": order.provider,
        "symbol": order.symbol,
        "client_order_id": order.client_order_id,
        "exchange_order_id": order.exchange_order_id,
        "side": str(order.side),
        "order_type": str(order.order_type),
        "time_in_force": str(order.time_in_force),
        "post_only": order.post_only,
        "reduce_only": order.reduce_only,
        "price": order.price,
        "stop_price": order.stop_price,
        "quantity": order.quantity,
        "state": str(order.state),
        "held": order.held,
        "filled_quantity": order.filled_quantity,
        "avg_fill_price": average(order.filled_value, order.filled_quantity),
        **_fee_cells(order.fees, settled_in),
        "reason": order.reject_reason or order.cancel_reason,
    }


def fill_row(fill: Fill, settled_in: str | None) -> Row:
    report = fill.report
    return {
        "time": report.timestamp or fill.time,
        "consumer": fill.consumer_id,
        "provider": fill.provider,
        "symbol": fill.symbol,
        "client_order_id": report.client_order_id,
        "side": str(report.side),
        "price": report.last_price,
        "quantity": report.last_quantity,
        "liquidity": report.liquidity and str(report.liquidity),
        **_fee_cells(report.last_fees, settled_in),
    }


def _fee_cells(fees: tuple[Fee, ...], settled_in: str | None) -> Row:
    """A fee in a second currency is rare, and goes as text beside the first."""
    if not fees:
        return {"fee": None, "fee_currency": None, "other_fees": None}
    first, *rest = fees
    others = ", ".join(f"{plain(fee.amount)} {fee.currency or settled_in}" for fee in rest) if rest else None
    return {"fee": first.amount, "fee_currency": first.currency or settled_in, "other_fees": others}
