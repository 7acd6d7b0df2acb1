"""Each check of market data passes on a sound stand-in, and fails on one that has the fault."""

import json
import socket
from decimal import Decimal
from functools import partial

import pytest
import trio

from actors.cli.doctor.evidence import Evidence
from actors.cli.doctor.frames import FrameInspector, known_fields
from actors.cli.doctor.market import MarketChecks, Patience
from actors.kernel.clock import Clock
from actors.kernel.times import DAY, SECOND, parse_time
from actors.model.events import EventType
from actors.providers.captures.reader import Capture
from actors.providers.captures.recorder import Recorder
from actors.providers.venues.adapters import decoder_for, live_provider, names_with
from actors.providers.venues.databento.provider import Databento
from tests.cli.doctor.helpers import Report, examine, has, lively, shift_clock
from tests.providers.helpers import WITH_BOOKS
from tests.support import dbn
from tests.support.places import shared_data
from tests.support.venues import AlpacaStandIn, BinanceStandIn, KrakenStandIn, OkxStandIn, until
from tests.support.venues.databento import DatabentoStandIn
from tests.support.venues.server import Peer

A = "AAA-USD"
FLOWS = has("Trade", "BookUpdate")


def edit_frames(monkeypatch, edit):
    send = Peer.send
    monkeypatch.setattr(Peer, "send", lambda peer, m: send(peer, edit(m if isinstance(m, str) else json.dumps(m))))


def test_no_live_provider_is_left_out():
    assert {kind.name for kind in (*WITH_BOOKS, AlpacaStandIn, DatabentoStandIn)} == set(names_with("config"))


async def test_a_venue_that_sends_everything_fails_nothing():
    async with lively(BinanceStandIn(A), A) as venue:
        report = await examine(venue.provider(), A)
    assert [each.check for each in report.all if each.result != "pass"] == ["stream KlineSummary"]
    assert report["stream KlineSummary"].result == "skip"
    assert report["listings"].detail == "AAA-USD is active, tick 0.01, lot 0.001"


@pytest.mark.parametrize("kind", WITH_BOOKS)
async def test_each_book_notices_a_staged_loss_and_a_silent_stream_fails(kind):
    async with lively(kind(A), A) as venue:
        report = await examine(venue.provider(), A, until=has("Trade", "BookUpdate", at_least=20))
    sound = ["listings", "connection", "stream Trade", "stream BookUpdate", "tick size", "frames", "unknown fields"]
    assert {*report.results(*sound, "clock", "book", "book loss")} == {"pass"}, report.all
    if kind is not BinanceStandIn:
        assert "nothing came" in report.failure("stream Ticker")


async def test_alpaca_passes_and_a_closed_market_is_no_failure(monkeypatch, tmp_path):
    shift_clock(monkeypatch, parse_time("2026-01-10T15:00:00Z") - Clock().now())  # A Saturday.
    async with AlpacaStandIn("AAPL").serving() as venue:
        with Recorder(tmp_path / "a.jsonl") as recorder:
            report = await examine(venue.provider(record=recorder), "AAPL")
    capture = recorder.path.read_text()
    assert ("AAPL" in capture, venue.key in capture, venue.secret in capture) == (True, False, False)
    assert report.results("listings", "connection", "stream Trade") == ["pass", "pass", "skip"]
    assert "closed" in report["stream Trade"].detail
    assert not report.count("fail")


async def test_alpaca_with_wrong_keys():
    async with AlpacaStandIn("AAPL").serving() as venue:
        report = await examine(venue.provider(secret="another-secret"), "AAPL")
    assert "refused the API keys" in report.failure("listings")


async def test_databento():
    async with lively(DatabentoStandIn("ESZ9"), "ESZ9") as venue:
        report = await examine(venue.provider(), "ESZ9", until=has("Trade"))
    assert {*report.results("listings", "connection", "stream Trade", "frames", "clock")} == {"pass"}, report.all
    assert report.results("unknown fields", "book loss") == ["skip", "skip"]
    assert report["listings"].address == f"127.0.0.1:{venue.port}"


