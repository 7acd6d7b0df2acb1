"""The providers and venues that a settings file can name. To add one, write its table and list it at the end."""

import os
import re
from abc import ABC, abstractmethod
from decimal import Decimal
from pathlib import Path
from typing import Any, ClassVar

import attrs

from actors.kernel.errors import ActorsError, ConfigurationError, InputError, brief, describe
from actors.kernel.times import SECOND, Duration
from actors.providers.base import Provider
from actors.providers.by_name import live_provider
from actors.providers.execution import Venue
from actors.providers.recorder import Recorder
from actors.scenario.code import Code

_VARIABLE = re.compile(r"[A-Z_][A-Z0-9_]{0,63}")


@attrs.frozen
class Workshop:
    """What the parts of one file share while they are built."""

    folder: Path
    code: Code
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


def redis_url(url: str | None, variable: str | None) -> str:
    if url is None and variable is not None:
        return from_environment("url_env", variable)
    if url is None or variable is not None:
        raise ConfigurationError("give Redis's address as url, or name an environment variable in url_env")
    if "@" in url:
        raise ConfigurationError("the Redis URL holds a password; put it in an environment variable, named by url_env")
    return url


@attrs.frozen(kw_only=True)
class Part(ABC):
    type: str
    recordable: ClassVar[bool] = False

    @abstractmethod
    def build(self, workshop: Workshop) -> Provider | Venue: ...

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


class ProviderPart(Part):
    """One table of `[[providers]]`."""


class VenuePart(Part):
    """One table of `[[venues]]`."""


@attrs.frozen(kw_only=True)
class _Live(ProviderPart):
    recordable = True

    ws_url: str | None = None
    rest_url: str | None = None
    silence: Duration | None = None
    timeout: Duration | None = None
    heartbeat: Duration | None = None

    def build(self, workshop: Workshop) -> Provider:
        return live_provider(self.type, record=workshop.recorder, **self.arguments())


@attrs.frozen(kw_only=True)
class _Kraken(_Live):
    depth: int | None = None
    candles: str | None = None


@attrs.frozen(kw_only=True)
class _Binance(_Kraken):
    trades: str | None = None


@attrs.frozen(kw_only=True)
class _Alpaca(_Live):
    key_env: str = "APCA_API_KEY_ID"
    secret_env: str = "APCA_API_SECRET_KEY"
    feed: str | None = None
    trading_url: str | None = None


@attrs.frozen(kw_only=True)
class _Databento(ProviderPart):
    key_env: str = "DATABENTO_API_KEY"
    dataset: str | None = None
    name: str | None = None
    book: str | None = None
    quotes: str | None = None
    bars: str | None = None
    host: str | None = None
    port: int | None = None
    timeout: Duration | None = None

    def build(self, workshop: Workshop) -> Provider:
        from actors.providers.databento.provider import Databento

        left_out: dict[str, Any] = {
            stream: None for stream in ("book", "quotes", "bars") if getattr(self, stream) == "none"
        }
        return Databento(**self.arguments() | left_out)


@attrs.frozen(kw_only=True)
class _Replay(ProviderPart):
    files: list[str]

    def build(self, workshop: Workshop) -> Provider:
        from actors.providers.replay import Replay

        if not self.files:
            raise InputError("files: name at least one recording")
        return Replay(*map(workshop.path, self.files))


@attrs.frozen(kw_only=True)
class _Custom(ProviderPart, VenuePart):
    make: str
    options: dict[str, Any] = attrs.Factory(dict)

    def build(self, workshop: Workshop) -> Provider | Venue:
        make = workshop.code.function(self.make)
        try:
            made = make(self.options)
        except ActorsError:
            raise
        except Exception as error:
            raise InputError(f"{self.make} failed: {describe(error)}") from None
        if not isinstance(made, Provider | Venue):
            raise InputError(f"{self.make} must return a Provider or a Venue, not a {type(made).__name__}")
        return made


@attrs.frozen(kw_only=True)
class _Paper(VenuePart):
    name: str
    latency: Duration | None = None
    maker_fee: Decimal | None = None
    taker_fee: Decimal | None = None
    orders_per_second: int | None = None

    def build(self, workshop: Workshop) -> Venue:
        from actors.providers.paper import Paper

        return Paper(**self.arguments())


@attrs.frozen(kw_only=True)
class _BinanceOrders(VenuePart):
    testnet: bool  # No default: real money is never an accident.
    key_env: str = "BINANCE_KEY"
    secret_env: str = "BINANCE_SECRET"
    passphrase_env: str | None = None
    name: str = "binance"
    ws_url: str | None = None
    recv_window: Duration | None = None
    heartbeat: Duration | None = None

    def build(self, workshop: Workshop) -> Venue:
        from actors.providers.binance_orders import BinanceOrders

        budgets = (getattr(each, "budget", None) for each in workshop.providers if each.name == self.name)
        return BinanceOrders(budget=next(budgets, None), **self.arguments())


@attrs.frozen(kw_only=True)
class _RedisFeed(ProviderPart):
    name: str
    url: str | None = None
    url_env: str | None = None
    from_start: bool = False
    wait_for_symbols: bool = False

    def build(self, workshop: Workshop) -> Provider:
        from actors.cluster import RedisFeed

        url = redis_url(self.url, self.url_env)
        return RedisFeed(url, self.name, from_start=self.from_start, wait_for_symbols=self.wait_for_symbols)


@attrs.frozen(kw_only=True)
class _RedisOrders(VenuePart):
    name: str
    url: str | None = None
    url_env: str | None = None
    send_within: Duration = 5 * SECOND
    wait: Duration = 5 * SECOND

    def build(self, workshop: Workshop) -> Venue:
        from actors.cluster import RedisOrders

        url = redis_url(self.url, self.url_env)
        return RedisOrders(url, self.name, send_within=self.send_within / SECOND, wait=self.wait / SECOND)


PROVIDERS: dict[str, type[Part]] = {
    "binance": _Binance,
    "binance-usdm": _Binance,
    "coinbase": _Live,
    "kraken": _Kraken,
    "alpaca": _Alpaca,
    "databento": _Databento,
    "replay": _Replay,
    "redis": _RedisFeed,
    "custom": _Custom,
}
VENUES: dict[str, type[Part]] = {"paper": _Paper, "binance": _BinanceOrders, "redis": _RedisOrders, "custom": _Custom}
