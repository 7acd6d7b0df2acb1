"""Placeholders, odd rows and adjustments."""

from decimal import Decimal

import pytest

from actors.kernel.errors import InputError
from actors.providers import BarFile
from actors.providers.files.options import FileWarning
from tests.support.files import HEADER, rows, times

YAHOO = "Date,Open,High,Low,Close,Adj Close,Volume\n2024-03-04,10,12,9,11,5.5,7\n"


def with_row(figures):
    return rows("2024-03-04") + f"2024-03-05,{figures}\n" + rows("2024-03-06", "2024-03-07").removeprefix(HEADER)


@pytest.mark.parametrize(
    "figures",
    [
        "0,0,0,0,0",
        "0,12,9,11,5",
        "10,12,0,11,5",
        "0,0,0,11,0",
        ",,,11,0",
        "-1,-1,-1,-1,-1",
        "null,null,null,null,null",
        "10,9,12,11,5",
        "10,12,9,11,-7",
        "10,12,9,NaN,5",
        "10,12,9,1e999,5",
        "10,12,9,11,5,6",
        "10,12,9,500",
        '10,"12,9,11,5',
    ],
)
def test_one_row_without_sound_figures_is_skipped_and_named(folder, figures):
    assert [bar.close for bar in folder.read(with_row(figures))] == [11] * 3
    (warning,) = folder.warnings
    assert "bars.csv: line 3: row skipped" in warning


@pytest.mark.parametrize(
    ("figures", "kept"),
    [
        ("11,11,11,11,0", (11, 0)),
        ("10,12,9,11,-1.0", (9, 0)),
        ("0,0.5,-0.25,0,3", (-0.25, 3)),
        ("0.5,0.5,0,0,3", (0, 3)),
    ],
)
def test_flat_rows_absent_volumes_and_spreads_are_bars(folder, figures, kept):
    bar = folder.read(with_row(figures))[1]
    assert ((bar.low, bar.volume), folder.warnings) == (kept, [])


def test_many_odd_rows_mean_a_misreading(folder):
    lines = (f"2024-03-04 10:{minute:02},{'10,9,12,11' if minute % 4 else '10,12,9,11'},5\n" for minute in range(60))
    with pytest.raises(InputError, match=r"line 3: a bar's low .*45 of 60 rows"):
        folder.read(HEADER + "".join(lines))


def test_a_skipped_row_is_a_python_warning_by_default(folder):
    with pytest.warns(FileWarning, match="line 3"):
        BarFile(folder.save(with_row("0,0,0,0,0"))).read()


def test_32nds_are_read_as_such_unless_a_mark_is_named(folder):
    content = rows("2024-03-04", figures="110'082,110'315,109'000,110'16,5")
    (bar,) = folder.read(content)
    assert (bar.open, bar.high, bar.close) == (Decimal("110.2578125"), Decimal("110.984375"), Decimal("110.5"))
    assert "32nds" in folder.told
    assert folder.read(content.replace("'16", "'160"), decimal_mark=".")[0].open == 110082


@pytest.mark.parametrize("wanted", ["all", "dividend"])
def test_adj_close_scales_every_price_on_request(folder, wanted):
    (plain,), (bar,) = folder.read(YAHOO), folder.read(YAHOO, adjustment=wanted)
    assert (plain.close, plain.adjustment) == (11, "split")
    assert (bar.open, bar.high, bar.low, bar.close, bar.volume, bar.adjustment) == (5, 6, 4.5, 5.5, 7, "all")
    assert bool(folder.warnings) == (wanted == "dividend")


@pytest.mark.parametrize(("content", "wanted"), [(YAHOO, "raw"), (rows("2024-03-04"), "all")])
def test_an_adjustment_that_a_file_cannot_give_is_refused(folder, content, wanted):
    with pytest.raises(InputError, match="cannot give"):
        folder.read(content, adjustment=wanted)


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize("opens", [["10.0", "11.5", "9.50"], ["10.0", "11.50", "9.6"]])
def test_each_minute_keeps_its_own_figures_as_written(folder, opens, stamp):
    others = [["12", "9", "11.5", "5"], ["13", "8", "9.50", "0"], ["14", "7", "10", "0.25"]]
    written = [[open, *rest] for open, rest in zip(opens, others, strict=True)]
    lines = (f"2024-03-04 10:0{minute},{','.join(row)}\n" for minute, row in enumerate(written, 1))
    bars = folder.read(HEADER + "".join(lines), stamp=stamp)
    assert [list(map(str, (bar.open, bar.high, bar.low, bar.close, bar.volume))) for bar in bars] == written
    first = 1 if stamp == "start" else 0
    assert [times(bar) for bar in bars] == [
        (f"2024-03-04T10:0{minute}", f"2024-03-04T10:0{minute + 1}") for minute in range(first, first + 3)
    ]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2024-03-04 10:02,0,12,9,11,5", "a zero stands in for a price"),
        ("2024-03-04 10:02,10,12,0,11,5", "a zero stands in for a price"),
        ("2024-03-04 10:02,10,12,9,0,5", "a zero stands in for a price"),
        ("2024-03-04 10:02,10,9,12,11,5", "a bar's low 12 is above its high 9"),
        ("2024-03-04 10:02,10,12,9,11,-7", "volume must not be negative"),
        ("2024-03-04 10:02,10,1e99,9,11,5", "has an exponent beyond"),
        ("2024-03-04 10:01,10,12,9,11,6", "line 3 has other figures"),
        ("soon,10,12,9,11,5", "is not a date"),
    ],
)
def test_one_odd_row_among_ordinary_minutes_is_named(folder, row, reason):
    after = rows("2024-03-04 10:03", "2024-03-04 10:04").removeprefix(HEADER)
    assert len(folder.read(rows("2024-03-04 10:00", "2024-03-04 10:01") + f"{row}\n" + after)) == 4
    assert "line 4: row skipped" in folder.told
    assert reason in folder.told
