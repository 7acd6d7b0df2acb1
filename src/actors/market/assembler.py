"""Keeps one book right, or says that it cannot.

A book is live or frozen. It starts frozen, and only a snapshot makes it live. A snapshot fetched apart from the
updates is lined up with them by sequence number, from a backlog that is kept while one is awaited.
"""

from collections import deque
from decimal import Decimal
from typing import Protocol

from msgspec.structs import replace

from actors.kernel.times import NEVER, SECOND
from actors.market.book import Book, BookHalf
from actors.market.rows import PositionError, Rows
from actors.model.books import (
    BookSnapshot,
    BookUpdate,
    BookUpdateType,
    DepthChange,
    DepthIntegrity,
    DepthIntegrityKind,
)
from actors.model.levels import NO_LEVELS, Levels
from actors.model.updates import BookRules, Renumbered, Update, first_number

MAX_BACKLOG = 2_000
ASK_AGAIN_AFTER = 10 * SECOND
# After two requests for a refresh have had no answer, as in a replay, few deltas are kept: a long backlog is slow.
# A snapshot that then comes too old for them is asked for again, with the whole backlog.
_UNANSWERED_BACKLOG = 16
_FULL = BookUpdateType.FULL


class BookListener(Protocol):
    def book_changed(self, payload: BookSnapshot | BookUpdate, seq: int, ingest_ts: int) -> None: ...
    def book_frozen(self, fault: DepthIntegrity, cause: Update) -> None: ...
    def snapshot_needed(self, *, refresh: bool) -> None: ...
    def updates_unused(self, count: int) -> None: ...


class _FaultError(Exception):
    def __init__(self, kind: DepthIntegrityKind, description: str) -> None:
        self.fault = DepthIntegrity(kind, description)


def _warning_price(half: BookHalf, limit: int | None) -> Decimal | None:
    """Beyond a snapshot that filled its depth limit, the book has holes. This is three quarters of the way there."""
    if not limit or len(half.levels) < limit or half.best is None:
        return None
    edge = Decimal(half.top()[-1][0])
    return edge + (half.best.price - edge) / 4


