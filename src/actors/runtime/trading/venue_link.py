"""The runtime's side of each execution venue."""

from collections.abc import Callable

import trio
from msgspec.structs import replace
from trio.lowlevel import enable_ki_protection

from actors.kernel.errors import OutageError
from actors.kernel.mailbox import Bell
from actors.model.orders import Order
from actors.orders.amending import Change
from actors.orders.capabilities import for_venue
from actors.orders.checks import Throttle
from actors.orders.messages import EVERY_ACTION, Action
from actors.orders.positions import Position
from actors.orders.tracker import Check, Tracker
from actors.providers.execution import Instruction, MarketView, Reply, Venue
from actors.runtime.services import Services
from actors.runtime.trading.bell import EngineBell
from actors.runtime.trading.differences import Differences

Markets = Callable[[str], MarketView]


def relays(venue: Venue) -> bool:
    """Whether it leads to another runtime, which replaces legs and holds orders for the open itself."""
    return venue.account == "gateway"


class VenueLink:
    """A `Link`. Replies go straight into the ledger, where a repeat takes no room, so a venue never waits."""

    def __init__(
        self,
        venue: Venue,
        tracker: Tracker,
        services: Services,
        markets: Markets,
        engine: EngineBell,
        recheck: Check,
        differences: Differences,
    ) -> None:
        self.venue, self.tracker = venue, tracker
        self.recheck = recheck  # Why an order that the venue has held back would be refused if it were submitted now.
        self.differences, self.reconciled = differences, Bell()
        self.clock, self.registry = services.clock, services.registry
        self.telemetry = services.telemetry
        self.throttle = Throttle(venue.name)
        self.relays = relays(venue)
        self.has_ended = False  # For good, so that nothing more can be sent.
        self.stand_in: Callable[[list[Instruction]], bool] | None = None  # See `PaperView.take_in_place`.
        self._declined: list[Instruction] = []
        self._markets, self._engine = markets, engine
        self._views: dict[str, MarketView] = {}
        self._bell = Bell()

    async def run(self) -> None:
        await self.venue.run(self)
        raise OutageError(f"venue {self.venue.name} ended its connection")

    @enable_ki_protection
    async def instructions(self) -> list[Instruction]:
        return await self._take(EVERY_ACTION)

    async def cancels_and_queries(self) -> list[Instruction]:
        return await self._take(("cancel", "query"))

    @enable_ki_protection
    async def _take(self, actions: tuple[Action, ...]) -> list[Instruction]:
        await trio.lowlevel.checkpoint()
        while not self._declined:
            if self.tracker.has_any(actions):
                self._engine.ring()  # Taking them starts timers.
                if instructions := self._take_now(actions):
                    return instructions
            await self._bell.wait()
        instructions, self._declined = self._declined, []
        return instructions

    def _take_now(self, actions: tuple[Action, ...]) -> list[Instruction]:
        instructions, can = self.tracker.take(self.clock.now(), actions), self.venue.capabilities
        return instructions if self.relays else [replace(it, order=for_venue(it.order, can)) for it in instructions]

    def hand_over(self) -> None:
        """Ends a turn that was taken for the engine. A waiting venue's stand-in is offered the instructions."""
        if not self.tracker.has_instructions:
            return
        if self.stand_in and self._bell.sleeper:
            instructions = self._take_now(EVERY_ACTION)
            if self.tracker.ledger.unsaved:  # One was too late to send.
                self._engine.ring()
            if self.stand_in(instructions):
                return
            self._declined = instructions
        self._bell.ring()

    @enable_ki_protection
    def may_send(self, instruction: Instruction) -> bool:
        if not (may := self.tracker.may_send(instruction, self.clock.now())):
            self._engine.ring()
        return may

    @enable_ki_protection
    def reply(self, reply: Reply) -> None:
        self.tracker.hear(reply, self.clock.now())
        self._engine.ring()

    @enable_ki_protection
    def record(self, order: Order, change: Change | None) -> None:
        self.tracker.record(order, change, self.clock.now())
        self._engine.ring()

    def reconcile(self) -> None:
        self.tracker.reconcile()
        self.reconciled.ring()
        self.wake()

    def market(self, provider: str) -> MarketView:
        if provider not in self._views:
            self._views[provider] = self._markets(provider)
        return self._views[provider]

    def positions(self) -> list[Position]:
        accounts = self.tracker.ledger.accounts.values()
        return [it for account in accounts for it in account.positions.values() if it.provider == self.venue.name]

    def knows_account(self, consumer_id: str) -> bool:
        """Whether the ledger has the consumer's orders and positions. Behind a gateway, they come from there."""
        knows: Callable[[str], bool] | None = getattr(self.venue, "knows_account", None) if self.relays else None
        return knows is None or knows(consumer_id)

    def wake_engine(self) -> None:
        self._engine.ring()

    def wake(self) -> None:
        if self.tracker.has_instructions and not self._engine.is_muted:
            self._bell.ring()
