"""What a gateway holds for a remote bot, and may send later: orders that wait for the open, and the legs of amends."""

import pytest
import trio

import actors
from actors import ExecReport
from actors.cluster import set_trading
from actors.cluster.connection import Redis
from actors.cluster.gateway.remote_bot import RemoteBot
from actors.kernel.times import DAY, HOUR
from actors.orders import MarketClosedError
from actors.providers import ScriptedVenue
from tests.cluster.helpers import call, gateway, keys
from tests.cluster.test_order_types import actions, no_wait_for_answers  # noqa: F401
from tests.cluster.test_trading import ORDER, bot_at, place, placed, states
from tests.orders.guards.test_off_means_off import Slow
from tests.support.feeds import SYMBOL
from tests.support.venues.server import until


@pytest.fixture
def venue():
    return ScriptedVenue("a")


@pytest.fixture
def trading(url, venue, tmp_path):
    return lambda venue=venue: gateway(url, venue=venue, journal=tmp_path / "gateway.db")


@pytest.fixture
def market(monkeypatch):
    """Closed until the test clears `is_closed`."""

    def check_session(order, state):
        if check_session.is_closed and order.consumer_id.startswith("remote:"):
            raise MarketClosedError("the market is closed")

    check_session.is_closed = True
    monkeypatch.setattr("actors.orders.checks.check_session", check_session)
    return check_session


def held_at(source):
    return [order for order in source.runtime._engine.ledger.orders.values() if order.held]


async def by_the_gateway(url, bot):
    await set_trading(url, "a", False, wait=60)


async def by_the_bot(url, bot):
    await bot.consumer.set_trading(False)


async def by_a_halt(url, bot):
    await bot.runtime.halt(SYMBOL)


SWITCHES = pytest.mark.parametrize("switch", [by_the_gateway, by_the_bot, by_a_halt])


async def test_an_order_waits_for_the_open_at_the_gateway_across_restarts_and_amends(url, trading, venue, market):
    async with trading() as source, bot_at(url) as bot:
        await bot.consumer.submit(client_order_id="o1", **ORDER, wait_for_open=True)
        await bot.consumer.submit(client_order_id="o2", **ORDER, wait_for_open=True)
        await until(lambda: len(held_at(source)) == 2)
        await bot.consumer.cancel("o2")
        await bot.consumer.amend("o1", price=99)
        await until(lambda: sorted(states(bot)) == [("o1", "PENDING"), ("o2", "CANCELLED")])
    async with trading(), bot_at(url) as bot:
        await bot.consumer.amend("o1", quantity=5)
        await until(lambda: bot.consumer.order("o1").quantity == 5)
    assert venue.received == []
    market.is_closed = False
    async with trading(), bot_at(url) as bot:
        await until(lambda: placed(venue))
        venue.reply("o1", "FILLED")
        await until(lambda: not bot.consumer.open_orders)
        assert (placed(venue), bot.consumer.order("o1").filled_value) == (["o1"], 5 * 99)


@SWITCHES
async def test_a_switch_rejects_an_order_that_waits_for_the_open(url, trading, market, switch):
    async with trading() as source, bot_at(url) as bot:
        await bot.consumer.submit(client_order_id="o1", **ORDER, wait_for_open=True)
        await until(lambda: held_at(source))
        await bot.consumer.amend("o1", quantity=1)
        await switch(url, bot)
        assert held_at(source) == []
        await until(lambda: ("o1", "REJECTED") in states(bot))


@SWITCHES
async def test_no_second_leg_leaves_after_a_switch(url, trading, venue, switch):
    async with trading(), bot_at(url) as bot:
        await place(bot, venue, "o1")
        venue.reply("o1", "ACK")
        await bot.has(ExecReport)
        await bot.consumer.amend("o1", price=101)
        await until(lambda: "cancel" in actions(venue))
        await switch(url, bot)
        venue.reply("o1", "CANCELLED")
        await until(lambda: not bot.consumer.open_orders or len(placed(venue)) > 1)
        assert placed(venue) == ["o1"]
        assert (await bot.has(ExecReport, 2))[1].reject_reason.startswith("never sent")


