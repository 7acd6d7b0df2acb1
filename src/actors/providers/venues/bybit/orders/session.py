"""Bybit's order protocol. Calls go by REST, where success means only "queued", and the stream tells the outcome."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial
from typing import TypeVar

import msgspec

from actors.kernel.decimals import to_decimal
from actors.kernel.times import DAY, MILLISECOND
from actors.model.orders import EXACT, Amendment, Order, Side
from actors.providers.execution import Balance, VenueReport
from actors.providers.network.orders.calls import Request
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import Failure, VenueError
from actors.providers.network.orders.fills import Fill
from actors.providers.network.orders.holdings import net_positions
from actors.providers.network.orders.session import Lookup, Session, shortest
from actors.providers.network.orders.venue import LiveVenue
from actors.providers.network.transport.endpoint import with_path
from actors.providers.network.transport.rest import Response
from actors.providers.venues.bybit.frames import Answer, Outcome, Page
from actors.providers.venues.bybit.orders import frames
from actors.providers.venues.bybit.orders.reports import WOULD_TRIGGER, Reports, is_reached

T = TypeVar("T")
Params = dict[str, object]

PLACES, AMENDS, CANCELS, READS = "places", "amends", "cancels", "reads"  # Bybit counts each apart.

_PING_SECONDS, _LOGIN_MS = 20.0, 10_000
_HISTORY_SPAN, _HISTORY_KEPT = 7 * DAY, 720 * DAY
_MAX_PAGES = 100
_PERPETUAL = re.compile(r"([^-]+)(USDT|PERP)")


class BybitSession(Session):
    calls_by_rest = True

    def __init__(self, venue: LiveVenue, connection: Connection, category: str, recv_window_ms: int) -> None:
        self._venue, self._connection, self._recv_window_ms = venue, connection, recv_window_ms
        self._category, self._is_spot = category, category == "spot"
        self._reports = Reports(category, connection, self._withdraw_stop)

    async def open(self) -> None:
        self._rest = self._connection.open_rest(self._venue.rest_url, self._sign, _check)

    async def server_time(self) -> int:
        answer = await self._rest.call("GET", "/v5/market/time", Answer[frames.Time], signed=False)
        return int(answer.result.time_nano)

    async def is_hedged(self) -> bool:
        """The mode is set by coin or by symbol, and shows only in positions. One asked for by name shows when flat."""
        if self._is_spot:
            return False
        held = await self._positions()
        try:
            held += await self._list("/v5/position/list", Answer[Page[frames.Position]], {"symbol": "BTCUSDT"}, 200)
        except VenueError as error:
            if error.failure is not Failure.REFUSED:  # A key may be limited to other symbols.
                raise
        return any(position.position_idx for position in held)

    async def subscribe(self) -> None:
        url, category = with_path(self._venue.ws_url, "/v5/private"), self._category
        self._socket = await self._connection.open_socket(url, self._on_message)
        try:
            await self._socket.call("auth", self._login)
        except VenueError:
            await self._rest.call("GET", "/v5/user/query-api", str, kind=READS)  # Only REST tells a bad key by a code.
            raise
        topics = [f"order.{category}", f"execution.{category}"]
        await self._socket.call("subscribe", lambda: {"op": "subscribe", "args": topics})
        self._connection.every(_PING_SECONDS, partial(self._socket.send, {"op": "ping"}))

    async def prepare(self, order: Order) -> None:
        """A spot stop has no direction. Placed behind the market, it would wait for the price to come back."""
        if self._is_spot and order.stop_price is not None:
            shape = Answer[Page[frames.Ticker]]
            answer = await self._rest.call("GET", "/v5/market/tickers", shape, self._symbol_of(order), signed=False)
            if is_reached(order.side, order.stop_price, to_decimal(answer.result.rows[0].last_price or 0)):
                raise VenueError(WOULD_TRIGGER, failure=Failure.REFUSED)

    async def place(self, order: Order) -> None:
        terms: Params = {"side": order.side, "orderType": "Market", "qty": shortest(order.quantity)}
        if order.price is not None:
            terms |= {"orderType": "Limit", "price": shortest(order.price)}
            terms["timeInForce"] = "PostOnly" if order.post_only else order.time_in_force
        elif self._is_spot:
            terms["marketUnit"] = "baseCoin"  # Or a buy's quantity would be an amount to spend.
        if not self._is_spot:
            terms |= {"positionIdx": 0, "reduceOnly": order.reduce_only}
        if order.stop_price is not None:
            direction = {"triggerDirection": 1 if order.side is Side.BUY else 2, "triggerBy": "LastPrice"}
            terms |= {"orderFilter": "StopOrder"} if self._is_spot else direction
            terms["triggerPrice"] = shortest(order.stop_price)
        await self._post("create", order, terms, PLACES)
        self._connection.expect(order.wire_id)

    async def cancel(self, order: Order) -> None:
        """Spot keeps waiting stops in a list of their own, and one may have left it unheard."""
        if self._is_spot and order.stop_price is not None:
            try:
                await self._post("cancel", order, {"orderFilter": "StopOrder"}, CANCELS)
            except VenueError as error:
                if error.failure not in (Failure.REFUSED, Failure.NOT_FOUND):
                    raise
            else:
                return
        await self._post("cancel", order, {}, CANCELS)

    async def amend(self, order: Order, amendment: Amendment) -> None:
        """Bybit asks for only the terms that change."""
        changes = {
            "qty": (order.quantity, amendment.quantity),
            "price": (order.price, amendment.price),
            "triggerPrice": (order.stop_price, amendment.stop_price),
        }
        terms: Params = {name: shortest(new) for name, (old, new) in changes.items() if new is not None and new != old}
        await self._post("amend", order, terms, AMENDS)

    def lookups(self, order: Order) -> Sequence[Lookup]:
        """The first list loses finished orders, the older ones always and all of them when Bybit restarts."""
        history = (partial(self._look_up, "/v5/order/history", span) for span in self._spans(order))
        return [partial(self._look_up, "/v5/order/realtime", {}), *history]

    async def fills(self, order: Order) -> Sequence[Fill]:
        rows: list[frames.Execution] = []
        for span in reversed(self._spans(order)):
            query = self._name_of(order) | span
            rows += reversed(await self._list("/v5/execution/list", Answer[Page[frames.Execution]], query, 100))
        return [fill for row in rows if row.order_link_id == order.wire_id and (fill := self._reports.fill_of(row))]

    async def balances(self) -> Mapping[str, Balance]:
        """Margin is locked in the coin that it is counted in, as far as the account holds that coin."""
        path, query = "/v5/account/wallet-balance", {"accountType": "UNIFIED"}
        answer, balances = await self._rest.call("GET", path, Answer[Page[frames.Wallet]], query, kind=READS), {}
        for coin in (coin for wallet in answer.result.rows for coin in wallet.coin):
            total, used = to_decimal(coin.wallet_balance or 0), Decimal(0)
            for amount in (coin.locked, coin.order_margin, coin.position_margin):
                used = EXACT.add(used, to_decimal(amount or 0))
            if total:
                locked = min(used, max(total, Decimal(0)))
                balances[coin.coin] = Balance(EXACT.subtract(total, locked), locked)
        return balances

    async def positions(self) -> Mapping[str, Decimal] | None:
        if self._is_spot:
            return None
        held = await self._positions()
        return net_positions(
            (self._contract(row.symbol), to_decimal(row.size or 0), row.side == "Sell") for row in held
        )

    async def _positions(self) -> list[frames.Position]:
        rows: list[frames.Position] = []
        for coin in ("USDT", "USDC"):
            rows += await self._list("/v5/position/list", Answer[Page[frames.Position]], {"settleCoin": coin}, 200)
        return rows

    async def _look_up(self, path: str, span: Params, order: Order) -> VenueReport | None:
        rows = await self._list(path, Answer[Page[frames.OrderRow]], self._name_of(order) | span, 50)
        reports = [self._reports.of_order(row) for row in rows if row.order_link_id == order.wire_id]
        return max(reports, key=lambda report: (report.filled_quantity, report.state.is_final), default=None)

    def _spans(self, order: Order) -> list[Params]:
        """A list of the past covers a week at a time. These reach back to the order's start, with a day to spare."""
        now = self._connection.now()
        start = max(order.timestamp - DAY, now - _HISTORY_KEPT)
        ends = range(now - _HISTORY_SPAN + DAY, start, -_HISTORY_SPAN)
        earlier: list[Params] = [{"endTime": end // MILLISECOND} for end in ends]
        return [{}, *earlier]

    def _withdraw_stop(self, row: frames.OrderRow) -> None:
        """The price passed it between our check and its arrival. If this cancel fails, the next query repeats it."""

        async def cancel(order: Order) -> None:
            with suppress(VenueError):
                await self._post("cancel", order, {"orderFilter": "StopOrder"}, CANCELS)

        order = self._connection.order_of(row.order_link_id)
        if order and order.stop_price == to_decimal(row.trigger_price):
            self._connection.start_soon(partial(cancel, order))

    async def _list(self, path: str, shape: type[Answer[Page[T]]], query: Params, limit: int) -> list[T]:
        """The last page has a cursor too."""
        query = {"category": self._category, **query, "limit": limit}
        rows: list[T] = []
        for _ in range(_MAX_PAGES):
            page = (await self._rest.call("GET", path, shape, query, kind=READS)).result
            rows += page.rows
            if len(page.rows) < limit or not page.cursor:
                return rows
            query["cursor"] = page.cursor
        raise VenueError(f"{path} does not end after {_MAX_PAGES} pages", failure=Failure.UNKNOWN)

    async def _post(self, action: str, order: Order, terms: Params, kind: str) -> None:
        await self._rest.call("POST", f"/v5/order/{action}", str, json=self._name_of(order) | terms, kind=kind)

    def _contract(self, raw_symbol: str) -> str:
        """Our name for a contract."""
        if known := self._venue.registry.from_provider(self._venue.name, raw_symbol):
            return known
        pair = _PERPETUAL.fullmatch(raw_symbol)
        return f"{pair[1]}-{pair[2].replace('PERP', 'USDC')}" if pair else raw_symbol

    def _symbol_of(self, order: Order) -> Params:
        return {"category": self._category, "symbol": self._venue.raw_symbol(order.symbol)}

    def _name_of(self, order: Order) -> Params:
        return self._symbol_of(order) | {"orderLinkId": order.wire_id}

    def _on_message(self, text: str) -> None:
        message = msgspec.json.decode(text, type=frames.Message)
        if message.topic:
            self._reports.on_data(message)
        elif message.op in ("auth", "subscribe"):
            refusal = VenueError(f"{message.op} was refused: {message.ret_msg}", failure=Failure.REFUSED)
            self._socket.answer(message.op, None if message.success else refusal)

    def _login(self) -> object:
        expires = self._connection.now_ms() + _LOGIN_MS
        return {"op": "auth", "args": [self._venue.keys.key, expires, self._digest(f"GET/realtime{expires}")]}

    def _sign(self, request: Request) -> None:
        key, now, window = self._venue.keys.key, str(self._connection.now_ms()), str(self._recv_window_ms)
        request.headers |= {"X-BAPI-API-KEY": key, "X-BAPI-TIMESTAMP": now, "X-BAPI-RECV-WINDOW": window}
        request.headers["X-BAPI-SIGN"] = self._digest(now + key + window + (request.body or request.query))

    def _digest(self, text: str) -> str:
        return self._venue.keys.hmac_sha256(text).hex()


def _check(response: Response) -> None:
    if (outcome := msgspec.json.decode(response.text, type=Outcome)).ret_code:
        raise VenueError(outcome.ret_msg, outcome.ret_code)
