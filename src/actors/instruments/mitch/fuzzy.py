"""Ranks assets by Jaro-Winkler similarity, and decides when the best is close enough to be a typing slip."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import OSA, JaroWinkler

from actors.instruments.mitch.assets import Asset, fold
from actors.instruments.mitch.ids import AssetClass
from actors.instruments.mitch.majors import major_assets
from actors.instruments.mitch.results import AssetMatch

SUGGEST_FROM = 0.7
ACCEPT_FROM = 0.92
MARGIN = 0.02
_BEST_GUESS = 0.99  # Confidence 1 is kept for exact matches.
_MAX_SUGGESTIONS = 5
_MAX_CODE_LENGTH = 6

_LEGAL_FORM = re.compile(r"^the |(?:[ ,&]+(?:inc|corp|corporation|company|co|ltd|limited|plc|ag|sa|nv)\.?)+$")
_PUNCTUATION = re.compile(r"[^\w+]|_")
_SHARE_CLASS = re.compile(r"[-.][a-z]$")


class _Entry(NamedTuple):
    key: str
    asset: Asset
    is_code: bool  # One letter away from a code is another instrument (WETH, weETH), not a slip.


def _key(text: str) -> str:
    """Drops what people leave out or add at will: accents, punctuation, spaces and `Inc.`"""
    return _PUNCTUATION.sub("", unicodedata.normalize("NFKD", _LEGAL_FORM.sub("", fold(text))))


class FuzzyIndex:
    """The names and aliases of each class, ready for scoring."""

    def __init__(self, assets: Iterable[Asset]) -> None:
        self._entries: dict[AssetClass, list[_Entry]] = {asset_class: [] for asset_class in AssetClass}
        for asset in assets:
            entries = self._entries[asset.asset_class]
            entries.append(_Entry(_key(asset.name), asset, is_code=False))
            for alias in asset.aliases:
                is_code = len(alias) <= _MAX_CODE_LENGTH or bool(_SHARE_CLASS.search(fold(alias)))
                entries.append(_Entry(_key(alias), asset, is_code))
        self._keys = {asset_class: [entry.key for entry in entries] for asset_class, entries in self._entries.items()}

    def guess(self, text: str, asset_class: AssetClass) -> AssetMatch | None:
        """The asset that `text` misspells, if one stands clear of all the others."""
        key = _key(text)
        ranked = self._rank(key, asset_class)
        slips = [(score, entry) for score, entry in ranked if score >= ACCEPT_FROM and _is_slip(key, entry)]
        if not slips:
            return None
        score, entry = slips[0]
        runner_up = next((other_score for other_score, other in ranked if other.asset is not entry.asset), 0.0)
        stands_clear = score - runner_up >= MARGIN or runner_up < score == 1
        # The letter of VOLV-A names a share class; no near miss may stand in for it.
        return _match(entry, score) if stands_clear and (score == 1 or not _SHARE_CLASS.search(text)) else None

    def suggest(self, texts: Iterable[str], asset_class: AssetClass) -> list[AssetMatch]:
        """The assets nearest to any of `texts`. Those of other classes come first only if they are very near."""
        keys = dict.fromkeys(map(_key, texts))
        scored = [pair for key in keys for each_class in AssetClass for pair in self._rank(key, each_class)]

        def order(pair: tuple[float, _Entry]) -> tuple[bool, float, int, bool, bool]:
            score, asset = pair[0], pair[1].asset
            is_foreign = asset.asset_class is not asset_class
            is_minor = not major_assets().with_symbol(asset.symbol, asset.asset_class)
            matched = len(pair[1].key) if score == 1 else 0  # Bitcoin Cash says more than Bitcoin, without its suffix.
            return is_foreign and score < ACCEPT_FROM, -score, -matched, is_foreign, is_minor

        nearest: dict[Asset, AssetMatch] = {}
        for score, entry in sorted(scored, key=order):
            nearest.setdefault(entry.asset, _match(entry, score))
            if len(nearest) == _MAX_SUGGESTIONS:
                break
        return list(nearest.values())

    def _rank(self, key: str, asset_class: AssetClass) -> list[tuple[float, _Entry]]:
        keys = self._keys[asset_class] if key else []
        found = process.extract(key, keys, scorer=JaroWinkler.similarity, score_cutoff=SUGGEST_FROM, limit=None)
        return [(score, self._entries[asset_class][position]) for _, score, position in found]


def _match(entry: _Entry, score: float) -> AssetMatch:
    return AssetMatch(entry.asset, min(round(score, 3), _BEST_GUESS))


def _is_slip(typed: str, entry: _Entry) -> bool:
    """Jaro-Winkler rewards a shared start so much that, alone, it takes Bitcoin Gold for Bitcoin."""
    if typed == entry.key:
        return True
    if max(len(typed), len(entry.key)) < 5 or re.findall(r"\d+", typed) != re.findall(r"\d+", entry.key):
        return False
    if entry.is_code:
        doubled = (at for at in range(1, len(typed)) if typed[at] == typed[at - 1])
        return any(typed[:at] + typed[at + 1 :] == entry.key for at in doubled)
    return abs(len(typed) - len(entry.key)) <= 1 and OSA.distance(typed, entry.key) <= 2
