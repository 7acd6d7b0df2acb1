"""The readers of both user data streams, on real messages and on damaged ones."""

import json
from contextlib import AsyncExitStack, suppress
from decimal import Decimal
from types import SimpleNamespace

import msgspec
from hypothesis import given
from hypothesis import strategies as st

import actors
from actors.kernel.clock import Clock
from actors.providers.network.orders.calls import Socket
from actors.providers.network.orders.connection import Connection
from actors.providers.venues.binance.orders.frames import ExecutionReport
from actors.providers.venues.binance.orders.session import read_execution
from actors.providers.venues.binance.orders.usdm_stream import UsdmStream
from tests.support.venues.binance_orders import LoopbackBinance
from tests.support.venues.order_streams import Totals, real_messages


def test_real_spot_messages_add_up():
    totals = Totals()
    for event in map(json.loads, real_messages("binance-spot/orders")):
        report, fills = read_execution(
            msgspec.convert(event | {"c": str(event["i"])}, ExecutionReport)
        )  # One id for all.
        totals.report(report, *fills)
        assert totals.last(report.wire_id).filled_value == report.filled_value
    assert (totals.states, totals.fills, totals.adding_up) == ({"FILLED": 23}, 36, 59)
    assert all(totals.last(wire_id).fees for wire_id in totals.reports)


def test_real_usdm_messages_add_up():
    stream = UsdmStream(totals := Totals())
    for event in map(json.loads, real_messages("binance-usdm/orders")):
        stream.on_message(json.dumps(event | {"o": event["o"] | {"c": str(event["o"]["i"])}}))  # One id for all.
    for text in real_messages("binance-usdm/account"):
        stream.on_message(text)
    assert (totals.states, totals.fills, totals.adding_up) == ({"FILLED": 21, "CANCELLED": 8}, 27, 64)


def test_a_real_stop_is_followed_to_its_child():
    stream, ours = UsdmStream(totals := Totals()), "O-20251211-053131-TEST-000-1"
    for text in sorted(real_messages("binance-usdm/algo"), key=lambda text: json.loads(text)["data"]["T"]):
        stream.on_message(text)
    assert [(each.state, each.triggered) for each in totals.reports[ours]] == [("ACK", True)] * 2 + [("FILLED", True)]
    assert (totals.last(ours).filled_quantity, totals.last(ours).filled_value) == (38, 38 * Decimal("0.13856"))
    assert stream.children[ours] == ("DOGEUSDT", 88937381063)
    assert totals.last("O-20251211-053131-TEST-000-2").state == "CANCELLED"


TOTALS = {"c": "w", "i": 1, "X": "FILLED", "z": "1", "T": 1, "l": "1", "L": "1", "n": "1", "N": "B", "q": "1", "p": "1"}
SPOT = TOTALS | {"e": "executionReport", "Z": "1", "P": "1", "w": True}
USDM = TOTALS | {"s": "S", "ap": "1", "er": "0"}
ALGO = {"s": "S", "caid": "w", "aid": 1, "X": "FINISHED", "q": "1", "ai": "1", "aq": "1", "ap": "1"}
LIMIT = {"rateLimitType": "ORDERS", "interval": "SECOND", "intervalNum": 10, "limit": 5, "count": 1}
junk = st.sampled_from([None, True, -1, 10**30, 1.5, "", "NaN", "sNaN", "-1", "1e999999", "x", [], {}, [[]]])


def damaged(sound):
    return st.dictionaries(st.sampled_from(list(sound)), junk, max_size=2).map(lambda damage: sound | damage)


@given(
    st.text()
    | st.one_of(
        damaged(SPOT).map(lambda event: {"event": event}),
        damaged(USDM).map(lambda update: {"e": "ORDER_TRADE_UPDATE", "o": update}),
        damaged(ALGO).map(lambda update: {"e": "ALGO_UPDATE", "o": update}),
        damaged({"e": "ALGO_UPDATE", "o": ALGO, "data": {}}),
        damaged(LIMIT).map(lambda limit: {"id": 1, "status": 429, "rateLimits": [limit]}),
        damaged({"id": 1, "status": 429, "error": {"code": -1003, "data": {"retryAfter": 5}}}),
    ).map(json.dumps)
)
def test_a_damaged_message_gives_only_our_own_error(text):
    venue, replies = LoopbackBinance.venue_at("127.0.0.1:1"), []
    link = SimpleNamespace(clock=Clock(), reply=replies.append, reconcile=lambda: None)
    connection = Connection(venue._memory, link, None, AsyncExitStack())
    spot = venue.session(connection)
    spot._socket = Socket(connection, None)
    for reader in (spot, UsdmStream(connection)):
        with suppress(actors.OutageError), connection.sorting_failures():
            reader.on_message(text)
    assert all(reply.filled_quantity >= 0 and reply.filled_value.is_finite() for reply in replies)
