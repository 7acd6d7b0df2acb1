"""What a backtest is given, checked once, in a form that can be sent to another process."""

import os
from collections.abc import Awaitable, Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs

from actors.instruments import Registry, load_symbols
from actors.instruments.catalog import Catalog
from actors.kernel.decimals import DecimalLike
from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.files import FilePath
from actors.orders.caps import Caps
from actors.providers.files.options import FileKeywords, Warn
from actors.providers.files.replay import Replay
from actors.providers.files.span import Moment
from actors.providers.paper import Paper
from actors.scenario.code import Code, require_async

BotLike = Callable[..., Awaitable[object]] | str
Files = FilePath | Iterable[FilePath]


class Options(FileKeywords, total=False):
    """Those of `Replay` and `Paper`, where `cash` is `balances`. `symbols` is a symbols file, store or registry."""

    symbol: str | None
    symbols: FilePath | Registry | None
    start: Moment | None
    end: Moment | None
    cash: Mapping[str, DecimalLike] | None
    latency: float | str
    maker_fee: DecimalLike | None
    taker_fee: DecimalLike | None
    fee_per_contract: DecimalLike | None
    queue: bool
    caps: Caps | None
    seed: int


_FOR_REPLAY = ("symbol", "start", "end", *FileKeywords.__annotations__)
_FOR_PAPER = ("latency", "maker_fee", "taker_fee", "fee_per_contract", "queue")


@attrs.frozen
class Settings:
    bot: BotLike
    files: tuple[str, ...]
    replay_keywords: dict[str, Any]
    paper_keywords: dict[str, Any]
    catalog: Catalog | None
    caps: Caps | None
    seed: int

    @classmethod
    def read(cls, bot: BotLike, files: Files, options: Options) -> "Settings":
        if not (isinstance(bot, str) or callable(bot)):
            raise InputError(f'give the bot\'s function without calling it, or "bot.py:bot"; this is {brief(bot)}')
        given: dict[str, Any] = dict(options)
        if strange := [name for name in given if name not in Options.__annotations__]:
            advice = "; the bot's own go in params"
            raise InputError(unknown("option", strange[0], Options.__annotations__) + advice)
        if not (
            paths := tuple(os.fspath(each) for each in ([files] if isinstance(files, str | os.PathLike) else files))
        ):
            raise InputError("a backtest needs at least one file")
        if type(seed := options.get("seed", 0)) is not int:
            raise InputError(f"seed must be a whole number, not {brief(seed)}")
        symbols = options.get("symbols")
        registry = symbols if isinstance(symbols, Registry | None) else load_symbols(symbols)
        paper = {"queue": True, "balances": options.get("cash")} | _only(given, _FOR_PAPER)
        catalog = None if registry is None else registry.catalog()
        settings = cls(bot, paths, _only(given, _FOR_REPLAY), paper, catalog, options.get("caps"), seed)
        settings.venue("any")
        return settings

    def function(self, code: Code) -> Callable[..., Any]:
        function = code.function(self.bot, takes_more=True) if isinstance(self.bot, str) else self.bot
        require_async(function, self.bot if isinstance(self.bot, str) else "the bot")
        return function

    def code(self) -> Code:
        return Code(Path())

    def replay(self, warn: Warn) -> Replay:
        return Replay(*self.files, warn=warn, **self.replay_keywords)

    def venue(self, provider: str) -> Paper:
        return Paper(provider, **self.paper_keywords)

    def registry(self) -> Registry:
        """A new one for each run, since a replay adds its files' definitions."""
        return Registry(self.catalog or ())


def _only(given: Mapping[str, Any], names: Iterable[str]) -> dict[str, Any]:
    return {name: given[name] for name in names if name in given}
