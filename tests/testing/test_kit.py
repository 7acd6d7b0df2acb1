"""A bot under a plain pytest test."""

import subprocess
import sys
from contextlib import suppress

import pytest

import actors
from actors.testing import ScenarioFailedError, explore_bot, paper_market, run_bot
from tests.support.places import ROOT


async def buys_once(consumer):
    await consumer.subscribe("BTC-USDT", types=["BookUpdate"])
    async for event in consumer:
        if event.type == "BookSnapshot" and event.seq_provider == 1:
            await consumer.submit(symbol="BTC-USDT", side="Buy", order_type="Market", quantity=1)
    return "done"


async def needs_an_ack(consumer):
    await consumer.subscribe("BTC-USDT", types=["BookUpdate"])
    await consumer.receive()
    await consumer.submit(symbol="BTC-USDT", side="Buy", order_type="Market", quantity=1)
    async for event in consumer:
        if isinstance(event.payload, actors.ExecReport):
            assert event.payload.state == "ACK"
            return


def test_a_run_gives_results_reports_and_positions():
    outcome = run_bot(buys_once)
    assert (outcome.result(), outcome.position("BTC-USDT")) == ("done", 1)
    assert [each.state for each in outcome.reports()] == ["ACK", "FILLED"]


def test_a_bot_takes_its_consumers_place_in_a_file():
    with pytest.raises(ScenarioFailedError, match=r"expect\[1\]"):
        run_bot(lambda consumer: consumer.receive(), ROOT / "scenarios/tour.toml")
    with pytest.raises(actors.InputError, match="say which consumer"):
        run_bot(buys_once, ROOT / "scenarios/stress-books.toml")


def test_exploration_hands_back_a_scenario_that_fails_again():
    market = paper_market(lasting="100ms")
    explore_bot(needs_an_ack, market, seeds=5)
    with pytest.raises(ScenarioFailedError, match=r"\[\[steps\]\]") as caught:
        explore_bot(needs_an_ack, market, faults=["lost_reply"])
    assert caught.value.scenario.count("[[steps]]") == 2
    with pytest.raises(ScenarioFailedError, match="raised AssertionError"):
        run_bot(needs_an_ack, caught.value.scenario)


def test_an_invariant_can_use_pytests_own_tools():
    with pytest.raises(ScenarioFailedError, match="invariant <lambda> does not hold"):
        run_bot(buys_once, paper_market(lasting="0s"), invariants=[lambda outcome: pytest.fail("no")])


async def test_an_async_test_is_told_what_to_do():
    with pytest.raises(actors.InputError, match="plain `def` test"):
        run_bot(buys_once)


def test_the_kit_does_not_import_hypothesis():
    code = "import sys, actors.testing; assert 'hypothesis' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_runs_that_could_not_be_judged_are_warned_of():
    async def bot(consumer):
        await consumer.clock.sleep(1)
        with suppress(actors.ActorsError):
            await consumer.submit(client_order_id="o1", symbol="BTC-USDT", side="Buy", price="100", quantity="1")
        async for _ in consumer:
            pass

    answer = {"at": "2s", "provider": "a", "reply": {"client_order_id": "o1", "state": "FILLED"}}
    scenario = {"providers": [{"name": "a", "scripted_replies": True}], "steps": [answer]}
    with pytest.warns(UserWarning, match="of 20 runs were cut short and not judged"):
        explore_bot(bot, scenario, seeds=20, faults=["halt", "switch"])
