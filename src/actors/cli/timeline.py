"""A scenario's outcome for people: its timeline, and a diff for each failed expectation."""

from rich.console import Console

from actors.cli.output import table, text
from actors.cli.wording import payload_line, telemetry_line
from actors.kernel.times import DAY, MILLISECOND, MINUTE, SECOND
from actors.model.events import Event, EventType
from actors.model.telemetry import TelemetryEvent
from actors.scenario.expectations import Mismatch
from actors.scenario.transcript import Line

_SHOWN_AT_EACH_END = 100
_STYLES = {EventType.INTEGRITY: "yellow", EventType.DEPTH_INTEGRITY: "yellow", EventType.EXEC_REPORT: "green"}


def print_timeline(out: Console, transcript: list[Line]) -> None:
    timeline = table(">at", "to", "what", "stream", ">seq", "detail")
    hidden = len(transcript) - 2 * _SHOWN_AT_EACH_END
    for index, line in enumerate(transcript):
        if not _SHOWN_AT_EACH_END <= index < _SHOWN_AT_EACH_END + hidden:
            *cells, style = _row(line)
            timeline.add_row(*map(text, cells), style=style)
        elif index == _SHOWN_AT_EACH_END:
            timeline.add_row("", "", "...", "", "", f"{hidden:,} more lines; --json prints them all", style="dim")
    out.print(timeline)


def print_mismatch(out: Console, mismatch: Mismatch) -> None:
    out.print(text(f"{mismatch.title} (- expected, + got)", "bold"), soft_wrap=True)
    for line in mismatch.diff:
        out.print(text(f"  {line}", {"-": "red", "+": "green"}.get(line[0], "dim")), soft_wrap=True)


def _row(line: Line) -> tuple[str, ...]:
    item, at = line.item, _elapsed(line.at)
    if isinstance(item, TelemetryEvent):
        return at, "telemetry", item.type, "", "", telemetry_line(item), "dim"
    if isinstance(item, Event):
        stream, style = f"{item.provider} {item.symbol}", _STYLES.get(item.type, "")
        return at, line.consumer or "", item.type, stream, str(item.seq_provider), payload_line(item.payload), style
    return at, line.consumer or "", "refused", "", "", f"{item.client_order_id}: {item.reason}", "red"


def _elapsed(time: int) -> str:
    if time < MINUTE:
        return f"{time / MILLISECOND:g}ms" if time < SECOND else f"{time / SECOND:g}s"
    days, rest = divmod(time, DAY)
    minutes, seconds = divmod(rest // SECOND, 60)
    return f"{f'{days}d ' if days else ''}{minutes // 60}:{minutes % 60:02}:{seconds:02}"
