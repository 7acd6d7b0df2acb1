"""Market data from a gateway to a bot, through a real Redis."""

import pytest
import trio
from msgspec.structs import replace

import actors
from actors import BookSnapshot, BookUpdate, DepthIntegrity, Heartbeat, Integrity, Trade
from actors.cluster import Gateway, RedisFeed
from actors.cluster.batches import KEYFRAME, decode_keyframe
from actors.cluster.codec import BODY, START
from actors.cluster.connection import Redis, Server
from actors.instruments import Registry, reference_pair
from actors.kernel.errors import ConfigurationError
from actors.model.updates import Update
from actors.providers import Replay
from actors.providers.base import UnknownSymbolError
from tests.cluster.helpers import (
    as_sent,
    bids_after,
    call,
    delta,
    gateway,
    keys,
    listening,
    ones,
    reading,
    snapshot,
)
from tests.support.captures import depth_row, market_rows, snapshot_row, trade_row, write_capture
from tests.support.feeds import SYMBOL, quote, trade
from tests.support.venues.server import until


async def in_process(*paths, **subscription):
    async with actors.open_runtime([Replay(*paths, batch=True)]) as runtime:
        consumer = await runtime.consumer("bot")
        await consumer.subscribe(SYMBOL, **subscription)
        return [event async for event in consumer]


async def publish(url, *paths, **options):
    async with actors.open_runtime([Replay(*paths, batch=True)]) as runtime:
        await Gateway(url, {name: [SYMBOL] for name in runtime.providers}, **options).run(runtime)


def statuses(bot):
    return [beat.status for beat in bot.payloads(Heartbeat)]


async def test_notices_cross_once_with_their_own_numbers(url, tmp_path):
    crossed = {"bids": [["102", "1"]], "asks": [["101", "1"]]}
    rows = [
        snapshot_row(0, 5, **crossed),  # A fault of a book that was never live.
        snapshot_row(10, 10),
        depth_row(20, 11, 11, [["99", "1"]]),
        trade_row(30, 1),
        trade_row(40, 4),
        depth_row(50, 15, 15, [["98", "1"]]),
        trade_row(900, 2),
        snapshot_row(1000, 20),
        depth_row(1010, 21, 21, [["97", "1"]]),
    ]
    path = write_capture(tmp_path / "faults.jsonl", rows)
    expected = await in_process(path)
    assert [event.type for event in expected if "Integrity" in event.type].count("DepthIntegrity") == 2
    assert [event.type for event in expected].count("Integrity") == 2
    await publish(url, path)
    async with reading(url, name="binance", from_start=True) as bot:
        await until(lambda: len(bot.events) >= len(expected))
        await trio.sleep(0.6)  # Long enough to have looked at the pulse of a gateway that is gone.
    assert len(bot.events) == len(expected)
    assert as_sent(bot.events) == as_sent(expected)


async def test_a_reader_derives_its_own_bars_and_ladders(url, tmp_path):
    path = write_capture(tmp_path / "market.jsonl", market_rows(900))
    wanted = {"types": ["L2Snapshot"], "bars": "1s", "depth": 3}
    expected = await in_process(path, **wanted)
    await publish(url, path)
    async with listening([RedisFeed(url, "binance", from_start=True)], **wanted) as bot:
        await until(lambda: len(bot.events) >= len(expected))
    assert len(bot.payloads(actors.Bar)) == 9
    assert bot.payloads(actors.L2Snapshot) == [event.payload for event in expected if event.type == "L2Snapshot"]
    bars = [replace(bar, partial=False) for bar in bot.payloads(actors.Bar)]
    assert bars == [event.payload for event in expected if event.type == "Bar"]
    assert [bar.partial for bar in bot.payloads(actors.Bar)] == [True] + [False] * 8


async def test_a_newcomer_gets_the_book_as_it_stands_and_no_old_trades(url):
    async with gateway(url, cap=40) as source:
        await source.emit(snapshot(1), 1)
        await source.emit(trade(), 1)
        for price in range(2, 30):
            await source.emit(delta(price), price)
        await until_stored(source)
        async with reading(url) as bot:
            await source.emit(delta(30), 30)
            await bot.has(BookUpdate)
    assert [(event.type, event.seq_provider) for event in as_sent(bot.events)] == [
        ("BookSnapshot", 29),
        ("BookUpdate", 30),
    ]
    assert bids_after(bot.events) == ones(*range(1, 31))


