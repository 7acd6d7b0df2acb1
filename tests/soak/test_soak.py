"""The short form of the soak, and proof that its checks can fail."""

import copy
import logging

import attrs
import pytest
import trio

from tests.soak import checks
from tests.soak.exchange import BUSY
from tests.soak.run import Plan, Sample, soak

SHORT = Plan(seconds=9, events=25_000, rate=4_200, drop_seconds=2, order_seconds=0.05, samples=6, retention_seconds=1)


@pytest.fixture(scope="module")
def outcome():
    logging.disable(logging.WARNING)
    yield trio.run(soak, SHORT)
    logging.disable(logging.NOTSET)


def test_the_counts_balance_and_any_slip_would_show(outcome):
    assert checks.failures(outcome, spare_peak=0.5) == []  # In so short a time the queues may not have peaked yet.
    for spoil, complaint in SLIPS:
        spoil(spoiled := _copy(outcome))
        assert any(complaint in failure for failure in checks.failures(spoiled)), complaint


def _copy(outcome):
    return copy.deepcopy(outcome, {id(outcome.trader.consumer): None})


def _add(target, name, amount=1):
    setattr(target, name, getattr(target, name) + amount)


SLIPS = [
    (lambda it: _add(it.readers["slow"].trades[BUSY[0]], "received", -1), "slow cannot account for"),
    (lambda it: _add(it.readers["fast"].trades[BUSY[0]], "disordered"), "fast had disorder"),
    (lambda it: _add(it.readers["fast"].trades[BUSY[0]], "gaps", 100), "outages do not explain"),
    (lambda it: _add(it.metrics, "shed_trades_total"), "the metrics say"),
    (lambda it: it.truth["books"][BUSY[1]][0].pop(), f"book of {BUSY[1]}"),
    (lambda it: _add(it.trader, "submitted"), "orders were submitted"),
    (lambda it: it.trader.positions.update({BUSY[0]: 1}), "the fills add up"),
    (lambda it: it.metrics.websocket_reconnects.clear(), "no reconnect"),
    (lambda it: it.telemetry.update(["actor.failed"]), "actors failed"),
    (lambda it: _add(it, "tasks_left"), "outlived"),
]


@pytest.mark.parametrize(
    ("field", "step", "complaint"), [("blocks", 200, "allocations"), ("peak_mib", 0.5, "peak"), ("tasks", 0.2, "tasks")]
)
def test_slow_growth_is_noticed(field, step, complaint):
    level = [Sample(number, number * 1000, 0, 0, 50, 300_000 + number % 2 * 1000, 60.0) for number in range(90)]
    growing = [attrs.evolve(each, **{field: getattr(each, field) + step * each.seconds}) for each in level]
    assert list(checks.check_levels(level)) == []
    [failure] = checks.check_levels(growing)
    assert complaint in failure
