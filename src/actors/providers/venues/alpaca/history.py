"""Alpaca's paged stock bars."""

from zoneinfo import ZoneInfo

import msgspec

from actors.kernel.errors import OutageError
from actors.kernel.times import DAY, HOUR, MINUTE, SECOND, format_time, parse_time, to_datetime
from actors.market.grid import BarGrid, Slot
from actors.model.payloads import Bar
from actors.providers.network.bar_history import MAX_PIECES, Pieces, last_bars, longest_piece, reading_answer
from actors.providers.network.candles import to_bar
from actors.providers.network.dialect import BarRequest
from actors.providers.network.transport.rest import RestClient
from actors.providers.venues.alpaca.frames import Candle

_TIMEFRAMES = {MINUTE: "1Min", 5 * MINUTE: "5Min", 15 * MINUTE: "15Min", 30 * MINUTE: "30Min", HOUR: "1Hour"}
_PAGE = 10_000
_MAX_PAGES = 1_000
_PUBLISHED_AFTER = 15 * SECOND
_SIP_EMBARGO = 15 * MINUTE + _PUBLISHED_AFTER  # Without a paid plan, asking for anything later is refused.


class _Page(msgspec.Struct):
    bars: dict[str, list[Candle]] | None
    next_page_token: str | None = None


async def alpaca_history(request: BarRequest, *, data_feed: str = "iex", adjustment: str = "raw") -> list[Bar]:
    """For any whole number of minutes. Raw prices match the live ones."""
    if delayed := data_feed == "delayed_sip":
        request = msgspec.structs.replace(request, now=request.now - _SIP_EMBARGO)
    grid, days = request.grid, BarGrid(DAY, request.grid.schedule)

    async def fetch(slots: list[Slot]) -> Pieces:
        length = DAY if grid.is_daily else longest_piece("Alpaca", _TIMEFRAMES, slots, grid)
        query: dict[str, str | int] = {
            "symbols": request.raw_symbol,
            "timeframe": _TIMEFRAMES.get(length, "1Day"),
            "start": format_time(slots[0].start - (DAY if grid.is_daily else 0)),  # Days are stamped before the open.
            "end": format_time(slots[-1].end - SECOND),
            "limit": _PAGE,
            "adjustment": adjustment,
            "feed": "sip" if delayed else data_feed,
        }
        rows = await _all_pages(request.rest, request.raw_symbol, query)
        with reading_answer("Alpaca"):
            bars = [_bar(row, slot, adjustment) for row in rows if (slot := _slot(row, length, days))]
        # Longer bars are summed from minutes on request, so only a minute is known to be whole once it is there.
        published = [bar.end for bar in bars[-1:] if length == MINUTE]
        return Pieces(bars, max([request.now - _PUBLISHED_AFTER, *published]))

    return await last_bars(request, fetch)


async def _all_pages(rest: RestClient, raw_symbol: str, query: dict[str, str | int]) -> list[Candle]:
    """A page may be short, or empty, and still not be the last."""
    rows: list[Candle] = []
    tokens: list[str] = []
    while len(tokens) < _MAX_PAGES and len(rows) <= 4 * MAX_PIECES:
        answer = await rest.get("/v2/stocks/bars", query | {"page_token": tokens[-1]} if tokens else query)
        with reading_answer("Alpaca"):
            page = msgspec.json.decode(answer.text, type=_Page)
        rows += (page.bars or {}).get(raw_symbol, ())
        if not page.next_page_token:
            return rows
        if page.next_page_token in tokens:
            break
        tokens.append(page.next_page_token)
    raise OutageError(f"Alpaca's pages of {raw_symbol} bars do not come to an end")


def _slot(row: Candle, length: int, days: BarGrid) -> Slot | None:
    start = parse_time(row.time)
    if length == DAY:
        return days.slot_of_day(to_datetime(start).astimezone(ZoneInfo("America/New_York")).date())
    return Slot(start, start + length)


def _bar(row: Candle, slot: Slot, adjustment: str) -> Bar:
    bar = to_bar(row, slot.start, slot.end - slot.start, closed=True, vwap=row.vwap, trades=row.trade_count)
    return msgspec.structs.replace(bar, adjustment=adjustment)
