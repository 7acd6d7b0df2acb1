"""What an `actors serve` file may say of a provider or an order venue. A venue's folder adds its own keys."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import attrs

from actors.kernel.errors import ConfigurationError, InputError, brief
from actors.kernel.times import SECOND, Duration
from actors.providers.base import Provider
from actors.providers.captures.recorder import Recorder
from actors.providers.execution import Venue
from actors.providers.venues.adapters import live_provider, load

_VARIABLE = re.compile(r"[A-Z_][A-Z0-9_]{0,63}")


@attrs.frozen
class BuildContext:
    """What the providers and venues of one file share while they are built."""

    folder: Path
    load_function: Callable[[str], Callable[..., Any]]
    recorder: Recorder | None
    providers: list[Provider] = attrs.Factory(list)  # Those built so far.

    def path(self, name: str) -> Path:
        return locate(self.folder, name)


def locate(folder: Path, name: str) -> Path:
    if not name or "\0" in name:
        raise InputError(f"{brief(name)} is not a file name")
    return folder / os.path.expanduser(name)


def from_environment(key: str, variable: str) -> str:
    if not _VARIABLE.fullmatch(variable):  # Not echoed: it may be the secret itself.
        raise ConfigurationError(f"{key} takes the NAME of an environment variable, in capitals, not its value")
    if not (value := os.environ.get(variable, "").strip()):
        raise ConfigurationError(f"the environment variable {variable} is not set; set it, or name another in {key}")
    return value


@attrs.frozen(kw_only=True)
class Config(ABC):
    type: str
    recordable: ClassVar[bool] = False

    @abstractmethod
    def build(self, context: BuildContext) -> Provider | Venue: ...

    def arguments(self) -> dict[str, Any]:
        """The keys that were given, as a constructor takes them: durations in seconds, and `key_env` read as `key`."""
        arguments: dict[str, Any] = {}
        for field in attrs.fields(type(self)):
            if field.name == "type" or (value := getattr(self, field.name)) is None:
                continue
            if field.name.endswith("_env"):
                arguments[field.name.removesuffix("_env")] = from_environment(field.name, value)
            else:
                arguments[field.name] = value / SECOND if field.type == Duration | None else value
        return arguments


class ProviderConfig(Config):
    """One table of `[[providers]]`."""


class VenueConfig(Config):
    """One table of `[[venues]]`."""


@attrs.frozen(kw_only=True)
class LiveConfig(ProviderConfig):
    recordable = True

    ws_url: str | None = None
    rest_url: str | None = None
    silence: Duration | None = None
    timeout: Duration | None = None
    heartbeat: Duration | None = None

    def build(self, context: BuildContext) -> Provider:
        return live_provider(self.type, record=context.recorder, **self.arguments())


@attrs.frozen(kw_only=True)
class OrdersConfig(VenueConfig):
    """The keys of every `LiveVenue`. A venue adds `key_env`, `secret_env` and whatever else its class takes."""

    shares_budget: ClassVar[bool] = True  # With the provider of its name.

    testnet: bool  # No default: real money is never an accident.
    name: str | None = None
    ws_url: str | None = None
    heartbeat: Duration | None = None

    def build(self, context: BuildContext) -> Venue:
        namesakes = (each for each in context.providers if self.shares_budget and each.name == (self.name or self.type))
        budget = getattr(next(namesakes, None), "budget", None)
        venue: Venue = load(self.type, "orders")(budget=budget, **self.arguments())
        return venue


@attrs.frozen(kw_only=True)
class RestOrdersConfig(OrdersConfig):
    """For every venue but Binance Spot, whose class takes neither of these."""

    rest_url: str | None = None
    dead_mans_switch: Duration | None = None
