"""What is OKX's own. The conformance suite covers the rest."""

import json
from decimal import Decimal

import msgspec
import pytest
import trio

import actors
from actors.kernel.errors import ConfigurationError
from actors.orders.errors import InvalidOrderError, OrderRefusedError
from actors.providers import OkxOrders
from actors.providers.execution import Fee
from actors.providers.network.orders.calls import Request
from actors.providers.network.orders.failures import VenueError
from actors.providers.network.transport.rest import Response
from actors.providers.venues.okx.orders import session
from actors.providers.venues.okx.orders.frames import Account, Message, Position
from actors.providers.venues.okx.orders.reports import Reports
from actors.testing.venues import Fault, Reason
from actors.testing.venues.bench import Bench
from actors.testing.venues.order_checks import is_turned_away
from tests.support.venues.okx_orders import LoopbackOkx
from tests.support.venues.order_streams import Listener, Totals, real_messages

State = actors.OrderState
STOP = {"order_type": actors.OrderType.STOP_LIMIT, "price": Decimal(100), "stop_price": Decimal(105)}
CHILD = {"ordId": "1", "clOrdId": "O1", "algoId": "9", "algoClOrdId": "ours", "ordType": "market", "state": "filled"}
CHILD |= {"sz": "6", "accFillSz": "6", "avgPx": "100", "fee": "-0.6", "feeCcy": "USDT", "uTime": "1"}
ALGO = {"algoId": "9", "algoClOrdId": "ours", "state": "effective", "ordIdList": ["1", "2"]}


@pytest.fixture
def bench():
    with LoopbackOkx() as stand_in:
        yield Bench(stand_in, 60)


def hear(*rows):
    reports = Reports(listener := Listener())
    for row in rows:
        message = {"arg": {"channel": "orders" if "accFillSz" in row else "orders-algo"}, "data": [row]}
        reports.on_data(msgspec.json.decode(json.dumps(message), type=Message))
    return listener


def real_rows(name):
    return [row for text in real_messages(name) for row in json.loads(text).get("data", ())]


def test_real_messages_add_up():
    totals = Totals()
    for row in real_rows("okx/orders"):
        heard = hear(row | {"clOrdId": row["ordId"]})  # Most have no client id.
        totals.report(heard.replies[0], *heard.fills)
    assert totals.states == {"FILLED": 15, "CANCELLED": 1, "ACK": 1}
    assert (totals.fills, totals.adding_up) == (32, 51)
    longest = totals.last("1848670189392691200")
    assert (len(totals.reports[longest.wire_id]), longest.fees) == (18, (Fee("157.4878235858928", "USDT"),))
    assert longest.filled_value == Decimal("3.00708129") * Decimal("65465.4")


def test_real_positions_and_balances_can_be_read():
    assert msgspec.convert(real_rows("okx/positions"), list[Position])[0].pos == "2000"
    assert msgspec.convert(real_rows("okx/account"), list[Account])[0].details[1].avail_bal == "300"


def test_the_signature_is_that_of_okxs_own_client():
    request, venue = (
        Request("GET", "/api/v5/account/balance", "ccy=BTC", "", {}),
        OkxOrders("k", "secret", "p", testnet=False),
    )
    venue.session(Listener(now_ms=1607418537715))._sign(request)
    assert request.headers["OK-ACCESS-SIGN"] == "wpDvCwYCprcMQsQkxWJiWy+YADoQE4ep+OEKKLimMoY="
    assert "x-simulated-trading" not in request.headers


@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1), (2, 0, 1), (1, 0, 0, 2)])
def test_a_split_stop_ends_with_its_last_child(order):
    rows = [CHILD, CHILD | {"ordId": "2", "sz": "4", "accFillSz": "4", "avgPx": "101", "fee": "-0.4"}, ALGO]
    *earlier, last = hear(*(rows[index] for index in order)).replies
    assert not any(report.state.is_final for report in earlier)
    assert (last.wire_id, last.state, last.filled_quantity, last.filled_value) == ("ours", State.FILLED, 10, 1004)
    assert last.fees == (Fee("1", "USDT"),)


def test_a_stop_whose_order_is_refused_is_rejected():
    [report] = hear(ALGO | {"state": "order_failed", "ordIdList": [], "ordId": "0", "failCode": "51008"}).replies
    assert (report.state, "51008" in report.reason) == (State.REJECTED, True)


def test_a_stop_that_is_cancelled_after_it_began_waits_for_its_child():
    assert not hear(ALGO | {"state": "canceled", "ordIdList": ["1"]}).replies[0].state.is_final


def test_a_rebate_is_a_negative_fee_in_its_own_coin():
    [report] = hear(CHILD | {"algoClOrdId": "", "rebate": "0.001", "rebateCcy": "BTC"}).replies
    assert set(report.fees) == {Fee("0.6", "USDT"), Fee("-0.001", "BTC")}


def test_a_liquidation_has_the_runtime_reconcile():
    heard = hear(CHILD | {"clOrdId": "", "algoClOrdId": "", "category": "full_liquidation"})
    assert (heard.replies, heard.reconciled) == ([], 1)


