"""One backtest: its figures, rows, warnings and errors."""

import gc
import time
from datetime import timedelta
from decimal import Decimal

import pandas as pd
import polars as pl
import pytest
import trio

import actors
from actors import backtest
from actors.instruments import Registry, load_symbols
from tests.backtest.helpers import (
    ACME,
    ACME_SYMBOLS,
    CROSSING,
    MONDAY,
    market,
    random_ticks,
    restless,
    scripted,
    write_bars,
)
from tests.support.captures import frame, snapshot_row, trade_row, write_capture

FUTURE = """
[[symbols]]
id = "X.XCME"
info = { asset_class = "Futures", instrument_class = "Future", quote_currency = "EUR" }
trading_specs = { tick_size = 1, lot_size = 1 }
contract_spec = { expiration = 2027-01-01T00:00:00Z, contract_multiplier = 50 }
session_schedule = "XNYS"
"""


@pytest.fixture
def bars(tmp_path):
    return write_bars(tmp_path / "x.csv", [100, (101, 106, 100, 105), (104, 104, 95, 96), (98, 99, 97, 99), 110])


def has_warning(result, text):
    return any(text in warning for warning in result.warnings)


def test_the_figures_are_those_worked_out_by_hand(bars):
    bot = scripted([market("Buy", 10)], [], [market("Sell", 4)])
    result = backtest.run(bot, bars, taker_fee="0.01", cash={"USD": 5000})
    line = result.to_plain()
    assert line["pnl"] == {
        "USD": {
            "realized": "-12",  # 4 * (98 - 101)
            "unrealized": "54",  # 6 * (110 - 101)
            "fees": "14.02",
            "funding": "0",
            "net": "27.98",
            "max_drawdown": "90",  # 10 * (105 - 96)
        }
    }
    assert (line["events"], line["orders"], line["fills"], line["positions"]) == (5, 2, 2, {"X": "6"})
    assert (line["turnover"], line["sharpe"]) == ({"USD": "1402"}, {"USD": None})
    assert [(row["time"], row["price"], row["position"]) for row in result.fills] == [
        (MONDAY + timedelta(2), 101, 10),
        (MONDAY + timedelta(4), 98, 6),
    ]
    assert [str(row["equity"]) for row in result.equity] == ["5000.00", "5029.90", "4939.90", "4961.98", "5027.98"]


def test_a_future_counts_in_its_currency_and_multiplier(bars, tmp_path):
    (symbols := tmp_path / "symbols.toml").write_text(FUTURE)
    result = backtest.run(scripted([market("Sell", 1, wait_for_open=True)]), bars, symbols=symbols, fee_per_contract=2)
    assert (result.pnl["EUR"].net, result.turnover, result.max_drawdown) == (-452, {"EUR": 5050}, {"EUR": 700})
    assert result.warnings == []


def test_a_stop_keeps_the_rest_of_its_bar_out_of_the_drawdown(tmp_path):
    file = write_bars(tmp_path / "x.csv", [100, 100, (100, 100, 50, 50), 50])
    stop = {"side": "Sell", "quantity": 1, "order_type": "Stop", "stop_price": 95}
    assert backtest.run(scripted([market("Buy", 1)], [stop]), file).max_drawdown == {"USD": 5}


@pytest.mark.parametrize("closes", [False, True])
def test_a_bot_that_returns_early_is_followed_to_the_end(bars, closes):
    async def bot(consumer):
        await consumer.subscribe("X", bars="1d")
        await consumer.receive()
        await consumer.submit(symbol="X", side="Buy", quantity=1, price=97)
        if closes:
            await consumer.aclose()

    result = backtest.run(bot, bars)
    assert (result.events, result.pnl["USD"].net, result.equity[-1]["net"]) == (5, 13, 13)
    assert has_warning(result, "the bot returned at 2026-01-06")


def test_a_bot_whose_timer_never_ends_is_stopped_after_the_data(bars):
    async def bot(consumer):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(scripted([market("Buy", 1)]), consumer)
            while True:
                await consumer.clock.sleep(6 * 3600)

    result = backtest.run(bot, bars)
    assert (result.events, result.pnl["USD"].net) == (5, 9)
    assert has_warning(result, "was stopped")


