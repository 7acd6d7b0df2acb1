"""Failures stay where they happen, and a stop leaves nothing behind."""

import pytest
import trio

import actors
from actors.providers import Provider, Traits
from tests.support.feeds import SYMBOL, Playing, play_out, quote, trade


class Ticking(Provider):
    """A trade a second for each symbol that it has been asked for in this run."""

    def __init__(self, name, error=None, fail_after=2.5):
        self.name, self.error, self.fail_after, self.requests = name, error, fail_after, []

    async def run(self, feed):
        symbols = []
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self.tick, feed, symbols)
            with trio.move_on_after(self.fail_after if self.error else float("inf")):
                while True:
                    for request in await feed.requests():
                        self.requests.append((request.action, request.symbol, *request.types))
                        symbols.append(request.symbol)
            raise self.error

    async def tick(self, feed, symbols):
        while True:
            await feed.clock.sleep(1)
            for symbol in symbols:
                await feed.emit(symbol, trade())


async def read_for(seconds, consumer):
    got = []
    with trio.move_on_after(seconds):
        async for event in consumer:
            got.append(event)
    return got


async def test_a_crashed_provider_gets_its_subscriptions_back_while_others_carry_on(autojump_clock):
    flaky = Ticking("flaky", RuntimeError("boom"))
    async with actors.open_runtime([flaky, Ticking("steady")]) as runtime:
        telemetry, consumer = runtime.telemetry(), await runtime.consumer("bot")
        await consumer.subscribe(SYMBOL, types=["Trade"])
        got = await read_for(5.1, consumer)
    assert flaky.requests == [("subscribe", SYMBOL, "Trade")] * 2
    assert [event.seq_provider for event in got if event.provider == "flaky"] == [1, 2, 3, 4]
    assert [event.seq_provider for event in got if event.provider == "steady"] == [1, 2, 3, 4, 5]
    assert [(each.type, each.metadata["reason"]) async for each in telemetry] == [
        ("actor.failed", "RuntimeError: boom")
    ]


@pytest.mark.parametrize(
    ("error", "raised", "message"),
    [
        (actors.ConfigurationError("bad key"), actors.ConfigurationError, "bad key"),
        (KeyError("bug"), actors.EscalationError, "provider a failed 7 times in 60 s.*KeyError"),
    ],
)
async def test_what_supervision_cannot_mend_is_raised_plainly(autojump_clock, error, raised, message):
    after_the_loop = []
    with pytest.raises(raised, match=message):
        async with actors.open_runtime([Ticking("a", error, 0)]) as runtime:
            after_the_loop += [[event async for event in await runtime.consumer("bot")]]
    assert after_the_loop == []


async def test_a_book_without_numbers_is_stale_once_its_provider_fails(autojump_clock):
    class Dropping(Provider):
        name = "a"

        async def run(self, feed):
            await feed.requests()
            await feed.emit(SYMBOL, actors.BookSnapshot([("1", "1")]))
            await trio.sleep(1)

    async with actors.open_runtime([Dropping()]) as runtime:
        consumer = await runtime.consumer("bot")
        await consumer.subscribe(SYMBOL)
        got = await read_for(1.9, consumer)
    assert [event.type for event in got] == ["BookSnapshot", "DepthIntegrity", "BookSnapshot"]
    assert got[1].payload.kind == "Stale"


async def test_numbers_that_restart_with_the_provider_are_followed_at_once(autojump_clock):
    class Restarting(Provider):
        name, traits = "a", Traits(numbering={"Trade": "contiguous"}, numbers_restart=True)

        async def run(self, feed):
            await feed.requests()
            for seq in (1, 2):
                await feed.emit(SYMBOL, trade(), seq=seq)
            await trio.sleep(1)

    async with actors.open_runtime([Restarting()]) as runtime:
        consumer = await runtime.consumer("bot")
        await consumer.subscribe(SYMBOL)
        assert [event.seq_provider for event in await read_for(1.9, consumer)] == [1, 2, 1, 2]


async def test_a_bot_that_raises_is_reported_and_the_rest_carry_on(autojump_clock):
    async def faulty(consumer):
        await consumer.subscribe(SYMBOL)
        await consumer.receive()
        raise ValueError("bad strategy")

    async with actors.open_runtime([Ticking("a")]) as runtime:
        telemetry, other = runtime.telemetry(), await runtime.consumer("other")
        runtime.start_bot(faulty, await runtime.consumer("faulty", capacity=1, lossless=True))
        await other.subscribe(SYMBOL)
        assert len(await read_for(9.5, other)) == 9
        assert telemetry.receive_nowait().metadata["reason"] == "ValueError: bad strategy"
        assert list(runtime.status().mailbox_depths) == ["other"]


class Flooding(Provider):
    name = "a"

    async def run(self, feed):
        while True:
            await feed.emit(SYMBOL, trade())


def task_count(task=None):
    task = task or trio.lowlevel.current_root_task()
    return 1 + sum(task_count(child) for nursery in task.child_nurseries for child in nursery.child_tasks)


async def test_a_stop_overtakes_the_backlog_and_leaves_no_task(autojump_clock):
    before = task_count()
    async with actors.open_runtime([Flooding()]) as runtime:
        consumer = await runtime.consumer("bot", capacity=5, max_stall=None)
        await consumer.subscribe(SYMBOL)
        await trio.sleep(1)
        assert runtime.status().mailbox_depths == {"bot": 5}
        assert runtime.metrics.updates_total["a"] < 5000
        assert (await consumer.set_trading(False)).routing_version == 1
        assert (await consumer.unsubscribe(SYMBOL)).routing_version == 2
    assert (task_count(), trio.current_time()) == (before, 1)
    assert [event async for event in consumer] == []
    with pytest.raises(actors.ClosedError):
        await consumer.subscribe(SYMBOL)


async def test_a_slow_telemetry_listener_never_slows_data(autojump_clock):
    provider = Playing("a", [(0, seq // 2, trade()) for seq in range(2, 202)])
    async with actors.open_runtime([provider]) as runtime:
        listener, consumer = runtime.telemetry(capacity=3), await runtime.consumer("bot")
        await consumer.subscribe(SYMBOL)
        await play_out(runtime, [provider])
        assert len([event async for event in consumer]) == 100
        assert (runtime.metrics.telemetry_dropped_total, trio.current_time()) == (97, 0)
        dropped = listener.receive_nowait()
    assert dropped.trace_id.startswith(f"a:{SYMBOL}:Trade:")


async def test_the_latest_quotes_can_be_read_at_any_time(autojump_clock):
    provider = Playing("a", [(0, 1, quote(1, 2)), (0, 2, quote(3, 4))])
    async with actors.open_runtime([provider]) as runtime:
        await play_out(runtime, [provider])
        assert runtime.quotes("a") == {SYMBOL: quote(3, 4)}


@pytest.mark.parametrize(
    ("providers", "message"),
    [([Flooding], r"did you mean Flooding\(\)"), ([Flooding(), Flooding()], "two providers are named 'a'")],
)
async def test_slips_in_the_provider_list(providers, message):
    with pytest.raises(actors.ConfigurationError, match=message):
        async with actors.open_runtime(providers):
            pass
