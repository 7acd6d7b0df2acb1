"""The names of symbols, venues and providers, and when two of them are the same."""

import re
import sys
from collections.abc import Iterable, Sequence
from functools import lru_cache

from actors.kernel.choices import fold_name
from actors.kernel.errors import InputError, brief, unknown
from actors.sessions.markets import canonical_venue

# The widths of the stores' columns.
MAX_NAME_LENGTH = 50
MAX_ID_LENGTH = 100
_MAX_CANDIDATES_SHOWN = 10
_MAX_NAMES_COMPARED = 50

_NAME = re.compile(r"(?! )[^\x00-\x1f\x7f\ud800-\udfff]+(?<! )")
_TICKER_ID = re.compile(r"0[xX][0-9a-fA-F]{11,16}|[0-9]{13,20}")
_CRYPTO_CODES = {"BINC": "BINANCE", "COIN": "COINBASE"}  # Used in place of the MICs that they lack.

# Each of these lists pairs under rules of its own, so one's tick size says nothing about another's.
_PAIR_VENUES = (
    "alpaca binance bingx bitfinex bitflyer bitget bithumb bitmart bitmex bitso bitstamp bitvavo bullish bybit "
    "coinbase cryptocom databento deribit dydx gate gemini htx huobi hyperliquid ibkr interactivebrokers kraken "
    "kucoin mexc oanda okx phemex poloniex robinhood upbit whitebit"
)
_MARKETS = "us tr io pro intx spot margin futures perp swap linear inverse usdm coinm exchange advanced testnet"
_PAIR_VENUE = rf"({'|'.join(_PAIR_VENUES.split())})({'|'.join(_MARKETS.split())}|[-_. ].*)?"


def check_name(what: str, name: str) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(f"{what} {brief(name)} must be text with no control characters or spaces around it")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"{what} {brief(name)} is longer than {MAX_NAME_LENGTH} characters")


def venue_name(name: str) -> str:
    """A venue as ids spell it: in capitals, and without a dot, which would make `SYMBOL.VENUE` ambiguous."""
    check_name("venue", name := name.strip().upper())
    if "." in name:
        raise InputError(f"venue {name!r} must not contain a dot; a dataset such as GLBX.MDP3 goes in venue_config")
    return sys.intern(name)


@lru_cache(maxsize=1024)
def venue_key(name: str) -> str:
    """Equal for the provider `binance-usdm` and the venue `BINANCE_USDM`, and for `NYSE` and `XNYS`."""
    venue = canonical_venue(name)
    return fold_name(_CRYPTO_CODES.get(venue, venue)).replace(".", "")


@lru_cache(maxsize=1024)
def is_known_pair_venue(name: str) -> bool:
    """Whether `name` is an exchange or broker known by name, or one of its markets, such as `binance-usdm`."""
    return any(re.fullmatch(_PAIR_VENUE, each, re.IGNORECASE) for each in (name, venue_key(name)))


def split_id(id: str) -> tuple[str, str]:
    """The raw symbol and venue of an id. The last dot divides them, so `BRK.B.NYSE` is `BRK.B` on NYSE."""
    raw_symbol, _, venue = id.strip().rpartition(".")
    if not raw_symbol or not venue:
        raise InputError(f"id {brief(id)} must be SYMBOL.VENUE, like AAPL.NYSE")
    return raw_symbol, venue


def ticker_id_in(name: str) -> int | None:
    """The MITCH ticker id that a name spells, in hexadecimal or as a number too large for a publisher's own."""
    if not _TICKER_ID.fullmatch(name):
        return None
    from actors.instruments.mitch import parse_ticker_id

    try:
        return parse_ticker_id(name)
    except InputError:
        return None


def ambiguous(name: str, candidates: Sequence[str]) -> InputError:
    shown = ", ".join(candidates[:_MAX_CANDIDATES_SHOWN])
    more = f" and {extra} more" if (extra := len(candidates) - _MAX_CANDIDATES_SHOWN) > 0 else ""
    return InputError(f"{brief(name)} is ambiguous; it could be {shown}{more}")


def unknown_symbol(name: str, known: Iterable[str]) -> InputError:
    names = list(dict.fromkeys(known))
    if len(names) > _MAX_NAMES_COMPARED:  # The careful comparison would take seconds over a whole exchange.
        from rapidfuzz import fuzz, process

        near = process.extract(name[:100], names, scorer=fuzz.ratio, processor=str.casefold, limit=_MAX_NAMES_COMPARED)
        names = [match for match, _, _ in near]
    return InputError(unknown("symbol", name, names))