async def test_keyframes_come_from_the_runtimes_book_unless_that_has_moved_on(url, monkeypatch):
    async with gateway(url, cap=8) as source:
        await source.emit(snapshot(1), 1)
        with monkeypatch.context() as patch:
            patch.delattr("actors.cluster.state.State._with_changes")
            for price in range(2, 10):
                await source.emit(delta(price), price)
        now = source.runtime.clock.now()
        burst = [Update(actors.EventType.BOOK_UPDATE, SYMBOL, delta(price), now, price) for price in range(10, 40)]
        await source.provider.feed.publish(burst)
        await until(lambda: source.gateway.published == 39)
        await until_stored(source)
        async with Server(url).connect() as redis:
            entries = await redis.range(keys(url).events(SYMBOL), START, 100)
    keyframes = [update for _, it in entries if KEYFRAME in it for update in decode_keyframe(SYMBOL, it)]
    assert keyframes
    for keyframe in keyframes:
        assert bids_after([keyframe]) == ones(*range(1, keyframe.seq + 1))


async def until_stored(source):
    await until(lambda: not any(publisher._unconfirmed for publisher in source.gateway._publishers.values()))


async def test_a_backlog_whose_start_is_gone_begins_with_an_exact_report(url, tmp_path):
    path = write_capture(tmp_path / "market.jsonl", market_rows(3000))
    expected = await in_process(path)
    await publish(url, path, cap=500)
    async with reading(url, name="binance", from_start=True) as bot:
        await until(lambda: as_sent(bot.events[-1:]) == as_sent(expected[-1:]))
    gaps = {gap.stream: gap for gap in bot.payloads(Integrity)}
    first, *kept = as_sent(bot.events[len(gaps) :])
    assert first.type == "BookSnapshot"
    assert kept == as_sent(expected[-len(kept) :])
    assert 500 <= len(kept) < 2000
    assert sum(gap.count for gap in gaps.values()) + len(kept) == len(expected)
    missed = gaps["Trade"]
    assert (missed.first_missing, missed.last_missing) == (1, missed.count)
    assert bids_after(bot.events) == bids_after(expected)


