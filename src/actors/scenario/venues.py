"""A scenario's order venues, at the far end of the network. They outlive the process, and know what really happened.

A paper venue fills against a runtime's market data. That is the bots' runtime, unless the scenario restarts it: then
the venue has one of its own, which gets the same data and never stops.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import trio

from actors.instruments import SymbolDefinition
from actors.kernel.clock import Clock
from actors.kernel.mailbox import Mailbox
from actors.kernel.times import SECOND, format_duration
from actors.model.money import Balance
from actors.model.orders import Amendment, Order, OrderRequest
from actors.providers.execution import Instruction, Link, Rate, Reply, Venue, VenueReport
from actors.providers.paper import Paper, ScriptedVenue
from actors.scenario.fault_kinds import Fault
from actors.scenario.format import MAX_STEPS, ProviderSpec, Scenario
from actors.scenario.history import Heard, Left
from actors.scenario.network import NetworkPath
from actors.scenario.process import Process
from actors.scenario.steps import Trouble

POLL_SECONDS = 30  # How often resting orders are asked about, where replies can be lost.
_LOSES_REPLIES = ("requests", "replies", "disconnect", "venue_down")


def whole_of(order: Order) -> tuple[str, str, int]:
    """What all the legs of one order share."""
    return order.consumer_id, order.client_order_id, order.timestamp


class RemoteVenue(Venue):
    """`venue` and the network to it. As a `Venue`, it runs in the runtime whose data it fills against."""

    def __init__(self, spec: ProviderSpec, scenario: Scenario, clock: Clock, fired: Counter[Fault]) -> None:
        self.venue = venue = ScriptedVenue(spec.name) if spec.paper is None else _paper(spec)
        self.name, self.account, self.timing = venue.name, venue.account, venue.timing
        steps = [step for step in scenario.steps if step.provider == spec.name]
        if scenario.restarts or any(step.action in _LOSES_REPLIES for step in steps):
            slowest = max((step.requests.delay for step in steps if step.requests), default=0) / SECOND
            visible_within = self.timing.visible_within + slowest
            self.timing = attrs.evolve(self.timing, visible_within=visible_within, poll_every=POLL_SECONDS)
        self.placed = Counter[str]()  # By wire id.
        self.orders: dict[str, Order] = {}  # Each that has left, as it did, by wire id.
        self.said: list[VenueReport] = []
        self.truth: dict[str, VenueReport] = {}  # The last that it said of each.
        self.amends_in_place = spec.amend_in_place
        self.down_until = 0
        self.connection: VenueConnection | None = None
        self.arrived = Mailbox[Instruction](MAX_STEPS)
        self.requests = NetworkPath[Instruction](clock, lambda instruction: self.arrived.put([instruction]), fired)
        self.replies = NetworkPath[Reply](clock, self._deliver, fired)
        self._clock = clock

    def prepare(self, link: Link) -> None:
        self.venue.prepare(link)

    async def run(self, link: Link) -> None:
        far_end: Any = _FarEnd(self, link)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self.requests.run)
            nursery.start_soon(self.replies.run)
            nursery.start_soon(self.venue.run, far_end)

    def go_down(self, lasting: int) -> None:
        """The runtime knows of this outage, so its instructions wait. Replies are lost."""
        self.down_until = max(self.down_until, self._clock.monotonic() + lasting)
        self.replies.disturb(Trouble(lose=True, lasting=lasting))
        if self.connection:
            self.connection.connected.cancel()

    def _deliver(self, reply: Reply) -> None:
        if self.connection:
            self.connection.hear(reply)


class VenueConnection(Venue):
    """One process's adapter for a `RemoteVenue`."""

    def __init__(self, remote: RemoteVenue, process: Process, *, hosts_venue: bool) -> None:
        self.name, self.account, self.timing = remote.name, remote.account, remote.timing
        self.connected = trio.CancelScope()
        self._remote, self._process, self._hosts_venue = remote, process, hosts_venue

    @property
    def networked(self) -> bool:  # type: ignore[override]
        """So that a runtime that stops waits for its last cancels. One that was killed waits for nothing."""
        return not self._hosts_venue and self._process.is_alive

    def prepare(self, link: Link) -> None:
        self.link, self._remote.connection = link, self
        if self._hosts_venue:
            self._remote.prepare(link)
        self.capabilities = self._remote.venue.capabilities

    def check(self, order: OrderRequest) -> None:
        self._remote.venue.check(order)

    def can_amend(self, order: Order, amendment: Amendment) -> bool:
        return self._remote.amends_in_place and self._remote.venue.can_amend(order, amendment)

    async def fetch_balances(self) -> Mapping[str, Balance]:
        return await self._remote.venue.fetch_balances()

    def rates(self, definition: SymbolDefinition | None) -> Sequence[Rate]:
        return self._remote.venue.rates(definition)

    async def run(self, link: Link) -> None:
        async with trio.open_nursery() as nursery:
            if self._hosts_venue:
                nursery.start_soon(self._remote.run, link)
            while True:
                while link.clock.monotonic() < self._remote.down_until:
                    await link.clock.sleep_until_monotonic(self._remote.down_until)
                    link.reconcile()
                with trio.CancelScope() as self.connected:
                    while True:
                        for instruction in await link.instructions():
                            self._send(instruction)

    def hear(self, reply: Reply) -> None:
        if self._process.is_alive:
            self._process.note(Heard(reply))
            self.link.reply(reply)

    def _send(self, instruction: Instruction) -> None:
        if not self._process.may_act():
            return
        self._process.note(Left(instruction))
        remote, order = self._remote, instruction.order
        if is_place := instruction.action == "place":
            remote.placed[order.wire_id] += 1
            remote.orders[order.wire_id] = order
        remote.requests.send(instruction, may_duplicate=not is_place)


class _FarEnd:
    """The `Link` that the venue itself gets. The clock, definitions and market data are those of its host."""

    def __init__(self, remote: RemoteVenue, host: Link) -> None:
        self._remote, self._host = remote, host

    def __getattr__(self, name: str) -> Any:
        return getattr(self._host, name)

    async def instructions(self) -> list[Instruction]:
        return await self._remote.arrived.receive()

    def may_send(self, instruction: Instruction) -> bool:
        return True  # It has left.

    def reply(self, reply: Reply) -> None:
        if isinstance(reply, VenueReport):
            self._remote.said.append(reply)
            self._remote.truth[reply.wire_id] = reply
        self._remote.replies.send(reply)


def _paper(spec: ProviderSpec) -> Paper:
    assert spec.paper is not None
    settings = attrs.asdict(spec.paper)
    settings["latency"] = format_duration(spec.paper.latency)
    return Paper(spec.name, **settings)
