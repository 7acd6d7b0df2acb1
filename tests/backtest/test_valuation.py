"""The drawdown, the Sharpe ratio and the equity rows, against what the bot itself was told at every event."""

import math
from datetime import timedelta
from decimal import Decimal
from itertools import accumulate, pairwise
from random import Random

import pandas as pd
import pytest

import actors
from actors import backtest
from actors.backtest import valuation
from tests.backtest.helpers import ACME, CROSSING, market, random_bars, random_ticks, restless, scripted, write_bars
from tests.support.captures import START, depth_row, frame, snapshot_row, trade_row, write_capture

TRACE = Decimal("1e-11")  # The rows keep twelve decimals.


def check_against(seen, result, currency):
    nets = {actors.to_datetime(time): net for time, _, net in seen}  # The last of each instant.
    peaks = list(accumulate(nets.values(), max, initial=0))[1:]
    drawdowns = {time: peak - net for (time, net), peak in zip(nets.items(), peaks, strict=True)}
    assert len(result.fills) > 20
    assert result.max_drawdown[currency] == pytest.approx(max(drawdowns.values()), abs=TRACE)
    assert max(row["drawdown"] for row in result.equity) == pytest.approx(result.max_drawdown[currency], abs=TRACE)
    assert result.equity[-1]["net"] == pytest.approx(result.pnl[currency].net, abs=TRACE)
    for row in result.equity[:-1]:
        told = max(time for time in nets if time <= row["time"])  # A frozen book's frames make no event.
        expected = nets[told], drawdowns[told]
        assert (row["net"], row["drawdown"]) == pytest.approx(expected, abs=TRACE)


@pytest.mark.parametrize("seed", range(3))
def test_few_samples_still_give_the_exact_drawdown_on_bars(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(valuation, "MAX_SAMPLES", 16)
    file, seen = write_bars(tmp_path / "x.csv", random_bars(200, seed), step=timedelta(hours=1)), []
    result = backtest.run(restless("X", seen, bars="1h"), file, taker_fee="0.001")
    check_against(seen, result, "USD")
    assert 8 <= len(result.equity) <= 18


@pytest.mark.parametrize("latency", ["0ms", "14ms"])
def test_few_samples_still_give_the_exact_drawdown_on_ticks(tmp_path, monkeypatch, latency):
    monkeypatch.setattr(valuation, "MAX_SAMPLES", 16)
    file, seen = write_capture(tmp_path / "c.jsonl", random_ticks(600, 1)), []
    result = backtest.run(restless("BTC-USDT", seen), file, latency=latency, maker_fee="0.0001")
    check_against(seen, result, "USDT")
    assert 8 <= len(result.equity) <= 18


def unsteady_ticks(count, seed):
    """The book stands still, loses its bids and freezes, so the mark goes between its mid, the quote and the tape."""
    random, update, trade = Random(seed), 0, 0
    for number in range(count):
        at_ms, price, kind = 10 * number, random.randint(990, 1010), random.choice("ssddgqqqqqttttt" if number else "s")
        if kind == "s":
            yield snapshot_row(at_ms, update, [["989", "9"]], [["1011", "9"]])
        elif kind in "dg":
            update += 1 if kind == "d" else 2
            yield depth_row(at_ms, update, update, [[random.choice(["989", "989", "995"]), random.choice("089")]])
        elif kind == "q":
            yield frame(at_ms, u=number, b=str(price - 1), B="9", a=str(price + 1), A="9")
        else:
            yield trade_row(at_ms, trade := trade + 1, str(price))


@pytest.mark.parametrize("seed", range(4))
def test_no_move_of_the_mark_is_missed(tmp_path, seed):
    file, seen = write_capture(tmp_path / "c.jsonl", unsteady_ticks(700, seed)), []
    result = backtest.run(restless("BTC-USDT", seen), file, taker_fee="0.0001")
    check_against(seen, result, "USDT")
    nets = {actors.to_datetime(time): net for time, _, net in seen}
    changes = {time for (_, before), (time, net) in pairwise(nets.items()) if net != before}
    assert changes <= {row["time"] for row in result.equity}
    assert len(changes) < len(result.equity) < 0.9 * len(nets)


def test_a_day_on_which_the_book_stands_still_counts_all_the_same(tmp_path):
    def sharpe(days):
        trades = [trade_row(day * 86_400_000, day) for day in range(1, days)]
        rows = [snapshot_row(0, 0), depth_row(1, 1, 1, [["99", "1"]]), *trades]

        async def bot(consumer):
            await consumer.subscribe("BTC-USDT")
            await consumer.receive()
            await consumer.submit(symbol="BTC-USDT", **market("Buy", 1))

        return backtest.run(bot, write_capture(tmp_path / "c.jsonl", rows)).sharpe["USDT"]

    assert sharpe(29) is None
    assert sharpe(30) < 0


def test_a_brief_subscription_on_a_still_book_gives_the_result_its_currency(tmp_path):
    rows = [snapshot_row(0, 0), depth_row(1, 1, 1), *(trade_row(10 * number, number) for number in range(1, 90))]

    async def bot(consumer):
        await consumer.clock.sleep(0.2)
        await consumer.subscribe("BTC-USDT", types=["Trade"])
        await consumer.receive()
        await consumer.unsubscribe("BTC-USDT")

    assert backtest.run(bot, write_capture(tmp_path / "c.jsonl", rows)).max_drawdown == {"USDT": 0}


@pytest.mark.parametrize("cash", [None, {"USD": 10_000}])
def test_the_sharpe_ratio_is_that_of_pandas(cash):
    result = backtest.run(CROSSING, ACME, cash=cash)
    equity = pd.Series([float(row["equity"]) for row in result.equity])
    returns = (equity.pct_change() if cash else equity.diff()).fillna(0)
    assert len(returns) == 250
    assert result.sharpe["USD"] == pytest.approx(returns.mean() / returns.std() * math.sqrt(252), rel=0.005)


def test_the_sharpe_ratio_counts_days_and_not_bars(tmp_path):
    def sharpe(days):
        file = write_bars(tmp_path / "x.csv", random_bars(4 * days, 0), step=timedelta(hours=6))
        return backtest.run(scripted([market("Buy", 1)], bars="6h"), file).sharpe["USD"]

    bars = list(random_bars(120, 0))
    profits = pd.Series([bars[1][0], *(bar[3] for bar in bars[3::4])]).diff().dropna()
    assert sharpe(30) == pytest.approx(profits.mean() / profits.std() * math.sqrt(365.25))
    assert sharpe(29) is None


def test_funding_is_in_the_curve(tmp_path):
    def mark(at_ms, price):
        time = START // 10**6
        return frame(
            at_ms, e="markPriceUpdate", E=time + at_ms, p=price, r="0.01", T=time + 2500 + 8000 * (at_ms > 2500)
        )

    rows = [frame(0, e="bookTicker", u=1, b="99", B="5", a="100", A="5", T=0, E=0)]
    rows += [mark(1000, "100"), mark(2000, "100"), mark(3000, "100"), mark(4000, "103")]

    async def bot(consumer):
        await consumer.subscribe("BTC-USDT")
        await consumer.receive()
        await consumer.submit(symbol="BTC-USDT", **market("Buy", 2))

    result = backtest.run(bot, write_capture(tmp_path / "c.jsonl", rows, provider="binance-usdm"))
    assert (result.pnl["USDT"].funding, result.pnl["USDT"].net, result.max_drawdown["USDT"]) == (-2, 4, 2)
    assert [row["net"] for row in result.equity][-3:] == [-2, -2, 4]
