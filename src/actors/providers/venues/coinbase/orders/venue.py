"""Coinbase's order venue: its settings, and what it takes."""

import re
from typing import ClassVar, Unpack

from actors.model.orders import Amendment, Order, Side
from actors.orders.errors import InvalidOrderError
from actors.providers.execution import Capabilities
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import ErrorCodes
from actors.providers.network.orders.keys import Keys
from actors.providers.network.orders.session import Session
from actors.providers.network.orders.venue import LiveVenue, Urls, VenueOptions
from actors.providers.network.transport.budget import CONNECTS, Limit
from actors.providers.venues.coinbase.orders.session import CANCELS, ORDER_SECONDS, ORDERS, QUERIES, CoinbaseSession
from actors.providers.venues.coinbase.orders.signing import Signer

_PAIR = re.compile(r"[A-Z0-9]+-[A-Z0-9]+")


class CoinbaseOrders(LiveVenue):
    """Real spot orders on Coinbase Advanced Trade. Its sandbox does not trade, so say `testnet=False`.

    `key` is the API key's name, and `secret` its private key: ECDSA as PEM text, or Ed25519 as base64. It needs the
    `ed25519` extra for either. `LiveVenue` has more options.
    """

    name, title = "coinbase", "Coinbase"
    real_urls = Urls("wss://advanced-trade-ws-user.coinbase.com", "https://api.coinbase.com")
    capabilities = Capabilities(post_only=True, stop_limit=True, amend=True)
    limits: ClassVar = {CONNECTS: Limit(7, 1), ORDERS: Limit(10, 1), CANCELS: Limit(12, 1), QUERIES: Limit(8, 1)}
    errors = ErrorCodes(
        unknown=["UNKNOWN", "INTERNAL", "UNAVAILABLE", "DEADLINE_EXCEEDED", "CANCELLED", "DUPLICATE_CLIENT_ORDER_ID"],
        would_cross=["INVALID_LIMIT_PRICE_POST_ONLY", "PREVIEW_INVALID_LIMIT_PRICE_POST_ONLY"],
        not_found=["NOT_FOUND"],
        bad_keys=["UNAUTHENTICATED", "PERMISSION_DENIED"],
        usual_pause=1.0,
    )

    def __init__(self, key: str, secret: str | bytes, *, testnet: bool, **options: Unpack[VenueOptions]) -> None:
        if isinstance(secret, str):  # Coinbase shows the PEM text on one line, as it stands in its JSON file.
            secret = secret.replace("\\n", "\n")
        self._signer = Signer(keys := Keys(self.title, key, secret))
        super().__init__(keys, testnet=testnet, lifetime=ORDER_SECONDS, **options)

    def session(self, connection: Connection) -> Session:
        return CoinbaseSession(self, connection, self._signer)

    def can_amend(self, order: Order, amendment: Amendment) -> bool:
        """An edit has no post-only flag, so a post-only order moves towards the market only as a new order."""
        if order.stop_price is not None or order.price is None or amendment.price is None:
            return False
        is_closer = amendment.price > order.price if order.side is Side.BUY else amendment.price < order.price
        return not (order.post_only and is_closer)

    def _check_symbol(self, symbol: str) -> None:
        if not _PAIR.fullmatch(self.raw_symbol(symbol)):
            raise InvalidOrderError(f"write {symbol} as a spot pair in capitals, like BTC-USD; futures are refused")
