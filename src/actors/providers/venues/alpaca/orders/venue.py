"""Real orders on Alpaca: its settings, and the orders that it could never take."""

import re
from typing import ClassVar, Unpack

from actors.kernel.errors import ConfigurationError, brief
from actors.model.orders import OrderRequest, TimeInForce
from actors.orders.errors import LotSizeError, SymbolNotTradingError
from actors.providers.execution import Capabilities, Timing
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import ErrorCodes
from actors.providers.network.orders.keys import Keys
from actors.providers.network.orders.session import Session
from actors.providers.network.orders.venue import LiveVenue, Urls, VenueOptions
from actors.providers.network.transport.budget import CONNECTS, REQUESTS, Limit
from actors.providers.venues.alpaca.orders.session import AlpacaSession

_STOCK = re.compile(r"[A-Z]{1,5}(\.[A-Z]+)?")  # Not BTC/USD, BTCUSD or an option.

# An order carries no time after which Alpaca would drop it, and each query takes one of 200 calls a minute.
_TIMING = Timing(visible_within=60, poll_every=120)


class AlpacaOrders(LiveVenue):
    """Real orders for US stocks on Alpaca. `testnet=True` is the paper account, which has keys of its own.

    With `extended_hours`, DAY limit orders can fill before and after the regular session. `LiveVenue` has more options.
    Do not pass the data provider's `budget`: Alpaca counts those calls apart.
    """

    name, title = "alpaca", "Alpaca"
    real_urls = Urls("wss://api.alpaca.markets", "https://api.alpaca.markets")
    testnet_urls = Urls("wss://paper-api.alpaca.markets", "https://paper-api.alpaca.markets")
    capabilities = Capabilities(stop=True, stop_limit=True, day=True)  # Its replace makes a new order.
    limits: ClassVar = {CONNECTS: Limit(5, 1), REQUESTS: Limit(190, 60)}
    errors = ErrorCodes(bad_keys=[40110000], throttled=[42910000])

    def __init__(
        self, key: str, secret: str, *, testnet: bool, extended_hours: bool = False, **options: Unpack[VenueOptions]
    ) -> None:
        if extended_hours not in (True, False):
            raise ConfigurationError(f"extended_hours must be True or False, not {brief(extended_hours)}")
        options["timing"] = options.get("timing") or _TIMING
        super().__init__(Keys(self.title, key, secret), testnet=testnet, lifetime=0, **options)
        if self.keys.is_pem:
            raise ConfigurationError("Alpaca takes the secret that comes with the API key, not a private key")
        self.extended_hours = extended_hours

    def session(self, connection: Connection) -> Session:
        return AlpacaSession(self, connection, extended_hours=self.extended_hours)

    def check(self, order: OrderRequest) -> None:
        if not _STOCK.fullmatch(self.raw_symbol(order.symbol)):
            raise SymbolNotTradingError(
                f"{self.name} takes orders for US stocks, written as AAPL or BRK.B, and not for {brief(order.symbol)}"
            )
        if order.quantity != order.quantity.to_integral_value() and order.time_in_force is not TimeInForce.DAY:
            raise LotSizeError(f'{self.name} takes fractions of a share only with time_in_force="DAY"')
