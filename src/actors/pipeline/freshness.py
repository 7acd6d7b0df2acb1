"""Which of a provider's latest prices may still be trusted.

A price is stale once its feed has gone down or its book has frozen, and until the same kind of price comes again.
"""

from collections import defaultdict
from typing import Literal

from actors.model.events import EventType

Kind = Literal["book", "quote", "last", "mark"]


class Freshness:
    def __init__(self) -> None:
        self.kinds = defaultdict[str, dict[Kind, bool]](dict)  # By symbol, for each kind that it has had.
        self.frozen: list[str] = []  # To doubt again at the end of this batch.

    def on_frozen(self, symbol: str) -> None:
        """It may be told in the middle of a batch, whose earlier prices must not then count as fresh."""
        self.doubt(symbol)
        self.frozen.append(symbol)

    def doubt(self, symbol: str) -> None:
        if kinds := self.kinds.get(symbol):
            self.kinds[symbol] = dict.fromkeys(kinds, False)

    def doubt_all(self) -> None:
        for symbol in self.kinds:
            self.doubt(symbol)

    def forget(self, symbol: str, stream: EventType) -> None:
        if stream in (EventType.BOOK_UPDATE, EventType.BBO_QUOTE):
            self.kinds.get(symbol, {}).pop("book" if stream is EventType.BOOK_UPDATE else "quote", None)

    def has_had(self, symbol: str, kind: Kind) -> bool:
        return kind in self.kinds.get(symbol, ())

    def is_fresh(self, symbol: str, kind: Kind) -> bool:
        return self.kinds.get(symbol, {}).get(kind, False)
