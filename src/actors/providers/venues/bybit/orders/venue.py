"""Bybit's order venue: its settings, and what it takes on spot and on linear contracts."""

from typing import ClassVar, Unpack

from actors.instruments import SymbolDefinition
from actors.kernel.errors import ConfigurationError
from actors.kernel.times import MILLISECOND, SECOND
from actors.model.orders import Amendment, Order, OrderType
from actors.providers.execution import Capabilities, Rate
from actors.providers.network.orders.connection import Connection
from actors.providers.network.orders.failures import ErrorCodes
from actors.providers.network.orders.keys import Keys
from actors.providers.network.orders.session import Session
from actors.providers.network.orders.venue import LiveVenue, Urls, VenueOptions, read_recv_window
from actors.providers.network.transport.budget import Limit
from actors.providers.venues.bybit.listings import linear_raw_symbol
from actors.providers.venues.bybit.orders.session import AMENDS, CANCELS, PLACES, READS, BybitSession
from actors.providers.venues.bybit.provider import SpotDialect

_TIMEOUTS, _SERVER_ERRORS = (10000, 170007, 170146, 170147, 170310), (10016, 170001, 170032, 170234, 3400214)
_DUPLICATES, _CHANGED_MEANWHILE, _STILL_PROCESSING = (10014, 110030, 110072, 170141), 40004, 170035
_NAMES = {"spot": "bybit", "linear": "bybit-linear"}


class BybitOrders(LiveVenue):
    """Real orders on Bybit, for a unified trading account.

    `category` is "spot", which never borrows, or "linear" for USDT and USDC contracts in one-way mode. Their names are
    `bybit` and `bybit-linear`, and either name gives the category. Bybit drops a request that takes longer than
    `recv_window` to reach it. `LiveVenue` has more options.
    """

    name = "bybit"
    title = "Bybit"
    real_urls = Urls("wss://stream.bybit.com", "https://api.bybit.com")
    testnet_urls = Urls("wss://stream-testnet.bybit.com", "https://api-testnet.bybit.com")
    limits: ClassVar = {**SpotDialect.limits, AMENDS: Limit(10, 1), READS: Limit(20, 1)}
    errors = ErrorCodes(
        unknown=[*_TIMEOUTS, *_SERVER_ERRORS, *_DUPLICATES, _CHANGED_MEANWHILE, _STILL_PROCESSING],
        not_found=[110001, 170213],
        bad_keys=[-2015, 10003, 10004, 10005, 10007, 10010, 33004],
        bad_clock=[10002],
        too_many=[429, 10006, 170005, 170222],
        throttled=[10018],
        usual_pause=1.0,
    )

    def __init__(
        self,
        key: str,
        secret: str,
        *,
        testnet: bool,
        category: str | None = None,
        recv_window: float | str = 5.0,
        **options: Unpack[VenueOptions],
    ) -> None:
        if (keys := Keys(self.title, key, secret)).is_pem:
            raise ConfigurationError("Bybit's RSA keys are not supported; use a system-generated key and its secret")
        self._recv_window = read_recv_window(recv_window)
        self.category = _choose_category(category, options.get("name"))
        self.name, self._is_spot = _NAMES[self.category], self.category == "spot"
        self.capabilities = Capabilities(
            post_only=True, reduce_only=not self._is_spot, stop=True, stop_limit=True, amend=True
        )
        super().__init__(keys, testnet=testnet, lifetime=self._recv_window / SECOND, **options)
        for kind in (PLACES, CANCELS):
            self.budget.set_limit(kind, Limit(self.budget.amount(kind) or (20 if self._is_spot else 10), 1))

    def session(self, connection: Connection) -> Session:
        return BybitSession(self, connection, self.category, self._recv_window // MILLISECOND)

    def spell(self, symbol: str) -> str:
        return symbol.replace("-", "") if self._is_spot else linear_raw_symbol(symbol)

    def rates(self, definition: SymbolDefinition | None) -> list[Rate]:
        return [Rate(self.budget.amount(PLACES)), *super().rates(definition)]

    def can_amend(self, order: Order, amendment: Amendment) -> bool:
        """A spot stop is placed anew, so that its new price is checked against the market."""
        is_waiting = order.stop_price is not None and not order.triggered
        return order.order_type is OrderType.LIMIT or (is_waiting and not self._is_spot)


def _choose_category(category: str | None, name: str | None) -> str:
    named = next((each for each, usual in _NAMES.items() if usual == name), None)
    chosen = category or named or ("spot" if name is None else None)
    if chosen is None or chosen not in _NAMES:
        raise ConfigurationError(f'say which Bybit market it trades: category="spot" or "linear", not {category!r}')
    if named not in (None, chosen):
        raise ConfigurationError(f"the name {name} is that of Bybit's {named} market, but category is {chosen!r}")
    return chosen
