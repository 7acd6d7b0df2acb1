"""The venue interface: a name, and one coroutine that carries instructions out and replies back."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Mapping, Sequence
from decimal import Decimal
from typing import Protocol

from actors.instruments import Registry, SymbolDefinition
from actors.kernel.backoff import Backoff
from actors.kernel.clock import Clock
from actors.kernel.errors import InputError
from actors.model.events import Event
from actors.model.money import Balance, Fee
from actors.model.orders import WOULD_CROSS, Amendment, Order, OrderRequest
from actors.model.payloads import BboQuote
from actors.orders.capabilities import Capabilities
from actors.orders.checks import Rate
from actors.orders.messages import AmendRefused, Instruction, NotFound, Reply, VenueReport
from actors.orders.watches import Timing

__all__ = [
    "WOULD_CROSS",
    "AmendRefused",
    "Amendment",
    "Balance",
    "Capabilities",
    "Fee",
    "Instruction",
    "Link",
    "MarketView",
    "NotFound",
    "Rate",
    "Reply",
    "Timing",
    "Venue",
    "VenueReport",
]


class MarketView(Protocol):
    """One provider's data, for a venue that simulates fills."""

    @property
    def has_books(self) -> bool: ...

    async def watch(self, symbol: str) -> BboQuote | None:
        """Subscribes, and gives the latest quote. Raises `InputError` if the provider does not list the symbol."""

    def __aiter__(self) -> AsyncIterator[Event]: ...


class Link(Protocol):
    """A venue's end of the runtime. It outlives each call of `run`."""

    @property
    def clock(self) -> Clock: ...

    @property
    def registry(self) -> Registry: ...

    async def instructions(self) -> list[Instruction]:
        """Waits for instructions and takes them all. Call it only while connected: what is taken counts as sent."""

    async def cancels_and_queries(self) -> list[Instruction]:
        """As `instructions`, for a venue that is only half connected. Orders and amends wait, until their deadlines."""

    def may_send(self, instruction: Instruction) -> bool:
        """Ask just before it leaves, if you have waited since taking it. If not, drop it: it is reported as unsent."""

    def reply(self, reply: Reply) -> None:
        """Passes on what the venue said, asked or not. Never claim REJECTED unless the order surely does not exist."""

    def reconcile(self) -> None:
        """Has every open order queried. Call it once reports flow again after a break."""

    def market(self, provider: str) -> MarketView:
        """The same view on every call."""


class Venue(ABC):
    """Somewhere to send orders. Subclass it, set `name`, write `run`, and list it among the providers.

    It shares its name with the provider of its market data. It needs no retries, time-outs or memory of orders:
    the runtime asks again until it knows, and restarts `run` as it does a provider's.
    """

    name: str
    account: str = "live"  # A journal serves one kind of account for each name.
    networked: bool = False  # Needs real time, so it cannot run beside a replay.
    timing: Timing = Timing()
    backoff: Backoff = Backoff()
    capabilities: Capabilities | None = None  # With none declared, it gets only plain limit and market orders.

    @abstractmethod
    async def run(self, link: Link) -> None:
        """Serves `link` until cancelled."""

    def prepare(self, link: Link) -> None:  # noqa: B027
        """Called once, before anything runs."""

    def check(self, order: OrderRequest) -> None:  # noqa: B027
        """Raises an `OrderRefusedError` for an order that this venue could never take."""

    def can_amend(self, order: Order, amendment: Amendment) -> bool:
        """Whether to give this change as an `amend`. Asked only if `capabilities.amend` is on."""
        return True

    async def fetch_balances(self) -> Mapping[str, Balance]:
        """The account's assets. Called from a bot's task, maybe while `run` is down: then raise `OutageError`."""
        raise InputError(f"the venue {self.name} does not report balances")

    async def fetch_positions(self) -> Mapping[str, Decimal] | None:
        """The account's derivative and stock positions by symbol, shorts negative. None if it cannot have any."""
        return None

    def has_position(self, symbol: str) -> bool:
        """False for spot on a venue that also has derivatives: it neither lists nor enforces a position there."""
        return True

    async def admit(self, consumer_id: str) -> None:  # noqa: B027
        """Called before a bot gets its consumer, maybe while `run` is down."""

    def rates(self, definition: SymbolDefinition | None) -> Sequence[Rate]:
        """The limits that an order for this symbol counts against."""
        per_second = definition.orders_per_second if definition else None
        return [Rate(per_second)] if per_second else []
