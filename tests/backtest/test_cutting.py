"""Cut the input at any time, and everything up to that time is the same: no result depends on the future."""

from datetime import timedelta
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import actors
from actors import backtest
from tests.backtest.helpers import ACME, ACME_SYMBOLS, CROSSING, MONDAY, random_bars, random_ticks, restless, write_bars
from tests.support.captures import write_capture

BARS, TICKS, HOUR = 40, 90, timedelta(hours=1)
SEEDS = st.integers(0, 2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("cut")


@cache
def on_bars(folder, seed, count, length, end=None):
    file, seen = write_bars(folder / "x.csv", list(random_bars(BARS, seed))[:count], step=HOUR), []
    bot = restless("X", seen, bars=length)
    return backtest.run(bot, file, params={"seed": seed}, taker_fee="0.001", length="1h", end=end), seen


@cache
def on_ticks(folder, seed, count, latency, end=None):
    file, seen = write_capture(folder / "c.jsonl", list(random_ticks(TICKS, seed))[:count]), []
    bot = restless("BTC-USDT", seen)
    return backtest.run(bot, file, params={"seed": seed}, taker_fee="0.001", latency=latency, end=end), seen


def up_to(time, result, seen):
    """An order's row tells how it ended, which may be later, so only what was asked for is taken."""
    asked = ("time", "client_order_id", "side", "order_type", "price", "stop_price", "quantity")
    return {
        "events": [each for each in seen if actors.to_datetime(each[0]) <= time],
        "orders": [[row[name] for name in asked] for row in result.orders if row["time"] <= time],
        "fills": [row for row in result.fills if row["time"] <= time],
        "equity": [row for row in result.equity if row["time"] <= time],
    }


@settings(max_examples=12)
@given(SEEDS, st.integers(1, BARS - 1), st.booleans())
def test_bars(folder, seed, count, by_option):
    time, whole = MONDAY + count * HOUR, on_bars(folder, seed, BARS, "1h")
    cut = on_bars(folder, seed, BARS, "1h", time + HOUR / 2) if by_option else on_bars(folder, seed, count, "1h")
    assert len(whole[0].fills) > 5
    assert cut[0].events == count
    assert up_to(time, *cut) == up_to(time, *whole)
    assert cut[0].fills == up_to(time, *whole)["fills"]


@settings(max_examples=8)
@given(SEEDS, st.integers(1, BARS - 1))
def test_longer_bars_made_from_the_files(folder, seed, count):
    """The longer bar that the cut leaves unfinished comes at the cut, so that instant is left out."""
    time = MONDAY + count * HOUR - timedelta(seconds=1)
    assert up_to(time, *on_bars(folder, seed, count, "2h")) == up_to(time, *on_bars(folder, seed, BARS, "2h"))


@settings(max_examples=15)
@given(SEEDS, st.integers(2, TICKS), st.sampled_from(["0ms", "14ms", "40ms"]), st.booleans())
def test_ticks(folder, seed, count, latency, by_option):
    last = list(random_ticks(TICKS, seed))[count - 1]["ts"]
    time, whole = actors.to_datetime(last), on_ticks(folder, seed, TICKS + 1, latency)
    cut = on_ticks(folder, seed, *((TICKS + 1, latency, last + 1) if by_option else (count, latency)))
    assert len(whole[0].fills) > 3
    assert cut[0].events < whole[0].events
    short, long = up_to(time, *cut), up_to(time, *whole)
    # A run always has a row for its end. The longer one has none there if nothing changed, so its last still holds.
    if long["equity"][-1]["time"] < short["equity"][-1]["time"] == time:
        long["equity"].append(long["equity"][-1] | {"time": time})
    assert short == long


@pytest.mark.parametrize("last_day", ["2025-02-14", "2025-02-18", "2025-06-30"])
def test_orders_that_wait_for_the_open(last_day):
    whole, cut = (backtest.run(CROSSING, ACME, symbols=ACME_SYMBOLS, end=end) for end in ("2025-08-31", last_day))
    time = actors.to_datetime(actors.parse_time(f"{last_day}T22:00:00Z"))
    assert cut.orders
    assert up_to(time, cut, []) == up_to(time, whole, [])
