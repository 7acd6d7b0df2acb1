"""One run: plays the steps in time, runs and restarts the bots, and ends even if a bot does not."""

import heapq
from collections.abc import Awaitable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

import trio

from actors.kernel.errors import ClosedError, describe, sole
from actors.kernel.files import naming
from actors.kernel.times import DAY, MILLISECOND, SECOND, format_duration
from actors.model.telemetry import TelemetryType
from actors.runtime.consumer import Consumer
from actors.runtime.reading import ConsumerOverrunError
from actors.runtime.runtime import Bot
from actors.scenario.code import FrozenRun, place_of, users_traceback, waiting_places
from actors.scenario.fault_kinds import Fault
from actors.scenario.harness import Harness
from actors.scenario.outcome import Failure
from actors.scenario.process import Process
from actors.scenario.scripted import Recorded
from actors.scenario.steps import ACTORS, RestartSpec, Step
from actors.scenario.venues import POLL_SECONDS
from actors.scenario.watching import Counts

RECOVERY = (POLL_SECONDS + 30) * SECOND  # After trouble with orders, time to ask and be answered.
_NEVER_SETTLES = 1000 * DAY
_KILL_WITHIN_SECONDS = 1.0  # A process that has nothing more to do is killed all the same.


class Play:
    def __init__(self, harness: Harness, bots: Mapping[str, Bot]) -> None:
        self.harness = harness
        self.results: dict[str, Any] = {}
        self.positions: dict[str, dict[tuple[str, str], Decimal]] = {}
        self.failures: list[Failure] = []
        self.finished_at: int | None = None  # When the market data had ended.
        self.steps_done = 0
        self.has_started = False
        self._bots, self._clock = bots, harness.clock
        self._tasks: dict[str, trio.lowlevel.Task] = {}
        self._all_ended = trio.Event()
        self._scope = trio.CancelScope()
        self._restarting = trio.StrictFIFOLock()
        self._calm_at = 0

    async def run(self) -> None:
        async with self.harness.venues_running(), trio.open_nursery() as processes:
            self._processes = processes
            try:
                await processes.start(self._live, self.harness.process)
                self.has_started = True
                with self._scope:
                    async with trio.open_nursery() as background:
                        for path in self.harness.paths.values():
                            background.start_soon(path.run)
                        await self._play_script(background)
                        background.start_soon(self._watch_for_stuck_bots)
                        await self._finish()
                        background.cancel_scope.cancel()
                if self.harness.process.is_serving:
                    self.harness.process.stop()
                    await self.harness.process.ended.wait()
            finally:
                self._note_positions(self.harness.process)
                self.harness.process.end(clean=False)

    async def _live(self, process: Process, *, task_status: trio.TaskStatus[None]) -> None:
        try:
            with process.scope:
                async with self.harness.running(process), trio.open_nursery() as process.tasks:
                    self._tasks, self.results, self.positions = {}, {}, {}
                    self._all_ended, process.is_serving = trio.Event(), True
                    for name in process.consumers:
                        process.tasks.start_soon(self._run_bot, process, name)
                    task_status.started()
                    await trio.sleep_forever()
        except* Exception:
            if process.is_alive:  # What a killed process does as it unwinds would never have happened.
                raise
        process.end(clean=True)

    async def _restart(self, spec: RestartSpec) -> None:
        harness, clock = self.harness, self._clock
        async with self._restarting:
            old = harness.process
            if spec.clean:
                old.stop()
                await old.ended.wait()
            elif spec.after:
                old.kill_after(spec.after)
                with clock.move_on_after(_KILL_WITHIN_SECONDS):
                    await old.ended.wait()
            old.end(clean=False)
            harness.fired[Fault.RESTART] += 1
            await clock.sleep_until_monotonic(clock.monotonic() + spec.down)
            await clock.sleep_until_monotonic(harness.disk.full_until)  # A journal cannot be opened on a full disk.
            harness.new_process()
            await self._processes.start(self._live, harness.process)
            details = {"stopped": "cleanly" if spec.clean else "by a kill", "down_for": spec.down / SECOND}
            harness.process.runtime._services.telemetry.emit(TelemetryType.PROCESS_RESTARTED, None, **details)
            self._calm_at = clock.monotonic() + RECOVERY

    async def _play_script(self, background: trio.Nursery) -> None:
        harness, clock = self.harness, self._clock
        await clock.wait_turn(harness.start)  # So that bots subscribe before anything is sent.
        async with trio.open_nursery() as recordings:
            for name, provider in harness.process.providers.items():
                if isinstance(provider, Recorded):
                    recordings.start_soon(provider.play, harness.paths[name].send)
            for at, index, repetition in heapq.merge(*map(_occurrences, enumerate(harness.scenario.steps))):
                if harness.venues and harness.start + at <= clock.monotonic():
                    # A paper venue takes a turn of its own after the previous step.
                    await clock.wait_turn(clock.monotonic())
                await clock.wait_turn(harness.start + at)
                self._begin(index, repetition, background)
        await clock.wait_turn(harness.start + harness.scenario.until)
        async with self._restarting:
            calm = [path.calm_at for path in harness.paths.values()]
        calm += [clock.monotonic() + spec.paper.latency for spec in harness.scenario.providers if spec.paper]
        for venue in harness.venues.values():
            troubles = (venue.requests.calm_at, venue.replies.calm_at, harness.disk.full_until)
            calm += [self._calm_at, *(end + RECOVERY for end in troubles if end)]
        await clock.wait_turn(max(calm))

    async def _finish(self) -> None:
        pause, process = 50 * MILLISECOND, self.harness.process
        while not all(provider.is_idle for provider in process.providers.values()):
            await self._clock.wait_turn(self._clock.monotonic() + pause)
            pause += pause // 8
        await process.runtime.finish()
        self.finished_at = self._clock.monotonic()
        if self._tasks:
            await self._all_ended.wait()

    def _begin(self, index: int, repetition: int, background: trio.Nursery) -> None:
        """A step for a process that is down is left out: nobody is there to take it."""
        self.steps_done += 1
        step, process = self.harness.scenario.steps[index], self.harness.process
        if step.restart:
            background.start_soon(self._restart, step.restart)
        elif ACTORS[step.action] in ("provider", "machine") and step.reset_book is None:
            with naming(f"steps[{index + 1}]"):
                self.harness.perform_outside(step, repetition)
        elif process.is_serving:
            process.tasks.start_soon(self._perform, process, index)

    async def _perform(self, process: Process, index: int) -> None:
        with naming(f"steps[{index + 1}]"):
            await self.harness.perform_inside(process, self.harness.scenario.steps[index])

    async def _run_bot(self, process: Process, name: str) -> None:
        consumer, tasks, results = process.consumers[name], self._tasks, self.results
        tasks[name] = trio.lowlevel.current_task()
        try:
            if name in self._bots:
                results[name] = await self._guard(process, name, self._call(name, consumer))
                await consumer.aclose()
            else:
                await _read_all(consumer)
        finally:
            del tasks[name]
            if process.is_alive:
                self.positions[name] = consumer.positions
                if not tasks and len(self.positions) == len(process.consumers):
                    self._all_ended.set()

    def _note_positions(self, process: Process) -> None:
        for name, consumer in process.consumers.items():
            self.positions.setdefault(name, consumer.positions)

    async def _call(self, name: str, consumer: Consumer) -> object:
        return await self._bots[name](consumer)

    async def _guard(self, process: Process, name: str, bot: Awaitable[object]) -> object:
        try:
            return await bot
        except BaseException as raised:  # Such as SystemExit, and what `pytest.fail` raises.
            error = sole(raised)
            if BaseExceptionGroup("", [error]).subgroup((trio.Cancelled, KeyboardInterrupt)):
                raise
            log = process.logs[name]
            is_closed = isinstance(error, ClosedError) and (log.ended_at or log.closed_by_step)  # As `receive` ends.
            if process.is_alive and not is_closed:
                what = f"froze the run: {error}" if isinstance(error, FrozenRun) else f"raised {_summary(error)}"
                identity = (type(error).__name__, name, place_of(error))
                self._fail(Failure(f"bot {name!r} {what}", users_traceback(error), identity, error))
            return None

    async def _watch_for_stuck_bots(self) -> None:
        """A bot that has read all its events and runs on, for a timer of its own perhaps, is simply stopped."""
        logs, patience = self.harness.process.logs, self.harness.scenario.patience
        pause = patience
        while pause < _NEVER_SETTLES or pause == patience:
            before = {name: log.counts() for name, log in logs.items()}
            had_ended = {name for name, log in logs.items() if log.ended_at}
            now, was_finished = self._clock.monotonic(), self.finished_at is not None
            excuses = [max(log.busy_until, log.stalled_until) for log in logs.values()]
            await self._clock.sleep_until_monotonic(max([now, *excuses]) + pause)
            if self.finished_at and had_ended.issuperset(self._tasks):
                self._scope.cancel()
            for name in self._tasks:
                if name in self._bots and not (logs[name].ended_at or (logs[name].waiting and not was_finished)):
                    self._check_progress(name, before[name])
            # A long merge window is a good reason for silence, so the runtime gets ever longer.
            is_silent = all(log.counts() == before[name] for name, log in logs.items())
            pause = 2 * pause if is_silent and not self.finished_at else patience
        self._fail(Failure("the runtime never settled after the last step", "", ("unsettled",)))

    def _check_progress(self, name: str, before: Counts) -> None:
        after = self.harness.process.logs[name].counts()
        reads_reports = after.reports > before.reports
        if after.market_events > before.market_events or (reads_reports and after.orders == before.orders):
            return
        what = "went on trading" if reads_reports else "is stuck: it read nothing"
        title = f"bot {name!r} {what} for {format_duration(self.harness.scenario.patience)} after the last step"
        self._fail(Failure(title, f"It waits here:\n{waiting_places(self._tasks[name])}".rstrip(), ("stuck", name)))

    def _fail(self, failure: Failure) -> None:
        self.failures.append(failure)
        self._scope.cancel()


async def _read_all(consumer: Consumer) -> None:
    with suppress(ConsumerOverrunError):  # Telemetry has told of it.
        async for _ in consumer:
            pass


def _summary(error: BaseException) -> str:
    kind, text = type(error).__name__, describe(error).partition("\n")[0]
    return (text if text.startswith(kind) else f"{kind}: {text}").removesuffix(": ")


def _occurrences(numbered: tuple[int, Step]) -> Iterator[tuple[int, int, int]]:
    index, step = numbered
    return ((at, index, repetition) for repetition, at in enumerate(step.times()))
