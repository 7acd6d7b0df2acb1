"""What really happened in a run, in order and on the monotonic clock, as the world outside the runtime saw it."""

from decimal import Decimal
from typing import NamedTuple

from actors.kernel.clock import Clock
from actors.model.orders import Order
from actors.model.telemetry import TelemetryEvent
from actors.orders.caps import Caps
from actors.orders.messages import Instruction, Reply


class Accepted(NamedTuple):
    """`submit` returned. `feed_was_down` says that the provider had failed before the call, and was not yet back."""

    order: Order
    caps: Caps
    feed_was_down: bool


class Left(NamedTuple):
    """An instruction left the process."""

    instruction: Instruction


class Heard(NamedTuple):
    """A reply reached the process."""

    reply: Reply


class AmendAsked(NamedTuple):
    """From when the call was made, since a kill can keep it from returning."""

    order: Order
    quantity: Decimal


class CancelAsked(NamedTuple):
    order: Order


class Switched(NamedTuple):
    """Off counts from when the call returned, and on from when it was made."""

    consumer: str
    enabled: bool


class Halted(NamedTuple):
    """By the operator, timed as `Switched` is."""

    symbol: str
    halted: bool


class VenueDown(NamedTuple):
    provider: str
    until: int


class ProviderStarted(NamedTuple):
    provider: str


class ProcessEnded(NamedTuple):
    """Not `clean`, it was killed."""

    clean: bool


Fact = (
    Accepted
    | Left
    | Heard
    | AmendAsked
    | CancelAsked
    | Switched
    | Halted
    | VenueDown
    | ProviderStarted
    | ProcessEnded
    | TelemetryEvent
)


class History:
    def __init__(self, clock: Clock) -> None:
        self.facts: list[tuple[int, Fact]] = []
        self.clock = clock

    def add(self, fact: Fact) -> None:
        self.facts.append((self.clock.monotonic(), fact))
