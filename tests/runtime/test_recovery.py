"""No stream stays silent, and no book is served wrong, whatever a provider does."""

import pytest
import trio

import actors
from actors import BookSnapshot, BookUpdate
from actors.providers import BookRules, DepthChange, Provider, Traits
from tests.support.feeds import SYMBOL, Playing, play_out, trade

SNAPSHOT = BookSnapshot([("99", "1"), ("98", "1")], [("101", "1")])
CROSSING = BookUpdate([("102", "1")])


class Running(Provider):
    name = "a"

    def __init__(self, run, **traits):
        self.traits, self._run, self.runs = Traits(**traits), run, 0

    async def run(self, feed):
        self.runs += 1
        await self._run(feed)


async def watch(provider, seconds, **subscription):
    got = []
    async with actors.open_runtime([provider]) as runtime:
        consumer = await runtime.consumer("bot")
        await consumer.subscribe(SYMBOL, **subscription)
        with trio.move_on_after(seconds):
            async for event in consumer:
                got.append(event)
    return got


def sending(*items):
    async def run(feed):
        await feed.requests()
        for seq, payload, *rules in items:
            await feed.emit(SYMBOL, payload, seq=seq, rules=next(iter(rules), None))
            await trio.sleep(1)
        await trio.sleep_forever()

    return run


@pytest.mark.parametrize(("kind", "payload"), [("Trade", trade()), ("BookSnapshot", SNAPSHOT)])
async def test_one_stray_number_on_a_quiet_stream_does_not_silence_it(autojump_clock, kind, payload):
    run = sending(*((seq, payload) for seq in [1, 2, 10**6, *range(3, 60)]))
    got = await watch(Running(run, numbering={kind: "contiguous"}), 100)
    assert [event.seq_provider for event in got if event.type == kind][-3:] == [57, 58, 59]


async def test_a_snapshot_that_restates_an_increasing_number_thaws_the_book(autojump_clock):
    got = await watch(
        Running(sending((5, SNAPSHOT), (9, CROSSING), (9, SNAPSHOT)), numbering={"BookUpdate": "increasing"}), 9
    )
    assert [event.type for event in got] == ["BookSnapshot", "DepthIntegrity", "BookSnapshot"]


async def test_a_snapshot_older_than_a_discarded_update_is_not_served(autojump_clock):
    fetched = BookRules(fetched=True)
    run = sending((9, BookUpdate([("99", "0")])), (5, SNAPSHOT, fetched), (12, SNAPSHOT, fetched))
    got = await watch(Running(run, numbering={"BookUpdate": "increasing"}), 9)
    assert [event.seq_provider for event in got] == [12]


async def test_a_snapshot_at_hand_bridges_a_gap(autojump_clock):
    fetched = BookRules(fetched=True)
    run = sending((1, SNAPSHOT, fetched), (7, SNAPSHOT, fetched), (8, BookUpdate()))
    got = await watch(Running(run, numbering={"BookUpdate": "contiguous"}), 9)
    assert [event.type for event in got] == ["BookSnapshot", "DepthIntegrity", "BookSnapshot", "BookUpdate"]


async def test_a_numbered_book_is_stale_once_a_restart_has_not_helped(autojump_clock):
    async def run(feed):
        await feed.requests()
        if provider.runs == 1:
            await feed.emit(SYMBOL, SNAPSHOT, seq=1)
        raise ConnectionError

    provider = Running(run, numbering={"BookUpdate": "contiguous"})
    assert [event.type for event in await watch(provider, 60)] == ["BookSnapshot", "DepthIntegrity"]


async def test_a_positional_feed_starts_from_an_empty_book_after_a_restart(autojump_clock):
    async def run(feed):
        await feed.requests()
        await feed.emit(SYMBOL, DepthChange("Insert", "Bid", 0, provider.runs, 1))
        await trio.sleep(1)

    provider = Running(run)
    got = await watch(provider, 1.9)
    assert [event.type for event in got] == ["BookSnapshot", "DepthIntegrity", "BookSnapshot"]
    assert got[2].payload.bids == [(2, 1)]


async def test_snapshots_that_keep_failing_are_asked_for_ever_more_slowly(autojump_clock):
    asked = []

    async def run(feed):
        while await feed.requests():
            asked.append(trio.current_time())
            await feed.emit(SYMBOL, BookSnapshot([("2", "1")], [("1", "1")]))

    await watch(Running(run), 20)
    assert asked == [0, 0, 0, 0, 0, 0.25, 0.75, 1.75, 3.75, 7.75, 12.75, 17.75]


async def test_a_provider_that_falls_silent_is_restarted(autojump_clock):
    got = await watch(Running(sending((None, trade())), silence=10), 30)
    assert len(got) == 3


async def test_a_finite_providers_error_is_reported_beside_one_that_goes_on(autojump_clock):
    async def run(feed):
        await trio.sleep(1)
        raise ValueError("bad row")

    async with actors.open_runtime([Running(run, finite=True), Playing("b")]) as runtime:
        assert (await runtime.telemetry().receive()).metadata["reason"] == "ValueError: bad row"


async def test_whoever_joins_a_live_book_gets_it_as_it_stands(autojump_clock):
    async with actors.open_runtime([Running(sending((None, SNAPSHOT), (None, BookUpdate([("99", "0")]))))]) as runtime:
        consumer = await runtime.consumer("bot")
        await consumer.subscribe(SYMBOL, types=["BookSnapshot"])
        first = await consumer.receive()
        await trio.sleep(60)
        await consumer.subscribe(SYMBOL, types=["BookUpdate", "L2Snapshot"])
        got = [await consumer.receive() for _ in range(2)]
    assert [(event.type, event.payload.bids) for event in got] == [
        ("BookSnapshot", [(98, 1)]),
        ("L2Snapshot", [(98, 1)]),
    ]
    assert got[0].ingest_ts - first.ingest_ts == 10**9


async def test_a_frozen_books_ladder_is_missing_from_a_merge(autojump_clock):
    providers = [Playing("a", [(0, 1, SNAPSHOT), (5, 2, CROSSING)]), Playing("b", [(0, 1, SNAPSHOT)])]
    async with actors.open_runtime(providers) as runtime:
        consumer = await runtime.consumer("bot")
        await consumer.subscribe(SYMBOL, types=["L2Snapshot"], merged=True)
        await play_out(runtime, providers)
        assert [event.type async for event in consumer] == ["DepthIntegrity"]


@pytest.mark.parametrize(
    "settings",
    [{"depth": 10.0}, {"depth": None}, {"merged": True, "max_events": None}, {"merged": True, "window": None}],
)
async def test_a_bad_argument_troubles_only_its_caller(autojump_clock, settings):
    async with actors.open_runtime([Playing("a"), Playing("b")]) as runtime:
        with pytest.raises(actors.InputError, match="must be"):
            await (await runtime.consumer("bot")).subscribe(SYMBOL, types=["L2Snapshot"], **settings)
    for late in (runtime.finish(), runtime.reset_book(SYMBOL, "a")):
        with pytest.raises(actors.ClosedError):
            await late


async def test_heartbeats_do_not_make_a_dead_feed_look_fresh(autojump_clock):
    async with actors.open_runtime(
        [Running(sending((None, trade()), *[(None, actors.Heartbeat("a"))] * 9))]
    ) as runtime:
        await (await runtime.consumer("bot")).subscribe(SYMBOL)
        await trio.sleep(8.5)
        assert runtime.status().lag["a"].silent_for == 8.5
