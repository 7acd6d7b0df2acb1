"""Live providers from their names, as a command line or a settings file gives them."""

import importlib
from typing import Any

from actors.kernel.errors import ConfigurationError, unknown
from actors.providers.live.provider import LiveProvider

_CLASSES = {
    "binance": ("binance", "Binance"),
    "binance-usdm": ("binance", "BinanceUsdm"),
    "coinbase": ("coinbase", "Coinbase"),
    "kraken": ("kraken", "Kraken"),
    "alpaca": ("alpaca", "Alpaca"),
}


def live_provider(name: str, **options: Any) -> LiveProvider:
    """`live_provider("kraken", depth=100)` is `Kraken(depth=100)`."""
    if (known := _CLASSES.get(name.strip().lower())) is None:
        raise ConfigurationError(unknown("provider", name, _CLASSES))
    package, class_name = known
    provider: LiveProvider = getattr(importlib.import_module(f"actors.providers.{package}.provider"), class_name)(
        **options
    )
    return provider