def test_a_bot_may_take_its_time_after_the_data(bars):
    async def bot(consumer):
        await scripted()(consumer)
        await trio.to_thread.run_sync(time.sleep, 0.1)
        await consumer.submit(symbol="X", side="Buy", quantity=1, price=1)

    result = backtest.run(bot, bars)
    assert (len(result.orders), has_warning(result, "was stopped")) == (1, False)
    assert result.equity[-1]["time"] < MONDAY + timedelta(days=5, minutes=1)


def test_a_resting_order_waits_in_the_queue_unless_told_not_to(tmp_path):
    sales = [frame(10 * n, e="trade", t=n, p="100", q="0.75", T=0, m=True) for n in (2, 3)]
    file = write_capture(tmp_path / "c.jsonl", [snapshot_row(0, 0), trade_row(10, 1, "101"), *sales])

    async def bot(consumer):
        await consumer.subscribe("BTC-USDT", types=["Trade"])
        await consumer.receive()
        await consumer.submit(symbol="BTC-USDT", side="Buy", quantity=1, price=100)

    assert [row["quantity"] for row in backtest.run(bot, file).fills] == [Decimal("0.5")]
    assert backtest.run(bot, file, queue=False).fills == []


def test_each_provider_gets_a_venue(bars, tmp_path):
    capture = write_capture(tmp_path / "c.jsonl", random_ticks(6, 0))

    async def bot(consumer):
        await consumer.subscribe("BTC-USDT", types=["Trade"])
        await consumer.subscribe("X", bars="1d")
        async for event in consumer:
            if event.type != "ExecReport" and not consumer.position(event.symbol):
                await consumer.submit(provider=event.provider, symbol=event.symbol, **market("Buy", 1))

    result = backtest.run(bot, [capture, bars])
    assert result.positions == {"BTC-USDT": 1, "X": 1}
    assert list(result.pnl) == ["USDT", "USD"]
    assert {row["currency"]: row["net"] for row in result.equity} == {c: pnl.net for c, pnl in result.pnl.items()}


def test_refusals_are_counted_by_reason_and_a_closed_market_gets_advice():
    orders = (
        [market("Buy", 1)],
        [market("Buy", 1), market("Buy", 10**6, wait_for_open=True)],
        [market("Buy", "0.5", wait_for_open=True)],
    )
    result = backtest.run(
        scripted(*orders, symbol="ACME"), ACME, symbols=ACME_SYMBOLS, cash={"USD": 100}, end="2025-01-10"
    )
    assert result.refusals == {"SessionOrderTypeError": 2, "LotSizeError": 1, "rejected: insufficient balance": 1}
    assert has_warning(result, "wait_for_open=True")


def test_caps_hold(bars):
    result = backtest.run(scripted([market("Buy", 2)], [market("Buy", 2)]), bars, caps=actors.Caps(position="3"))
    assert (result.positions, result.refusals) == ({"X": 2}, {"CapExceededError": 1})


def test_what_makes_a_result_doubtful_is_told(bars):
    result = backtest.run(scripted([market("Buy", 1)], [{"side": "Buy", "quantity": 1, "price": 1}]), bars, latency=1)
    for text in ("no fees", "no tick size", "1 order still open", "shorter than a bar"):
        assert has_warning(result, text), text
    assert backtest.run(scripted(), bars).warnings == ["the bot sent no orders"]
    assert has_warning(backtest.run(scripted(), bars, start="2030-01-01"), "no events")


def test_gaps_are_told(tmp_path):
    ticks = write_capture(tmp_path / "c.jsonl", [trade_row(0, 1), trade_row(10, 5), trade_row(900, 6)])
    assert has_warning(backtest.run(restless("BTC-USDT", []), ticks), "binance has 1 gap")
    minutes = write_bars(tmp_path / "x.csv", [100] * 9, step=timedelta(minutes=1), skip=(3, 4, 7))
    assert has_warning(backtest.run(scripted(bars="1m"), minutes), "X have 2 gaps, the first at 2026-01-05T00:03")
    lines = ACME.read_text().splitlines()[:20]
    (days := tmp_path / "days.csv").write_text("\n".join(lines[:4] + lines[5:]))
    assert has_warning(backtest.run(CROSSING, days, symbols=ACME_SYMBOLS), "ACME have 1 gap, the first at 2025-01-07")