async def test_a_lapped_reader_is_told_exactly_what_it_missed(url):
    total = 12_000
    async with gateway(url, cap=200) as source, actors.open_runtime([RedisFeed(url, "a")]) as runtime:
        consumer = await runtime.consumer("slow", capacity=1, lossless=True)
        await consumer.subscribe(SYMBOL)
        await source.emit(snapshot(1), 1)
        events = [await consumer.receive()]
        for seq in range(1, total + 1):
            await source.provider.feed.emit(SYMBOL, trade(), seq=seq)
            if seq % 100 == 0:
                await source.emit(delta(seq // 100 + 1), seq // 100 + 1)
        async for event in consumer:
            events.append(event)
            if event.type == "BookUpdate" and event.seq_provider == total // 100 + 1:
                break
    accounted = []
    for event in events:
        if event.type == "Trade":
            accounted.append(event.seq_provider)
        elif event.type == "Integrity" and event.payload.stream == "Trade":
            accounted += (missing := range(event.payload.first_missing, event.payload.last_missing + 1))
            assert event.payload.count == len(missing)
    assert accounted == list(range(1, total + 1))
    assert any(event.type == "DepthIntegrity" and event.payload.kind == "Gap" for event in events)
    assert bids_after(events) == ones(*range(1, total // 100 + 2))


async def test_a_gateway_that_stops_and_restarts(url):
    async with reading(url) as bot:
        async with gateway(url) as source:
            await source.emit(snapshot(1), 1)
            await bot.has(BookSnapshot)
        await until(lambda: "Disconnected" in statuses(bot))
        assert [fault.kind for fault in bot.payloads(DepthIntegrity)] == ["Stale"]
        async with reading(url) as late:
            await until(lambda: "Disconnected" in statuses(late))
            assert not late.payloads(BookSnapshot)
        async with gateway(url) as source:
            await source.emit(snapshot(7), 1)
            await source.emit(delta(8), 2)
            await until(lambda: bot.payloads(BookUpdate) and statuses(bot)[-1] == "Connected")
    assert bids_after(bot.events) == ones(7, 8)
    assert [notice.kind for notice in bot.payloads(Integrity)] == ["SequenceReset"]
    assert len(bot.payloads(DepthIntegrity)) == 1


async def test_only_the_dead_gateways_books_go_stale(url):
    async with gateway(url, ["ETH-USDT"]) as other, reading(url, [SYMBOL, "ETH-USDT"], wait_for_symbols=True) as bot:
        async with gateway(url) as source:
            await source.emit(snapshot(), 1)
            await other.emit(snapshot(), 1, "ETH-USDT")
            await bot.has(BookSnapshot, 2)
        await until(lambda: "Disconnected" in statuses(bot))
        assert [event.symbol for event in bot.events if event.type == "DepthIntegrity"] == [SYMBOL]


async def test_redis_restarts_empty(own_redis):
    async with gateway(own_redis.url) as source, reading(own_redis.url) as bot:
        await source.emit(snapshot(1), 1)
        await bot.has(BookSnapshot)
        own_redis.kill()
        await until(lambda: "Reconnecting" in statuses(bot))
        assert bids_after(bot.events) is None
        await source.provider.feed.emit(SYMBOL, delta(2), seq=2)
        await source.provider.feed.emit(SYMBOL, trade(), seq=1)
        await trio.to_thread.run_sync(own_redis.start)
        await until(lambda: bids_after(bot.events) == ones(1, 2) and bot.payloads(Trade))
        await until(lambda: statuses(bot)[-1] == "Connected")
        assert len(bot.payloads(Trade)) == 1
        async with reading(own_redis.url) as late:
            await until(lambda: bids_after(late.events) == ones(1, 2))


async def test_a_dropped_connection_loses_nothing(own_redis):
    async with gateway(own_redis.url) as source, reading(own_redis.url) as bot:
        await source.emit(snapshot(1), 1)
        for seq in range(1, 61):
            await source.provider.feed.emit(SYMBOL, delta(seq + 1), seq=seq + 1)
            await source.provider.feed.emit(SYMBOL, trade(), seq=seq)
            await trio.sleep(0.01)
            if seq % 20 == 10:
                own_redis.ask("CLIENT", "KILL", "TYPE", "normal")
        await until(lambda: len(bot.payloads(Trade)) >= 60 and bids_after(bot.events) == ones(*range(1, 62)))
    assert [event.seq_provider for event in bot.events if event.type == "Trade"] == list(range(1, 61))
    assert not bot.payloads(Integrity)


async def test_bad_entries_are_reported_and_skipped(url):
    async with gateway(url) as source, reading(url) as bot:
        await source.emit(snapshot(1), 1)
        for fields in [("x", "y"), (BODY, b"\x01\xc1"), (BODY, b"\x02new"), (BODY, b"\x01\x90", "k", "")]:
            await call(url, "XADD", keys(url).events(SYMBOL), "*", *fields)
        await source.emit(delta(2), 2)
        await bot.has(BookUpdate)
        assert [event.type for event in as_sent(bot.events)] == ["BookSnapshot", "BookUpdate"]
        assert len(bot.told("frame.undecodable")) == bot.runtime.metrics.undecodable_frames_total["a"] == 4
        assert "version 2" in bot.told("frame.undecodable")[2]["reason"]
        async with reading(url) as late:
            await until(lambda: bids_after(late.events) == ones(1, 2))


async def test_a_book_can_be_left_and_taken_up_again(url):
    async with gateway(url) as source, reading(url) as bot:
        await source.emit(snapshot(1), 1)
        await bot.has(BookSnapshot)
        for price, types in [(2, ["BookUpdate"]), (3, None)]:
            await bot.consumer.unsubscribe(SYMBOL, types=types)
            await source.emit(delta(price), price)
            await until_stored(source)
            await bot.consumer.subscribe(SYMBOL)
            await bot.has(BookSnapshot, price)
            await until(lambda: bids_after(bot.events) == ones(*range(1, price + 1)))  # noqa: B023
        await bot.runtime.reset_book(SYMBOL, "a")
        await bot.has(BookSnapshot, 4)
        assert bids_after(bot.events) == ones(1, 2, 3)


async def test_a_book_that_is_asked_for_while_joining_is_not_forgotten(url, monkeypatch):
    joining, asked, real_call = trio.Event(), trio.Event(), Redis.call

    async def slow_call(self, name, key, *arguments):
        if name == "EXISTS" and b":pulse:" in key:
            joining.set()
            await asked.wait()
        return await real_call(self, name, key, *arguments)

    monkeypatch.setattr(Redis, "call", slow_call)
    async with gateway(url) as source:
        await source.emit(snapshot(1), 1)
        await until_stored(source)
        async with listening([feed := RedisFeed(url, "a")], types=["Trade"]) as bot:
            await joining.wait()
            await bot.consumer.subscribe(SYMBOL, types=["BookUpdate"])
            await until(lambda: feed._reader.followed[SYMBOL].decoder.wants_book)
            asked.set()
            await source.emit(delta(2), 2)
            await until(lambda: bids_after(bot.events) == ones(1, 2), 20)


async def test_a_newcomer_learns_of_a_halt_and_of_the_tick(url):
    registry = Registry([reference_pair("a", "BTCUSDT", "BTC", "USDT", tick_size="0.5")])
    async with gateway(url, registry=registry) as source:
        await source.runtime.halt(SYMBOL, "news")
        await until(lambda: source.gateway.published)
        await until_stored(source)
        async with reading(url) as bot:
            [halt] = await bot.has(actors.Session)
            assert (halt.reason, bot.consumer.session(SYMBOL, "a").status) == ("news", "Halted")
            assert str(bot.consumer.round_price(SYMBOL, "100.7", "down", "a")) == "100.5"


async def test_merging_across_gateways_drops_nothing_for_its_time_on_the_way(url):
    merged = {"types": ["BboQuote"], "merged": True, "close_when_complete": True}
    async with gateway(url) as a, gateway(url, name="b") as b, listening([RedisFeed(url, "a", "b")], **merged) as bot:
        for step in range(3):
            await a.emit(quote(99 + step, 110))
            on_the_way = actors.providers.Update(actors.EventType.BBO_QUOTE, SYMBOL, quote(90, 105 + step), 1)
            await b.provider.feed.publish([on_the_way])
            await bot.has(actors.Merged, step + 1)
    tops = [(each.best_bid.price, each.best_ask.price) for each in bot.payloads(actors.Merged)]
    assert tops == [(99, 105), (100, 106), (101, 107)]
    assert not bot.runtime.metrics.late_fragments_dropped


async def test_two_backlogs_are_played_side_by_side_and_so_can_be_merged(url, tmp_path):
    for name in ("binance", "binance-usdm"):
        rows = (trade_row(10 * number, number) for number in range(1, 3001))
        await publish(url, write_capture(tmp_path / f"{name}.jsonl", rows, provider=name))
    feed = RedisFeed(url, "binance", "binance-usdm", from_start=True)
    async with listening([feed], types=["Trade"], merged=True, window=3600) as bot:
        windows = await bot.has(actors.Merged, 6)
    assert sum(len(window.fragments) for window in windows) == 6000


async def test_a_symbol_that_no_gateway_has(url):
    async with reading(url, ["BTC-USD"]) as early:
        assert "no gateway has published a" in early.told("provider.notice")[0]["reason"]
    async with gateway(url), reading(url, []) as bot:
        with pytest.raises(UnknownSymbolError, match="did you mean 'BTC-USDT'"):
            await bot.consumer.subscribe("BTC-USD")


async def test_two_gateways_cannot_publish_one_symbol(url):
    async with gateway(url):
        with pytest.raises(ConfigurationError, match="another gateway is publishing a BTC-USDT"):
            async with gateway(url, ["ETH-USDT", SYMBOL], heartbeat=0.05):
                pass


async def test_streams_spread_over_a_cluster_and_follow_a_slot_that_moves(cluster):
    url, symbols = cluster[0].fresh_url(), [f"S{number}-USD" for number in range(24)]
    async with gateway(url, symbols) as source, reading(url, symbols) as bot:
        for symbol in symbols:
            await source.emit(trade(), 1, symbol)
        await bot.has(Trade, 24)
        held = [node.ask("KEYS", f"{keys(url).prefix}:*events*") for node in cluster]
        assert all(held)
        assert sum(map(len, held)) == 24
        await trio.to_thread.run_sync(move_slot, held[0][0], *cluster)
        for symbol in symbols:
            await source.emit(trade(), 2, symbol)
        await bot.has(Trade, 48)
        assert held[0][0] in cluster[1].ask("KEYS", "*")
    assert len(bot.payloads(Trade)) == 48
    assert not bot.payloads(Integrity)


def move_slot(key, old, new, other):
    [slot], [old_id], [new_id] = old.ask("CLUSTER", "KEYSLOT", key), *(it.ask("CLUSTER", "MYID") for it in (old, new))
    new.ask("CLUSTER", "SETSLOT", slot, "IMPORTING", old_id)
    old.ask("CLUSTER", "SETSLOT", slot, "MIGRATING", new_id)
    old.ask("MIGRATE", "127.0.0.1", new.port, "", 0, 30_000, "KEYS", *old.ask("CLUSTER", "GETKEYSINSLOT", slot, 100))
    for node in (new, old, other):
        node.ask("CLUSTER", "SETSLOT", slot, "NODE", new_id)
