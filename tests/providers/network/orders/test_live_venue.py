"""What every `LiveVenue` gets from its base, shown on one that calls by socket and one that calls by REST."""

import logging
import time
from contextlib import suppress
from decimal import Decimal
from functools import partialmethod

import pytest
import trio

import actors
from actors.kernel.errors import ConfigurationError
from actors.kernel.times import MINUTE
from actors.providers import AlpacaOrders, Backoff, OkxOrders, Timing
from actors.providers.network.orders.failures import VenueError
from actors.providers.network.transport.budget import REQUESTS, Limit, RateBudget
from actors.providers.venues.binance.orders.session import SpotSession
from actors.providers.venues.binance.orders.usdm_session import UsdmSession
from actors.testing.venues import Fault, HttpResponse, Reason
from actors.testing.venues.bench import Bench
from tests.support.venues.binance_orders import BinanceError, LoopbackBinance
from tests.support.venues.binance_usdm_orders import LISTEN_KEY, LoopbackBinanceUsdm
from tests.support.venues.orders import every_stand_in
from tests.support.venues.server import until

State = actors.OrderState


@pytest.fixture(params=[LoopbackBinance, LoopbackBinanceUsdm])
def bench(request):
    with request.param() as stand_in:
        yield Bench(stand_in, 60)


@pytest.fixture
def rest_bench():
    with LoopbackBinanceUsdm() as stand_in:
        yield Bench(stand_in, 60)


async def test_a_socket_keeps_the_order_of_instructions():
    with LoopbackBinance() as stand_in:
        async with (bench := Bench(stand_in, 60)).running():
            orders = [bench.order() for _ in range(20)]
            for order in orders:
                bench.give("place", order)
                bench.give("cancel", order)
            await bench.ends("all are cancelled at the first try", orders[-1], State.CANCELLED, 0)
        assert (stand_in.placed, stand_in.account.open_orders) == ([order.wire_id for order in orders], [])


async def test_a_cancel_does_not_overtake_its_order(rest_bench, monkeypatch):
    monkeypatch.setattr("actors.providers.network.orders.driver._PLACE_PATIENCE", 60)
    async with rest_bench.running():
        for turns in range(0, 60, 3):
            rest_bench.give("place", order := rest_bench.order())
            for _ in range(turns):
                await trio.lowlevel.checkpoint()
            rest_bench.give("cancel", order)
            await rest_bench.ends("one cancel is enough", order, State.CANCELLED, 0)
    assert not rest_bench.account.open_orders
    assert 0 < len(rest_bench.stand_in.placed) < 20  # Some were caught before they left.


async def test_an_adapter_cannot_send_an_order_twice(rest_bench, monkeypatch):
    async def place_twice(session, order):
        await place(session, order)
        await place(session, order)

    place = UsdmSession.place
    monkeypatch.setattr(UsdmSession, "place", place_twice)
    async with rest_bench.running():
        for _ in range(2):
            await rest_bench.rest(order := rest_bench.order())
            rest_bench.give("cancel", order)
            await rest_bench.ends("it is cancelled", order, State.CANCELLED, 0)
    assert len(rest_bench.stand_in.placed) == 2


async def test_an_order_that_the_adapter_holds_does_not_leave_after_the_switch(bench, monkeypatch):
    async def wait_as_for_a_connection(session, order):
        is_held.set()
        await may_go_on.wait()

    is_held, may_go_on = trio.Event(), trio.Event()
    for session in (SpotSession, UsdmSession):
        monkeypatch.setattr(session, "prepare", wait_as_for_a_connection)
    venue, order = bench.stand_in.venue(timing=Timing(send_within=600)), {"side": "Buy", "price": 95, "quantity": 1}
    async with actors.open_runtime([venue]) as runtime:
        bot = await runtime.consumer("bot")
        await bot.submit(symbol="BTC-USDT", **order)
        await is_held.wait()
        await bot.set_trading(False)
        await bot.set_trading(True)
        may_go_on.set()
        first = (await bot.receive()).payload
        later = await bot.submit(symbol="BTC-USDT", **order)
        assert (await bot.receive()).payload.state == "ACK"
    assert (first.state, first.reject_reason.startswith("never sent")) == ("REJECTED", True)
    assert bench.stand_in.placed == [later.wire_id]


async def test_queries_leave_room_for_orders_and_cancels(bench):
    budget = RateBudget({REQUESTS: Limit(100, 3600)})
    async with bench.running(bench.stand_in.venue(budget=budget, heartbeat=3600)):
        for _ in range(200):
            bench.give("query", bench.order())
        await bench.until(
            "queries spend their share", lambda: not budget.affords(REQUESTS, 24, bench.clock.monotonic())
        )
        await bench.rest(order := bench.order())
        bench.give("cancel", order)
        await bench.ends("the cancel gets out", order, State.CANCELLED, 0)
    assert bench.stand_in.counts["query"] < 80


