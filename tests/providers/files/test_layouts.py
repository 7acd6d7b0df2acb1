"""Each vendor's way to write the same two bars, and the ways to pack them."""

import bz2
import gzip
import importlib
import io
import os
import sys
import zipfile
from decimal import Decimal

import pytest

from actors.kernel.errors import InputError
from actors.providers import BarFile
from tests.support.command import actors
from tests.support.files import HEADER, rows, times

zstd = importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")

F, D = "10,12,9,11,5", "10;12;9;11;5"
MINUTE, DAY = ("2024-03-04T15:00", "2024-03-04T15:01"), ("2024-03-04T00:00", "2024-03-05T00:00")
PLAIN = rows("2024-03-04 15:00", "2024-03-04 15:01")
DATABENTO = "ts_event,rtype,publisher_id,instrument_id,open,high,low,close,volume\n"
GIGA = "000000000"

MINUTES = {
    "binance ms": ("binance", f"1709564400000,{F},1709564459999,52,3,1,10,0\n"),
    "binance us": ("binance", f"1709564400000000,{F},1709564459999999,52,3,1,10,0\n"),
    "binance futures": (
        "binance-usdm",
        "open_time,open,high,low,close,volume,close_time,quote_volume,count,taker_buy_volume\n"
        f"1709564400000,{F},1709564459999,52,3,1\n",
    ),
    "XBTUSD_1.csv": ("kraken", f"1709564400,{F},3\n1709564700,{F},3\n"),
    "databento": ("databento", f"{DATABENTO}2024-03-04T15:00:00.{GIGA}Z,33,1,7,10.{GIGA},12,9,11,5\n"),
    "fixed point": ("databento", f"{DATABENTO}1709564400{GIGA},33,1,7,10{GIGA},12{GIGA},9{GIGA},11{GIGA},5\n"),
    "NASDAQ_ACME, 1.csv": ("tradingview", f"time,open,high,low,close,Volume\n1709564400,{F}\n1709564460,{F}\n"),
    "metatrader 4": ("metatrader", f"2024.03.04,15:00,{F}\n2024.03.04,15:01,{F}\n"),
    "metatrader 5": (
        "metatrader",
        "<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<TICKVOL>,<VOL>,<SPREAD>\n".replace(",", "\t")
        + "".join(f"2024.03.04,15:0{minute}:00,10,12,9,11,70,5,1\n".replace(",", "\t") for minute in (0, 1)),
    ),
    "DAT_ASCII_EURUSD_M1_2024.csv": ("histdata", f"20240304 100000;{D}\n"),
    "DAT_MT_EURUSD_M1_2024.csv": ("histdata", f"2024.03.04,10:00,{F}\n"),
    "ES 03-24.Last.txt": ("ninjatrader", f"20240304 150100;{D}\n20240304 150200;{D}\n"),
    "dukascopy": (
        "dukascopy",
        rows("04.03.2024 10:00:00.000 GMT-0500", "04.03.2024 10:01:00.000 GMT-0500").replace("Date", "Local time"),
    ),
    "interactive brokers": (
        "ibkr",
        "date,open,high,low,close,volume,average,barCount\n"
        + "".join(f"20240304  09:0{minute}:00 US/Central,{F},-1,-1\n" for minute in (0, 1)),
    ),
    "cryptodatadownload": (
        "cryptodatadownload",
        "a title\nUnix,Date,Symbol,Open,High,Low,Close,Volume USD,Volume ETH\n"
        "1709564460000,x,ETHUSD,10,12,9,11,52,5\n1709564400,x,ETHUSD,10,12,9,11,52,5\n",
    ),
    "a zone alone": ("file", rows("2024-03-04 16:00", "2024-03-04 16:01").replace("Date", "Europe/Paris")),
    "pandas": ("file", PLAIN.removeprefix("Date")),
    "pandas with a count": ("file", f",{HEADER}0,2024-03-04 15:00,{F}\n1,2024-03-04 15:01,{F}\n"),
    "date and time apart": ("file", f"Date,Time,{HEADER[5:]}20240304,1500,{F}\n20240304,1501,{F}\n"),
}
DAYS = {
    "cboe": ("cboe", "Trade Date,Open,High,Low,Close,Settle,Total Volume\n03/04/2024,10,12,9,11,11.5,5\n"),
    "investing": ("investing", "Date,Price,Open,High,Low,Vol.,Change %\n03/04/2024,11,10,12,9,0.005K,1%\n"),
    "quandl": ("quandl", "Date,Open,High,Low,Last,Settle,Volume,Prev. Day Open Interest\n2024-03-04,10,12,9,,11,5,8\n"),
    "yfinance history": ("yahoo", f"{HEADER[:-1]},Dividends,Stock Splits\n2024-03-04 00:00:00-05:00,{F},0,0\n"),
    "yfinance download": ("yahoo", f"Price{HEADER[4:]}Ticker,A,A,A,A,A\nDate,,,,,\n2024-03-04,{F}\n"),
    "yfinance by ticker": ("yahoo", f"Ticker,A,A,A,A,A\nPrice{HEADER[4:]}Date,,,,,\n2024-03-04,{F}\n"),
    "yfinance reset": ("yahoo", f"Price,{HEADER}Ticker,,7203.T,7203.T,7203.T,7203.T,7203.T\n0,2024-03-04,{F}\n"),
    "yfinance flattened": ("yahoo", f"Date,Open_A,High_A,Low_A,Close_A,Volume_A\n2024-03-04,{F}\n"),
    "no known vendor": ("file", rows("2024-03-04")),
}


