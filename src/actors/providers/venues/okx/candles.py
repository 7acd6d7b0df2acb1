"""OKX's candles, which have one shape on the socket and by REST."""

from actors.kernel.decimals import to_decimal
from actors.kernel.times import MILLISECOND, parse_duration
from actors.market.tally import average_price
from actors.model.payloads import Bar
from actors.providers.network.candles import to_bar
from actors.providers.venues.okx import frames

# From six hours up, those without `utc` start on Hong Kong's clock.
_NAMES = ("1s", "1m", "3m", "5m", "15m", "30m", "1H", "2H", "4H", "6Hutc", "12Hutc", "1Dutc")
INTERVALS = {parse_duration(name.removesuffix("utc").lower()): name for name in _NAMES}


def candle_bar(candle: frames.Candle, length: int, *, is_spot: bool) -> Bar:
    base_volume = to_decimal(candle.volume if is_spot else candle.currency_volume)
    vwap = None if candle.quote_volume is None else average_price(to_decimal(candle.quote_volume), base_volume)
    return to_bar(candle, candle.start_ms * MILLISECOND, length, closed=candle.confirm == "1", vwap=vwap)
