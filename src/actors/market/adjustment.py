"""Takes the jumps at rolls out of a series of bars."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from decimal import Context, Decimal, localcontext
from functools import partial
from itertools import accumulate
from operator import add, mul
from typing import Literal

from msgspec.structs import replace

from actors.instruments import AdjustmentMethod
from actors.kernel.errors import InputError, unknown
from actors.kernel.limits import MAX_DECIMAL_DIGITS
from actors.kernel.times import format_time
from actors.model.payloads import Bar
from actors.model.rolls import AdjustmentFactor

_EXACT = Context(prec=MAX_DECIMAL_DIGITS)
_RATIOS = Context(prec=28)
_SCALED_PRICES = Context(prec=16)
_USE_DIFFERENCES = "ratio adjustment needs prices above zero, so adjust by difference instead"


def factor_between(
    roll_date: int, from_symbol: str, to_symbol: str, old: Decimal | None, new: Decimal | None
) -> AdjustmentFactor:
    """From the two contracts' prices at the roll. There is no ratio unless both are above zero."""
    if old is None or new is None:
        return AdjustmentFactor(roll_date, from_symbol, to_symbol)
    ratio = _RATIOS.divide(new, old) if old > 0 and new > 0 else None
    return AdjustmentFactor(roll_date, from_symbol, to_symbol, ratio, _EXACT.subtract(new, old))


def adjust(
    bars: Iterable[Bar],
    rolls: Sequence[AdjustmentFactor],
    method: AdjustmentMethod | str,
    *,
    anchor: Literal["newest", "oldest"] = "newest",
) -> list[Bar]:
    """Lines up the bars of successive contracts. A bar that starts before a roll's date is the old contract's.

    The contract at the `anchor` keeps its real prices. With the oldest, later rolls never change earlier bars.
    """
    method, rolls = AdjustmentMethod(method), sorted(rolls, key=lambda roll: roll.roll_date)
    if anchor not in ("newest", "oldest"):
        raise InputError(unknown("anchor", anchor, ("newest", "oldest")))
    if method is AdjustmentMethod.BACK_ADJUST and anchor == "oldest":
        raise InputError("BackAdjust is anchored at the newest contract; use Difference to anchor at the oldest")
    if method is AdjustmentMethod.NONE:
        return list(bars)
    by_ratio = method is AdjustmentMethod.RATIO
    moves = (_scalings if by_ratio else _shifts)(rolls, -1 if anchor == "newest" else 0)
    dates, adjusted = [roll.roll_date for roll in rolls], []
    for bar in bars:
        if by_ratio and (lowest := min(bar.low, bar.open, bar.close)) <= 0:
            raise InputError(f"the bar at {format_time(bar.start)} has a price of {lowest:f}; {_USE_DIFFERENCES}")
        move = moves[bisect_right(dates, bar.start)]
        prices = {name: move(getattr(bar, name)) for name in ("open", "high", "low", "close")}
        vwap = None if bar.vwap is None else move(bar.vwap)
        adjusted.append(replace(bar, **prices, vwap=vwap, adjustment=str(method)))
    return adjusted


def _shifts(rolls: Sequence[AdjustmentFactor], anchor: int) -> list[Callable[[Decimal], Decimal]]:
    with localcontext(_EXACT):
        totals = list(accumulate(map(_difference, rolls), add, initial=Decimal(0)))
        return [partial(_EXACT.add, (totals[anchor] - total).normalize()) for total in totals]


def _scalings(rolls: Sequence[AdjustmentFactor], anchor: int) -> list[Callable[[Decimal], Decimal]]:
    with localcontext(_RATIOS):
        totals = list(accumulate(map(_ratio, rolls), mul, initial=Decimal(1)))
        return [partial(_scale, totals[anchor] / total) for total in totals]


def _scale(ratio: Decimal, price: Decimal) -> Decimal:
    return price if ratio == 1 else Decimal(f"{_SCALED_PRICES.multiply(price, ratio).normalize(_EXACT):f}")


def _difference(roll: AdjustmentFactor) -> Decimal:
    if roll.difference is None:
        raise InputError(f"{_named(roll)} cannot be adjusted: there is no price for both contracts before it")
    return roll.difference


def _ratio(roll: AdjustmentFactor) -> Decimal:
    if roll.ratio is None or roll.ratio <= 0:
        _difference(roll)
        raise InputError(f"{_named(roll)} has a price at or below zero; {_USE_DIFFERENCES}")
    return roll.ratio


def _named(roll: AdjustmentFactor) -> str:
    return f"the roll from {roll.from_symbol} to {roll.to_symbol} at {format_time(roll.roll_date)}"
