"""The roll manager. It reads the contracts' data as a consumer does, and has the control actor change the routes."""

from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

import attrs
import trio

from actors.instruments import ContinuousSpec
from actors.kernel.backoff import Backoff
from actors.kernel.errors import ActorsError, InputError, OutageError
from actors.kernel.mailbox import Bell, Mailbox
from actors.kernel.supervisor import Child, Restart, Supervisor
from actors.kernel.times import HOUR, NEVER
from actors.market.contracts import Contract, chain_of, contracts_of
from actors.market.trading_days import TradingDays
from actors.model.events import EventType
from actors.model.rolls import AdjustmentFactor, Roll
from actors.pipeline.outlet import Outlet
from actors.pipeline.routing import ROLL_MANAGER, Entry, Topic
from actors.runtime.services import Services
from actors.runtime.subscribing.source import Source

if TYPE_CHECKING:
    from actors.market.activity import Activity
    from actors.market.rolls import Roller

_CAPACITY = 10_000
_MAX_UNSAVED = 10_000
_REVIEW_EVERY = HOUR  # For what rings no bell: new definitions, and figures published late.
_ASKED_FOR = (EventType.TRADE, EventType.STATISTIC)
_TAKEN_IF_SENT = (EventType.TICKER, EventType.BBO_QUOTE, EventType.HISTORICAL_BAR, EventType.KLINE_SUMMARY)

_Streams = list[tuple[str, EventType]]  # By provider.


