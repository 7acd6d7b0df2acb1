"""The session clock actors, one for each distinct schedule, and the directory that says which one serves a symbol.

An actor alone changes its state; everyone else sends it messages. A question is answered from the schedule and the
table of halts, without asking an actor, so that no order slips through while a message is on its way.
"""

from collections.abc import Hashable

from msgspec import Struct
from msgspec.structs import replace

from actors import sessions
from actors.instruments.matching import is_venue_bound
from actors.instruments.spelling import spelling_key, without_venue
from actors.kernel.mailbox import Mailbox
from actors.kernel.supervisor import Child
from actors.kernel.times import DAY
from actors.model.events import EventType
from actors.model.sessions import MarketStatus, Session, SessionChange
from actors.model.updates import Update
from actors.runtime.services import Services
from actors.sessions.clock import Changes, SessionClock, state_of
from actors.sessions.state import SessionState

MAILBOX_CAPACITY = 10_000

Listeners = dict[str, dict[str, Mailbox[Update]]]  # Dispatchers, by symbol and provider.


class _Message(Struct, frozen=True):
    provider: str
    symbol: str
    time: int


class _Review(_Message, frozen=True):
    """The symbol's listener, schedule or venue's halt has changed. One waits at most, so its sender never has to."""

    schedule: "sessions.SessionSchedule | None"  # As it was then, so that a change takes its place in line.


class _Halt(_Message, frozen=True):
    """To be announced. No `reason` resumes."""

    reason: str | None


class _Transfer(_Message, frozen=True):
    """A new definition or calendar gave the symbol this clock. `former` is a copy of what its last one knew."""

    former: SessionClock


def _spelled(provider: str, symbol: str) -> tuple[str, str]:
    """A halt may come before the venue's listings have said how its symbol is spelled."""
    return provider, spelling_key(without_venue(symbol, provider))


