"""All that a gateway, a bot and an operator of release 7216792 wrote to Redis, with each message in hexadecimal."""

import json

import actors
from actors.cluster import messages, presence
from actors.cluster.client.decoder import StreamDecoder
from actors.cluster.codec import BODY
from actors.cluster.keys import Keys
from actors.cluster.tables import from_tables
from actors.providers import Replay
from tests.cluster.helpers import bids_after
from tests.released.test_formats import V1

MARKET, ACCOUNT = Keys("actors", "binance"), Keys("actors", "a")


def written_to(key):
    rows = map(json.loads, (V1 / "redis.jsonl").read_text().splitlines())
    tables = [row["fields"] for row in rows if row["key"].encode() == key]
    return [{name.encode(): bytes.fromhex(value) for name, value in fields.items()} for fields in tables]


async def test_a_stream_gives_the_events_of_its_capture_and_a_newcomer_the_book():
    async with actors.open_runtime([Replay(V1 / "capture.jsonl")]) as runtime:
        bot = await runtime.consumer("bot")
        await bot.subscribe("BTC-USDT")
        expected = [event async for event in bot]
    entries, faults = [(b"1-0", fields) for fields in written_to(MARKET.events("BTC-USDT"))], []
    reader, newcomer = (StreamDecoder("BTC-USDT", lambda *fault: faults.append(fault), lambda gap: None) for _ in "ab")
    updates = reader.take(entries, now=0)
    assert [(it.type, it.seq, it.ingest_ts) for it in updates] == [
        (it.type, it.seq_provider, it.ingest_ts) for it in expected
    ]
    assert [it.payload.price for it in updates[1::2]] == [it.payload.price for it in expected[1::2]]
    assert bids_after(updates) == bids_after(newcomer.rejoin(entries[2:], now=0)) == bids_after(expected)
    assert faults == []


def test_a_listing_and_its_last_pulse_are_read():
    [listing] = [presence.decode_listing(fields[BODY]) for fields in written_to(MARKET.listings)]
    assert presence.decode_pulse(written_to(MARKET.pulse(listing.run))[-1][BODY]).finished


def test_an_order_its_report_and_a_switch_are_read():
    hello, instruct, *_ = map(messages.decode_request, written_to(ACCOUNT.account("requests")))
    _, report, statement = map(messages.decode_answer, written_to(ACCOUNT.reports(hello.consumer)))
    request = from_tables(instruct.request, instruct.more, actors.OrderRequest)
    assert (request.client_order_id, request.price, request.quantity) == ("o1", 100, 2)
    assert from_tables(report.report, report.more, actors.ExecReport).state == "ACK"
    assert [from_tables(table, {}, actors.Order).wire_id for table in statement.orders] == [instruct.wire_id]
    assert list(map(messages.decode_switch, written_to(ACCOUNT.account("control")))) == [messages.Switch(False, "bot")]
    assert messages.decode_switches(written_to(ACCOUNT.account("switches"))[-1][BODY]).stopped == ("bot",)
