"""Folding, waiting and isolating: every input is delivered, folded or counted, within the bounds."""

from decimal import Decimal

import pytest
import trio
from hypothesis import example, given
from hypothesis import strategies as st
from msgspec.structs import replace

import actors
from actors import EventType
from actors.kernel.clock import Clock
from actors.kernel.mailbox import Mailbox
from actors.kernel.simulation import simulate
from actors.pipeline.notices import NoticeNumbers
from actors.pipeline.outlet import Outlet
from actors.pipeline.telemetry import Telemetry
from actors.testing import NaiveBook
from actors.testing.strategies import book_histories
from tests.support.feeds import LONG_HISTORY, SYMBOL, Playing, event, play_out, quote, trade


def report(number):
    fields = {"state": "ACK", "side": "Buy", "order_type": "Market", "quantity": 1, "filled_quantity": 0}
    return actors.ExecReport(client_order_id=str(number), remaining_qty=Decimal(1), **fields)


@st.composite
def mixed_streams(draw, reports=False):
    """(seq, payload) of a book, trades, quotes and maybe reports, interleaved."""
    history = draw(book_histories(15))
    streams = [history, [trade()] * draw(st.integers(0, 25)), [quote()] * draw(st.integers(0, 15))]
    streams += [[report(number) for number in range(draw(st.integers(0, 6)))]] * reports
    queues = [list(enumerate(stream, 1)) for stream in streams]
    order = draw(st.permutations([index for index, queue in enumerate(queues) for _ in queue]))
    return history, [queues[index].pop(0) for index in order]


def check_delivery(got, history, sent, *, lossless, may_shed):
    """Gives how many inputs must have been folded away."""
    by_stream = {}
    for each in got:
        by_stream.setdefault(each.type.stream, []).append(each)
    for events in by_stream.values():
        seqs = [each.seq_provider for each in events]
        assert seqs == sorted(set(seqs))
    book = NaiveBook()
    for each in by_stream["BookUpdate"]:
        book.apply(each.payload)
        assert book.ladders() == NaiveBook(history[: each.seq_provider]).ladders()
    assert by_stream["BookUpdate"][-1].seq_provider == len(history)
    counts = {
        kind: sum(type(payload).__name__ == kind for _, payload in sent) for kind in ("Trade", "BboQuote", "ExecReport")
    }
    shed = sum(each.payload.count for each in by_stream.get("Integrity", ()))
    assert len(by_stream.get("Trade", ())) + shed == counts["Trade"]
    assert may_shed or not shed
    assert [each.seq_provider for each in by_stream.get("BboQuote", ())][-1:] == [counts["BboQuote"]][
        : counts["BboQuote"]
    ]
    assert [each.payload for each in by_stream.get("ExecReport", ())] == list(map(report, range(counts["ExecReport"])))
    folded = len(sent) - shed - sum(each.type != "Integrity" for each in got)
    assert not (lossless and folded)
    return folded


@given(mixed_streams(), st.integers(1, 5), st.booleans(), st.sampled_from([None, 3]), st.randoms(use_true_random=False))
def test_the_outlet_as_a_state_machine(streams, capacity, lossless, max_stall, random):
    (history, sent), telemetry = streams, Telemetry(Clock(0))
    outlet = Outlet("bot", Mailbox(capacity), telemetry, NoticeNumbers(), lossless, max_stall)
    unsent, got = [event(payload, seq) for seq, payload in sent], []
    for now in range(1000):
        outlet.expire(now)
        if unsent and not outlet.blocks:
            size = random.randint(1, 4)
            outlet.offer(unsent[:size], now)
            del unsent[:size]
        assert len(outlet.mailbox) <= capacity
        assert len(outlet.overflow.entries) <= 2 + 4 + 1  # Two slots, one batch and one notice.
        outlet.mailbox.stage()
        if outlet.mailbox.ready and (now > 300 or random.random() < 0.3):
            got.append(outlet.mailbox.ready.popleft())
            outlet.refill(now)
    folded = check_delivery(got, history, sent, lossless=lossless, may_shed=max_stall and not lossless)
    assert folded == telemetry.metrics.coalesced_drops_total


BURST = [
    (seq, payload)
    for seq, change in enumerate(LONG_HISTORY, 1)
    for payload in (change, trade(), quote(), report(seq - 1))
]
CONSUMERS = st.fixed_dictionaries(
    {"capacity": st.integers(1, 6), "lossless": st.booleans(), "max_stall": st.sampled_from([None, 0.02])}
)


