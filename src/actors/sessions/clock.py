"""The session clock's logic: tells the symbols that share a schedule about each change in their market."""

from __future__ import annotations

from copy import copy
from datetime import date
from typing import TYPE_CHECKING

import actors.sessions  # So that `typing.get_type_hints` finds what loads late.
from actors.kernel.errors import InputError, unknown
from actors.kernel.times import NEVER
from actors.model.sessions import MarketStatus, Session, SessionChange
from actors.sessions.state import SessionState

if TYPE_CHECKING:  # A market that never closes loads no calendars.
    from actors.sessions.hours import TradingSession
    from actors.sessions.schedule import SessionSchedule
    from actors.sessions.timeline import Span

Changes = list[tuple[str, Session]]

_ALWAYS_OPEN = SessionState(MarketStatus.OPEN)


def state_of(schedule: SessionSchedule | None, halt: str | None, now: int) -> SessionState:
    """`halt` is the reason, if the market is halted."""
    return _with_halt(schedule.state_at(now) if schedule else _ALWAYS_OPEN, halt)


class SessionClock:
    """Call `advance` at `deadline`, or at any other time. With no schedule the market only halts and resumes.

    Each symbol's events come in pairs: a session or a maintenance window ends before the next begins, and halts
    alternate with resumes. When `now` jumps, either way, the clock ends what was running and begins what runs now. It
    does not replay what it slept through, since a stale `SessionOpened` would invite orders into a closed market.

    A halt lasts until `resume`, across closes. Sessions still open and close meanwhile, with the status `Halted`.
    """

    def __init__(self, schedule: actors.sessions.SessionSchedule | None, now: int) -> None:
        self.schedule = schedule
        self._halts: dict[str, str | None] = {}  # Every symbol, with the reason if it is halted.
        self._now = now
        self._running, self._deadline = self._locate(now)

    @property
    def deadline(self) -> int:
        """When the next event is due, or `NEVER`."""
        return self._deadline

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(self._halts)

    def add(self, symbol: str, now: int) -> Changes:
        """Returns what was due to the other symbols. The new one hears of later changes; see also `snapshot`."""
        changes = self.advance(now)
        self._halts.setdefault(symbol, None)
        return changes

    def remove(self, symbol: str) -> None:
        """Forgets the symbol, and its halt."""
        self._halts.pop(symbol, None)

    def advance(self, now: int) -> Changes:
        before, self._now = self._now, now
        if before <= now < self._deadline:
            return []
        ended = self._running
        self._running, self._deadline = self._locate(now)
        if _identity(ended) == _identity(self._running):
            return []
        return self._transition(ended, self._halts, now, on_time=before <= now)

    def _copy_for(self, symbol: str) -> SessionClock:
        """This clock as it stands, with one symbol, for another's `take_over`."""
        twin = copy(self)
        twin._halts = {symbol: self._halts.get(symbol)}
        return twin

    def take_over(self, symbol: str, former: SessionClock, now: int) -> Changes:
        """Adds a symbol whose schedule has changed, with its halt. Advance this clock first, and `former` after."""
        halt = self._halts[symbol] = former._halts.get(symbol) or self._halts.get(symbol)
        if _identity(former._running) == _identity(self._running):
            return []
        return self._transition(former._running, {symbol: halt}, now, on_time=False)

    def halt(self, symbol: str, reason: str, now: int) -> Changes:
        """Halting a halted symbol only changes its reason."""
        return self._set_halt(symbol, reason, now)

    def resume(self, symbol: str, now: int) -> Changes:
        """Resuming a symbol that is not halted does nothing."""
        return self._set_halt(symbol, None, now)

    def state(self, symbol: str, now: int) -> SessionState:
        """Right for any `now`, whether or not the clock has advanced to it."""
        return state_of(self.schedule, self._halts.get(symbol), now)

    def snapshot(self, symbol: str) -> list[Session]:
        """The events that bring a late subscriber up to date, as of the last advance."""
        state, span = self.state(symbol, self._now), self._running
        events = []
        if span:
            events.append(_event(_beginning(span), state, span, span.start))
        elif self.schedule:
            events.append(_event(SessionChange.CLOSED, state, None, self._now))
        if state.status is MarketStatus.HALTED:
            events.append(_event(SessionChange.HALTED, state, span, self._now))
        return events

    def _transition(self, ended: Span | None, halts: dict[str, str | None], now: int, *, on_time: bool) -> Changes:
        steps = []
        if ended:
            steps.append((_ending(ended), ended, ended.end if on_time else now))
        if self._running:
            steps.append((_beginning(self._running), self._running, self._running.start if on_time else now))
        scheduled = state_of(self.schedule, None, now)
        return [
            (symbol, _event(kind, _with_halt(scheduled, halt), span, time))
            for kind, span, time in steps
            for symbol, halt in halts.items()
        ]

    def _set_halt(self, symbol: str, reason: str | None, now: int) -> Changes:
        if symbol not in self._halts:
            raise InputError(unknown("symbol", symbol, self._halts))
        changes = self.advance(now)
        was_halted, self._halts[symbol] = self._halts[symbol] is not None, reason
        if was_halted != (reason is not None):
            kind = SessionChange.RESUMED if was_halted else SessionChange.HALTED
            changes.append((symbol, _event(kind, self.state(symbol, now), self._running, now)))
        return changes

    def _locate(self, now: int) -> tuple[Span | None, int]:
        """What is running, and when that changes."""
        span = next(self.schedule._timeline.spans(now), None) if self.schedule else None
        if span is None:
            return None, NEVER
        return (span, span.end) if span.start <= now else (None, span.start)


def _identity(span: Span | None) -> tuple[TradingSession | None, date | None] | None:
    """Maintenance windows that touch are one; so are the parts of a session."""
    return (span.session, span.trading_day) if span else None


def _beginning(span: Span) -> SessionChange:
    return SessionChange.OPENED if span.session else SessionChange.MAINTENANCE_STARTED


def _ending(span: Span) -> SessionChange:
    return SessionChange.CLOSED if span.session else SessionChange.MAINTENANCE_ENDED


def _with_halt(state: SessionState, halt: str | None) -> SessionState:
    return state if halt is None else SessionState(MarketStatus.HALTED, state.current_session, None, halt)


def _event(kind: SessionChange, state: SessionState, span: Span | None, time: int) -> Session:
    name = span.session.name if span and span.session else None
    return Session(kind, state.status, name, state.reason, state.next_change, time)
