"""All that happened in one run, in order."""

from typing import Any

import attrs

from actors.kernel.times import MILLISECOND
from actors.model.codec import to_plain
from actors.model.events import Event
from actors.model.telemetry import TelemetryEvent


@attrs.frozen
class Refusal:
    client_order_id: str | None
    reason: str


@attrs.frozen
class Line:
    """`at` counts nanoseconds from the scenario's start. Telemetry has no consumer."""

    at: int
    consumer: str | None
    item: Event | TelemetryEvent | Refusal

    def to_plain(self) -> dict[str, Any]:
        at = {"at_ms": self.at / MILLISECOND}
        if isinstance(self.item, TelemetryEvent):
            return at | {"telemetry": to_plain(self.item)}
        if isinstance(self.item, Refusal):
            return at | {"consumer": self.consumer, "refused": attrs.asdict(self.item)}
        return at | {"consumer": self.consumer, "event": to_plain(self.item)}
