"""What the resolver answers, and how it refuses."""

from collections.abc import Sequence

import attrs

from actors.instruments.mitch.assets import Asset, Ticker
from actors.kernel.errors import InputError


@attrs.frozen
class AssetMatch:
    """An asset, and how closely the text fits it. Only an exact match has confidence 1."""

    asset: Asset
    confidence: float

    @property
    def exact(self) -> bool:
        return self.confidence == 1


@attrs.frozen
class Resolution:
    """A ticker, how closely the text fits it, and the steps that led there."""

    ticker: Ticker
    confidence: float
    steps: tuple[str, ...]

    @property
    def exact(self) -> bool:
        """False for a guess, which must never route an order."""
        return self.confidence == 1


class ResolutionError(InputError):
    """The text does not name one valid ticker."""


class UnknownSymbolError(ResolutionError):
    """Nothing fits well enough. `suggestions` holds the nearest assets, of any class, best first."""

    def __init__(self, message: str, suggestions: Sequence[AssetMatch] = ()) -> None:
        super().__init__(message)
        self.suggestions = tuple(suggestions)


class AmbiguousSymbolError(ResolutionError):
    """The text fits several assets exactly. `candidates` holds them; for a pair, they are the possible bases."""

    def __init__(self, message: str, candidates: Sequence[Asset] = ()) -> None:
        super().__init__(message)
        self.candidates = tuple(candidates)
