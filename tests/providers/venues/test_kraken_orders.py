"""What is Kraken's own. The conformance suite covers the rest."""

import json
from decimal import Decimal

import msgspec
import pytest
import trio.testing

from actors import OrderState as State
from actors.kernel.errors import ConfigurationError
from actors.model.orders import WOULD_CROSS, OrderType, TimeInForce
from actors.providers import KrakenOrders
from actors.providers.execution import Balance, Fee, NotFound
from actors.providers.network.orders.calls import Request
from actors.providers.network.orders.failures import Failure
from actors.providers.network.orders.keys import Keys
from actors.providers.venues.kraken.orders import frames
from actors.providers.venues.kraken.orders.errors import error_of
from actors.providers.venues.kraken.orders.queries import Signer
from actors.providers.venues.kraken.orders.reports import Reports
from actors.testing.venues import Fault
from actors.testing.venues.bench import Bench
from actors.testing.venues.order_checks import amend, is_amend_refused, is_turned_away
from tests.support.venues.kraken_orders import KrakenError, LoopbackKraken
from tests.support.venues.order_streams import Listener, real_messages


@pytest.fixture
def bench():
    with LoopbackKraken() as stand_in:
        yield Bench(stand_in, 60)


class Reader(Listener):
    def __init__(self):
        super().__init__()
        self.reports = Reports(self)

    def read(self, *events, sequence=None):
        data = msgspec.json.encode([{"order_id": "O1", "exec_type": "status", **each} for each in events])
        self.reports.on_frame(frames.Frame(data=msgspec.Raw(data), sequence=sequence))


def trade(last, total, asset="USDT"):
    amounts = {"last_qty": last, "cum_qty": total, "cum_cost": 100 * total, "fees": [{"asset": asset, "qty": last}]}
    return {"exec_type": "trade", "order_status": "partially_filled", **amounts}


def test_the_signature_is_that_of_krakens_worked_example():
    secret = "kQH5HW/8p1uGOVjbgWA7FunAmGO8lsSUXNsu3eow76sz84Q18fWxnyRzBHCd3pd5nE9qa99HAZtuZuj6F1huXg=="
    signer, query = (
        Signer(Keys("Kraken", "key", secret)),
        "ordertype=limit&pair=XBTUSD&price=37500&type=buy&volume=1.25",
    )
    signer.sign(request := Request("POST", "/0/private/AddOrder", query, "", {}), 1616492376594)
    expected = "4/dpxb3iT4tp/ZCVEwSnEsLxx0bqyhLpdfOpc6fn7OR8+UClSV5n9E6aSS8MPtnRfp32bAb0nmbRn6H8ndwLUQ=="
    assert request.headers["API-Sign"] == expected
    signer.sign(request, 5)  # The clock has gone back.
    assert request.body == "nonce=1616492376595"


def test_real_messages_read_whole():
    """Their author scrambled the ids and amounts, so there are no sums to check."""
    real = [msgspec.json.decode(text, type=frames.Frame) for text in real_messages("kraken/messages")]
    assert len(real) == 21  # And one that was sent.
    failures = [error_of(frame.error).failure for frame in real if not frame.success]
    assert failures == [Failure.REFUSED, Failure.REFUSED, Failure.BAD_KEYS, Failure.REFUSED]
    reader, updates = Reader(), [frame for frame in real if frame.channel == "executions"][1:]
    for frame in updates:
        reader.reports.on_frame(frame)
    assert not reader.replies  # None has a client id.
    for order_id in dict.fromkeys(json.loads(bytes(frame.data))[0]["order_id"] for frame in updates):
        reader.reports.adopt(order_id, order_id)
    assert [(each.state, str(each.quantity), str(each.price), str(each.stop_price)) for each in reader.replies] == [
        ("CANCELLED", "None", "None", "None"),
        ("ACK", "81.36256082", "0.18328", "None"),
        ("ACK", "81.36256082", "0.2", "0.2"),
        ("ACK", "None", "None", "None"),
        ("ACK", "5.10000000", "0.9600", "None"),
    ]


def test_real_fills_without_totals_have_the_order_queried():
    [snapshot] = [text for text in real_messages("kraken/messages") if '"trade_id"' in text]
    reader = Reader()
    reader.reports.adopt("NG6PUE-C7MXN-CFCAMC", "ours")
    reader.reports.on_frame(msgspec.json.decode(snapshot, type=frames.Frame))
    assert reader.reconciled
    assert [(each.state, each.filled_quantity) for each in reader.replies] == [("ACK", 0)]


@pytest.mark.parametrize(
    ("words", "failure"),
    [
        ("EService:Deadline elapsed", Failure.UNKNOWN),
        ("EService:Busy", Failure.UNKNOWN),
        ("EGeneral:Internal error", Failure.UNKNOWN),
        ("EGeneral:Invalid arguments:cl_ord_id not unique", Failure.UNKNOWN),
        ("", Failure.UNKNOWN),
        ("EService:Market in post_only mode", Failure.REFUSED),
        ("EOrder:Orders limit exceeded", Failure.REFUSED),
        ("EOrder:Post only order", Failure.WOULD_CROSS),
        ("EAPI:Rate limit exceeded", Failure.TOO_MANY),
        ("EService: Throttled: 1700000000", Failure.TOO_MANY),
    ],
)
def test_errors_are_sorted_by_what_they_prove(words, failure):
    assert error_of(words).failure is failure


