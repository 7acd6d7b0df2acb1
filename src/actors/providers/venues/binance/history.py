"""Binance's klines, for Spot and for USD-M futures."""

from decimal import Decimal

import msgspec

from actors.kernel.decimals import to_decimal
from actors.kernel.times import MILLISECOND, SECOND, parse_duration
from actors.market.grid import Slot
from actors.market.tally import average_price
from actors.model.payloads import Bar
from actors.providers.network.bar_history import SETTLED_AFTER, Pieces, last_bars, longest_piece, reading_answer
from actors.providers.network.candles import to_bar
from actors.providers.network.dialect import BarRequest

_PAGE = 1000
_NAMES = ("1s", "1m", "3m", "5m", "15m", "30m", "1h", "2h", "4h", "6h", "8h", "12h", "1d")
_INTERVALS = {parse_duration(name): name for name in _NAMES}


class _Kline(msgspec.Struct, array_like=True):
    start: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal
    last_millisecond: int
    notional: Decimal
    trade_count: int


async def binance_history(request: BarRequest, *, futures: bool = False) -> list[Bar]:
    """For any length that is a multiple of one of Binance's."""
    path, weight = ("/fapi/v1/klines", 5) if futures else ("/api/v3/klines", 2)
    lengths = [length for length in _INTERVALS if length > SECOND or not futures]

    async def fetch(slots: list[Slot]) -> Pieces:
        length = longest_piece("Binance", lengths, slots, request.grid)
        start, end = slots[0].start, slots[-1].end
        klines: list[Bar] = []
        while start <= end:  # The kline that starts at `end` is asked for too: it proves the one before it closed.
            query: dict[str, str | int] = {"symbol": request.raw_symbol, "interval": _INTERVALS[length], "limit": _PAGE}
            query |= {"startTime": start // MILLISECOND, "endTime": end // MILLISECOND}
            page = _decode((await request.rest.get(path, query, weight=weight)).text, length)
            klines += page
            if len(page) < _PAGE or page[-1].end <= start:
                break
            start = page[-1].end
        return Pieces(klines, max([request.now - SETTLED_AFTER, *(kline.start for kline in klines[-1:])]))

    return await last_bars(request, fetch)


def _decode(text: str, length: int) -> list[Bar]:
    with reading_answer("Binance"):
        return [_bar(kline, length) for kline in msgspec.json.decode(text, type=list[_Kline])]


def _bar(kline: _Kline, length: int) -> Bar:
    vwap = average_price(to_decimal(kline.notional), to_decimal(kline.volume))
    return to_bar(kline, kline.start * MILLISECOND, length, closed=True, vwap=vwap, trades=kline.trade_count)
