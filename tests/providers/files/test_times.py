"""Where a file's bars are placed, and how long they are."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from actors.kernel.errors import InputError
from actors.kernel.times import from_datetime
from actors.providers.files.dates import StampReader
from tests.support.bars import GLOBEX, NYSE
from tests.support.files import HEADER, Folder, rows

NEW_YORK = "America/New_York"


def on(day, clocks):
    return rows(*(f"{day} {clock}" for clock in clocks.split()))


def march(days, clock=""):
    return rows(*(f"2024-03-{day:02}{clock}" for day in days))


@pytest.mark.parametrize("clock", ["T22:00Z", " 17:00", "T18:00-05:00", "T15:00Z"])
def test_a_day_stamped_from_sunday_to_thursday_evening_is_the_next(folder, clock):
    assert folder.times(march([3, 4, 5, 6, 7], clock)) == folder.times(march([4, 5, 6, 7, 8]))


def test_a_day_stamped_at_its_close_is_that_day(folder):
    assert folder.times(march([4, 5, 6, 7, 8], "T21:00Z")) == folder.times(march([4, 5, 6, 7, 8]))


def test_an_evening_that_may_be_either_is_taken_as_the_later_and_told(folder):
    assert folder.times(march([5, 6], "T22:00Z"))[0][0] == "2024-03-06T00:00"
    assert "--stamp end" in folder.told
    assert folder.times(march([5, 6], "T22:00Z"), stamp="end")[0][0] == "2024-03-05T00:00"


def test_an_evening_before_a_holiday_keeps_its_own_bar(folder):
    starts = [start for start, _ in folder.times(march([26, 27, 28, 31], "T22:00Z"), schedule=GLOBEX)]
    assert starts == ["2024-03-26T22:00", "2024-03-27T22:00", "2024-03-29T00:00", "2024-03-31T22:00"]


def test_days_of_a_market_that_never_closes_run_from_their_stamp(folder):
    assert folder.times(march(range(1, 9), "T08:00Z"))[0] == ("2024-03-01T08:00", "2024-03-02T08:00")
    assert folder.times(march(range(1, 12)), timezone=NEW_YORK)[9] == ("2024-03-10T05:00", "2024-03-11T04:00")


@pytest.mark.parametrize("first", range(1, 8))
def test_a_week_starts_on_any_day_and_one_may_be_missing(folder, first):
    found = folder.times(march([first, first + 7, first + 21]))
    assert found[0] == (f"2024-03-{first:02}T00:00", f"2024-03-{first + 7:02}T00:00")
    assert ("--stamp end" in folder.told) == (first != 4)


def test_a_week_stamped_at_its_end_and_moved_by_a_holiday(folder):
    found = folder.times(march([8, 15, 22, 28]), stamp="end", schedule=NYSE)
    assert found[-1] == ("2024-03-25T13:30", "2024-03-28T20:00")


@pytest.mark.parametrize("heading", ["Time (UTC)", "timestamp_utc", "GMT time", "Date [GMT]"])
def test_a_zone_in_the_heading_beats_the_markets(folder, heading):
    content = on("2024-03-04", "15:00 15:01").replace("Date", heading)
    assert folder.times(content, schedule=NYSE)[0][0] == "2024-03-04T15:00"


@pytest.mark.parametrize("zone", ["EDT", "US/Eastern", "ET", "GMT-0400", "UTC-4", "-04:00"])
def test_a_zone_after_the_time(folder, zone):
    assert folder.times(rows(f"2024-07-01 09:30 {zone}", f"2024-07-01 09:31 {zone}"))[0][0] == "2024-07-01T13:30"


def test_a_zone_with_several_meanings_must_be_named(folder):
    for content in (
        rows("2024-03-04 09:00 CST", "2024-03-04 09:01 CST"),
        f"Time (CST){on('2024-03-04', '09:00 09:01')[4:]}",
    ):
        with pytest.raises(InputError, match="--timezone"):
            folder.read(content)
        assert folder.times(content, timezone="America/Chicago")[0][0] == "2024-03-04T15:00"


@pytest.mark.parametrize("order", [list, reversed])
def test_the_hour_that_repeats_is_told_by_the_order_of_the_rows(folder, order):
    clocks = ["00:30", "01:00", "01:30", "01:00", "01:30", "02:00"]
    lines = [f"2024-11-03 {clock},10,12,9,11,{count}\n" for count, clock in enumerate(clocks)]
    bars = folder.read(HEADER + "".join(order(lines)), timezone=NEW_YORK)
    assert [(bar.volume, (bar.start - bars[0].start) / (bar.end - bar.start)) for bar in bars] == [
        (n, n) for n in range(6)
    ]


def test_that_hour_given_once_is_the_later_and_a_skipped_hour_is_odd(folder):
    assert folder.times(on("2024-11-03", "00:00 01:00 02:00 03:00"), timezone=NEW_YORK)[1][0] == "2024-11-03T06:00"
    assert "only once" in folder.told
    assert len(folder.read(on("2024-03-10", "01:00 02:00 03:00 04:00"), timezone=NEW_YORK)) == 3
    assert "line 3: row skipped: the clocks skipped" in folder.told


def test_a_two_digit_year_that_may_be_in_either_century_is_warned_of(folder):
    assert folder.times(rows("12/30/66", "12/29/66"))[0][0] == "1966-12-29T00:00"
    assert "1966" in folder.told


def test_a_two_digit_year_is_read_alike_in_any_year(folder):
    assert folder.times(rows("12/30/49", "12/29/49"))[0][0] == "2049-12-29T00:00"
    assert "2049" in folder.told


@pytest.mark.parametrize(
    ("clocks", "size", "count"),
    [
        ("10:00:00 10:01:01 10:01:59 10:03:02", "1min", 4),
        ("10:00:00 10:00:31 10:01:00 10:01:31 10:02:01", "30sec", 5),
        ("10:00 11:00 12:00 13:00 13:07", "1hour", 4),
        ("10:00 10:05 10:07 10:10 10:15 10:20 10:25", "5min", 6),
        ("10:00 10:02 10:05 10:07 10:10 10:11 10:13", "1min", 7),
    ],
)
def test_the_length_is_that_of_most_rows(folder, clocks, size, count):
    bars = folder.read(on("2024-03-04", clocks))
    assert [(bar.bar_size, bar.start % (bar.end - bar.start)) for bar in bars] == [(size, 0)] * count


def test_a_short_first_bar_ends_where_the_next_begins(folder):
    assert folder.times(on("2024-03-04", "09:30 10:00 11:00 12:00"))[0] == ("2024-03-04T09:30", "2024-03-04T10:00")


def test_a_bar_is_cut_at_the_close_unless_the_file_runs_on(folder):
    assert folder.times(on("2024-03-04", "14:30 15:30"), schedule=NYSE)[1][1] == "2024-03-04T21:00"
    assert folder.times(on("2024-03-04", "14:30 15:30 16:30"), schedule=NYSE)[1][1] == "2024-03-04T21:30"


def test_a_day_that_ends_at_midnight_is_the_one_before_but_a_bare_date_is_itself(folder):
    assert folder.times(march([5, 6], "T00:00Z"), stamp="end") == folder.times(march([4, 5]), stamp="end")


def test_years_are_no_days(folder):
    with pytest.raises(InputError, match="--length"):
        folder.read(rows("2021-12-31", "2022-12-30", "2023-12-29"))


@given(
    zone=st.sampled_from([NEW_YORK, "Europe/London", "Asia/Kolkata", "Australia/Sydney"]),
    day=st.sampled_from(["2024-03-09", "2024-03-30", "2024-04-05", "2024-10-26", "2024-11-02"]),
    minutes=st.sampled_from([15, 30, 60]),
    form=st.sampled_from(["%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%b %d %Y %I:%M %p", "%Y%m%dT%H%M%S%z"]),
    stamp=st.sampled_from(["start", "end"]),
    newest_first=st.booleans(),
)
def test_local_times_come_back_as_the_instants_they_were(
    tmp_path_factory, zone, day, minutes, form, stamp, newest_first
):
    step = timedelta(minutes=minutes)
    moments = [datetime.fromisoformat(day).replace(tzinfo=UTC) + step * count for count in range(48 * 60 // minutes)]
    stamps = [f"{moment.astimezone(ZoneInfo(zone)):{form}}" for moment in moments][:: -1 if newest_first else 1]
    folder = Folder(tmp_path_factory.getbasetemp())
    bars = folder.read(rows(*stamps), timezone=zone, stamp=stamp)
    assert [getattr(bar, stamp) for bar in bars] == list(map(from_datetime, moments))
    assert not folder.warnings


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["1/1/2024", "1/1/24", "1/1/20", "1/11/2024", "2024-01-01", "20240101", "junk", ""]),
            st.sampled_from(["", " 9:30", " 09:30:00", "T09:30Z", " 093000", " 25:00"]),
        ).map("".join)
    )
)
def test_a_stamp_reads_the_same_whatever_came_before_it(cells):
    reader = StampReader("mdy")
    alone = [StampReader("mdy").read([cell]) for cell in cells]
    for _ in range(2):  # A file is read twice.
        assert list(zip(*reader.read(cells), strict=True)) == [(walls[0], zones[0]) for walls, zones in alone]
