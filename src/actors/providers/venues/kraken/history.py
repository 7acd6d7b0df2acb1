"""Kraken's past candles. It gives the last 720 of each length, and nothing older."""

from decimal import Decimal

import msgspec

from actors.kernel.errors import OutageError, brief
from actors.kernel.times import MINUTE, SECOND
from actors.market.grid import Slot
from actors.model.payloads import Bar, bar_size_name
from actors.providers.network.bar_history import Pieces, last_bars, longest_piece, reading_answer
from actors.providers.network.candles import to_bar
from actors.providers.network.dialect import BarRequest
from actors.providers.venues.kraken.names import OLD_NAMES

_KEPT = 720
_LENGTHS = [minutes * MINUTE for minutes in (1, 5, 15, 30, 60, 240, 1440)]


class _Candle(msgspec.Struct, array_like=True):
    start: int
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    vwap: Decimal
    volume: Decimal
    trades: int


class _Answer(msgspec.Struct):
    error: list[str] = []
    result: dict[str, list[_Candle] | int] = {}  # The candles under a third name for the pair, and `last`.


async def kraken_history(request: BarRequest) -> list[Bar]:
    """For any whole number of minutes. A notice says when Kraken keeps too few."""
    pair = "".join(OLD_NAMES.get(name, name) for name in request.raw_symbol.split("/"))
    fetched: dict[int, list[Bar]] = {}  # By length.

    async def fetch(slots: list[Slot]) -> Pieces:
        length = longest_piece("Kraken", _LENGTHS, slots[-_KEPT:], request.grid)
        if length not in fetched:
            answer = await request.rest.get("/0/public/OHLC", {"pair": pair, "interval": length // MINUTE})
            fetched[length] = _decode(answer.text, length)
        if not (candles := fetched[length]):
            return Pieces([], request.now)
        first = candles[0].start
        if len(candles) >= _KEPT:  # A bar that began before the oldest candle would lack its start.
            first = next((slot.start for slot in slots if slot.start >= first), slots[-1].end)
        return Pieces([candle for candle in candles if candle.start >= first], candles[-1].start)  # The last is open.

    bars = await last_bars(request, fetch)
    if len(bars) < request.count and (full := [length for length, candles in fetched.items() if len(candles) >= _KEPT]):
        kept = f"Kraken keeps only its last {_KEPT} candles of {bar_size_name(full[0])}"
        request.notice(f"{request.symbol} has {len(bars)} of the {request.count} bars asked for: {kept}")
    return bars


def _decode(text: str, length: int) -> list[Bar]:
    with reading_answer("Kraken"):
        answer = msgspec.json.decode(text, type=_Answer)
        if errors := [error for error in answer.error if not error.startswith("W")]:  # The others are warnings.
            raise OutageError(f"Kraken refused a request for bars: {brief(', '.join(errors), 160)}")
        rows = [row for value in answer.result.values() if isinstance(value, list) for row in value]
        return [
            to_bar(row, row.start * SECOND, length, closed=True, vwap=row.vwap or None, trades=row.trades)
            for row in sorted(rows, key=lambda row: row.start)
        ]