@given(
    mixed_streams(reports=True),
    st.lists(st.tuples(CONSUMERS, st.integers(0, 30)), min_size=1, max_size=3),
    st.integers(0, 3),
    st.integers(0, 2**32),
)
@example((LONG_HISTORY, BURST), [({"capacity": 1, "lossless": False, "max_stall": 0.02}, 30)], 1, 0)
@example((LONG_HISTORY, BURST), [({"capacity": 1, "lossless": True, "max_stall": None}, 30)], 1, 0)
def test_the_running_actors_under_any_schedule(streams, consumers, pace_ms, seed):
    history, sent = streams

    async def main(clock):
        provider = Playing("a", [(index * pace_ms, *item) for index, item in enumerate(sent)])
        got = [[] for _ in consumers]

        async def read(consumer, capacity, delay_ms, events):
            async for each in consumer:
                events.append(each)
                await clock.sleep(delay_ms / 1000)
                assert len(consumer._reading.outlet.mailbox) <= capacity

        with trio.fail_after(3600):  # Virtual time, so a deadlock shows at once.
            async with actors.open_runtime([provider], clock=clock) as runtime, trio.open_nursery() as nursery:
                for index, (options, delay_ms) in enumerate(consumers):
                    consumer = await runtime.consumer(f"bot {index}", **options)
                    await consumer.subscribe(SYMBOL)
                    nursery.start_soon(read, consumer, options["capacity"], delay_ms, got[index])
                nursery.start_soon(play_out, runtime, [provider])
        return got, runtime.metrics

    got, metrics = simulate(main, seed=seed)
    folded = [
        check_delivery(
            events,
            history,
            sent,
            lossless=options["lossless"],
            may_shed=options["max_stall"] and not options["lossless"],
        )
        for events, (options, _) in zip(got, consumers, strict=True)
    ]
    assert sum(folded) == metrics.coalesced_drops_total


def drain(outlet):
    got = []
    while batch := outlet.mailbox.take():
        got += batch
        outlet.refill(0)
    return got


def full_outlet(**options):
    outlet = Outlet("bot", Mailbox(1), Telemetry(Clock(0)), NoticeNumbers(), lossless=False, **options)
    outlet.offer([event(trade(), 1)], 0)
    return outlet


def test_a_snapshot_folds_behind_the_fault_that_it_answers():
    outlet, fault = full_outlet(), actors.DepthIntegrity(actors.DepthIntegrityKind.GAP)
    outlet.offer([event(actors.BookUpdate(), 1), event(fault, 1), event(actors.BookSnapshot(), 9)], 0)
    assert [each.type for each in drain(outlet)] == ["Trade", "BookUpdate", "DepthIntegrity", "BookSnapshot"]


def test_unfinished_klines_fold_and_closed_ones_never_do():
    outlet, bar = full_outlet(), actors.Bar(open=1, high=1, low=1, close=1, volume=1, start=0, end=60)
    for seq, closed in enumerate([False, False, True, False, True, False, False], 1):
        kline = actors.Event("a", SYMBOL, EventType.KLINE_SUMMARY, replace(bar, closed=closed), seq, 0, 0)
        outlet.offer([kline], 0)
    assert [each.seq_provider for each in drain(outlet)[1:]] == [3, 5, 7]


def test_stalls_add_up_until_the_mailbox_is_empty():
    outlet = full_outlet(max_stall=250)
    outlet.offer([event(trade(), 2)], 0)
    outlet.mailbox.take()
    outlet.refill(200)
    outlet.offer([event(trade(), 3)], 1000)
    assert outlet.deadline == 1050
    drain(outlet)
    outlet.offer([event(trade(), 4), event(trade(), 5)], 2000)
    assert outlet.deadline == 2250


async def test_a_consumer_past_ten_thousand_rare_events_is_closed_with_an_error(autojump_clock):
    bar = actors.Bar(open=1, high=1, low=1, close=1, volume=1, start=0, end=60)
    provider = Playing("a", [(0, None, bar)] * 10_002)
    async with actors.open_runtime([provider]) as runtime:
        consumer = await runtime.consumer("bot", capacity=1)
        await consumer.subscribe(SYMBOL)
        await play_out(runtime, [provider])
        with pytest.raises(actors.ConsumerOverrunError, match="'bot' fell more than 10,000"):
            await consumer.receive()
