"""Runs the soak, and gathers what `checks` judges."""

import gc
import json
import resource
import subprocess
import sys
from collections import Counter
from contextlib import asynccontextmanager
from unittest.mock import patch

import attrs
import trio

import actors
from actors.kernel.backoff import Backoff
from actors.kernel.times import nanoseconds
from actors.providers import Binance, Paper
from tests.soak.bots import Churn, Reader, open_trader
from tests.soak.exchange import BUSY
from tests.support.places import ROOT
from tests.support.venues import until

SETTLE_SECONDS = 60
QUIET_SECONDS = 0.3


@attrs.frozen
class Plan:
    """It lasts until both `seconds` and `events` are reached, but never for more than `longest_seconds`."""

    seconds: float = 900
    events: int = 10_000_000
    rate: int = 12_600  # Frames a second.
    drop_seconds: float = 20
    order_seconds: float = 0.1
    samples: int = 15
    retention_seconds: float = 10  # Of finished orders. At the runtime's own hour, memory would rise for as long.

    @property
    def longest_seconds(self):
        return 2 * self.seconds + 60


@attrs.frozen
class Sample:
    seconds: float
    events: int
    orders: int
    visits: int
    tasks: int
    blocks: int  # Live allocations, after a collection. They show a leak long before the resident size does.
    peak_mib: float


@attrs.define
class Outcome:
    plan: Plan
    samples: list
    readers: dict
    churns: list
    trader: object
    metrics: actors.Metrics
    telemetry: Counter = attrs.Factory(Counter)
    truth: dict = attrs.Factory(dict)
    positions: dict = attrs.Factory(dict)
    tasks_left: int = 0


async def soak(plan, on_sample=lambda sample: None):
    """The ledger keeps finished orders for a time, and the paper venue up to a number. It shortens both."""
    with (
        patch("actors.orders.ledger.ID_LIFETIME", nanoseconds(plan.retention_seconds)),
        patch("actors.providers.paper.blotter.REMEMBERED_ORDERS", round(plan.retention_seconds / plan.order_seconds)),
    ):
        return await _soak(plan, on_sample)


async def _soak(plan, on_sample):
    async with _open_exchange(plan) as exchange:
        addresses = await exchange.read_line()
        tasks_before = _task_count()
        provider = Binance(**addresses, depth=100, backoff=Backoff(0.05, 0.2))
        async with actors.open_runtime([provider, Paper("binance", latency="5ms")]) as runtime:
            readers = {"fast": Reader(), "slow": Reader(pause=0.002)}
            outcome = Outcome(plan, [], readers, [Churn(1), Churn(2)], await open_trader(runtime), runtime.metrics)
            async with trio.open_nursery() as nursery:
                nursery.start_soon(_count_telemetry, runtime.telemetry(), outcome.telemetry)
                nursery.start_soon(outcome.trader.read)
                await _start_readers(runtime, readers, nursery)
                await _load(runtime, exchange, outcome, on_sample)
                await _settle(outcome, exchange)
                nursery.cancel_scope.cancel()
        outcome.tasks_left = _task_count() - tasks_before
    return outcome


async def _start_readers(runtime, readers, nursery):
    for name, reader in readers.items():
        # On a starved machine even the fast one falls behind, and it must not be isolated for that.
        consumer = await runtime.consumer(name, **{"capacity": 500} if reader.pause else {"max_stall": None})
        nursery.start_soon(reader.run, consumer)
        for symbol in BUSY:
            await consumer.subscribe(symbol, types=["BboQuote", "BookUpdate", "Trade"])


async def _load(runtime, exchange, outcome, on_sample):
    plan, began = outcome.plan, trio.current_time()
    async with trio.open_nursery() as nursery:
        nursery.cancel_scope.deadline = began + plan.longest_seconds
        nursery.start_soon(outcome.trader.trade, plan.order_seconds)
        while not nursery.cancel_scope.cancel_called:
            with trio.move_on_after(plan.seconds / plan.samples):
                async with trio.open_nursery() as churning:
                    for churn in outcome.churns:
                        churning.start_soon(churn.run, runtime)
            async with exchange.paused():
                await _drain(runtime, outcome.readers["slow"])
                outcome.samples.append(sample := _sample(trio.current_time() - began, outcome))
            on_sample(sample)
            has_reconnected = outcome.metrics.websocket_reconnects.total() > 1
            if len(outcome.samples) >= plan.samples and sample.events >= plan.events and has_reconnected:
                nursery.cancel_scope.cancel()


async def _drain(runtime, slow):
    """Samples are taken at rest, since full queues would hide a slow leak. Their bounds show in the peak."""
    pause, slow.pause = slow.pause, 0
    while True:
        taken = runtime.metrics.updates_total.total()
        await trio.sleep(QUIET_SECONDS)
        if taken == runtime.metrics.updates_total.total() and not any(runtime.status().mailbox_depths.values()):
            break
    slow.pause = pause


async def _settle(outcome, exchange):
    """Waits for all that is under way. If something never comes, the checks say what."""
    trader, readers = outcome.trader, outcome.readers.values()
    await trader.consumer.cancel_all()
    for reader in readers:
        reader.pause = 0
    outcome.truth = truth = await exchange.stop()

    def has_caught_up(reader, symbol):
        trades = reader.trades[symbol]
        is_counted = trades.first + trades.received + trades.shed + trades.missing > truth["made"][symbol]
        return is_counted and reader.book(symbol) == truth["books"][symbol]

    with trio.move_on_after(SETTLE_SECONDS):
        await until(lambda: all(has_caught_up(each, symbol) for each in readers for symbol in BUSY), 2 * SETTLE_SECONDS)
        await until(lambda: trader.endings.total() >= trader.submitted, 2 * SETTLE_SECONDS)
    outcome.positions = {symbol: trader.consumer.position(symbol) for symbol in BUSY}


def _sample(seconds, outcome):
    gc.collect()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    events = outcome.metrics.updates_total.total()
    visits = sum(churn.visits for churn in outcome.churns)
    return Sample(seconds, events, outcome.trader.submitted, visits, _task_count(), sys.getallocatedblocks(), peak)


def _task_count():
    return trio.lowlevel.current_statistics().tasks_living


async def _count_telemetry(events, counts):
    async for event in events:
        counts[str(event.type)] += 1


@attrs.frozen
class _Exchange:
    process: trio.Process

    async def read_line(self):
        line = b""
        while not line.endswith(b"\n"):
            line += (part := await self.process.stdout.receive_some())
            assert part, "the exchange's process ended early"
        return json.loads(line)

    @asynccontextmanager
    async def paused(self):
        await self.process.stdin.send_all(b"p")
        yield
        await self.process.stdin.send_all(b"r")

    async def stop(self):
        await self.process.stdin.send_all(b"s")
        return await self.read_line()


@asynccontextmanager
async def _open_exchange(plan):
    settings = plan.rate, plan.drop_seconds, plan.longest_seconds + 3 * SETTLE_SECONDS
    command = [sys.executable, "-m", "tests.soak.exchange", *map(str, settings)]
    process = await trio.lowlevel.open_process(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT)
    try:
        yield _Exchange(process)
    finally:
        process.kill()
        with trio.CancelScope(shield=True):
            await process.wait()
            await process.stdio.aclose()
