"""The encoder and the reader's decoder, joined in memory by a list that loses and repeats entries."""

from collections import Counter
from contextlib import suppress
from decimal import Decimal

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import actors
from actors.cluster import messages, presence
from actors.cluster.batches import CARRIED_TYPES, decode_batch, encode_batch
from actors.cluster.client.decoder import StreamDecoder
from actors.cluster.codec import BODY, MalformedError, pack
from actors.cluster.gateway.encoder import StreamEncoder
from actors.cluster.state import State
from actors.market.book import Book
from actors.testing import strategies
from tests.cluster.helpers import bids_after, delta, snapshot
from tests.support.feeds import SYMBOL, event, quote, trade

FROZEN = actors.DepthIntegrity(actors.DepthIntegrityKind.CHECKSUM)


def fields_of(draft):
    return dict(zip(draft.fields[::2], draft.fields[1::2], strict=True))


def new_decoder(faults=None):
    return StreamDecoder(SYMBOL, lambda entry_id, error: faults.append(error), lambda gap: None)


@st.composite
def histories(draw):
    """Batches of events as a runtime emits them, numbered in one count."""
    batches, seq, has_book = [], 0, False
    for kinds in draw(st.lists(st.lists(st.integers(0, 9), min_size=1, max_size=4), min_size=8, max_size=30)):
        batches.append([])
        for kind in kinds:
            seq += 1
            if kind < 3:
                payload = trade()
            elif kind == 3:
                payload, has_book = FROZEN, False
            elif kind == 4 or not has_book:
                payload, has_book = snapshot(seq), True
            else:
                payload = delta(draw(st.integers(1, 6)), draw(st.integers(0, 2)))
            batches[-1].append(event(payload, seq))
    return batches


@given(histories(), st.data())
def test_whatever_is_lost_or_repeated_the_book_is_right_and_the_count_exact(batches, data):
    encoder, decoder, got, sent = StreamEncoder("run", cap=20), new_decoder(), [], []
    for index, batch in enumerate(batches):
        [draft], sent = encoder.write(batch), sent + batch
        copies = data.draw(st.sampled_from([1, 1, 1, 0, 2]))
        if not copies:
            continue
        got += decoder.take([(b"%d-0" % index, fields_of(draft))] * copies, now=0)
        assert bids_after(got) in (None, bids_after(sent))
        if draft.has_keyframe:
            assert bids_after(got) == bids_after(sent)
        reported = Counter()
        for gap in (update.payload for update in got if isinstance(update.payload, actors.Integrity)):
            reported[gap.stream] += gap.count
        for kind in ("Trade", "DepthIntegrity"):
            numbers = [update.seq for update in got if update.type == kind and update.seq is not None]
            assert numbers == sorted(set(numbers))
            assert len(numbers) + reported[kind] == sum(each.type == kind for each in sent)


@given(histories(), st.integers(4, 30))
def test_a_cut_stream_keeps_its_cap_and_starts_with_the_book(batches, cap):
    encoder, stream, sent = StreamEncoder("run", cap), [], []
    for index, batch in enumerate(batches):
        [draft], entry_id = encoder.write(batch), b"%03d-0" % index
        stream.append((entry_id, fields_of(draft)))
        sent += batch
        start = encoder.confirm(draft, entry_id) or b""
        stream = [entry for entry in stream if entry[0] >= start]
        held = sum(len(decode_batch(SYMBOL, fields).updates) for _, fields in stream)
        assert min(cap, len(sent)) <= held <= cap + cap // 4 + 10
    assert bids_after(new_decoder().take(stream, now=0)) == bids_after(sent)


@given(strategies.events().filter(lambda each: each.type in CARRIED_TYPES))
def test_every_carried_event_survives_the_wire(sent):
    [update] = decode_batch(sent.symbol, {BODY: encode_batch("run", "run", {}, [sent])}).updates
    payload = sent.payload
    if sent.type in ("BookSnapshot", "BookUpdate"):  # The reader's own book gives these.
        payload = replace(payload, best_bid=None, best_ask=None)
    assert (update.type, update.payload) == (sent.type, payload)
    assert (update.seq, update.ingest_ts) == (sent.seq_provider, sent.ingest_ts)


def test_numbers_are_plain_text_on_the_wire():
    tiny = actors.Trade(Decimal("1E-8"), Decimal("1E+3"))
    assert b"\xaa0.00000001\xa41000" in encode_batch("run", "run", {}, [event(tiny, 1)])


