"""Captures as they reach us: saved in other ways, cut off or damaged."""

import gzip
import json
import tracemalloc
from collections import Counter

import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st

import actors
from actors.providers import Replay
from tests.support.captures import (
    HEADER,
    START,
    capture_text,
    depth_row,
    frame,
    market_rows,
    snapshot_row,
    trade_row,
    write_capture,
)
from tests.support.command import actors as command
from tests.support.command import json_lines, refusal
from tests.support.feeds import SYMBOL

TEXT = capture_text(market_rows(30))


def replay(*paths, deliver=None):
    """Gives the events, the metrics, and the error that ended them."""

    async def main():
        got = []
        async with actors.open_runtime([Replay(*paths, batch=True)]) as runtime:
            consumer = await runtime.consumer("bot")
            await consumer.subscribe(SYMBOL)
            try:
                async for event in consumer:
                    (deliver or got.append)(event)
            except actors.InputError as error:
                return got, runtime.metrics, str(error)
        return got, runtime.metrics, None

    return trio.run(main)


def saved(tmp_path, data, name="saved.jsonl"):
    (tmp_path / name).write_bytes(data)
    return tmp_path / name


@pytest.mark.parametrize(
    "data",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        ("\n" + TEXT.replace("\n", "\n \n")).encode(),
        TEXT.rstrip().encode(),
        TEXT.replace('{"ts"', '{"note": [1], "ts"').encode(),
        gzip.compress(TEXT.encode("utf-8-sig"), mtime=0),
        gzip.compress(TEXT[:999].encode(), mtime=0) + gzip.compress(TEXT[999:].encode(), mtime=0),
    ],
    ids=["bom", "utf-16", "crlf", "cr", "blank lines", "no last newline", "unknown keys", "gzip", "two gzip members"],
)
def test_other_ways_of_saving_give_the_same_events(tmp_path, data):
    events, _, error = replay(saved(tmp_path, data))
    assert (events, error) == (replay(saved(tmp_path, TEXT.encode()))[0], None)
    assert len(events) == 31


@pytest.mark.parametrize(
    ("filler", "limit"),
    [(b"\n" * 2**20, "100,000 blank lines"), (b'{"ts":1,"sent":"%b"}\n' % (b" " * 2**20), "200 times")],
    ids=["blank lines", "one row again and again"],
)
def test_a_small_capture_that_unpacks_without_end_is_refused_at_once(tmp_path, filler, limit):
    with pytest.raises(actors.InputError, match=limit):
        Replay(saved(tmp_path, gzip.compress(TEXT.encode()) + gzip.compress(filler) * 200))


def test_a_cut_off_file_delivers_its_whole_rows_and_then_names_the_place(tmp_path):
    events, _, error = replay(saved(tmp_path, TEXT.encode()[:-20]))
    assert len(events) == 30
    assert error.endswith("saved.jsonl: line 32: the row is cut off")
    events, _, error = replay(saved(tmp_path, gzip.compress(TEXT.encode())[:-30]))
    assert error.endswith(f"saved.jsonl: line {len(events) + 2}: the file is cut off: its gzip stream ends early")
    assert len(events) > 20


def test_an_undecodable_frame_is_counted_and_the_stream_goes_on(tmp_path):
    bad = [{"ts": START, "ws": "{oops"}, trade_row(1, 2, "NaN"), frame(1, e="trade"), {"ts": START + 10**6, "ws": "5"}]
    harmless = [frame(2, e="compositeIndex"), {"ts": START + 2 * 10**6, "ws": '{"result":null,"id":1}'}]
    path = write_capture(
        tmp_path / "bad.jsonl", [trade_row(0, 1), *bad, *harmless, trade_row(3, 3, brand_new={"e": 1})]
    )
    events, metrics, error = replay(path)
    assert [event.type for event in events] == ["Trade", "Integrity", "Trade"]
    assert (metrics.undecodable_frames_total, error) == ({"binance": 4}, None)
    result = command("replay", path)
    assert "bad.jsonl: line 4: undecodable frame skipped: price 'NaN' is not a finite number" in result.stderr
    assert "undecodable frames 4" in result.stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("Date,Open\n", "line 1: not a capture"),
        (capture_text([], HEADER | {"capture": 2}), "line 1: capture format 2"),
        (
            capture_text([], HEADER | {"provider": "binanse"}),
            "header: unknown provider 'binanse'; did you mean 'binance'",
        ),
        (capture_text([], HEADER | {"instruments": [{"symbol": "X"}]}), "line 1: each instrument needs"),
        (capture_text([{"ws": "{}"}]), "line 2: the row needs a ts"),
        (capture_text([{"ts": "noon"}]), "line 2: not a capture row: Expected `int`"),
    ],
)
def test_a_bad_file_is_refused_with_file_place_and_cause(tmp_path, text, message):
    with pytest.raises(actors.InputError, match=f"saved.jsonl: {message}"):
        Replay(saved(tmp_path, text.encode()))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (HEADER | {"capture": 2}, "capture format 2"),
        (trade_row(999, 11) | {"provider": "binanse"}, "no header declares it"),
    ],
)
def test_a_bad_row_further_on_is_never_skipped_in_silence(tmp_path, row, message):
    events, _, error = replay(saved(tmp_path, (TEXT + json.dumps(row)).encode()))
    assert len(events) == 31
    assert f"line 33: {message}" in error


