"""Alpaca's orders, trade updates and errors, in our terms."""

from decimal import Decimal

import msgspec

from actors.kernel.decimals import to_decimal
from actors.kernel.times import parse_time
from actors.model.orders import EXACT, OrderState
from actors.providers.execution import VenueReport
from actors.providers.network.orders.failures import Failure, VenueError
from actors.providers.network.orders.fills import Fill
from actors.providers.venues.alpaca.orders import frames

# An order in any other status may still fill: `done_for_day`, `suspended`, `pending_cancel`, or one that is new to us.
_ENDINGS = {
    "filled": OrderState.FILLED,
    "canceled": OrderState.CANCELLED,
    "expired": OrderState.EXPIRED,
    "rejected": OrderState.REJECTED,
}


def has_ended(row: frames.OrderRow) -> bool:
    return row.status in _ENDINGS or bool(row.qty and row.filled_qty == row.qty)


def report_of(row: frames.OrderRow, time: str | None = None) -> VenueReport:
    """It gives no terms, since Alpaca changes them by itself: it adds a limit to a buy stop."""
    filled, time = to_decimal(row.filled_qty or 0), time or row.updated_at
    value = EXACT.multiply(filled, to_decimal(row.filled_avg_price or 0))
    state, reason = _ENDINGS.get(row.status, OrderState.PARTIAL if filled else OrderState.ACK), None
    if not value and (filled or state is OrderState.FILLED):  # Its fills have no price yet. A later query has it.
        state, filled = OrderState.ACK, Decimal(0)
    elif filled and filled == row.qty:  # As in `calculated`.
        state = OrderState.FILLED
    elif state is OrderState.REJECTED:
        state, reason = OrderState.EXPIRED if filled else state, "Alpaca accepted it, and it was then rejected"
    return VenueReport(row.client_order_id, state, filled, value, row.id, parse_time(time) if time else None, reason)


def fills_of(update: frames.TradeUpdate) -> list[Fill]:
    """Other events have an `execution_id` too. Alpaca charges its fees by the day, so a fill has none."""
    if update.event in ("fill", "partial_fill") and update.execution_id and update.qty and update.price:
        return [Fill(update.execution_id, update.qty, update.price)]
    return []


def error_of(status: int, text: str, retry_after: float | None = None) -> VenueError:
    """Each of its codes covers many causes, so the words decide."""
    error = msgspec.json.decode(text, type=frames.Error)
    words, failure = error.message.lower(), None
    if "client_order_id must be unique" in words:
        failure = Failure.UNKNOWN
    elif status == 404 and "order not found" in words:  # A path that it does not know has the same code.
        failure = Failure.NOT_FOUND
    elif status == 403 and error.code is None and words == "forbidden.":
        failure = Failure.BAD_KEYS
    return VenueError(error.message, error.code, failure=failure, retry_after=retry_after)
