"""What `import actors` costs and promises."""

import subprocess
import sys

import pytest

import actors
import actors.instruments
import actors.providers
import actors.sessions
from tests.support.feeds import Playing
from tests.support.following import modules_to_follow_binance

HEAVY = """cattrs coredis cryptography databento_dbn holidays httpx hypothesis prometheus_client psycopg rapidfuzz rich
sqlite3 typer websockets"""
NOT_FOR_FOLLOWING = """click pygments tomllib actors.instruments.mitch actors.instruments.stores actors.market.rolls
actors.orders.checks actors.orders.journal actors.orders.ledger actors.orders.tracker actors.providers.execution
actors.providers.files actors.providers.network.orders actors.providers.paper actors.runtime.trading.engine
actors.providers.venues.binance.orders actors.providers.captures.reader actors.sessions.calendar
actors.instruments.terms actors.market.series actors.pipeline.merger"""
TRADING_BOT = """
import contextlib, sys, actors, trio
from actors.instruments import Registry, SymbolDefinition
from actors.providers import Paper, Provider

class Quiet(Provider):
    name = "a"
    async def run(self, feed):
        await trio.sleep_forever()

async def main():
    registry = Registry([SymbolDefinition(raw_symbol="IBM", venue="NYSE")])
    async with actors.open_runtime([Quiet(), Paper("a")], registry=registry) as runtime:
        at_the_start = set(sys.modules)
        bot = await runtime.consumer("bot", caps=actors.Caps(position=5))
        order = await bot.submit(symbol="BTC-USDT", side="Buy", price=1, quantity=1)
        await bot.amend(order, price=2)
        for slip in (
            bot.submit(symbol="BTC-USDT", side="Buy", price=1, quantity=1, provider="b"),
            bot.subscribe("0x0612345678900000"),
            bot.subscribe("BTC-USDT", bars="1m", history=5),
            bot.submit(symbol="IBM", side="Buy", price=1, quantity=1),
            bot.subscribe("BTC-USDT", bars="1m"),
            bot.chain("ES"),
        ):
            with contextlib.suppress(actors.ActorsError):
                await slip
        await bot.cancel_all()
        bot.pnl(), runtime.status()
        print(*set(sys.modules) - at_the_start)

trio.run(main)
"""


def printed_by(code):
    return subprocess.check_output([sys.executable, "-c", code], text=True).split()


def test_importing_loads_nothing_heavy():
    loaded = printed_by("import sys, actors, actors.providers; print(*sys.modules)")
    assert "actors.runtime.runtime" in loaded
    assert set(loaded) & set(HEAVY.split()) == set()


async def test_following_binance_loads_no_trading_no_database_and_no_other_venue():
    loaded = set(await modules_to_follow_binance())
    assert loaded & set(HEAVY.split()) == {"httpx", "websockets"}
    assert loaded & set(NOT_FOR_FOLLOWING.split()) == set()
    assert {name.split(".")[3] for name in loaded if name.startswith("actors.providers.venues.")} == {
        "adapters",
        "binance",
    }


def test_nothing_is_left_to_load_once_a_runtime_with_a_venue_is_open():
    assert printed_by(TRADING_BOT) == []


async def test_a_runtime_without_a_venue_still_answers_about_orders():
    async with actors.open_runtime([Playing("a")]) as runtime:
        bot = await runtime.consumer("bot")
        assert (bot.caps, bot.open_orders, bot.positions, bot.pnl()) == (actors.Caps(), [], {}, {})
        await bot.set_trading(False)
        assert not bot.trading_enabled
    async with actors.open_runtime([Playing("a")]) as runtime:
        bot = await runtime.consumer("bot")
    with pytest.raises(actors.ClosedError):
        await bot.cancel_all()


def test_every_public_name_exists():
    for package in (actors, actors.instruments, actors.providers, actors.sessions):
        assert all(getattr(package, name) for name in package.__all__)


def test_a_module_is_an_attribute_of_its_package_before_anything_imports_it():
    code = "import actors; print(actors.sessions.calendar.CalendarWarning.__name__, hasattr(actors, '__main__'))"
    assert printed_by(code) == ["CalendarWarning", "False"]


def test_names_that_load_later_show_in_help_and_in_annotations():
    code = """if True:
        import actors, typing
        print(*(set(package.__all__) <= set(dir(package)) for package in (actors, actors.instruments, actors.sessions)))
        from actors import instruments, sessions
        for kind in (instruments.SymbolDefinition, sessions.SessionState, sessions.CalendarOverride):
            typing.get_type_hints(kind)
        for function in (actors.open_runtime, actors.Runtime.status, sessions.SessionClock.__init__):
            typing.get_type_hints(function)"""
    assert printed_by(code) == ["True"] * 3
