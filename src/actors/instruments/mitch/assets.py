"""Assets, tickers, and the table that finds them exactly. Nothing here guesses."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import attrs

from actors.instruments.mitch.ids import AssetClass, InstrumentType, pack_asset, pack_ticker, unpack_ticker
from actors.kernel.errors import InputError

_SEPARATORS = re.compile(r"[-_./\s]+")


def fold(text: str) -> str:
    """The form in which all text is compared: lower case, plain width, single spaces."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _loosen(folded: str) -> str:
    """Makes `brk-b`, `brk.b` and `brk b` equal. The separator stays, because `uni-btc` is not `unibtc`."""
    return _SEPARATORS.sub(" ", folded)


@attrs.frozen
class Asset:
    """One thing that can be bought, such as EUR, AAPL or BTC. The first alias is its usual symbol."""

    asset_class: AssetClass
    id: int
    name: str
    aliases: tuple[str, ...] = ()

    @property
    def symbol(self) -> str:
        return self.aliases[0] if self.aliases else self.name

    @property
    def packed(self) -> int:
        return pack_asset(self.asset_class, self.id)

    def __str__(self) -> str:
        return f"{self.symbol} ({self.name}, {self.asset_class} {self.id})"


@attrs.frozen
class Ticker:
    """A base asset priced in a quote asset."""

    base: Asset
    quote: Asset
    instrument_type: InstrumentType = InstrumentType.SPOT
    sub_type: int = 0

    @property
    def id(self) -> int:
        base, quote = self.base, self.quote
        return pack_ticker(self.instrument_type, base.asset_class, base.id, quote.asset_class, quote.id, self.sub_type)

    @property
    def name(self) -> str:
        return f"{self.base.symbol}/{self.quote.symbol}"


_Index = dict[tuple[AssetClass, str], tuple[Asset, ...]]


def _enter(index: _Index, asset: Asset, keys: Iterable[str]) -> None:
    for key in dict.fromkeys(keys):
        index[asset.asset_class, key] = (*index.get((asset.asset_class, key), ()), asset)


class AssetTable:
    """Assets by id, symbol and name, each in constant time. It never changes, so threads can share it."""

    def __init__(self, assets: Iterable[Asset]) -> None:
        self._by_id: dict[int, Asset] = {}
        self._by_symbol: _Index = {}
        self._by_loose_symbol: _Index = {}
        self._by_name: _Index = {}
        for asset in assets:
            if (holder := self._by_id.get(asset.packed)) is not None:
                raise InputError(f"{asset} has the same id as {holder}")
            self._by_id[asset.packed] = asset
            aliases = [fold(alias) for alias in asset.aliases]
            _enter(self._by_symbol, asset, aliases or [fold(asset.name)])
            _enter(self._by_loose_symbol, asset, map(_loosen, aliases))
            _enter(self._by_name, asset, [fold(asset.name)])  # Never loose: `syrup/usd` is not `Syrup USD`.

    def __iter__(self) -> Iterator[Asset]:
        return iter(self._by_id.values())

    def __len__(self) -> int:
        return len(self._by_id)

    def get(self, asset_class: AssetClass | str, asset_id: int) -> Asset | None:
        """The asset with this id, if the table has it."""
        return self._by_id.get(pack_asset(asset_class, asset_id))

    def with_symbol(self, symbol: str, asset_class: AssetClass) -> tuple[Asset, ...]:
        """Every asset of the class that has this alias, in any letter case."""
        key = fold(symbol)
        return self._by_symbol.get((asset_class, key)) or self._by_loose_symbol.get((asset_class, _loosen(key)), ())

    def find(self, text: str, asset_class: AssetClass) -> tuple[Asset, ...]:
        """Every asset of the class that has this alias or, failing that, this name."""
        return self.with_symbol(text, asset_class) or self._by_name.get((asset_class, fold(text)), ())

    def quotes(self, symbol: str, base_class: AssetClass) -> tuple[Asset, ...]:
        """What `symbol` means as a quote: a currency or a crypto asset, the latter first for a crypto base."""
        first, second = AssetClass.FOREX, AssetClass.CRYPTO_ASSETS
        if base_class is second:
            first, second = second, first
        return self.with_symbol(symbol, first) or self.with_symbol(symbol, second)

    def ticker_id(
        self, base: str, base_class: AssetClass | str, quote: str, instrument_type: InstrumentType | str = "spot"
    ) -> int | None:
        """The id for two exact symbols; None if either is unknown or ambiguous, or if they are the same asset."""
        base_class, instrument_type = AssetClass(base_class), InstrumentType(instrument_type)
        bases, quotes = self.with_symbol(base, base_class), self.quotes(quote, base_class)
        if len(bases) != 1 or len(quotes) != 1 or bases == quotes:
            return None
        return Ticker(bases[0], quotes[0], instrument_type).id

    def ticker(self, ticker_id: int) -> Ticker | None:
        """The ticker that a valid id stands for, if the table has both its assets."""
        parts = unpack_ticker(ticker_id)
        base, quote = self.get(parts.base_class, parts.base_id), self.get(parts.quote_class, parts.quote_id)
        return Ticker(base, quote, parts.instrument_type, parts.sub_type) if base and quote else None
