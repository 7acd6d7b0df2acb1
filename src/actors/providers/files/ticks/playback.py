"""A vendor's file of trades, quotes or books as a playback of a replay."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

from actors.kernel.errors import InputError, brief
from actors.kernel.files import naming
from actors.kernel.times import SECOND
from actors.model.books import BookSnapshot, BookUpdate, DepthIntegrity, DepthIntegrityKind
from actors.model.events import EventType
from actors.model.fields import check_symbol
from actors.model.levels import Levels, LevelText
from actors.model.payloads import Integrity, IntegrityKind, Trade
from actors.model.updates import Numbering, Update
from actors.providers.base import Traits
from actors.providers.feed import Feed
from actors.providers.files.dates import StampReader, count_column
from actors.providers.files.numbers import find_marks
from actors.providers.files.options import Warn
from actors.providers.files.rows import Rows, read_rows, until_damage
from actors.providers.files.skipped import Skipped, counted_skips
from actors.providers.files.symbols import pair_symbol, pick_symbol
from actors.providers.files.ticks import payloads
from actors.providers.files.vendor_file import VendorFile

_TRADE, _QUOTE, _BOOK = EventType.TRADE, EventType.BBO_QUOTE, EventType.BOOK_UPDATE
_CONTENTS: dict[str, tuple[EventType, Any]] = {
    "trades": (_TRADE, payloads.trades),
    "aggTrades": (_TRADE, payloads.trades),
    "quotes": (_QUOTE, payloads.quotes),
    "book changes": (_BOOK, payloads.changes),
    "book snapshots": (EventType.BOOK_SNAPSHOT, payloads.snapshots),
}
# Tardis's names for the exchanges whose live providers have others.
_PROVIDERS = {"binance-futures": "binance-usdm", "bybit": "bybit-linear", "bybit-spot": "bybit"}
_PROVIDERS |= dict.fromkeys(("okex", "okex-swap", "okex-futures", "okex-options"), "okx")
_WITH_PAIRS = ("binance", "binance-usdm", "bybit", "bybit-linear", "kraken")
_FIGURES = ("price", "quantity", "bid_price", "ask_price", "bid_size", "bids[0].price", "bids[0].amount")
_DISORDER = 5 * SECOND  # Venues' stamps do go back by a little.

_Tick = tuple[str, int, int, Any]  # The symbol, the receive time, the venue's time and the payload.


class TickPlayback:
    """Time is each row's receive time where the file has one, and never runs backwards.

    `symbol` names the rows of a file that has no column of symbols, and picks from one that has.
    """

    bar_length = None

    def __init__(self, file: VendorFile, symbol: str | None, warn: Warn) -> None:
        self.path, self.size, self.bytes_read = file.path, file.file.size, 0
        self.content, self._layout, self._warn = file.layout.content, file.layout, warn
        self._kind, self._payloads = _CONTENTS[self.content]
        headings = {heading.lower(): index for index, heading in enumerate(file.headings)}
        levels = payloads.level_columns(sum(name.startswith("bids[") for name in headings) // 2)
        if lacking := [name for name in levels if name not in headings]:
            raise InputError(f"the header lacks the column {lacking[0]}")
        self._source = partial(read_rows, file, file.roles | {name: headings[name] for name in levels})
        first = next((rows for rows in self._source() if rows.lines), None)
        if first is None:
            raise InputError("there are no rows below the header")
        exchange = first.cells["exchange"][0].strip() if "exchange" in first.cells else ""
        self.provider = file.layout.provider or _PROVIDERS.get(exchange, exchange) or "file"
        self._stamps = StampReader(file.options.date_order or "ymd")
        figures = list(chain.from_iterable(first.cells.get(name, ()) for name in _FIGURES))
        usual = "," if file.separator == ";" and "." not in "".join(figures) else "."
        self._mark = file.options.decimal_mark or find_marks([(figures, [])], file.separator, usual, warn).prices
        self._names = self._find_names(symbol) if "symbol" in file.roles else {"": symbol or ""}
        self.symbols = list(dict.fromkeys(self._names.values()))
        self._is_numbered = self._kind is _TRADE and "symbol" not in file.roles
        numbering = {_TRADE: Numbering.CONTIGUOUS} if self._is_numbered else {}
        self.traits = Traits(types=frozenset({self._kind}), numbering=numbering)
        self.start = next((time for time in self._times(first, "received") if time is not None), None)

    def __str__(self) -> str:
        return f"{self._layout.name}, times in UTC"

    def prepare(self, feed: Feed) -> None:
        pass

    def resolve(self, name: str, now: int) -> Sequence[str]:
        return pick_symbol(name, self.symbols)

    def batches(self, feed: Feed) -> Iterator[list[Update]]:
        ticks, kind = self._ticks(counted_skips(self.path, feed, self._warn)), self._kind
        with naming(self.path):
            if kind is _BOOK:
                yield from _book_messages(ticks)
            elif self._is_numbered:
                yield from _numbered_trades(ticks)
            else:
                for block in ticks:
                    yield [Update(kind, symbol, payload, at) for symbol, at, _, payload in block if payload is not None]

    def _find_names(self, wanted: str | None) -> dict[str, str]:
        """Our symbol for each of the file's. A few rows of a symbol that is none are odd rows."""
        raw: dict[str, None] = {}
        for rows in until_damage(self._source):
            raw |= dict.fromkeys(rows.cells["symbol"])
        name = partial(pair_symbol, provider=self.provider) if self.provider in _WITH_PAIRS else str
        names = {text: name(text.strip()) for text in raw if _is_symbol(text.strip())}
        self._all_names = frozenset(names)
        picked = pick_symbol(wanted, list(dict.fromkeys(names.values()))) if wanted else []
        return {text: wanted for text, symbol in names.items() if wanted and [symbol] == picked} or names

    def _times(self, rows: Rows, role: str) -> Sequence[int | None]:
        cells = rows.cells.get(role, rows.cells["date"])
        if (counts := count_column(cells)) is not None:
            return counts
        walls, zones = self._stamps.read(cells)
        return [
            wall if zone is None or not zone.utcoffset(None) else None for wall, zone in zip(walls, zones, strict=True)
        ]

    def _ticks(self, skipped: Skipped) -> Iterator[list[_Tick]]:
        """A skipped row gives a tick with no payload, since it may have changed a book."""
        now, good, names, is_in_order = self.start or 0, 0, self._names, True
        for rows in self._source():
            self.bytes_read, ticks = rows.position, list[_Tick]()
            times = self._times(rows, "date")
            received = self._times(rows, "received") if "received" in rows.cells else times
            raw_symbols = rows.cells.get("symbol") or [""] * len(rows.lines)
            made = self._payloads(rows.cells, times, self._mark)
            made = map(_with_number, made) if self._is_numbered else made
            odd = sorted(rows.odd, reverse=True)
            for line, raw, at, time, payload in zip(rows.lines, raw_symbols, received, times, made, strict=True):
                while odd and odd[-1][0] < line:
                    skipped.odd(*odd.pop())
                    ticks += [(symbol, now, now, None) for symbol in self.symbols]
                if (symbol := names.get(raw)) is None:
                    if raw not in self._all_names:
                        skipped.odd(line, f"{brief(raw)} is not a symbol")
                elif at is None or time is None or type(payload) is InputError:
                    skipped.odd(line, "its time is not a count since 1970" if None in (at, time) else str(payload))
                    ticks.append((symbol, now, now, None))
                else:
                    if at < now - _DISORDER and is_in_order:
                        is_in_order = False
                        self._warn(f"{self.path}: line {line}: time goes backwards; sort the rows, oldest first")
                    now, good = at if at > now else now, good + 1
                    ticks.append((symbol, now, time, payload))
            for line, reason in reversed(odd):
                skipped.odd(line, reason)
                ticks += [(symbol, now, now, None) for symbol in self.symbols]
            yield ticks
            skipped.check(good, final=False)
        skipped.check(good, final=True)


