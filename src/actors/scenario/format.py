"""What a scenario file may say, apart from its `steps`. docs/scenarios.md is its manual."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import attrs

from actors.kernel.choices import Choice
from actors.kernel.config import above_zero, at_least
from actors.kernel.errors import InputError
from actors.kernel.times import MILLISECOND, MINUTE, SECOND, Duration, Timestamp
from actors.model.events import EventType
from actors.model.telemetry import TelemetryType
from actors.model.updates import Numbering
from actors.scenario.fault_kinds import Fault
from actors.scenario.steps import Step, SubscribeSpec, Table

SCENARIO_VERSION = 1
MAX_SCENARIO_BYTES = 16 * 2**20
MAX_STEPS = 1_000_000  # With repeats counted.


class Holds(Choice):
    """The runs in which an expectation is checked."""

    OWN_SEED = "own_seed"
    ANY_SCHEDULE = "any_schedule"
    ANY_FAULT = "any_fault"


@attrs.frozen(kw_only=True)
class PaperSpec:
    latency: Duration = 0
    maker_fee: Decimal | None = None
    taker_fee: Decimal | None = None
    orders_per_second: int | None = attrs.field(default=None, validator=at_least(1))
    balances: dict[str, Decimal] | None = None
    queue: bool = False
    fee_per_contract: Decimal | None = None


@attrs.frozen(kw_only=True)
class MarketSpec:
    """A random walk with a book, trades and quotes that agree with each other."""

    symbol: str
    seed: int = 0
    price: Decimal = attrs.field(default=Decimal(100), validator=above_zero)
    tick: Decimal = attrs.field(default=Decimal("0.01"), validator=above_zero)
    lot: Decimal = attrs.field(default=Decimal(1), validator=above_zero)
    depth: int = attrs.field(default=3, validator=at_least(1))
    lasting: Duration = 2 * SECOND
    every: Duration = attrs.field(default=50 * MILLISECOND, validator=above_zero)
    snapshot_every: Duration = attrs.field(default=500 * MILLISECOND, validator=above_zero)
    types: tuple[EventType, ...] = (EventType.BOOK_UPDATE, EventType.TRADE)


@attrs.frozen(kw_only=True)
class ProviderSpec:
    name: str
    numbering: dict[EventType, Numbering] = attrs.Factory(dict)  # Streams not named are contiguous.
    may_cross: bool = False
    paper: PaperSpec | None = None
    scripted_replies: bool = False
    markets: tuple[MarketSpec, ...] = ()
    recording: tuple[str, ...] = ()
    recording_for: Duration | None = None
    amend_in_place: bool = True  # If not, its paper venue has orders cancelled and replaced.

    def __attrs_post_init__(self) -> None:
        if self.paper and self.scripted_replies:
            raise InputError("a provider takes paper or scripted_replies, not both")
        if self.recording and (self.markets or self.numbering or self.may_cross):
            raise InputError(
                "a recording brings its own data and rules, so it takes no markets, numbering or may_cross"
            )
        if not (self.amend_in_place or self.takes_orders):
            raise InputError("amend_in_place needs paper or scripted_replies")
        if self.recording_for is not None and not self.recording:
            raise InputError("recording_for needs a recording")

    @property
    def takes_orders(self) -> bool:
        return bool(self.paper or self.scripted_replies)


@attrs.frozen(kw_only=True)
class ConsumerSpec:
    id: str
    delay: Duration = 0
    capacity: int = attrs.field(default=10_000, validator=at_least(1))
    max_stall: str = "250ms"
    lossless: bool | None = None
    caps: Table | None = None
    bot: str | None = None
    subscribe: tuple[SubscribeSpec, ...] = ()
    params: Table | None = None

    def __attrs_post_init__(self) -> None:
        if self.params is not None and self.bot is None:
            raise InputError("params are a bot's keywords, so they need a bot")


@attrs.frozen(kw_only=True)
class Expectation:
    """About one consumer's events or refusals, or about one type of telemetry."""

    consumer: str | None = None
    types: tuple[EventType, ...] = ()
    refused: bool = False
    telemetry: TelemetryType | None = None
    events: tuple[Table, ...] | None = None
    last: Table | None = None
    count: int | None = attrs.field(default=None, validator=at_least(0))
    holds: Holds = Holds.ANY_SCHEDULE

    def __attrs_post_init__(self) -> None:
        if (self.consumer is None) == (self.telemetry is None):
            raise InputError("an expectation takes either consumer or telemetry")
        if self.events is None and self.last is None and self.count is None:
            raise InputError("an expectation needs events, last or count")


@attrs.frozen(kw_only=True)
class Scenario:
    version: int = SCENARIO_VERSION
    name: str = ""
    description: str = ""
    folder: str = "."
    start: Timestamp | None = None
    until: Duration = 0
    patience: Duration = attrs.field(default=5 * MINUTE, validator=above_zero)
    seed: int = 0
    symbols: str | None = None
    resync: str = "auto"
    gap_wait: Duration = 150 * MILLISECOND
    gap_events: int = attrs.field(default=200, validator=at_least(1))
    faults: tuple[Fault, ...] = ()
    invariants: tuple[str, ...] = ()
    providers: tuple[ProviderSpec, ...] = ()
    consumers: tuple[ConsumerSpec, ...] = ()
    steps: tuple[Step, ...] = ()
    expect: tuple[Expectation, ...] = ()
    path: Path = attrs.field(default=Path("scenario.toml"), init=False)

    @property
    def home(self) -> Path:
        """Where the files and code that it names are found."""
        return self.path.parent / self.folder

    @property
    def restarts(self) -> bool:
        return any(step.restart for step in self.steps)

    def but(self, **changes: Any) -> "Scenario":
        """A copy with some keys changed."""
        path = changes.pop("path", self.path)
        changed = attrs.evolve(self, **changes)
        object.__setattr__(changed, "path", path)
        return changed
