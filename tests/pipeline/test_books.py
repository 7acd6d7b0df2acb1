"""The book and its assembler against a naive book."""

from decimal import Decimal

import pytest
import trio
from hypothesis import example, given
from hypothesis import strategies as st

import actors
from actors import BookSnapshot, BookUpdate, DepthIntegrityKind, EventType, Levels
from actors.kernel.simulation import simulate
from actors.market.assembler import ASK_AGAIN_AFTER, BookAssembler
from actors.market.book import Book
from actors.pipeline.folding import BookFold
from actors.providers import BookRules, DepthChange, Renumbered, Update
from actors.testing import NaiveBook
from actors.testing.strategies import book_histories, disordered_streams
from tests.support.feeds import SYMBOL, Playing, event, play_out

FETCHED = BookRules(fetched=True)


class Assembly:
    """An assembler, and the book of a consumer that applies all it emits."""

    def __init__(self, contiguous=True, **rules):
        self.assembler = BookAssembler(self, BookRules(**rules), contiguous)
        self.book, self.seqs, self.faults, self.asked, self.unused = NaiveBook(), [], [], [], 0

    def offer(self, payload, seq, rules=None, first=None, now=0):
        self.assembler.offer(Update(EventType.BOOK_UPDATE, SYMBOL, payload, now, seq, first, rules=rules), now)

    def book_changed(self, payload, seq, ingest_ts):
        self.book.apply(payload)
        self.seqs.append(seq)
        assert (payload.best_bid, payload.best_ask) == self.book.best()

    def book_frozen(self, fault, cause):
        self.faults.append(fault.kind)

    def snapshot_needed(self, *, refresh):
        self.asked.append("refresh" if refresh else "snapshot")

    def updates_unused(self, count):
        self.unused += count


def snapshot_of(payloads):
    return BookSnapshot(*NaiveBook(payloads).ladders())


def deltas(history):
    return [history[0], *(payload for payload in history[1:] if isinstance(payload, BookUpdate))]


LONG_PRICES = st.builds("1.{}{}".format, st.sampled_from(["", "0" * 14, "0" * 30]), st.integers(0, 12))


@given(
    st.lists(st.lists(st.tuples(LONG_PRICES | st.sampled_from(["-1", "-0.5", "0", "1E+2"]), st.sampled_from("012"))))
)
def test_prices_of_any_length_or_sign_are_ordered_exactly(changes):
    book, model = Book(Levels(), Levels()), NaiveBook()
    for levels in map(Levels, changes):
        book.apply(levels, levels)
        model.apply(BookUpdate(levels, levels))
    assert (list(Levels(book.bids.top())), list(Levels(book.asks.top()))) == model.ladders()


@given(st.randoms(use_true_random=False), st.sampled_from([1, 10, 80, 500]))
def test_a_deep_book_stays_in_order_as_its_top_is_eaten(random, depth):
    levels = Levels([(str(price), "1") for price in random.sample(range(1, 400), 200)])
    book, model = Book(levels, levels), NaiveBook([BookSnapshot(levels, levels)])
    for _ in range(8):
        bids, asks = (
            Levels.of([(price, 0) for price, _ in side[: random.randrange(60)]] + [(random.randrange(400), 2)] * 2)
            for side in model.ladders()
        )
        book.apply(bids, asks)
        model.apply(BookUpdate(bids, asks))
        assert (book.bids.best, book.asks.best) == model.best()
        assert [list(Levels(half.top(depth))) for half in (book.bids, book.asks)] == [
            side[:depth] for side in model.ladders()
        ]


@given(book_histories())
def test_each_update_gives_one_event_and_the_models_book(history):
    assembly = Assembly()
    for seq, payload in enumerate(history, 1):
        assembly.offer(payload, seq)
        assert assembly.book.ladders() == NaiveBook(history[:seq]).ladders()
    assert assembly.seqs == list(range(1, len(history) + 1))
    whole = assembly.assembler.snapshot()
    assert (list(whole.bids), list(whole.asks)) == NaiveBook(history).ladders()