@pytest.mark.parametrize("joint", ["", " ", "\r"])
@pytest.mark.parametrize("blank_lines", [0, 1])
def test_two_rows_on_one_line_are_refused_with_that_line(tmp_path, joint, blank_lines):
    lines = capture_text(market_rows(300)).splitlines()
    lines[199:201] = [joint.join(lines[199:201])] + [""] * blank_lines
    events, _, error = replay(saved(tmp_path, "\n".join(lines).encode()))
    assert len(events) == 198
    assert "line 200: not a capture row" in error


def test_a_line_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("actors.providers.captures.reader.MAX_LINE_BYTES", 2**20)
    assert "line 33: longer than the limit of 1 MiB" in replay(saved(tmp_path, TEXT.encode() + b"x" * 2**21))[2]


@given(
    st.lists(
        st.tuples(
            st.integers(0, len(TEXT)),
            st.integers(0, 9),
            st.sampled_from([b"", b"-", b"9" * 30, b'"', b"\xff", b"[" * 9999, b"\n", b"e9"]),
        ),
        min_size=1,
        max_size=4,
    ),
    st.booleans(),
)
def test_damage_gets_only_our_errors(tmp_path_factory, cuts, zipped):
    data = bytearray(gzip.compress(TEXT.encode(), mtime=0) if zipped else TEXT.encode())
    for start, length, filler in cuts:
        data[start % len(data) : start % len(data) + length] = filler
    try:
        events, _, error = replay(saved(tmp_path_factory.mktemp("damage"), data))
    except actors.InputError as refused:
        events, error = [], str(refused)
    assert error is None or "saved.jsonl" in error
    assert all(json.loads(actors.to_json(event)) for event in events)


def test_frames_without_the_wrapper_and_the_usdm_rule(tmp_path):
    rows = [
        depth_row(0, 90, 110, pu=80),
        snapshot_row(1, 100),
        depth_row(2, 150, 160, pu=110),
        depth_row(3, 190, 200, pu=170),
    ]
    for row in rows[::2]:
        row["ws"] = json.dumps(json.loads(row["ws"])["data"])
    events, _, _ = replay(write_capture(tmp_path / "usdm.jsonl", rows, provider="binance-usdm"))
    assert [event.seq_provider for event in events[:3]] == [100, 110, 160]
    assert (events[3].payload.first_missing, events[3].payload.last_missing) == (161, 170)


def test_files_of_one_provider_play_as_one(tmp_path):
    odd, even = (
        write_capture(tmp_path / f"{start}.jsonl", [trade_row(n, n) for n in range(start, 9, 2)]) for start in (1, 2)
    )
    assert [event.seq_provider for event in replay(even, odd)[0]] == list(range(1, 9))


def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for frames in (30, 4_000, 24_000):  # The first loads the modules.
        path, counts = write_capture(tmp_path / "long.jsonl", market_rows(frames)), Counter()
        tracemalloc.start()
        replay(path, deliver=lambda event, counts=counts: counts.update([event.type]))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert counts.total() == frames + 1
    assert peaks[2] < 1.5 * peaks[1]


def test_the_command(tmp_path):
    path = saved(tmp_path, TEXT.encode(), "[red]odd name.jsonl")
    assert {line["type"] for line in json_lines("replay", path, "--types", "trade, BboQuote")} == {"Trade", "BboQuote"}
    assert "--types: unknown EventType 'Trad'" in refusal("replay", path, "--types", "Trad")
    assert "--merge needs a symbol that two providers have" in refusal("replay", path, "--merge")
    assert "missing.jsonl: no such file" in refusal("replay", tmp_path / "missing.jsonl")
    path.write_bytes(TEXT.encode()[:-20])
    result = command("replay", path, "--json")
    assert (result.returncode, len(result.stdout.splitlines())) == (2, 30)
    assert "[red]odd name.jsonl: line 32: the row is cut off" in result.stderr
