"""Gateways and bots in one process, each with its own runtime, around a real Redis."""

from contextlib import asynccontextmanager
from decimal import Decimal

import attrs
import trio
from msgspec.structs import replace

import actors
from actors.cluster import Gateway, RedisFeed
from actors.cluster.connection import Server
from actors.providers import Provider, Traits
from tests.support.feeds import SYMBOL
from tests.support.venues.server import until

QUICK = 0.4  # A heartbeat for tests that wait for one to be lost. The others use one that no load can make lapse.
SLOW = 30.0


class ByHand(Provider):
    """The test emits through its `feed`."""

    traits = Traits(numbering={"Trade": "contiguous", "BookUpdate": "contiguous"})

    def __init__(self, name="a"):
        self.name = name

    def prepare(self, feed):
        self.feed = feed

    async def run(self, feed):
        await trio.sleep_forever()


@attrs.define
class Running:
    runtime: actors.Runtime
    gateway: Gateway
    provider: ByHand
    telemetry: list

    async def emit(self, payload, seq=None, symbol=SYMBOL):
        """Returns once the gateway has taken the event."""
        count = self.gateway.published
        await self.provider.feed.emit(symbol, payload, seq=seq)
        await until(lambda: self.gateway.published > count)


@asynccontextmanager
async def gateway(url, symbols=(SYMBOL,), name="a", venue=None, journal=None, registry=None, heartbeat=SLOW, **options):
    provider = ByHand(name)
    served = Gateway(url, {name: symbols}, trade=[name] if venue else [], heartbeat=heartbeat, **options)
    async with actors.open_runtime([provider, *filter(None, [venue])], journal=journal, registry=registry) as runtime:
        running = Running(runtime, served, provider, [])
        runtime._services.telemetry.taps.append(running.telemetry.append)
        async with trio.open_nursery() as nursery:
            await nursery.start(served.run, runtime)
            yield running
            nursery.cancel_scope.cancel()


@attrs.define
class Listener:
    runtime: actors.Runtime
    consumer: actors.Consumer
    events: list = attrs.Factory(list)
    telemetry: list = attrs.Factory(list)

    def payloads(self, kind):
        return [event.payload for event in self.events if isinstance(event.payload, kind)]

    def told(self, kind):
        return [each.metadata for each in self.telemetry if each.type == kind]

    async def has(self, kind, count=1):
        await until(lambda: len(self.payloads(kind)) >= count)
        return self.payloads(kind)

    async def collect(self):
        async for event in self.consumer:
            self.events.append(event)


@asynccontextmanager
async def listening(parts, symbols=(SYMBOL,), name="bot", journal=None, reads=True, **subscription):
    async with actors.open_runtime(parts, journal=journal) as runtime, trio.open_nursery() as nursery:
        telemetry = []
        runtime._services.telemetry.taps.append(telemetry.append)
        listener = Listener(runtime, await runtime.consumer(name), telemetry=telemetry)
        for symbol in symbols:
            await listener.consumer.subscribe(symbol, **subscription)
        if reads:
            nursery.start_soon(listener.collect)
        yield listener
        nursery.cancel_scope.cancel()


def reading(url, symbols=(SYMBOL,), name="a", **options):
    return listening([RedisFeed(url, name, **options)], symbols)


async def call(url, name, key, *arguments):
    async with Server(url).connect() as redis:
        return await redis.call(name, key, *arguments)


def keys(url, provider="a"):
    return Server(url).keys(provider)


def snapshot(bid=99):
    return actors.BookSnapshot([(bid, 1)], [(1000, 1)])


def delta(price, quantity=1):
    return actors.BookUpdate([(price, quantity)], [])


def bids_after(events):
    """A bot's own copy of the book. A change without a snapshot to apply it to fails."""
    bids = None
    for payload in (event.payload for event in events):
        if isinstance(payload, actors.BookSnapshot):
            bids = dict(payload.bids)
        elif isinstance(payload, actors.BookUpdate):
            bids = {price: size for price, size in (bids | dict(payload.bids)).items() if size}
        elif isinstance(payload, actors.DepthIntegrity):
            bids = None
    return bids


def ones(*prices):
    return dict.fromkeys(map(Decimal, prices), Decimal(1))


def as_sent(events):
    """Without what belongs to the runtime that delivered them."""
    return [replace(it, emit_ts=0, routing_version=0) for it in events if it.type is not actors.EventType.HEARTBEAT]
