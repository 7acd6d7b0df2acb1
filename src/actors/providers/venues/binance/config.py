"""Binance's keys in an `actors serve` file."""

import attrs

from actors.kernel.times import Duration
from actors.providers.venues.config import LiveConfig, OrdersConfig, RestOrdersConfig


@attrs.frozen(kw_only=True)
class BinanceConfig(LiveConfig):
    depth: int | None = None
    candles: str | None = None
    trades: str | None = None


@attrs.frozen(kw_only=True)
class BinanceOrdersConfig(OrdersConfig):
    key_env: str = "BINANCE_KEY"
    secret_env: str = "BINANCE_SECRET"
    passphrase_env: str | None = None
    recv_window: Duration | None = None


@attrs.frozen(kw_only=True)
class BinanceUsdmOrdersConfig(RestOrdersConfig):
    key_env: str = "BINANCE_USDM_KEY"
    secret_env: str = "BINANCE_USDM_SECRET"
    passphrase_env: str | None = None
    recv_window: Duration | None = None
