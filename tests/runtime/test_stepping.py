"""A replay steps without the scheduler while all other actors are at rest. No bot may be able to tell."""

import asyncio
import decimal
import gc
import tempfile
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
import trio
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from trio.testing import wait_all_tasks_blocked

import actors
from actors.bridge import open_asyncio_runtime
from actors.kernel.replay_clock import ReplayClock
from actors.kernel.simulation import seeded_schedule
from actors.orders.errors import InvalidOrderError
from actors.orders.memory_journal import MemoryJournal
from actors.pipeline.buffer import StreamBuffer
from actors.pipeline.dispatch import Dispatch
from actors.pipeline.dispatcher import Dispatcher
from actors.pipeline.gate import Gate
from actors.pipeline.merger import Merger
from actors.providers import Paper, Replay
from actors.runtime.trading.order_dispatcher import OrderDispatcher
from tests.bridge.helpers import run, together
from tests.support.captures import depth_row, frame, market_rows, snapshot_row, trade_row, write_capture

SYMBOL = "BTC-USDT"
# Each is what a frame is, how many milliseconds follow the one before, how many numbers it skips, and a price.
FRAMES = st.lists(
    st.tuples(
        st.sampled_from(["trade", "trade", "quote", "quote", "depth", "snapshot"]),
        st.sampled_from([0, 0, 1, 7, 40, 400, -3]),
        st.sampled_from([0] * 12 + [1, -1]),
        st.integers(97, 103),
    ),
    min_size=25,
    max_size=70,
)
DEEDS = ["read"] * 8 + ["market", "limit", "stop", "cancel", "sleep", "bars", "no quotes"]
PLANS = st.lists(st.sampled_from(DEEDS), min_size=5, max_size=20)
LATENCIES = st.sampled_from([0, "1ms", "30ms"])


def buffer_that_goes_second(sequencer, dispatcher, clock, metrics):
    """One turn can wake the dispatcher and a buffer. When stepped, the dispatcher goes first; trio would draw lots."""

    async def wait(*arguments):
        await clock.wait(*arguments)
        await trio.lowlevel.checkpoint()

    late = SimpleNamespace(wait=wait, monotonic=clock.monotonic, stamped_at=clock.stamped_at)
    return StreamBuffer(sequencer, dispatcher, late, metrics)


