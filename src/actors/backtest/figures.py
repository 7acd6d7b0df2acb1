"""A result's figures in words, for the terminal and the report alike."""

from collections.abc import Sequence
from decimal import Decimal

from actors.backtest.equity import MIN_SHARPE_DAYS
from actors.backtest.results import Result, plain_params
from actors.kernel.decimals import plain
from actors.model.money import EXACT

SWEEP_FIGURES = ("Net profit", "Fees", "Max drawdown", "Sharpe ratio", "Turnover")


def money(amount: Decimal) -> str:
    """To the cent, or to four digits where that is finer, as for a coin."""
    places = min(max(2, 3 - amount.adjusted()), 8) if 0 < abs(amount) < 1 else 2
    return f"{amount or 0:,.{places}f}"


def figures(result: Result, currency: str) -> dict[str, str]:
    pnl, sharpe = result.pnl[currency], result.sharpe[currency]
    shown = {"Net profit": money(pnl.net)}
    if cash := result.cash.get(currency):
        shown["Return on cash"] = f"{pnl.net / cash:.2%}"
    shown |= {"Realized": money(pnl.realized), "Unrealized": money(pnl.unrealized), "Fees": money(pnl.fees)}
    if pnl.funding:
        shown["Funding"] = money(pnl.funding)
    return shown | {
        "Max drawdown": money(result.max_drawdown[currency]),
        "Sharpe ratio": "-" if sharpe is None else f"{sharpe:.2f}",
        "Turnover": money(result.turnover[currency]),
    }


def notes(result: Result) -> list[str]:
    """What goes under the figures."""
    lines = [f"{result.events:,} events, {len(result.orders):,} orders, {len(result.fills):,} fills"]
    if result.positions:
        held = (f"{plain(size.normalize(EXACT.context))} {symbol}" for symbol, size in result.positions.items())
        lines.append(f"Held at the end: {', '.join(held)}")
    if result.refusals:
        lines.append(f"Refusals: {', '.join(f'{count:,} {reason}' for reason, count in result.refusals.items())}")
    if result.fills and not any(each is not None for each in result.sharpe.values()):
        lines.append(f"A Sharpe ratio needs {MIN_SHARPE_DAYS} days of data.")
    return lines


def sweep_table(results: Sequence[Result]) -> tuple[list[str], list[list[str]]]:
    """The headings, and a row for each run. Figures in several currencies share a cell."""
    names = list(dict.fromkeys(name for result in results for name in result.params))
    currencies = list(dict.fromkeys(currency for result in results for currency in result.pnl))
    rows = []
    for number, result in enumerate(results, 1):
        params, shown = plain_params(result), {currency: figures(result, currency) for currency in result.pnl}
        cells = [
            ", ".join(each[name] + f" {currency}" * (len(currencies) > 1) for currency, each in shown.items()) or "-"
            for name in SWEEP_FIGURES
        ]
        cells += [f"{len(result.fills):,}", f"{sum(result.refusals.values()):,}"]
        outcome = ["failed", *[""] * (len(cells) - 1)] if result.error else cells
        rows.append([str(number), *(str(params.get(name, "")) for name in names), *outcome])
    net = f"Net {currencies[0]}" if len(currencies) == 1 else SWEEP_FIGURES[0]
    return ["Run", *names, net, *SWEEP_FIGURES[1:], "Fills", "Refusals"], rows


def best_first(results: Sequence[Result]) -> list[int]:
    """Their places, by net profit in the first currency. Runs that failed come last."""
    currency = next((currency for result in results for currency in result.pnl), "")

    def rank(index: int) -> tuple[bool, Decimal]:
        pnl = results[index].pnl.get(currency)
        return bool(results[index].error), -pnl.net if pnl else Decimal(0)

    return sorted(range(len(results)), key=rank)
