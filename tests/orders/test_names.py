"""A symbol goes by several names, and its rules and limits hold under each."""

import pytest

from actors import orders
from actors.instruments import load_symbols
from actors.orders import Caps
from tests.orders.helpers import SYMBOL, place, trading
from tests.support.places import ROOT

SYMBOLS = """
[[symbols]]
id = "BTCUSDT.A"
info = { base_currency = "BTC", quote_currency = "USDT", asset_class = "Crypto" }
trading_specs = { tick_size = 1 }

[[symbols]]
id = "TWICE.NYSE"

[[symbols]]
id = "TWICE.NASDAQ"
"""
NAMES = [SYMBOL, "btc-usdt", "BTCUSDT", "BTCUSDT.A", "B.c.0"]


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    path = tmp_path_factory.mktemp("symbols") / "symbols.toml"
    path.write_text(SYMBOLS)
    return load_symbols(path)


@pytest.mark.parametrize("name", NAMES)
async def test_every_name_shares_one_position_and_one_set_of_rules(autojump_clock, registry, name):
    async with trading(registry=registry) as (runtime, bot):
        runtime._services.table.point("B.c.0", SYMBOL)
        assert (await place(bot, symbol=name)).symbol == SYMBOL
        runtime.venue.reply("o1", "FILLED")
        assert (bot.positions, bot.position(name)) == ({("a", SYMBOL): 10}, 10)
        with pytest.raises(orders.TickSizeError):
            await place(bot, "o2", symbol=name, price="100.5")
        for capped in NAMES:
            bot.caps = Caps(position={capped: 15})
            with pytest.raises(orders.CapExceededError):
                await place(bot, "o2", symbol=name)


@pytest.mark.parametrize("name", NAMES[:-1])
async def test_a_halt_holds_under_every_name(autojump_clock, registry, name):
    async with trading(registry=registry) as (runtime, bot):
        for halted in (SYMBOL, name):
            await runtime.halt(halted)
            with pytest.raises(orders.MarketHaltedError):
                await place(bot, symbol=name)
            await runtime.resume(halted)


async def test_a_listing_that_the_venue_does_not_mean_is_refused(autojump_clock, registry):
    async with trading(registry=registry) as (_, bot):
        with pytest.raises(orders.AmbiguousSymbolError, match=r"TWICE\.NYSE"):
            await place(bot, symbol="TWICE.NYSE")
        assert bot.position("TWICE.NYSE") == 0


@pytest.mark.parametrize("name", ["ESH6.GLBX", "ESH26", "esh6", "es.c.0", "ES.c.0.GLBX"])
async def test_an_order_takes_each_name_that_a_subscription_takes(autojump_clock, name):
    async with trading(registry=load_symbols(ROOT / "scenarios/symbols/futures.toml")) as (_, bot):
        await bot.subscribe(name)
        assert (await place(bot, symbol=name)).symbol == "ESH6"
        with pytest.raises(orders.AmbiguousSymbolError, match="ESH6 or ESM6"):
            await place(bot, "o2", symbol="ES.FUT")
