"""The dispatcher's actor. Its commands have their own mailbox, and are served even while data waits.

While the actor has nothing to do, a provider can take its turn for it, which saves a trip through the scheduler.
"""

from collections.abc import Callable

import trio

from actors.kernel.clock import Clock
from actors.kernel.mailbox import Mailbox
from actors.model.updates import Update
from actors.pipeline.dispatch import Dispatch
from actors.pipeline.outlet import Sender
from actors.pipeline.prices import Prices
from actors.pipeline.tap import Tap

DISPATCH_CAPACITY = 2_000
_COMMAND_CAPACITY = 100

Command = Callable[[Dispatch, int], None]


class Dispatcher:
    def __init__(self, dispatch: Dispatch, inbox: Mailbox[Update], clock: Clock) -> None:
        self.inbox = inbox
        self.quotes, self.top = dispatch.quotes, dispatch.top  # Immutable values, so any task may ask.
        self.book_after = dispatch.book_after
        self._commands = Mailbox[tuple[Command, bool, trio.Event]](_COMMAND_CAPACITY, inbox.bell)
        self._dispatch, self._around, self._outbox = dispatch, dispatch.around, dispatch.around.outbox
        self._clock = clock
        self._sender = Sender(inbox.bell)
        self._bell, self._blocking = inbox.bell, self._sender.blocking
        self._tap_waits = False  # These two are what a turn that was taken for the actor has left to it.
        self._failure: BaseException | None = None

    def attach(self, tap: Tap) -> None:
        """Call it before anything runs."""
        self._around.tap = tap

    def keep_prices(self, on_funding: Callable[[str], None]) -> Prices:
        """Call it before anything runs."""
        self._dispatch.prices = prices = Prices(self.top, on_funding)
        return prices

    @property
    def prices(self) -> Prices | None:
        return self._dispatch.prices

    @property
    def newest(self) -> Update | None:
        return self._dispatch.newest

    def ask(self, command: Command, *, after_data: bool = False) -> trio.Event:
        """Runs `command` in the actor's task. Wait for the event before asking again.

        It goes ahead of waiting data, unless `after_data` has that sent first, however full the outlets are.
        """
        done = trio.Event()
        self._commands.put([(command, after_data, done)])
        return done

    @property
    def is_idle(self) -> bool:
        return self._bell.sleeper is not None and not self._blocking

    def take_turn(self, updates: list[Update], now: int) -> None:
        """Does in the caller's task what the actor would, which must be idle. The actor is woken for any wait."""
        dispatch = self._dispatch
        deadline = dispatch.deadline
        try:
            dispatch.process(updates, now)
            if (tap := self._around.tap) is not None and tap.goes_first and not tap.go_first_nowait():
                self._tap_waits = True
            elif now < deadline and dispatch.deadline == deadline:
                if not self._outbox or self._sender.send_all(self._outbox, now):
                    return
            else:
                self._finish_turn(now)
        except BaseException as error:  # Raised in the provider's task, it would only have that restarted.
            self._failure = error
        self.inbox.bell.ring()

    async def run(self) -> None:
        dispatch, sender, name = self._dispatch, self._sender, f"dispatcher {self._around.provider}"
        while True:
            now = self._clock.now()
            if self._commands.queued:
                self._serve_commands(now)
            if sender.held_until(now) is None:
                if updates := self.inbox.take():
                    dispatch.process(updates, now)
                    del updates  # Or the batch would stay in memory while the next one is decoded.
                    if (tap := dispatch.around.tap) is not None and tap.goes_first:
                        await tap.go_first()
                self._finish_turn(now)
            held_until = sender.held_until(now)
            if held_until is None:
                await self._clock.wait(self.inbox.bell, wall=dispatch.deadline, name=name)  # Bars close by the wall.
            else:
                await self._clock.wait(self.inbox.bell, held_until, name=name)
            if self._failure:
                raise self._failure
            if self._tap_waits and (tap := dispatch.around.tap):
                self._tap_waits = False
                await tap.go_first()
                self._finish_turn(self._clock.now())

    def _finish_turn(self, now: int) -> None:
        if now >= self._dispatch.deadline and not self.inbox.queued:
            self._dispatch.expire(now)
        self._sender.send_all(self._outbox, now)

    def _serve_commands(self, now: int) -> None:
        for command, after_data, done in self._commands.take():
            while after_data and (updates := self.inbox.take()):
                self._dispatch.process(updates, now)
            command(self._dispatch, now)
            done.set()
        self._sender.send_all(self._outbox, now)
