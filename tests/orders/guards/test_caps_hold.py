"""Ways in which an order could get past a cap."""

from contextlib import nullcontext

import pytest

import actors
from actors import orders
from actors.instruments import ContractSpec, SymbolDefinition
from actors.providers import Capabilities, ScriptedVenue
from tests.orders.helpers import SYMBOL, Market, place, settle, trading
from tests.providers.paper.helpers import MARKET, paper, quote, stop, trade

LOSS_CAPPED = {"consumer": {"caps": actors.Caps(loss=50)}}
SWAP = {"symbol": "DOGE-USDT-SWAP", "price": "0.2", "quantity": 400}


def at(price):
    return quote(price - 1, 500, price + 1, 500), trade(price)


async def test_past_the_loss_cap_stops_together_cannot_flip_the_position(autojump_clock):
    async with paper(*at(100), options=LOSS_CAPPED) as desk:
        await desk.place(**MARKET)
        for name in ("first", "second"):
            await desk.place(name, **stop("Sell", 80))
        await desk.emit(*at(90))
        assert [order.client_order_id for order in desk.bot.open_orders] == ["first"]
        with pytest.raises(orders.LossCapError, match="beside open orders for 10"):
            await desk.place("third", **stop("Sell", 80))
        await desk.amend("first", stop_price=81)
        await desk.bot.cancel("first")
        await desk.place("successor", **stop("Sell", 82))
        await desk.emit(*at(80))
        assert desk.bot.position(SYMBOL) == 0


async def test_a_first_order_is_valued_with_its_contracts_multiplier(autojump_clock, monkeypatch):
    async def resolve(self, name, feed):
        terms = ContractSpec(contract_multiplier=1000)
        feed.registry.add(SymbolDefinition(raw_symbol=name, venue="a", contract_spec=terms))
        return [name]

    monkeypatch.setattr(Market, "resolve", resolve)
    async with trading(consumer={"caps": actors.Caps(order_value=100)}) as (_, bot):
        with pytest.raises(orders.CapExceededError, match="value 80000"):
            await place(bot, **SWAP)


@pytest.mark.parametrize("caps", [actors.Caps(order_value=100), actors.Caps(loss=100)])
async def test_a_contract_of_unknown_size_passes_no_cap_on_money(autojump_clock, caps):
    async with trading(consumer={"caps": caps}) as (runtime, bot):
        with pytest.raises(orders.CapExceededError, match="contract is not known"):
            await place(bot, **SWAP)
        bot.caps = actors.Caps(position=400)
        await place(bot, **SWAP)
        runtime.venue.reply("o1", "FILLED")
        await settle()
        bot.caps = actors.Caps(loss=100)
        await place(bot, "exit", side="Sell", **SWAP)


@pytest.mark.parametrize("shown", [quote(99, 1, 0, 0), actors.Ticker(last_price=0)])
async def test_a_price_of_zero_is_no_price_for_the_value_cap(autojump_clock, shown):
    async with trading(consumer={"caps": actors.Caps(order_value=100)}) as (runtime, bot):
        await runtime.market.emit(shown)
        with pytest.raises(orders.CapExceededError, match="no price"):
            await place(bot, **MARKET)


@pytest.mark.parametrize("has_flag", [True, False])
async def test_reduce_only_stops_count_against_the_position_cap_where_the_venue_lacks_the_flag(
    autojump_clock, has_flag
):
    venue = ScriptedVenue("a", capabilities=Capabilities(stop=True, reduce_only=has_flag))
    async with trading(venue, consumer={"caps": actors.Caps(position=10)}) as (_, bot):
        await place(bot)
        venue.reply("o1", "FILLED")
        for name in ("first", "second"):
            await place(bot, name, **stop("Sell", 80, reduce_only=True))
        with nullcontext() if has_flag else pytest.raises(orders.CapExceededError, match="could reach -20"):
            await place(bot, "third", **stop("Sell", 80, reduce_only=True))


@pytest.mark.parametrize("payload", [trade(50, past=True), actors.Ticker(last_price=0)])
async def test_neither_an_old_trade_nor_an_empty_ticker_trips_the_loss_cap(autojump_clock, payload):
    async with paper(actors.BboQuote(None, 0, 100, 50), trade(100), options=LOSS_CAPPED) as desk:
        await desk.place(**MARKET)
        await desk.emit(payload)
        assert await desk.place("more", price=90) == "ACK"


async def test_an_empty_side_that_is_shown_as_zero_triggers_no_paper_stop(autojump_clock):
    async with paper(quote(99, 5, 101, 5)) as desk:
        await desk.place(**stop("Sell", 90))
        assert await desk.emit(quote(0, 0, 101, 5)) == ""
