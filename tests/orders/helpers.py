from contextlib import asynccontextmanager
from decimal import Decimal

import trio
from trio.testing import wait_all_tasks_blocked

import actors
from actors.kernel.clock import SimulatedClock
from actors.kernel.simulation import DEFAULT_START
from actors.providers import Provider, Traits
from actors.providers.paper import ScriptedVenue
from tests.support.places import ROOT

EXAMPLE = ROOT / "docs" / "examples" / "quoting_bot.py"
SYMBOL = "BTC-USDT"
BUY = {"symbol": SYMBOL, "side": "Buy", "price": "100", "quantity": "10"}


class Market(Provider):
    """Sends what the test gives it."""

    name = "a"
    traits = Traits(on_demand=False)

    def prepare(self, feed):
        self.feed = feed

    async def run(self, feed):
        await trio.sleep_forever()

    async def emit(self, payload, symbol=SYMBOL):
        await self.feed.emit(symbol, payload)
        await settle()


async def settle():
    """Lets everything happen that needs no time to pass. A paper venue itself waits for one such lull."""
    for _ in range(3):
        await wait_all_tasks_blocked()


@asynccontextmanager
async def trading(venue=None, *, start=DEFAULT_START, consumer=None, **options):
    """A runtime on virtual time with one consumer. Needs the `autojump_clock` fixture."""
    venue, market = venue or ScriptedVenue("a"), Market()
    async with actors.open_runtime([market, venue], clock=SimulatedClock(start), **options) as runtime:
        runtime.venue, runtime.market = venue, market
        yield runtime, await runtime.consumer("bot", **consumer or {})


async def place(bot, name="o1", **fields):
    order = await bot.submit(**BUY | {"client_order_id": name} | fields)
    await settle()
    return order


async def drain(bot):
    events = []
    while True:
        with trio.move_on_after(0.001) as waited:
            events.append(await bot.receive())
        if waited.cancelled_caught:
            return events


async def reports(bot):
    return [event.payload for event in await drain(bot) if event.type == "ExecReport"]


async def history(bot):
    return [(report.state, report.filled_quantity) for report in await reports(bot)]


def sent(venue, action):
    return [each.order.client_order_id for each in venue.received if each.action == action]


def numbers(*values):
    return tuple(map(Decimal, values))
