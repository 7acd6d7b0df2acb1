"""The actor that gives one consumer past bars, and then hands over to live ones."""

import os
from collections.abc import Callable, Sequence

from actors.kernel.errors import InputError, brief, describe
from actors.kernel.files import FilePath
from actors.kernel.mailbox import Bell, Mailbox
from actors.kernel.times import SECOND
from actors.market.joining import MAX_HISTORY, Join, Joined
from actors.model.control import MergedSubscribe, Subscribe
from actors.model.events import Event, EventType
from actors.model.payloads import Bar
from actors.model.telemetry import TelemetryType
from actors.pipeline.outlet import Outlet
from actors.pipeline.routing import Topic
from actors.providers.base import Provider
from actors.providers.feed import Feed
from actors.providers.files.bars.bar_file import BarFile
from actors.providers.history import History, grid_for
from actors.runtime.services import Services

PATIENCE = 20 * SECOND  # For a venue to publish a bar that has closed.
_CONNECTING = 5 * SECOND  # From a subscription until a venue's trades surely flow.
_FETCH_SECONDS = 10.0  # For each request at the join, while live bars wait.


def check_request(command: Subscribe, count: int) -> None:
    if isinstance(count, bool) or not isinstance(count, int) or not 1 <= count <= MAX_HISTORY:
        raise InputError(f"history is a number of bars from 1 to {MAX_HISTORY:,}, not {brief(count)}")
    if EventType.BAR not in command.types:
        raise InputError('history needs a length of bar; add one such as bars="1m"')
    if isinstance(command, MergedSubscribe):
        raise InputError("history cannot be merged; subscribe to each provider's bars by itself")


def as_history(source: History | FilePath) -> History:
    if isinstance(source, str | os.PathLike):
        return BarFile(source)
    if isinstance(source, type) or not hasattr(source, "history"):
        raise InputError(f"history_from takes a path, a BarFile or a provider, not {brief(source)}")
    return source


class _Inlet(Outlet):
    """Takes a consumer's place in the routes of its bars, until the join is made."""

    def __init__(self, name: str, services: Services, on_bars: Callable[[list[Event]], None]) -> None:
        super().__init__(name, Mailbox(1), services.telemetry, services.notice_numbers)
        self.on_bars = on_bars

    def offer(self, events: list[Event], now: int) -> bool:
        self.on_bars(events)
        return True


class Backfill:
    def __init__(
        self, command: Subscribe, source: History, live: Provider, feed: Feed, outlet: Outlet, services: Services
    ) -> None:
        self.name = f"backfill {outlet.name}:{command.symbol} #{services.clock.new_id()}"
        self.outlet, self.topic = outlet, Topic(EventType.BAR, (command.bar_length, command.empty_bars))
        self.inlet = _Inlet(self.name, services, self._on_bars)
        self.is_routed = False
        self.first_source: History | None = None  # For the past alone, and not for the join.
        self._command, self._source, self._live, self._feed, self._services = command, source, live, feed, services
        self._join: Join | None = None
        self._arrived: list[Event] = []  # Live bars that came while the subscription was taking effect.
        self._origin = feed.name  # The provider that the past bars name.
        self._count = 0
        self._abandoned = False
        self._bell = Bell()

    @property
    def symbol(self) -> str:
        """That of the live bars, which for a continuous symbol is its contract's."""
        return self._services.table.contracts.get(self._command.symbol, self._command.symbol)

    @property
    def settles_at(self) -> int | None:
        """When live bars that are held may next be let go."""
        if not (self._join and self._join.held) or self._abandoned:
            return None
        return self._services.clock.to_monotonic(self._join.deadline)

    async def fetch(self, count: int) -> list[Bar]:
        source, self.first_source = self.first_source or self._source, None
        events = await source.history(self.symbol, self._command.bar_length, count, self._feed)
        self._origin = events[0].provider if events else self._origin
        return [event.payload for event in events if isinstance(event.payload, Bar)]

    def start(self, past: Sequence[Bar], count: int) -> None:
        """Call it once the subscription holds."""
        now, source = self._services.clock.now(), self._source
        is_recorded = isinstance(source, BarFile) or (isinstance(source, Provider) and source.start_time is not None)
        self._join = Join(
            grid_for(self.symbol, self._command.bar_length, self._feed),
            patience=0 if is_recorded else PATIENCE,
            heard_from=now + (_CONNECTING if self._live.traits.networked else 0),
            empty_bars=self._command.empty_bars,
        )
        self._deliver(self._join.start(past, count, now))
        self._on_bars([])

    def abandon(self) -> None:
        """From now on, live bars pass straight through."""
        self._abandoned = True
        self._on_bars([])

    async def run(self) -> None:
        join, clock = self._join, self._services.clock
        assert join is not None
        while not (join.done or self._abandoned):
            if clock.now() < join.deadline:
                await clock.wait(self._bell, wall=join.deadline)
            else:
                bars = await self._fetch_at_the_join(join.wanted(clock.now()))
                self._deliver([] if self._abandoned else join.on_history(bars, clock.now()))

    def _on_bars(self, events: list[Event]) -> None:
        self._arrived += events
        if self._abandoned:
            self._deliver(self._arrived)
        elif self._join:
            for event in self._arrived:
                self._deliver(self._join.on_live(event, self._services.clock.now()))
        else:
            return
        self._arrived = []
        self._bell.ring()

    async def _fetch_at_the_join(self, count: int) -> list[Bar]:
        """A failure here must not stop the live bars. If it leaves a hole, the consumer is told of that."""
        clock, reason = self._services.clock, f"no answer in {_FETCH_SECONDS:g} s"
        try:
            with clock.move_on_after(_FETCH_SECONDS):
                return await self.fetch(count)
        except Exception as error:
            reason = describe(error)
        self._services.telemetry.emit(TelemetryType.ACTOR_FAILED, actor=self.name, reason=reason, restart_in=None)
        return []

    def _deliver(self, joined: Sequence[Joined]) -> None:
        if joined:
            now = self._services.clock.now()
            self.outlet.offer([self._event(item, now) for item in joined], now)

    def _event(self, item: Joined, now: int) -> Event:
        if isinstance(item, Event):
            return item
        version = self._services.table.version
        if isinstance(item, Bar):
            self._count += 1
            return Event(self._origin, self.symbol, EventType.HISTORICAL_BAR, item, self._count, now, now, version)
        number = self._services.notice_numbers.next(self._feed.name, self.symbol)
        return Event(self._feed.name, self.symbol, EventType.INTEGRITY, item, number, now, now, version)
