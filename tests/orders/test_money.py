from decimal import Decimal

import pytest
import trio

import actors
from actors import Fee, Pnl, orders
from actors.instruments import ContractSpec, Registry, SymbolDefinition, SymbolInfo
from actors.kernel.simulation import DEFAULT_START
from actors.kernel.times import DAY, HOUR
from actors.providers import Paper, ScriptedVenue, Traits, VenueReport
from tests.orders.helpers import SYMBOL, Market, numbers, place, reports, sent, settle, trading

CAPPED = {"caps": actors.Caps(loss=50)}


@pytest.fixture(autouse=True)
def with_perpetuals(monkeypatch):
    monkeypatch.setattr(Market, "traits", Traits(on_demand=False, types={*Traits().types, "MarkPrice", "Funding"}))


async def trade(runtime, bot, name, side, quantity, price, symbol=SYMBOL, **report):
    await place(bot, name, side=side, quantity=quantity, price=price, symbol=symbol)
    runtime.venue.reply(name, "FILLED", **report)
    await settle()


async def last_trade(runtime, price, symbol=SYMBOL):
    await runtime.market.emit(actors.Trade(*numbers(price, 1), "Buy"), symbol)


def future(**info):
    terms = ContractSpec(contract_multiplier=50)
    return Registry([SymbolDefinition(raw_symbol="ESH6", venue="a", info=SymbolInfo(**info), contract_spec=terms)])


async def test_profit_is_by_average_cost_with_the_multiplier_and_survives_a_restart(autojump_clock, tmp_path):
    options = {"journal": tmp_path / "orders.db", "registry": future(settlement_currency="EUR")}
    async with trading(**options) as (runtime, bot):
        await trade(runtime, bot, "o1", "Buy", 1, 100, "ESH6", fees={"EUR": 2})
        await trade(runtime, bot, "o2", "Buy", 3, 104, "ESH6")
        await trade(runtime, bot, "o3", "Sell", 2, 110, "ESH6", fees={"BNB": "0.5"})
        await last_trade(runtime, 108, "ESH6")
        expected = {"EUR": Pnl(*numbers(700, 500, 2, 0, 1198)), "BNB": Pnl(*numbers(0, 0, "0.5", 0, "-0.5"))}
        assert bot.pnl() == bot.pnl("ESH6.A", "a") == expected
        assert (bot.pnl(SYMBOL), bot.instrument("ESH6").multiplier, bot.instrument(SYMBOL)) == ({}, 50, None)
    async with trading(**options) as (_, bot):
        assert bot.pnl() == expected


async def test_the_mark_is_the_mark_price_else_the_mid_else_the_last_trade(autojump_clock):
    async with trading() as (runtime, bot):
        await trade(runtime, bot, "o1", "Buy", 1, 100)
        seen = []
        for payload in (
            actors.Trade(*numbers(101, 1), "Buy"),
            actors.BboQuote(*numbers(101, 1, 103, 1)),
            actors.Trade(*numbers(109, 1), "Buy"),
            actors.MarkPrice(Decimal(104)),
        ):
            await runtime.market.emit(payload)
            seen.append(bot.pnl()["USDT"].unrealized)
        assert seen == [1, 2, 2, 4]


async def test_the_runtime_subscribes_to_the_marks_that_it_needs(autojump_clock, monkeypatch):
    monkeypatch.setattr(Market, "traits", Traits(types={"Trade", "BboQuote", "BookUpdate", "MarkPrice", "Funding"}))
    async with trading() as (runtime, bot):
        await trade(runtime, bot, "o1", "Buy", 1, 100)
        wanted = runtime._sources["a"]._demand.wanted[SYMBOL]
        assert (set(wanted), bot.subscriptions) == ({"Trade", "BboQuote", "MarkPrice", "Funding"}, [])


async def test_a_feed_can_relay_a_report_about_a_symbol_that_only_the_runtime_follows(autojump_clock):
    async with trading() as (runtime, bot):
        await trade(runtime, bot, "o1", "Buy", 1, 100)
        [report] = await reports(bot)
        await runtime.market.emit(report)
        assert (await reports(bot), runtime.status().tree.restarts) == ([], 0)


async def test_reports_say_what_fee_they_add_and_a_late_one_makes_none(autojump_clock):
    async with trading() as (runtime, bot):
        await place(bot)
        venue = runtime.venue
        venue.reply("o1", "PARTIAL", 2, fees={"BNB": 1}, liquidity="Taker")
        venue.reply("o1", "PARTIAL", 5, fees={"BNB": 1, "USDT": 3}, liquidity="Maker")
        venue.reply("o1", "CANCELLED", 6)
        venue.reply("o1", "PARTIAL", 6, fees={"BNB": 1, "USDT": 4})
        venue.reply("o1", "PARTIAL", 5, fees={"BNB": 1, "USDT": 3})
        added = [(it.last_fees, it.liquidity) for it in await reports(bot)]
        assert added == [((Fee(1, "BNB"),), "Taker"), ((Fee(3, "USDT"),), "Maker"), ((), None)]
        assert bot.order("o1").fees == (Fee(1, "BNB"), Fee(4, "USDT"))
        assert {name: pnl.fees for name, pnl in bot.pnl().items()} == {"USDT": 4, "BNB": 1}