class SessionClocks:
    def __init__(self, services: Services) -> None:
        self.supervisor = services.supervisor("session clocks")
        self.clock, self._registry = services.clock, services.registry
        self.listeners: dict[tuple[str, str], Mailbox[Update]] = {}  # Dispatchers, by provider and symbol.
        self.homes: dict[str, dict[str, _Actor]] = {}  # Of what is followed or was halted, by symbol and provider.
        self.under_review: set[tuple[str, str, sessions.SessionSchedule | None]] = set()
        self._actors: dict[sessions.SessionSchedule | None, _Actor] = {}
        self._halts: dict[str, dict[str, str]] = {}  # The venues' reasons, by symbol and provider.
        self._operator_halts: dict[tuple[str, str], str] = {}  # By provider and symbol. Neither kind lifts the other.

    def schedule(self, provider: str, symbol: str) -> "sessions.SessionSchedule | None":
        definition = self._registry.lookup(provider, symbol)
        return definition.schedule if definition else None

    def state(self, provider: str, symbol: str, now: int) -> SessionState:
        """A symbol without a schedule is open unless halted."""
        schedule = self.schedule(provider, symbol)
        if (home := self.homes.get(symbol, {}).get(provider)) and self.actor_for(schedule) is not home:
            self._review(provider, symbol)
        return state_of(schedule, self.halt_reason(provider, symbol), now)

    def venue_status(self, provider: str, symbol: str, now: int) -> MarketStatus:
        """Without the operator's halt, which stops orders and says nothing about the market's data."""
        return state_of(self.schedule(provider, symbol), self._venue_halt(provider, symbol), now).status

    def halt_reason(self, provider: str, symbol: str) -> str | None:
        return self.operator_halt(provider, symbol) or self._venue_halt(provider, symbol)

    def operator_halt(self, provider: str, symbol: str) -> str | None:
        return self._operator_halts.get(_spelled(provider, symbol)) if self._operator_halts else None

    def _venue_halt(self, provider: str, symbol: str) -> str | None:
        if symbol not in self._halts:
            return None
        return next((self._halts[symbol][each] for each in self._halting(provider, symbol)), None)

    def trading_day(self, provider: str, symbol: str, time: int) -> Hashable:
        """A market that never closes has days in UTC."""
        schedule = self.schedule(provider, symbol)
        return schedule.trading_day_of(time) if schedule else time // DAY

    def follow(self, provider: str, symbol: str, dispatcher: Mailbox[Update] | None) -> None:
        """Sends the symbol's session events to the provider's dispatcher, or stops if there is none."""
        if self.listeners.get((provider, symbol)) is dispatcher:
            return
        if dispatcher is None:
            del self.listeners[provider, symbol]
        else:
            self.listeners[provider, symbol] = dispatcher
        self._review(provider, symbol)

    def set_halt(self, provider: str, symbol: str, reason: str | None) -> None:
        """The operator's. It holds at once, and is announced soon. No `reason` resumes. Follow it with `admitted`."""
        was_halted = self.halt_reason(provider, symbol) is not None
        if reason is None:
            self._operator_halts.pop(_spelled(provider, symbol), None)
        else:
            self._operator_halts[_spelled(provider, symbol)] = reason or "halted by the operator"
        self._review(provider, symbol)
        if was_halted != ((reason := self.halt_reason(provider, symbol)) is not None):
            self._announce_halt(provider, symbol, reason)

    def _announce_halt(self, provider: str, symbol: str, reason: str | None) -> None:
        self._home(provider, symbol).mailbox.put([_Halt(provider, symbol, self.clock.now(), reason)])

    async def admitted(self) -> None:
        for actor in list(self._actors.values()):
            await actor.mailbox.admitted()

    def note(self, provider: str, symbol: str, event: Session) -> None:
        """Takes in a halt or resume that a dispatcher has passed on. The venue's own need no announcing."""
        if event.kind in (SessionChange.HALTED, SessionChange.RESUMED):
            reason = (event.reason or "halted by the venue") if event.kind is SessionChange.HALTED else None
            self._record_halt(provider, symbol, reason)
            self._review(provider, symbol)
            if reason is None and (standing := self.operator_halt(provider, symbol)):
                self._announce_halt(provider, symbol, standing)  # Subscribers have just heard that trading resumes.

    def settle_times(self) -> list[int]:
        return [0] if any(len(actor.mailbox) for actor in self._actors.values()) else []

    def actor_for(self, schedule: "sessions.SessionSchedule | None") -> "_Actor":
        if (actor := self._actors.get(schedule)) is None:
            actor = self._actors[schedule] = _Actor(self, schedule)
            name = f"session clock {len(self._actors)} ({schedule.timezone})" if schedule else "always open markets"
            self.supervisor.add(Child(name, actor.run, depth=actor.mailbox.__len__))
        return actor

    def _halting(self, provider: str, symbol: str) -> list[str]:
        return [each for each in self._halts.get(symbol, ()) if self._show_one_market(each, provider, symbol)]

    def _show_one_market(self, provider: str, other: str, symbol: str) -> bool:
        """Providers that give a symbol the same hours do, but each exchange's pair is a market of its own."""
        one, two = self._registry.lookup(provider, symbol), self._registry.lookup(other, symbol)
        if one and two and one.id != two.id and is_venue_bound(one):
            return False
        return (one and one.schedule) == (two and two.schedule)

    def _record_halt(self, provider: str, symbol: str, reason: str | None) -> None:
        for each in self._halting(provider, symbol):
            del self._halts[symbol][each]
        if reason is not None:
            self._halts.setdefault(symbol, {})[provider] = reason

    def _home(self, provider: str, symbol: str) -> "_Actor":
        homes = self.homes.setdefault(symbol, {})
        return homes.get(provider) or homes.setdefault(provider, self.actor_for(self.schedule(provider, symbol)))

    def _review(self, provider: str, symbol: str) -> None:
        if (key := (provider, symbol, self.schedule(provider, symbol))) not in self.under_review:
            self.under_review.add(key)
            self._home(provider, symbol).mailbox.put([_Review(provider, symbol, self.clock.now(), key[2])])