@given(book_histories())
@example([BookSnapshot([("99", "1")]), BookUpdate([("98", "1")]), BookUpdate([("99", "0")])])
def test_a_folded_book_equals_the_unfolded_one(history):
    for split in range(len(history)):
        fold = BookFold(event(history[split], split + 1))
        for seq, payload in enumerate(history[split + 1 :], split + 2):
            fold.add(event(payload, seq))
        folded = fold.result()
        assert NaiveBook([*history[:split], folded.payload]).ladders() == NaiveBook(history).ladders()
        assert (folded.seq_provider, folded.type) == (len(history), type(folded.payload).__name__)


@given(book_histories().map(deltas), st.data())
def test_a_fetched_snapshot_lines_up_whenever_it_comes(history, data):
    joined, taken, arrives = (data.draw(st.integers(1, len(history))) for _ in range(3))
    assembly, updates = Assembly(), list(enumerate(history, 1))[joined:]
    for seq, payload in updates[:arrives]:
        assembly.offer(payload, seq)
    assembly.offer(snapshot_of(history[:taken]), taken, FETCHED)
    for seq, payload in updates[arrives:]:
        assembly.offer(payload, seq)
    if updates and taken < joined:
        assert (assembly.seqs, assembly.asked) == ([], ["snapshot", "snapshot"])
    elif updates:
        assert assembly.seqs == list(range(taken, len(history) + 1))
        assert assembly.book.ladders() == NaiveBook(history).ladders()
        assert len(assembly.seqs) + assembly.unused == len(updates) + 1


@given(book_histories(), st.data(), st.integers(0, 2**32))
def test_through_the_actors_a_book_is_right_or_frozen(history, data, seed):
    arrivals = data.draw(disordered_streams(len(history)))

    async def main(clock):
        provider = Playing("a", [(at_ms, seq, history[seq - 1]) for at_ms, seq in arrivals])
        async with actors.open_runtime([provider], clock=clock) as runtime, trio.open_nursery() as nursery:
            consumer = await runtime.consumer("bot")
            await consumer.subscribe(SYMBOL)
            nursery.start_soon(play_out, runtime, [provider])
            return [each async for each in consumer], runtime.metrics

    got, metrics = simulate(main, seed=seed)
    book, seqs = None, []
    for each in got:
        if each.type == "DepthIntegrity":
            book = None
        elif each.type != "Integrity":
            book = NaiveBook() if each.type == "BookSnapshot" else book
            book.apply(each.payload)
            assert book.ladders() == NaiveBook(history[: each.seq_provider]).ladders()
            seqs.append(each.seq_provider)
    assert seqs == sorted(set(seqs))
    assert len(seqs) + metrics.late_events_total["a"] + metrics.unusable_book_updates_total["a"] == len(arrivals)


def ladder(prices):
    return [(str(price), "1") for price in prices]


@pytest.mark.parametrize("taken_at", [9, 10, 12])
def test_nearing_the_edge_brings_a_fresh_snapshot_in_without_a_break(taken_at):
    limited = BookRules(fetched=True, snapshot_limit=8)
    history = [BookSnapshot(ladder(range(99, 70, -1)), ladder([200]))]
    history += [BookUpdate([(str(price), "0")]) for price in range(99, 85, -1)]
    assembly = Assembly()

    def fetch(seq):
        bids, asks = NaiveBook(history[:seq]).ladders()
        assembly.offer(BookSnapshot(bids[:8], asks), seq, limited)

    fetch(1)
    for seq in range(2, 14):
        assembly.offer(history[seq - 1], seq)
        assert assembly.asked == ["refresh"] * (seq >= 7)
        if seq == 10:
            fetch(taken_at)
    assert (assembly.seqs, assembly.faults) == (list(range(1, 14)), [])
    assert assembly.book.best() == NaiveBook(history[:13]).best()


