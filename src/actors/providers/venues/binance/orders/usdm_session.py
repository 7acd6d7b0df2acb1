"""USD-M's protocol. Calls go by REST, and reports come on a socket of their own."""

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import TypeVar
from urllib.parse import urlencode

import msgspec
from msgspec.structs import replace

from actors.kernel.times import DAY, MILLISECOND
from actors.model.orders import EXACT, WOULD_CROSS, Amendment, Order, OrderState, OrderType
from actors.providers.execution import Balance, VenueReport
from actors.providers.network.orders.calls import Request
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import Failure, VenueError
from actors.providers.network.orders.fills import Fill
from actors.providers.network.orders.holdings import net_positions
from actors.providers.network.orders.session import Lookup, Session, shortest
from actors.providers.network.transport.endpoint import with_path
from actors.providers.network.transport.rest import Response
from actors.providers.venues.binance.orders import base, frames, usdm_frames
from actors.providers.venues.binance.orders.base import FILLS_PER_PAGE, Params, fill_of
from actors.providers.venues.binance.orders.usdm_stream import ALGO_STATES, EVENTS, UsdmStream, value_of

T = TypeVar("T")

_ORDER, _ALGO, _LISTEN_KEY = "/fapi/v1/order", "/fapi/v1/algoOrder", "/fapi/v1/listenKey"
_TYPES = {
    OrderType.LIMIT: "LIMIT",
    OrderType.MARKET: "MARKET",
    OrderType.STOP: "STOP_MARKET",
    OrderType.STOP_LIMIT: "STOP",
}
_BAD_SYMBOL = -1121
_RENEW_KEY_SECONDS = 600.0  # A listen key lasts an hour.
_OPEN_ORDER, _OPEN_ALGOS = "/fapi/v1/openOrder", "/fapi/v1/openAlgoOrders"
_UNFILLED_KEPT_FOR = 3 * DAY
_OLD_AFTER = 89 * DAY  # A day later, only the lists of open orders show an order that still rests.
_PERPETUAL = re.compile(r"(.+)(USDT|USDC)")


