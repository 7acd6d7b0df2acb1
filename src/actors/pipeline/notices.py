"""Numbers for the events that the runtime makes itself."""

from collections import Counter


class NoticeNumbers:
    """One count for each provider and symbol, so that what happens elsewhere never changes a notice's number."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()

    def next(self, provider: str, symbol: str) -> int:
        self._counts[provider, symbol] += 1
        return self._counts[provider, symbol]
