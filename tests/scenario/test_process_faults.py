"""Restarts, a full disk, clock steps and outages of a venue, as steps and as faults."""

import pytest

from actors import InputError
from actors.kernel.times import HOUR, MILLISECOND
from actors.scenario import load_scenario, run_scenario
from actors.scenario.exploring import Explorer
from actors.scenario.fault_kinds import FAULT_GROUPS, Fault, faults_named
from actors.scenario.runner import Runner
from tests.scenario.helpers import BASE, order, play, step, with_bot, write
from tests.support.places import ROOT

SWEEP = 'emit = { type = "BookSnapshot", symbol = "X", bids = [["98", "5"]], asks = [["99", "5"]] }'


def machine(at, action):
    return f'\n[[steps]]\nat = "{at}"\n{action}\n'


def states(outcome):
    assert outcome.failures == []
    return [(each.seq_provider, each.payload.state) for each in outcome.events(type="ExecReport")]


def test_all_is_still_the_network():
    assert faults_named("all") == faults_named("network")
    assert faults_named(["network", "process"]) == tuple(Fault)
    assert len(faults_named("all")) == 13


def test_an_order_fills_while_the_process_is_down(tmp_path):
    outcome = play(tmp_path, BASE + order("1s") + machine("2s", 'restart = { down = "2s" }') + step("3s", "a", SWEEP))
    assert states(outcome) == [(1, "ACK"), (2, "FILLED")]
    assert outcome.transcript[-1].at >= 4000 * MILLISECOND
    assert outcome.position("X") == 1


@pytest.mark.parametrize(
    ("after", "ending"),
    [(0, []), (1, ["REJECTED"]), (2, ["ACK"]), (3, ["ACK"]), (4, ["ACK", "ACK"])],
    ids=["before the order", "before it leaves", "before its ACK is saved", "before that is read", "as it is read"],
)
def test_a_kill_can_fall_between_any_two_actions(tmp_path, after, ending):
    text = BASE + machine("999ms", f'restart = {{ after = {after}, down = "1s" }}') + order("1s")
    assert [state for _, state in states(play(tmp_path, text))] == ending


@pytest.mark.parametrize(("restart", "last"), [("true", "ACK"), ("{ clean = true }", "CANCELLED")])
def test_only_a_clean_stop_runs_a_finally_block(tmp_path, restart, last):
    body = "try:\n    async for _ in consumer: pass\nexcept trio.Cancelled:\n    await consumer.cancel_all()\n    raise"
    outcome = run_scenario(
        load_scenario(with_bot(tmp_path, body, BASE + order("1s") + machine("2s", f"restart = {restart}")))
    )
    assert states(outcome)[-1][1] == last


def test_a_full_disk_refuses_orders_and_a_kill_meanwhile_skips_numbers(tmp_path):
    text = BASE + order("1s") + machine("2s", 'full_disk = "5s"') + order("3s", "o2") + step("4s", "a", SWEEP)
    outcome = play(tmp_path, text + machine("5s", "restart = true"))
    assert "disk is full" in outcome.refusals()[0].reason
    *before, (number, state) = states(outcome)
    assert (before[:2], state) == ([(1, "ACK"), (2, "FILLED")], "FILLED")
    assert number > 2
    assert outcome.position("X") == 1


def test_a_clock_step_moves_stamps_and_not_the_steps(tmp_path):
    text = BASE + machine("1s", 'clock_step = "-1h"') + step("2s", "a", SWEEP)
    first, *_, last = (line for line in play(tmp_path, text).transcript if line.consumer)
    assert (last.at, last.item.ingest_ts - first.item.ingest_ts) == (2000 * MILLISECOND, 2000 * MILLISECOND - HOUR)


@pytest.mark.parametrize(("outage", "state"), [("1s", "ACK"), ("6s", "REJECTED")])
def test_an_order_waits_for_a_venue_that_is_down(tmp_path, outage, state):
    outcome = play(tmp_path, BASE + step("1s", "a", f'venue_down = "{outage}"') + order("1s"))
    assert states(outcome) == [(1, state)]
    assert outcome.transcript[-1].at >= 2000 * MILLISECOND


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ('clock_step = "0"', "must not be zero"),
        ('clock_step = "back"', "not a duration"),
        ("restart = false", "restart"),
        ("restart = { clean = true, after = 1 }", "after is for a kill"),
        ('full_disk = "0s"', "above zero"),
    ],
)
def test_a_bad_step_says_why(tmp_path, action, message):
    with pytest.raises(InputError, match=message):
        load_scenario(write(tmp_path, BASE + machine("1s", action)))


def test_every_process_fault_fires_and_breaks_nothing():
    scenario = load_scenario(ROOT / "scenarios/stress-orders.toml").but(faults=FAULT_GROUPS["process"])
    result = Explorer().explore(scenario, range(1, 25))
    assert result.finding is None, result.finding.outcome.failures
    assert set(result.fired) == set(FAULT_GROUPS["process"])


def test_closing_a_consumer_before_it_subscribes_does_not_cut_the_run_short(tmp_path):
    late = machine("900ms", 'consumer = "c"\nsubscribe = { symbol = "X" }') + machine("1ms", 'halt = { symbol = "X" }')
    scenario = load_scenario(write(tmp_path, '[[providers]]\nname = "a"\n[[consumers]]\nid = "c"\n' + late))
    result = Explorer().explore(scenario.but(faults=(Fault.CLOSE,)), range(1, 6))
    assert (result.finding, result.void, result.fired[Fault.CLOSE]) == (None, 0, 5)


def test_the_holder_doubles_after_a_restart_and_its_twin_does_not(tmp_path):
    scenario = load_scenario(ROOT / "docs/examples/holder.toml")
    assert Explorer().explore(scenario.but(faults=FAULT_GROUPS["network"]), range(10)).finding is None
    finding = Explorer(Runner()).explore(scenario, range(50)).finding
    assert "restart" in [each.action for each in finding.scenario.steps]
    assert len(finding.scenario.steps) < 10
    saved = finding.save(tmp_path)
    assert run_scenario(load_scenario(saved)).failures == finding.outcome.failures
    saved.write_text(saved.read_text().replace("holder:bot", "holder:fixed_bot"))
    mended = load_scenario(saved)
    assert run_scenario(mended).passed
    assert Explorer().explore(scenario.but(consumers=mended.consumers), range(15)).finding is None
