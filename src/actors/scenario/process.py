"""One life of the process that holds the runtime and its bots, and the disk that outlives it.

Cancelling tasks is not death, since their `finally` blocks run. So a kill first cuts the process off: from then on
nothing that it writes, sends or reads counts. To the outside, death at any await is death before the next of those.
"""

import sqlite3
from collections import Counter
from contextlib import closing

import trio

from actors.kernel.clock import Clock
from actors.orders.errors import JournalError
from actors.orders.journal import Journal
from actors.orders.ledger import Changes
from actors.runtime.runtime import Runtime
from actors.scenario.fault_kinds import Fault
from actors.scenario.history import Fact, History, ProcessEnded
from actors.scenario.scripted import Scripted
from actors.scenario.transcript import Line
from actors.scenario.watching import Log, Watched


class Disk:
    def __init__(self, clock: Clock, fired: Counter[Fault]) -> None:
        self.full_until = 0
        self.saved_reports: set[tuple[str, int]] = set()  # By consumer and number.
        self.image: bytes | None = None  # The journal, as the last process left it.
        self.has_saved_mark = False
        self._clock, self._fired = clock, fired

    def refuses(self) -> bool:
        is_full = self._clock.monotonic() < self.full_until
        self._fired[Fault.FULL_DISK] += is_full
        return is_full


class Process:
    runtime: Runtime
    tasks: trio.Nursery  # Its bots, and the steps that it is carrying out.

    def __init__(self, providers: dict[str, Scripted], history: History) -> None:
        self.providers = providers
        self.consumers: dict[str, Watched] = {}
        self.logs: dict[str, Log] = {}
        self.lines: list[Line] = []  # Its part of the transcript.
        self.journal: SimulatedJournal | None = None
        self.is_alive = True
        self.is_serving = False  # From when its bots have started until it begins to stop.
        self.scope = trio.CancelScope()
        self.ended = trio.Event()
        self._history = history
        self._actions_left: int | None = None

    def note(self, fact: Fact) -> None:
        if self.is_alive:
            self._history.add(fact)

    def feeds_down(self) -> set[str]:
        """The providers that failed before this instant, and are not yet back."""
        now = self._history.clock.monotonic()
        return {name for name, provider in self.providers.items() if provider.failed_at < now}

    def kill_after(self, actions: int) -> None:
        """Lets it make that many more journal writes, sends to a venue and reads of a report."""
        self._actions_left = actions

    def may_act(self) -> bool:
        if self._actions_left == 0:
            self.end(clean=False)
        elif self._actions_left:
            self._actions_left -= 1
        return self.is_alive

    def stop(self) -> None:
        """As on Ctrl-C: its bots are cancelled, and it leaves the runtime's block."""
        self.is_serving = False
        self.tasks.cancel_scope.cancel()

    def end(self, *, clean: bool) -> None:
        self.note(ProcessEnded(clean))
        if self.journal:
            self.journal.leave_on_disk()
        self.is_alive = self.is_serving = False
        self.scope.cancel()
        self.ended.set()


class SimulatedJournal(Journal):
    """The real journal on a database in memory, which the runtime takes for a file."""

    def __init__(self, disk: Disk, process: Process) -> None:
        super().__init__()
        self.on_disk, self.saved_mark.is_set = True, disk.has_saved_mark
        self._disk, self._process, self._is_left = disk, process, False
        if disk.image:
            with closing(sqlite3.connect(":memory:")) as saved:
                saved.deserialize(disk.image)
                saved.backup(self._database)

    def write(self, changes: Changes) -> None:
        if not self._process.may_act():
            return
        if self._disk.refuses():
            raise JournalError("the journal cannot be written: database or disk is full")
        super().write(changes)
        self._disk.saved_reports.update((owner, event.seq_provider) for owner, event in changes.reports)

    def close(self) -> None:
        self.leave_on_disk()
        super().close()

    def leave_on_disk(self) -> None:
        if not self._is_left:
            self._is_left, self._disk.image = True, self._database.serialize()
            self._disk.has_saved_mark = self.saved_mark.is_set
