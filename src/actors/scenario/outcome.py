"""What one run of a scenario came to."""

from decimal import Decimal
from typing import Any

import attrs

from actors.kernel.errors import InputError, unknown
from actors.model.events import Event, EventType
from actors.model.orders import ExecReport
from actors.model.telemetry import Metrics, TelemetryEvent, TelemetryType
from actors.scenario.expectations import Mismatch
from actors.scenario.transcript import Line, Refusal


@attrs.frozen
class Failure:
    """A bot that raised or got stuck, or a broken invariant. Two with the same `identity` count as the same bug."""

    title: str
    detail: str
    identity: tuple[str, ...]
    error: BaseException | None = attrs.field(default=None, eq=False)

    def __str__(self) -> str:
        return f"{self.title}\n{self.detail}".rstrip()


@attrs.frozen(repr=False)
class Outcome:
    """Where a method takes a consumer's id, it may be left out if there is only one."""

    seed: int
    transcript: list[Line]
    metrics: Metrics
    results: dict[str, Any]  # What each consumer's bot returned.
    positions: dict[str, dict[tuple[str, str], Decimal]]  # By consumer, then provider and symbol.
    checked: int = 0  # How many expectations were.
    mismatches: list[Mismatch] = attrs.Factory(list)
    failures: list[Failure] = attrs.Factory(list)

    def __repr__(self) -> str:
        return f"<Outcome of seed {self.seed}: {len(self.transcript)} lines, {'passed' if self.passed else 'failed'}>"

    @property
    def passed(self) -> bool:
        return not (self.mismatches or self.failures)

    def events(self, consumer: str | None = None, type: EventType | str | None = None) -> list[Event]:
        """What the consumer read, in order."""
        kind = type and EventType(type)
        return [item for item in self._items(consumer) if isinstance(item, Event) and kind in (None, item.type)]

    def reports(self, consumer: str | None = None) -> list[ExecReport]:
        return [event.payload for event in self.events(consumer) if isinstance(event.payload, ExecReport)]

    def refusals(self, consumer: str | None = None) -> list[Refusal]:
        return [item for item in self._items(consumer) if isinstance(item, Refusal)]

    def telemetry(self, type: TelemetryType | str | None = None) -> list[TelemetryEvent]:
        kind, items = type and TelemetryType(type), (line.item for line in self.transcript)
        return [item for item in items if isinstance(item, TelemetryEvent) and kind in (None, item.type)]

    def result(self, consumer: str | None = None) -> Any:
        """What the bot returned."""
        return self.results.get(self._id(consumer))

    def position(self, symbol: str, consumer: str | None = None) -> Decimal:
        """Bought less sold at all venues, by the runtime's ledger, when the consumer ended."""
        held = self.positions[self._id(consumer)]
        return sum((size for (_, name), size in held.items() if name == symbol), Decimal(0))

    def _items(self, consumer: str | None) -> list[Event | TelemetryEvent | Refusal]:
        wanted = self._id(consumer)
        return [line.item for line in self.transcript if line.consumer == wanted]

    def _id(self, consumer: str | None) -> str:
        if consumer is None and len(self.positions) != 1:
            raise InputError(f"name the consumer: {' or '.join(self.positions) or 'there is none'}")
        if consumer is not None and consumer not in self.positions:
            raise InputError(unknown("consumer", consumer, self.positions))
        return consumer or next(iter(self.positions))
