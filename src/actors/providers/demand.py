"""What the runtime wants from a provider. It is kept as a state and not as a queue, so it cannot pile up."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal

import attrs
from msgspec import Struct

from actors.kernel.mailbox import Bell
from actors.kernel.times import NEVER, SECOND
from actors.model.events import EventType

_BOOK = EventType.BOOK_UPDATE
_PROMPT_SNAPSHOTS = 4
_LONGEST_WAIT = 5 * SECOND


@attrs.frozen
class Request:
    """`subscribe` adds `types`, `unsubscribe` removes them, and `snapshot` asks for a new one of the symbol's book.

    A book goes by the type `BookUpdate`.
    """

    action: Literal["subscribe", "unsubscribe", "snapshot"]
    symbol: str
    types: tuple[EventType, ...] = ()


class _Pace(Struct, frozen=True):
    """How often a book has needed a snapshot lately. A venue may ban a client that asks again and again."""

    in_a_row: int = 0
    last_at: int = -NEVER

    @property
    def next_at(self) -> int:
        waits = self.in_a_row - _PROMPT_SNAPSHOTS
        return self.last_at + (0 if waits < 0 else min(SECOND // 4 << min(waits, 8), _LONGEST_WAIT))

    def after(self, now: int) -> "_Pace":
        return _Pace(self.in_a_row + 1 if now - self.last_at < 2 * _LONGEST_WAIT else 1, now)


class Demand:
    def __init__(self) -> None:
        self._paces: defaultdict[str, _Pace] = defaultdict(_Pace)
        self.wanted: dict[str, tuple[EventType, ...]] = {}
        self.refused: dict[str, dict[EventType, str]] = {}  # What is wanted in vain, and the venue's reason.
        self.bell = Bell()
        self._told: dict[str, tuple[EventType, ...]] = {}
        self._changed: dict[str, None] = {}
        self._stopped: set[tuple[str, EventType]] = set()
        self._snapshots: dict[str, None] = {}

    def want(self, symbol: str, types: tuple[EventType, ...]) -> list[EventType]:
        """Sets a symbol's streams, and gives those that this stops or resumes: their past no longer holds."""
        self.refused.pop(symbol, None)  # Any change of the program's mind asks the venue again.
        stopped = [kind for kind in self.wanted.pop(symbol, ()) if kind not in types]
        resumed = [kind for kind in types if (symbol, kind) in self._stopped]
        self._stopped.update((symbol, kind) for kind in stopped)
        self._stopped.difference_update((symbol, kind) for kind in resumed)
        if types:
            self.wanted[symbol] = types
        if _BOOK in resumed and _BOOK in self._told.get(symbol, ()):
            self.request_snapshot(symbol)  # The provider will never hear of the break.
        self._changed[symbol] = None
        self.bell.ring()
        return stopped + resumed

    def refuse(self, symbol: str, types: Iterable[EventType], reason: str) -> list[EventType]:
        """Stops wanting these streams, and gives those that were wanted."""
        wanted, streams = self.wanted.get(symbol, ()), {kind.stream for kind in types}
        if dropped := [kind for kind in wanted if kind in streams]:
            refused = self.refused.get(symbol, {}) | dict.fromkeys(dropped, reason)
            self.want(symbol, tuple(kind for kind in wanted if kind not in streams))
            self.refused[symbol] = refused
            self._told[symbol] = tuple(kind for kind in self._told.get(symbol, ()) if kind not in streams)
        return dropped

    def request_snapshot(self, symbol: str) -> None:
        self._snapshots[symbol] = None
        self.bell.ring()

    def start_over(self, *, keep_snapshots: bool) -> None:
        """The provider has stopped, and its next run knows nothing."""
        self._told.clear()
        self._changed = dict.fromkeys(self.wanted)
        if not keep_snapshots:
            self._snapshots.clear()

    @property
    def deadline(self) -> int:
        """When a snapshot request that is being held back is due."""
        return min((self._paces[symbol].next_at for symbol in self._snapshots), default=NEVER)

    def take_requests(self, now: int) -> list[Request]:
        requests = []
        for symbol in self._changed:
            told, wanted = self._told.pop(symbol, ()), self.wanted.get(symbol, ())
            if wanted:
                self._told[symbol] = wanted
            if dropped := tuple(kind for kind in told if kind not in wanted):
                requests.append(Request("unsubscribe", symbol, dropped))
            if added := tuple(kind for kind in wanted if kind not in told):
                requests.append(Request("subscribe", symbol, added))
        for symbol in [symbol for symbol in self._snapshots if self._paces[symbol].next_at <= now]:
            del self._snapshots[symbol]
            if _BOOK in self.wanted.get(symbol, ()):
                self._paces[symbol] = self._paces[symbol].after(now)
                requests.append(Request("snapshot", symbol, (_BOOK,)))
        self._changed.clear()
        return requests
