"""The loss cap of a remote bot that keeps no journal, across its restart."""

import pytest

from actors import Caps, ExecReport, Trade
from actors.cluster import RedisFeed, RedisOrders
from actors.orders import LossCapError
from actors.providers import ScriptedVenue
from tests.cluster.helpers import gateway, listening
from tests.cluster.test_trading import ORDER, place, placed, states
from tests.support.venues.server import until


async def test_the_days_loss_outlives_the_bot_and_a_breach_does_at_the_gateway(url, tmp_path):
    venue, caps = ScriptedVenue("a"), Caps(loss=50)

    def bot_life():
        return listening([RedisFeed(url, "a"), RedisOrders(url, "a")])

    async def trade_at(price, seq):
        await running.emit(Trade(price, 1, "Buy"), seq=seq)
        await until(lambda: price in [each.price for each in bot.payloads(Trade)])

    async with gateway(url, venue=venue, journal=tmp_path / "gateway.db", caps=caps) as running:
        async with bot_life() as bot:
            await place(bot, venue, "entry")
            venue.reply("entry", "FILLED")
            await bot.has(ExecReport)
        async with bot_life() as bot:
            bot.consumer.caps = caps
            await trade_at(1, seq=1)
            with pytest.raises(LossCapError, match="loss reached"):
                await bot.consumer.submit(**ORDER)
        async with bot_life() as bot:
            await trade_at(100, seq=2)
            await bot.consumer.submit(client_order_id="after", **ORDER)
            await until(lambda: ("after", "REJECTED") in states(bot))
            assert "past the loss cap" in bot.consumer.order("after").reject_reason
    assert placed(venue) == ["entry"]