async def test_funding_is_paid_once_at_the_last_rate_on_the_position_then_held(autojump_clock, tmp_path):
    journal, due = tmp_path / "orders.db", DEFAULT_START + HOUR
    async with trading(journal=journal) as (runtime, bot):
        await trade(runtime, bot, "o1", "Buy", 2, 100)
        for payload in (actors.Funding("0.03", due), actors.Funding("0.01", due), actors.MarkPrice(Decimal(200))):
            await runtime.market.emit(payload)
        await trade(runtime, bot, "o2", "Buy", 1, 100)
        assert bot.pnl()["USDT"].funding == 0
        await bot.clock.sleep_until(due)
        await runtime.market.emit(actors.Funding("0.01", due))
        await trade(runtime, bot, "o3", "Sell", 4, 200)
        await runtime.market.emit(actors.Funding("0.005", due + HOUR))
        assert bot.pnl()["USDT"].funding == -6
    for _ in range(2):  # The second payment falls due while it is down, and the short gets it.
        async with trading(journal=journal, start=due + 2 * HOUR) as (runtime, bot):
            await runtime.market.emit(actors.Funding("0.005", due + HOUR))
            assert bot.pnl()["USDT"].funding == -5


@pytest.mark.parametrize(
    ("held", "side", "filled_after", "funding"),
    [(10, "Sell", -1, 0), (10, "Sell", 1, -11), (10, "Buy", -1, -22), (0, "Sell", -1, 10)],
)
async def test_funding_follows_the_fills_that_were_made_while_the_runtime_was_down(
    autojump_clock, tmp_path, held, side, filled_after, funding
):
    journal, due = tmp_path / "orders.db", DEFAULT_START + HOUR
    async with trading(journal=journal) as (runtime, bot):
        if held:
            await trade(runtime, bot, "entry", "Buy", held, 100)
        order = await place(bot, side=side)
        await runtime.market.emit(actors.Funding("0.01", due))
        await last_trade(runtime, 110)
    async with trading(journal=journal, start=due + HOUR):
        pass
    async with trading(journal=journal, start=due + HOUR) as (runtime, bot):
        for _ in range(2):
            report = VenueReport(order.wire_id, "FILLED", 10, 1000, timestamp=due + filled_after)
            runtime._engine.link("a").reply(report)
        assert bot.pnl()["USDT"].funding == funding


async def test_a_fill_without_a_value_is_told_to_the_operator(autojump_clock):
    async with trading() as (runtime, bot):
        runtime._services.telemetry.taps.append((told := []).append)
        runtime._engine.link("a").reply(VenueReport((await place(bot)).wire_id, "FILLED", 10))
        assert ["no value" in each.metadata["reason"] for each in told if each.type == "order.uncertain"] == [True]


async def test_an_inverse_contract_is_refused(autojump_clock):
    info = {
        "instrument_class": "Perpetual",
        "base_currency": "BTC",
        "quote_currency": "USD",
        "settlement_currency": "BTC",
    }
    async with trading(registry=future(**info)) as (_, bot):
        with pytest.raises(orders.InvalidOrderError, match="inverse"):
            await place(bot, symbol="ESH6")


async def test_balances_come_from_the_venue(autojump_clock, monkeypatch):
    monkeypatch.undo()  # A spot market.
    async with trading(Paper("a", balances={"USDT": 5000})) as (_, bot):
        await place(bot)
        assert await bot.balances() == {"USDT": actors.Balance(4000, 1000)}
    async with trading(ScriptedVenue("a")) as (_, bot):
        with pytest.raises(actors.InputError, match="does not report balances"):
            await bot.balances()


async def test_past_the_loss_cap_risk_is_cancelled_and_only_reducing_orders_pass_that_day(autojump_clock, tmp_path):
    options = {"journal": tmp_path / "orders.db", "consumer": CAPPED}
    async with trading(**options) as (runtime, bot):
        await last_trade(runtime, 100)
        await trade(runtime, bot, "entry", "Buy", 10, 100)
        await place(bot, "more", price=90)
        await place(bot, "target", side="Sell", price=120, quantity=6)
        await place(bot, "stop", side="Sell", price=None, order_type="Stop", stop_price=80)
        await place(bot, "flip", side="Sell", price=130, quantity=6)
        await last_trade(runtime, 95)
        assert sent(runtime.venue, "cancel") == []
        await last_trade(runtime, 94)
        assert sorted(sent(runtime.venue, "cancel")) == ["flip", "more"]
        for name in ("flip", "more"):
            runtime.venue.reply(name, "CANCELLED")
        assert "loss reached 60 USDT" in (await reports(bot))[-1].reject_reason
    async with trading(**options, start=DEFAULT_START + HOUR) as (runtime, bot):
        await last_trade(runtime, 100)
        for fields in ({"quantity": 1}, {"side": "Sell", "quantity": 5}, {"symbol": "ETH-USDT"}):
            with pytest.raises(orders.LossCapError):
                await place(bot, **fields)
        await place(bot, side="Sell", quantity=4)
        await last_trade(runtime, 90)
    async with trading(**options, start=DEFAULT_START + DAY) as (runtime, bot):
        await last_trade(runtime, 86)  # Of the 140 lost, 100 were yesterday's.
        await place(bot, "next day", quantity=1)


