"""Real orders on Binance USD-M futures."""

import re
from typing import ClassVar, Unpack

import attrs

from actors.instruments import SymbolDefinition
from actors.model.orders import Amendment, Order, OrderType
from actors.providers.execution import Capabilities, Rate
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.keys import Keys
from actors.providers.network.orders.session import Session
from actors.providers.network.orders.venue import Urls, VenueOptions
from actors.providers.network.transport.budget import CONNECTS, REQUESTS, Limit
from actors.providers.venues.binance.orders import base
from actors.providers.venues.binance.orders.usdm_session import UsdmSession

_DUPLICATE, _WOULD_CROSS = -4116, -5022


class BinanceUsdmOrders(base.BinanceVenue):
    """Real orders on Binance USD-M futures, for an account in one-way mode. `BTC-USDT` is the perpetual.

    `testnet=True` is Binance's demo venue. The keys and `recv_window` are as for `BinanceOrders`, and `LiveVenue` has
    more options.
    """

    name, title = "binance-usdm", "Binance USD-M"
    real_urls = Urls("wss://fstream.binance.com", "https://fapi.binance.com")
    testnet_urls = Urls("wss://fstream.binancefuture.com", "https://demo-fapi.binance.com")
    capabilities = Capabilities(post_only=True, reduce_only=True, stop=True, stop_limit=True, amend=True)
    limits: ClassVar = {CONNECTS: Limit(270, 300), REQUESTS: Limit(2160, 60)}
    errors = attrs.evolve(base.ERRORS, unknown=[*base.ERRORS.unknown, _DUPLICATE], would_cross=[_WOULD_CROSS])
    dead_man_range = (10, 86_400)
    _symbol_form = re.compile(r"[^-a-z]+(-[^-a-z]+|_\d{6})")  # A dated future goes by its raw symbol.

    def __init__(
        self,
        key: str,
        secret: str | bytes,
        *,
        testnet: bool,
        passphrase: str | None = None,
        recv_window: float | str = 5.0,
        **options: Unpack[VenueOptions],
    ) -> None:
        super().__init__(Keys(self.title, key, secret, passphrase), testnet, recv_window, **options)
        self._traded: dict[str, str] = {}

    def session(self, connection: Connection) -> Session:
        return UsdmSession(self, connection, self._traded)

    def rates(self, definition: SymbolDefinition | None) -> list[Rate]:
        return [Rate(300, 10), Rate(1200, 60), *super().rates(definition)]

    def can_amend(self, order: Order, amendment: Amendment) -> bool:
        return order.order_type is OrderType.LIMIT
