"""The order desk of a runtime, and a consumer's part in it."""

from actors.model.telemetry import TelemetryType
from actors.runtime.reading import Reading
from actors.runtime.services import Services


class Desk:
    def __init__(self, services: Services) -> None:
        self.supervisor = services.supervisor("orders")
        self._telemetry = services.telemetry
        self._readings: dict[str, Reading] = {}
        self._switched_off: set[str] = set()

    def attach(self, consumer_id: str, reading: Reading) -> None:
        self._readings[consumer_id] = reading

    def detach(self, consumer_id: str) -> None:
        del self._readings[consumer_id]

    def set_trading(self, consumer_id: str, enabled: bool) -> None:
        (self._switched_off.discard if enabled else self._switched_off.add)(consumer_id)
        self._telemetry.emit(TelemetryType.TRADING_SWITCHED, consumer=consumer_id, enabled=enabled)

    def is_trading(self, consumer_id: str) -> bool:
        return consumer_id not in self._switched_off


class Trader:
    def __init__(self, consumer_id: str, desk: Desk, reading: Reading) -> None:
        self._consumer_id, self._desk = consumer_id, desk

    @property
    def trading_enabled(self) -> bool:
        return self._desk.is_trading(self._consumer_id)
