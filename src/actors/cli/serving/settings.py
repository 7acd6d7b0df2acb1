"""The settings file of `actors serve`, as data. Reading it runs no code and opens nothing else."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import attrs
import cattrs

from actors.cli.serving.parts import PROVIDERS, VENUES, redis_url
from actors.kernel.choices import Choice
from actors.kernel.config import make_converter, structure
from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.files import naming, read_toml
from actors.kernel.times import MILLISECOND, SECOND, Duration, parse_duration
from actors.orders.caps import Caps
from actors.providers.venues.config import Config, ProviderConfig, VenueConfig
from actors.runtime.observing.prometheus import DEFAULT_HOST, DEFAULT_PORT

if TYPE_CHECKING:
    from actors.cluster import Gateway

VERSION = 1

_MAX_BYTES = 2**20
_SECRETS = ("key", "secret", "passphrase", "password", "api_key", "api_secret")


class Level(Choice):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"
    ERROR = "error"


class Resync(Choice):
    AUTO = "auto"
    MANUAL = "manual"


@attrs.frozen(kw_only=True)
class BotSettings:
    id: str
    run: str
    trading: bool = True
    capacity: int = 10_000
    max_stall: str = "250ms"
    lossless: bool | None = None
    caps: Caps | None = None
    params: dict[str, Any] = attrs.Factory(dict)

    def __attrs_post_init__(self) -> None:
        if not self.id or self.capacity < 1:
            raise InputError("capacity must be at least 1" if self.id else "id must not be empty")
        if self.max_stall != "never":
            with naming("max_stall"):
                parse_duration(self.max_stall)


@attrs.frozen(kw_only=True)
class GatewaySettings:
    url: str | None = None
    url_env: str | None = None
    publish: dict[str, list[str]] = attrs.Factory(dict)
    trade: list[str] = attrs.Factory(list)
    types: list[str] = attrs.Factory(list)
    cap: int = 100_000
    caps: Caps | None = None
    heartbeat: Duration = SECOND

    def build(self) -> "Gateway":
        from actors.cluster import Gateway

        options: dict[str, Any] = {"trade": self.trade, "types": self.types, "cap": self.cap, "caps": self.caps}
        return Gateway(redis_url(self.url, self.url_env), self.publish, heartbeat=self.heartbeat / SECOND, **options)


@attrs.frozen(kw_only=True)
class MetricsSettings:
    host: str = DEFAULT_HOST
    port: int = DEFAULT_PORT

    def __attrs_post_init__(self) -> None:
        if not 0 <= self.port <= 65_535:
            raise InputError(f"port must be from 0 to 65535, not {self.port}")


@attrs.frozen(kw_only=True)
class LogSettings:
    level: Level = Level.INFO
    file: str | None = None


@attrs.frozen(kw_only=True)
class ShutdownSettings:
    timeout: Duration = 10 * SECOND
    cancel_orders: bool = False


@attrs.frozen(kw_only=True)
class Settings:
    version: int
    providers: list[ProviderConfig] = attrs.Factory(list)
    venues: list[VenueConfig] = attrs.Factory(list)
    bots: list[BotSettings] = attrs.Factory(list)
    symbols: list[str] = attrs.Factory(list)
    store: str | None = None
    store_env: str | None = None
    journal: str | None = None
    record: str | None = None
    resync: Resync = Resync.AUTO
    gap_wait: Duration = 150 * MILLISECOND
    gap_events: int = 200
    seed: int | None = None
    gateway: GatewaySettings | None = None
    metrics: MetricsSettings | None = None
    logging: LogSettings = LogSettings()
    shutdown: ShutdownSettings = ShutdownSettings()

    def __attrs_post_init__(self) -> None:
        ids = [bot.id for bot in self.bots]
        if not self.providers:
            raise InputError('there is no provider; add [[providers]] with, say, type = "binance"')
        if not (self.bots or self.gateway):
            raise InputError(
                'there is nothing to run; add [[bots]] with an id and run = "module:function", or a [gateway]'
            )
        if repeated := [name for name in ids if ids.count(name) > 1]:
            raise InputError(f"bots: two have the id {brief(repeated[0])}")
        if self.store and self.store_env:
            raise InputError("give store or store_env, not both")
        if self.record and not any(part.recordable for part in self.providers):
            raise InputError("record: none of these providers can be recorded; the WebSocket venues can")
        for location in [self.store or "", *self.symbols]:
            refuse_password(location, "a store", "store_env")


def refuse_password(url: str, what: str, instead: str) -> None:
    try:
        parts = urlsplit(url)
    except ValueError:
        return  # Whoever opens it says what is wrong.
    if parts.password or "password=" in parts.query.lower():
        raise InputError(f"the URL of {what} holds a password; put it in an environment variable, named by {instead}")


def read_settings(path: Path) -> Settings:
    data = read_toml(path, max_bytes=_MAX_BYTES)
    with naming(path):
        version = _lowered(data).get("version")
        if version is None:
            raise InputError(f"the file must start with `version = {VERSION}`")
        if type(version) is int and version != VERSION:
            raise InputError(f"this release reads version {VERSION} of the settings, not {version}")
        return structure(_converter(), data, Settings)


def _converter() -> cattrs.Converter:
    converter = make_converter()
    converter.register_structure_hook_func(
        lambda kind: kind is ProviderConfig, _by_type("provider", PROVIDERS, converter)
    )
    converter.register_structure_hook_func(lambda kind: kind is VenueConfig, _by_type("venue", VENUES, converter))
    converter.register_structure_hook_func(lambda kind: kind == dict[str, Any], lambda value, _: _table(value))
    converter.register_structure_hook(Caps, _caps)
    return converter


def _by_type(what: str, kinds: Mapping[str, type[Config]], converter: cattrs.Converter) -> Callable[[Any, Any], Config]:
    def hook(value: Any, _: Any) -> Config:
        table = _lowered(_table(value))
        if "type" not in table:
            raise InputError(f"type is missing; choose from {', '.join(kinds)}")
        if (kind := kinds.get(str(table["type"]).strip().lower())) is None:
            raise InputError(unknown(f"{what} type", table["type"], kinds))
        if secret := next((key for key in _SECRETS if key in table), None):
            name = secret.removeprefix("api_").replace("password", "passphrase")
            raise InputError(f'{secret}: secrets stay out of this file; name a variable: {name}_env = "NAME"')
        return converter.structure(value, kind)

    return hook


def _caps(value: Any, _: Any) -> Caps:
    known, table = attrs.fields_dict(Caps), _lowered(_table(value))
    if stray := [key for key in table if key not in known]:
        raise InputError(unknown("cap", stray[0], known))
    return Caps(**table)


def _table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"expected a table, not {brief(value)}")
    return value


def _lowered(table: dict[str, Any]) -> dict[str, Any]:
    return {key.strip().lower(): value for key, value in table.items()}
