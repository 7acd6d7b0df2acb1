"""Sweeps and explorations give the same results however their runs are spread."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import pytest
from distributed import Client, LocalCluster

import actors
from actors import backtest
from actors.scenario import exploring, load_scenario
from actors.scenario.exploring import Explorer
from actors.scenario.fault_kinds import Fault
from actors.scenario.runner import Runner
from actors.testing import ScenarioFailedError, explore_bot
from tests.backtest.helpers import ACME, CROSSING, market
from tests.scenario.helpers import BASE, order, step, write

GRID = {"fast": [2, 4], "slow": [6, -1, 9]}  # No deque has a length below zero.
BUSY = BASE + 'repeat = 10\nevery = "20ms"\n' + order("50ms") + step("100ms", "bot", 'cancel = "o1"')
CONFINE = "from tests.support.loopback import confine_to_loopback\nconfine_to_loopback()\n"


@pytest.fixture(scope="module")
def dask():
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, memory_limit=0, preload=[CONFINE], **addresses) as cluster,
        Client(cluster, timeout=120, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(params=["jobs", "threads", "dask"])
def spread(request):
    if request.param == "threads":
        with ThreadPoolExecutor(3) as executor:
            yield {"executor": executor}
    else:
        yield {"jobs": 2} if request.param == "jobs" else {"executor": request.getfixturevalue("dask").get_executor()}


@cache
def in_one_process():
    return backtest.sweep(CROSSING, ACME, GRID, end="2025-03-01")


def test_a_sweep_is_a_run_for_each_combination_and_goes_on_after_a_failure():
    results = in_one_process()
    assert [tuple(each.params.values()) for each in results] == [(2, 6), (2, -1), (2, 9), (4, 6), (4, -1), (4, 9)]
    assert results[3] == backtest.run(CROSSING, ACME, params={"fast": 4, "slow": 6}, end="2025-03-01")
    assert [bool(each.fills) for each in results] == [not each.error for each in results] == [True, False, True] * 2
    assert "ValueError" in results[1].error.message
    assert "deque[Decimal](maxlen=slow)" in results[1].error.traceback


def test_a_spread_sweep_gives_the_same_results(spread, monkeypatch):
    monkeypatch.chdir(ACME.parent)  # A cluster's workers were started in another folder.
    assert backtest.sweep("crossing.py:bot", ACME.name, GRID, end="2025-03-01", **spread) == in_one_process()


def test_a_run_that_kills_its_process_spares_the_others():
    async def bot(consumer, size: int):
        if size == 2:
            os._exit(1)
        await consumer.submit(symbol="ACME", **market("Buy", size))

    results = backtest.sweep(bot, ACME, {"size": [1, 2, 3]}, jobs=2, end="2025-01-10")
    assert [each.positions for each in results] == [{"ACME": 1}, {}, {"ACME": 3}]
    assert [each.error and each.error.message for each in results] == [None, "its process died", None]


def test_no_state_passes_between_runs_of_a_bot_in_a_file(tmp_path):
    (tmp_path / "b.py").write_text(
        "import random\ncalls = []\nasync def bot(consumer, n: int):\n    calls.append(n)\n"
        "    raise ValueError(len(calls), random.random())\n"
    )
    first, second = backtest.sweep(f"{tmp_path / 'b.py'}:bot", ACME, {"n": [1, 2]})
    assert first.error == second.error


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"fast": [1, "x"]}, {}, "fast: "),
        ({"fast": 5}, {}, r"such as \[5\]"),
        ({"symbol": "ACME"}, {}, "a list of values"),
        ({"fast": []}, {}, "empty"),
        ({"fast": [1]}, {"jobs": 0}, "above zero"),
        ({"fast": [1]}, {"executor": 4}, "concurrent.futures.Executor"),
        ({"fast": [1, 2]}, {"start": "soon"}, "soon"),
    ],
)
def test_bad_input_is_refused_before_any_run(params, options, message):
    with pytest.raises(actors.InputError, match=message):
        backtest.sweep(CROSSING, ACME, params, **options)


@pytest.fixture(scope="module")
def explore(tmp_path_factory):
    def is_never_both_late_and_uncertain(outcome):
        return not (outcome.telemetry("order.uncertain") and outcome.telemetry("sequence.gap"))

    faults = (Fault.LOSS, Fault.LOST_REPLY, Fault.DUPLICATE, Fault.DELAY)
    scenario = load_scenario(write(tmp_path_factory.mktemp("scenario"), BUSY)).but(faults=faults)
    runner = Runner(invariants=[is_never_both_late_and_uncertain])
    return cache(lambda **how: Explorer(runner, **how).explore(scenario, range(24)))


def test_a_spread_exploration_counts_the_same_and_stops_at_the_same_seed(explore, spread, monkeypatch):
    monkeypatch.setattr(exploring, "MAX_SHRINK_RUNS", 3)
    alone = explore()
    assert alone.finding
    assert (alone.seeds > 5, len(alone.fired)) == (True, 4)
    assert explore(**spread) == alone


def test_explore_bot_reports_the_same_failure_from_its_jobs(monkeypatch):
    monkeypatch.setattr(exploring, "MAX_SHRINK_RUNS", 3)

    class Unpicklable(Exception):
        def __reduce__(self):
            raise TypeError

    async def bot(consumer):
        await consumer.subscribe("X")
        async for event in consumer:
            if event.type == "Integrity":
                raise Unpicklable

    scenario, messages = BASE + 'repeat = 10\nevery = "20ms"\n', []
    for jobs in (1, 2):
        with pytest.raises(ScenarioFailedError) as raised:
            explore_bot(bot, scenario, seeds=12, faults=["loss"], jobs=jobs)
        assert isinstance(raised.value.outcome.failures[0].error, Unpicklable)
        messages.append(str(raised.value))
    assert messages[0] == messages[1]
