"""Coinbase's keys in an `actors serve` file."""

import attrs

from actors.providers.venues.config import LiveConfig, RestOrdersConfig


@attrs.frozen(kw_only=True)
class CoinbaseConfig(LiveConfig):
    """It has none of its own."""


@attrs.frozen(kw_only=True)
class CoinbaseOrdersConfig(RestOrdersConfig):
    key_env: str = "COINBASE_KEY"
    secret_env: str = "COINBASE_SECRET"
