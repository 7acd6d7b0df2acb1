"""Alpaca's trading protocol. Calls go by REST, and reports come on the `trade_updates` stream.

Alpaca replaces an order by a new one, with ids of its own, when somebody edits it or a split changes its terms. No bot
asked for that successor and no journal follows it, so it is cancelled. Only then does the order count as cancelled.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from decimal import Decimal
from urllib.parse import quote

import msgspec
from msgspec.structs import replace

from actors.kernel.errors import OutageError
from actors.kernel.times import SECOND, parse_time
from actors.model.orders import EXACT, Order, OrderState, OrderType, TimeInForce
from actors.providers.execution import Balance, VenueReport
from actors.providers.network.orders.calls import Request
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import Failure, VenueError
from actors.providers.network.orders.session import Lookup, Session, shortest
from actors.providers.network.orders.venue import LiveVenue
from actors.providers.network.transport.endpoint import with_path
from actors.providers.network.transport.rest import Response, header_number
from actors.providers.venues.alpaca.orders import frames
from actors.providers.venues.alpaca.orders.reports import error_of, fills_of, has_ended, report_of
from actors.sessions import schedule_for

_TYPES = {
    OrderType.LIMIT: "limit",
    OrderType.MARKET: "market",
    OrderType.STOP: "stop",
    OrderType.STOP_LIMIT: "stop_limit",
}
_UPDATES = "trade_updates"
_LIMIT_SECONDS = 60.0
_MOST_SUCCESSORS, _REMEMBERED_SUCCESSORS = 20, 1000


class AlpacaSession(Session):
    calls_by_rest = True

    def __init__(self, venue: LiveVenue, connection: Connection, *, extended_hours: bool) -> None:
        self._venue, self._connection, self._extended_hours = venue, connection, extended_hours
        self._successors: deque[str] = deque(maxlen=_REMEMBERED_SUCCESSORS)  # Those that we are cancelling.

    async def open(self) -> None:
        url = self._venue.rest_url.rstrip("/").removesuffix("/v2")  # Alpaca's website shows it with that.
        self._rest = self._connection.open_rest(url, self._sign, self._check)

    async def server_time(self) -> int:
        return parse_time((await self._rest.call("GET", "/v2/clock", frames.Clock)).timestamp)

    async def subscribe(self) -> None:
        keys, url = self._venue.keys, with_path(self._venue.ws_url.rstrip("/").removesuffix("/stream"), "/stream")
        self._socket = socket = await self._connection.open_socket(url, self._on_message)
        await socket.call("authorization", lambda: {"action": "auth", "key": keys.key, "secret": keys.secret}, weight=0)
        await socket.call("listening", lambda: {"action": "listen", "data": {"streams": [_UPDATES]}}, weight=0)

    async def place(self, order: Order) -> VenueReport | None:
        numbers = {"qty": order.quantity, "limit_price": order.price, "stop_price": order.stop_price}
        terms = {
            "symbol": self._venue.raw_symbol(order.symbol),
            "side": order.side.lower(),
            "type": _TYPES[order.order_type],
            "time_in_force": order.time_in_force.lower(),
            "client_order_id": order.wire_id,
            "extended_hours": self._is_for_extended_hours(order),
            **{name: shortest(number) for name, number in numbers.items() if number is not None},
        }
        row = await self._rest.call("POST", "/v2/orders", frames.OrderRow, json=terms)
        if row.status == "accepted":  # It may be queued until the open, so the stream owes no word of it.
            self._connection.report(report_of(row))
            return None
        return report_of(row)

    async def cancel(self, order: Order) -> None:
        """It only asks. The stream or a query tells how the order ended."""
        if not (order_id := order.exchange_order_id):
            row = await self._find(order)
            self._connection.pass_on(report_of(row))
            if has_ended(row):
                return
            order_id = row.id
        await self._rest.call("DELETE", _path_of(order_id), str)

    def lookups(self, order: Order) -> Sequence[Lookup]:
        return [self._look_up]

    async def balances(self) -> Mapping[str, Balance]:
        """Cash that cannot be spent without borrowing is locked."""
        account = await self._rest.call("GET", "/v2/account", frames.Account)
        unborrowed = account.non_marginable_buying_power
        free = min(account.cash, account.buying_power if unborrowed is None else unborrowed)
        return {account.currency: Balance(free, EXACT.subtract(account.cash, free))}

    async def positions(self) -> Mapping[str, Decimal]:
        held, venue = await self._rest.call("GET", "/v2/positions", list[frames.Position]), self._venue
        return {
            venue.registry.from_provider(venue.name, each.symbol) or each.symbol: (
                each.qty.copy_abs().copy_negate() if each.side == "short" else each.qty
            )
            for each in held
            if each.asset_class != "crypto"
        }

    async def _find(self, order: Order) -> frames.OrderRow:
        query = {"client_order_id": order.wire_id}
        return await self._rest.call("GET", "/v2/orders:by_client_order_id", frames.OrderRow, query)

    async def _look_up(self, order: Order) -> VenueReport:
        report = report_of(row := await self._find(order))
        if row.status != "replaced" or report.state.is_final:
            return report
        try:
            is_over = await self._end_successor(row)
        except VenueError as error:
            if error.failure is not Failure.NOT_FOUND:
                raise
            is_over = False  # The successor does not show yet, which says nothing against the order itself.
        if is_over and report.filled_quantity == (row.filled_qty or 0):
            reason = f"Alpaca replaced it by order {row.replaced_by}, after a split or an edit, and that has ended"
            self._connection.report(report := replace(report, state=OrderState.CANCELLED, reason=reason))
        return report

    async def _end_successor(self, row: frames.OrderRow) -> bool:
        """Asks for its cancel, and says whether it had ended already."""
        for _ in range(_MOST_SUCCESSORS):
            if row.status != "replaced" or not row.replaced_by:
                break
            row = await self._rest.call("GET", _path_of(row.replaced_by), frames.OrderRow)
        if not has_ended(row):
            self._successors.append(row.id)
            await self._rest.call("DELETE", _path_of(row.id), str)
        return has_ended(row)

    def _is_for_extended_hours(self, order: Order) -> bool:
        """Without the flag, a DAY order that is placed after hours would wait, and trade on the next day."""
        if order.order_type is not OrderType.LIMIT or order.time_in_force is not TimeInForce.DAY:
            return False
        hours, now = schedule_for("XNYS"), self._connection.now()
        current, regular = hours and hours.next_period(now, extended=True), hours and hours.next_period(now)
        return self._extended_hours or bool(current and regular and current.trading_day != regular.trading_day)

    def _on_message(self, text: str) -> None:
        message = msgspec.json.decode(text, type=frames.Envelope)
        if message.stream == _UPDATES:
            self._on_update(msgspec.convert(message.data, frames.TradeUpdate))
        elif message.action == "error":
            cause = self._connection.redact(str(message.data.get("error_message")))
            raise OutageError(f"Alpaca has ended its stream of reports: {cause}")
        elif message.stream == "authorization" and message.data.get("status") != "authorized":
            # REST has just taken these keys, and would say if they had been revoked. Cancels must go on there.
            raise OutageError("Alpaca's stream refused keys that its REST API takes; check ws_url")
        elif message.stream == "listening" and _UPDATES not in (message.data.get("streams") or ()):
            raise OutageError(f"Alpaca's stream does not offer {_UPDATES}")
        else:
            self._socket.answer(message.stream, None)

    def _on_update(self, update: frames.TradeUpdate) -> None:
        row, connection = update.order, self._connection
        connection.report(report_of(row, update.timestamp), *fills_of(update))
        is_replaced = row.status == "replaced" and connection.order_of(row.client_order_id) is not None
        if is_replaced or (row.id in self._successors and (has_ended(row) or row.status == "replaced")):
            connection.link.reconcile()

    def _sign(self, request: Request) -> None:
        request.headers |= {"APCA-API-KEY-ID": self._venue.keys.key, "APCA-API-SECRET-KEY": self._venue.keys.secret}

    def _check(self, response: Response) -> None:
        if response.status >= 400:
            reset, wait = header_number(response.headers, "X-RateLimit-Reset"), None
            if response.status == 429 and reset is not None:
                wait = min(max(reset - self._connection.now() / SECOND, 1.0), _LIMIT_SECONDS)
            raise error_of(response.status, response.text, wait)


def _path_of(order_id: str) -> str:
    """With no id, a DELETE would cancel every order of the account."""
    if not order_id.strip("."):
        raise VenueError("Alpaca gave the order no id", failure=Failure.UNKNOWN)
    return f"/v2/orders/{quote(order_id, safe='')}"
