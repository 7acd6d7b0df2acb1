"""Merging against a naive model, as a state machine and through the running actors."""

from collections import Counter
from itertools import accumulate

import trio
from hypothesis import example, given
from hypothesis import strategies as st

import actors
from actors import EventType
from actors.kernel.clock import Clock
from actors.kernel.simulation import simulate
from actors.kernel.times import MILLISECOND, NEVER
from actors.pipeline.merging import MergeWindow
from actors.pipeline.routing import MergeKey, Topic
from actors.pipeline.telemetry import Telemetry
from actors.testing import NaiveBook, check_books, check_merges, check_ordering
from actors.testing.strategies import book_histories
from tests.support.feeds import LONG_HISTORY, SYMBOL, Playing, event, play_out, quote, trade
from tests.support.models import naive_windows

PROVIDERS = ("a", "b", "c")


@st.composite
def timelines(draw):
    """(time, provider, seq), with no two at one time, since their order would be the scheduler's to choose."""
    steps = draw(st.lists(st.tuples(st.integers(1, 60), st.sampled_from(PROVIDERS)), max_size=40))
    counts, timeline = Counter(), []
    for time, (_, provider) in zip(accumulate(wait for wait, _ in steps), steps, strict=True):
        counts[provider] += 1
        timeline.append((time, provider, counts[provider]))
    return timeline


def expected(timeline, kind, max_events, when_complete):
    windows = naive_windows(timeline, PROVIDERS, 100, max_events, when_complete)
    kept = []
    for _, fragments, complete in windows:
        pairs = [(provider, seq) for _, provider, seq in fragments]
        kept += [pairs if kind == "Trade" else sorted(dict(pairs).items())] * complete
    return kept, [time for time, _, complete in windows if complete], len(windows) - len(kept)


def contents(merged):
    return [[(part.provider, part.seq_provider) for part in each.payload.fragments] for each in merged]


SETTINGS = (timelines(), st.sampled_from(["Trade", "BboQuote"]), st.sampled_from([3, 5, 1000]), st.booleans())


@given(*SETTINGS)
def test_the_window_agrees_with_the_model(timeline, kind, max_events, when_complete):
    merged, telemetry = [], Telemetry(Clock(0))
    key = MergeKey(SYMBOL, Topic(EventType(kind)), PROVIDERS, 100, max_events, when_complete)
    window = MergeWindow(key, telemetry, merged.append)
    for time, provider, seq in timeline:
        window.offer(event(trade() if kind == "Trade" else quote(), seq, time, provider), time)
    window.expire(NEVER - 1)
    kept, _, suppressed = expected(timeline, kind, max_events, when_complete)
    assert contents(merged) == kept
    assert telemetry.metrics.suppressed_partials_total == suppressed
    assert len({each.merge_id for each in merged}) == len(merged)


def run_merged(scripts, seed, joins_at_ms=(0,), consumer_options=None, delay=0, **settings):
    async def main(clock):
        providers, got = [Playing(name, script) for name, script in scripts.items()], [[] for _ in joins_at_ms]

        async def read(consumer, joins_at, events):
            if joins_at:
                await clock.sleep(joins_at / 1000)
                await consumer.subscribe(SYMBOL, merged=True, window="100ms", **settings)
            async for each in consumer:
                events.append(each)
                await clock.sleep(delay)

        async with actors.open_runtime(providers, clock=clock) as runtime, trio.open_nursery() as nursery:
            for index, joins_at in enumerate(joins_at_ms):
                consumer = await runtime.consumer(f"bot {index}", **consumer_options or {})
                if not joins_at:
                    await consumer.subscribe(SYMBOL, merged=True, window="100ms", **settings)
                nursery.start_soon(read, consumer, joins_at, got[index])
            nursery.start_soon(play_out, runtime, providers)
        return got, runtime.metrics

    return simulate(main, seed=seed, start=0)


@given(*SETTINGS, st.integers(0, 2**32))
def test_the_running_actors_agree_with_the_model_under_any_schedule(timeline, kind, max_events, when_complete, seed):
    payload = trade() if kind == "Trade" else quote()
    scripts = {name: [(time, seq, payload) for time, source, seq in timeline if source == name] for name in PROVIDERS}
    [merged], metrics = run_merged(scripts, seed, max_events=max_events, close_when_complete=when_complete)
    kept, times, suppressed = expected(timeline, kind, max_events, when_complete)
    assert contents(merged) == kept
    assert [each.emit_ts // MILLISECOND for each in merged] == times
    assert metrics.suppressed_partials_total == suppressed
    if kind == "Trade":
        assert sum(map(len, kept)) + metrics.suppressed_fragments_total == len(timeline)


@given(
    book_histories(), book_histories(), st.tuples(*[st.integers(5, 150)] * 2), st.integers(1, 900), st.integers(0, 99)
)
@example(LONG_HISTORY, LONG_HISTORY, (50, 50), 250, 0)  # A late joiner.
@example(LONG_HISTORY, LONG_HISTORY, (20, 150), 250, 0)  # Windows that the slow provider misses.
def test_merged_books_stay_right_through_suppression_folding_and_late_joins(first, second, paces, joins_at, seed):
    histories = {"a": first, "b": second}
    scripts = {
        name: [(seq * pace, seq, payload) for seq, payload in enumerate(history, 1)]
        for (name, history), pace in zip(histories.items(), paces, strict=True)
    }
    got, _ = run_merged(scripts, seed, (0, joins_at), {"capacity": 1}, delay=0.35)
    for merged in got:
        check_books(merged)
        check_merges(merged)
        check_ordering(merged)
        books = {}
        for each in merged:
            for part in each.payload.fragments:
                books.setdefault(part.provider, NaiveBook()).apply(part.payload)
                assert (
                    books[part.provider].ladders() == NaiveBook(histories[part.provider][: part.seq_provider]).ladders()
                )
            bids = [price for book in books.values() for price in book.bids]
            assert (each.payload.best_bid and each.payload.best_bid.price) == max(bids, default=None)


def test_a_frozen_book_is_missing_from_merges_until_its_snapshot():
    snapshot, crossing = actors.BookSnapshot([("99", "1")], [("100", "1")]), actors.BookUpdate([("101", "1")])
    scripts = {
        "a": [(0, 1, snapshot), (10, 2, crossing), (500, 3, snapshot)],
        "b": [(0, 1, snapshot), (510, 2, actors.BookUpdate())],
    }
    [got], metrics = run_merged(scripts, 0)
    assert [(each.type, each.emit_ts // MILLISECOND) for each in got] == [("DepthIntegrity", 10), ("BookSnapshot", 600)]
    assert metrics.suppressed_partials_total == 1