class BookAssembler:
    def __init__(self, listener: BookListener, rules: BookRules, contiguous: bool, manual: bool = False) -> None:
        self.listener, self.rules, self.contiguous = listener, rules, contiguous
        self.manual = manual
        self.book: Book | None = None  # None while frozen.
        self.seq: int | None = None
        self.ingest_ts = 0  # Of the last change.
        self.venue_time: int | None = None
        self._backlog: deque[Update] = deque(maxlen=MAX_BACKLOG)
        self._unapplied = 0  # How many at the backlog's end no consumer has had.
        self._discarded = 0  # The number of the last delta that was not applied.
        self._asked_at = -NEVER
        self._unanswered = 0  # Requests since the last snapshot.
        self._locked = False
        self._refresh: Update | None = None
        self._warning_prices: tuple[Decimal | None, Decimal | None] = (None, None)
        self._rows: Rows | None = None

    def offer(self, update: Update, now: int) -> None:
        """Takes a book stream's updates, already in order."""
        payload = update.payload
        try:
            if isinstance(payload, BookUpdate) and payload.update_type is not _FULL:
                self._on_delta(update, payload, now)
            elif isinstance(payload, BookSnapshot | BookUpdate):
                self._on_snapshot(update, payload, now)
            elif isinstance(payload, DepthChange):
                self._on_row(update, payload, now)
            elif isinstance(payload, DepthIntegrity):
                self._on_notice(update, payload, now)
            elif isinstance(payload, Renumbered):
                self.seq = self._refresh = None
                self._discarded = 0
                self.drop_backlog()
        except _FaultError as error:
            self._freeze(error.fault, update, now)
        except (ValueError, ArithmeticError) as error:
            self._freeze(DepthIntegrity(DepthIntegrityKind.UNKNOWN, f"bad level: {error}"), update, now)

    @property
    def backlog(self) -> list[Update]:
        """The deltas that a snapshot still to come may need."""
        return list(self._backlog)

    def snapshot(self) -> BookSnapshot | None:
        if (book := self.book) is None:
            return None
        bids, asks = book.bids, book.asks
        return BookSnapshot(Levels(bids.top()), Levels(asks.top()), None, self.venue_time, bids.best, asks.best)

    def reset(self, cause: Update, now: int) -> None:
        """An operator's order to start again from a new snapshot."""
        if self.book is not None:
            self._freeze(DepthIntegrity(DepthIntegrityKind.STALE, "reset by the operator"), cause, now)
        self._locked = False
        self._ask(now, again=True)

    def drop_backlog(self) -> None:
        self.listener.updates_unused(self._unapplied)
        self._unapplied = 0
        self._backlog.clear()

    def _on_delta(self, update: Update, delta: BookUpdate, now: int) -> None:
        book, seq = self.book, update.seq or 0
        if book is None or self.seq is None or (self.contiguous and not first_number(update) <= self.seq + 1 <= seq):
            self._on_misfit(update, now)
            return
        bids, asks, depth = delta.bids, delta.asks, self.rules.depth
        try:
            book.apply(bids, asks)
            if len(book.bids.levels) > depth:  # The venue sends no removal for these, so we do.
                bids = Levels([*bids.text, *book.bids.cut(depth)])
            if len(book.asks.levels) > depth:
                asks = Levels([*asks.text, *book.asks.cut(depth)])
            self._check(book, delta.checksum)
        except Exception:
            self.listener.updates_unused(1)
            raise
        self.seq, self.venue_time, self.ingest_ts = seq, delta.timestamp, update.ingest_ts
        if self.contiguous and (self._refresh or self._asked_at > -NEVER):
            self._backlog.append(update)
            if self._unanswered > 2 and len(self._backlog) > _UNANSWERED_BACKLOG:
                self._backlog.popleft()
            if self._refresh and (self._refresh.seq or 0) <= seq:
                book, bids, asks = self._swap_in_refresh(book, self._refresh, bids, asks)
        bid, ask = book.bids.best, book.asks.best
        self.listener.book_changed(
            BookUpdate(bids, asks, delta.checksum, self.venue_time, bid, ask), seq, update.ingest_ts
        )
        low, high = self._warning_prices
        if (low is not None and (bid is None or bid.price <= low)) or (
            high is not None and (ask is None or ask.price >= high)
        ):
            self._ask(now)

    def _on_misfit(self, update: Update, now: int) -> None:
        """A delta that does not continue a live book."""
        if self.book is not None and self.seq is not None and (update.seq or 0) <= self.seq:
            self.listener.updates_unused(1)  # The snapshot already held it.
            return
        self._keep(update)
        if self.book is None:
            self._ask(now)
        elif self.seq is None:
            raise _FaultError(DepthIntegrityKind.OUT_OF_ORDER, "the numbering restarted without a snapshot")
        else:
            low, high = self.seq + 1, first_number(update) - 1
            missing = f"update {low} is" if low == high else f"updates {low} to {high} are"
            gap = DepthIntegrity(DepthIntegrityKind.GAP, f"{missing} missing", first_missing=low, last_missing=high)
            refresh = self._refresh
            self._freeze(gap, update, now)
            if refresh:  # It may be new enough to bridge the gap.
                self.offer(refresh, now)

    def _on_snapshot(self, update: Update, payload: BookSnapshot | BookUpdate, now: int) -> None:
        rules, self._unanswered = update.rules or self.rules, 0
        if self._locked:
            self.listener.updates_unused(1)
            return
        if self.book is not None and self.seq is not None and self.contiguous and update.rules and rules.fetched:
            self._refresh = update
            return
        later = self._updates_after(update)
        if later is None:
            self.listener.updates_unused(1)
            self._ask(now, again=True)
            return
        self.rules, seq = rules, update.seq or 0
        book = self._load(payload)
        self._check(book, payload.checksum)
        self.venue_time = payload.last_update if isinstance(payload, BookSnapshot) else payload.timestamp
        checksum = payload.checksum
        while later and self.seq is not None and seq <= self.seq:  # Consumers have had these numbers already.
            seq, checksum = self._catch_up(book, [later.pop(0)]), None
        self._unapplied = max(self._unapplied - len(later), 0)
        self.drop_backlog()
        self.book, self.seq, self._asked_at, self._refresh, self._rows = book, seq, -NEVER, None, None
        bids, asks, best = Levels(book.bids.top()), Levels(book.asks.top()), (book.bids.best, book.asks.best)
        whole = replace(payload, bids=bids, asks=asks, checksum=checksum, best_bid=best[0], best_ask=best[1])
        self.ingest_ts = update.ingest_ts
        self.listener.book_changed(whole, seq, update.ingest_ts)
        for delta in later:
            self.offer(delta, now)

    def _on_row(self, update: Update, change: DepthChange, now: int) -> None:
        opens = self.book is None and self.seq is None and not self._locked  # Such feeds start from an empty book.
        if self.book is None and not opens:
            self.listener.updates_unused(1)
            self._ask(now)
            return
        if self._rows is None:
            current = self.snapshot()
            self._rows = Rows(current.bids, current.asks) if current else Rows(NO_LEVELS, NO_LEVELS)
        rows = self._rows
        try:
            delta = rows.apply(change)
        except PositionError as error:
            kind = DepthIntegrityKind.INVALID_POSITION
            self.seq = self.seq or 0
            self.listener.updates_unused(1)
            fault = DepthIntegrity(kind, str(error), change.position, change.operation, change.side)
            self._freeze(fault, update, now)
            return
        payload = BookSnapshot(delta.bids, delta.asks, last_update=change.timestamp) if opens else delta
        self.offer(replace(update, payload=payload), now)
        self._rows = rows if self.book else None

    def _on_notice(self, update: Update, fault: DepthIntegrity, now: int) -> None:
        self.drop_backlog()
        self._asked_at = -NEVER
        if self._rows is not None and fault.kind is DepthIntegrityKind.STALE:
            self.seq = None  # A positional feed's next connection starts from an empty book.
        if self.book is not None:
            self._freeze(fault, update, now)
        elif fault.kind is not DepthIntegrityKind.STALE:
            self._ask(now)

    def _freeze(self, fault: DepthIntegrity, cause: Update, now: int) -> None:
        self.book = self._refresh = self._rows = None
        self._asked_at = -NEVER
        self.listener.book_frozen(replace(fault, timestamp=cause.ingest_ts), cause)
        if fault.kind is not DepthIntegrityKind.STALE:  # A lost connection fails no check, and its successor resyncs.
            self._locked = self.manual
            self._ask(now)

    def _ask(self, now: int, *, again: bool = False) -> None:
        if not self._locked and (again or not 0 <= now - self._asked_at < ASK_AGAIN_AFTER):  # The wall may step back.
            self._asked_at, self._unanswered = now, self._unanswered + 1
            if self.book is not None and self._refresh is None:
                self._backlog.clear()  # The snapshot will be newer than these.
            self.listener.snapshot_needed(refresh=self.book is not None)

    def _keep(self, update: Update) -> None:
        self._discarded = update.seq or 0
        if not self.contiguous or self._unapplied == MAX_BACKLOG:
            self.listener.updates_unused(1)
        else:
            self._unapplied += 1
        if self.contiguous:
            self._backlog.append(update)

    def _updates_after(self, snapshot: Update) -> list[Update] | None:
        """The unbroken run that brings a snapshot up to date, or None if it is too old for that."""
        if not self.contiguous:  # Without a backlog, it must be as new as the last update that was thrown away.
            return [] if (snapshot.seq or 0) >= self._discarded else None
        seq = snapshot.seq or 0
        later = [update for update in self._backlog if (update.seq or 0) > seq]
        for update in later:
            if first_number(update) > seq + 1:
                return None
            seq = update.seq or 0
        return later if self.seq is None or seq >= self.seq else None

    def _swap_in_refresh(self, book: Book, refresh: Update, bids: Levels, asks: Levels) -> tuple[Book, Levels, Levels]:
        """What the fresh snapshot adds rides on the current delta, so consumers see no break."""
        later, self._refresh = self._updates_after(refresh), None
        if later is None or not isinstance(refresh.payload, BookSnapshot):
            return book, bids, asks
        self.rules = refresh.rules or self.rules
        fresh = self.book = self._load(refresh.payload)
        self._catch_up(fresh, later)
        self._asked_at = -NEVER
        self.drop_backlog()
        return (
            fresh,
            Levels([*bids.text, *book.bids.changes_to(fresh.bids)]),
            Levels([*asks.text, *book.asks.changes_to(fresh.asks)]),
        )

    def _load(self, payload: BookSnapshot | BookUpdate) -> Book:
        book = Book(payload.bids, payload.asks)
        book.bids.cut(self.rules.depth)
        book.asks.cut(self.rules.depth)
        limit = self.rules.snapshot_limit
        self._warning_prices = _warning_price(book.bids, limit), _warning_price(book.asks, limit)
        return book

    def _catch_up(self, book: Book, updates: list[Update]) -> int:
        for update in updates:
            assert isinstance(update.payload, BookUpdate)
            book.apply(update.payload.bids, update.payload.asks)
        self._check(book, None)
        return (updates[-1].seq or 0) if updates else 0

    def _check(self, book: Book, checksum: str | None) -> None:
        rules = self.rules
        if checksum is not None and rules.checksum:
            ours = rules.checksum(book.bids.top(rules.checksum_depth), book.asks.top(rules.checksum_depth))
            if ours != checksum:
                raise _FaultError(DepthIntegrityKind.CHECKSUM, f"the venue's checksum is {checksum}, ours is {ours}")
        bid, ask = book.bids.best, book.asks.best
        if bid and ask and bid.price >= ask.price and not rules.may_cross:
            raise _FaultError(DepthIntegrityKind.CROSSED, f"best bid {bid.price:f} is not below best ask {ask.price:f}")
