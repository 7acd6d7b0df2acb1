"""Turns the symbols that people and platforms write into tickers.

Every exact reading of the text is tried before any guess, and the least altered reading wins.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from actors.instruments.mitch.assets import Asset, AssetTable, Ticker, fold
from actors.instruments.mitch.ids import AssetClass, InstrumentType
from actors.instruments.mitch.majors import major_assets
from actors.instruments.mitch.results import (
    AmbiguousSymbolError,
    AssetMatch,
    Resolution,
    ResolutionError,
    UnknownSymbolError,
)
from actors.instruments.mitch.spellings import Spelling, Split, cuts, leading_quotes, spellings, trailing_quotes
from actors.kernel.errors import brief

if TYPE_CHECKING:
    from actors.instruments.mitch.fuzzy import FuzzyIndex

MAX_SYMBOL_LENGTH = 200


class _Reading(NamedTuple):
    base: AssetMatch
    quote: Asset | None
    steps: tuple[str, ...]


class Resolver:
    """Resolves against `assets`, by default the built-in ones. With `fuzzy=False` it suggests but never guesses."""

    def __init__(self, assets: AssetTable | None = None, *, fuzzy: bool = True) -> None:
        self.assets = major_assets() if assets is None else assets
        self._may_guess = fuzzy

    def resolve(
        self, text: str, asset_class: AssetClass | str, instrument_type: InstrumentType | str = "spot"
    ) -> Resolution:
        """The ticker for `text`, whose base is in `asset_class`. Raises a `ResolutionError` if there is not one."""
        instrument_type = InstrumentType(instrument_type)
        base, quote, steps = self._read(text, AssetClass(asset_class), instrument_type, pairs=True)
        if quote is None:
            quote = self._default_quote(text)
            steps += (f"no quote given, so it is {quote}",)
        if quote == base.asset:
            raise ResolutionError(f"{brief(text)} would price {quote.symbol} in itself; give another quote")
        return Resolution(Ticker(base.asset, quote, instrument_type), base.confidence, steps)

    def resolve_many(
        self, texts: Iterable[str], asset_class: AssetClass | str, instrument_type: InstrumentType | str = "spot"
    ) -> list[Resolution | ResolutionError]:
        """One result for each text, in order. A refusal stands in its place, so that it costs no other result."""
        results: list[Resolution | ResolutionError] = []
        for text in [texts] if isinstance(texts, str) else texts:
            try:
                results.append(self.resolve(text, asset_class, instrument_type))
            except ResolutionError as refusal:
                results.append(refusal)
        return results

    def resolve_asset(self, text: str, asset_class: AssetClass | str) -> AssetMatch:
        """The single asset that `text` names. Raises a `ResolutionError` if there is not one."""
        return self._read(text, AssetClass(asset_class), InstrumentType.SPOT, pairs=False).base

    @cached_property
    def _fuzzy(self) -> "FuzzyIndex":
        from actors.instruments.mitch.fuzzy import FuzzyIndex  # Exact matches need not pay for rapidfuzz.

        return FuzzyIndex(self.assets)

    def _read(self, text: str, asset_class: AssetClass, instrument_type: InstrumentType, *, pairs: bool) -> _Reading:
        if not 0 < len(text.strip()) <= MAX_SYMBOL_LENGTH:
            raise ResolutionError(f"a symbol has 1 to {MAX_SYMBOL_LENGTH} characters, unlike {brief(text)}")
        tried: list[tuple[Spelling, list[Split]]] = []
        for spelling in spellings(fold(text), instrument_type):
            splits = trailing_quotes(spelling.text, asset_class, self.assets) if pairs else []
            if reading := self._read_exactly(text, spelling, splits, asset_class):
                return reading
            tried.append((spelling, splits))
        # Only now, or the `.US` of `BTC.US` would be a base priced in BTC.
        for spelling, _ in tried if pairs else []:
            splits = leading_quotes(spelling.text, asset_class, self.assets)
            if reading := self._read_exactly(text, spelling, splits, asset_class):
                return reading
        for spelling, splits in tried if self._may_guess else []:
            if reading := self._guess(text, spelling, splits, asset_class):
                return reading
        raise self._refusal(text, *tried[-1], asset_class)

    def _read_exactly(
        self, text: str, spelling: Spelling, splits: list[Split], asset_class: AssetClass
    ) -> _Reading | None:
        pairs = [(base, split) for split in splits for base in self.assets.find(split.base, asset_class)]
        if whole := self.assets.find(spelling.text, asset_class):
            asset = _only(text, whole)
            passed_over = [f"for the pair, write {base.symbol}/{split.quotes[0].symbol}" for base, split in pairs]
            steps = (*spelling.steps, f"{spelling.text!r} is {asset}", *passed_over)
            return _Reading(AssetMatch(asset, 1.0), None, steps)
        if not pairs:
            return None
        base, split = pairs[0]
        if any(other != split for _, other in pairs):
            choices = " or ".join(f"{base.symbol}/{split.quotes[0].symbol}" for base, split in pairs)
            raise AmbiguousSymbolError(f"{brief(text)} is ambiguous; write {choices}", [base for base, _ in pairs])
        match = AssetMatch(_only(text, [base for base, _ in pairs]), 1.0)
        return _pair(text, spelling, split, match, f"{split.base!r} is {base}")

    def _guess(self, text: str, spelling: Spelling, splits: list[Split], asset_class: AssetClass) -> _Reading | None:
        # With its slash dropped, an unknown pair could pass for some single asset.
        if "/" not in spelling.text and (match := self._fuzzy.guess(spelling.text, asset_class)):
            return _Reading(match, None, (*spelling.steps, f"{spelling.text!r} looks like {match.asset}"))
        for split in splits:
            if match := self._fuzzy.guess(split.base, asset_class):
                return _pair(text, spelling, split, match, f"{split.base!r} looks like {match.asset}")
        return None

    def _default_quote(self, text: str) -> Asset:
        if dollars := self.assets.with_symbol("USD", AssetClass.FOREX):
            return _only("USD", dollars)
        raise ResolutionError(f"{brief(text)} names no quote, and the forex list has no USD to use instead")

    def _refusal(
        self, text: str, spelling: Spelling, splits: list[Split], asset_class: AssetClass
    ) -> UnknownSymbolError:
        cause = f"unknown {asset_class} symbol {brief(text)}"
        wanted = [split.base for split in splits]
        if not wanted and (quote := self._unknown_quote(spelling.text, asset_class)):
            cause, wanted = f"unknown quote {brief(quote.upper())} in {brief(text)}", [quote]
            asset_class = asset_class if asset_class is AssetClass.CRYPTO_ASSETS else AssetClass.FOREX
        elif "/" not in spelling.text or not wanted:
            wanted += [spelling.text, text]  # What was stripped may be part of a name in another class.
        if suggestions := self._fuzzy.suggest(wanted, asset_class):
            advice = f"did you mean {' or '.join(str(match.asset) for match in suggestions)}?"
        elif examples := self._examples(asset_class):
            advice = f"nothing is close; try one such as {', '.join(examples)}"
        else:
            advice = f"no {asset_class} assets are loaded"
        return UnknownSymbolError(f"{cause}; {advice}", suggestions)

    def _examples(self, asset_class: AssetClass) -> list[str]:
        listed = [asset.symbol for asset in self.assets if asset.asset_class is asset_class]
        return sorted(listed, key=lambda symbol: not major_assets().with_symbol(symbol, asset_class))[:5]

    def _unknown_quote(self, text: str, asset_class: AssetClass) -> str | None:
        """What follows a known base, where the text is clearly meant as a pair."""
        for left, separator, right in cuts(text):
            is_pair = "/" in separator or (len(right) >= 3 and (separator == "-" or asset_class is AssetClass.FOREX))
            if is_pair and self.assets.with_symbol(left, asset_class) and not self.assets.quotes(right, asset_class):
                return right
        return None


def _pair(text: str, spelling: Spelling, split: Split, base: AssetMatch, base_step: str) -> _Reading:
    quote = _only(text, split.quotes)
    return _Reading(base, quote, (*spelling.steps, f"found the quote {quote} at the {split.position}", base_step))


def _only(text: str, candidates: Sequence[Asset]) -> Asset:
    if len(candidates) > 1:
        choices = " or ".join(map(str, candidates))
        raise AmbiguousSymbolError(f"{brief(text)} is ambiguous: it could be {choices}", candidates)
    return candidates[0]