@pytest.mark.parametrize("is_silent", [False, True])
async def test_vain_cancels_do_not_spend_the_budget_that_their_queries_wait_for(bench, monkeypatch, is_silent):
    async def cancel_without_complaint(session, order, cancel):
        with suppress(VenueError):
            return await cancel(session, order)

    for session in (SpotSession, UsdmSession) if is_silent else ():
        monkeypatch.setattr(session, "cancel", partialmethod(cancel_without_complaint, cancel=session.cancel))

    async def cancel_a_real_order():
        """Calls leave in order, so this shows that those before it were made or dropped."""
        await bench.rest(order := bench.order())
        bench.give("cancel", order)
        await bench.ends("the cancel gets out", order, State.CANCELLED, 0)

    budget, unknown = RateBudget({REQUESTS: Limit(200, 3600)}), [bench.order() for _ in range(5)]
    async with bench.running(bench.stand_in.venue(budget=budget, heartbeat=3600)):
        for _ in range(400):
            bench.give("query", bench.order())
        await bench.until("queries must wait", lambda: not budget.affords(REQUESTS, 44, bench.clock.monotonic()))
        records = bench.venue._memory.records
        for _ in range(3):
            for order in unknown:
                bench.give("cancel", order)
                bench.give("query", order)
            await bench.until(
                "all are answered", lambda: all(records[each.wire_id].cancel_answered_in for each in unknown)
            )
            await cancel_a_real_order()
    assert bench.stand_in.counts["cancel"] == len(unknown) + 3


async def test_a_cancel_waits_out_a_pause_and_is_sent_once(bench):
    async with bench.running():
        await bench.rest(order := bench.order())
        bench.venue.budget.pause(3600, bench.clock.monotonic())
        bench.give("place", other := bench.order())
        await bench.hears("no order waits", other, lambda report: "rate limit" in report.reason)
        bench.venue.budget.paused_until = 0
        bench.venue.budget.pause(0.3, bench.clock.monotonic())
        bench.give("cancel", order)
        await bench.ends("the cancel follows the pause by itself", order, State.CANCELLED, 0)
    assert (bench.stand_in.counts["cancel"], bench.stand_in.placed) == (1, [order.wire_id])


async def test_a_limit_on_new_orders_holds_up_no_cancel(bench):
    async with bench.running():
        await bench.rest(order := bench.order())
        bench.stand_in.faults["place"].append(BinanceError(-1015, "Too many new orders.", 429))
        bench.give("place", limited := bench.order())
        await bench.ends("it is rejected", limited, State.REJECTED, 0)
        assert bench.venue.budget.paused_until == 0
        bench.give("cancel", order)
        await bench.ends("the cancel gets out", order, State.CANCELLED, 0)


@pytest.mark.parametrize("minutes", [-30, 30])
async def test_a_step_of_the_wall_clock_spoils_no_timestamp(bench, minutes):
    async with bench.running():
        bench.clock.now = lambda: time.time_ns() + minutes * MINUTE
        await bench.rest(bench.order())
    assert not bench.failures


async def test_a_silent_stream_is_replaced(bench):
    async with bench.running(bench.stand_in.venue(heartbeat=0.2)):
        bench.stand_in.mute()
        await bench.rest(bench.order())
        await bench.until("it reconnects", lambda: bench.reconciled > 1)
    assert "fallen silent" in str(bench.failures[0])


async def test_fees_that_cannot_be_had_at_once_follow(bench):
    async with bench.running():
        booked = await bench.rest(order := bench.order())
        bench.stand_in.mute()
        bench.account.fill(booked, 4)
        bench.account.fill(booked, fee_currency="BNB")
        bench.stand_in.faults["fills"].append(Reason.SERVER_ERROR)
        bench.give("query", order)
        await bench.hears("the fees follow", order, lambda report: report.fees)
    first, last = [report for report in bench.reports(order) if report.state is State.FILLED]
    assert first.fees == ()
    assert {fee.currency: fee.amount for fee in last.fees} == {"USDT": Decimal("0.38"), "BNB": Decimal("0.57")}


async def test_a_list_of_fills_that_cannot_be_read_holds_back_no_report(rest_bench, monkeypatch):
    monkeypatch.setattr("tests.support.venues.binance_usdm_orders._trade", lambda fill: {"id": "?"})
    async with rest_bench.running():
        booked = await rest_bench.rest(order := rest_bench.order())
        rest_bench.stand_in.mute()
        rest_bench.account.fill(booked)
        await rest_bench.ends("the fill is reported", order, State.FILLED, 10, "query")
    assert rest_bench.stand_in.counts["fills"]
    assert not rest_bench.failures


@pytest.mark.parametrize("status", [401, 403])
async def test_a_refusal_of_a_call_that_carries_no_key_is_an_outage(bench, monkeypatch, status):
    monkeypatch.setattr("actors.testing.venues.stand_in._BLOCKED", HttpResponse("no", status))
    bench.stand_in.is_blocked = True
    async with bench.running(may_fail=True):
        await bench.until("it fails", lambda: bench.failures)
    assert all(isinstance(failure, actors.OutageError) for failure in bench.failures)


