"""OKX's keys in an `actors serve` file."""

import attrs

from actors.providers.venues.config import LiveConfig, RestOrdersConfig


@attrs.frozen(kw_only=True)
class OkxConfig(LiveConfig):
    candles: str | None = None


@attrs.frozen(kw_only=True)
class OkxOrdersConfig(RestOrdersConfig):
    key_env: str = "OKX_KEY"
    secret_env: str = "OKX_SECRET"
    passphrase_env: str = "OKX_PASSPHRASE"
    margin_mode: str | None = None
