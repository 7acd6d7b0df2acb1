"""`actors session`: whether a market is open, and until when."""

from typing import Annotated

import typer

from actors.cli.output import JsonFlag, console, print_json, table, text
from actors.cli.schedules import (
    CalendarsOption,
    EncodingOption,
    SymbolsOption,
    find_schedule,
    local_time,
    warn_of_unknown_holidays,
)
from actors.kernel.files import naming
from actors.kernel.times import format_time, parse_time, to_datetime
from actors.model.sessions import MarketStatus
from actors.sessions import SessionSchedule, SessionState

app = typer.Typer()

_STYLES = {MarketStatus.OPEN: "bold green", MarketStatus.CLOSED: "bold red"}


@app.command()
def session(
    name: Annotated[str, typer.Argument(metavar="ID", help="A symbol such as AAPL.NYSE, or a venue such as XLON.")],
    symbols: SymbolsOption = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Like 2026-01-05T14:30:00Z. Now if left out.")] = None,
    calendars: CalendarsOption = None,
    encoding: EncodingOption = None,
    json: JsonFlag = False,
) -> None:
    """Show whether a market is open, and when that changes."""
    with naming("--at"):
        now = _now() if at is None else parse_time(at)
    name, schedule = find_schedule(name, symbols, calendars, encoding)
    if schedule:
        warn_of_unknown_holidays(schedule, to_datetime(now).year)
    state = schedule.state_at(now) if schedule else SessionState(MarketStatus.OPEN)
    if json:
        print_json(
            {
                "status": state.status,
                "next_change": None if state.next_change is None else format_time(state.next_change),
            }
        )
    else:
        _show(name, schedule, state, now)


def _now() -> int:
    from actors.kernel.clock import Clock

    return Clock().now()


def _show(name: str, schedule: SessionSchedule | None, state: SessionState, now: int) -> None:
    shown = table("", "Status", "Detail", "Exchange time", "UTC", title=name)
    moments = [("At", now, state)]
    if schedule and state.next_change is not None:
        moments.append(("Next", state.next_change, schedule.state_at(state.next_change)))
    for label, time, (status, current, _, reason) in moments:
        detail = current.name if current else reason if schedule else "Never closes"
        local = local_time(time, schedule, "%a %Y-%m-%d %H:%M %Z") if schedule else ""
        utc = f"{to_datetime(time):%Y-%m-%d %H:%M:%S}"
        shown.add_row(
            text(label), text(status, _STYLES.get(status, "bold yellow")), *map(text, (detail or "", local, utc))
        )
    console().print(shown)
