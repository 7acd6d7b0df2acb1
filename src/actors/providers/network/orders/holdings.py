"""Adds up the rows in which a venue lists what an account holds. Assets and positions of zero are left out."""

from collections.abc import Iterable
from decimal import Decimal

from actors.model.money import EXACT, Balance


def total_balances(rows: Iterable[tuple[str, Decimal, Decimal]]) -> dict[str, Balance]:
    """Each row is an asset, what is free of it, and what is locked."""
    balances: dict[str, Balance] = {}
    for asset, free, locked in rows:
        if free or locked:
            before = balances.get(asset, Balance(Decimal(0)))
            balances[asset] = Balance(EXACT.add(before.free, free), EXACT.add(before.locked, locked))
    return balances


def net_positions(rows: Iterable[tuple[str, Decimal, bool]]) -> dict[str, Decimal]:
    """Each row is a symbol, a size, and whether to subtract that size, as for a short that is listed without a sign."""
    sizes: dict[str, Decimal] = {}
    for symbol, size, is_short in rows:
        sizes[symbol] = (EXACT.subtract if is_short else EXACT.add)(sizes.get(symbol, 0), size)
    return {symbol: size for symbol, size in sizes.items() if size}
