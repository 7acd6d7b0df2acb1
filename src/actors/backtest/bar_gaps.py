"""Finds the bars that are missing from what a backtest plays."""

from collections import Counter

from actors.instruments import Registry
from actors.kernel.times import DAY, HOUR
from actors.market.series import find_gaps
from actors.model.payloads import Bar
from actors.model.updates import Update

_NEVER_CLOSE = ("binance", "binance-usdm")  # Their files come without definitions.
_SHORTEST_CLOSE, _LONGEST_CLOSE = HOUR, 4 * DAY


class BarGaps:
    """Of one provider, by symbol. Without trading hours, a hole as long as a night or a weekend is taken for one."""

    def __init__(self, provider: str, registry: Registry) -> None:
        self.counts = Counter[str]()
        self.first: dict[str, int] = {}
        self._provider, self._registry = provider, registry
        self._last: dict[tuple[str, str], Bar] = {}

    def unadjusted(self) -> set[str]:
        """The symbols whose bars say that they are as traded, across any split."""
        return {symbol for (symbol, _), bar in self._last.items() if bar.adjustment == "raw"}

    def on_batch(self, updates: list[Update], now: int) -> None:
        for update in updates:
            if type(bar := update.payload) is Bar:
                before = self._last.get(key := (update.symbol, bar.bar_size))
                self._last[key] = bar
                if before and before.end < bar.start:
                    self._on_hole(update.symbol, before, bar)

    def _on_hole(self, symbol: str, before: Bar, after: Bar) -> None:
        definition = self._registry.lookup(self._provider, symbol)
        knows_hours = definition or self._provider in _NEVER_CLOSE
        if not knows_hours and _SHORTEST_CLOSE <= after.start - before.end <= _LONGEST_CLOSE:
            return
        for gap in find_gaps([before, after], definition.schedule if definition else None):
            self.counts[symbol] += 1
            self.first.setdefault(symbol, gap.start)