@pytest.mark.parametrize(
    ("answer", "failure"),
    [
        ({"code": "0", "data": [{"sCode": "51000", "sMsg": "no"}]}, "REFUSED"),
        ({"code": "1", "data": [{"sCode": "51008_1000", "sMsg": "no"}]}, "REFUSED"),
        ({"code": "1", "data": [{"sCode": "51149", "sMsg": "Order timed out"}]}, "UNKNOWN"),
        ({"code": "1", "data": [{"sCode": "51016"}]}, "UNKNOWN"),
        ({"code": "1", "data": []}, "UNKNOWN"),
        ({"code": 50011, "data": {}}, "TOO_MANY"),
    ],
)
def test_an_orders_own_code_decides(answer, failure):
    with pytest.raises(VenueError) as caught:
        session._check(Response(url="", status=200, text=json.dumps(answer), headers={}))
    assert OkxOrders.errors.sort(caught.value).name == failure


@pytest.mark.parametrize(("level", "mode"), [("1", "cash"), ("2", "cash"), ("3", "cross"), ("4", "cross")])
async def test_a_spot_order_fits_the_accounts_mode_and_is_not_shrunk(bench, level, mode):
    bench.stand_in.level, bench.account.is_hedged = level, level == "1"
    async with bench.running():
        booked = await bench.place(bench.order(order_type=actors.OrderType.MARKET, price=None, reduce_only=True))
    assert (booked.params["tdMode"], booked.params["banAmend"]) == (mode, True)


async def test_a_stream_that_says_nothing_of_a_queued_order_is_replaced(bench):
    async with bench.running(bench.stand_in.venue(heartbeat=0.2)):
        bench.stand_in.mute()
        await bench.rest(bench.order())
    assert "fallen silent" in str(bench.failures[0])


async def test_a_stops_child_is_given_up_only_once_okx_would_have_dropped_it(bench):
    async with bench.running():
        booked = await bench.rest(order := bench.order(**STOP))
        bench.stand_in.mute()
        bench.account.trade_at(105)
        bench.stand_in.faults["query"] += [None, Reason.NOT_FOUND]  # The stop, and then its child.
        await bench.hears("a later query finds it", order, lambda report: report.triggered, "query")
    assert bench.replies[order.wire_id] == bench.reports(order)
    assert not bench.has_ended(order)
    bench.account.cancel(booked)
    booked.params["created"] -= 3 * 3_600_000
    bench.stand_in.faults["query"] = [None, Reason.NOT_FOUND]
    async with bench.running():
        await bench.ends("it has expired", order, State.EXPIRED, 0)


async def test_only_a_notice_of_closing_ends_the_connection(bench):
    async with bench.running():
        bench.stand_in.broadcast({"event": "notice", "code": "64010", "msg": "This port will close."})
        bench.stand_in.broadcast("pong")
        await bench.rest(bench.order())
        assert not bench.failures
        bench.stand_in.broadcast({"event": "notice", "code": "64008", "msg": "The connection will soon be closed."})
        await bench.until("it reconnects", lambda: bench.reconciled == 2)


async def test_demo_keys_on_the_real_venue_stop_the_runtime(bench):
    async with bench.running(bench.stand_in.venue(testnet=False), may_fail=True):
        await is_turned_away(bench, "it stops", "environment")


async def test_a_spot_exit_that_is_being_cancelled_still_counts_against_reduce_only(bench):
    bench.account.on_place = lambda booked: booked.is_buy and bench.account.fill(booked)
    bench.stand_in.faults["cancel"] += [Fault.LOSE_REQUEST] * 100
    terms = {"symbol": "BTC-USDT", "quantity": "10"}
    with trio.fail_after(60):
        async with actors.open_runtime([bench.venue]) as runtime:
            bot = await runtime.consumer("bot")
            await bench.venue.fetch_balances()
            await bot.submit(side="Buy", price="95", **terms)
            while bot.open_orders:
                await bot.receive()
            order = await bot.submit(side="Sell", price="105", reduce_only=True, **terms)
            await bench.until("it rests", lambda: bench.account.open_orders)
            await bot.cancel(order)
            with pytest.raises(OrderRefusedError, match="reduce"):
                await bot.submit(side="Sell", price="104", reduce_only=True, **terms)
            bench.account.cancel(bench.account.open_orders[0])


@pytest.mark.parametrize("symbol", ["BTCUSDT", "btc-usdt", "BTC-USD-SWAP", "BTC-USD-270326", "BTC-USD-270326-90000-C"])
def test_symbols_that_cannot_be_traded_are_refused(bench, symbol):
    with pytest.raises(InvalidOrderError):
        bench.venue.check(bench.order(symbol=symbol))


@pytest.mark.parametrize("options", [{"passphrase": ""}, {"passphrase": "word\n"}, {"margin_mode": "cash"}])
def test_bad_settings_are_named(bench, options):
    with pytest.raises(ConfigurationError, match=next(iter(options))):
        bench.stand_in.venue(**options)
