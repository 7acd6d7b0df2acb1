"""Coinbase's order protocol. Calls go by REST, and reports come on the `user` channel."""

from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing
from decimal import Decimal
from functools import partial
from typing import TypeVar
from urllib.parse import quote, urlsplit

import msgspec

from actors.kernel.decimals import to_decimal
from actors.kernel.errors import OutageError
from actors.kernel.times import MILLISECOND, MINUTE, SECOND, format_time, nanoseconds
from actors.model.orders import Amendment, Order, OrderState, Side, TimeInForce
from actors.providers.execution import Balance, VenueReport
from actors.providers.network.orders.calls import Request
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import Failure, VenueError
from actors.providers.network.orders.holdings import total_balances
from actors.providers.network.orders.session import Lookup, Session, shortest
from actors.providers.network.orders.venue import LiveVenue
from actors.providers.network.transport.endpoint import with_path
from actors.providers.network.transport.rest import Response
from actors.providers.venues.coinbase.orders import frames
from actors.providers.venues.coinbase.orders.reports import Reports
from actors.providers.venues.coinbase.orders.signing import Signer

Page = TypeVar("Page", frames.Orders, frames.Accounts)

_API = "/api/v3/brokerage"
_PLACE, _EDIT, _CANCEL = f"{_API}/orders", f"{_API}/orders/edit", f"{_API}/orders/batch_cancel"
ORDERS, CANCELS, QUERIES = "orders", "cancels", "queries"  # They split the 30 private calls a second.
_LIMITS = {TimeInForce.GTC: "limit_limit_gtc", TimeInForce.IOC: "sor_limit_ioc", TimeInForce.FOK: "limit_limit_fok"}
ORDER_SECONDS, _TOKEN_SECONDS = 30, 120  # An order has no deadline but the end of its token.
_SEARCH_MARGIN = 15 * MINUTE  # For a local clock that has been corrected since the order left.
_ORDERS_PER_PAGE, _ACCOUNTS_PER_PAGE, _MOST_PAGES = 250, 250, 400
_SUBSCRIBED = "subscribed"


