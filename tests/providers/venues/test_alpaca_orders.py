"""What is Alpaca's own. test_order_venues.py has what every venue must do."""

import json
from decimal import Decimal

import msgspec
import pytest

import actors
from actors.kernel.times import MILLISECOND, parse_time
from actors.orders import LotSizeError, SymbolNotTradingError
from actors.providers import AlpacaOrders, NotFound
from actors.providers.network.orders.failures import Failure
from actors.providers.venues.alpaca.orders import frames
from actors.providers.venues.alpaca.orders.reports import error_of, fills_of, report_of
from actors.testing.venues import HttpResponse, Reason
from actors.testing.venues.bench import Bench
from tests.support.places import shared_data
from tests.support.venues.alpaca_orders import LoopbackAlpaca
from tests.support.venues.order_streams import Totals, real_messages

State, TimeInForce = actors.OrderState, actors.TimeInForce


@pytest.fixture
def bench():
    with LoopbackAlpaca() as stand_in:
        yield Bench(stand_in, 60)


def real_calls():
    return [json.loads(line) for line in shared_data("orders/alpaca/rest.jsonl").read_text().splitlines()]


def test_real_trade_updates_add_up():
    totals, events = Totals(), []
    for message in map(json.loads, real_messages("alpaca/trade-updates")):
        if message["stream"] == "trade_updates":
            update = msgspec.convert(message["data"], frames.TradeUpdate)
            totals.report(report_of(update.order, update.timestamp), *fills_of(update))
            events.append(update.event)
    [reports] = totals.reports.values()
    assert (events, totals.fills, totals.adding_up) == (["pending_new", "new", "fill"], 1, 3)
    assert [each.state for each in reports] == ["ACK", "ACK", "FILLED"]
    assert reports[-1].filled_quantity == Decimal("129.7")
    assert reports[-1].filled_value == Decimal("129.7") * Decimal("0.0851119")


def test_real_replies_are_read_and_sorted():
    calls = real_calls()
    orders = [each["body"] for each in calls if each["status"] == 200 and each["body"].count('"filled_qty"')]
    rows = [msgspec.json.decode(each, type=frames.OrderRow) for each in orders if each.startswith("{")]
    assert (len(calls), [report_of(row).state for row in rows].count("FILLED")) == (25, 1)
    sorts = {}
    for call in [each for each in calls if each["status"] >= 400]:
        error = error_of(call["status"], call["body"])
        error.status = call["status"]
        sorts[call["status"], str(error)[:15]] = AlpacaOrders.errors.sort(error)
    assert sorts.pop((404, "order not found")) is Failure.NOT_FOUND
    assert (len(sorts), set(sorts.values())) == (4, {Failure.REFUSED})


async def test_a_real_account_and_its_short_position(bench, monkeypatch):
    bodies = {each["http"].partition(".markets")[2]: each["body"] for each in real_calls() if each["method"] == "GET"}
    usual = bench.stand_in.on_request
    monkeypatch.setattr(bench.stand_in, "on_request", lambda request: bodies.get(request.path) or usual(request))
    async with bench.running():
        assert await bench.venue.fetch_balances() == {"USD": actors.Balance(Decimal(103160), Decimal(0))}
        assert (await bench.venue.fetch_positions())["FB"] == -100


@pytest.mark.parametrize(
    ("status", "filled", "price", "state"),
    [
        *((status, "0", None, "ACK") for status in ("accepted", "held", "suspended", "pending_cancel", "unheard_of")),
        ("done_for_day", "4", "95", "PARTIAL"),
        ("calculated", "4", "95", "PARTIAL"),
        ("calculated", "10", "95", "FILLED"),
        ("rejected", "0", None, "REJECTED"),
        ("rejected", "4", "95", "EXPIRED"),
        ("canceled", "4", None, "ACK"),
        ("filled", "0", None, "ACK"),
    ],
)
def test_only_an_order_that_has_ended_with_priced_fills_is_final(status, filled, price, state):
    row = frames.OrderRow("1", "a", status, Decimal(10), Decimal(filled), price and Decimal(price))
    assert report_of(row).state == state


