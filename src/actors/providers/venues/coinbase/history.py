"""Coinbase's past candles. A time without trades has none."""

from urllib.parse import quote

import msgspec

from actors.kernel.times import DAY, HOUR, MINUTE, SECOND
from actors.model.payloads import Bar
from actors.providers.network.bar_history import paged_history
from actors.providers.network.candles import to_bar
from actors.providers.network.dialect import BarRequest
from actors.providers.venues.coinbase.frames import PastCandle

_PAGE = 300  # A range of 350 candles or more is refused.
_GRANULARITIES = {
    MINUTE: "ONE_MINUTE",
    5 * MINUTE: "FIVE_MINUTE",
    15 * MINUTE: "FIFTEEN_MINUTE",
    30 * MINUTE: "THIRTY_MINUTE",
    HOUR: "ONE_HOUR",
    2 * HOUR: "TWO_HOUR",
    6 * HOUR: "SIX_HOUR",
    DAY: "ONE_DAY",
}


class _Candles(msgspec.Struct):
    candles: list[PastCandle]


async def coinbase_history(request: BarRequest) -> list[Bar]:
    """For any whole number of minutes."""
    path = f"/api/v3/brokerage/market/products/{quote(request.raw_symbol, safe='')}/candles"

    async def fetch(length: int, start: int, end: int) -> list[Bar]:
        answer = await request.rest.get(
            path, {"granularity": _GRANULARITIES[length], "start": start // SECOND, "end": end // SECOND - 1}
        )
        candles = msgspec.json.decode(answer.text, type=_Candles, strict=False).candles
        return [to_bar(candle, int(candle.start) * SECOND, length, closed=True) for candle in candles]

    return await paged_history(request, "Coinbase", _GRANULARITIES, _PAGE, fetch, limits_range=True)