async def test_yesterdays_gain_does_not_pad_todays_cap(autojump_clock):
    async with trading(consumer=CAPPED) as (runtime, bot):
        await trade(runtime, bot, "entry", "Buy", 10, 100)
        await last_trade(runtime, 200)
        await trio.sleep(DAY / 1e9)
        await last_trade(runtime, 194)
        with pytest.raises(orders.LossCapError):
            await place(bot)
        bot.caps = actors.Caps(loss=61)
        await place(bot)


@pytest.mark.parametrize(("cap", "passes"), [(5, True), ({"bnb": 5}, False), ({"USDT": 5}, True)])
async def test_fees_in_another_asset_count_only_if_the_table_names_it(autojump_clock, cap, passes):
    async with trading(consumer={"caps": actors.Caps(loss=cap)}) as (runtime, bot):
        await last_trade(runtime, 100)
        await place(bot, "resting")
        await trade(runtime, bot, "entry", "Buy", 1, 100, fees={"BNB": 6})
        assert sent(runtime.venue, "cancel") == ([] if passes else ["resting"])


async def test_a_mark_from_a_feed_that_has_failed_is_not_usable(autojump_clock, monkeypatch):
    failed = trio.Event()

    async def run(self, feed):
        await failed.wait()
        raise actors.OutageError("down")

    monkeypatch.setattr(Market, "run", run)
    monkeypatch.setattr(Market, "traits", Traits(on_demand=False, numbering={"Trade": "contiguous"}))
    async with trading(consumer=CAPPED) as (runtime, bot):
        for seq in (1, 3):  # The second waits for the gap, and comes out only after the failure.
            await runtime.market.feed.emit(SYMBOL, actors.Trade(*numbers(100 + seq, 1), "Buy"), seq=seq)
        await trade(runtime, bot, "entry", "Buy", 10, 100)
        await place(bot)
        failed.set()
        await trio.sleep(0.16)
        with pytest.raises(orders.LossCapError, match="no usable price"):
            await place(bot, "o2")
        assert bot.pnl()["USDT"].unrealized == 30


async def test_cash_and_marked_positions_are_the_start_plus_net_after_a_restart(autojump_clock, monkeypatch, tmp_path):
    monkeypatch.undo()  # A spot market.
    for sides in (["Buy", "Buy", "Sell"], ["Buy", "Sell"], []):
        paper = Paper("a", taker_fee="0.001", balances={"USDT": 5000})
        async with trading(paper, journal=tmp_path / "orders.db") as (runtime, bot):
            for size, side in enumerate(reversed(sides), 1):
                await runtime.market.emit(actors.BboQuote(*numbers(99 + size, 50, 102 + size, 50)))
                await place(bot, None, side="Buy", quantity=3 * size, price=None, order_type="Market")
                await place(bot, None, side=side, quantity=size, price=None, order_type="Market")
            await runtime.market.emit(actors.BboQuote(*numbers(109, 50, 111, 50)))
            held = await bot.balances()
            assert held["BTC"].free == bot.position(SYMBOL) > 0
            assert held["USDT"].free + held["BTC"].free * 110 == 5000 + bot.pnl()["USDT"].net


async def test_a_table_that_leaves_the_orders_currency_out_is_warned_of_once(autojump_clock):
    async with trading(consumer={"caps": actors.Caps(loss={"USD": 5})}) as (runtime, bot):
        runtime._services.telemetry.taps.append((told := []).append)
        await place(bot, "o1")
        await place(bot, "o2")
        [notice] = [each.metadata["reason"] for each in told if each.type == "provider.notice"]
        assert "does not name USDT" in notice


async def test_a_position_without_a_mark_allows_only_reducing_orders(autojump_clock):
    async with trading(consumer=CAPPED) as (runtime, bot):
        await trade(runtime, bot, "entry", "Buy", 10, 100)
        with pytest.raises(orders.LossCapError, match="no usable price"):
            await place(bot, symbol="ETH-USDT")
        await place(bot, side="Sell")
        await last_trade(runtime, 100)
        await place(bot, "o2", symbol="ETH-USDT")
