"""Where the files make a result look better than it is, the result says so."""

from datetime import timedelta

import pytest

import actors
from actors import backtest
from actors.instruments import ContractSpec, Registry, SymbolDefinition, SymbolInfo
from actors.kernel.times import from_datetime
from tests.backtest.helpers import MONDAY, market, scripted, write_bars

START, HOUR = from_datetime(MONDAY) // 1000, 3600 * 10**6  # In Tardis's microseconds.


def told(result, text):
    return any(text in warning for warning in result.warnings)


def write_trades(path, prices, exchange="binance", symbol="BTCUSDT"):
    """An hour apart."""
    times = range(START + HOUR, START + HOUR * (len(prices) + 1), HOUR)
    rows = (f"{exchange},{symbol},{at},{at},{at},buy,{price},1\n" for at, price in zip(times, prices, strict=True))
    path.write_text("exchange,symbol,timestamp,local_timestamp,id,side,price,amount\n" + "".join(rows))
    return path


def buying(symbol, *at):
    async def bot(consumer):
        await consumer.subscribe(symbol, types=["Trade"])
        async for event in consumer:
            if isinstance(event.payload, actors.Trade) and event.payload.price in at:
                await consumer.submit(symbol=symbol, **market("Buy", 1))

    return bot


@pytest.mark.parametrize(("prices", "fills"), [([100, 150, 160, 200], 1), ([100, 99, 101, 200], 2)])
def test_quotes_that_the_trades_have_left_behind_fill_nothing(tmp_path, prices, fills):
    header = "exchange,symbol,timestamp,local_timestamp,ask_amount,ask_price,bid_price,bid_amount\n"
    (quotes := tmp_path / "q.csv").write_text(f"{header}binance,BTCUSDT,{START},{START},5,101,99,5\n")
    result = backtest.run(buying("BTC-USDT", 100, 200), [quotes, write_trades(tmp_path / "t.csv", prices)])
    assert (len(result.fills), told(result, "after its quotes had stopped")) == (fills, fills == 1)


@pytest.mark.parametrize(
    ("exchange", "raw", "symbol", "lacks_funding", "lacks_multiplier"),
    [
        ("binance", "BTCUSDT", "BTC-USDT", False, False),
        ("binance-futures", "BTCUSDT", "BTC-USDT", True, False),
        ("bybit", "BTCUSD", "BTC-USD", True, True),
        ("okex-swap", "BTC-USDT-SWAP", "BTC-USDT-SWAP", True, True),
        ("deribit", "BTC-PERPETUAL", "BTC-PERPETUAL", True, True),
        ("deribit", "BTC-27MAR26", "BTC-27MAR26", False, True),
    ],
)
def test_a_contract_without_funding_or_a_size(tmp_path, exchange, raw, symbol, lacks_funding, lacks_multiplier):
    result = backtest.run(buying(symbol, 100), write_trades(tmp_path / "t.csv", [100, 101], exchange, raw))
    assert (told(result, "no funding was paid"), told(result, "no multiplier")) == (lacks_funding, lacks_multiplier)


@pytest.mark.parametrize("action", ["amend", "cancel"])
@pytest.mark.parametrize("delay", [0, 1])
def test_a_stop_that_escapes_a_bar(tmp_path, action, delay):
    async def bot(consumer):
        await consumer.subscribe("X", bars="1m")
        await consumer.receive()
        stop = await consumer.submit(symbol="X", side="Sell", quantity=1, order_type="Stop", stop_price=90)
        while not isinstance((await consumer.receive()).payload, actors.Bar):
            pass
        await consumer.clock.sleep(delay)
        await (consumer.amend(stop, stop_price=91) if action == "amend" else consumer.cancel(stop))

    bars = write_bars(tmp_path / "x.csv", [100, 100, (100, 100, 50, 100), 100], step=timedelta(minutes=1))
    assert told(backtest.run(bot, bars), "within a bar, and escaped it") == bool(delay)


def test_a_split_in_bars_that_are_not_adjusted(tmp_path):
    days = [(5, 100, 1), (6, 100, 1), (7, 25, 4)]
    rows = "".join(f"2026-01-0{day},{price},{price},{price},{price},100,0,{split}\n" for day, price, split in days)
    (bars := tmp_path / "x.csv").write_text(f"date,close,high,low,open,volume,divCash,splitFactor\n{rows}")
    assert told(backtest.run(scripted([market("Sell", 1)]), bars, symbol="X"), "a split counts as a gain")


def test_an_option_that_is_held_past_its_expiry(tmp_path):
    expiration = from_datetime(MONDAY + timedelta(days=4))
    terms = ContractSpec(expiration=expiration, option_type="Call", strike_price=100)
    option = SymbolDefinition(
        raw_symbol="X", venue="file", info=SymbolInfo(instrument_class="Option"), contract_spec=terms
    )
    bars = write_bars(tmp_path / "x.csv", [5] * 6)
    result = backtest.run(scripted([market("Sell", 1)]), bars, symbols=Registry([option]))
    assert (result.positions, told(result, "X has expired, and its position stays open")) == ({"X": -1}, True)