@contextmanager
def through_the_scheduler():
    """Each actor takes its own turns, and only the clock's task moves the time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Dispatcher, "is_idle", False)
        patch.setattr("actors.pipeline.intake.StreamBuffer", buffer_that_goes_second)
        patch.setattr(Merger, "_take_turn", lambda *_: False)
        patch.setattr(ReplayClock, "move_on_for", lambda *_: None)
        patch.setattr(ReplayClock, "_call_in_turn", lambda *_: False)
        patch.setattr(OrderDispatcher, "_can_lend_turn", False)
        yield


def rows_of(frames):
    at_ms, numbers = 10, {"trade": 0, "quote": 0, "depth": 0}
    yield snapshot_row(0, 0, [["96", "1"]], [["104", "1"]])
    for kind, pause, skip, price in frames:
        at_ms = max(at_ms + pause, 0)
        if kind == "snapshot":
            yield snapshot_row(at_ms, numbers["depth"], [["96", "1"]], [["104", "1"]])
            continue
        number = numbers[kind] = max(numbers[kind] + 1 + skip, 1)
        if kind == "trade":
            yield trade_row(at_ms, number, str(price))
        elif kind == "quote":
            yield frame(at_ms, u=number, b=str(price - 1), B="1", a=str(price + 1), A="1")
        else:
            level = [[str(price), str(number % 3)]]
            yield depth_row(at_ms, number, number, *((level, []) if price < 100 else ([], level)))


def write_bars(path, frames):
    lines, minute, close = ["time,open,high,low,close,volume"], 0, 100
    for _, _, skip, price in frames:
        minute += 1 + abs(skip)
        time = f"2025-01-06T{minute // 60:02}:{minute % 60:02}:00Z"
        lines.append(f"{time},{close},{max(close, price) + 1},{min(close, price) - 1},{price},50")
        close = price
    path.write_text("\n".join(lines) + "\n")
    return path


async def settle(bot):
    """A bot that acts while other actors are at work races with them, on either path."""
    await (bot._callers.run(wait_all_tasks_blocked) if hasattr(bot, "_callers") else wait_all_tasks_blocked())


async def follow_plan(bot, plan, provider, bar_length):
    """Gives all that the bot could observe."""
    seen, steps = [], 0
    async for event in bot:
        seen.append((bot.clock.now(), event))
        if event.type == "ExecReport":
            continue
        deed, side = plan[(steps := steps + 1) % len(plan)], "Buy" if steps % 2 else "Sell"
        if deed == "read":
            continue
        await settle(bot)
        order = {"provider": provider, "symbol": SYMBOL, "side": side, "quantity": "0.5", "client_order_id": str(steps)}
        try:
            if deed == "market":
                await bot.submit(**order, order_type="Market")
            elif deed == "limit":
                await bot.submit(**order, price=99 if side == "Buy" else 101)
            elif deed == "stop":
                await bot.submit(**order, order_type="Stop", stop_price=102 if side == "Buy" else 98)
            elif deed == "cancel":
                await bot.cancel_all()
            elif deed in ("sleep", "nap"):
                await bot.clock.sleep(0.02 if deed == "sleep" else 0.021317)  # Two bots that woke together would race.
            elif deed == "bars":
                await bot.subscribe(SYMBOL, [provider], bars=bar_length)
            elif deed == "no quotes":
                await bot.unsubscribe(SYMBOL, [provider], ["BboQuote"])
        except actors.ActorsError as error:
            seen.append(str(error))
        await settle(bot)
    return seen, bot.positions, bot.pnl()


def transcript(host, paths, plans, latency, bar_length, subscriptions, capacity=10_000):
    replay = Replay(*paths, symbol=SYMBOL)

    async def program(runtime):
        bots = [await runtime.consumer(f"bot {number}", capacity=capacity) for number in range(len(plans))]
        for bot in bots:
            for options in subscriptions:
                await bot.subscribe(SYMBOL, **options)
        return await together(host, *map(follow_plan, bots, plans, [replay.name] * 2, [bar_length] * 2))

    return run(host, [replay, Paper(replay.name, latency=latency, queue=True)], program)


def require_the_same(host, *arguments):
    with through_the_scheduler():
        expected = transcript("trio", *arguments)
    assert transcript(host, *arguments) == expected


def scaled(share):
    """An example runs two replays, so there are fewer than usual, and a failing one is not shrunk."""
    return settings(max_examples=settings().max_examples // share, phases=[Phase.generate])


@pytest.mark.parametrize("host", ["trio", "asyncio"])
@scaled(4)
@given(FRAMES, PLANS, st.booleans(), LATENCIES, st.sampled_from([2, 10_000]))
def test_both_paths_give_one_transcript_of_ticks(host, frames, plan, with_watcher, latency, capacity):
    with tempfile.TemporaryDirectory() as folder:
        path = write_capture(Path(folder, "market.jsonl"), rows_of(frames))
        plans = [plan, ["read", "read", "nap"]] if with_watcher and host == "trio" else [plan]
        require_the_same(host, [path], plans, latency, "100ms", [{}], capacity)


@pytest.mark.parametrize("host", ["trio", "asyncio"])
@scaled(8)
@given(FRAMES, PLANS, LATENCIES)
def test_both_paths_give_one_transcript_of_bars(host, frames, plan, latency):
    with tempfile.TemporaryDirectory() as folder:
        path = write_bars(Path(folder, "bars.csv"), frames)
        require_the_same(host, [path], [plan], latency, "5m", [{"bars": "1m"}])


@scaled(8)
@given(FRAMES, st.lists(st.sampled_from([None, None, 99, 101, "Market"]), min_size=3, max_size=9), st.booleans())
def test_a_bot_that_never_rests_hears_the_same_on_both_paths(frames, prices, on_bars):
    """Its reports come with no trip through the scheduler, and still ahead of the bar that made them."""

    async def program(runtime):
        bot, seen = await runtime.consumer("bot"), []
        await bot.subscribe(SYMBOL, **{"bars": "1m"} if on_bars else {})
        async for event in bot:
            seen.append((bot.clock.now(), event))
            if event.type in ("Bar", "Trade") and (price := prices[len(seen) % len(prices)]):
                terms = {"order_type": price} if price == "Market" else {"price": price}
                await bot.submit(symbol=SYMBOL, side="Buy" if len(seen) % 2 else "Sell", quantity="0.5", **terms)
        return seen, bot.pnl()

    def play(path):
        return run("trio", [replay := Replay(path, symbol=SYMBOL), Paper(replay.name)], program)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "bars.csv" if on_bars else "market.jsonl")
        write_bars(path, frames) if on_bars else write_capture(path, rows_of(frames))
        with through_the_scheduler():
            expected = play(path)
        assert play(path) == expected


def test_an_asyncio_bot_makes_room_in_a_full_mailbox_as_soon_as_a_trio_bot(tmp_path, endless_slices):
    frames = [("quote", 400, 0, 102), ("depth", 40, 0, 102), ("trade", 400, 0, 100), ("trade", 1, 0, 97)]
    frames += [("depth", 0, 0, 103), ("trade", 0, 0, 97), ("snapshot", 0, 0, 99), ("depth", 7, 0, 102)]
    path, plan = (
        write_capture(tmp_path / "c.jsonl", rows_of(frames)),
        ["sleep", "read", "sleep", "cancel", "read", "stop"],
    )
    require_the_same("asyncio", [path], [plan], "1ms", "100ms", [{}], 2)


@pytest.mark.parametrize("plan", [["limit"], ["read", "limit"], ["limit", "cancel"], ["cancel", "limit"]])
def test_an_order_waits_for_all_of_its_instants_rows_on_a_stream_that_has_had_a_gap(tmp_path, plan):
    """Such a stream's rows are played one at a time."""
    rows = [trade_row(at_ms, number) for number, at_ms in [(1, 10), (3, 20), (4, 900), (5, 900), (6, 900), (7, 900)]]
    path = write_capture(tmp_path / "c.jsonl", [snapshot_row(0, 0), *rows, trade_row(2000, 8)])
    require_the_same("trio", [path], [plan], 0, "100ms", [{}])
    [(seen, _, _)] = transcript("trio", [path], [plan], 0, "100ms", [{}])
    kinds = [event.type for time, event in seen if time == rows[-1]["ts"]]
    assert kinds[:5] == ["Trade"] * 4 + ["ExecReport"]


