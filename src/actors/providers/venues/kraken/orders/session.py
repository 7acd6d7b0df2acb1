"""Kraken's order protocol. Orders and reports share one WebSocket v2 connection, and queries go by REST."""

import itertools
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal

import msgspec

from actors.kernel.errors import OutageError
from actors.kernel.times import MILLISECOND, format_time, parse_time
from actors.model.orders import Amendment, Order, OrderState, OrderType
from actors.providers.execution import Balance, VenueReport
from actors.providers.network.orders.calls import Request
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.fills import Fill
from actors.providers.network.orders.session import Lookup, Session, shortest
from actors.providers.network.orders.venue import LiveVenue
from actors.providers.network.transport.endpoint import with_path
from actors.providers.venues.kraken.orders import frames
from actors.providers.venues.kraken.orders.errors import error_of
from actors.providers.venues.kraken.orders.queries import Queries, Signer
from actors.providers.venues.kraken.orders.reports import Reports

Params = dict[str, object]

_TYPES = {
    OrderType.LIMIT: "limit",
    OrderType.MARKET: "market",
    OrderType.STOP: "stop-loss",
    OrderType.STOP_LIMIT: "stop-loss-limit",
}
# Its limit depends on the account's tier and on each order's age, so Kraken does the counting.
_SOCKET = "order socket"


class KrakenSession(Session):
    def __init__(self, venue: LiveVenue, connection: Connection, signer: Signer, recv_window: int) -> None:
        self._venue, self._connection, self._signer, self._recv_window = venue, connection, signer, recv_window
        self._reports, self._ids = Reports(connection), itertools.count(1)

    async def open(self) -> None:
        self._queries = Queries(self._connection, self._venue.rest_url, self._sign)
        self._socket = await self._connection.open_socket(with_path(self._venue.ws_url, "/v2"), self._on_message)

    async def server_time(self) -> int:
        """REST tells only whole seconds, which is too coarse for a deadline."""
        number = next(self._ids)
        pong = await self._socket.call(number, lambda: {"method": "ping", "req_id": number}, kind=_SOCKET)
        return parse_time(pong.time_in)

    async def subscribe(self) -> None:
        """The snapshot of open orders says which of Kraken's ids are ours."""
        self._token = self._venue.keys.hide(await self._queries.token())
        if not self._signer.may_query:
            self._signer.may_query = bool(await self._connection.upkeep(self._queries.try_permissions))
        await self._call("subscribe", {"channel": "executions", "snap_orders": True, "snap_trades": False})

    async def place(self, order: Order) -> VenueReport:
        params: Params = {"symbol": self._venue.raw_symbol(order.symbol), "side": order.side.lower()}
        params |= {"order_type": _TYPES[order.order_type], "cl_ord_id": frames.client_id_of(order.wire_id)}
        params["fee_preference"] = "quote"  # Or a sell would pay in the base asset, on top of its quantity.
        if order.price is not None:
            params["time_in_force"] = order.time_in_force.lower()
        if order.stop_price is not None:
            params["triggers"] = {"reference": "last", "price": _number(order.stop_price), "price_type": "static"}
        reply = await self._call("add_order", params | _terms(order, order))
        order_id = msgspec.json.decode(reply.result, type=frames.Placed).order_id
        self._reports.adopt(order_id, order.wire_id)
        return VenueReport(order.wire_id, OrderState.ACK, exchange_order_id=order_id)

    async def cancel(self, order: Order) -> None:
        """The reply lacks the fills, so the report is left to the stream."""
        field, name = _name(order)
        await self._call("cancel_order", {field: [name]})

    async def amend(self, order: Order, amendment: Amendment) -> VenueReport:
        params: Params = dict([_name(order)], **_terms(order, amendment))
        if amendment.stop_price is not None and not order.triggered:
            params["trigger_price"] = _number(amendment.stop_price)
        reply = await self._call("amend_order", params)
        return VenueReport(
            order.wire_id,
            OrderState.ACK,
            timestamp=parse_time(reply.time_in),
            quantity=amendment.quantity,
            price=amendment.price,
            stop_price=amendment.stop_price,
        )

    def lookups(self, order: Order) -> Sequence[Lookup]:
        return [self._look_up]

    async def fills(self, order: Order) -> Sequence[Fill] | None:
        """The order itself has the total of its fees, which costs far less of the budget than its fills would."""
        if report := await self._look_up(order):
            self._connection.pass_on(report)
        return None

    async def balances(self) -> Mapping[str, Balance]:
        return await self._queries.balances()

    async def arm(self, seconds: float) -> None:
        await self._call("cancel_all_orders_after", {"timeout": math.ceil(seconds)})

    async def _look_up(self, order: Order) -> VenueReport | None:
        found, quote = await self._queries.find(order), self._venue.raw_symbol(order.symbol).rpartition("/")[2]
        return self._reports.of_row(order, *found, quote) if found else None

    async def _call(self, method: str, params: Params) -> frames.Frame:
        number = next(self._ids)

        def write() -> object:
            if method in ("add_order", "amend_order"):
                deadline = self._connection.now() + self._recv_window
                params["deadline"] = format_time(deadline - deadline % MILLISECOND)
            return {"method": method, "params": {**params, "token": self._token}, "req_id": number}

        reply: frames.Frame = await self._socket.call(number, write, kind=_SOCKET)
        return reply

    def _on_message(self, text: str) -> None:
        frame = msgspec.json.decode(text, type=frames.Frame)
        if frame.channel == "executions":
            self._reports.on_frame(frame)
        elif frame.success and not frame.error:
            self._socket.answer(frame.req_id, frame)
        else:
            self._socket.answer(frame.req_id, error_of(frame.error))
            if frame.error.startswith("ESession"):  # Every cancel would be refused until there is a new token.
                raise OutageError(f"Kraken has ended the session ({self._connection.redact(frame.error)})")

    def _sign(self, request: Request) -> None:
        self._signer.sign(request, self._connection.now_ms())


def _name(order: Order) -> tuple[str, str]:
    if order.exchange_order_id:
        return "order_id", order.exchange_order_id
    return "cl_ord_id", frames.client_id_of(order.wire_id)


def _terms(order: Order, terms: Order | Amendment) -> Params:
    """An amend is post-only only if it says so again."""
    params: Params = {"order_qty": _number(terms.quantity)}
    if terms.price is not None:
        params["limit_price"] = _number(terms.price)
    return params | {"post_only": True} if order.post_only else params


def _number(amount: Decimal) -> msgspec.Raw:
    """Kraken refuses a number in quotes."""
    return msgspec.Raw(shortest(amount))