class CoinbaseSession(Session):
    calls_by_rest = True

    def __init__(self, venue: LiveVenue, connection: Connection, signer: Signer) -> None:
        self._venue, self._connection, self._signer = venue, connection, signer
        self._reports, self._is_subscribed = Reports(connection, venue.raw_symbol), False

    async def open(self) -> None:
        self._rest = self._connection.open_rest(self._venue.rest_url, self._sign, _check)

    async def server_time(self) -> int:
        return int((await self._rest.call("GET", f"{_API}/time", frames.Time, signed=False)).epoch_ms) * MILLISECOND

    async def subscribe(self) -> None:
        """The socket says "authentication failure" for any bad request, so REST judges the key first."""
        await self._rest.call("GET", f"{_API}/key_permissions", str, kind=QUERIES)
        self._socket = await self._connection.open_socket(self._venue.ws_url, self._on_message)
        await self._socket.call(_SUBSCRIBED, partial(self._subscription, "user"), kind=QUERIES)
        self._is_subscribed = True
        await self._socket.send(self._subscription("heartbeats"))  # Without them, a quiet connection is closed.

    async def place(self, order: Order) -> VenueReport:
        body: dict[str, object] = {"client_order_id": order.wire_id, "side": order.side.upper()}
        body |= {"product_id": self._venue.raw_symbol(order.symbol), "order_configuration": _configuration(order)}
        answer = await self._rest.call("POST", _PLACE, frames.Placed, json=body, kind=ORDERS)
        if not (answer.success and answer.success_response):
            raise _refusal(answer.error_response)
        return VenueReport(order.wire_id, OrderState.ACK, exchange_order_id=answer.success_response.order_id)

    async def cancel(self, order: Order) -> None:
        """Whatever the reply says, only the stream or a query has the order's end."""
        if order_id := await self._id_of(order):
            await self._rest.call("POST", _CANCEL, str, json={"order_ids": [order_id]}, kind=CANCELS)

    async def amend(self, order: Order, amendment: Amendment) -> None:
        """Success means only that the edit is queued."""
        if (order_id := await self._id_of(order)) is None:
            raise VenueError("Coinbase does not list the order", failure=Failure.NOT_FOUND)
        terms = {"price": shortest(amendment.price or Decimal(0)), "size": shortest(amendment.quantity)}
        answer = await self._rest.call("POST", _EDIT, frames.Edited, json={"order_id": order_id, **terms}, kind=ORDERS)
        if not answer.success:
            raise _refusal(next(iter(answer.errors), None) if isinstance(answer.errors, list) else answer.errors)

    def lookups(self, order: Order) -> Sequence[Lookup]:
        return [self._look_up, self._look_in_list] if order.exchange_order_id else [self._look_in_list]

    async def balances(self) -> Mapping[str, Balance]:
        async with aclosing(self._pages("accounts", frames.Accounts, {"limit": _ACCOUNTS_PER_PAGE})) as pages:
            accounts = [account async for page in pages for account in page.accounts]
        return total_balances(
            (each.currency, to_decimal(each.available_balance.value), to_decimal(each.hold.value)) for each in accounts
        )

    async def _look_up(self, order: Order) -> VenueReport:
        path = f"{_API}/orders/historical/{quote(order.exchange_order_id or '', safe='')}"
        return self._report_of(order, (await self._rest.call("GET", path, frames.One, kind=QUERIES)).order)

    async def _look_in_list(self, order: Order) -> VenueReport | None:
        try:
            row = await self._search(order)
        except VenueError as error:
            if error.failure is Failure.NOT_FOUND:  # The list itself, which says nothing of the order.
                error.failure = Failure.UNKNOWN
            raise
        return self._report_of(order, row) if row else None

    async def _id_of(self, order: Order) -> str | None:
        return order.exchange_order_id or (row.order_id if (row := await self._search(order)) else None)

    async def _search(self, order: Order) -> frames.Row | None:
        """There is no query by client id. Any filter but time could hide the order, as USDC pairs go by two names."""
        behind = max(self._connection.clock.now() - self._connection.now(), 0)
        since = order.send_by - nanoseconds(self._venue.timing.send_within) - behind - _SEARCH_MARGIN
        query = {"start_date": format_time(max(since - since % SECOND, 0)), "limit": _ORDERS_PER_PAGE}
        async with aclosing(self._pages("orders/historical/batch", frames.Orders, query)) as pages:
            async for page in pages:
                if row := next((row for row in page.orders if row.client_order_id == order.wire_id), None):
                    return row
                if page.proof_token_required:
                    raise VenueError("Coinbase wants a second factor to list orders", failure=Failure.UNKNOWN)
        return None

    async def _pages(self, path: str, into: type[Page], query: Mapping[str, object]) -> AsyncGenerator[Page, None]:
        for _ in range(_MOST_PAGES):
            yield (page := await self._rest.call("GET", f"{_API}/{path}", into, query, kind=QUERIES))
            if not page.has_next:
                return
            if page.cursor in ("", query.get("cursor")):
                break
            query = {**query, "cursor": page.cursor}
        raise VenueError(f"Coinbase's list {path} has no end", failure=Failure.UNKNOWN)

    def _report_of(self, order: Order, row: frames.Row) -> VenueReport:
        if row.client_order_id != order.wire_id or (report := self._reports.of_row(order, row)) is None:
            raise VenueError(f"Coinbase's record of the order is incomplete ({row.status})", failure=Failure.UNKNOWN)
        return report

    def _on_message(self, text: str) -> None:
        frame = msgspec.json.decode(text, type=frames.Frame)
        if frame.type == "error":
            if self._is_subscribed:
                raise OutageError(f"Coinbase's stream failed: {self._connection.redact(frame.message)}")
            self._socket.answer(_SUBSCRIBED, VenueError(frame.message, failure=Failure.REFUSED))
        elif frame.channel == "user" or any("user" in (event.subscriptions or ()) for event in frame.events):
            self._socket.answer(_SUBSCRIBED, frame)
        self._reports.on_frame(frame)

    def _subscription(self, channel: str) -> object:
        token = self._venue.keys.hide(self._token(_TOKEN_SECONDS))
        return {"type": "subscribe", "channel": channel, "jwt": token}

    def _sign(self, request: Request) -> None:
        address = urlsplit(with_path(self._venue.rest_url, request.path))
        lifetime = ORDER_SECONDS if request.path in (_PLACE, _EDIT) else _TOKEN_SECONDS
        token = self._token(lifetime, f"{request.method} {address.netloc}{address.path}")
        request.headers["Authorization"] = f"Bearer {self._venue.keys.hide(token)}"

    def _token(self, lifetime: int, uri: str | None = None) -> str:
        clock = self._connection.clock
        return self._signer.token(self._connection.now() // SECOND, lifetime, clock.new_id() + clock.new_id(), uri)


def _configuration(order: Order) -> dict[str, object]:
    terms: dict[str, object] = {"base_size": shortest(order.quantity)}
    if order.price is None:
        return {"market_market_ioc": terms}
    terms["limit_price"] = shortest(order.price)
    if order.stop_price is not None:
        direction = "STOP_DIRECTION_STOP_UP" if order.side is Side.BUY else "STOP_DIRECTION_STOP_DOWN"
        terms |= {"stop_price": shortest(order.stop_price), "stop_direction": direction}
        return {"stop_limit_stop_limit_gtc": terms}
    return {_LIMITS[order.time_in_force]: terms | {"post_only": True} if order.post_only else terms}


def _refusal(problem: frames.Problem | None) -> VenueError:
    """One that names no cause has no code, and so proves nothing."""
    said = problem or frames.Problem()
    causes = (said.preview_failure_reason, said.new_order_failure_reason, said.edit_failure_reason, said.error)
    code = next((each for each in causes if each and not each.startswith("UNKNOWN")), None)
    return VenueError(said.message or said.error_details or "the request was refused", code)


def _check(response: Response) -> None:
    if response.status >= 400 and response.status not in (401, 429):
        problem = msgspec.json.decode(response.text, type=frames.Problem)
        if problem.error:  # A missing order has been seen with the code "unknown".
            code = "NOT_FOUND" if response.status == 404 else problem.error.upper()
            raise VenueError(problem.message or problem.error_details or problem.error, code)
