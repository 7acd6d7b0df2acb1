"""The telemetry bus. It never waits, so a slow listener loses telemetry and data loses nothing."""

from collections.abc import Callable
from typing import Any

import trio

from actors.kernel.clock import Clock
from actors.model.telemetry import Metrics, Severity, TelemetryEvent, TelemetryType

_SEVERITIES = dict.fromkeys(TelemetryType, Severity.WARN) | {
    TelemetryType.BOOK_REFRESH: Severity.INFO,
    TelemetryType.COALESCING_APPLIED: Severity.INFO,
    TelemetryType.PROVIDER_CONNECTED: Severity.INFO,
    TelemetryType.ORDER_SUBMITTED: Severity.INFO,
    TelemetryType.ORDER_REPORTED: Severity.INFO,
    TelemetryType.TRADING_SWITCHED: Severity.INFO,
    TelemetryType.PROCESS_RESTARTED: Severity.INFO,
    TelemetryType.LISTING_CHANGED: Severity.INFO,
    TelemetryType.POSITION_AGREES: Severity.INFO,
    TelemetryType.POSITION_DIFFERS: Severity.ERROR,
    TelemetryType.SUBSCRIPTION_REFUSED: Severity.ERROR,
    TelemetryType.ACTOR_FAILED: Severity.ERROR,
    TelemetryType.CONSUMER_CLOSED: Severity.ERROR,
}


class Telemetry:
    def __init__(self, clock: Clock) -> None:
        self.metrics = Metrics()
        self.taps: list[Callable[[TelemetryEvent], None]] = []  # Called in place, so only for our own quick code.
        self.clock = clock
        self._run_id = clock.new_id()[:8]
        self._count = 0
        self._listeners: list[trio.MemorySendChannel[TelemetryEvent]] = []

    def listen(self, capacity: int) -> trio.MemoryReceiveChannel[TelemetryEvent]:
        send, receive = trio.open_memory_channel[TelemetryEvent](capacity)
        self._listeners.append(send)
        return receive

    @property
    def is_heard(self) -> bool:
        return bool(self._listeners or self.taps)

    def emit(self, kind: TelemetryType, /, trace_id: str | None = None, **metadata: Any) -> None:
        """Metadata must be JSON's own types, and hold no secret."""
        self._count += 1
        if not self.is_heard:
            return
        decision_id = f"{self._run_id}-{self._count}"
        event = TelemetryEvent(
            event_id=f"{kind}:{decision_id}",
            type=kind,
            severity=_SEVERITIES[kind],
            timestamp=self.clock.now(),
            trace_id=trace_id or decision_id,
            decision_id=decision_id,
            metadata=metadata,
        )
        for tap in self.taps:
            tap(event)
        for listener in tuple(self._listeners):
            try:
                listener.send_nowait(event)
            except trio.WouldBlock:
                self.metrics.telemetry_dropped_total += 1
            except trio.BrokenResourceError:
                self._listeners.remove(listener)

    def close(self) -> None:
        while self._listeners:
            self._listeners.pop().close()
