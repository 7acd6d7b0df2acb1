"""From the symbols in a vendor's file to ours, and back."""

import re
from collections.abc import Sequence

from actors.kernel.errors import InputError, brief, unknown
from actors.providers.venues.kraken.names import NEW_NAMES

_QUOTES = "USDT USDC FDUSD BUSD TUSD USD EUR GBP JPY TRY BRL AUD CAD CHF DAI BTC XBT ETH BNB"
_PAIR = re.compile(rf"(\w{{2,}}?)[/-]?({_QUOTES.replace(' ', '|')})")
_FALSE_QUOTES = ("TUSD", "BUSD")  # XBTUSD and DOTUSD end in these.


def pair_symbol(raw_symbol: str, provider: str) -> str:
    """`BTCUSDT` as the live providers name it: `BTC-USDT`."""
    if not (match := _PAIR.fullmatch(raw_symbol.upper())):
        return raw_symbol
    base, quote = match.groups()
    if quote in _FALSE_QUOTES and not provider.startswith("binance"):
        base, quote = base + quote[0], "USD"
    return "-".join(NEW_NAMES.get(name, name) if provider == "kraken" else name for name in (base, quote))


def pick_symbol(symbol: str, names: Sequence[str]) -> list[str]:
    """The names that it may stand for: `AAPL` is `AAPL.US`, and `BTC-USDT` is `BTC/USDT`."""

    def bare(name: str) -> str:
        return name.upper().replace("/", "").replace("-", "")

    exact = [name for name in names if name.upper() == symbol.upper()]
    return exact or [name for name in names if bare(symbol) in (bare(name), bare(name.rpartition(".")[0]))]


def only_symbol(symbol: str | None, names: Sequence[str]) -> str:
    if symbol is None:
        raise InputError(f"the file holds several symbols, such as {brief(names[0])} and {brief(names[1])}")
    if len(found := pick_symbol(symbol, names)) != 1:
        raise InputError(unknown("symbol", symbol, found or names))
    return found[0]