def test_a_newer_version_is_named():
    with pytest.raises(MalformedError, match="version 2; this release reads 1"):
        decode_batch(SYMBOL, {BODY: b"\x02" + encode_batch("run", "run", {}, [])[1:]})


def damaged(data, message):
    start = data.draw(st.integers(0, len(message)))
    return message[:start] + data.draw(st.binary(max_size=4)) + message[start + data.draw(st.integers(0, 4)) :]


@given(st.data())
def test_a_damaged_entry_is_reported_or_read(data):
    encoder, faults = StreamEncoder("run", cap=1000), []
    encoder.write([event(snapshot(), 1)])
    [draft] = encoder.write([event(payload, 2) for payload in (trade(), quote(), delta(5), FROZEN)])
    for whole in (fields_of(draft), fields_of(encoder.keyframe())):
        for _ in range(10):
            entries = [(b"1-0", {name: damaged(data, value) for name, value in whole.items()})]
            new_decoder(faults).take(entries, now=0)
            new_decoder(faults).rejoin(entries, now=0)
    assert all(type(fault) is MalformedError for fault in faults)


@given(st.data())
def test_damaged_messages_raise_only_our_error(data):
    report = messages.Report(1, "w", SYMBOL, {"state": "ACK"})
    for decode, message in [
        (messages.decode_request, messages.Instruct("bot", "w", {"side": "Buy"}, 1, True, False, None)),
        (messages.decode_answer, messages.Statement("s", 1, [report], [], {SYMBOL: "1"})),
        (messages.decode_switch, messages.Switch(False, "bot")),
        (lambda fields: presence.decode_pulse(fields[BODY]), presence.Pulse(1)),
        (lambda fields: presence.decode_listing(fields[BODY]), presence.Listing("run", {"venue": "a"})),
    ]:
        assert decode({BODY: pack(message)}) == message
        with suppress(MalformedError):
            assert isinstance(decode({BODY: damaged(data, pack(message))}), type(message))


def test_a_keyframe_follows_a_price_that_is_spelt_in_two_ways():
    encoder = StreamEncoder("run", cap=1000)
    changes = [delta("5.0", 1), delta("5.00", 2), delta("5.0", 0), delta("6.0", 0), delta("6", 3)]
    sent = [event(payload, seq) for seq, payload in enumerate([snapshot(), *changes], 1)]
    encoder.write(sent)
    assert bids_after(new_decoder().take([(b"1-0", fields_of(encoder.keyframe()))], now=0)) == {99: 1, 6: 3}


def test_the_runtimes_book_is_asked_for_only_as_of_the_last_change_and_bounds_what_is_kept():
    asked, sent = [], [event(snapshot(), 1)]
    state = State(lambda latest: asked.append(latest.seq_provider))
    encoder = StreamEncoder("run", cap=100_000, state=state)
    encoder.write(sent)
    for seq in range(2, 3002, 100):
        sent += (batch := [event(delta(each % 7 + 1, each % 3), each) for each in range(seq, seq + 100)])
        encoder.write(batch)
        assert not state.has_many_changes
    assert asked == [1001, 2101]
    assert bids_after(new_decoder().take([(b"1-0", fields_of(encoder.keyframe()))], now=0)) == bids_after(sent)


def test_what_the_first_release_cannot_read_costs_it_no_other_event():
    interrupted = actors.Integrity(actors.IntegrityKind.INTERRUPTED, "Trade")
    payloads = [trade(), replace(FROZEN, venue="a", stream_id="a:b"), interrupted, snapshot(), trade()]
    drafts = StreamEncoder("run", cap=1000).write([event(each, seq) for seq, each in enumerate(payloads, 1)])
    rows = [msgspec.msgpack.decode(fields_of(draft)[BODY][1:])[3] for draft in drafts]
    assert list(map(len, rows)) == [2, 1, 2]
    assert not {"venue", "stream_id"} & rows[0][1][4].keys()
    assert [it.payload for draft in drafts for it in decode_batch(SYMBOL, fields_of(draft)).updates] == payloads


def test_changes_that_the_state_applies_leave_the_runtimes_book_alone():
    first, book = event(snapshot(), 1), Book(snapshot().bids, snapshot().asks)
    state = State(lambda latest: book if latest is first else None)
    state.add(first)
    state.settle()
    state.add(event(delta(100), 2))
    assert bids_after(state.events()) == {99: 1, 100: 1}
    assert (book.bids.top(1), len(book.bids)) == ([("99", "1")], 1)
