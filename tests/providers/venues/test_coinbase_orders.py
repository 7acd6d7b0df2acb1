"""What is Coinbase's own. The conformance suite covers the rest."""

from decimal import Decimal

import msgspec
import pytest

from actors import OrderState as State
from actors.kernel.errors import ConfigurationError
from actors.model.orders import Side
from actors.providers import CoinbaseOrders
from actors.providers.execution import Fee, NotFound
from actors.providers.network.orders.failures import Failure
from actors.providers.venues.coinbase.orders import frames
from actors.providers.venues.coinbase.orders.reports import Reports
from actors.providers.venues.coinbase.orders.session import _refusal
from actors.testing.venues import Fault, Reason
from actors.testing.venues.bench import Bench
from actors.testing.venues.order_checks import amend
from tests.support.venues.coinbase_orders import ED25519_KEY, ED25519_SECRET, LoopbackCoinbase
from tests.support.venues.order_streams import Listener, real_messages


@pytest.fixture
def bench():
    with LoopbackCoinbase() as stand_in:
        yield Bench(stand_in, 60)


def read(order, *updates):
    """Gives the reports, and how often a query was asked for."""
    reports = Reports(listener := Listener(order), str)
    for update in updates:
        event = {"orders": [{"order_id": "1", "client_order_id": order.wire_id, **update}]}
        reports.on_frame(msgspec.convert({"events": [event]}, frames.Frame))
    return listener.replies, listener.reconciled


def test_real_replies_read_whole(bench):
    kinds = [frames.Accounts, frames.Placed, frames.Placed, dict, frames.Edited, frames.One, frames.Orders]
    real = zip(real_messages("coinbase/rest", "body"), kinds, strict=False)
    accounts, placed, refused, _, edited, one, listed = (msgspec.json.decode(text, type=kind) for text, kind in real)
    assert (accounts.accounts[0].currency, edited.success) == ("USDC", True)
    assert placed.success_response.order_id == "52cfe5e2-0b29-4c19-a245-a6a773de5030"
    error = _refusal(refused.error_response)
    assert (str(error), CoinbaseOrders.errors.sort(error)) == ("source is not enabled for trading", Failure.REFUSED)
    reports = Reports(Listener(), str)
    resting, filled = (reports.of_row(bench.order(), row) for row in (one.order, *listed.orders))
    assert (resting.state, resting.quantity, resting.price) == ("ACK", Decimal("0.2"), Decimal("0.006"))
    # It was sized as 6.36 of the quote currency, fees included.
    assert (filled.state, filled.filled_quantity) == ("FILLED", Decimal("0.000297920684505"))
    assert filled.filled_value + filled.fees[0].amount == Decimal("6.36")


def test_a_refusal_that_names_no_cause_proves_nothing():
    assert CoinbaseOrders.errors.sort(_refusal(frames.Problem("UNKNOWN_FAILURE_REASON"))) is Failure.UNKNOWN


@pytest.mark.parametrize(
    "update",
    [{"status": "FILLED"}, {"status": "CANCELLED", "cumulative_quantity": "4"}, {"status": "UNKNOWN_ORDER_STATUS"}],
)
def test_an_incomplete_update_has_the_order_queried(bench, update):
    assert read(bench.order(), update) == ([], 1)


def test_a_usdc_pair_pays_in_usdc_whatever_the_stream_calls_it(bench):
    update = {"status": "FILLED", "product_id": "BTC-USD", "cumulative_quantity": "10", "avg_price": "95"}
    [report], _ = read(bench.order(symbol="BTC-USDC"), update | {"total_fees": "2"})
    assert (report.filled_value, report.fees) == (950, (Fee(2, "USDC"),))


def test_an_order_that_is_open_with_all_filled_is_not_reported_so(bench):
    update = {"cumulative_quantity": "10", "leaves_quantity": "0", "filled_value": "950"}
    heard, _ = read(bench.order(), update | {"status": "OPEN"}, update | {"status": "FILLED"})
    assert [each.state for each in heard] == ["FILLED"]


async def test_an_edit_that_is_only_queued_is_not_confirmed(bench):
    bench.stand_in.makes_edits = False
    async with bench.running():
        await bench.rest(order := bench.order())
        amend(bench, order, 8, 95)
        await bench.until("it edits", lambda: bench.stand_in.counts["amend"])
        await bench.until("it asks", lambda: bench.stand_in.counts["query"] > 1, order, "query")
    assert {each.quantity for each in bench.reports(order)} == {None, 10}


def test_a_post_only_order_is_never_edited_towards_the_market(bench):
    for side, closer, further in ((Side.BUY, 96, 94), (Side.SELL, 94, 96)):
        order = bench.order(side=side, post_only=True)
        assert [bool(amend(bench, order, 8, price)) for price in (closer, 95, further)] == [False, True, True]


async def test_a_lost_order_is_found_on_a_later_page_though_our_clock_is_ahead(bench):
    bench.stand_in.page_size, bench.stand_in.skew_ms = 2, -3_600_000
    async with bench.running():
        bench.stand_in.mute()
        bench.stand_in.faults["place"].append(Fault.LOSE_REPLY)
        await bench.place(order := bench.order())
        for _ in range(5):
            await bench.rest(bench.order())
        await bench.hears("it is found", order, lambda report: report.state is State.ACK, "query")


@pytest.mark.parametrize("page", [{"has_next": True, "cursor": ""}, {"has_next": False, "proof_token_required": True}])
async def test_a_list_that_is_cut_short_proves_no_absence(bench, page):
    bench.stand_in._page = lambda name, rows, params: {name: [], **page}
    async with bench.running():
        await bench.until("it asks", lambda: bench.stand_in.counts["query"] > 2, order := bench.order(), "query")
    assert not any(isinstance(reply, NotFound) for reply in bench.replies[order.wire_id])


async def test_a_skipped_frame_has_open_orders_queried(bench):
    async with bench.running():
        bench.stand_in.broadcast({"channel": "heartbeats", "sequence_num": 99})
        await bench.until("it reconciles", lambda: bench.reconciled > 1)
    assert not bench.failures


@pytest.mark.parametrize(
    "keys", [{"key": ED25519_KEY, "secret": ED25519_SECRET}, {"secret": LoopbackCoinbase.secret.replace("\n", "\\n")}]
)
async def test_keys_work_as_coinbase_hands_them_out(bench, keys):
    async with bench.running(bench.stand_in.venue(**keys)):
        assert (await bench.rest(bench.order())).is_open


@pytest.mark.parametrize("secret", ["a-legacy-secret", "c2hvcnQ="])
def test_a_secret_of_another_kind_is_refused(secret):
    with pytest.raises(ConfigurationError, match="PEM text of an ECDSA key"):
        CoinbaseOrders("key", secret, testnet=False)


def test_futures_are_refused(bench):
    assert not any(
        bench.takes(bench.order(symbol=symbol)) for symbol in ("BTC-PERP-INTX", "BIT-28JUN24-CDE", "btc-usd")
    )


async def test_a_list_that_is_itself_not_found_says_nothing_of_the_order(bench):
    stand_in = bench.stand_in
    async with bench.running():
        stand_in.mute()
        stand_in.faults["place"].append(Fault.LOSE_REPLY)
        stand_in.faults["query"] += [Reason.NOT_FOUND] * 2
        await bench.place(order := bench.order())
        await bench.hears("a later query finds it", order, lambda report: report.state is State.ACK, "query")
    assert bench.replies[order.wire_id] == bench.reports(order)
