"""A bad network between the runtime and any venue."""

from itertools import count
from random import Random
from typing import Generic, TypeVar

import attrs
import trio
from sortedcontainers import SortedDict

from actors.kernel.mailbox import Bell
from actors.kernel.times import NEVER, nanoseconds
from actors.providers.execution import Instruction, Link, Reply, Venue

T = TypeVar("T")


@attrs.frozen(kw_only=True)
class Faults:
    """The chance of each fault for each message. A delay is up to `max_delay` seconds, and so also reorders."""

    lose: float = 0.0
    repeat: float = 0.0
    delay: float = 0.0
    max_delay: float = 1.0


class Wire(Generic[T]):
    """Messages on their way in one direction."""

    def __init__(self, random: Random) -> None:
        self._random = random
        self._numbers = count()
        self._travelling: SortedDict[tuple[int, int], T] = SortedDict()

    @property
    def deadline(self) -> int:
        return self._travelling.peekitem(0)[0][0] if self._travelling else NEVER

    def send(self, message: T, faults: Faults, now: int, *, may_repeat: bool = True) -> None:
        chance = self._random.random
        if chance() < faults.lose:
            return
        for _ in range(2 if may_repeat and chance() < faults.repeat else 1):
            delay = nanoseconds(chance() * faults.max_delay) if chance() < faults.delay else 0
            self._travelling[now + delay, next(self._numbers)] = message

    def arrivals(self, now: int) -> list[T]:
        arrived = []
        while self.deadline <= now:
            arrived.append(self._travelling.popitem(0)[1])
        return arrived


class Unreliable(Venue):
    """Wraps a venue, and loses, delays, repeats and reorders its messages, by the runtime's seed.

    An order is never repeated, as no connection does that.
    """

    def __init__(self, venue: Venue, replies: Faults | None = None, requests: Faults | None = None) -> None:
        self.venue, self.replies, self.requests = venue, replies or Faults(), requests or Faults()
        self.name, self.account, self.networked = venue.name, venue.account, venue.networked
        self.backoff = venue.backoff
        visible_within = venue.timing.visible_within + self.requests.max_delay
        self.timing = attrs.evolve(
            venue.timing, visible_within=visible_within, poll_every=venue.timing.poll_every or 30
        )

    def prepare(self, link: Link) -> None:
        self.venue.prepare(link)

    async def run(self, link: Link) -> None:
        faulty = _FaultyLink(self, link)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(faulty.carry_requests)
            nursery.start_soon(faulty.carry_replies)
            await self.venue.run(faulty)
            nursery.cancel_scope.cancel()


class _FaultyLink:
    def __init__(self, settings: Unreliable, link: Link) -> None:
        self.clock, self.registry, self.reconcile, self.market = link.clock, link.registry, link.reconcile, link.market
        self._settings, self._link = settings, link
        self._requests = Wire[Instruction](Random(link.clock.random.getrandbits(64)))
        self._replies = Wire[Reply](Random(link.clock.random.getrandbits(64)))
        self._request_bell, self._reply_bell = Bell(), Bell()

    async def instructions(self) -> list[Instruction]:
        while True:
            await self.clock.wait(self._request_bell, self._requests.deadline)
            if arrived := self._requests.arrivals(self.clock.now()):
                return arrived

    def reply(self, reply: Reply) -> None:
        self._replies.send(reply, self._settings.replies, self.clock.now())
        self._reply_bell.ring()

    async def carry_requests(self) -> None:
        while True:
            for each in await self._link.instructions():
                self._requests.send(each, self._settings.requests, self.clock.now(), may_repeat=each.action != "place")
            self._request_bell.ring()

    async def carry_replies(self) -> None:
        while True:
            await self.clock.wait(self._reply_bell, self._replies.deadline)
            for reply in self._replies.arrivals(self.clock.now()):
                self._link.reply(reply)
