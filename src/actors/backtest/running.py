"""One backtest: a real runtime, with a replay for its providers and a paper venue for each."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from functools import partial
from typing import Any, Unpack

import trio

from actors.backtest.doubts import FileDoubts, about_data, about_orders, about_the_end
from actors.backtest.recorder import BOT_ID, Recorder
from actors.backtest.results import Failure, Result, result_of
from actors.backtest.settings import BotLike, Files, Options, Settings
from actors.instruments import DefinitionWarning
from actors.kernel.errors import InputError, describe, sole
from actors.kernel.parameters import read_parameters
from actors.kernel.pool import ONE_RUN_AT_A_TIME
from actors.kernel.simulation import collecting_rarely, seeded_schedule
from actors.runtime.consumer import Consumer
from actors.runtime.opening import open_runtime
from actors.runtime.runtime import Bot, Runtime
from actors.scenario.code import place_of, users_traceback

Progress = Callable[[float], None]

_PATIENCE_SECONDS = 300.0  # On the replay's clock.


def run(
    bot: BotLike,
    files: Files,
    *,
    params: Mapping[str, object] | None = None,
    on_progress: Progress | None = None,
    **options: Unpack[Options],
) -> Result:
    """Plays the files to `bot(consumer, **params)`, and fills its orders on paper. What the bot raises is raised here.

    `bot` is an async function, or text like `"bot.py:bot"`. If it returns early, its orders and positions are followed
    to the end of the data. `on_progress` is told the share of the files that has been read.
    """
    backtest = Backtest(Settings.read(bot, files, options), on_progress)
    result = backtest.run(params or {})
    if backtest.error:
        for warning in result.warnings:
            backtest.error.add_note(f"warning: {warning}")
        raise backtest.error
    return result


class Backtest:
    """For one run. What stops it once it has begun is kept in `error`, and the result goes up to then."""

    def __init__(self, settings: Settings, on_progress: Progress | None = None) -> None:
        self.error: BaseException | None = None
        self._settings, self._on_progress = settings, on_progress
        self._doubts = FileDoubts()
        self._replay = settings.replay(self._doubts)
        self._venues = [settings.venue(part.name) for part in self._replay.expand()]
        self._returned_at: int | None = None

    def run(self, params: Mapping[str, object]) -> Result:
        if trio.lowlevel.in_trio_run():
            raise InputError("a backtest runs its own event loop, so call it from plain code, not from `async def`")
        with ONE_RUN_AT_A_TIME, collecting_rarely():
            return self._run(params)

    def _run(self, params: Mapping[str, object]) -> Result:
        settings, code = self._settings, self._settings.code()
        with code.running(settings.seed), seeded_schedule(settings.seed), self._noting_warnings():
            function = settings.function(code)
            keywords = read_parameters(function, params)
            recorder = trio.run(self._play, partial(function, **keywords))
        doubts = [*self._doubts, *about_data(recorder), *about_orders(recorder, self._venues)]
        if self.error is None:
            doubts += about_the_end(recorder, self._returned_at)
        return result_of(recorder, keywords, self._cash(), doubts, failure_of(self.error) if self.error else None)

    async def _play(self, bot: Bot) -> Recorder:
        settings = self._settings
        opening = open_runtime([self._replay, *self._venues], registry=settings.registry(), seed=settings.seed)
        async with opening as runtime:
            recorder = Recorder(runtime, self._tell_progress)
            consumer = await runtime.consumer(BOT_ID, caps=settings.caps)
            try:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._stop_after_the_data, runtime, nursery.cancel_scope)
                    await bot(consumer)
                    nursery.cancel_scope.cancel()
                await self._play_the_rest(runtime, consumer)
            except (Exception, SystemExit, BaseExceptionGroup) as error:
                if BaseExceptionGroup("", [error]).subgroup((KeyboardInterrupt, trio.Cancelled)):
                    raise
                self.error = sole(error)
            recorder.finish()
        return recorder

    async def _stop_after_the_data(self, runtime: Runtime, scope: trio.CancelScope) -> None:
        """A live bot need never return, and one with a timer of its own does not."""
        for source in runtime._sources.values():
            await source.finished.wait()
        has_ended = False
        while not has_ended:
            has_ended = runtime._consumers._ending is not None
            await runtime.clock.sleep(_PATIENCE_SECONDS)
        self._doubts("the bot ran on after the end of the data, and was stopped")
        scope.cancel()

    async def _play_the_rest(self, runtime: Runtime, consumer: Consumer) -> None:
        returned_at, played = runtime.clock.now(), runtime.metrics.updates_total.total()
        if consumer._reading.outlet.closed:
            consumer = await runtime.consumer(BOT_ID, caps=self._settings.caps)
        async for _ in consumer:
            pass
        if runtime.metrics.updates_total.total() > played:
            self._returned_at = returned_at

    def _tell_progress(self) -> None:
        if self._on_progress:
            self._on_progress(self._replay.progress)

    def _cash(self) -> dict[str, Decimal]:
        total: Any = Counter()
        for venue in self._venues:
            total.update(venue.balances or {})
        return dict(total)

    @contextmanager
    def _noting_warnings(self) -> Iterator[None]:
        show = warnings.showwarning

        def note(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if category is DefinitionWarning:
                self._doubts(str(message))
            else:
                show(message, category, *place, **more)

        with warnings.catch_warnings(action="always", category=DefinitionWarning):
            warnings.showwarning = note
            yield


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, InputError):
        return Failure(describe(error), is_bad_input=True)
    place = place_of(error)
    return Failure(f"{describe(error)}{f' (at {place})' if place else ''}", users_traceback(error))
