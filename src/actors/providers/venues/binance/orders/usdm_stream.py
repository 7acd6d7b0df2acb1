"""USD-M's user data stream, as reports.

A stop lives in a separate service. When it triggers, the venue makes an ordinary order, its child, which need not bear
our client id. The child's events can come before the stop's own event says whose child it is, so recent ones are kept.
"""

from collections import OrderedDict, deque
from decimal import Decimal
from typing import Any

import msgspec

from actors.kernel.decimals import to_decimal
from actors.kernel.errors import OutageError
from actors.kernel.times import MILLISECOND
from actors.model.orders import EXACT, OrderState
from actors.providers.execution import VenueReport
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.fills import REMEMBERED_ORDERS, Fill
from actors.providers.venues.binance.orders.base import liquidity
from actors.providers.venues.binance.orders.frames import STATES
from actors.providers.venues.binance.orders.usdm_frames import AlgoUpdate, OrderUpdate

EVENTS = "ORDER_TRADE_UPDATE/ALGO_UPDATE/listenKeyExpired"  # Those that are read. A stream must ask for them by name.
ALGO_STATES = {
    **dict.fromkeys(("NEW", "TRIGGERING", "TRIGGERED", "FINISHED"), OrderState.ACK),  # Its child says the rest.
    "CANCELED": OrderState.CANCELLED,
    "REJECTED": OrderState.REJECTED,
    "EXPIRED": OrderState.EXPIRED,
}
_FORCED = ("autoclose-", "adl_autoclose", "settlement_autoclose-")  # The client ids of the venue's own orders.
_RECENT_EVENTS = 1000


class UsdmStream:
    def __init__(self, connection: Connection) -> None:
        self.children = OrderedDict[str, tuple[str, int]]()  # Raw symbol and number, by the stop's wire id.
        self._connection = connection
        self._parents: dict[tuple[str, int], str] = {}
        self._recent: deque[OrderUpdate] = deque(maxlen=_RECENT_EVENTS)

    def on_message(self, text: str) -> None:
        event = msgspec.json.decode(text, type=dict[str, Any])
        event = msgspec.convert(event.get("data", event), dict[str, Any])
        if (kind := event.get("e")) == "ORDER_TRADE_UPDATE":
            self._recent.append(update := msgspec.convert(event["o"], OrderUpdate))
            self._on_order(update)
        elif kind == "ALGO_UPDATE":
            self._on_stop(msgspec.convert(event["o"], AlgoUpdate))
        elif kind == "listenKeyExpired":
            raise OutageError("Binance has ended the user data stream (listenKeyExpired)")

    def adopt(self, wire_id: str, raw_symbol: str, number: int) -> None:
        """Notes which order a stop became, and reports what has been heard of that order so far."""
        if wire_id in self.children:
            return
        self.children[wire_id], self._parents[raw_symbol, number] = (raw_symbol, number), wire_id
        if len(self.children) > REMEMBERED_ORDERS:
            self._parents.pop(self.children.popitem(last=False)[1], None)
        for update in self._recent:
            if (update.symbol, update.order_id) == (raw_symbol, number):
                self._on_order(update)

    def _on_order(self, update: OrderUpdate) -> None:
        if update.client_id.startswith(_FORCED):
            if update.last_quantity:
                self._connection.link.reconcile()  # The venue has moved a position by itself.
            return
        parent = self._parents.get((update.symbol, update.order_id))
        report = VenueReport(
            parent or update.client_id,
            STATES[update.status],
            update.filled,
            value_of(update.filled, update.average_price),
            exchange_order_id=None if parent else str(update.order_id),
            timestamp=update.time_ms * MILLISECOND,
            reason=None if str(update.expiry_reason) == "0" else f"Binance's expiry reason {update.expiry_reason}",
            liquidity=liquidity(update.is_maker) if update.last_quantity else None,
            quantity=update.quantity,
            price=update.price or None,
            triggered=parent is not None,
        )
        fill = Fill(
            update.trade_id, update.last_quantity, update.last_price, update.fee, update.fee_asset, report.liquidity
        )
        self._connection.report(report, *([fill] if update.last_quantity else []))

    def _on_stop(self, update: AlgoUpdate) -> None:
        state, wire_id = ALGO_STATES[update.status], update.client_id
        if number := int(update.actual_order_id or 0):
            self.adopt(wire_id, update.symbol, number)
        if update.status == "FINISHED":  # Filled or cancelled.
            state = OrderState.FILLED if update.filled == update.quantity else OrderState.CANCELLED
        value = value_of(update.filled, update.average_price)
        self._connection.report(
            VenueReport(
                wire_id,
                state,
                update.filled,
                value,
                exchange_order_id=str(update.algo_id),
                reason=update.reason or None,
                triggered=bool(number) or update.status == "TRIGGERING",
            )
        )


def value_of(quantity: Decimal, average_price: Decimal) -> Decimal:
    return EXACT.multiply(to_decimal(quantity), to_decimal(average_price))