@pytest.mark.parametrize(
    ("status", "body", "failure"),
    [
        (422, {"code": 40010001, "message": "client_order_id must be unique"}, Failure.UNKNOWN),
        (403, {"code": 40310000, "message": "potential wash trade detected"}, Failure.REFUSED),
        (403, {"message": "forbidden."}, Failure.BAD_KEYS),
        (504, {"code": 50410000, "message": "request timed out"}, Failure.UNKNOWN),
    ],
)
def test_errors(status, body, failure):
    error = error_of(status, json.dumps(body))
    error.status = status
    assert AlpacaOrders.errors.sort(error) is failure


async def test_an_unknown_path_does_not_mean_that_the_order_is_unknown(bench, monkeypatch):
    def on_request(request):
        if "by_client_order_id" not in request.path:
            return usual(request)
        asked.append(request)
        return HttpResponse({"code": 40410000, "message": "endpoint not found"}, 404)

    usual, asked = bench.stand_in.on_request, []
    monkeypatch.setattr(bench.stand_in, "on_request", on_request)
    async with bench.running():
        await bench.until("it asks", lambda: len(asked) >= 3, order := bench.order(), "query")
    assert not any(isinstance(each, NotFound) for each in bench.replies[order.wire_id])


@pytest.mark.parametrize("while_down", [False, True])
async def test_the_successor_of_a_replaced_order_is_cancelled_first(bench, while_down):
    async with bench.running():
        booked = await bench.rest(order := bench.order())
        bench.account.fill(booked, 4)
        with bench.stand_in.lock:
            if while_down:
                bench.stand_in.disconnect()
            successor = bench.stand_in.replace(booked, 12, "47.5")
        await bench.ends("it ends unasked", order, State.CANCELLED, 4)
        assert successor.status == "CANCELED"
    assert "replaced" in bench.reports(order)[-1].reason


async def test_a_replaced_order_stays_open_while_its_successor_does(bench):
    async with bench.running():
        booked = await bench.rest(order := bench.order())
        bench.stand_in.faults["cancel"] += [Reason.SERVER_ERROR] * 100
        bench.stand_in.replace(booked, 20, "47.5")
        await bench.until("it asks again", lambda: bench.stand_in.counts["cancel"] >= 2, order, "query")
        assert not bench.has_ended(order)


@pytest.mark.parametrize(
    ("time", "asked", "flagged"),
    [("09:00", False, False), ("12:00", False, False), ("17:00", False, True), ("12:00", True, True)],
)
async def test_a_day_order_after_hours_does_not_wait_for_the_next_day(bench, time, asked, flagged):
    bench.stand_in.skew_ms = parse_time(f"2026-03-03T{time}:00-05:00") // MILLISECOND - bench.stand_in.now_ms()
    async with bench.running(bench.stand_in.venue(extended_hours=asked)):
        day, lasting = [
            await bench.rest(bench.order(time_in_force=each)) for each in (TimeInForce.DAY, TimeInForce.GTC)
        ]
    assert (day.params["extended_hours"], lasting.params["extended_hours"]) == (flagged, False)


async def test_the_addresses_can_be_those_on_its_website(bench):
    address = bench.stand_in.address
    async with bench.running(bench.stand_in.venue(rest_url=f"http://{address}/v2", ws_url=f"ws://{address}/stream")):
        assert (await bench.rest(bench.order())).is_open


async def test_cancels_go_on_while_the_stream_refuses_the_keys(bench):
    async with bench.running():
        await bench.rest(order := bench.order())
    async with bench.running(bench.stand_in.venue(ws_url=f"ws://{bench.stand_in.address}/other"), may_fail=True):
        await bench.ends("it cancels", order, State.CANCELLED, 0, "cancel", "query")
        await bench.until("it says why", lambda: bench.failures)
    assert "check ws_url" in str(bench.failures[0])


@pytest.mark.parametrize(
    ("terms", "error"),
    [
        *(({"symbol": each}, SymbolNotTradingError) for each in ("BTC/USD", "BTCUSD", "AAPL250321P00200000")),
        ({"quantity": Decimal("1.5")}, LotSizeError),
    ],
)
def test_what_it_refuses(bench, terms, error):
    assert bench.takes(bench.order(symbol="BRK.B", quantity=Decimal("1.5"), time_in_force=TimeInForce.DAY))
    with pytest.raises(error):
        bench.venue.check(bench.order(**terms))
