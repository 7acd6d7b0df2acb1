"""Telemetry as records of the standard `logging` module. Handlers run on a thread, so none can stall data."""

import json
import logging
import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from actors.model.telemetry import Metrics, Severity, TelemetryEvent
from actors.pipeline.telemetry import Telemetry

LOGGER_NAME = "actors.telemetry"
MAX_WAITING_RECORDS = 10_000
FLUSH_SECONDS = 2.0

_LEVELS = {Severity.INFO: logging.INFO, Severity.WARN: logging.WARNING, Severity.ERROR: logging.ERROR}


@contextmanager
def logging_telemetry(telemetry: Telemetry) -> Iterator[None]:
    """Does nothing unless the program has set up logging."""
    logger = logging.getLogger(LOGGER_NAME)
    if not logger.hasHandlers():
        yield
        return
    writer = _Writer(logger, telemetry.metrics)
    telemetry.taps.append(writer.offer)
    try:
        yield
    finally:
        telemetry.taps.remove(writer.offer)
        writer.close()


class _Writer:
    def __init__(self, logger: logging.Logger, metrics: Metrics) -> None:
        self._logger, self._metrics = logger, metrics
        self._waiting = queue.SimpleQueue[TelemetryEvent | None]()
        self._thread: threading.Thread | None = None
        self._given_up = False

    def offer(self, event: TelemetryEvent) -> None:
        if not self._logger.isEnabledFor(_LEVELS[event.severity]):
            return
        if self._waiting.qsize() >= MAX_WAITING_RECORDS:
            self._metrics.telemetry_dropped_total += 1
            return
        self._waiting.put(event)
        if self._thread is None:
            self._thread = threading.Thread(target=self._write, name="actors log", daemon=True)
            self._thread.start()

    def close(self) -> None:
        if self._thread:
            self._waiting.put(None)
            self._thread.join(FLUSH_SECONDS)
            self._given_up = True
            self._metrics.telemetry_dropped_total += max(self._waiting.qsize() - 1, 0)

    def _write(self) -> None:
        while not self._given_up and (event := self._waiting.get()) is not None:
            details = "".join(f" {key}={_word(value)}" for key, value in event.metadata.items() if value is not None)
            extra = {"trace_id": event.trace_id, "telemetry": event}
            try:
                level = _LEVELS[event.severity]
                self._logger.log(level, "%s%s trace_id=%s", event.type, details, _word(event.trace_id), extra=extra)
            except Exception:  # A faulty handler loses this record, not all that follow.
                self._metrics.telemetry_dropped_total += 1


def _word(value: object) -> str:
    """Quoted where needed, so that a venue's text cannot pass for another field or line."""
    if isinstance(value, str) and value and value.isprintable() and not any(mark in value for mark in ' "='):
        return value
    return json.dumps(value, default=str)
