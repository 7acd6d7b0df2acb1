"""What a backtest came to."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

import attrs
import msgspec
from msgspec.structs import asdict

from actors.backtest.recorder import Recorder
from actors.backtest.rows import EQUITY_COLUMNS, FILL_COLUMNS, ORDER_COLUMNS, PRICE_COLUMNS, flat, tidy
from actors.backtest.valuation import Valuation
from actors.kernel.decimals import plain
from actors.model.money import EXACT, Pnl
from actors.model.orders import OrderState, Side
from actors.orders.results import total_pnl
from actors.orders.rows import Row, fill_row, order_row

_ZERO = Decimal(0)
_DETAIL = re.compile(r":.*")


@attrs.frozen
class Failure:
    """Why a run stopped short. `traceback` has only the bot's own frames."""

    message: str
    traceback: str = ""
    is_bad_input: bool = False

    def __str__(self) -> str:
        return self.message


@attrs.frozen(repr=False, kw_only=True)
class Result:
    """Money is by currency. `fills`, `orders`, `equity` and `prices` are flat rows, for a data frame to take.

    A run of a sweep that failed has an `error`, and the figures up to then.
    """

    params: dict[str, Any]
    events: int = 0
    pnl: dict[str, Pnl] = attrs.Factory(dict)
    max_drawdown: dict[str, Decimal] = attrs.Factory(dict)
    sharpe: dict[str, float | None] = attrs.Factory(dict)
    turnover: dict[str, Decimal] = attrs.Factory(dict)
    cash: dict[str, Decimal] = attrs.Factory(dict)
    positions: dict[str, Decimal] = attrs.Factory(dict)
    refusals: dict[str, int] = attrs.Factory(dict)
    warnings: list[str] = attrs.Factory(list)
    fills: list[Row] = attrs.Factory(list)
    orders: list[Row] = attrs.Factory(list)
    equity: list[Row] = attrs.Factory(list)
    prices: list[Row] = attrs.Factory(list)
    error: Failure | None = None

    def __repr__(self) -> str:
        nets = ", ".join(f"{_text(pnl.net)} {currency}" for currency, pnl in self.pnl.items())
        outcome = f"failed: {self.error}" if self.error else f"{len(self.fills):,} fills, net {nets or 0}"
        return f"<Result{f' of {self.label}' if self.params else ''}: {outcome}>"

    @property
    def label(self) -> str:
        """Its parameters, like `fast=5 slow=20`."""
        return " ".join(f"{name}={value}" for name, value in plain_params(self).items())

    def to_plain(self) -> dict[str, Any]:
        """The line that `actors backtest --json` prints."""
        figures = {name: asdict(pnl) | {"max_drawdown": self.max_drawdown[name]} for name, pnl in self.pnl.items()}
        return {
            "params": plain_params(self),
            "events": self.events,
            "orders": len(self.orders),
            "fills": len(self.fills),
            "positions": _texts(self.positions),
            "pnl": {currency: _texts(each) for currency, each in figures.items()},
            "sharpe": self.sharpe,
            "turnover": _texts(self.turnover),
            "refusals": self.refusals,
            "warnings": self.warnings,
            "error": self.error and self.error.message,
        }


def plain_params(result: Result) -> dict[str, Any]:
    return {name: msgspec.to_builtins(value, enc_hook=str) for name, value in result.params.items()}


def result_of(
    recorder: Recorder, params: dict[str, Any], cash: Mapping[str, Decimal], warnings: list[str], error: Failure | None
) -> Result:
    valuation, by_place = recorder.valuation, {(each.provider, each.symbol): each for each in recorder.positions}
    pnl = total_pnl(recorder.positions) or dict.fromkeys(recorder.currencies() or cash, Pnl())
    curves = {currency: valuation.curve(currency) for currency in pnl}
    held, turnover = defaultdict[tuple[str, str], Decimal](Decimal), dict.fromkeys(pnl, _ZERO)
    fills = []
    for fill in recorder.fills:
        position, report = by_place[place := (fill.provider, fill.symbol)], fill.report
        held[place] = (EXACT.add if report.side is Side.BUY else EXACT.subtract)(held[place], report.last_quantity)
        value = EXACT.multiply(report.last_quantity, (report.last_price or _ZERO).copy_abs())
        turnover[position.currency] = EXACT.fma(value, position.multiplier, turnover[position.currency])
        fills.append(fill_row(fill, position.currency) | {"position": held[place]})
    positions = defaultdict[str, Decimal](Decimal)
    for (_, symbol), position in by_place.items():
        positions[symbol] = EXACT.add(positions[symbol], position.quantity)
    orders = list(recorder.orders.values())
    rejections = Counter(
        f"rejected: {_DETAIL.sub('', order.reject_reason or 'no reason')}"
        for order in orders
        if order.state is OrderState.REJECTED
    )
    currencies = {place: position.currency for place, position in by_place.items()}
    return Result(
        params=params,
        events=recorder.runtime.metrics.updates_total.total(),
        pnl=pnl,
        max_drawdown={currency: tidy(curve.max_drawdown) for currency, curve in curves.items()},
        sharpe={currency: curve.sharpe(valuation.span, cash.get(currency)) for currency, curve in curves.items()},
        turnover={currency: tidy(value) for currency, value in turnover.items()},
        cash=dict(cash),
        positions={symbol: size for symbol, size in positions.items() if size},
        refusals=dict((recorder.refusals + rejections).most_common()),
        warnings=warnings,
        fills=flat(FILL_COLUMNS, fills),
        orders=flat(ORDER_COLUMNS, (order_row(each, currencies.get((each.provider, each.symbol))) for each in orders)),
        equity=flat(EQUITY_COLUMNS, _equity(valuation, list(pnl), cash)),
        prices=flat(PRICE_COLUMNS, _prices(valuation)),
        error=error,
    )


def _equity(valuation: Valuation, currencies: list[str], cash: Mapping[str, Decimal]) -> Iterator[Row]:
    for currency in currencies:
        for point in valuation.points(currency):
            time, net, peak = point.time, point.net, point.peak
            equity, drawdown = EXACT.add(cash.get(currency, _ZERO), net), EXACT.subtract(peak, net)
            yield {"time": time, "currency": currency, "net": net, "equity": equity, "drawdown": drawdown}


def _prices(valuation: Valuation) -> Iterator[Row]:
    for sample in valuation.samples:
        for (provider, symbol), price in sample.prices.items():
            yield {"time": sample.time, "provider": provider, "symbol": symbol, "price": price}


def _text(number: Decimal) -> str:
    return plain(tidy(number))


def _texts(numbers: Mapping[str, Decimal]) -> dict[str, str]:
    return {name: _text(number) for name, number in numbers.items()}
