"""OKX's order protocol. Calls go by REST, and outcomes come on two sockets: one for orders and one for stops."""

import math
from base64 import b64encode
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from typing import TypeVar

import msgspec

from actors.kernel.decimals import to_decimal
from actors.kernel.errors import OutageError
from actors.kernel.times import MILLISECOND, MINUTE
from actors.model.orders import Amendment, Order, OrderState, Side, TimeInForce
from actors.providers.execution import Balance, VenueReport
from actors.providers.network.orders.calls import Request
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import Failure, VenueError
from actors.providers.network.orders.holdings import net_positions
from actors.providers.network.orders.session import Lookup, Session, shortest
from actors.providers.network.orders.venue import LiveVenue
from actors.providers.network.transport.budget import Limit
from actors.providers.network.transport.endpoint import with_path
from actors.providers.network.transport.rest import Response
from actors.providers.venues.okx.frames import Answer
from actors.providers.venues.okx.listings import instrument_type
from actors.providers.venues.okx.orders import frames
from actors.providers.venues.okx.orders.reports import AMEND_PREFIX, ORDERS, STOPS, Reports, Stop, report_of

T = TypeVar("T")
Params = dict[str, object]

_API = "/api/v5/"
_ORDER, _AMEND, _ALGO = "trade/order", "trade/amend-order", "trade/order-algo"
_ROUTES = {"private": ORDERS, "business": STOPS}
_CALLS_IN_TWO_SECONDS = {
    **dict.fromkeys(("POST trade/order", "POST trade/amend-order", "POST trade/cancel-order", "GET trade/order"), 60),
    **dict.fromkeys(("POST trade/order-algo", "POST trade/cancel-algos", "GET trade/order-algo"), 20),
    **dict.fromkeys(("GET account/balance", "GET account/positions"), 10),
    "GET account/config": 5,
    "POST trade/cancel-all-after": 1,
}
_PING_SECONDS = 20.0  # A socket is closed after 30 s without data.
_CLOSING_SOON = "64008"  # A notice before an upgrade.
_EXPIRES_MS = 5000
_UNFILLED_KEPT_FOR = 120 * MINUTE
_SPOT_MODE, _MARGIN_MODES = "1", ("3", "4")