class UsdmSession(Session):
    """It adds each symbol that has had an order to `traded`, under its raw symbol."""

    calls_by_rest = True

    def __init__(self, venue: base.BinanceVenue, connection: Connection, traded: dict[str, str]) -> None:
        self._venue, self._connection, self._traded = venue, connection, traded
        self._stream = UsdmStream(connection)
        self._armed: set[str] = set()

    async def open(self) -> None:
        usage = "X-MBX-USED-WEIGHT-1M"
        self._rest = self._connection.open_rest(self._venue.rest_url, self._sign, _check, usage_header=usage)

    async def server_time(self) -> int:
        return (await self._rest.call("GET", "/fapi/v1/time", frames.Time, signed=False)).server_time * MILLISECOND

    async def is_hedged(self) -> bool:
        mode = await self._rest.call("GET", "/fapi/v1/positionSide/dual", usdm_frames.PositionMode, weight=30)
        return mode.dual_side_position

    async def subscribe(self) -> None:
        key = self._venue.keys.hide((await self._rest.call("POST", _LISTEN_KEY, usdm_frames.ListenKey)).listen_key)
        url = f"{with_path(self._venue.ws_url, '/private/ws')}?{urlencode({'listenKey': key})}&events={EVENTS}"
        await self._connection.open_socket(url, self._stream.on_message)
        self._connection.every(_RENEW_KEY_SECONDS, partial(self._rest.call, "PUT", _LISTEN_KEY, str))

    async def prepare(self, order: Order) -> None:
        """The dead-man's switch is by symbol, so it is set before the first order in each."""
        self._traded[raw_symbol := self._venue.raw_symbol(order.symbol)] = order.symbol
        if (seconds := self._venue.dead_mans_switch) and raw_symbol not in self._armed:
            await self._arm(raw_symbol, seconds)

    async def place(self, order: Order) -> VenueReport:
        terms: Params = {"side": order.side.upper(), "type": _TYPES[order.order_type]}
        terms["quantity"] = shortest(order.quantity)
        if order.price is not None:
            terms |= {"price": shortest(order.price), "timeInForce": "GTX" if order.post_only else order.time_in_force}
        if order.reduce_only:
            terms["reduceOnly"] = "true"
        if order.stop_price is None:
            report = await self._call_order("POST", order, {**terms, "newClientOrderId": order.wire_id}, weight=0)
            has_crossed = order.post_only and report.state is OrderState.EXPIRED
            return replace(report, reason=WOULD_CROSS) if has_crossed else report
        terms |= {"algoType": "CONDITIONAL", "clientAlgoId": order.wire_id, "workingType": "CONTRACT_PRICE"}
        terms["triggerPrice"] = shortest(order.stop_price)
        return _stop_report(order, await self._call("POST", _ALGO, usdm_frames.AlgoResult, order, terms, weight=0))

    async def cancel(self, order: Order) -> VenueReport | None:
        if order.stop_price is None:
            return await self._call_order("DELETE", order, {"origClientOrderId": order.wire_id})
        if order.wire_id not in self._stream.children:
            try:
                await self._rest.call("DELETE", _ALGO, str, {"clientAlgoId": order.wire_id})
            except VenueError as error:
                if error.failure not in (Failure.REFUSED, Failure.NOT_FOUND):
                    raise
                await self._ask_of_stop(order)  # It may have triggered.
        child = self._stream.children.get(order.wire_id)
        return await self._call_order("DELETE", order, {"orderId": child[1]}) if child else None

    async def amend(self, order: Order, amendment: Amendment) -> VenueReport:
        terms: Params = {"origClientOrderId": order.wire_id, "side": order.side.upper()}
        terms |= {"quantity": shortest(amendment.quantity), "price": shortest(amendment.price or Decimal(0))}
        return await self._call_order("PUT", order, terms, weight=0)

    def lookups(self, order: Order) -> Sequence[Lookup]:
        raw_symbol = self._venue.raw_symbol(order.symbol)
        if raw_symbol not in self._traded:  # An order from before a restart, whose switch is running down.
            self._traded[raw_symbol] = order.symbol
            self._connection.start_soon(partial(self._connection.upkeep, partial(self.prepare, order)))
        return [self._look_up] if order.stop_price is None else [self._look_up_stop, self._look_up]

    async def fills(self, order: Order) -> Sequence[Fill]:
        if order.stop_price is not None and order.wire_id not in self._stream.children:
            await self._ask_of_stop(order)
        child = self._stream.children.get(order.wire_id)
        params: Params = {"orderId": child[1] if child else order.exchange_order_id or 0, "limit": FILLS_PER_PAGE}
        trades = await self._call("GET", "/fapi/v1/userTrades", list[usdm_frames.Trade], order, params, weight=5)
        return list(map(fill_of, trades))

    async def balances(self) -> Mapping[str, Balance]:
        """What serves as margin is locked. Unrealized profit, which the venue counts as available, is left out."""
        assets = await self._rest.call("GET", "/fapi/v3/balance", list[usdm_frames.Asset], weight=5)
        return {
            each.asset: Balance(free := min(each.balance, each.available_balance), EXACT.subtract(each.balance, free))
            for each in assets
            if each.balance
        }

    async def positions(self) -> Mapping[str, Decimal]:
        held = await self._rest.call("GET", "/fapi/v3/positionRisk", list[usdm_frames.Position], weight=5)
        return net_positions((self._symbol(each.symbol), each.position_amt, False) for each in held)

    async def arm(self, seconds: float) -> None:
        for raw_symbol in list(self._traded):
            await self._arm(raw_symbol, seconds)

    async def _arm(self, raw_symbol: str, seconds: float) -> None:
        params = {"symbol": raw_symbol, "countdownTime": round(seconds * 1000)}
        try:
            await self._rest.call("POST", "/fapi/v1/countdownCancelAll", str, params, weight=10)
        except VenueError as error:
            if error.code != _BAD_SYMBOL:
                raise
            self._traded.pop(raw_symbol, None)  # It can have no orders, and must not fail each renewal.
        else:
            self._armed.add(raw_symbol)

    async def _look_up(self, order: Order) -> VenueReport:
        """For a stop, this asks about the order that it became."""
        child = self._stream.children.get(order.wire_id)
        name: Params = {"orderId": child[1]} if child else {"origClientOrderId": order.wire_id}
        try:
            return await self._call_order("GET", order, name)
        except VenueError as error:
            if not self._may_be_too_old(order, error):
                raise
        return await self._call_order("GET", order, name, path=_OPEN_ORDER)

    def _may_be_too_old(self, order: Order, error: VenueError) -> bool:
        return error.failure is Failure.NOT_FOUND and self._connection.now() - order.timestamp > _OLD_AFTER

    async def _look_up_stop(self, order: Order) -> VenueReport:
        stop = await self._ask_of_stop(order)
        if order.wire_id not in self._stream.children:
            return _stop_report(order, stop)
        try:
            report = await self._look_up(order)
        except VenueError as error:
            if error.failure is not Failure.NOT_FOUND:
                raise
            age = self._connection.now() - (stop.update_time or self._connection.now_ms()) * MILLISECOND
            if stop.algo_status == "FINISHED" and age > _UNFILLED_KEPT_FOR:
                return VenueReport(order.wire_id, OrderState.EXPIRED, reason="it triggered, and ended unfilled")
            raise VenueError("the order that the stop became does not show yet", failure=Failure.UNKNOWN) from None
        return replace(report, exchange_order_id=str(stop.algo_id))

    async def _ask_of_stop(self, order: Order) -> usdm_frames.AlgoResult:
        try:
            stop = await self._rest.call("GET", _ALGO, usdm_frames.AlgoResult, {"clientAlgoId": order.wire_id})
        except VenueError as error:
            if not self._may_be_too_old(order, error):
                raise
            waiting = await self._call("GET", _OPEN_ALGOS, list[usdm_frames.AlgoResult], order, {}, weight=1)
            if not (ours := [each for each in waiting if each.client_algo_id == order.wire_id]):
                raise
            stop = ours[0]
        if number := int(stop.actual_order_id or 0):
            self._stream.adopt(order.wire_id, self._venue.raw_symbol(order.symbol), number)
        return stop

    async def _call_order(
        self, method: str, order: Order, params: Params, *, weight: int = 1, path: str = _ORDER
    ) -> VenueReport:
        result = await self._call(method, path, usdm_frames.OrderResult, order, params, weight=weight)
        value = result.cum_quote or value_of(result.executed_qty, result.avg_price or Decimal(0))
        is_child, lacks_value = order.stop_price is not None, result.executed_qty and not value
        return VenueReport(
            order.wire_id,
            OrderState.ACK if lacks_value else frames.STATES[result.status],  # The stream or a query has the rest.
            Decimal(0) if lacks_value else result.executed_qty,
            value,
            exchange_order_id=None if is_child else str(result.order_id),
            timestamp=result.update_time and result.update_time * MILLISECOND,
            quantity=result.orig_qty,
            price=result.price or None,
            triggered=is_child,
        )

    async def _call(self, method: str, path: str, into: type[T], order: Order, params: Params, *, weight: int) -> T:
        params = {"symbol": self._venue.raw_symbol(order.symbol), **params}
        return await self._rest.call(method, path, into, params, weight=weight)

    def _sign(self, request: Request) -> None:
        """REST signs the query as it is sent, after percent-encoding. A listen key needs only the header."""
        request.headers["X-MBX-APIKEY"] = self._venue.keys.key
        if request.path != _LISTEN_KEY:
            stamp = urlencode({"recvWindow": self._venue.recv_window_ms, "timestamp": self._connection.now_ms()})
            query = f"{request.query}&{stamp}".lstrip("&")
            request.query = f"{query}&{urlencode({'signature': self._venue.sign(query)})}"

    def _symbol(self, raw_symbol: str) -> str:
        known = self._traded.get(raw_symbol) or self._venue.registry.from_provider(self._venue.name, raw_symbol)
        return known or ("-".join(pair.groups()) if (pair := _PERPETUAL.fullmatch(raw_symbol)) else raw_symbol)


def _check(response: Response) -> None:
    if response.status >= 400:
        error = msgspec.json.decode(response.text, type=frames.Error)
        raise VenueError(error.msg, error.code or None)


def _stop_report(order: Order, stop: usdm_frames.AlgoResult) -> VenueReport:
    return VenueReport(
        order.wire_id,
        ALGO_STATES[stop.algo_status],
        exchange_order_id=str(stop.algo_id),
        timestamp=stop.update_time and stop.update_time * MILLISECOND,
        triggered=stop.algo_status in ("TRIGGERING", "TRIGGERED", "FINISHED"),
    )
