"""A provider's end of the runtime: updates go in, and requests come out."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any

import attrs
import trio
from msgspec import Struct, field

from actors.instruments import Registry, SymbolDefinition
from actors.kernel.clock import Clock
from actors.kernel.decimals import plain
from actors.kernel.errors import ConfigurationError, InputError, brief, describe
from actors.kernel.supervisor import Supervisor
from actors.model.books import DepthChange
from actors.model.events import PAYLOAD_OF, EventType, Payload
from actors.model.fields import check_symbol
from actors.model.payloads import Integrity, IntegrityKind
from actors.model.telemetry import TelemetryType
from actors.model.updates import BookRules, Update, trades_interrupted, trades_resumed
from actors.pipeline.intake import Intake
from actors.pipeline.telemetry import Telemetry
from actors.providers.demand import Demand, Request
from actors.providers.turns import Turns

_LARGE_BATCH = 50
_TYPE_OF: dict[type, EventType] = {payload: kind for kind, payload in PAYLOAD_OF.items()}
_TYPE_OF[DepthChange] = EventType.BOOK_UPDATE


class _Outage(Struct):
    reason: str | None = None  # While the provider is down.
    unheard: set[str] = field(default_factory=set)  # The symbols whose trades it interrupts.


@attrs.define(eq=False)
class Feed:
    """It outlives each call of the provider's `run`, so a restart loses nothing that was sent."""

    name: str
    clock: Clock
    registry: Registry
    telemetry: Telemetry
    workers: Supervisor  # For a provider's own actors, which then show in the status tree. The provider runs it.
    _intake: Intake
    _demand: Demand
    _send_report: Callable[[Update], Awaitable[None]]
    _may_run_ahead: Callable[[], bool]
    _on_refused: Callable[[], None] = lambda: None
    _outage: _Outage = attrs.Factory(_Outage)

    @property
    def subscriptions(self) -> Mapping[str, tuple[EventType, ...]]:
        """What consumers want just now, by symbol."""
        return MappingProxyType(self._demand.wanted)

    async def requests(self) -> list[Request]:
        """Waits for requests and takes them all. After a restart, the first ones are every subscription again."""
        await trio.lowlevel.checkpoint()
        while not (requests := self._demand.take_requests(self.clock.monotonic())):
            await self.clock.wait(self._demand.bell, self._demand.deadline)
        return requests

    async def emit(
        self,
        symbol: str,
        payload: Payload | DepthChange,
        *,
        seq: int | None = None,
        first_seq: int | None = None,
        unique_id: str | None = None,
        rules: BookRules | None = None,
    ) -> None:
        """Sends one payload, stamped with the time now. A `Bar` goes as the venue's kline. See `Update`."""
        check_symbol(symbol)
        if (kind := _TYPE_OF.get(type(payload))) is None:
            raise ConfigurationError(f"provider {self.name!r} emitted {brief(payload)}, which is not a payload")
        if seq is not None and kind.stream not in self._intake.gate.numbering and kind is not EventType.EXEC_REPORT:
            raise ConfigurationError(
                f"provider {self.name!r} numbers its {kind} events but does not say how; "
                f'set traits = Traits(numbering={{"{kind}": "contiguous"}}), or "increasing"'
            )
        for name, field_type in (("timestamp", int), ("trade_id", str)):
            if not isinstance(value := getattr(payload, name, None), field_type | None):
                wanted = "whole nanoseconds since 1970" if field_type is int else "text"
                raise InputError(f"provider {self.name!r} emitted the {name} {brief(value)}, which must be {wanted}")
        update = Update(kind, symbol, payload, self.clock.now(), seq, first_seq, unique_id, rules)
        await (self._send_report(update) if kind is EventType.EXEC_REPORT else self.publish([update]))

    async def publish(self, updates: list[Update]) -> None:
        """Sends a batch of market data, and waits while the runtime is full. Cancelling the wait loses nothing."""
        if self._outage.reason is not None and any(update.type is not EventType.HEARTBEAT for update in updates):
            self.connected()
        self._intake.send(updates)
        # A report or a batch takes up to three turns of the scheduler to reach its bot. If the next batch is decoded
        # meanwhile, the report waits, and the batches crowd the processor's cache and set off the garbage collector.
        for _ in range(4 if self._intake.waiting >= _LARGE_BATCH else 1):
            await trio.lowlevel.checkpoint()
        await self._intake.admitted()

    def publish_nowait(self, updates: list[Update]) -> None:
        """For the few last words of a task that is being cancelled, such as that its books are now stale."""
        self._intake.send(updates)

    async def play(self, updates: Iterable[Update], *, batch: bool = False) -> None:
        """Sends recorded updates, each when the clock reaches its `ingest_ts`. They are read as they fall due.

        With `batch`, it runs ahead of the clock wherever that cannot change what consumers get.
        """
        await Turns(updates, self.clock, self._intake, self._may_run_ahead if batch else None).play()

    def disconnected(self, reason: str) -> None:
        """Bars are partial from now until `connected`. The runtime calls this when `run` fails."""
        self._outage.reason = reason
        for symbol in self._demand.wanted:
            self.note_outage(symbol)

    def note_outage(self, symbol: str) -> None:
        """For the runtime, when a symbol's subscriptions have changed."""
        wants_trades = EventType.TRADE in self._demand.wanted.get(symbol, ())
        if (reason := self._outage.reason) is not None and wants_trades and symbol not in self._outage.unheard:
            self._outage.unheard.add(symbol)
            self._intake.offer([trades_interrupted(symbol, reason, self.clock.now())])

    def connected(self) -> None:
        """The venue's trades are heard again after a failure. The first market data says so too."""
        outage = self._outage
        unheard, outage.unheard, outage.reason = sorted(outage.unheard), set(), None
        if unheard:
            self._intake.offer([trades_resumed(symbol, self.clock.now()) for symbol in unheard])

    def refuse(self, symbol: str, types: Iterable[EventType], reason: str) -> None:
        """The venue has refused these streams for good. Consumers are told, and they leave `subscriptions`."""
        if not (refused := self._demand.refuse(symbol, types, reason)):
            return
        now, names = self.clock.now(), [str(kind) for kind in refused]
        self.telemetry.emit(
            TelemetryType.SUBSCRIPTION_REFUSED, provider=self.name, symbol=symbol, types=names, reason=reason
        )
        notices = [Integrity(IntegrityKind.REFUSED, kind, reason, timestamp=now) for kind in refused]
        self._intake.offer([Update(EventType.INTEGRITY, symbol, notice, now) for notice in notices])
        self._on_refused()

    def listing_changed(self, symbol: str, definition: SymbolDefinition) -> None:
        """Reports the new rules of a symbol in use, which the registry already has."""
        specs = definition.trading_specs
        steps = {"tick_size": specs.tick_size, "lot_size": specs.lot_size}
        rules = {name: step and plain(step) for name, step in steps.items()} | {"status": str(definition.status)}
        self.telemetry.emit(TelemetryType.LISTING_CHANGED, None, provider=self.name, symbol=symbol, **rules)

    def undecodable(self, error: Exception, **place: Any) -> None:
        """Counts and reports a frame that could not be read. The stream should go on."""
        self.telemetry.metrics.undecodable_frames_total[self.name] += 1
        self.telemetry.emit(TelemetryType.FRAME_UNDECODABLE, provider=self.name, **place, reason=describe(error)[:300])
