"""`actors history`: the bars in a file."""

from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from actors.cli.bar_table import add_both_ends, date_of_daily_bar
from actors.cli.file_options import with_file_options
from actors.cli.output import JsonFlag, console, counted, print_json, table, text, warn
from actors.cli.schedules import find_schedule
from actors.instruments.dbn.files import is_dbn
from actors.kernel.decimals import plain
from actors.kernel.errors import InputError
from actors.kernel.files import naming
from actors.kernel.times import DAY, MINUTE, to_bar_length, to_datetime
from actors.market.grid import BarGrid
from actors.market.series import Gap, gap_between
from actors.market.trading_days import TradingDays
from actors.model.codec import to_plain
from actors.model.events import Event, EventType
from actors.model.fields import check_symbol
from actors.model.payloads import Bar, bar_size_name
from actors.providers.files.bars.bar_file import BarFile, read_dbn_bars, whole_bars
from actors.providers.files.options import FileKeywords, refuse_options

app = typer.Typer()

_GAPS_SHOWN = 10


@app.command()
@with_file_options()
def history(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Bars in CSV, Parquet or DBN. - reads a pipe.")],
    symbol: Annotated[str, typer.Option(metavar="S", help="Names the bars, and picks from a file of several.")],
    bars: Annotated[str | None, typer.Option(metavar="1h", help="Combine them into bars of this length.")] = None,
    venue: Annotated[str | None, typer.Option(metavar="MIC", help="Use its trading hours, and list the gaps.")] = None,
    symbols: Annotated[str | None, typer.Option(metavar="FILE", help="Take the hours from a symbols file.")] = None,
    as_json: JsonFlag = False,
    *,
    file_options: FileKeywords,
) -> None:
    """Read past bars from a file, and check them for gaps."""
    with naming("--symbol"):
        check_symbol(symbol)
    source, schedule, knows_hours = BarFile(file, warn=warn, **file_options), None, bool(venue or symbols)
    if knows_hours:
        _, schedule = find_schedule(f"{symbol}.{venue}" if venue else symbol, symbols, None, None)
    stream: Iterable[Bar]
    damage, skipped = None, source.new_tally()
    if is_dbn(file):
        refuse_options(source.path, source.options)
        (provider, own_length, stream), damage = read_dbn_bars(file, symbol)
        reading = f"Databento DBN, times in UTC, {bar_size_name(own_length)} bars"
    else:
        opened = source.table(symbol, schedule)
        provider, own_length, reading = opened.provider, opened.length, str(opened)
        stream = chain.from_iterable(opened.read(skipped))
    with naming("--bars") if bars else nullcontext():
        grid = BarGrid(to_bar_length(bars) if bars else own_length, schedule)
    checks = _Checks(grid, finds_gaps=knows_hours)
    stream = checks.watch(whole_bars(stream, own_length, grid) if bars else stream)
    if as_json:
        for number, bar in enumerate(stream, 1):
            print_json(to_plain(Event(provider, symbol, EventType.HISTORICAL_BAR, bar, number, bar.end, bar.end)))
    else:
        _show(symbol, stream, grid)
        console().print(text(f"Read as {reading}; {skipped}", "dim"), soft_wrap=True)
    checks.report(stderr=as_json)
    if damage:
        raise damage
    with naming(source.path):
        if checks.fault:
            raise checks.fault


def _show(symbol: str, bars: Iterable[Bar], grid: BarGrid) -> None:
    def cells(bar: Bar) -> tuple[str, ...]:
        prices = map(plain, (bar.open, bar.high, bar.low, bar.close))
        return _when(bar.start, grid), *prices, f"{bar.volume:,f}"

    title = f"{symbol}, in {grid.schedule.timezone if grid.schedule else 'UTC'} time"
    shown = table("Start", ">Open", ">High", ">Low", ">Close", ">Volume", title=title)
    count = add_both_ends(shown, bars, cells, "--json prints all")
    console().print(shown)
    console().print(f"{counted(count, 'bar')} of {grid.name}")


class _Checks:
    """Looks at the bars as they pass, so that a long file is never held."""

    def __init__(self, grid: BarGrid, *, finds_gaps: bool) -> None:
        self.fault: InputError | None = None  # That cut the bars short.
        self._grid, self._finds_gaps = grid, finds_gaps
        self._gaps: list[Gap] = []
        self._gap_count = self._doubtful = self._first_doubtful = 0

    def watch(self, bars: Iterable[Bar]) -> Iterator[Bar]:
        end = None
        try:
            for bar in bars:
                if not (bar.low <= bar.open <= bar.high and bar.low <= bar.close <= bar.high):
                    self._first_doubtful, self._doubtful = self._first_doubtful or bar.start, self._doubtful + 1
                if self._finds_gaps and end is not None and (gap := gap_between(end, bar.start, self._grid)):
                    self._gaps, self._gap_count = [*self._gaps, gap][:_GAPS_SHOWN], self._gap_count + 1
                end = bar.end
                yield bar
        except InputError as error:
            self.fault = error

    def report(self, *, stderr: bool) -> None:
        if self._doubtful:  # Vendors do publish such bars, so they are no error.
            first = _when(self._first_doubtful, self._grid)
            warn(f"the open or close is outside the range in {counted(self._doubtful, 'bar')}, first on {first}")
        out = console(stderr=stderr)
        for gap in self._gaps:
            out.print(text(f"gap: {counted(gap.missing, 'bar')} missing from {_when(gap.start, self._grid)}", "yellow"))
        if self._gap_count > _GAPS_SHOWN:
            out.print(text(f"and {self._gap_count - _GAPS_SHOWN:,} more gaps", "yellow"))
        if self._finds_gaps and not (self._gaps or stderr or self.fault):
            out.print(text("No gaps in the regular hours", "green"))


def _when(time: int, grid: BarGrid) -> str:
    if grid.length % DAY == 0:
        return date_of_daily_bar(time, TradingDays(grid.schedule))
    moment = to_datetime(time).astimezone(grid.schedule.zone) if grid.schedule else to_datetime(time)
    return f"{moment:%Y-%m-%d %H:%M:%S}" if grid.length % MINUTE else f"{moment:%Y-%m-%d %H:%M}"