def first(bars):
    return *times(bars[0]), bars[0].open, bars[0].high, bars[0].low, bars[0].close, bars[0].volume


@pytest.mark.parametrize("name", MINUTES | DAYS)
def test_a_known_layout_needs_no_option(folder, name):
    provider, content = (MINUTES | DAYS)[name]
    file = folder.open(content, name)
    assert first(file.read()) == (*(MINUTE if name in MINUTES else DAY), 10, 12, 9, 11, 5)
    assert file.table(None, None).provider == provider


def test_a_row_of_dashes_below_the_header_names_no_ticker(folder):
    text = "Date,Open,High,Low,Close,Volume\n,-,-,-,-,-\n2024-03-04,10,12,9,11,5\n2024-03-05,11,12,9,10,5\n"
    assert folder.replay(folder.save(text, "ACME.csv")).symbols == ["ACME"]


def test_each_ticker_of_a_wide_file_has_its_own_columns(folder):
    wide = "Price,Close,Close,High,High,Low,Low,Open,Open\nTicker,A,B,A,B,A,B,A,B\n"
    wide += "Date,,,,,,,,\n2024-03-04,2,6,3,7,1,5,2,6\n"
    assert [folder.read(wide, symbol=symbol)[0].high for symbol in "AB"] == [3, 7]
    with pytest.raises(InputError, match="several symbols"):
        folder.read(wide)


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("x|11|10|12|9|5|2024-03-04\n", "-,close,open,high,low,volume,date"),
        ("Tag;Erst;Hoch;Tief;Schluss;Stück\n04.03.2024;10;12;9;11;5\n", "date,open,high,low,close,volume"),
        ("Date,Open,High,Low,Close,Bid,Size\n2024-03-04,10,12,9,99,11,5\n", "close=Bid,volume=7"),
        ("t o h l c v\n2024-03-04 10 12 9 11 5\n", "date=t,open=o,high=h,low=l,close=c,volume=v"),
    ],
)
def test_columns_describe_any_other_layout(folder, content, columns):
    assert first(folder.read(content, columns=columns)) == (*DAY, 10, 12, 9, 11, 5)


