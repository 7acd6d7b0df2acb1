"""The running tree, as its embedder sees it."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Literal

import trio

from actors.instruments import Registry
from actors.kernel.clock import Clock
from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.lazy import OnDemand
from actors.kernel.supervisor import Child, Restart
from actors.kernel.times import HOUR, MILLISECOND, to_duration
from actors.model.control import ControlAck, ControlMessage, Subscription
from actors.model.payloads import BboQuote
from actors.model.telemetry import Metrics, TelemetryEvent
from actors.orders.caps import Caps
from actors.pipeline.routing import ROLL_MANAGER
from actors.providers.base import Provider, UnknownSymbolError
from actors.runtime import observing  # So that `typing.get_type_hints` finds what loads late.
from actors.runtime.consumer import Consumer
from actors.runtime.open_consumers import OpenConsumers
from actors.runtime.services import Services
from actors.runtime.subscribing.control import ControlBus
from actors.runtime.subscribing.names import known_symbols, symbols_meant
from actors.runtime.subscribing.session_clocks import SessionClocks
from actors.runtime.subscribing.source import Source

if TYPE_CHECKING:
    from actors.orders.journal import AnyJournal
    from actors.providers.execution import Venue
    from actors.runtime.trading.engine import ExecutionEngine

Bot = Callable[[Consumer], Awaitable[object]]

_BLOCK_ENDS_WITHIN = 2.0


class Runtime:
    """Made by `open_runtime`."""

    def __init__(
        self, providers: Sequence[Provider], venues: Sequence["Venue"], journal: "AnyJournal | None", services: Services
    ) -> None:
        self.clock: Clock = services.clock
        self.registry: Registry = services.registry
        self.metrics: Metrics = services.telemetry.metrics
        self._services, self._trio_token = services, trio.lowlevel.current_trio_token()
        self._sources: dict[str, Source] = {}
        self._hours = SessionClocks(services)
        self._venues = {venue.name: venue for venue in venues}
        self._engine_on_demand = OnDemand(self._make_idle_engine)
        self._control = ControlBus(services, self._sources, lambda name, on: self._engine.set_trading(name, on))
        self._consumers = OpenConsumers(services, self._control, self._hours, self._engine_on_demand)
        for provider in providers:
            send_report, on_refused = self._consumers.send_report, self._consumers.on_refused
            source = Source(provider, services, self._hours, send_report, self._may_run_ahead, bool(venues), on_refused)
            self._sources[provider.name] = source
            provider.prepare(source.feed)
        if journal:
            self._start_trading(journal, venues)
        self._bots = services.supervisor("bots")
        self._root = services.supervisor("runtime")
        self._block, self._block_left = trio.CancelScope(), trio.Event()  # That of `open_runtime`.
        self._plant()

    @property
    def providers(self) -> list[str]:
        return list(self._sources)

    @property
    def venues(self) -> list[str]:
        """The providers that take orders."""
        return list(self._venues)

    async def consumer(
        self,
        consumer_id: str,
        *,
        capacity: int = 10_000,
        max_stall: float | str | None = 0.25,
        lossless: bool | None = None,
        caps: Caps | None = None,
        acknowledge: Literal["auto", "manual"] = "auto",
    ) -> Consumer:
        """Opens a consumer whose mailbox holds `capacity` events.

        When that is full, quotes and books are folded and trades make the sender wait. After holding others up for
        `max_stall`, it skips trades until it has caught up, and is told how many; None never skips. A `lossless`
        consumer only ever makes senders wait. That is the default with a recording or a backlog.

        `caps` limit its orders. A report counts as delivered once the consumer reads on or closes; with
        `acknowledge="manual"`, only by `Consumer.acknowledge`. The rest go to the next consumer with this id.
        """
        await trio.lowlevel.checkpoint()
        if acknowledge not in ("auto", "manual"):
            raise InputError(unknown("acknowledge mode", acknowledge, ("auto", "manual")))
        if not isinstance(caps, Caps | None):
            raise InputError(f'caps must be like Caps(position="2"), not {brief(caps)}')
        if lossless is None:
            lossless = any(source.traits.backlog for source in self._sources.values())
        stall = None if max_stall in (None, "never") else to_duration(max_stall or 0)
        consumer = self._consumers.open(
            consumer_id, capacity=capacity, max_stall=stall, lossless=lossless, manual=acknowledge == "manual"
        )
        if caps:
            consumer.caps = caps
            if self._sources and all(source.provider.start_time is not None for source in self._sources.values()):
                consumer._vetting.warn_of_caps()  # Recordings have said what they list. Others have by the first order.
        try:
            for venue in self._venues.values():
                await venue.admit(consumer_id)
        except BaseException:
            consumer._close()
            raise
        return consumer

    def start_bot(self, bot: Bot, consumer: Consumer) -> None:
        """Runs `bot(consumer)` under supervision, and closes the consumer when it ends.

        If it raises, that is reported as `actor.failed` and the rest carry on. It is not restarted.
        """

        async def run() -> None:
            consumer._reading.expect_current_task()
            async with consumer:
                await bot(consumer)

        self._bots.remove(f"bot {consumer.id}")
        self._bots.add(Child(f"bot {consumer.id}", run, Restart.TEMPORARY))

    async def send(self, message: ControlMessage) -> ControlAck:
        """Puts a message on the control bus on any consumer's behalf, and returns once it has taken effect."""
        return await self._control.send(message)

    def telemetry(self, capacity: int = 10_000) -> trio.MemoryReceiveChannel[TelemetryEvent]:
        """A new listener, read with `async for`. What does not fit is dropped and counted."""
        return self._services.telemetry.listen(capacity)

    def quotes(self, provider: str) -> dict[str, BboQuote]:
        """The latest quote of each of the provider's symbols."""
        return self._control.source(provider).dispatcher.quotes()

    def subscribers(self, symbol: str, provider: str | None = None) -> list[Subscription]:
        """The subscriptions that get a symbol's events, by its own name or through a continuous one."""
        table = self._services.table
        names = {symbol, *known_symbols(self.registry, symbol)}
        names |= {continuous for continuous, contract in table.contracts.items() if contract in names}
        wanted = self.providers if provider is None else [self._control.source(provider).name]
        owners = sorted({entry.consumer_id for name in names for entry in table.entries(name)} - {ROLL_MANAGER})
        subscriptions = (each for owner in owners for each in table.subscriptions(owner))
        return [each for each in subscriptions if each.symbol in names and set(each.providers) & set(wanted)]

    async def reset_book(self, symbol: str, provider: str) -> None:
        """Has the book start again from a new snapshot. With `resync="manual"`, nothing else thaws a frozen book."""
        self._consumers.require_running()
        dispatcher = self._control.source(provider).dispatcher
        await dispatcher.ask(lambda dispatch, now: dispatch.reset_book(symbol, now)).wait()

    async def halt(self, symbol: str, reason: str = "halted by the operator") -> None:
        """Marks the symbol's market as halted on every provider: subscribers are told, and new orders are refused.

        Those that have not left yet are rejected. Only `resume` lifts it, and that leaves a venue's own halt alone.
        """
        await self._set_halt(symbol, reason)

    async def resume(self, symbol: str) -> None:
        await self._set_halt(symbol, None)

    def status(self) -> "observing.Status":
        from actors.runtime.observing.lag import provider_lag
        from actors.runtime.observing.status import Status

        now, consumers = self.clock.now(), self._consumers
        lag = {name: provider_lag(source.dispatcher.newest, now) for name, source in self._sources.items()}
        tree, version, engine = self._root.status(), self._services.table.version, self._engine_on_demand.made
        positions = engine.portfolio.everyones() if engine else []
        differences = list(engine.differences.current.values()) if engine else []
        return Status(now, version, tree, consumers.depths(), consumers.ages(), lag, positions, differences)

    async def finish(self) -> None:
        """Once every held event and open window has settled, ends each consumer's loop after its last event.

        A replay does this by itself. Call it when providers that never end have nothing more to send.
        """
        self._consumers.require_running()
        with self.clock.waiting():
            await self._settle()
            for source in self._sources.values():
                await source.dispatcher.ask(lambda dispatch, now: dispatch.finish(now)).wait()
            await self._settle()
        self._consumers.end(next((source.error for source in self._sources.values() if source.error), None))

    @property
    def _engine(self) -> "ExecutionEngine":
        return self._engine_on_demand.get()

    def _start_trading(self, journal: "AnyJournal", venues: Sequence["Venue"]) -> None:
        from actors.runtime.market_view import ProviderView
        from actors.runtime.trading.engine import ExecutionEngine
        from actors.runtime.trading.marks import Marks

        marks = Marks(self._services, self._sources)
        engine = ExecutionEngine(self._services, journal, self._stop_bots, self._hours, marks)
        self._engine_on_demand.made = engine
        engine.connect(venues, partial(ProviderView, self._consumers, self._sources, engine))
        engine.supervisor.add(Child("marks", partial(marks.run, self._control)))

    def _make_idle_engine(self) -> "ExecutionEngine":
        """A runtime without a journal has no orders. It loads the engine only when it is asked about them."""
        from actors.runtime.trading.engine import ExecutionEngine
        from actors.runtime.trading.marks import Marks

        marks = Marks(self._services, self._sources)
        engine = ExecutionEngine(self._services, None, self._stop_bots, self._hours, marks)
        if self._consumers.has_stopped:
            engine.close()
        return engine

    def _plant(self) -> None:
        """Children stop in reverse: bots first, while all that they use still runs."""
        self._root.add(self._control.as_child())
        sources = [source.supervisor for source in self._sources.values()]
        branches = [self._consumers.supervisor, self._control.mergers.supervisor, self._hours.supervisor]
        orders = engine.supervisor if (engine := self._engine_on_demand.made) else self._services.supervisor("orders")
        for branch in [*branches, *sources, orders, self._bots]:
            self._root.add(branch.as_child())

    async def _run(self) -> None:
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self.clock.run)
                nursery.start_soon(self._finish_with_the_sources)
                await self._root.run()
        finally:
            self._consumers.stop()
            if engine := self._engine_on_demand.made:
                engine.close()
            self._services.telemetry.close()

    async def _stop_bots(self) -> None:
        """The block of `open_runtime` is often the bot itself, so on a failure it too ends while venues still run."""
        if not self._block_left.is_set():
            self._block.cancel()
            with trio.move_on_after(_BLOCK_ENDS_WITHIN):
                await self._block_left.wait()
        await self._bots.stop_children()

    async def _finish_with_the_sources(self) -> None:
        sources = list(self._sources.values())
        recordings = [source for source in sources if source.provider.start_time is not None]
        deciding = (self._services.ends_with_recordings and recordings) or sources
        if deciding and all(source.traits.finite for source in deciding):
            for source in deciding:
                await source.finished.wait()
            await self.finish()

    async def _settle(self) -> None:
        pause, due = MILLISECOND, self.clock.monotonic()
        while True:
            await self.clock._wait_last_turn(due)
            times = [time for source in self._sources.values() for time in source.settle_times()]
            times += self._hours.settle_times()
            times += self._control.mergers.settle_times()
            if not times:
                return
            if (due := min(times)) <= self.clock.monotonic():  # Something waits for a slow consumer.
                due, pause = (
                    self.clock.monotonic() + pause,
                    min(2 * pause, HOUR if self.clock.virtual else 50 * MILLISECOND),
                )

    async def _set_halt(self, symbol: str, reason: str | None) -> None:
        for provider in dict.fromkeys([*self._sources, *self._venues]):
            with suppress(UnknownSymbolError):  # The id of another venue's pair.
                for each in symbols_meant(self._services, provider, symbol):
                    self._hours.set_halt(provider, each, reason)
        if reason is not None and self._venues:
            halt = self._hours.operator_halt
            self._engine.bar(lambda order: bool(halt(order.provider, order.symbol)), f"trading was halted ({reason})")
            await self._engine.confirm_bars()
        await self._hours.admitted()
        await trio.lowlevel.checkpoint()

    def _may_run_ahead(self) -> bool:
        return not self._venues and not self._control.mergers.running
