"""`actors calendar`: a market's trading days."""

from datetime import date
from itertools import pairwise
from typing import Annotated

import typer

from actors.cli.output import JsonFlag, console, counted, print_json, table, text
from actors.cli.schedules import (
    CalendarsOption,
    EncodingOption,
    SymbolsOption,
    find_schedule,
    local_time,
    warn_of_unknown_holidays,
)
from actors.kernel.errors import InputError
from actors.kernel.files import naming
from actors.kernel.times import format_time
from actors.sessions import SessionSchedule, TradingDay
from actors.sessions.hours import ONE_DAY
from actors.sessions.venues import ROUND_THE_CLOCK
from actors.sessions.wall import parse_date, wall_clock

app = typer.Typer()


@app.command()
def calendar(
    name: Annotated[str, typer.Argument(metavar="MIC", help="A venue such as XNYS, or a symbol such as ESH6.GLBX.")],
    first: Annotated[str, typer.Option("--from", metavar="DATE", help="The first day, like 2026-01-01.")],
    last: Annotated[str, typer.Option("--to", metavar="DATE", help="The last day, included.")],
    symbols: SymbolsOption = None,
    calendars: CalendarsOption = None,
    encoding: EncodingOption = None,
    json: JsonFlag = False,
) -> None:
    """List a market's trading days with their regular hours."""
    with naming("--from"):
        first_day = parse_date(first)
    with naming("--to"):
        last_day = parse_date(last)
    if last_day < first_day:
        raise InputError(f"--to {last_day} is before --from {first_day}")
    name, schedule = find_schedule(name, symbols, calendars, encoding)
    schedule = schedule or ROUND_THE_CLOCK
    days = schedule.trading_days(first_day, last_day)
    warn_of_unknown_holidays(schedule, first_day.year, last_day.year)
    if json:
        for day in days:
            print_json({"date": day.date, "open": format_time(day.open), "close": format_time(day.close)})
    else:
        _show(name, schedule, {day.date: day for day in days}, first_day, last_day)


def _show(name: str, schedule: SessionSchedule, days: dict[date, TradingDay], first: date, last: date) -> None:
    shown = table("Date", ">Open", ">Close", "Breaks", "Note", title=f"{name}, in {schedule.timezone} time")
    for today in (first + offset * ONE_DAY for offset in range((last - first).days + 1)):
        if day := days.get(today):
            cells = (f"{today:%a %Y-%m-%d}", *_hours(day, schedule), day.note or "")
            shown.add_row(*map(text, cells), style="yellow" if day.note else "")
        elif today.weekday() < 5 and (note := schedule.note_on(today)):
            shown.add_row(*map(text, (f"{today:%a %Y-%m-%d}", "", "", "", note)), style="dim")
    console().print(shown)
    console().print(counted(len(days), "trading day"))


def _hours(day: TradingDay, schedule: SessionSchedule) -> tuple[str, str, str]:
    def clock(time: int) -> str:
        same_day = wall_clock(time, schedule.zone).date() == day.date
        return local_time(time, schedule, "%H:%M" if same_day else "%a %H:%M")

    breaks = ", ".join(f"{clock(before.end)}-{clock(after.start)}" for before, after in pairwise(day.periods))
    return clock(day.open), clock(day.close), breaks
