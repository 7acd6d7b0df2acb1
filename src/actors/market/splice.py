"""One series from the bars of single contracts, rolled by the rules that a running bot follows."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from actors.instruments import ContinuousSpec
from actors.kernel.errors import InputError
from actors.market.adjustment import factor_between
from actors.market.contracts import Contract, cutoff_of, parse_contract
from actors.market.rolls import Roller
from actors.market.trading_days import TradingDays
from actors.model.payloads import Bar, Statistic
from actors.model.rolls import AdjustmentFactor

BarsByContract = Mapping[str, Sequence[Bar]]  # Each oldest first.


class Known(NamedTuple):
    """Something about a contract, and when it became known."""

    time: int
    symbol: str
    payload: Bar | Statistic


class Series(NamedTuple):
    """Unadjusted. `contracts` says whose each bar is, and `missing` counts the bars that only others had.

    `unfilled` has the starts of the bars at which there were too few contracts for the rank.
    """

    bars: list[Bar]
    contracts: list[str]
    rolls: list[AdjustmentFactor]
    missing: Counter[str]
    unfilled: list[int]


def splice(
    spec: ContinuousSpec,
    chain: Sequence[Contract],
    days: TradingDays,
    bars: BarsByContract,
    statistics: Iterable[Known] = (),
) -> Series:
    """Each bar is that of the contract held when it starts. A roll is priced at the last bar that both have."""
    by_start: dict[int, dict[str, Bar]] = {}
    for symbol, own in bars.items():
        for bar in own:
            by_start.setdefault(bar.start, {})[symbol] = bar
    closes = [Known(bar.end, symbol, bar) for symbol, own in bars.items() for bar in own]
    coming = deque(sorted([*closes, *statistics], key=lambda known: known.time))
    starts, series = sorted(by_start), Series([], [], [], Counter(), [])
    roller = Roller(spec, chain, days, starts[0])
    switched_at = starts[0]
    for index, start in enumerate(starts):
        while (due := roller.deadline) <= start:
            while coming and coming[0].time <= due:
                known = coming.popleft()
                roller.activity.observe("", known.symbol, known.payload, known.time)
            held = roller.contract
            roller.advance(due)
            switched_at = due if roller.contract != held else switched_at
        if roller.is_stranded and spec.rank:  # The contract that it holds has moved up to another rank.
            series.unfilled.append(start)
            continue
        if (chosen := by_start[start].get(roller.contract)) is None:
            series.missing[roller.contract] += 1
            continue
        if series.contracts and series.contracts[-1] != roller.contract:
            earlier = (by_start[starts[each]] for each in reversed(range(index)))
            series.rolls.append(_priced(switched_at, series.contracts[-1], roller.contract, earlier))
        series.bars.append(chosen)
        series.contracts.append(roller.contract)
    return series


def chain_from_bars(bars: BarsByContract, spec: ContinuousSpec, days: TradingDays) -> list[Contract]:
    """For contracts with no definition: each expires with its last bar, unless that is the last of all."""
    codes = {}
    for symbol, own in bars.items():
        if (code := parse_contract(symbol, own[-1].start)) is None:
            raise InputError(f"{symbol!r} is not a contract code like {spec.base_symbol}H6, and it has no definition")
        codes[symbol] = code
    chain: list[Contract] = []
    last_of_all = max(own[-1].end for own in bars.values())
    for symbol in sorted(codes, key=codes.__getitem__):
        expiry, (_, year, month) = bars[symbol][-1].end, codes[symbol]
        if expiry == last_of_all:
            expiry = max(expiry, days.close_of(date(year + month // 12, month % 12 + 1, 1)))
        expiry = max(expiry, chain[-1].expiry + 1) if chain else expiry
        chain.append(Contract(expiry, symbol, cutoff_of(expiry, None, spec, days)))
    return chain


def _priced(time: int, old: str, new: str, earlier: Iterable[Mapping[str, Bar]]) -> AdjustmentFactor:
    for bars in earlier:
        if old in bars and new in bars:
            return factor_between(time, old, new, bars[old].close, bars[new].close)
    return factor_between(time, old, new, None, None)
