"""What a scenario file may say. docs/scenarios.md is its manual."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import attrs

from actors.kernel.errors import InputError
from actors.kernel.simulation import DEFAULT_START
from actors.kernel.times import MILLISECOND, Duration, Timestamp
from actors.model.events import EventType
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


@attrs.frozen(kw_only=True)
class ProviderSpec:
    name: str
    numbering: dict[EventType, Numbering] = attrs.Factory(dict)  # Streams not named are contiguous.
    may_cross: bool = False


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


@attrs.frozen(kw_only=True)
class ConsumerSpec:
    id: str
    delay: Duration = 0
    capacity: int = attrs.field(default=10_000, validator=at_least(1))
    max_stall: str = "250ms"
    lossless: bool = False
    subscribe: tuple[SubscribeSpec, ...] = ()


@attrs.frozen(kw_only=True)
class HaltSpec:
    symbol: str
    reason: str = "halted by the operator"


@attrs.frozen(kw_only=True)
class Step:
    """One action, by the provider or consumer that it names."""

    at: Duration
    repeat: int = attrs.field(default=1, validator=at_least(1))
    every: Duration = 0
    provider: str | None = None
    emit: Table | None = None
    crash: str | None = None
    reset_book: str | None = None
    consumer: str | None = None
    subscribe: SubscribeSpec | None = None
    unsubscribe: StreamsSpec | None = None
    trading: bool | None = None
    close: bool | None = None
    halt: HaltSpec | None = None
    resume: str | None = None

    def __attrs_post_init__(self) -> None:
        actions = [action for action in ACTORS if getattr(self, action) is not None]
        if len(actions) != 1:
            found = f"has {' and '.join(actions)}" if actions else "has none"
            raise InputError(f"a step takes exactly one of {', '.join(ACTORS)}; this one {found}")
        for role in ("provider", "consumer"):
            if (getattr(self, role) is None) == (ACTORS[self.action] == role):
                raise InputError(f"{self.action} {'needs a' if ACTORS[self.action] == role else 'takes no'} {role}")

    @property
    def action(self) -> str:
        return next(action for action in ACTORS if getattr(self, action) is not None)

    def times(self) -> Iterator[int]:
        return (self.at + index * self.every for index in range(self.repeat))


# Who does each action.
ACTORS = {
    **dict.fromkeys(("emit", "crash", "reset_book"), "provider"),
    **dict.fromkeys(("subscribe", "unsubscribe", "trading", "close"), "consumer"),
    **dict.fromkeys(("halt", "resume"), "operator"),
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
    start: Timestamp = DEFAULT_START
    until: Duration = 0
    seed: int = 0
    symbols: str | None = None
    resync: str = "auto"
    gap_wait: Duration = 150 * MILLISECOND
    gap_events: int = attrs.field(default=200, validator=at_least(1))
    providers: tuple[ProviderSpec, ...] = ()
    consumers: tuple[ConsumerSpec, ...] = ()
    steps: tuple[Step, ...] = ()
    expect: tuple[Expectation, ...] = ()
    path: Path = attrs.field(default=Path("scenario.toml"), init=False)
