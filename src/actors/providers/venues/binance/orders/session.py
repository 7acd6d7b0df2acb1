"""Spot's protocol. Orders, queries and the user data stream share one connection to the WebSocket API."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import count
from typing import TypeVar

import msgspec

from actors.kernel.errors import OutageError
from actors.kernel.times import MILLISECOND
from actors.model.orders import Amendment, Order, OrderState, OrderType
from actors.providers.execution import Balance, Rate, VenueReport
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import Failure, VenueError
from actors.providers.network.orders.fills import Fill
from actors.providers.network.orders.holdings import total_balances
from actors.providers.network.orders.session import Lookup, Session, shortest
from actors.providers.venues.binance.orders import frames
from actors.providers.venues.binance.orders.base import FILLS_PER_PAGE, BinanceVenue, Params, fill_of, liquidity

T = TypeVar("T")

_TYPES = {
    OrderType.LIMIT: "LIMIT",
    OrderType.MARKET: "MARKET",
    OrderType.STOP: "STOP_LOSS",
    OrderType.STOP_LIMIT: "STOP_LOSS_LIMIT",
}
_ARCHIVED = -2026
_BY_WORDS = {"Duplicate order": Failure.UNKNOWN, "would immediately match": Failure.WOULD_CROSS}  # They share a code.
_INTERVAL_SECONDS = {"SECOND": 1, "MINUTE": 60}

_read_message = msgspec.json.Decoder(frames.Message).decode


class SpotSession(Session):
    """It keeps `order_rates` at what the replies state."""

    def __init__(self, venue: BinanceVenue, connection: Connection, order_rates: list[Rate]) -> None:
        self._venue, self._connection, self._order_rates = venue, connection, order_rates
        self._ids = count(1)

    async def open(self) -> None:
        self._socket = await self._connection.open_socket(self._venue.ws_url, self.on_message)

    async def server_time(self) -> int:
        return (await self._call("time", None, frames.Time)).server_time * MILLISECOND

    async def subscribe(self) -> None:
        await self._call("userDataStream.subscribe.signature", {}, object, weight=2)
        self._connection.every(self._venue.heartbeat, self._check_subscription)

    async def place(self, order: Order) -> VenueReport:
        result = await self._call_about(order, "order.place", _terms(order), frames.OrderResult, weight=0)
        self._connection.add_fills(order.wire_id, map(fill_of, result.fills))
        return _report(order, result)

    async def cancel(self, order: Order) -> VenueReport:
        params: Params = {"origClientOrderId": order.wire_id}
        return _report(order, await self._call_about(order, "order.cancel", params, frames.OrderResult, weight=0))

    async def amend(self, order: Order, amendment: Amendment) -> VenueReport:
        # Without `newClientOrderId` the order would get a random one.
        params: Params = dict.fromkeys(("origClientOrderId", "newClientOrderId"), order.wire_id)
        params["newQty"] = shortest(amendment.quantity)
        result = await self._call_about(order, "order.amend.keepPriority", params, frames.AmendResult, weight=4)
        return _report(order, result.amended_order)

    def lookups(self, order: Order) -> Sequence[Lookup]:
        """A cancel may give an order its own client id, after which only the venue's number finds it."""
        by_name: Params = {"origClientOrderId": order.wire_id}
        by_number: list[Params] = [{"orderId": int(order.exchange_order_id)}] if order.exchange_order_id else []
        return [partial(self._look_up, params) for params in (by_name, *by_number)]

    async def fills(self, order: Order) -> Sequence[Fill]:
        trades: list[frames.Trade] = []
        params: Params = {"orderId": int(order.exchange_order_id or 0), "limit": FILLS_PER_PAGE, "fromId": 0}
        while True:
            trades += (page := await self._call_about(order, "myTrades", params, list[frames.Trade], weight=5))
            if len(page) < FILLS_PER_PAGE:
                break
            params["fromId"] = page[-1].id + 1
        return list(map(fill_of, trades))

    async def balances(self) -> Mapping[str, Balance]:
        status = await self._call("account.status", {}, frames.AccountStatus, weight=20)
        return total_balances((each.asset, each.free, each.locked) for each in status.balances)

    def on_message(self, text: str) -> None:
        message = _read_message(text)
        if message.event is None:
            self._note_limits(message.rate_limits)
            self._socket.answer(message.id, message.result if message.status == 200 else self._error(message))
        elif (kind := message.event.get("e")) == "executionReport":
            report, fills = read_execution(msgspec.convert(message.event, frames.ExecutionReport))
            self._connection.report(report, *fills)
        elif kind in ("eventStreamTerminated", "serverShutdown"):
            raise OutageError(f"Binance is ending the user data stream ({kind})")

    async def _check_subscription(self) -> None:
        if not await self._call("session.subscriptions", None, object, weight=2):
            raise OutageError("Binance has dropped the user data stream")

    async def _look_up(self, params: Params, order: Order) -> VenueReport:
        try:
            return _report(order, await self._call_about(order, "order.status", params, frames.OrderResult, weight=4))
        except VenueError as error:
            if error.code == _ARCHIVED and order.exchange_order_id:  # It ended unfilled, long ago.
                return VenueReport(order.wire_id, OrderState.EXPIRED, reason=str(error))
            raise

    async def _call_about(self, order: Order, method: str, params: Params, into: type[T], *, weight: int) -> T:
        return await self._call(method, {"symbol": self._venue.raw_symbol(order.symbol), **params}, into, weight=weight)

    async def _call(self, method: str, params: Params | None, into: type[T], *, weight: int = 1) -> T:
        """A call without `params` goes unsigned."""

        def write() -> object:
            return {"id": call_id, "method": method, "params": {} if params is None else self._signed(params)}

        call_id = next(self._ids)
        return msgspec.convert(await self._socket.call(call_id, write, weight=weight), into)

    def _signed(self, params: Params) -> Params:
        """The WebSocket API signs the sorted parameters as they are, without percent-encoding."""
        venue = self._venue
        stamp: Params = {"timestamp": self._connection.now_ms(), "recvWindow": venue.recv_window_ms}
        signed = {**params, **stamp, "apiKey": venue.keys.key}
        return {**signed, "signature": venue.sign("&".join(f"{name}={signed[name]}" for name in sorted(signed)))}

    def _error(self, message: frames.Message) -> VenueError:
        error = message.error or frames.Error()
        until_ms = error.data and error.data.retry_after
        return VenueError(
            error.msg,
            error.code or None,
            status=message.status,
            failure=next((failure for words, failure in _BY_WORDS.items() if words in error.msg), None),
            retry_after=(until_ms - self._connection.now_ms()) / 1000 if until_ms else None,
        )

    def _note_limits(self, limits: Sequence[frames.RateLimit]) -> None:
        rates = []
        for each in limits:
            seconds = _INTERVAL_SECONDS.get(each.interval, 0) * each.interval_num
            if each.rate_limit_type == "ORDERS" and 0 < seconds <= 3600 and 0 < each.limit <= 1_000_000:
                rates.append(Rate(each.limit, seconds))
            elif each.rate_limit_type == "REQUEST_WEIGHT" and seconds == 60:
                self._connection.observe(each.count)
        self._order_rates[:] = rates or self._order_rates


