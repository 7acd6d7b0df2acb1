"""Real orders on Binance Spot."""

import ssl
from typing import ClassVar

from actors.instruments import SymbolDefinition
from actors.model.orders import Amendment, Order
from actors.providers.execution import Capabilities, Rate, Timing
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.keys import Keys
from actors.providers.network.orders.session import Session
from actors.providers.network.orders.venue import Urls
from actors.providers.network.transport.budget import CONNECTS, REQUESTS, Limit, RateBudget
from actors.providers.venues.binance.orders import base
from actors.providers.venues.binance.orders.session import SpotSession

LIVE_URL = "wss://ws-api.binance.com:443/ws-api/v3"
TESTNET_URL = "wss://ws-api.testnet.binance.vision/ws-api/v3"


class BinanceOrders(base.BinanceVenue):
    """Real orders on Binance Spot. `secret` is an HMAC secret, or the PEM text of an Ed25519 private key.

    The venue drops a request that takes longer than `recv_window` to reach it. The user data stream is checked
    every `heartbeat`, and may trail a reply by that long. Pass the `budget` of the `Binance` provider to share it.
    """

    title = "Binance"
    real_urls = Urls(LIVE_URL, "https://api.binance.com")
    testnet_urls = Urls(TESTNET_URL, "https://testnet.binance.vision")
    capabilities = Capabilities(post_only=True, stop=True, stop_limit=True, amend=True)
    limits: ClassVar = {CONNECTS: Limit(300, 300), REQUESTS: Limit(6000, 60)}
    errors = base.ERRORS

    def __init__(
        self,
        key: str,
        secret: str | bytes,
        *,
        passphrase: str | None = None,
        testnet: bool = False,
        name: str = "binance",
        ws_url: str | None = None,
        recv_window: float | str = 5.0,
        heartbeat: float | str = 10.0,
        timing: Timing | None = None,
        budget: RateBudget | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        super().__init__(
            Keys(self.title, key, secret, passphrase),
            bool(testnet),
            recv_window,
            name=name,
            ws_url=ws_url,
            heartbeat=heartbeat,
            timing=timing,
            budget=budget,
            tls=tls,
        )
        self._order_rates = [Rate(50, 10)]  # Until a reply states the account's own.

    def session(self, connection: Connection) -> Session:
        return SpotSession(self, connection, self._order_rates)

    def rates(self, definition: SymbolDefinition | None) -> list[Rate]:
        return [*self._order_rates, *super().rates(definition)]

    def can_amend(self, order: Order, amendment: Amendment) -> bool:
        """Spot can only lower the quantity in place."""
        keeps_prices = (amendment.price, amendment.stop_price) == (order.price, order.stop_price)
        return keeps_prices and amendment.quantity < order.quantity