@pytest.mark.parametrize(
    ("columns", "message"),
    [(None, "--columns"), ("date,opn,high,low,close", "did you mean 'open'"), ("date,open,high,low", "names no close")],
)
def test_columns_that_do_not_fit_are_named(folder, columns, message):
    with pytest.raises(InputError, match=message):
        folder.read("2024-03-04,10,12,9,11\n", columns=columns)


def test_an_odd_first_row_of_a_file_without_a_header_is_no_title(folder):
    content = "1709564340,ten,12,9,11,5,3\n" + MINUTES["XBTUSD_1.csv"][1]
    assert len(folder.read(content)) == 2
    assert "line 1: row skipped: open 'ten'" in folder.told


def zipped(data, *other_names):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("bars.csv", *other_names):
            archive.writestr(name, data)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, zstd.compress, bz2.compress, zipped])
def test_packing_is_told_by_content_and_a_cut_is_reported(folder, pack):
    assert folder.read(pack(PLAIN.encode("utf-16"))) == folder.read(PLAIN)
    with pytest.raises(InputError, match=r"cut off"):
        folder.read(pack(PLAIN.encode())[:-6])


@pytest.mark.parametrize("pack", [gzip.compress, zstd.compress, zipped])
def test_a_file_that_unpacks_without_end_is_refused_before_its_rows_are_read(folder, pack):
    with pytest.raises(InputError, match="limit of 200 times"):
        folder.open(pack(PLAIN.encode() + f"2024-03-04 15:02,{F}\n".encode() * 600_000)).table(None, None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "\n" * 300_000, "100,000 blank lines"),
        (PLAIN + ",,,,,\n" * 200_000, "100,000 blank lines"),
        (PLAIN + f"2024-03-04 15:02,{F}\n" * 200_000, "blank lines or repeats"),
        (PLAIN + "1" * 2**21, "limit of 1 MiB"),
        (zipped(PLAIN, "more.csv"), "holds 2 files"),
    ],
    ids=["blank", "empty cells", "repeats", "long row", "two files"],
)
def test_other_limits(folder, content, message):
    with pytest.raises(InputError, match=message):
        folder.read(content)


def test_a_pipe_can_be_read_more_than_once(folder):
    reading, writing = os.pipe()
    with open(reading), open(writing, "wb") as pipe:
        pipe.write(gzip.compress(PLAIN.encode()))
        pipe.close()
        file = BarFile(f"/dev/fd/{reading}")
        assert file.read() == file.read() == folder.read(PLAIN)


def test_parquet_as_pandas_writes_it(folder):
    pandas = pytest.importorskip("pandas")
    index = pandas.date_range("2024-03-04 10:00", periods=2, freq="min", tz="America/New_York")
    frame = pandas.DataFrame({"Open": 10, "High": 12.1, "Low": 9e-8, "Close": 11.0, "Volume": 5}, index)
    expected = (*MINUTE, 10, Decimal("12.1"), Decimal("0.00000009"), 11, 5)
    assert first(folder.read(frame.to_parquet())) == expected
    wide = pandas.concat({"A": frame * 2, "B": frame}, axis=1).swaplevel(axis=1)
    assert first(folder.read(wide.to_parquet(), symbol="B")) == expected
    with pytest.raises(InputError, match="not a readable Parquet file"):
        folder.read(frame.to_parquet()[:-9])


def test_the_command_says_how_it_read_the_file(folder):
    path = folder.save(f"Gmt time{PLAIN[4:]}2024-03-04 15:02,0,0,0,0,0\n")
    shown, as_json = (actors("history", path, "--symbol", "X", *more) for more in ((), ("--json",)))
    assert "Read as Dukascopy, times in UTC, 1min bars; 1 row skipped (1 without prices)\n" in shown.stdout
    assert len(as_json.stdout.splitlines()) == 2
    assert as_json.stderr == shown.stderr == f"warning: {path}: line 4: row skipped: a zero stands in for a price\n"
