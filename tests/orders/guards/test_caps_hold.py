"""Ways in which an order could get past a cap."""

import pytest

import actors
from actors import orders
from tests.orders.helpers import SYMBOL
from tests.providers.paper.helpers import MARKET, paper, quote, stop, trade

LOSS_CAPPED = {"consumer": {"caps": actors.Caps(loss=50)}}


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


async def test_an_empty_side_that_is_shown_as_zero_triggers_no_paper_stop(autojump_clock):
    async with paper(quote(99, 5, 101, 5)) as desk:
        await desk.place(**stop("Sell", 90))
        assert await desk.emit(quote(0, 0, 101, 5)) == ""
