"""Kraken's keys in an `actors serve` file."""

import attrs

from actors.kernel.times import Duration
from actors.providers.venues.config import LiveConfig, RestOrdersConfig


@attrs.frozen(kw_only=True)
class KrakenConfig(LiveConfig):
    depth: int | None = None
    candles: str | None = None


@attrs.frozen(kw_only=True)
class KrakenOrdersConfig(RestOrdersConfig):
    key_env: str = "KRAKEN_KEY"
    secret_env: str = "KRAKEN_SECRET"
    recv_window: Duration | None = None