async def test_a_failed_question_ends_no_connection(bench):
    async with bench.running():
        bench.stand_in.faults["balances"].append(Reason.SERVER_ERROR)
        with pytest.raises(actors.OutageError, match="Binance"):
            await bench.venue.fetch_balances()
        assert set(await bench.venue.fetch_balances()) == {"USDT"}
    assert not bench.failures


async def test_a_question_ends_with_its_connection(bench):
    async with bench.running():
        bench.stand_in.faults["balances"].append(bench.stand_in.disconnect)
        with pytest.raises(actors.OutageError):
            await bench.venue.fetch_balances()


async def test_a_firewall_on_rest_is_an_outage_and_no_rejection(rest_bench):
    async with rest_bench.running():
        rest_bench.stand_in.is_blocked = True
        rest_bench.give("place", order := rest_bench.order())
        await rest_bench.until("it is an outage", lambda: rest_bench.failures)
    assert "HTTP 403" in str(rest_bench.failures[0])
    assert not rest_bench.reports(order)


async def test_cancels_do_not_wait_for_the_next_attempt_at_the_stream():
    with LoopbackBinanceUsdm() as stand_in:
        venue = stand_in.venue(timing=Timing(send_within=600, visible_within=600))
        venue.backoff = Backoff(first=3600, longest=3600)
        async with actors.open_runtime([venue]) as runtime:
            bot = await runtime.consumer("bot")
            order = await bot.submit(symbol=stand_in.symbol, side="Buy", price="95", quantity="1")
            await bot.receive()
            stand_in.takes_sockets = False
            stand_in.disconnect()
            await until(lambda: venue._current is None)
            unheard = await bot.submit(symbol=stand_in.symbol, side="Buy", price="94", quantity="1")
            await bot.cancel(order)
            assert (await bot.receive()).payload.state is State.CANCELLED
            assert (stand_in.placed, bot.open_orders) == ([order.wire_id], [unheard])


async def test_an_order_outlasts_a_stream_that_comes_back(rest_bench):
    async with rest_bench.running():
        rest_bench.stand_in.takes_sockets = False
        rest_bench.stand_in.disconnect()
        await rest_bench.until("it tries again", lambda: len(rest_bench.failures) >= 2)
        rest_bench.give("place", order := rest_bench.order())
        rest_bench.stand_in.takes_sockets = True
        await rest_bench.hears("it is placed", order, lambda report: report.state is State.ACK)


async def test_no_key_or_token_reaches_the_log(rest_bench, caplog):
    caplog.set_level(logging.DEBUG)
    stand_in = rest_bench.stand_in
    async with rest_bench.running():
        stand_in.faults["place"].append(BinanceError(-2019, f"{stand_in.key} {LISTEN_KEY} has no margin"))
        rest_bench.give("place", order := rest_bench.order())
        await rest_bench.ends("it is rejected", order, State.REJECTED, 0)
        stand_in.faults["place"].append(Fault.LOSE_REPLY)
        await rest_bench.place(rest_bench.order())
    told = caplog.text + repr([rest_bench.replies, rest_bench.failures, vars(rest_bench.venue)])
    assert "has no margin" in told
    assert [word for word in (stand_in.key, stand_in.secret, LISTEN_KEY, "signature=") if word in told] == []
    assert "/fapi/v1/order" in caplog.text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"testnet": "false"}, "True for practice or False for real money"),
        ({"testnet": None}, "True for practice or False for real money"),
        ({"dead_mans_switch": "1s"}, "from 10 to 86400 s"),
        ({"rest_url": "ws://127.0.0.1:1"}, "rest_url"),
        ({"heartbeat": 0}, "above zero"),
    ],
)
def test_unusable_settings_are_refused(options, words):
    with pytest.raises(actors.ConfigurationError, match=words):
        LoopbackBinanceUsdm.venue_at("127.0.0.1:1", **options)


@pytest.mark.parametrize("stand_in", every_stand_in())
def test_practice_is_refused_at_an_address_of_the_real_venue(stand_in):
    usual = stand_in.venue_at("127.0.0.1:1")  # None of these is started.
    keys = [each for each in (usual.keys.key, usual.keys.secret, usual.keys.passphrase) if each]
    urls = {"ws_url": usual.real_urls.ws + "/"} | ({} if usual.testnet_urls else {"rest_url": "http://127.0.0.1:1"})
    with pytest.raises(ConfigurationError, match="ws_url is that of the real"):
        type(usual)(*keys, testnet=True, **urls)
    assert type(usual)(*keys, testnet=False, **urls).account == "live"


def test_only_a_rest_address_that_practice_shares_is_let_through():
    with pytest.raises(ConfigurationError, match="rest_url is that of the real"):
        AlpacaOrders("key", "secret", testnet=True, rest_url="https://api.alpaca.markets:443/v2")
    assert OkxOrders("key", "secret", "words", testnet=True, rest_url=OkxOrders.real_urls.rest).account == "testnet"
