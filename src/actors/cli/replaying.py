"""Plays recordings through a runtime to one consumer, for `actors replay` and `actors export`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import attrs
import trio
import typer
from rich.progress import Progress

from actors.cli.output import console, warn
from actors.instruments import Registry
from actors.kernel.errors import InputError
from actors.kernel.files import naming
from actors.kernel.times import MINUTE, to_bar_length
from actors.model.events import Event, EventType
from actors.model.telemetry import Metrics, TelemetryEvent, TelemetryType
from actors.providers.files.replay import Replay
from actors.runtime.consumer import Consumer
from actors.runtime.opening import open_runtime

if TYPE_CHECKING:
    from actors.cluster import Gateway

FilesArgument = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Captures, DBN files or vendors' files, played as one.")
]
TypesOption = Annotated[str, typer.Option(metavar="A,B", help="Only these event types.")]
BarsOption = Annotated[str | None, typer.Option(metavar="1m", help="Also build bars of this length.")]
HoursOption = Annotated[str | None, typer.Option(metavar="FILE", help="A symbols file or store, for trading hours.")]

Deliver = Callable[[list[Event]], None]

_WARNINGS_SHOWN = 20
_FROM_THE_RUNTIME = (EventType.SESSION, EventType.ROLL)


def read_types(names: str) -> list[EventType]:
    with naming("--types"):
        return [EventType(name.strip()) for name in names.split(",") if name.strip()]


@attrs.define
class ReplayJob:
    recording: Replay
    types: list[EventType]
    merge: bool
    bars: str | None
    registry: Registry | None
    on_progress: Callable[[float], None] = lambda share: None
    metrics: Metrics | None = None
    gateway: "Gateway | None" = None
    every_type: bool = False  # Also those that come only to those who name them.
    holds_damage: bool = False  # In `damage`, and does not raise it.
    damage: InputError | None = None
    _warnings: int = 0

    def __attrs_post_init__(self) -> None:
        with naming("--bars"):
            to_bar_length(self.bars or "0")

    def run_with_progress(self, deliver: Deliver, title: str) -> None:
        errors = console(stderr=True)
        with Progress(console=errors, transient=True, auto_refresh=False, disable=not errors.is_terminal) as progress:
            bar = progress.add_task(title, total=1.0)
            self.on_progress = lambda share: progress.update(bar, completed=share, refresh=True)
            trio.run(self.run, deliver)

    def publish_to(self, url: str, cap: int) -> None:
        from actors.cluster import Gateway

        if self.merge or self.bars:
            raise InputError("--publish takes neither --merge nor --bars: each reader merges and builds bars itself")
        symbols = {part.name: part.symbols for part in self.recording.expand() if part.symbols}
        self.gateway = Gateway(url, symbols, types=self.types, cap=cap)

    async def run(self, deliver: Deliver) -> None:
        async with open_runtime([self.recording], registry=self.registry) as runtime, trio.open_nursery() as nursery:
            runtime._services.telemetry.taps.append(self._warn)
            consumer = await runtime.consumer("replay")
            if self.bars:
                self._check_bars(to_bar_length(self.bars), runtime.registry)
            await self._subscribe(consumer)
            nursery.start_soon(self._show_progress)
            async with trio.open_nursery() as publishing:
                if self.gateway:
                    await publishing.start(self.gateway.run, runtime)
                self.metrics = runtime.metrics
                await self._deliver(consumer, deliver)
            nursery.cancel_scope.cancel()

    async def _deliver(self, consumer: Consumer, deliver: Deliver) -> None:
        is_delivering = False
        try:
            async for event in consumer:
                is_delivering = True
                deliver([event, *consumer._reading.take_events()])
                is_delivering = False
        except InputError as error:
            # The gateway raises a file's fault too, once it has published what came before.
            if is_delivering or not (self.gateway or self.holds_damage):
                raise
            self.damage = error

    def _check_bars(self, length: int, registry: Registry) -> None:
        parts = self.recording.expand()
        if not any({EventType.TRADE, EventType.HISTORICAL_BAR} & part.traits.types for part in parts):
            raise InputError("--bars needs trades or shorter bars, and these files hold neither")
        listed = [symbol for part in parts if part.name == "databento" for symbol in part.symbols]
        unknown = [symbol for symbol in listed if registry.lookup("databento", symbol) is None]
        if unknown and length and (30 * MINUTE) % length:  # Other lengths fall the same whenever a session opens.
            warn(
                f"no trading hours are known for {unknown[0]}, so its bars count from midnight UTC; "
                "add its definitions file, or --symbols"
            )

    async def _subscribe(self, consumer: Consumer) -> None:
        providers: dict[str, list[str]] = {}
        sent = {part.name: part.traits.types for part in self.recording.expand()}
        for part in self.recording.expand():
            for symbol in part.symbols:
                providers.setdefault(symbol, []).append(part.name)
        if not providers:
            raise InputError(f"{self.recording!r}: the header lists no instruments")
        if self.merge and all(len(names) < 2 for names in providers.values()):
            raise InputError("--merge needs a symbol that two providers have; give recordings of two venues")
        for symbol, names in providers.items():
            merged = self.merge and len(names) > 1
            types = self.types
            if self.every_type and not types:
                types = [*_FROM_THE_RUNTIME, *(kind for kind in EventType if any(kind in sent[name] for name in names))]
            if self.bars and not types:  # Alone, `bars` would ask for nothing else.
                await consumer.subscribe(symbol, names, merged=merged)
            await consumer.subscribe(symbol, names, types, merged=merged, bars=self.bars)

    async def _show_progress(self) -> None:
        while True:
            self.on_progress(self.recording.progress)
            await trio.sleep(0.1)

    def _warn(self, event: TelemetryEvent) -> None:
        is_frame = event.type is TelemetryType.FRAME_UNDECODABLE and "row" not in event.metadata
        if is_frame and self._warnings < _WARNINGS_SHOWN:
            self._warnings += 1
            place = ": ".join(
                f"{'line ' * (key == 'line')}{event.metadata[key]}" for key in ("file", "line") if key in event.metadata
            )
            warn(f"{place}: undecodable frame skipped: {event.metadata['reason']}")