def test_weekends_and_holidays_are_no_gaps():
    assert backtest.run(CROSSING, ACME, symbols=ACME_SYMBOLS).warnings == []
    assert not has_warning(backtest.run(CROSSING, ACME), "gap")


def test_a_skipped_row_is_told_with_its_line(bars):
    bars.write_text(bars.read_text().replace("104,104", "oops,104"))
    assert has_warning(backtest.run(scripted(), bars), "line 4")


def test_a_registry_is_left_as_it_was(tmp_path):
    registry = Registry(load_symbols(ACME_SYMBOLS).catalog())
    assert backtest.run(CROSSING, ACME, symbols=registry, end="2025-03-01").pnl["USD"].fees > 0
    assert [each.id for each in registry] == ["ACME.XNYS"]


def test_pandas_and_polars_take_the_rows_as_they_are(tmp_path):
    """Polars types a column by its first hundred rows, so the first limit price, fee and reason come after those."""
    file = write_bars(tmp_path / "x.csv", ["100.1", "100.25"] * 60 + ["100.123456789"] * 5)
    late = [{"side": "Buy", "quantity": "0.3333", "price": "200.005"}, {"side": "Buy", "quantity": 10**9, "price": 99}]
    result = backtest.run(scripted(*[[market("Buy", 3)]] * 120, late), file, cash={"USD": 10**6})
    for rows in (result.fills, result.orders, result.equity, result.prices):
        assert pl.DataFrame(rows).to_dicts() == rows
        assert str(pd.DataFrame(rows)["time"].dt.tz) == "UTC"
    assert pd.DataFrame(result.fills)["quantity"].sum() == Decimal("360.3333")


def test_parameters_are_converted_by_their_annotations(bars):
    async def bot(consumer, size: Decimal, fast: int = 5):
        assert (size, fast) == (Decimal("0.1"), 7)

    assert backtest.run(bot, bars, params={"size": 0.1, "fast": "7"}).to_plain()["params"] == {"size": "0.1", "fast": 7}


def test_what_the_bot_raises_is_raised_with_the_warnings():
    async def bot(consumer):
        await consumer.subscribe("ACME", bars="1d")
        await consumer.receive()
        await consumer.submit(symbol="ACME", **market("Buy", 1))

    with pytest.raises(actors.OrderRefusedError) as raised:
        backtest.run(bot, ACME, symbols=ACME_SYMBOLS)
    assert "wait_for_open=True" in raised.value.__notes__[0]


def test_progress_rises_to_the_whole(tmp_path):
    shares = []
    backtest.run(restless("BTC-USDT", []), write_capture(tmp_path / "c", random_ticks(9, 0)), on_progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bot": 5}, "without calling it"),
        ({"bot": write_bars}, "async def"),
        ({"bot": "nowhere.py:bot"}, "no file"),
        ({"files": []}, "at least one file"),
        ({"files": "nowhere.csv"}, "nowhere.csv"),
        ({"params": {"fats": 5}}, "did you mean 'fast'"),
        ({"params": {"symbol": "AMCE"}}, "did you mean 'ACME'"),
        ({"taker_fees": "0.1"}, "did you mean 'taker_fee'"),
        ({"cash": 10_000}, "must be a table"),
        ({"seed": "x"}, "whole number"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(actors.InputError, match=message):
        backtest.run(**{"bot": CROSSING, "files": ACME} | change)


async def test_it_cannot_run_inside_an_event_loop():
    with pytest.raises(actors.InputError, match="own event loop"):
        backtest.run(CROSSING, ACME)


def test_the_garbage_collector_is_left_as_it_was_found(bars):
    async def bot(consumer):
        during.append(gc.get_threshold()[0])
        raise ZeroDivisionError

    before, during = gc.get_threshold(), []
    with pytest.raises(ZeroDivisionError):
        backtest.run(bot, bars, symbol="X")
    assert (during, gc.get_threshold()) == ([100_000], before)