def _is_symbol(text: str) -> bool:
    try:
        check_symbol(text)
    except InputError:
        return False
    return True


def _with_number(trade: Trade | InputError) -> Trade | InputError:
    if isinstance(trade, Trade) and not (trade.trade_id and trade.trade_id.isdecimal() and len(trade.trade_id) < 19):
        return InputError(f"the trade id {brief(trade.trade_id)} is not a whole number")
    return trade


def _numbered_trades(blocks: Iterator[list[_Tick]]) -> Iterator[list[Update]]:
    """Nothing can fill a gap in a file, so it is told at once, and the trades behind it are not held."""
    last = None
    for ticks in blocks:
        updates = []
        for symbol, at, _, trade in ticks:
            if trade is None:
                continue
            seq = int(trade.trade_id)
            first = seq if last is None or seq <= last else last + 1
            if first < seq:
                missing = f"trade {first} is" if first == seq - 1 else f"trades {first} to {seq - 1} are"
                gap = Integrity(
                    IntegrityKind.SEQUENCE_GAP, _TRADE, f"{missing} not in the file", first, seq - 1, seq - first, at
                )
                updates.append(Update(EventType.INTEGRITY, symbol, gap, at))
            last = max(seq, last or 0)
            updates.append(Update(_TRADE, symbol, trade, at, seq, first))
        yield updates


def _book_messages(blocks: Iterator[list[_Tick]]) -> Iterator[list[Update]]:
    """Rows with one receive time are one message. Further snapshot rows add to a snapshot, unless they repeat it.

    Changes before a symbol's first snapshot mean nothing, and the runtime leaves them unused.
    """
    key: tuple[str, int, bool] | None = None
    bids, asks, at, time = list[LevelText](), list[LevelText](), 0, 0
    in_snapshot: dict[str, set[str]] = {}  # The prices of each symbol whose last rows were of a snapshot.

    def message() -> list[Update]:
        if key is None:
            return []
        earlier, is_new = in_snapshot.pop(key[0], None), False
        if key[2]:
            prices = {price for price, _ in (*bids, *asks)}
            is_new = earlier is None or not earlier.isdisjoint(prices)
            in_snapshot[key[0]] = prices if earlier is None or is_new else earlier | prices
        kind, payload = (EventType.BOOK_SNAPSHOT, BookSnapshot) if is_new else (_BOOK, BookUpdate)
        return [Update(kind, key[0], payload(Levels(bids), Levels(asks), None, time), at)]

    for ticks in blocks:
        updates: list[Update] = []
        for symbol, received, venue_time, change in ticks:
            if (own := change and (symbol, received, change[0])) != key or own is None:
                updates += message()
                key, bids, asks = own, [], []
            if change is None:
                lost = DepthIntegrity(DepthIntegrityKind.GAP, "a row of the book could not be read")
                updates.append(Update(EventType.DEPTH_INTEGRITY, symbol, lost, received))
            else:
                (bids if change[1] else asks).append(change[2])
                at, time = received, venue_time
        yield updates
    yield message()