def test_a_refresh_asked_for_in_vain_keeps_few_updates_until_the_venue_answers():
    limited, assembly, seqs = BookRules(fetched=True, snapshot_limit=2), Assembly(), iter(range(2, 1000))
    assembly.offer(BookSnapshot(ladder([99, 98]), ladder([200])), 1, limited)

    def ask_and_wait(number):
        for _ in range(50):
            assembly.offer(BookUpdate([("99", "0")]), next(seqs), now=number * ASK_AGAIN_AFTER)
        return len(assembly.assembler.backlog)

    assert [ask_and_wait(number) for number in range(3)] == [49, 49, 16]
    assembly.offer(BookSnapshot(ladder([98, 90]), ladder([200])), 110, limited)  # Too old for those few.
    assert ask_and_wait(3) == 49
    assembly.offer(BookSnapshot(ladder([98, 90]), ladder([200])), 160, limited)
    ask_and_wait(3)
    assert ([price for price, _ in assembly.book.ladders()[0]], assembly.faults) == ([98, 90], [])


def test_levels_pushed_out_of_depth_are_removed_for_consumers_too():
    assembly = Assembly(depth=2)
    assembly.offer(BookSnapshot(ladder([99, 98, 97])), 1)
    assembly.offer(BookUpdate(ladder([100])), 2)
    assembly.offer(BookUpdate([("100", "0")]), 3)
    assert list(assembly.book.bids) == [Decimal(99)]


@pytest.mark.parametrize(
    ("payload", "kind"),
    [
        (BookUpdate(ladder([101])), DepthIntegrityKind.CROSSED),
        (BookUpdate(checksum="wrong"), DepthIntegrityKind.CHECKSUM),
        (BookUpdate(Levels([("NaN", "1")])), DepthIntegrityKind.UNKNOWN),
        (BookUpdate(Levels([("1", "-1")])), DepthIntegrityKind.UNKNOWN),
        (BookUpdate(Levels([("1", "")])), DepthIntegrityKind.UNKNOWN),
        (BookUpdate(Levels([("1", "0e-999999999")])), DepthIntegrityKind.UNKNOWN),
        (DepthChange("Update", "Ask", 1, "102", "1"), DepthIntegrityKind.INVALID_POSITION),
        (DepthChange("Insert", "Ask", -1, "102", "1"), DepthIntegrityKind.INVALID_POSITION),
        (actors.DepthIntegrity(DepthIntegrityKind.GAP), DepthIntegrityKind.GAP),
    ],
)
def test_a_failed_check_freezes_the_book_until_a_snapshot(payload, kind):
    assembly, snapshot = Assembly(checksum=lambda bids, asks: "right"), BookSnapshot(ladder([100]), ladder([101]))
    for seq, each in enumerate([snapshot, payload, BookUpdate(), snapshot, BookUpdate()], 1):
        assembly.offer(each, seq)
    assert (assembly.faults, assembly.seqs, assembly.asked) == ([kind], [1, 4, 5], ["snapshot"])


def test_a_skipped_number_freezes_the_book():
    assembly = Assembly()
    for payload, seq in [(BookSnapshot(), 1), (BookUpdate(), 2), (BookUpdate(), 4)]:
        assembly.offer(payload, seq)
    assert (assembly.faults, assembly.seqs, assembly.asked) == ([DepthIntegrityKind.GAP], [1, 2], ["snapshot"])


def test_renumbering_needs_a_snapshot():
    assembly = Assembly()
    for payload, seq in [(BookSnapshot(), 50), (Renumbered(), None), (BookUpdate(), 2), (BookSnapshot(), 1)]:
        assembly.offer(payload, seq)
    assert (assembly.faults, assembly.seqs) == ([DepthIntegrityKind.OUT_OF_ORDER], [50, 1, 2])


@given(
    st.lists(st.tuples(st.sampled_from(["Insert", "Insert", "Update", "Delete"]), st.integers(0, 9), st.integers(1, 4)))
)
def test_positional_rows_add_up_by_price(operations):
    assembly, rows = Assembly(contiguous=False), []
    for seq, (operation, position, price) in enumerate(operations, 1):
        operation = operation if rows else "Insert"
        position %= len(rows) + (operation == "Insert")
        rows[position : position + (operation != "Insert")] = [price] * (operation != "Delete")
        assembly.offer(DepthChange(operation, "Bid", position, price, 2), seq)
        assert assembly.book.bids == {price: 2 * rows.count(price) for price in rows}