def test_an_orders_id_does_not_depend_on_when_the_paper_venue_subscribes(tmp_path):
    path = write_capture(tmp_path / "c.jsonl", rows_of([("trade", 1, 0, 100)]))

    async def program(turns, runtime):
        bot = await subscribed(runtime)
        first = await bot.submit(symbol=SYMBOL, side="Buy", quantity=1, price=90)
        for _ in range(turns):
            await trio.lowlevel.checkpoint()
        second = await bot.submit(symbol=SYMBOL, side="Buy", quantity=1, price=90)
        return first.client_order_id, second.client_order_id

    assert len({run("trio", [Replay(path), Paper("binance")], partial(program, turns)) for turns in (0, 0, 30)}) == 1


@pytest.mark.parametrize("seed", range(6))
def test_a_fill_by_the_last_frame_is_reported_before_the_bar_that_the_end_closes(tmp_path, seed):
    path = write_capture(tmp_path / "market.jsonl", rows_of([("trade", 1, 0, 100), ("trade", 1, 0, 97)]))

    async def program(runtime):
        bot = await runtime.consumer("bot")
        await bot.subscribe(SYMBOL, types=["Trade"], bars="1m")
        await bot.receive()
        await bot.submit(symbol=SYMBOL, side="Buy", quantity="0.01", price=99)
        return [getattr(event.payload, "state", event.type) async for event in bot]

    with seeded_schedule(seed):
        assert run("trio", [Replay(path), Paper("binance")], program) == ["ACK", "Trade", "FILLED", "Bar"]