class OkxSession(Session):
    calls_by_rest = True

    def __init__(self, venue: LiveVenue, connection: Connection, margin_mode: str) -> None:
        self._venue, self._connection, self._reports = venue, connection, Reports(connection)
        self._margin_mode = margin_mode
        self._config: frames.AccountConfig | None = None

    async def open(self) -> None:
        self._rest = self._connection.open_rest(self._venue.rest_url, self._sign, _check)

    async def server_time(self) -> int:
        answer = await self._rest.call("GET", f"{_API}public/time", Answer[frames.Time], signed=False)
        return int(answer.data[0].ts) * MILLISECOND

    async def is_hedged(self) -> bool:
        """An account in spot mode has the setting too, though it can have no positions."""
        config = await self._read_config()
        return config.pos_mode != "net_mode" and config.level != _SPOT_MODE

    async def subscribe(self) -> None:
        await self._read_config()
        for route, channel in _ROUTES.items():
            await self._open_stream(route, channel)

    async def place(self, order: Order) -> None:
        is_spot = instrument_type(inst_id := self._venue.raw_symbol(order.symbol)) == "SPOT"
        terms: Params = {"side": order.side.lower(), "sz": shortest(order.quantity), "tdMode": self._margin_mode}
        if is_spot:  # The margin modes have no cash trades, and in the others "cross" would borrow.
            terms["tdMode"] = "cross" if self._config and self._config.level in _MARGIN_MODES else "cash"
        elif order.reduce_only:
            terms["reduceOnly"] = True
        if is_spot and order.price is None and order.side is Side.BUY:
            terms["tgtCcy"] = "base_ccy"  # Or its quantity would be an amount to spend.
        if order.stop_price is not None:
            # Of the two kinds of stop, only a stop-loss has a direction, and so is refused if the price has passed it.
            terms |= {"ordType": "conditional", "algoClOrdId": order.wire_id, "slTriggerPxType": "last"}
            terms |= {"slTriggerPx": shortest(order.stop_price), "slOrdPx": shortest(order.price or Decimal(-1))}
        elif order.price is None:
            terms |= {"ordType": "market", "clOrdId": order.wire_id}
            terms |= {"banAmend": True} if is_spot else {}  # Or it would be shrunk to fit the balance.
        else:
            kind = "limit" if order.time_in_force is TimeInForce.GTC else order.time_in_force.lower()
            terms |= {"ordType": "post_only" if order.post_only else kind, "clOrdId": order.wire_id}
            terms["px"] = shortest(order.price)
        await self._post(_ORDER if order.stop_price is None else _ALGO, inst_id, terms)
        self._connection.expect(order.wire_id)

    async def cancel(self, order: Order) -> None:
        inst_id = self._venue.raw_symbol(order.symbol)
        if order.stop_price is None:
            await self._post("trade/cancel-order", inst_id, {"clOrdId": order.wire_id})
            return
        if not (stop := self._reports.stop(order.wire_id)).unfinished:
            name = {"algoId": order.exchange_order_id} if order.exchange_order_id else {"algoClOrdId": order.wire_id}
            try:
                await self._call("POST", "trade/cancel-algos", inst_id, json=[{"instId": inst_id, **name}])
            except VenueError as error:
                if error.failure not in (Failure.REFUSED, Failure.NOT_FOUND):
                    raise
                await self._ask_of_stop(stop)  # It may have triggered.
        for order_id in stop.unfinished:
            await self._post("trade/cancel-order", inst_id, {"ordId": order_id})

    async def amend(self, order: Order, amendment: Amendment) -> None:
        terms: Params = {"clOrdId": order.wire_id, "reqId": f"{AMEND_PREFIX}{amendment.number}", "cxlOnFail": False}
        terms |= {"newSz": shortest(amendment.quantity), "newPx": shortest(amendment.price or Decimal(0))}
        await self._post(_AMEND, self._venue.raw_symbol(order.symbol), terms)

    def lookups(self, order: Order) -> Sequence[Lookup]:
        return [partial(self._look_up, {"clOrdId": order.wire_id}) if order.stop_price is None else self._look_up_stop]

    async def balances(self) -> Mapping[str, Balance]:
        answer = _read(await self._call("GET", "account/balance"), Answer[frames.Account])
        held = ((each.ccy, each.avail_bal, each.frozen_bal) for account in answer.data for each in account.details)
        return {name: Balance(to_decimal(free or 0), to_decimal(locked or 0)) for name, free, locked in held}

    async def positions(self) -> Mapping[str, Decimal]:
        """In contracts. One instrument can have a position in each margin mode, and they are added up."""
        if self._config and self._config.level == _SPOT_MODE:
            return {}
        ours = partial(self._venue.registry.from_provider, self._venue.name)
        return net_positions(
            (ours(row.inst_id) or row.inst_id, to_decimal(row.pos or 0), row.pos_side == "short")
            for row in _read(await self._call("GET", "account/positions"), Answer[frames.Position]).data
            if row.inst_type in ("SWAP", "FUTURES")
        )

    async def arm(self, seconds: float) -> None:
        await self._call("POST", "trade/cancel-all-after", json={"timeOut": str(math.ceil(seconds))})

    async def _read_config(self) -> frames.AccountConfig:
        """Once for each connection, as the account's mode can be changed meanwhile."""
        if self._config is None:
            self._config = _read(await self._call("GET", "account/config"), Answer[frames.AccountConfig]).data[0]
        return self._config

    async def _open_stream(self, route: str, channel: str) -> None:
        def on_message(text: str) -> None:
            message = frames.Message() if text == "pong" else msgspec.json.decode(text, type=frames.Message)
            if message.event in ("login", "subscribe"):
                socket.answer(message.event, None)
            elif message.event == "error":
                for op in ("login", "subscribe"):
                    socket.answer(op, VenueError(message.msg, str(message.code)))
            elif message.event == "channel-conn-count-error" or str(message.code) == _CLOSING_SOON:
                raise OutageError(f"OKX is ending its stream of reports ({message.msg or message.event})")
            elif not message.event:
                self._reports.on_data(message)

        base = self._venue.ws_url.rstrip("/").removesuffix("/private").removesuffix("/business")
        socket = await self._connection.open_socket(with_path(base, f"/ws/v5/{route}"), on_message)
        await socket.call("login", self._login)
        await socket.call("subscribe", lambda: {"op": "subscribe", "args": [{"channel": channel, "instType": "ANY"}]})
        self._connection.every(_PING_SECONDS, partial(socket.send, "ping"))

    async def _look_up(self, name: Params, order: Order) -> VenueReport:
        inst_id = self._venue.raw_symbol(order.symbol)
        text = await self._call("GET", _ORDER, inst_id, {"instId": inst_id, **name})
        return report_of(_read(text, Answer[frames.OrderRow]).data[0])

    async def _look_up_stop(self, order: Order) -> VenueReport | None:
        algo = await self._ask_of_stop(stop := self._reports.stop(order.wire_id))
        if not (algo or stop.children):
            return None
        for order_id in stop.unfinished:
            try:
                stop.hear_child(order_id, await self._look_up({"ordId": order_id}, order))
            except VenueError as error:
                if error.failure is not Failure.NOT_FOUND:
                    raise
                triggered_at = int(algo.trigger_time or 0) * MILLISECOND if algo else 0
                if not 0 < triggered_at < self._connection.now() - _UNFILLED_KEPT_FOR:
                    raise VenueError("the stop's order does not show yet", failure=Failure.UNKNOWN) from None
                stop.hear_child(
                    order_id, VenueReport("", OrderState.EXPIRED, reason="it triggered, and ended unfilled")
                )
        return stop.report()

    async def _ask_of_stop(self, stop: Stop) -> frames.AlgoRow | None:
        try:
            text = await self._call("GET", _ALGO, query={"algoClOrdId": stop.wire_id})
        except VenueError as error:
            if error.failure is not Failure.NOT_FOUND:
                raise
            return None
        rows = _read(text, Answer[frames.AlgoRow]).data
        if algo := next((row for row in rows if row.algo_cl_ord_id == stop.wire_id), None):
            stop.hear_algo(algo)
        return algo

    async def _post(self, path: str, inst_id: str, terms: Params) -> None:
        await self._call("POST", path, inst_id, json={"instId": inst_id, **terms})

    async def _call(
        self, method: str, path: str, inst_id: str = "", query: Params | None = None, *, json: object = None
    ) -> str:
        """OKX counts each call apart, and most of them for each instrument."""
        if not self._venue.budget.amount(kind := f"{method} {path} {inst_id}".strip()):
            self._venue.budget.set_limit(kind, Limit(_CALLS_IN_TWO_SECONDS[f"{method} {path}"], 2))
        return await self._rest.call(method, _API + path, str, query, json=json, kind=kind)

    def _login(self) -> object:
        keys, now = self._venue.keys, str(self._connection.now_ms() // 1000)
        login = {"apiKey": keys.key, "passphrase": keys.passphrase, "timestamp": now}
        return {"op": "login", "args": [login | {"sign": self._digest(f"{now}GET/users/self/verify")}]}

    def _sign(self, request: Request) -> None:
        keys, now_ms = self._venue.keys, self._connection.now_ms()
        now = f"{datetime.fromtimestamp(now_ms // 1000, UTC):%Y-%m-%dT%H:%M:%S}.{now_ms % 1000:03}Z"
        request.headers |= {"OK-ACCESS-KEY": keys.key, "OK-ACCESS-PASSPHRASE": keys.passphrase or ""}
        signature = self._digest(now + request.method + request.target + request.body)
        request.headers |= {"OK-ACCESS-TIMESTAMP": now, "OK-ACCESS-SIGN": signature}
        if self._venue.testnet:
            request.headers["x-simulated-trading"] = "1"
        if request.method == "POST" and request.path.removeprefix(_API) in (_ORDER, _AMEND):
            request.headers["expTime"] = str(now_ms + _EXPIRES_MS)

    def _digest(self, text: str) -> str:
        return b64encode(self._venue.keys.hmac_sha256(text)).decode()


def _read(text: str, shape: type[Answer[T]]) -> Answer[T]:
    return msgspec.json.decode(text, type=shape)


def _check(response: Response) -> None:
    """An order's own code comes first. It can have a suffix, as in 51008_1000, and can come under a success."""
    outcome = msgspec.json.decode(response.text, type=frames.Outcome)
    items = outcome.data if isinstance(outcome.data, list) else []
    for code, words in [*((item.s_code, item.s_msg) for item in items), (outcome.code, outcome.msg)]:
        if str(code) != "0":
            raise VenueError(words, str(code).partition("_")[0] or None)
