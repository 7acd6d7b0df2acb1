"""A consumer's own limits on its orders."""

from collections.abc import Mapping
from decimal import Decimal

import attrs

from actors.instruments.spelling import spelling_key
from actors.kernel.decimals import DecimalLike, to_decimal
from actors.kernel.errors import InputError

_Cap = Decimal | Mapping[str, Decimal] | None


def _cap(value: DecimalLike | Mapping[str, DecimalLike] | None) -> _Cap:
    if isinstance(value, Mapping):
        return {str(symbol): _amount(amount) for symbol, amount in value.items()}
    return None if value is None else _amount(value)


def _loss_cap(value: DecimalLike | Mapping[str, DecimalLike] | None) -> _Cap:
    cap = _cap(value)
    return {currency.strip().upper(): amount for currency, amount in cap.items()} if isinstance(cap, Mapping) else cap


def _amount(value: DecimalLike) -> Decimal:
    if (amount := to_decimal(value, "cap")) < 0:
        raise InputError(f"a cap must not be negative, but is {amount}")
    return amount


@attrs.frozen(kw_only=True)
class Caps:
    """A consumer's own limits: one number for every symbol, or a table by symbol.

    `order_value` is price times quantity times the contract's multiplier. `position` holds long and short at each
    venue, and counts open orders as if they had filled.

    `loss` is one number for each settlement currency, or a table by currency. Once the day's net loss is past it,
    resting orders that add risk are cancelled, and only those that reduce a position pass until the next day.
    """

    order_value: _Cap = attrs.field(default=None, converter=_cap)
    position: _Cap = attrs.field(default=None, converter=_cap)
    loss: _Cap = attrs.field(default=None, converter=_loss_cap)


def cap_for(cap: _Cap, *names: str) -> Decimal | None:
    """The tightest that applies under any spelling of these names."""
    if isinstance(cap, Mapping):
        wanted = set(map(spelling_key, names))
        return min((amount for symbol, amount in cap.items() if spelling_key(symbol) in wanted), default=None)
    return cap
