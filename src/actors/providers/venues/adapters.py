"""Finds a venue's classes by the name that a command line, a settings file or a capture gives.

Each folder here lists its provider names in `ADAPTERS`. A name is its folder's, or that and a suffix: `binance-usdm`.
"""

import importlib
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from actors.kernel.errors import ConfigurationError, InputError, unknown
from actors.providers import venues

if TYPE_CHECKING:
    from actors.providers.decoder import Decoder
    from actors.providers.network.provider import LiveProvider

Role = Literal["config", "provider", "decoder", "orders_config", "orders"]


class Adapter(NamedTuple):
    """Each is `module:Class` within the venue's folder, so that nothing is imported before it is used."""

    config: str  # Its table under `[[providers]]`.
    provider: str | None = None  # A `LiveProvider`.
    decoder: str | None = None  # For its captures.
    orders_config: str | None = None  # Its table under `[[venues]]`.
    orders: str | None = None  # A `LiveVenue`.


def names_with(role: Role) -> list[str]:
    return [name for name, adapter in _adapters().items() if getattr(adapter, role)]


def load(name: str, role: Role) -> Any:
    module, class_name = getattr(_adapters()[name], role).split(":")
    return getattr(importlib.import_module(f"{venues.__name__}.{name.partition('-')[0]}.{module}"), class_name)


def live_provider(name: str, **options: Any) -> "LiveProvider":
    """`live_provider("kraken", depth=100)` is `Kraken(depth=100)`."""
    if (known := name.strip().lower()) not in names_with("provider"):
        raise ConfigurationError(unknown("provider", name, names_with("provider")))
    provider: LiveProvider = load(known, "provider")(**options)
    return provider


def decoder_for(provider: str) -> "type[Decoder]":
    if provider not in names_with("decoder"):
        raise InputError(unknown("provider", provider, names_with("decoder")))
    decoder: type[Decoder] = load(provider, "decoder")
    return decoder


@cache
def _adapters() -> dict[str, Adapter]:
    import pkgutil

    folders = [module.name for module in pkgutil.iter_modules(venues.__path__) if module.ispkg]
    packages = [importlib.import_module(f"{venues.__name__}.{folder}") for folder in folders]
    return {name: adapter for package in packages for name, adapter in package.ADAPTERS.items()}
