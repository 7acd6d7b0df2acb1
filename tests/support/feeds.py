"""Small providers and events for tests of the runtime."""

from decimal import Decimal

import trio

import actors
from actors.kernel.times import MILLISECOND
from actors.providers import Provider, Traits

SYMBOL = "BTC-USDT"
LONG_HISTORY = [actors.BookSnapshot([("99", "1")], [("100", "1")])] + [
    actors.BookUpdate([(str(98 - number), "1")]) for number in range(20)
]
NUMBERED = Traits(numbering=dict.fromkeys(["Trade", "BookUpdate", "BboQuote"], "contiguous"), first_seq=1)


def trade(price=100):
    return actors.Trade(Decimal(price), Decimal(1), actors.Side.BUY)


def quote(bid=99, ask=101):
    return actors.BboQuote(Decimal(bid), Decimal(1), Decimal(ask), Decimal(1))


def event(payload, seq, time=0, provider="a"):
    return actors.Event(provider, SYMBOL, actors.EventType(type(payload).__name__), payload, seq, time, time)


class Playing(Provider):
    """Sends (milliseconds from its first subscription, seq, payload), then stays connected."""

    traits = NUMBERED

    def __init__(self, name, script=()):
        self.name, self.script, self.go, self.done = name, script, trio.Event(), trio.Event()

    async def run(self, feed):
        await self.go.wait()
        start = feed.clock.now()
        for at_ms, seq, payload in self.script:
            if feed.clock.now() < start + at_ms * MILLISECOND:
                await feed.clock.wait_turn(start + at_ms * MILLISECOND)
            await feed.emit(SYMBOL, payload, seq=seq)
        self.done.set()
        await trio.sleep_forever()


async def play_out(runtime, providers):
    for provider in providers:
        provider.go.set()
    for provider in providers:
        await provider.done.wait()
    await runtime.finish()
