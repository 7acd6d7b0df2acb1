"""Kraken's order venue: its settings, and what it takes."""

import re
from typing import ClassVar, Unpack

from actors.kernel.times import SECOND
from actors.providers.execution import Capabilities
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.keys import Keys
from actors.providers.network.orders.session import Session
from actors.providers.network.orders.venue import LiveVenue, Urls, VenueOptions, read_recv_window
from actors.providers.network.transport.budget import CONNECTS, Limit
from actors.providers.venues.kraken.orders.queries import PRIVATE, Signer
from actors.providers.venues.kraken.orders.session import KrakenSession


class KrakenOrders(LiveVenue):
    """Real orders on Kraken Spot, without margin. Kraken has no public practice venue, so say `testnet=False`.

    `secret` is the key's base64 private key. Kraken drops an order that takes longer than `recv_window` to reach its
    engine. `LiveVenue` has more options.
    """

    name, title = "kraken", "Kraken"
    real_urls = Urls("wss://ws-auth.kraken.com", "https://api.kraken.com")
    capabilities = Capabilities(post_only=True, stop=True, stop_limit=True, amend=True)
    limits: ClassVar = {CONNECTS: Limit(130, 600), PRIVATE: Limit(15, 30)}
    dead_man_range = (10, 86_399)
    _symbol_form, _symbol_example = re.compile(r"[A-Z0-9.]+-[A-Z0-9.]+"), "BTC-USD"

    def __init__(
        self, key: str, secret: str, *, testnet: bool, recv_window: float | str = 5.0, **options: Unpack[VenueOptions]
    ) -> None:
        keys = Keys(self.title, key, secret)
        self._recv_window, self._signer = read_recv_window(recv_window, least="1 s"), Signer(keys)
        super().__init__(keys, testnet=testnet, lifetime=self._recv_window / SECOND, **options)

    def session(self, connection: Connection) -> Session:
        return KrakenSession(self, connection, self._signer, self._recv_window)

    def spell(self, symbol: str) -> str:
        return symbol.replace("-", "/")
