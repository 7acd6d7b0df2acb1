"""What is Bybit's own. The conformance suite covers the rest."""

import json
from decimal import Decimal

import msgspec
import pytest

import actors
from actors.kernel.errors import ConfigurationError
from actors.kernel.times import DAY
from actors.model.orders import Amendment
from actors.orders.errors import InvalidOrderError
from actors.providers import BybitOrders
from actors.providers.execution import Balance, Fee
from actors.providers.network.orders.calls import Request
from actors.providers.venues.bybit.frames import Answer, Page
from actors.providers.venues.bybit.orders.frames import Execution, Message, OrderRow
from actors.providers.venues.bybit.orders.reports import WOULD_TRIGGER, Reports
from actors.testing.venues import Reason
from actors.testing.venues.bench import Bench
from tests.support.venues.bybit_orders import LoopbackBybit, LoopbackBybitLinear
from tests.support.venues.order_streams import Listener, Totals, real_messages

State = actors.OrderState
STOP = {"order_type": actors.OrderType.STOP_LIMIT, "price": Decimal(106), "stop_price": Decimal(105)}
ORDER = {"category": "linear", "orderId": "7", "orderLinkId": "ours", "side": "Buy", "orderType": "Limit", "qty": "10"}
ORDER |= {"price": "95", "orderStatus": "New", "cumExecQty": "0", "cumExecValue": "0", "updatedTime": "1"}
FILL = {"category": "linear", "symbol": "BTCUSDT", "orderLinkId": "ours", "execId": "a", "execType": "Trade"}
FILL |= {"execQty": "4", "execPrice": "95", "execFee": "0.1", "execTime": "1", "isMaker": True}
FILL |= {"orderQty": "10", "leavesQty": "6"}


@pytest.fixture
def spot():
    with LoopbackBybit() as stand_in:
        yield Bench(stand_in, 60)


@pytest.fixture
def linear():
    with LoopbackBybitLinear() as stand_in:
        yield Bench(stand_in, 60)


def hear(topic, *rows, category="linear"):
    message = msgspec.json.decode(json.dumps({"topic": topic, "data": rows}), type=Message)
    Reports(category, listener := Listener(), pytest.fail).on_data(message)
    return listener


def test_real_messages_add_up():
    totals = Totals()
    for message in map(json.loads, real_messages("bybit/orders")):
        rows = [row | {"orderLinkId": row["orderId"]} for row in message.get("data", ())]  # They have no client ids.
        for report, row in zip(hear(message.get("topic", ""), *rows).replies, rows, strict=True):
            totals.report(report)
            assert report.filled_value == Decimal(row["cumExecQty"]) * Decimal(row["avgPrice"] or 0)
            assert (report.price is None) == (row["orderType"] == "Market")
    assert totals.states == {"FILLED": 10, "CANCELLED": 8}
    assert all(len(reports) == 1 for reports in totals.reports.values() if reports[-1].state is State.FILLED)


def test_the_documented_lists_can_be_read():
    bodies, reports = real_messages("bybit/examples", "body"), Reports("linear", Listener(), pytest.fail)
    executions = msgspec.json.decode(bodies[0], type=Answer[Page[Execution]]).result.rows
    assert reports.fill_of(executions[0])[1:] == (Decimal("0.1"), 50000, Decimal("0.015"), "USDT", "Maker")
    rows = msgspec.json.decode(bodies[2], type=Answer[Page[OrderRow]]).result.rows
    assert [(each.state, each.stop_price) for each in map(reports.of_order, rows)] == [(State.ACK, None)] * 2


def test_the_signature_is_that_of_bybits_own_client():
    listener = Listener(now_ms=1658384314791)
    request = Request("GET", "/v5/order/realtime", "category=linear&symbol=BTCUSDT", "", {})
    BybitOrders("key", "secret", testnet=True).session(listener)._sign(request)
    assert request.headers["X-BAPI-SIGN"] == "ccfb83a4990aaab72c1049cfd1dcf888f713c1fb105568d4526c6ced2f2973d8"


def test_an_execution_makes_a_report_unless_an_earlier_one_was_missed():
    [report] = hear("execution", FILL).replies
    assert (report.state, report.filled_value, report.fees) == (State.PARTIAL, 380, (Fee("0.1", "USDT"),))
    assert not hear("execution", FILL | {"leavesQty": "0"}).replies


@pytest.mark.parametrize(
    ("fields", "reconciled"),
    [
        ({"execType": "Funding"}, 0),
        ({"execType": "BustTrade"}, 1),
        ({"execType": "AdlTrade"}, 1),
        ({"createType": "CreateByLiq", "orderLinkId": ""}, 1),
        ({"category": "spot"}, 0),
    ],
)
def test_what_is_no_fill_of_ours_makes_no_report(fields, reconciled):
    heard = hear("execution", FILL | fields)
    assert (heard.replies, heard.reconciled) == ([], reconciled)


