"""OKX's order venue: its settings, and what it takes."""

import re
from typing import ClassVar, Unpack

from actors.instruments import SymbolDefinition
from actors.kernel.errors import ConfigurationError
from actors.model.orders import Amendment, Order, OrderType
from actors.orders.errors import InvalidOrderError
from actors.providers.execution import Capabilities, Rate
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import ErrorCodes
from actors.providers.network.orders.keys import Keys
from actors.providers.network.orders.session import Session
from actors.providers.network.orders.venue import LiveVenue, Urls, VenueOptions
from actors.providers.venues.okx.listings import instrument_type
from actors.providers.venues.okx.orders.reports import POST_ONLY_AMEND_CROSSES
from actors.providers.venues.okx.orders.session import OkxSession
from actors.providers.venues.okx.provider import OkxDialect

_SIGNATURE_SECONDS = 30  # Orders expire sooner, but a stop can have no expiry.
_TIMEOUTS, _SERVER_ERRORS = ("50004", "51054", "51149", "51412"), ("1", "2", "50001", "50013", "50026")
_DUPLICATES = ("50042", "50071", "51011", "51016", "51065", "51068")
_BAD_KEYS = ("50100", "50101", "50105", "50110", "50111", "50113", "50114", "50119", "60005", "60007", "60024", "60032")
_INSTRUMENT = re.compile(r"[^-a-z]+-(?P<quote>[^-a-z]+)(?P<contract>-SWAP|-\d{6})?")


class OkxOrders(LiveVenue):
    """Real orders on OKX spot, and on its linear swaps and futures in net mode, whose sizes are in contracts.

    `testnet=True` is demo trading, which has keys of its own. `margin_mode` is "cross" or "isolated", and applies to
    swaps and futures. `LiveVenue` has more options.
    """

    name, title = "okx", "OKX"
    real_urls = Urls(OkxDialect.ws_url, OkxDialect.rest_url)
    testnet_urls = Urls("wss://wspap.okx.com", OkxDialect.rest_url)
    capabilities = Capabilities(post_only=True, reduce_only=True, stop=True, stop_limit=True, amend=True)
    limits: ClassVar = OkxDialect.limits
    errors = ErrorCodes(
        unknown=[*_TIMEOUTS, *_SERVER_ERRORS, *_DUPLICATES],
        would_cross=[POST_ONLY_AMEND_CROSSES],
        not_found=["51603"],
        bad_keys=_BAD_KEYS,
        bad_clock=["50036", "50102", "50112", "60004", "60006"],
        too_many=["50011", "50040", "50061"],
        usual_pause=2.0,
    )
    dead_man_range = (10, 120)

    def __init__(
        self,
        key: str,
        secret: str,
        passphrase: str,
        *,
        testnet: bool,
        margin_mode: str = "cross",
        **options: Unpack[VenueOptions],
    ) -> None:
        keys = Keys(self.title, key, secret, passphrase)
        if not (passphrase and passphrase.isascii() and passphrase.isprintable()) or passphrase != passphrase.strip():
            raise ConfigurationError("real orders on OKX need the API key's passphrase, with no space around it")
        if margin_mode not in ("cross", "isolated"):
            raise ConfigurationError(f'margin_mode must be "cross" or "isolated", not {margin_mode!r}')
        self.margin_mode = margin_mode
        super().__init__(keys, testnet=testnet, lifetime=_SIGNATURE_SECONDS, **options)

    def session(self, connection: Connection) -> Session:
        return OkxSession(self, connection, self.margin_mode)

    def has_position(self, symbol: str) -> bool:
        return instrument_type(self.raw_symbol(symbol)) != "SPOT"

    def rates(self, definition: SymbolDefinition | None) -> list[Rate]:
        return [Rate(1000, 2), *super().rates(definition)]

    def can_amend(self, order: Order, amendment: Amendment) -> bool:
        return order.order_type is OrderType.LIMIT

    def _check_symbol(self, symbol: str) -> None:
        if (parts := _INSTRUMENT.fullmatch(self.raw_symbol(symbol))) is None:
            raise InvalidOrderError(f"write {symbol} like BTC-USDT, BTC-USDT-SWAP or BTC-USDT-270326")
        if parts["contract"] and parts["quote"] == "USD":
            raise InvalidOrderError(f"{symbol} is an inverse contract, and those cannot be traded")
