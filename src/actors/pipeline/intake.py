"""The way from a provider to its dispatcher: the gate, and the buffer actors of streams that have had a gap."""

from collections.abc import Mapping

from actors.kernel.clock import Clock
from actors.kernel.mailbox import Mailbox
from actors.kernel.supervisor import Child, Supervisor
from actors.model.events import EventType
from actors.model.updates import Numbering, Update
from actors.pipeline.buffer import BufferInput, StreamBuffer
from actors.pipeline.dispatcher import Dispatcher
from actors.pipeline.gate import Gate
from actors.pipeline.sequencer import GapLimits, Sequencer, StreamName
from actors.pipeline.telemetry import Telemetry

MOST_IN_PLACE = 500  # Updates to `hand_over`, which then fit any empty mailbox on their way.


class Intake:
    def __init__(
        self,
        provider: str,
        numbering: Mapping[EventType, Numbering],
        first_seq: int | None,
        gap_limits: GapLimits,
        dispatcher: Dispatcher,
        buffer_actors: Supervisor,
        telemetry: Telemetry,
    ) -> None:
        self.gate = Gate(provider, numbering, first_seq, gap_limits, telemetry, self._start_buffer)
        self._provider = provider
        self.dispatcher, self._inbox = dispatcher, dispatcher.inbox
        self._buffer_actors = buffer_actors
        self._clock: Clock = buffer_actors.clock
        self._metrics = telemetry.metrics
        self._handed_over = 0  # By `send`, since the provider last waited.
        self._buffers: dict[str, StreamBuffer] = {}
        self._used_buffers: dict[Mailbox[Update | None], None] = {}

    @property
    def waiting(self) -> int:
        return self._inbox.queued + self._handed_over

    def send(self, updates: list[Update]) -> None:
        """For live data. On virtual time the dispatcher takes its own turns, so that a seed can put others between."""
        clock = self._clock
        if not updates:
            return
        if clock.virtual or len(updates) > MOST_IN_PLACE or not self.dispatcher.is_idle:
            self.offer(updates)
        else:
            self._handed_over += self.hand_over(updates, clock.now(), clock.monotonic())

    def offer(self, updates: list[Update], *, pause: bool = False) -> int:
        """Never waits, so follow it with `admitted`. See `Gate.admit` for `pause` and the result."""
        passed: list[Update] = []
        taken = self.gate.admit(updates, self._clock.monotonic(), passed, pause)
        self._metrics.updates_total[self._provider] += taken
        self._inbox.put(passed)
        return taken

    def hand_over(self, updates: list[Update], now: int, monotonic: int, pause: bool = False) -> int:
        """As `offer`, for an idle dispatcher, whose turn it takes at once."""
        passed: list[Update] = []
        taken = self.gate.admit(updates, monotonic, passed, pause)
        self._metrics.updates_total[self._provider] += taken
        if passed:
            self.dispatcher.take_turn(passed, now)
        return taken

    async def admitted(self) -> None:
        self._handed_over = 0
        await self._inbox.admitted()
        while self._used_buffers:
            await self._used_buffers.popitem()[0].admitted()

    def on_frozen(self, symbol: str) -> None:
        # A sequencer still in the gate holds nothing to release.
        self.gate.on_frozen(symbol, self._clock.monotonic(), [])

    def forget(self, symbol: str, kind: EventType) -> None:
        self.gate.forget(symbol, kind)
        name = str(StreamName(self._provider, symbol, kind))
        if buffer := self._buffers.pop(name, None):
            self._buffer_actors.remove(name)
            while buffer.inbox.take():  # Frees a provider that waits for room there.
                pass

    def settle_times(self) -> list[int]:
        return [time for buffer in self._buffers.values() if (time := buffer.settles_at) is not None]

    def _start_buffer(self, sequencer: Sequencer) -> BufferInput:
        name = str(sequencer.name)
        buffer = self._buffers[name] = StreamBuffer(sequencer, self._inbox, self._clock, self._metrics)
        self._buffer_actors.add(Child(name, buffer.run, depth=buffer.inbox.__len__))
        buffer.inbox.bell.ring()
        return BufferInput(buffer.inbox, self._used_buffers)