class RollManager:
    """Its actors start with the first continuous subscription. `on_due` has the control actor call `advance`."""

    def __init__(
        self,
        services: Services,
        sources: Mapping[str, Source],
        supervisor: Supervisor,
        on_due: Callable[[], Awaitable[None]],
    ) -> None:
        self.outlet = Outlet("roll manager", Mailbox(_CAPACITY), services.telemetry, services.notice_numbers)
        self._services, self._sources, self._supervisor, self._on_due = services, sources, supervisor, on_due
        self._archive = _Archive(services)
        self._rollers: dict[str, Roller] = {}
        self._reached: dict[str, str] = {}  # By spec id, so that subscribing anew cannot roll back.
        self._readers: dict[str, list[Roller]] = {}  # By contract.
        self._watched: dict[str, _Streams] = {}
        self._review_at = NEVER
        self._started = False

    async def prepare(self, spec: ContinuousSpec, venue_choice: str | None) -> "Roller":
        """Runs in the subscriber's task, since it may wait for the store or refuse."""
        from actors.market.activity import Activity
        from actors.market.rolls import Roller

        ranks = [*(attrs.evolve(spec, rank=rank) for rank in range(spec.rank)), spec]
        for each in ranks:
            await self._archive.read(each)
        if roller := self._rollers.get(spec.symbol):
            if roller.spec.id != spec.id:
                raise InputError(f"{spec.symbol} already stands for {roller.spec.id} here, so it cannot be {spec.id}")
            return roller
        now, definitions = self._services.clock.now(), contracts_of(self._services.registry, spec)
        days = TradingDays(next((each.schedule for each in definitions if each.schedule), None))
        chain = chain_of(definitions, spec, days)
        *lower_ranks, resume_from = (
            self._resume_from(each, chain, venue_choice if each == spec else None) for each in ranks
        )
        kin = (each for each in self._rollers.values() if attrs.evolve(each.spec, rank=0).id == ranks[0].id)
        activity = next((each.activity.copy() for each in kin), None) or Activity(spec.roll_method, days)
        self._recall(activity, chain)
        # A recording's timers fire before its records of the same instant, and at expiry those are the last prices.
        lag = int(any(source.traits.backlog for source in self._sources.values()))
        return Roller(
            spec, chain, days, now, resume_from=resume_from, lower_ranks=lower_ranks, activity=activity, lag=lag
        )

    def following(self, symbol: str) -> "Roller | None":
        return self._rollers.get(symbol)

    def rolls_of(self, spec: ContinuousSpec) -> list[AdjustmentFactor]:
        """Those in the store and those of this run, oldest first."""
        return self._archive.known(spec, self._services.clock.now())

    def catch_up(self, roller: "Roller") -> None:
        """Takes in the figures that have come, without rolling."""
        self._read()
        self._recall(roller.activity, roller.chain)

    def follow(self, roller: "Roller") -> list[Roll]:
        """Gives what a new subscriber must be told. Follow it with `retarget`."""
        roller = self._rollers.setdefault(roller.spec.symbol, roller)
        self._review_at = min(self._review_at, self._next_review())
        self.outlet.mailbox.bell.ring()
        if not self._started:
            self._started = True
            if self._services.store:
                self._supervisor.add(Child("roll archive", self._archive.run, Restart.PERMANENT, Backoff()))
            self._supervisor.add(Child("roll manager", self._run, depth=self.outlet.mailbox.__len__))
        return roller.standing()

    def advance(self) -> dict[str, list[Roll]]:
        """The events that are due, by continuous symbol. Follow it with `retarget`."""
        self._read()
        now, events = self._services.clock.now(), {}
        self._review_at = self._next_review() if self._rollers else NEVER
        for symbol, roller in self._rollers.items():
            roller.chain = chain_of(contracts_of(self._services.registry, roller.spec), roller.spec, roller.days)
            rolls = roller.advance(now)
            self._archive.add(roller.spec, [roll.adjustment_factor for roll in rolls if roll.adjustment_factor])
            if rolls or any(roller not in self._readers.get(contract, ()) for contract in roller.watched()):
                events[symbol] = rolls
        return events

    def retarget(self, symbols: Iterable[str]) -> list[str]:
        """Points each continuous symbol at its contract, or forgets it. Gives the contracts to reroute."""
        table, touched = self._services.table, []
        for symbol in [symbol for symbol in symbols if symbol in self._rollers]:
            roller = self._rollers[symbol]
            touched += [table.contracts.get(symbol, roller.contract), roller.contract]
            self._reached[roller.spec.id] = roller.contract
            if table.entries(symbol):
                table.point(symbol, roller.contract)
            else:
                table.point(symbol, None)
                del self._rollers[symbol]
        return touched and touched + self._watch()

    def _resume_from(self, spec: ContinuousSpec, chain: list[Contract], venue_choice: str | None) -> str | None:
        """Rank 0 never goes back, so it takes the latest expiry reached. The others take the latest word."""
        words = [*(each.to_symbol for each in self.rolls_of(spec)), self._reached.get(spec.id), venue_choice]
        if spec.rank:
            return next(filter(None, reversed(words)), None)
        return next((each.symbol for each in reversed(chain) if each.symbol in words), None)

    def _recall(self, activity: "Activity", chain: Sequence[Contract]) -> None:
        """Gives it the statistics that came before anybody listened."""
        now = self._services.clock.now()
        for source in self._sources.values():
            for contract in chain:
                for figure, time in source.statistics(contract.symbol):
                    if time <= now:  # A batched replay runs ahead.
                        activity.observe(source.name, contract.symbol, figure, time)

    def _watch(self) -> list[str]:
        table, before = self._services.table, self._watched
        self._watched, self._readers = {}, {}
        for symbol, roller in self._rollers.items():
            providers = dict.fromkeys(name for entry in table.entries(symbol) for name in entry.providers)
            streams = [(name, kind) for name in providers for kind in _types_from(self._sources[name])]
            for contract in roller.watched():
                self._readers.setdefault(contract, []).append(roller)
                self._watched.setdefault(contract, []).extend(streams)
        changed = [each for each in {**before, **self._watched} if before.get(each) != self._watched.get(each)]
        now = self._services.clock.now()
        for contract in changed:
            table.remove(contract, lambda entry: entry.consumer_id == ROLL_MANAGER)
            if streams := self._watched.get(contract, []):
                watch = partial(Entry, ROLL_MANAGER, contract)
                table.add(contract, (watch((name,), Topic(kind), None, now) for name, kind in streams))
        return changed

    async def _run(self) -> None:
        clock = self._services.clock
        while True:
            self._read()
            deadline = min([self._review_at, *(roller.deadline for roller in self._rollers.values())])
            if deadline <= clock.now():
                await self._on_due()
            else:
                await clock.wait(self.outlet.mailbox.bell, wall=deadline)

    def _read(self) -> None:
        while events := self.outlet.mailbox.take():
            for event in events:
                for roller in self._readers.get(event.symbol, ()):
                    roller.activity.observe(event.provider, event.symbol, event.payload, event.ingest_ts)
            self.outlet.refill(self._services.clock.now())

    def _next_review(self) -> int:
        return (self._services.clock.now() // _REVIEW_EVERY + 1) * _REVIEW_EVERY


class _Archive:
    """Saves rolls in its own task, so that a slow or absent database never delays one."""

    def __init__(self, services: Services) -> None:
        self._store = services.store
        self._unsaved: list[tuple[ContinuousSpec, AdjustmentFactor]] = []
        self._stored: dict[str, list[AdjustmentFactor]] = {}
        self._made: dict[str, deque[AdjustmentFactor]] = {}
        self._bell = Bell()

    async def read(self, spec: ContinuousSpec) -> None:
        if self._store and spec.id not in self._stored:
            self._stored[spec.id] = await self._store.rolls(spec)

    def known(self, spec: ContinuousSpec, now: int) -> list[AdjustmentFactor]:
        """Of two at one date, one with prices is preferred."""
        rolls = [*self._stored.get(spec.id, ()), *self._made.get(spec.id, ())]
        by_date = {roll.roll_date: roll for roll in sorted(rolls, key=lambda roll: roll.difference is not None)}
        return [by_date[date] for date in sorted(by_date) if date <= now]

    def add(self, spec: ContinuousSpec, rolls: list[AdjustmentFactor]) -> None:
        """A roll without prices does not replace one that is stored."""
        self._made.setdefault(spec.id, deque(maxlen=_MAX_UNSAVED)).extend(rolls)
        if self._store and rolls:
            dates = {stored.roll_date for stored in self._stored.get(spec.id, ())}
            self._unsaved += [
                (spec, each) for each in rolls if each.difference is not None or each.roll_date not in dates
            ]
            del self._unsaved[_MAX_UNSAVED:]
            self._bell.ring()

    async def run(self) -> None:
        try:
            while True:
                await self._save()
                await self._bell.wait()
        except trio.Cancelled:
            with trio.CancelScope(shield=True), suppress(OutageError):  # A replay may end at once after a roll.
                await self._save()
            raise

    async def _save(self) -> None:
        while self._store and self._unsaved:
            spec, roll = self._unsaved[0]
            try:
                await self._store.save_rolls(spec, [roll])
            except ActorsError as error:  # Whatever the cause, it is reported and retried, and trading goes on.
                raise OutageError(f"a roll of {spec.symbol} is not saved yet: {error}") from None
            del self._unsaved[0]


def _types_from(source: Source) -> list[EventType]:
    """Quotes cost nothing where they come anyway, but are too dear to ask for just to price a roll."""
    kinds = _ASKED_FOR if source.traits.on_demand else _ASKED_FOR + _TAKEN_IF_SENT
    return [kind for kind in kinds if kind in source.traits.types]
