"""One symbol's bars in a vendor's file: how they are to be read, found by looking over its rows first."""

import re
from contextlib import suppress
from datetime import UTC, tzinfo
from itertools import chain
from zoneinfo import ZoneInfo

from actors.kernel.errors import InputError, brief
from actors.kernel.times import DAY
from actors.kernel.unpacking import DamagedError
from actors.model.payloads import bar_size_name
from actors.providers.files.bars.days import DayPlacer
from actors.providers.files.bars.figures import FigureReader
from actors.providers.files.bars.lengths import spanned_length, stated_length, steady_steps, usual_length
from actors.providers.files.bars.reading import BarReading, Plan
from actors.providers.files.bars.timeline import Timeline
from actors.providers.files.dates import StampReader, find_date_order, not_a_date
from actors.providers.files.headings import PRICES
from actors.providers.files.numbers import Marks, find_marks
from actors.providers.files.options import Warn, option
from actors.providers.files.rows import Rows, RowSource, until_damage
from actors.providers.files.skipped import Skipped
from actors.providers.files.vendor_file import VendorFile
from actors.providers.files.zones import find_heading_zone
from actors.sessions import SessionSchedule

_FIXED_POINT = re.compile(r"-?\d{7,19}(\.0)?")
_FEW_ROWS = 1_000


