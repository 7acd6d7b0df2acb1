"""Orders, network trouble, recordings and synthetic markets."""

import pytest

from actors.kernel.errors import InputError
from actors.kernel.times import MILLISECOND, SECOND
from actors.testing import NaiveBook
from tests.scenario.helpers import BASE, order, play, step
from tests.support.captures import START, market_rows, write_capture


def timed_states(outcome):
    lines = [line for line in outcome.transcript if line.consumer and getattr(line.item, "type", "") == "ExecReport"]
    assert outcome.passed
    return [(line.at // MILLISECOND, line.item.payload.state) for line in lines]


def test_a_paper_order_fills_after_its_latency_and_pays_its_fee(tmp_path):
    text = BASE.replace("paper = true", 'paper = { latency = "10ms", taker_fee = 0.01 }') + order("1s", price=101)
    outcome = play(tmp_path, text)
    assert timed_states(outcome) == [(1010, "ACK"), (1010, "FILLED")]
    assert (str(outcome.reports()[-1].fee), outcome.position("X")) == ("1.01", 1)


def test_an_order_and_its_cancel_at_one_time_run_in_file_order(tmp_path):
    outcome = play(tmp_path, BASE + order("1s") + step("1s", "bot", 'cancel = "o1"'))
    assert timed_states(outcome) == [(1000, "ACK"), (1000, "CANCELLED")]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (BASE + step("0ms", "bot", "trading = false") + order("1s"), "switched off"),
        (BASE + order("1s") + order("2s"), "duplicate"),
        (BASE + order("1s", quantity="-1"), "quantity"),
        (BASE + order("1s", price="NaN"), "price"),
        (BASE + order("1s", colour="red"), "unknown order field"),
        (BASE + order("1s", provider="b"), "unknown order venue"),
        (BASE + step("1s", "bot", 'cancel = "o1"'), "no open or recent order"),
        (BASE + step("1s", "bot", "close = true") + order("2s"), "closed"),
        (BASE.replace("paper = true", "paper = false") + order("1s"), "no venue"),
        (BASE.replace("true", "{ orders_per_second = 1 }") + order("1s", "o0") + order("1s"), "order"),
        (BASE.replace('id = "bot"', 'id = "bot"\ncaps = { position = 0.5 }') + order("1s"), "cap"),
    ],
    ids=lambda value: value[-20:].strip(),
)
def test_a_bad_order_is_a_refusal(tmp_path, text, reason):
    outcome = play(tmp_path, text)
    [line] = [plain for line in outcome.transcript if "refused" in (plain := line.to_plain())]
    assert outcome.passed
    assert (line["consumer"], line["refused"]["client_order_id"]) == ("bot", "o1")
    assert reason in line["refused"]["reason"]


def test_scripted_replies(tmp_path):
    text = BASE.replace("paper", "scripted_replies") + order("1s", quantity=2)
    text += step("1100ms", "a", 'reply = { client_order_id = "o1", state = "CANCELLED" }')
    text += step("1200ms", "a", 'reply = { client_order_id = "o1", state = "PARTIAL", filled_quantity = 1 }')
    assert [(each.state, each.last_quantity) for each in play(tmp_path, text).reports()] == [
        ("CANCELLED", 0),
        ("CANCELLED", 1),
    ]


@pytest.mark.parametrize(
    ("trouble", "states"),
    [
        ('replies = { delay = "300ms", lasting = "1ms" }', [(1300, "ACK")]),
        ('requests = { delay = "300ms", lasting = "1ms" }', [(1300, "ACK")]),
        ('replies = { duplicate = true, lasting = "1ms" }', [(1000, "ACK")]),
        ('replies = { lose = true, lasting = "1ms" }', [(5000, "ACK")]),  # Found by asking.
    ],
)
def test_trouble_with_order_messages(tmp_path, trouble, states):
    assert timed_states(play(tmp_path, BASE + step("1s", "a", trouble) + order("1s"))) == states


def test_an_order_lost_in_a_disconnect_is_given_up(tmp_path):
    outcome = play(tmp_path, BASE + step("1s", "a", 'disconnect = "2s"') + order("1s"))
    assert [state for _, state in timed_states(outcome)] == ["REJECTED"]
    assert len(outcome.telemetry("actor.failed")) > 2


def test_a_stall_holds_back_even_the_read_under_way(tmp_path):
    outcome = play(tmp_path, BASE + step("1ms", "bot", 'stall = "1s"'))
    assert [line.at for line in outcome.transcript] == [0, SECOND + MILLISECOND]


RECORDED = """
[[providers]]
name = "binance"
recording = "market.jsonl"

[[consumers]]
id = "bot"
subscribe = [{ symbol = "BTC-USDT", types = ["Trade"] }]
"""


def test_a_recording_plays_on_its_own_time_and_can_suffer(tmp_path):
    write_capture(tmp_path / "market.jsonl", market_rows(30))
    trades = play(tmp_path, RECORDED).events()
    assert [(each.seq_provider, each.ingest_ts - START) for each in trades] == [
        (number + 1, (30 * number + 10) * MILLISECOND) for number in range(10)
    ]
    lossy = play(tmp_path, RECORDED + step("35ms", "binance", 'updates = { lose = true, lasting = "40ms" }'))
    assert [(each.payload.first_missing, each.payload.count) for each in lossy.events(type="Integrity")] == [(2, 2)]
    assert len(play(tmp_path, RECORDED.replace('.jsonl"', '.jsonl"\nrecording_for = "50ms"')).events()) == 2
    with pytest.raises(InputError, match="name must be that of the recording"):
        play(tmp_path, RECORDED.replace('"binance"', '"a"'))


@pytest.mark.parametrize("price", ["100", "0.05"])
def test_a_synthetic_market_agrees_with_itself_and_follows_its_seed(tmp_path, price):
    def events(seed):
        market = f'{{ symbol = "X", seed = {seed}, price = {price}, types = ["BookUpdate", "Trade", "BboQuote"] }}'
        text = f'providers = [{{ name = "a", markets = [{market}] }}]\n'
        return play(tmp_path, text + 'consumers = [{ id = "bot", subscribe = [{ symbol = "X" }] }]').events()

    book, played = NaiveBook(), events(1)
    assert {each.type for each in played} == {"BookSnapshot", "BookUpdate", "Trade", "BboQuote"}
    for event in played:
        payload = event.payload
        if event.type == "Trade":
            assert 0 < payload.quantity <= (book.asks if payload.side == "Buy" else book.bids)[payload.price]
        elif event.type == "BboQuote":
            assert ((payload.bid_price, payload.bid_size), (payload.ask_price, payload.ask_size)) == book.best()
        else:
            book.apply(payload)
            assert (len(book.bids), len(book.asks), min(book.bids) > 0) == (3, 3, True)
    assert events(1) == played != events(2)
