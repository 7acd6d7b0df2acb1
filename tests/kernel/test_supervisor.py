from functools import partial
from itertools import pairwise

import pytest
import trio

from actors import ConfigurationError, EscalationError, OutageError
from actors.kernel.backoff import Backoff
from actors.kernel.clock import SimulatedClock
from actors.kernel.supervisor import Budget, Child, Restart, Strategy, Supervisor


def supervisor_of(*children, **options):
    supervisor = Supervisor("top", SimulatedClock(0), **options)
    for child in children:
        supervisor.add(child)
    return supervisor


async def run_for(seconds, supervisor):
    with trio.move_on_after(seconds):
        await supervisor.run()


async def logged(log, name, fail_once=False):
    log.append(f"+{name}")
    try:
        if fail_once and log.count(f"+{name}") == 1:
            await trio.sleep(1)
            raise RuntimeError("boom")
        await trio.sleep_forever()
    finally:
        with trio.CancelScope(shield=True):
            await trio.sleep(0.01)
        log.append(f"-{name}")


@pytest.mark.parametrize(
    ("strategy", "restart"),
    [
        (Strategy.ONE_FOR_ONE, "-b +b"),
        (Strategy.REST_FOR_ONE, "-b -c +b +c"),
        (Strategy.ONE_FOR_ALL, "-b -c -a +a +b +c"),
    ],
)
async def test_children_start_in_order_restart_by_strategy_and_stop_in_reverse(autojump_clock, strategy, restart):
    log = []
    children = [Child(name, partial(logged, log, name, name == "b")) for name in "abc"]
    await run_for(5, supervisor_of(*children, strategy=strategy))
    assert " ".join(log) == f"+a +b +c {restart} -c -b -a"


@pytest.mark.parametrize(
    ("restart", "raises", "runs"),
    [
        (Restart.PERMANENT, False, 2),
        (Restart.PERMANENT, True, 2),
        (Restart.TRANSIENT, False, 1),
        (Restart.TRANSIENT, True, 2),
        (Restart.TEMPORARY, False, 1),
        (Restart.TEMPORARY, True, 1),
    ],
)
async def test_restart_types(autojump_clock, restart, raises, runs):
    starts = []

    async def child():
        starts.append(1)
        await trio.sleep(2)
        if raises:
            raise RuntimeError

    await run_for(3, supervisor_of(Child("child", child, restart)))
    assert len(starts) == runs


def failing(error, starts, after=0):
    async def child():
        starts.append(trio.current_time())
        await trio.sleep(after(len(starts)) if callable(after) else after)
        raise error

    return child


@pytest.mark.parametrize("strategy", Strategy)
async def test_a_spent_budget_escalates_and_nested_budgets_multiply(autojump_clock, strategy):
    starts = []
    inner = supervisor_of(Child("worker", failing(KeyError("k"), starts)), strategy=strategy, budget=Budget(2, 60))
    with pytest.raises(EscalationError, match="worker failed 3 times in 60 s") as caught:
        await supervisor_of(inner.as_child(), budget=Budget(1, 60)).run()
    assert isinstance(caught.value.__cause__, KeyError)
    assert len(starts) == 6


async def test_old_failures_leave_the_budget(autojump_clock):
    starts = []
    await run_for(100, supervisor_of(Child("worker", failing(KeyError(), starts, 11)), budget=Budget(1, 10)))
    assert len(starts) == 10


@pytest.mark.parametrize("error", [OutageError("down"), ConnectionResetError()])
async def test_an_outage_is_retried_without_end_with_growing_jittered_delays(autojump_clock, error):
    starts = []
    await run_for(3000, supervisor_of(Child("feed", failing(error, starts), backoff=Backoff(1, 30)), budget=Budget(0)))
    delays = [later - earlier for earlier, later in pairwise(starts)]
    assert len(set(delays)) == len(delays) > 100
    for failures, delay in enumerate(delays):
        assert min(2**failures, 30) / 2 <= delay <= min(2**failures, 30)


async def test_only_a_healthy_period_resets_the_back_off(autojump_clock):
    starts, lives = [], {6: 59, 7: 60}
    child = failing(OutageError("down"), starts, lambda run: lives.get(run, 0))
    await run_for(300, supervisor_of(Child("feed", child, backoff=Backoff(1, 30, 60))))
    assert starts[6] - starts[5] - 59 >= 15
    assert starts[7] - starts[6] - 60 <= 1


async def test_retry_after_is_honoured(autojump_clock):
    starts = []
    await run_for(100, supervisor_of(Child("feed", failing(OutageError("429", retry_after=70), starts))))
    assert starts == [0, 70]


async def test_bad_configuration_fails_at_once_through_every_level(autojump_clock):
    starts = []
    inner = supervisor_of(Child("feed", failing(ConfigurationError("bad key"), starts)))
    with pytest.raises(ConfigurationError, match="bad key"):
        await supervisor_of(inner.as_child()).run()
    assert len(starts) == 1


async def test_children_come_and_go_while_it_runs(autojump_clock):
    log, supervisor = [], supervisor_of()
    async with trio.open_nursery() as nursery:
        nursery.start_soon(run_for, 3, supervisor)
        await trio.sleep(1)
        supervisor.add(Child("late", partial(logged, log, "late")))
        await trio.sleep(1)
        assert [(child.name, child.running) for child in supervisor.status().children] == [("late", True)]
        supervisor.remove("late")
    assert log == ["+late", "-late"]
