"""What the paper venue needs of the runtime, beyond what any venue gets."""

from collections.abc import Callable
from decimal import Decimal
from typing import Protocol

from actors.orders.positions import Position
from actors.pipeline.tap import Tap
from actors.providers.base import Traits
from actors.providers.execution import Instruction, Link, MarketView


class PaperView(MarketView, Protocol):
    @property
    def traits(self) -> Traits: ...

    def attach(self, tap: Tap) -> None:
        """Has the dispatcher tell `tap` of all data, in place of `async for`. Call it in `prepare`."""

    def restored_orders(self) -> list[str]:
        """In `prepare`, the wire ids of the orders that the journal holds open from an earlier run."""

    def positions(self) -> list[Position]:
        """What the journal holds for this venue, flat positions included."""

    def take_in_place(self, link: Link, take: Callable[[list[Instruction]], bool]) -> None:
        """On a replay, offers `take` the instructions that a task awaits from `link`. It says if it took them."""

    def deliver_nowait(self, reply: Callable[[], None]) -> bool:
        """Calls `reply`, and says whether what it replied is in the consumers' queues, as on most replays."""

    async def deliver_reports(self) -> None:
        """Returns once the replies so far are in their consumers' queues."""

    def notify(self, text: str) -> None:
        """Emits `provider.notice`."""

    def settle(self, position: Position, price: Decimal) -> None:
        """Closes a consumer's position in a contract that has expired."""