# Listings and connections


async def test_an_address_where_nothing_listens_is_named_without_its_password():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{unused.getsockname()[1]}"
        report = await examine(live_provider("binance", ws_url=f"ws://{host}", rest_url=f"http://me:pw@{host}"), A)
    assert "connection refused" in report.failure("listings")
    assert report["listings"].address == f"http://{host} and ws://{host}"


async def test_a_symbol_that_is_not_listed():
    async with BinanceStandIn(A).serving() as venue:
        assert "did you mean 'AAA-USD'" in (await examine(venue.provider(), "AAB-USD")).failure("listings")


async def test_a_halted_symbol():
    async with lively(BinanceStandIn(A), A) as venue:
        await venue.relist(A, trading=False)
        assert "halted" in (await examine(venue.provider(), A, until=FLOWS)).failure("listings").lower()


async def test_a_list_that_has_moved_does_not_stop_the_other_checks():
    async with lively(BinanceStandIn(A), A) as venue:
        venue.refusals["exchangeInfo"] = [(404, {})]
        report = await examine(venue.provider(), A)
    assert "no list" in report.failure("listings")
    assert report["stream Trade"].result == "pass"


async def test_a_tick_size_that_quotes_do_not_keep():
    async with lively(BinanceStandIn(A), A) as venue:
        await venue.relist(A, tick="2")
        assert "no multiple" in (await examine(venue.provider(), A)).failure("tick size")


async def test_a_refused_handshake():
    async with BinanceStandIn(A).serving() as venue:
        venue.refusals["ws"] = [(403, {})] * 1000
        report = await examine(venue.provider(), A)
    assert "HTTP 403" in report.failure("connection")
    assert (report["connection"].address, report["stream Trade"].result) == (venue.ws_url, "skip")


async def test_a_refused_stream():
    async def refuse_candles(peer, message):
        await (venue.refuse_for_good if "candle" in str(message) else venue.on_message)(peer, message)

    async with lively(OkxStandIn(A), A) as venue:
        venue.script = refuse_candles
        report = await examine(venue.provider(), A, until=lambda evidence: evidence.faults)
    assert "60018" in report.failure("stream KlineSummary")


# Frames


async def test_an_unknown_field(monkeypatch):
    edit_frames(monkeypatch, lambda text: text.replace('"m": false', '"m": false, "novel": 1'))
    async with lively(BinanceStandIn(A), A) as venue:
        assert "data.novel (Trade)" in (await examine(venue.provider(), A)).failure("unknown fields")


async def test_a_field_of_another_type(monkeypatch):
    edit_frames(monkeypatch, lambda text: text.replace('"m": false', '"m": "no"'))
    async with lively(BinanceStandIn(A), A) as venue:
        report = await examine(venue.provider(), A, until=lambda evidence: evidence.undecodable)
    assert "Expected `bool`" in report.failure("frames")


@pytest.mark.parametrize("seconds", [-3600, 5])
async def test_a_skewed_clock(seconds, monkeypatch):
    shift_clock(monkeypatch, seconds * SECOND)
    async with lively(BinanceStandIn(A), A) as venue:
        assert ("behind" if seconds < 0 else "ahead") in (await examine(venue.provider(), A)).failure("clock")


def test_real_captures_hold_no_unknown_field():
    paths = sorted(shared_data("captures").glob("*.jsonl.gz"))
    assert len(paths) > 10
    for capture in map(Capture.open, paths):
        ((provider, instruments),) = capture.instruments.items()
        decoder = decoder_for(provider)()
        inspector = FrameInspector(known_fields(type(decoder)))
        for instrument in instruments:
            decoder.add_instrument(instrument)
        rows = (row for row in capture.rows() if row.ws)
        for row, _ in zip(rows, range(2000), strict=False):
            inspector.read(decoder.frame, row.ws, row.ts, row.conn, [])
        assert (bool(inspector.searched), inspector.unknown) == (True, {}), capture.path