def test_an_order_on_bars_needs_few_turns_of_the_scheduler(tmp_path, monkeypatch):
    monkeypatch.setattr("actors.runtime.reading._STEPPING_SECONDS", 1000)
    path, steps = write_bars(tmp_path / "bars.csv", [("", 0, 0, 100)] * 100), []

    class Counting(trio.abc.Instrument):
        before_task_step = steps.append

    async def program(runtime):
        bot = await runtime.consumer("bot")
        await bot.subscribe(SYMBOL, bars="1m")
        trio.lowlevel.add_instrument(Counting())
        async for event in bot:
            if event.type == "Bar":
                await bot.submit(symbol=SYMBOL, side="Buy", quantity=1, order_type="Market")
        return bot.position(SYMBOL), len(steps)

    position, count = run("trio", [replay := Replay(path, symbol=SYMBOL), Paper(replay.name)], program)
    assert (position, count < 100) == (99, True)


def test_orders_leave_no_cycles_for_the_garbage_collector(tmp_path):
    path, found = write_bars(tmp_path / "bars.csv", [("", 0, 0, 100)] * 300), []

    async def program(runtime):
        bot = await runtime.consumer("bot")
        await bot.subscribe(SYMBOL, bars="1m")
        async for event in bot:
            if event.type == "Bar":
                await bot.submit(symbol=SYMBOL, side="Buy", quantity=1, order_type="Market")
                if event.seq_provider in (20, 220):
                    found.append(gc.collect())

    gc.disable()
    try:
        run("trio", [replay := Replay(path, symbol=SYMBOL), Paper(replay.name)], program)
    finally:
        gc.enable()
    assert found[1] < 200


def test_a_bot_that_submits_without_reading_still_yields(tmp_path):
    path = write_bars(tmp_path / "bars.csv", [("", 0, 0, 100)] * 5)

    async def program(runtime):
        bot = await runtime.consumer("bot")
        await bot.subscribe(SYMBOL, bars="1m")
        async for event in bot:
            if event.type == "Bar":
                break
        called = []
        trio.lowlevel.current_trio_token().run_sync_soon(called.append, None)  # As a socket or a thread would.
        for _ in range(20):
            with suppress(InvalidOrderError):
                await bot.submit(symbol=SYMBOL, side="Buy", quantity=0, order_type="Market")
        return len(called)

    assert run("trio", [replay := Replay(path, symbol=SYMBOL), Paper(replay.name)], program) == 1


@pytest.mark.parametrize("fails_at", [4, 5, 6])  # The writes of the second order, of its ack, and of its fill.
def test_a_fault_in_a_turn_taken_for_the_order_dispatcher_is_its_own(tmp_path, monkeypatch, fails_at):
    path, writes, write = write_bars(tmp_path / "bars.csv", [("", 0, 0, 100)] * 20), [], MemoryJournal.write

    def fail_once(journal, changes):
        writes.extend(changes.orders)
        if len(writes) == fails_at:
            writes.append(None)
            raise MemoryError
        write(journal, changes)

    async def program(runtime):
        bot = await runtime.consumer("bot")
        await bot.subscribe(SYMBOL, bars="1m")
        async for event in bot:
            if event.type == "Bar":
                with suppress(actors.ClosedError):
                    await bot.submit(symbol=SYMBOL, side="Buy", quantity=1, order_type="Market")

    monkeypatch.setattr(MemoryJournal, "write", fail_once)
    with pytest.raises(actors.ActorsError, match="order dispatcher failed"):
        run("trio", [replay := Replay(path, symbol=SYMBOL), Paper(replay.name)], program)


@scaled(6)
@given(FRAMES, FRAMES, PLANS, st.sampled_from(["Trade", "BboQuote"]), st.booleans())
def test_both_paths_give_one_transcript_of_a_merge(spot, futures, plan, kind, closes_early):
    merged = {"types": [kind], "merged": True, "window": "50ms", "close_when_complete": closes_early}
    with tempfile.TemporaryDirectory() as folder:
        paths = [
            write_capture(Path(folder, "spot.jsonl"), rows_of(spot)),
            write_capture(Path(folder, "futures.jsonl"), rows_of(futures), provider="binance-usdm"),
        ]
        require_the_same("trio", paths, [plan], 0, "100ms", [merged, {"types": ["BookUpdate"]}])


