"""Bybit's keys in an `actors serve` file."""

from typing import Any

import attrs

from actors.kernel.times import Duration
from actors.providers.venues.config import LiveConfig, RestOrdersConfig


@attrs.frozen(kw_only=True)
class BybitConfig(LiveConfig):
    depth: int | None = None
    candles: str | None = None


@attrs.frozen(kw_only=True)
class BybitOrdersConfig(RestOrdersConfig):
    key_env: str = "BYBIT_KEY"
    secret_env: str = "BYBIT_SECRET"
    recv_window: Duration | None = None

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"category": "linear" if self.type == "bybit-linear" else "spot"}