class BarTable:
    """A daily bar runs from the `schedule`'s open to its close, or else over its date in UTC."""

    def __init__(self, file: VendorFile, source: RowSource, schedule: SessionSchedule | None, warn: Warn) -> None:
        self._file, self._source, self._options, self._warn = file, source, file.options, warn
        self.provider = file.layout.provider
        layout, options = file.layout, file.options
        first = next((rows for rows in source() if rows.lines or rows.odd), None)
        if first is None or not first.lines:
            raise InputError("line {}: {}".format(*first.odd[0]) if first else "there are no bars below the header")
        named_zone = ZoneInfo(options.timezone) if options.timezone else None
        dates = ((rows.lines, rows.cells["date"]) for rows in until_damage(source))
        reader = StampReader(options.date_order or find_date_order(dates, layout.date_order), named_zone)
        zone, self._zone_is_known = self._find_zone(named_zone, schedule)
        timeline = Timeline(source, reader, zone, warn)
        if timeline.first is None:
            raise InputError(f"line {first.lines[0]}: {not_a_date(first.cells['date'][0])}")
        steps = steady_steps(timeline.steps)
        self.length = options.length or self._stated_length(first, reader) or 0
        self.length = self.length or usual_length(steps, timeline.sample[0][1] % DAY == 0, warn)
        stamp = options.stamp or (layout.stamp if layout.stamp != "start" or layout.utc_days else None)
        days = None
        if self.length % DAY == 0:
            hours = None if layout.utc_days else schedule
            has_clock = ":" in first.cells["date"][0] or timeline.sample[0][2] is not None
            days = DayPlacer(self.length, hours, named_zone, stamp, timeline.sample, warn, layout.weekday, has_clock)
        adjustment, adjusts = self._adjustment()
        fixed_point = layout.fixed_point and any(map(_FIXED_POINT.fullmatch, first.cells["high"][:20]))
        figures = FigureReader(self._marks(), fixed_point, timeline.has_negative_prices, adjusts)
        self._plan = Plan(timeline, figures, self.length, steps, schedule, days, stamp == "end", adjustment)
        self._warn_of_doubts(reader)
        self.start = self._try_first_rows(timeline.first)

    def read(self, skipped: Skipped) -> BarReading:
        return BarReading(self._plan, self._source, skipped)

    def __str__(self) -> str:
        plan, timeline = self._plan, self._plan.timeline
        zones = dict.fromkeys(str(zone or timeline.zone) for _, _, zone in timeline.sample)
        times = f"times in {' and '.join(list(zones)[:2])}{' (assumed)' * self._assumes_zone}"
        if plan.days and not any(wall % DAY for _, wall, _ in timeline.sample):
            times = f"days in {plan.schedule.timezone if plan.schedule else str(timeline.zone)}"
        stamps = " stamped the evening before" if plan.days and plan.days.evening_before else ""
        stamps = " stamped at their end" if plan.at_end else stamps
        layout = "the given columns" if self._options.columns else self._file.layout.name
        return f"{layout}, {times}, {bar_size_name(self.length)} bars{stamps}"

    @property
    def _assumes_zone(self) -> bool:
        return not self._zone_is_known and any(zone is None for _, _, zone in self._plan.timeline.sample)

    def _find_zone(self, named: tzinfo | None, schedule: SessionSchedule | None) -> tuple[tzinfo, bool]:
        heading, layout_zone = self._file.heading_zone, self._file.layout.zone
        if heading and (zone := find_heading_zone(heading)):
            if named and str(named) != str(zone):
                self._warn(f"the heading says that the times are in {heading}, so they are not read in {named}")
            return zone, True
        if heading and not named:
            raise InputError(f"the zone {brief(heading)} is unknown or ambiguous; name it with {option('timezone')}")
        if named or layout_zone:
            return named or (UTC if layout_zone == "UTC" else ZoneInfo(str(layout_zone))), True
        return (schedule.zone if schedule else UTC), False

    def _stated_length(self, first: Rows, reader: StampReader) -> int | None:
        period = first.cells["period"][0].strip().removesuffix(".0") if "period" in first.cells else ""
        if "end" in first.cells and not period:
            start, end = reader.read([first.cells["date"][0], first.cells["end"][0]]).walls
            if start is not None and end is not None and (length := spanned_length(start, end)):
                return length
        return stated_length(period, self._file.layout.fixed_point, self._file.named)

    def _marks(self) -> Marks:
        if given := self._options.decimal_mark:
            return Marks(given, given)

        def cells(rows: Rows, *roles: str) -> list[str]:
            return list(chain.from_iterable(rows.cells.get(role, ()) for role in roles))

        blocks = (
            (cells(rows, *PRICES, "adj_close"), cells(rows, "volume", "open_interest"))
            for rows in until_damage(self._source)
        )
        return find_marks(blocks, self._file.separator, self._file.layout.decimal_mark, self._warn)

    def _adjustment(self) -> tuple[str | None, bool]:
        """The label of the bars, and whether `Adj Close` is to be applied."""
        own, wanted = self._file.layout.adjustment, self._options.adjustment
        if wanted in (None, own):
            return own, False
        if wanted in ("dividend", "all") and own != "raw" and "adj_close" in self._file.roles:
            if wanted == "dividend":
                self._warn("these prices are adjusted for splits already, so with dividends they are labelled 'all'")
            return "all", True
        has = f"its prices are {own!r}" if own else "it does not say how its prices are adjusted"
        raise InputError(f"it cannot give {wanted!r} prices: {has}; 'dividend' and 'all' need Yahoo's Adj Close")

    def _warn_of_doubts(self, reader: StampReader) -> None:
        if reader.short_year:
            text, year = reader.short_year
            self._warn(f"{brief(text)} is taken to be in {year}; if it is not, write the years with four digits")
        doubt, options = self._file.layout.doubt, self._options
        if doubt and not self._plan.days and self._assumes_zone and not options.stamp:
            zone = str(self._plan.timeline.zone)
            self._warn(f"times are taken as each bar's start in {zone}; {doubt}. Set {option('timezone')}")

    def _try_first_rows(self, first_time: int) -> int:
        """Refuses a misread file before it gives any bar, and finds when the first bar starts."""
        starts, timeline = list[int](), self._plan.timeline
        with suppress(DamagedError):
            for bars in self.read(Skipped()) if timeline.in_order or timeline.steps.total() < _FEW_ROWS else ():
                if len(starts := starts + [bar.start for bar in bars]) > _FEW_ROWS:
                    break
        return starts[0] if starts else first_time - (self.length if self._plan.at_end else 0)
