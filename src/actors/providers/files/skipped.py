"""The rows of a vendor's file that cannot be used: their count, their warnings, and when they are too many."""

from collections import Counter
from collections.abc import Callable

from actors.kernel.errors import InputError
from actors.providers.feed import Feed
from actors.providers.files.options import Warn

_LINES_NAMED = 20
_FEW_ODD_ROWS = 10


class Skipped:
    """The rows that one reading of a file left out. A few odd ones are passed over, but many mean a misreading."""

    def __init__(self, report: Callable[[int, str], None] = lambda line, reason: None) -> None:
        self.counts: Counter[str] = Counter()  # By kind: odd, without prices, repeated.
        self._report = report
        self._first_odd = ""

    def __str__(self) -> str:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in self.counts.items())
        total = self.counts.total()
        return f"{total:,} row{'s' * (total > 1)} skipped ({kinds})" if total else "no rows skipped"

    def odd(self, line: int, reason: str) -> None:
        self._first_odd = self._first_odd or f"line {line}: {reason}"
        self.counts["odd"] += 1
        self._report(line, reason)

    def placeholder(self, line: int, reason: str) -> None:
        self.counts["without prices"] += 1
        self._report(line, reason)

    def check(self, good: int, *, final: bool) -> None:
        odd = self.counts["odd"]
        too_many = odd >= good or (odd > _FEW_ODD_ROWS and odd > good / 10)
        if odd and (too_many if final else odd >= max(good, 1000)):
            others = f" ({odd:,} of {odd + good:,} rows cannot be read)" if odd > 1 else ""
            raise InputError(self._first_odd + others)


def line_warner(path: str, warn: Warn) -> Callable[[int, str], None]:
    """Warns of the first skipped rows, each by its line."""
    count = 0

    def report(line: int, reason: str) -> None:
        nonlocal count
        if (count := count + 1) <= _LINES_NAMED:
            warn(f"{path}: line {line}: row skipped: {reason}")
        elif count == _LINES_NAMED + 1:
            warn(f"{path}: more rows are skipped from line {line} on")

    return report


def counted_skips(path: str, feed: Feed, warn: Warn) -> Skipped:
    """For a replay, where a skipped row also counts in the metrics, as an undecodable frame does."""
    warn_of_line = line_warner(path, warn)

    def report(line: int, reason: str) -> None:
        warn_of_line(line, reason)
        feed.undecodable(InputError(reason), file=path, line=line, row=True)

    return Skipped(report)