class _Actor:
    def __init__(self, directory: SessionClocks, schedule: "sessions.SessionSchedule | None") -> None:
        self.mailbox = Mailbox[_Message](MAILBOX_CAPACITY)
        self._directory, self._clock = directory, directory.clock
        self._core = SessionClock(schedule, self._clock.now())
        self._listeners: Listeners = {}
        self._told: dict[Mailbox[Update], None] = {}

    async def run(self) -> None:
        while True:
            await self._clock.wait(self.mailbox.bell, wall=self._core.deadline)
            had_mail = bool(len(self.mailbox))
            while messages := self.mailbox.take():
                for message in messages:
                    self._handle(message)
            now = self._clock.now()
            if not had_mail or now >= self._core.deadline:
                for symbol in self._core.symbols:
                    self._hand_over(symbol)
            self._announce(self._core.advance(now))
            told, self._told = self._told, {}
            for dispatcher in told:
                await dispatcher.admitted()

    def _handle(self, message: _Message) -> None:
        provider, symbol, now, core = message.provider, message.symbol, message.time, self._core
        if (home := self._directory.homes[symbol][provider]) is not self:
            home.mailbox.put([replace(message, time=self._clock.now())])
        elif isinstance(message, _Transfer):
            self._announce(core.advance(now))
            self._announce(core.take_over(symbol, message.former, now), self._listen(provider, symbol))
        elif isinstance(message, _Halt):
            self._announce(core.add(symbol, now))
            self._set_halt(symbol, "halted" if message.reason is None else None, now)  # A review may have run ahead.
            self._announce(self._set_halt(symbol, message.reason, now))
        elif isinstance(message, _Review):
            self._directory.under_review.discard((provider, symbol, message.schedule))
            self._announce(core.add(symbol, now))
            self._set_halt(symbol, self._directory.halt_reason(provider, symbol), now)
            self._listen(provider, symbol)
            if message.schedule != core.schedule:
                self._hand_over(symbol)

    def _set_halt(self, symbol: str, reason: str | None, now: int) -> Changes:
        return self._core.resume(symbol, now) if reason is None else self._core.halt(symbol, reason, now)

    def _listen(self, provider: str, symbol: str) -> Listeners:
        """Starts or stops telling this provider's dispatcher, as the directory has it now. Gives that one alone."""
        if (dispatcher := self._directory.listeners.get((provider, symbol))) is None:
            self._listeners.get(symbol, {}).pop(provider, None)
            return {}
        self._listeners.setdefault(symbol, {})[provider] = dispatcher
        return {symbol: {provider: dispatcher}}

    def _hand_over(self, symbol: str) -> None:
        """A new definition or calendar gives a symbol another clock. Its halt goes along."""
        directory, homes = self._directory, self._directory.homes[symbol]
        for provider, home in homes.items():
            if home is self and (new := directory.actor_for(directory.schedule(provider, symbol))) is not self:
                homes[provider] = new
                self._listeners.get(symbol, {}).pop(provider, None)
                new.mailbox.put([_Transfer(provider, symbol, self._clock.now(), self._core._copy_for(symbol))])
        if self not in homes.values():
            self._core.remove(symbol)

    def _announce(self, changes: Changes, listeners: Listeners | None = None) -> None:
        batches: dict[Mailbox[Update], list[Update]] = {}
        for symbol, event in changes:
            for dispatcher in (self._listeners if listeners is None else listeners).get(symbol, {}).values():
                batches.setdefault(dispatcher, []).append(Update(EventType.SESSION, symbol, event, self._clock.now()))
        for dispatcher, batch in batches.items():
            dispatcher.put(batch)
            self._told[dispatcher] = None
