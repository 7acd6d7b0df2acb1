"""What a scenario file may say. docs/scenarios.md is its manual."""

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import attrs

from actors.kernel.choices import Choice
from actors.kernel.errors import InputError
from actors.kernel.times import MILLISECOND, MINUTE, SECOND, Duration, Timestamp, parse_duration
from actors.model.events import EventType
from actors.model.orders import Liquidity, OrderState
from actors.model.telemetry import TelemetryType
from actors.model.updates import Numbering

SCENARIO_VERSION = 1
MAX_SCENARIO_BYTES = 16 * 2**20
MAX_STEPS = 1_000_000  # With repeats counted.

Table = dict[str, Any]


def at_least(minimum: int) -> Any:
    def check(_: object, field: "attrs.Attribute[Any]", value: int | None) -> None:
        if value is not None and value < minimum:
            raise InputError(f"{field.name} must be at least {minimum}, not {value}")

    return check


def above_zero(_: object, field: "attrs.Attribute[Any]", value: Decimal | int | None) -> None:
    if value is not None and value <= 0:
        raise InputError(f"{field.name} must be above zero")


class Fault(Choice):
    """What exploration may do to a scenario."""

    DELAY = "delay"
    REORDER = "reorder"
    DUPLICATE = "duplicate"
    LOSS = "loss"
    DISCONNECT = "disconnect"
    CRASH = "crash"
    SLOW_CONSUMER = "slow_consumer"
    LOST_REPLY = "lost_reply"
    LATE_REPLY = "late_reply"
    DUPLICATE_REPLY = "duplicate_reply"
    LOST_REQUEST = "lost_request"
    LATE_REQUEST = "late_request"
    OTHER_MARKET = "other_market"
    RESTART = "restart"
    FULL_DISK = "full_disk"
    CLOCK_STEP = "clock_step"
    HALT = "halt"
    SWITCH = "switch"
    CLOSE = "close"


_PROCESS = (Fault.RESTART, Fault.FULL_DISK, Fault.CLOCK_STEP, Fault.HALT, Fault.SWITCH, Fault.CLOSE)
_NETWORK = tuple(kind for kind in Fault if kind not in _PROCESS)
FAULT_GROUPS = {"network": _NETWORK, "process": _PROCESS, "all": _NETWORK}  # "all" is older than "process".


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
class StreamsSpec:
    symbol: str
    providers: tuple[str, ...] = ()
    types: tuple[EventType, ...] = ()


@attrs.frozen(kw_only=True)
class SubscribeSpec(StreamsSpec):
    """The keys that are given become the arguments of `Consumer.subscribe`."""

    merged: bool | None = None
    window: str | None = None
    max_events: int | None = None
    close_when_complete: bool | None = None
    depth: int | None = None
    bars: str | None = None
    empty_bars: bool | None = None
    flow_window: str | None = None
    history: int | None = None
    history_from: str | None = None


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
class HaltSpec:
    symbol: str
    reason: str = "halted by the operator"


@attrs.frozen(kw_only=True)
class ReplySpec:
    """The arguments of `ScriptedVenue.reply`."""

    client_order_id: str
    state: OrderState
    filled_quantity: Decimal | None = None
    avg_fill_price: Decimal | None = None
    reject_reason: str | None = None
    consumer: str | None = None
    fees: dict[str, Decimal] | None = None
    liquidity: Liquidity | None = None


@attrs.frozen(kw_only=True)
class Trouble:
    """What happens for a while to each message sent one way."""

    lose: bool = False
    duplicate: bool = False
    delay: Duration = 0
    lasting: Duration = attrs.field(validator=above_zero)

    def __attrs_post_init__(self) -> None:
        if not (self.lose or self.duplicate or self.delay):
            raise InputError("needs lose, duplicate or delay")


@attrs.frozen(kw_only=True)
class RestartSpec:
    """The process is killed `after` that many more writes, sends and reads of a report, or is stopped `clean`ly."""

    after: int = attrs.field(default=0, validator=at_least(0))
    down: Duration = 0
    clean: bool = False

    def __attrs_post_init__(self) -> None:
        if self.clean and self.after:
            raise InputError("after is for a kill; a clean stop begins at once")


@attrs.frozen(kw_only=True)
class Step:
    """One action, by the provider or consumer that it names."""

    at: Duration
    repeat: int = attrs.field(default=1, validator=at_least(1))
    every: Duration = 0
    provider: str | None = None
    emit: Table | None = None
    crash: str | None = None
    disconnect: Duration | None = None
    reset_book: str | None = None
    reply: ReplySpec | None = None
    not_found: str | None = None
    updates: Trouble | None = None
    requests: Trouble | None = None
    replies: Trouble | None = None
    consumer: str | None = None
    subscribe: SubscribeSpec | None = None
    unsubscribe: StreamsSpec | None = None
    order: Table | None = None
    amend: Table | None = None
    cancel: str | None = None
    trading: bool | None = None
    stall: Duration | None = None
    close: bool | None = None
    halt: HaltSpec | None = None
    resume: str | None = None
    venue_down: Duration | None = attrs.field(default=None, validator=above_zero)
    restart: RestartSpec | None = None
    full_disk: Duration | None = attrs.field(default=None, validator=above_zero)
    clock_step: str | None = None
    action: str = attrs.field(init=False, eq=False, repr=False)  # The one of those keys that is given.

    def __attrs_post_init__(self) -> None:
        actions = [action for action in ACTORS if getattr(self, action) is not None]
        if len(actions) != 1:
            found = f"has {' and '.join(actions)}" if actions else "has none"
            raise InputError(f"a step takes exactly one of {', '.join(ACTORS)}; this one {found}")
        object.__setattr__(self, "action", actions[0])
        for role in ("provider", "consumer"):
            if (getattr(self, role) is None) == (ACTORS[self.action] == role):
                raise InputError(f"{self.action} {'needs a' if ACTORS[self.action] == role else 'takes no'} {role}")
        if self.amend is not None and not any(key.lower() == "client_order_id" for key in self.amend):
            raise InputError("amend needs the client_order_id of its order")
        if self.clock_step is not None and not self.clock_shift:
            raise InputError('clock_step must not be zero; write one like "-5s" or "1h"')

    @property
    def clock_shift(self) -> int:
        text = (self.clock_step or "0").strip()
        return -parse_duration(text[1:]) if text.startswith("-") else parse_duration(text.removeprefix("+"))

    def times(self) -> Iterator[int]:
        return (self.at + index * self.every for index in range(self.repeat))


# Who does each action.
ACTORS = {
    **dict.fromkeys(("emit", "crash", "disconnect", "reset_book", "reply", "not_found"), "provider"),
    **dict.fromkeys(("updates", "requests", "replies", "venue_down"), "provider"),
    **dict.fromkeys(("subscribe", "unsubscribe", "order", "amend", "cancel", "trading", "stall", "close"), "consumer"),
    **dict.fromkeys(("halt", "resume"), "operator"),
    **dict.fromkeys(("restart", "full_disk", "clock_step"), "machine"),
}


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
