"""What a symbol is paid in."""

import re

from actors.instruments import SymbolDefinition
from actors.orders.positions import DEFAULT_CURRENCY

_PAIR = re.compile(r"([A-Z0-9]+)[-/]([A-Z][A-Z0-9]{2,5})(?:-.+)?")  # Not BRK-B, which is a class of shares.
_CONTRACT = re.compile(r"[A-Z0-9]+-[A-Z0-9_]+-(?:SWAP|\d{6}(?:-.+)?)")


def is_in_contracts(symbol: str) -> bool:
    """Whether it is named as OKX names its derivatives, whose value cannot be told without a definition."""
    return bool(_CONTRACT.fullmatch(symbol))


def is_plain_pair(symbol: str) -> bool:
    """Whether its name says all that its profit depends on: what one unit is, and what it is paid in."""
    return (pair := _PAIR.fullmatch(symbol)) is not None and pair.end(2) == len(symbol) and pair[2] != "PERP"


def currencies_of(symbol: str, definition: SymbolDefinition | None) -> tuple[str, str]:
    """The asset that is bought, and the currency that it settles in: as defined, else as its name says, else USD."""
    pair = _PAIR.fullmatch(symbol)
    asset, currency = pair.groups() if pair else (symbol, DEFAULT_CURRENCY)
    if definition is None:
        return asset, currency
    info = definition.info
    if definition.is_pair and info.base_currency:
        asset = info.base_currency
    return asset, info.settlement_currency or info.quote_currency or currency