# Books


async def test_a_checksum_that_we_work_out_otherwise(monkeypatch):
    monkeypatch.setattr("tests.support.venues.kraken.checksum", lambda bids, asks: 7)
    async with lively(KrakenStandIn(A), A) as venue:
        report = await examine(venue.provider(), A, until=lambda evidence: evidence.book_fault)
    assert "Checksum" in report.failure("book")


@pytest.mark.parametrize("has_checksums", [False, True])
async def test_a_loss_that_goes_unnoticed_fails_unless_checksums_show_that_it_was_harmless(has_checksums, monkeypatch):
    if not has_checksums:
        edit_frames(monkeypatch, lambda text: text.replace('"checksum"', '"qty"'))
    async with lively(KrakenStandIn(A), A) as venue:
        venue.change = partial(lambda change, symbol, bids: change(symbol, [(999, bids[0][1])]), venue.change)
        checks = MarketChecks(venue.provider(), A, Patience(listen=0.01, answer=60, silence=60), report := Report())
        listen, counts = checks._listen, checks._evidence.counts

        async def listen_to_twenty_updates(consumer, seconds, is_done):
            enough = counts["BookUpdate"] + 20
            await listen(consumer, 60, lambda: counts["BookUpdate"] >= enough)
            return is_done()

        checks._listen = listen_to_twenty_updates
        await checks.run()
    assert report.results("book", "book loss") == ["pass", "skip" if has_checksums else "fail"]
    assert ("checksums cover" if has_checksums else "without noticing") in report["book loss"].detail


async def test_a_book_that_is_not_restored():
    async with lively(BinanceStandIn(A), A) as venue, trio.open_nursery() as nursery:
        checks = MarketChecks(venue.provider(), A, Patience(listen=0.01, answer=60, silence=60), report := Report())

        def stop_serving_snapshots(finding):
            if finding.check == "book":
                venue.refusals["depth"] = [(400, {})] * 1000
                checks._patience = Patience(listen=0, answer=0.3, silence=60)

        report._show = stop_serving_snapshots
        nursery.start_soon(checks.run)
    assert "no new snapshot" in report.failure("book loss")
    assert checks.price == Decimal(999)


async def test_a_trade_that_is_lost_fails_its_stream():
    async with lively(BinanceStandIn(A), A) as venue, trio.open_nursery() as nursery:

        async def lose_trades():
            await until(lambda: venue.subscribers("trade", A))
            while True:
                await venue.trade(A)
                await venue.trade(A, lost=True)
                await trio.sleep(0.05)

        nursery.start_soon(lose_trades)
        checks = MarketChecks(venue.provider(), A, Patience(listen=0.01, answer=60, silence=60), report := Report())
        listen, faults = checks._listen, checks._evidence.faults
        checks._listen = lambda consumer, seconds, is_done: listen(consumer, 60, lambda: bool(faults))
        await checks.run()
        nursery.cancel_scope.cancel()
    assert "SequenceGap" in report.failure("stream Trade")


def test_nothing_passes_without_evidence():
    evidence = Evidence()
    verdicts = [evidence.judge_book(), evidence.judge_ticks(), evidence.judge_decoding(), evidence.judge_clock()]
    assert {result for result, _ in verdicts} == {"skip"}
    assert evidence.judge_connection()[0] == evidence.judge_stream(EventType.TRADE, 1, is_open=True)[0] == "fail"


async def test_databentos_usual_symbol_stands_for_its_front_contract():
    now = Clock().now()
    listed = [dbn.definition(name, expiration=now + 90 * DAY * number) for name, number in dbn.NUMBERS.items()]
    async with dbn.open_gateway(listed) as gateway:
        gateway.front = "ESM6"
        provider = Databento(key=dbn.KEY, host="127.0.0.1", port=gateway.port)
        report = await examine(provider, provider.busy_symbol, until=lambda evidence: evidence.connects)
    assert report["listings"].detail.startswith("ESM6 is active, tick 0.25")