def read_execution(event: frames.ExecutionReport) -> tuple[VenueReport, list[Fill]]:
    report = VenueReport(
        event.original_client_id or event.client_id,
        frames.STATES[event.status],
        event.filled,
        event.filled_value,
        exchange_order_id=str(event.order_id),
        timestamp=event.time_ms * MILLISECOND,
        reason=event.expiry_reason or (None if event.reject_reason == "NONE" else event.reject_reason),
        liquidity=liquidity(event.is_maker) if event.last_quantity else None,
        quantity=event.quantity,
        price=event.price or None,
        stop_price=event.stop_price or None,
        triggered=bool(event.stop_price) and event.is_working,
    )
    if not event.last_quantity or event.fee is None:
        return report, []
    fill_id = event.trade_id if event.trade_id >= 0 else f"up to {event.filled}"
    return report, [Fill(fill_id, event.last_quantity, None, event.fee, event.fee_asset, report.liquidity)]


def _terms(order: Order) -> Params:
    terms: Params = {
        "side": order.side.upper(),
        "type": "LIMIT_MAKER" if order.post_only else _TYPES[order.order_type],
        "quantity": shortest(order.quantity),
        "newClientOrderId": order.wire_id,
        "newOrderRespType": "FULL",
    }
    if order.price is not None:
        terms["price"] = shortest(order.price)
        if not order.post_only:
            terms["timeInForce"] = str(order.time_in_force)
    if order.stop_price is not None:
        terms["stopPrice"] = shortest(order.stop_price)
    return terms


def _report(order: Order, result: frames.OrderResult) -> VenueReport:
    time_ms = result.update_time or result.transact_time
    return VenueReport(
        order.wire_id,
        frames.STATES[result.status],
        result.executed_qty,
        result.cummulative_quote_qty,
        exchange_order_id=str(result.order_id),
        timestamp=time_ms and time_ms * MILLISECOND,
        reason=result.expiry_reason,
        quantity=result.orig_qty,
        price=result.price or None,
        stop_price=result.stop_price or None,
        triggered=bool(result.stop_price) and result.is_working,
    )
