"""The ways to read a symbol: without a platform's decorations, and cut into a base and a quote."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from actors.instruments.mitch.assets import Asset, AssetTable
from actors.instruments.mitch.ids import AssetClass, InstrumentType

_PREFIX = re.compile(r"^[\^.$#]+")
_SUFFIX = re.compile(r"(?:[-_.$^#](?:us|[mczbrdi])|[-_.$^# ]?(?:usx|mini|micro|cash|spot|ecn|zero)|[-_.$^#])$")
_PERPETUAL_SUFFIX = re.compile(r"[-_. ]?perp(?:etual)?$")
_SEPARATORS = "/-_. "
_DOLLARS = ("usdt", "usdc", "usd")
_MAJOR_QUOTES = (*_DOLLARS, "eur", "gbp", "jpy", "cad", "aud", "chf", "btc", "eth")


class Spelling(NamedTuple):
    text: str
    steps: tuple[str, ...]


class Split(NamedTuple):
    """The text of a base, beside a quote that the table knows."""

    base: str
    quotes: tuple[Asset, ...]
    position: str


def spellings(folded: str, instrument_type: InstrumentType) -> list[Spelling]:
    """The text, then what is left after each decoration goes. Least stripped first, or `SPOT.US` would be lost."""
    perpetual = [_PERPETUAL_SUFFIX] if instrument_type is InstrumentType.PERPETUAL_SWAP else []
    found = [Spelling(folded, ())]
    for pattern in (_PREFIX, *perpetual, _SUFFIX, _SUFFIX):
        text, steps = found[-1]
        if (match := pattern.search(text)) and match[0] != text:
            found.append(Spelling(text[: match.start()] + text[match.end() :], (*steps, f"stripped {match[0]!r}")))
    return found


def cuts(text: str) -> Iterator[tuple[str, str, str]]:
    """Every way to see the text as a left part, a separator (perhaps empty) and a right part."""
    for at in range(1, len(text)):
        ends_a_symbol = text[at - 1] not in _SEPARATORS or text[at - 1 : at + 1] == "./"  # London has `BP.`
        if ends_a_symbol and (right := text[at:].lstrip(_SEPARATORS)):
            yield text[:at], text[at : -len(right)], right


def trailing_quotes(text: str, asset_class: AssetClass, assets: AssetTable) -> list[Split]:
    """Every cut that leaves a quote at the end, longest quote first."""
    found = []
    for base, separator, symbol in cuts(text):
        quotes = assets.quotes(symbol, asset_class)
        # Without a separator, a one-letter base would make a pair of WETH or GBTC. SUSDT is a real one.
        stands_apart = separator or len(base) > 1 or symbol in _DOLLARS
        if quotes and stands_apart and _is_plausible_quote(symbol, quotes[0], separator, asset_class):
            found.append(Split(base, quotes, "end"))
    return found


def leading_quotes(text: str, asset_class: AssetClass, assets: AssetTable) -> list[Split]:
    """Every cut that leaves a major quote at the start, unless money ends the text too."""
    endings = (split.quotes[0].asset_class for split in trailing_quotes(text, asset_class, assets))
    if text.endswith(_MAJOR_QUOTES) or AssetClass.FOREX in endings:
        return []  # BTCUSD, asked for as forex, must fail rather than come out upside down.
    return [
        Split(base, quotes, "start")
        for symbol, separator, base in cuts(text)
        if symbol in _MAJOR_QUOTES and (separator or len(base) > 1) and (quotes := assets.quotes(symbol, asset_class))
    ]


def _is_plausible_quote(symbol: str, quote: Asset, separator: str, base_class: AssetClass) -> bool:
    """Short codes end many words, so a minor quote needs a slash or a market where it is usual."""
    if symbol in _MAJOR_QUOTES or "/" in separator:
        return True
    if quote.asset_class is AssetClass.FOREX:
        return bool(separator) or base_class is not AssetClass.EQUITIES
    return base_class is AssetClass.CRYPTO_ASSETS and len(symbol) >= 3