def test_real_time_does_not_change_a_seeded_run(tmp_path, monkeypatch):
    """The order of two tasks that the bot starts shows how many choices the scheduler has made."""
    path = write_capture(tmp_path / "market.jsonl", market_rows(150))

    async def program(runtime):
        bot, seen = await subscribed(runtime), []

        async def note(name):
            seen.append(name)

        async for event in bot:
            seen.append(event)
            if event.type == "BboQuote" and event.seq_provider % 5 == 0:
                await bot.submit(symbol=SYMBOL, side="Buy", quantity=1, price=100_000)
                await together("trio", note("first"), note("second"))
        return seen

    def seeded_run(seed, seconds):
        monkeypatch.setattr("actors.runtime.reading._STEPPING_SECONDS", seconds)
        with seeded_schedule(seed):
            return run("trio", [Replay(path), Paper("binance")], program)

    assert seeded_run(1, 0) == seeded_run(1, 1000)
    assert seeded_run(2, 1000) != seeded_run(1, 1000), "the seed makes no difference, so this proves nothing"


@pytest.fixture
def market(tmp_path):
    return write_capture(tmp_path / "market.jsonl", market_rows(300))


@pytest.fixture
def endless_slices(monkeypatch):
    """So that a slow machine takes the same path as a fast one."""
    monkeypatch.setattr("actors.bridge.streams._SLICE_SECONDS", 1000.0)
    monkeypatch.setattr("actors.bridge.lending._WAIT_SECONDS", 10.0)


async def subscribed(runtime):
    bot = await runtime.consumer("bot")
    await bot.subscribe(SYMBOL)
    return bot


@pytest.mark.parametrize("host", ["trio", "asyncio"])
def test_a_bot_alone_hardly_ever_waits(host, market, endless_slices):
    async def program(runtime):
        bot = await subscribed(runtime)
        return len([event async for event in bot]), getattr(bot, "_target", bot)._reading.reads

    events, waits = run(host, [Replay(market), Paper("binance")], program)
    assert events == 301
    assert waits < 20


async def test_a_cancelled_bot_moves_no_time(market):
    async with actors.open_runtime([Replay(market)]) as runtime:
        bot, times = await subscribed(runtime), []
        with trio.CancelScope() as scope:
            async for event in bot:
                times.append(event.ingest_ts)
                if len(times) == 5:
                    scope.cancel()
        assert (len(times), bot.clock.now()) == (5, times[-1])


async def test_a_bots_decimal_precision_is_its_own(tmp_path):
    rows = [trade_row(40 * number, number, f"100.{number}1") for number in range(1, 20)]
    path = write_capture(tmp_path / "trades.jsonl", rows)

    async def bars(precision):
        async with actors.open_runtime([Replay(path)]) as runtime:
            bot = await runtime.consumer("bot")
            await bot.subscribe(SYMBOL, types=["Trade", "OrderFlow"], bars="200ms")
            with decimal.localcontext(prec=precision):
                return [event async for event in bot]

    assert await bars(2) == await bars(28)


def test_an_asyncio_worker_sees_each_event_before_the_next_is_read(market, endless_slices):
    async def main():
        async with open_asyncio_runtime([Replay(market)]) as runtime:
            bot, queue, behind = await subscribed(runtime), asyncio.Queue(), []

            async def work():
                while True:
                    await queue.get()

            worker = asyncio.create_task(work())
            async for event in bot:
                behind.append(queue.qsize())
                queue.put_nowait(event)
            worker.cancel()
            return behind

    assert set(asyncio.run(main())) == {0}


@pytest.mark.parametrize("host", ["trio", "asyncio"])
@pytest.mark.parametrize(("owner", "method"), [(Dispatch, "process"), (Gate, "admit")])
def test_a_bug_in_a_step_is_raised_as_it_would_be_by_its_actor(
    host, owner, method, market, monkeypatch, endless_slices
):
    original = getattr(owner, method)

    def faulty(self, updates, *arguments, **options):
        if updates[0].seq == 20:
            raise ZeroDivisionError("a bug")
        return original(self, updates, *arguments, **options)

    async def program(runtime):
        async for _ in await subscribed(runtime):
            pass

    monkeypatch.setattr(owner, method, faulty)
    with through_the_scheduler(), pytest.raises(Exception, match="a bug") as expected:
        run(host, [Replay(market)], program)
    with pytest.raises(expected.type, match="a bug"):
        run(host, [Replay(market)], program)
