"""Rounding to a tick or a lot, in a direction that the caller must state."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

from actors.kernel.choices import Choice
from actors.kernel.decimals import DecimalLike, to_decimal
from actors.kernel.errors import InputError
from actors.model.orders import EXACT


class Rounding(Choice):
    """`DOWN` is towards minus infinity, also for a negative price. `NEAREST` settles a tie on the even multiple."""

    DOWN = "down"
    UP = "up"
    NEAREST = "nearest"


_MODES = {Rounding.DOWN: ROUND_FLOOR, Rounding.UP: ROUND_CEILING, Rounding.NEAREST: ROUND_HALF_EVEN}


def round_to_step(value: DecimalLike, step: DecimalLike | None, direction: Rounding | str) -> Decimal:
    """The multiple of `step` next to `value` in that direction. With no step, the value itself."""
    number, mode = to_decimal(value), _MODES[Rounding(direction)]
    if step is None:
        return number
    if (size := to_decimal(step, "step")) <= 0:
        raise InputError(f"step must be above zero, not {size}")
    return EXACT.multiply(int(EXACT.divide(number, size).to_integral_value(mode)), size)