def test_the_last_fill_ends_the_order_unless_an_amend_may_have_been_missed():
    for sequence, state in ((2, State.FILLED), (3, State.ACK)):
        reader = Reader()
        reader.read({"cl_ord_id": "ours", "order_qty": 10}, sequence=1)
        reader.read(trade(10, 10), sequence=sequence)
        assert (reader.replies[-1].state, bool(reader.reconciled)) == (state, sequence == 3)


def test_a_fee_in_another_currency_is_not_counted_again_from_a_query(bench):
    reader, order = Reader(), bench.order()
    reader.read({"cl_ord_id": order.wire_id, **trade(2, 2, "BTC")})
    row = frames.Row("open", frames.Description("limit", "95"), *map(Decimal, (10, 2, 200, 200)))
    assert reader.reports.of_row(order, "O1", row, "USDT").fees == (Fee(2, "BTC"),)
    assert reader.reports.of_row(order, "O1", msgspec.structs.replace(row, vol_exec=Decimal(3)), "USDT").fees == ()


async def test_an_amend_keeps_an_order_post_only(bench):
    async with bench.running():
        booked = await bench.rest(order := bench.order(post_only=True))
        amend(bench, order, 10, 102)
        await bench.until("it is refused", lambda: is_amend_refused(bench, order) or booked.fills)
    assert (bench.replies[order.wire_id][-1].reason, booked.price) == (WOULD_CROSS, 95)


async def test_what_an_order_says(bench):
    bench.stand_in.skew_ms = 3_600_000  # The deadline must follow the venue's clock.
    async with bench.running():
        booked = await bench.place(order := bench.order(quantity=Decimal("1E-8"), time_in_force=TimeInForce.IOC))
        await bench.ends("what cannot fill expires, as elsewhere", order, State.EXPIRED, 0)
    assert (booked.params["fee_preference"], "deadline" in booked.params) == ("quote", True)


async def test_a_stop_that_the_market_has_passed_fills_at_once(bench):
    async with bench.running():
        await bench.place(order := bench.order(order_type=OrderType.STOP, price=None, stop_price=Decimal(90)))
        await bench.ends("it fills", order, State.FILLED, 10)


async def test_many_orders_are_asked_about_in_few_calls(bench):
    async with bench.running():
        orders = [bench.order() for _ in range(60)]
        booked = [await bench.rest(order) for order in orders]
        bench.stand_in.mute()
        for each in booked:
            bench.account.fill(each)
        bench.stand_in.counts.clear()
        bench.stand_in.faults["query"].append(Fault.LATE_REPLY)
        bench.reconcile()
        await bench.until("it asks", lambda: bench.stand_in.counts["query"])
        await trio.testing.wait_all_tasks_blocked()
        bench.stand_in.release()
        await bench.until("all are found", lambda: all(map(bench.has_ended, orders)))
    assert bench.stand_in.counts["query"] <= 3


async def test_a_list_that_ignores_the_client_id_proves_no_absence(bench, monkeypatch):
    async with bench.running():
        await bench.rest(bench.order())
        whole_list = bench.stand_in._list
        monkeypatch.setattr(bench.stand_in, "_list", lambda place, params: whole_list(place, {}))
        bench.stand_in.counts.clear()
        await bench.until("it asks", lambda: bench.stand_in.counts["query"] > 2, order := bench.order(), "query")
    assert not any(isinstance(reply, NotFound) for reply in bench.replies[order.wire_id])


async def test_a_dead_token_is_replaced_so_that_cancels_get_through(bench):
    async with bench.running():
        await bench.rest(order := bench.order())
        bench.stand_in.faults["cancel"].append(KrakenError("ESession:Invalid session"))
        await bench.ends("it cancels", order, State.CANCELLED, 0, "cancel")
    assert bench.stand_in.counts["token"] == 2


async def test_a_key_that_may_not_read_closed_orders_is_refused_at_the_start(bench):
    bench.stand_in.faults["query"] += [None, KrakenError("EGeneral:Permission denied")]
    async with bench.running(may_fail=True):
        await is_turned_away(bench, "it stops", "permission denied")


async def test_balances_go_by_todays_names(bench):
    held = {"XXBT": (2, 1), "XBT.F": (4, 0), "XBT.M": (8, 0), "ZUSD": (5, 0), "XXDG": (1, 0), "XTZ": (3, 0)}
    bench.account.balances = held
    async with bench.running():
        balances = await bench.venue.fetch_balances()
    assert balances == {"BTC": Balance(6, 9), "USD": Balance(5, 0), "DOGE": Balance(1, 0), "XTZ": Balance(3, 0)}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"secret": "not-base64!"}, "not base64"),
        ({"testnet": True}, "no public practice"),
        ({"recv_window": 61}, "60 s"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(ConfigurationError, match=words):
        KrakenOrders(**{"key": "key", "secret": "c2VjcmV0", "testnet": False} | options)