def test_a_spot_fee_of_unknown_coin_is_not_guessed():
    assert not hear("execution", FILL | {"category": "spot"}, category="spot").replies


@pytest.mark.parametrize(
    ("fields", "states"),
    [
        ({"orderStatus": "Rejected", "rejectReason": "EC_OrigClOrdIDDoesNotExist"}, []),
        ({"orderStatus": "Rejected", "rejectReason": "EC_InvalidSymbolStatus"}, [State.REJECTED]),
        ({"orderStatus": "New", "rejectReason": "EC_PostOnlyWillTakeLiquidity"}, [State.ACK]),
        ({"orderStatus": "Cancelled", "cancelType": "CancelByReduceOnly"}, [State.EXPIRED]),
        ({"orderStatus": "Cancelled", "timeInForce": "IOC"}, [State.EXPIRED]),
    ],
)
def test_who_ended_an_order(fields, states):
    assert [report.state for report in hear("order.linear", ORDER | fields).replies] == states


async def test_a_spot_stop_behind_the_market_is_never_sent(spot):
    spot.account.trade_at(105)
    async with spot.running():
        spot.give("place", order := spot.order(**STOP))
        await spot.ends("it is rejected", order, State.REJECTED, 0)
    assert WOULD_TRIGGER in spot.reports(order)[0].reason
    assert not spot.stand_in.placed


async def test_a_spot_stop_that_the_price_passes_on_its_way_is_withdrawn(spot):
    describe = spot.stand_in.describe
    spot.stand_in.describe = lambda booked: describe(booked) | {"basePrice": "107"}
    async with spot.running():
        booked = await spot.place(order := spot.order(**STOP))
        await spot.hears("it is rejected", order, lambda report: report.reason == WOULD_TRIGGER)
    assert booked.status == "CANCELED"


async def test_a_linear_stop_moves_in_place(linear):
    async with linear.running():
        booked = await linear.rest(
            order := linear.order(order_type=actors.OrderType.STOP, price=None, stop_price=Decimal(105))
        )
        terms = {"quantity": order.quantity, "price": None, "stop_price": Decimal(103), "send_by": order.send_by}
        amendment = Amendment(number=1, **terms)
        assert linear.venue.can_amend(order, amendment)
        linear.give("amend", order, amendment)
        await linear.hears("it is confirmed", order, lambda report: report.stop_price == 103 and not report.triggered)
    assert booked.stop_price == 103


async def test_an_order_of_weeks_ago_is_found_with_more_than_a_page_of_fills(linear):
    async with linear.running():
        booked = await linear.rest(
            order := linear.order(quantity=Decimal(150), timestamp=linear.clock.now() - 20 * DAY)
        )
    booked.params["created"] -= 20 * 86_400_000
    for _ in range(150):
        linear.account.fill(booked, 1)
    booked.is_archived = True
    async with linear.running():
        await linear.hears("it has its fees", order, lambda report: report.fees == (Fee("14.25", "USDT"),))


async def test_a_stream_that_says_nothing_of_a_queued_order_is_replaced(linear):
    async with linear.running(linear.stand_in.venue(heartbeat=0.2)):
        linear.stand_in.mute()
        await linear.rest(linear.order())
    assert "fallen silent" in str(linear.failures[0])


async def test_a_refused_login_with_good_keys_is_an_outage(spot):
    spot.stand_in.faults["login"].append(Reason.BAD_TIMESTAMP)
    async with spot.running():
        assert "auth was refused" in str(spot.failures[0])


async def test_positions_come_in_our_names_from_every_page_and_both_coins(linear):
    many = {f"C{number}USDT": Decimal(1) for number in range(201)}
    linear.account.positions.update(many, ETHPERP=Decimal(-2), **{"BTCUSDT-25DEC26": Decimal(3)})
    linear.account.balances["USDC"] = (Decimal(-4), Decimal(5))  # Other coins back its margin.
    async with linear.running():
        positions, balances = await linear.venue.fetch_positions(), await linear.venue.fetch_balances()
    assert (len(positions), positions["C200-USDT"], positions["ETH-USDC"]) == (203, 1, -2)
    assert positions["BTCUSDT-25DEC26"] == 3
    assert balances["USDC"] == Balance(0, 1)


def test_the_market_is_never_guessed(spot):
    def venue(**options):
        made = BybitOrders("key", "secret", testnet=True, **options)
        return made.name, made.category, made.capabilities.reduce_only

    assert venue() == ("bybit", "spot", False)
    assert venue(category="linear") == venue(name="bybit-linear") == ("bybit-linear", "linear", True)
    for options in ({"name": "second"}, {"category": "inverse"}, {"name": "bybit", "category": "linear"}):
        with pytest.raises(ConfigurationError, match="category"):
            venue(**options)
    with pytest.raises(InvalidOrderError, match="BTC-USDT"):
        spot.venue.check(spot.order(symbol="BTCUSDT"))
