"""What users stored with a release opens, whole, in every later one. Never change these files; add new ones."""

import sqlite3
from contextlib import closing
from decimal import Decimal
from pathlib import Path

import pytest

import actors
from actors.cli.serving.settings import read_settings
from actors.instruments import load_symbols
from actors.kernel.simulation import simulate
from actors.providers import Replay, ScriptedVenue
from actors.scenario import load_scenario, run_scenario
from tests.support.command import json_lines

V1 = Path(__file__).parent / "v1"


def restored(name, folder):
    with closing(sqlite3.connect(folder / "restored.db")) as database:
        database.executescript((V1 / name).read_text())
    return folder / "restored.db"


def test_a_journal_gives_back_its_order_position_and_unread_report(tmp_path):
    async def main(clock):
        journal = restored("journal.sql", tmp_path)
        async with actors.open_runtime([ScriptedVenue("a")], journal=journal, clock=clock) as runtime:
            bot = await runtime.consumer("bot")
            report = (await bot.receive()).payload
            return [order.client_order_id for order in bot.open_orders], bot.position("BTC-USDT"), report.state

    assert simulate(main) == (["o1"], 1, "PARTIAL")


def test_a_journal_of_format_2_gives_back_its_accounts_loss_cap_and_half_made_amend(tmp_path):
    async def main(clock):
        journal, venue = restored("../v2/journal.sql", tmp_path), ScriptedVenue("a")
        async with actors.open_runtime([venue], journal=journal, clock=clock) as runtime:
            bot = await runtime.consumer("bot", caps=actors.Caps(loss=5))
            assert (bot.order("entry").filled_value, bot.position("BTC-USDT")) == (397, 4)
            with pytest.raises(actors.OrderRefusedError, match="loss reached"):
                await bot.submit(symbol="BTC-USDT", side="Buy", price=1, quantity=1)
            await clock.sleep(1)
            venue.reply("stop", "CANCELLED")
            await clock.sleep(3600)
            [leg] = [each.order for each in venue.received if each.action == "place"]
            return leg.stop_price, {currency: pnl.net for currency, pnl in bot.pnl().items()}

    assert simulate(main) == (92, {"USDT": Decimal("-21.1"), "BNB": Decimal("-0.01")})


def test_a_symbol_store_keeps_its_ids_and_rules(tmp_path):
    registry = load_symbols(restored("symbols.sql", tmp_path))
    future = registry.find("NQM6")
    assert (len(registry), registry.by_symbol_id(registry.symbol_id("NQM6.GLBX"))) == (3, future)
    assert (future.trading_specs.tick_size, future.multiplier) == (Decimal("0.25"), 20)
    assert str(future.schedule.timezone) == "America/Chicago"


async def test_a_capture_plays():
    async with actors.open_runtime([Replay(V1 / "capture.jsonl")]) as runtime:
        bot = await runtime.consumer("bot")
        await bot.subscribe("BTC-USDT")
        assert [event.type async for event in bot] == ["BookSnapshot", *["Trade", "BookUpdate"] * 5]


def test_a_scenario_meets_its_expectations():
    outcome = run_scenario(load_scenario(V1 / "scenario.toml"))
    assert outcome.transcript
    assert outcome.mismatches == []


def test_a_serve_file_keeps_its_settings():
    settings = read_settings(V1 / "serve.toml")
    (provider,), (venue,), (bot,) = settings.providers, settings.venues, settings.bots
    assert (provider.depth, venue.testnet, venue.key_env, settings.gap_wait) == (100, True, "BINANCE_KEY", 250_000_000)
    assert bot.caps == actors.Caps(position="0.01", order_value={"BTC-USDT": "1000"})
    assert (settings.journal, settings.metrics.port, settings.shutdown.cancel_orders) == ("orders.db", 9465, True)


def test_a_calendar_file_moves_its_days():
    span = "--from", "2027-03-15", "--to", "2027-03-17"
    days = json_lines("calendar", "XNYS", *span, "--calendars", V1 / "calendars.toml", "--json")
    assert [(day["open"], day["close"]) for day in days] == [
        ("2027-03-16T15:00:00Z", "2027-03-16T20:00:00Z"),
        ("2027-03-17T13:30:00Z", "2027-03-17T17:30:00Z"),
    ]
