"""Alpaca's keys in an `actors serve` file."""

import attrs

from actors.providers.venues.config import LiveConfig, RestOrdersConfig


@attrs.frozen(kw_only=True)
class AlpacaConfig(LiveConfig):
    key_env: str = "APCA_API_KEY_ID"
    secret_env: str = "APCA_API_SECRET_KEY"
    feed: str | None = None
    trading_url: str | None = None
    adjustment: str | None = None


@attrs.frozen(kw_only=True)
class AlpacaOrdersConfig(RestOrdersConfig):
    shares_budget = False  # Alpaca counts trading and market data apart.

    key_env: str = "APCA_API_KEY_ID"
    secret_env: str = "APCA_API_SECRET_KEY"
    extended_hours: bool | None = None
