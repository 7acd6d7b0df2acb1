"""Kraken's private REST calls. A key may make about one in two seconds, so orders are asked about together."""

import base64
import hashlib
import hmac
from collections.abc import Callable, Mapping
from itertools import islice
from typing import TypeVar

import trio

from actors.kernel.errors import ConfigurationError
from actors.model.orders import EXACT, Order
from actors.providers.execution import Balance
from actors.providers.network.orders.calls import Request
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import Failure, VenueError
from actors.providers.network.orders.holdings import total_balances
from actors.providers.network.orders.keys import Keys
from actors.providers.venues.kraken.names import NEW_NAMES
from actors.providers.venues.kraken.orders import errors, frames

T = TypeVar("T")
Found = tuple[str, frames.Row]  # Kraken's id, and the order.

PRIVATE = "private requests"
_HISTORY_WEIGHT, _IDS_PER_CALL = 4, 50
_PREFIXED = "XETC XETH XLTC XMLN XREP XXBT XXDG XXLM XXMR XXRP XZEC ZAUD ZCAD ZEUR ZGBP ZJPY ZUSD"
_ASSETS = NEW_NAMES | {name: NEW_NAMES.get(name[1:], name[1:]) for name in _PREFIXED.split()}


class Signer:
    """It outlives each connection, since a key's nonce must always rise."""

    def __init__(self, keys: Keys) -> None:
        try:
            self._secret = base64.b64decode(keys.secret, validate=True)
        except ValueError:
            raise ConfigurationError("the Kraken API secret is not base64; copy its private key again") from None
        self._key, self._nonce = keys.key, 0
        self.may_query = False  # Until the key has shown that it may read orders.

    def sign(self, request: Request, now_ms: int) -> None:
        self._nonce = max(self._nonce + 1, now_ms)
        request.body, request.query = f"nonce={self._nonce}&{request.query}".rstrip("&"), ""
        digest = hashlib.sha256(f"{self._nonce}{request.body}".encode()).digest()
        signature = hmac.digest(self._secret, request.path.encode() + digest, "sha512")
        request.headers |= {"API-Key": self._key, "API-Sign": base64.b64encode(signature).decode()}
        request.headers["Content-Type"] = "application/x-www-form-urlencoded"


class Queries:
    def __init__(self, connection: Connection, url: str, sign: Callable[[Request], None]) -> None:
        self._connection, self._rest = connection, connection.open_rest(url, sign, errors.check, in_turn=True)
        self._turn = trio.StrictFIFOLock()
        self._waiting: dict[str, frames.Row | None] = {}  # By Kraken's id, with the answer once there is one.
        self._asking: set[str] = set()

    async def token(self) -> str:
        """The budget leaves room for it, so that a reconnect never waits behind queries."""
        return (await self._call("GetWebSocketsToken", frames.Answer[frames.Token], weight=0)).token

    async def try_permissions(self) -> bool:
        """A key that may not read orders must fail now, and not at the first lost reply with money at stake."""
        query = {"cl_ord_id": "permission-check"}
        await self._call("OpenOrders", frames.Answer[frames.OpenOrders], query)
        await self._call("ClosedOrders", frames.Answer[frames.ClosedOrders], query, _HISTORY_WEIGHT)
        return True

    async def find(self, order: Order) -> Found | None:
        """None only if every list has answered. Open orders come first, so one that ends meanwhile is still seen."""
        if order.wire_id in self._asking:
            raise VenueError("an earlier query is still waiting for its turn", failure=Failure.UNKNOWN)
        self._asking.add(order.wire_id)
        try:
            if order.exchange_order_id and (row := await self._by_id(order.exchange_order_id)):
                return order.exchange_order_id, row
            query = {"cl_ord_id": frames.client_id_of(order.wire_id)}
            if rows := (await self._call("OpenOrders", frames.Answer[frames.OpenOrders], query)).open:
                return _pick(rows, order)
            rows = (await self._call("ClosedOrders", frames.Answer[frames.ClosedOrders], query, _HISTORY_WEIGHT)).closed
            return _pick(rows, order) if rows else None
        finally:
            self._asking.discard(order.wire_id)

    async def balances(self) -> dict[str, Balance]:
        """`ETH.F` earns rewards but is traded as ETH. Other suffixes are staked, and a credit line is left out."""
        rows = []
        for name, held in (await self._call("BalanceEx", frames.Answer[dict[str, frames.Holding]])).items():
            name, _, suffix = name.partition(".")
            locked = held.hold_trade if suffix in ("", "F") else held.balance
            rows.append((_ASSETS.get(name, name), EXACT.subtract(held.balance, locked), locked))
        return total_balances(rows)

    async def _by_id(self, order_id: str) -> frames.Row | None:
        """Whoever has the turn also asks for those who wait. Each answer is thus newer than its question."""
        self._waiting[order_id] = None
        try:
            await self._connection.admit(PRIVATE, 0)  # Lets the next query start, and join in.
            async with self._turn:
                if self._waiting[order_id] is None:
                    others = (each for each, row in self._waiting.items() if row is None and each != order_id)
                    query = {"txid": ",".join([order_id, *islice(others, _IDS_PER_CALL - 1)])}
                    rows = await self._call("QueryOrders", frames.Answer[dict[str, frames.Row]], query)
                    self._waiting |= {each: row for each, row in rows.items() if each in self._waiting}
            return self._waiting[order_id]
        except VenueError as error:
            if error.failure is not Failure.NOT_FOUND:  # One unknown id fails the whole call.
                raise
            return None
        finally:
            del self._waiting[order_id]

    async def _call(
        self, name: str, into: type[frames.Answer[T]], query: Mapping[str, str] | None = None, weight: int = 1
    ) -> T:
        return (await self._rest.call("POST", f"/0/private/{name}", into, query, kind=PRIVATE, weight=weight)).result


def _pick(rows: dict[str, frames.Row], order: Order) -> Found:
    for order_id, row in rows.items():
        if frames.wire_id_of(row.cl_ord_id or "") == order.wire_id:
            return order_id, row
    raise VenueError("Kraken listed other orders than the one asked for", failure=Failure.UNKNOWN)