async def test_a_bots_switch_returns_only_once_the_gateway_has_obeyed(url, trading):
    venue = Slow(is_up=False)
    venue.timing = actors.providers.Timing(send_within=600)
    async with trading(venue) as source, bot_at(url) as bot:
        ledger = source.runtime._engine.ledger
        await bot.consumer.submit(client_order_id="o1", **ORDER)
        await until(lambda: ledger.orders)
        await bot.consumer.set_trading(False)
        assert [order.state for order in ledger.orders.values()] == ["REJECTED"]


async def test_it_does_not_wait_for_the_venue_to_answer_an_order_that_has_left(url, trading, venue):
    async with trading(), bot_at(url, send_within=600) as bot:
        await place(bot, venue, "o1")
        with trio.fail_after(60):
            await bot.consumer.set_trading(False)
        assert bot.consumer.order("o1").state == "PENDING"


async def test_nor_for_ever_for_a_gateway_that_does_not_confirm(url, trading, venue, monkeypatch):
    async with trading(), bot_at(url) as bot:
        await place(bot, venue, "o1")
        monkeypatch.setattr(RemoteBot, "answer", lambda *_: None)
        bot.runtime._engine.links["a"].venue.timing = actors.providers.Timing(send_within=0.05)
        with trio.fail_after(30):
            await bot.consumer.set_trading(False)


async def test_a_restored_position_starts_a_new_day_at_the_bot_too(url, trading, venue):
    async with trading():
        async with bot_at(url) as bot:
            await place(bot, venue, "o1")
            venue.reply("o1", "FILLED", fees={"USDT": 60})
            await until(lambda: bot.consumer.position(SYMBOL))
        async with bot_at(url) as bot:
            portfolio, now = bot.runtime._engine.portfolio, bot.runtime.clock.now()
            await until(lambda: not bot.runtime._engine.ledger.stirred)
            portfolio._catch_up(now + DAY + HOUR)
            assert [position.today() for position in portfolio.positions("bot")] == [{"USDT": 0}]


async def test_a_switch_thrown_while_no_gateway_runs_stops_an_order_that_waits(url, trading, venue, market):
    async with trading() as source, bot_at(url) as bot:
        await bot.consumer.submit(client_order_id="o1", **ORDER, wait_for_open=True)
        await until(lambda: held_at(source))
    with pytest.raises(actors.OutageError, match="the switch waits there"):
        await set_trading(url, "a", False, wait=0)
    market.is_closed = False
    async with trading() as source:
        await until(lambda: not held_at(source))
        assert [order.state for order in source.runtime._engine.ledger.orders.values()] == ["REJECTED"]
    assert venue.received == []


async def test_an_order_does_not_leave_once_the_lease_has_lapsed(url, trading, venue, monkeypatch):
    submit = RemoteBot._submit

    async def stall_past_the_lease(bot, request):
        monkeypatch.setattr("actors.cluster.gateway.lease.Lease.is_held", False)
        await submit(bot, request)

    monkeypatch.setattr(RemoteBot, "_submit", stall_past_the_lease)
    async with trading() as source, bot_at(url) as bot:
        await bot.consumer.submit(client_order_id="o1", **ORDER)
        orders = source.runtime._engine.ledger.orders
        await until(lambda: placed(venue) or any(not order.is_open for order in orders.values()))
        assert placed(venue) == []
        assert "lease" in next(iter(orders.values())).reject_reason


async def test_a_gateway_whose_lease_another_holds_tells_its_bots_nothing(redis, url, trading, venue, monkeypatch):
    run, carried_out, reports = Redis.run, [], keys(url).reports("bot")

    async def run_and_note(connection, commands):
        replies = await run(connection, commands)
        carried_out.extend(each.words for each in commands)
        return replies

    def last_id():
        about = redis.ask("XINFO", "STREAM", reports.decode())
        return about[about.index("last-generated-id") + 1]

    monkeypatch.setattr(Redis, "run", run_and_note)
    async with trading(), bot_at(url) as bot:
        await place(bot, venue, "o1")
        await call(url, "SET", keys(url).account("lease"), "a successor")
        before = last_id()
        venue.reply("o1", "FILLED")
        await until(lambda: any(reports in words and "FILLED" in repr(words) for words in carried_out))
        assert last_id() == before
        assert states(bot) == []
