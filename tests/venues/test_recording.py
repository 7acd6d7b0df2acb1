"""`Recorder` and `actors watch`."""

import json
import signal
import sys
from functools import partial

import pytest
import trio

from actors.kernel.errors import InputError
from actors.providers.recorder import Recorder
from tests.support.command import actors, json_lines, refusal
from tests.support.venues import AlpacaStandIn, BinanceStandIn, KrakenStandIn, serving, until
from tests.venues.helpers import WITH_BOOKS, comparable, replayed, watching


@pytest.mark.parametrize("kind", WITH_BOOKS)
async def test_a_recording_replays_to_the_same_events_through_faults(kind, tmp_path):
    venue, path = kind("BTC-USD"), tmp_path / "run.jsonl.gz"
    with Recorder(path) as recorder:
        async with watching(venue, "BTC-USD", record=recorder) as bot:
            await bot.agrees("BTC-USD")
            await venue.subscribed("BTC-USD")
            await venue.trade("BTC-USD")
            await venue.change("BTC-USD", bids=[("1005", "1")], false=True)
            await venue.change("BTC-USD", bids=[("999", "2")], false=kind is KrakenStandIn)
            await bot.gets("BookSnapshot", 2)
            for _ in range(110):
                await venue.trade("BTC-USD", lost=True)
            await venue.disconnect()
            await bot.gets("BookSnapshot", 3)
            await venue.subscribed("BTC-USD")
            await venue.trade("BTC-USD")
            await bot.gets("Integrity")
            await venue.change("BTC-USD", bids=[("998", "3")])
            await bot.agrees("BTC-USD")
            await bot.finish()
    events, _, _ = await replayed(path)
    assert len(bot.payloads("DepthIntegrity")) == 2
    assert comparable(events) == comparable(bot.events)


async def test_keys_are_never_recorded(tmp_path):
    venue, path = AlpacaStandIn("AAPL"), tmp_path / "run.jsonl"
    with Recorder(path) as recorder:
        async with watching(venue, "AAPL", record=recorder) as bot:
            await venue.subscribed("AAPL")
            await venue.trade("AAPL")
            await bot.gets("Trade")
            await bot.finish()
    assert comparable((await replayed(path))[0]) == comparable(bot.events)
    for shown in (path.read_text(), repr(bot.provider), repr(bot.telemetry)):
        assert venue.key not in shown
        assert venue.secret not in shown


@pytest.mark.skipif(sys.platform != "linux", reason="needs a device that is always full")
async def test_a_full_disk_stops_the_recording_but_not_the_data():
    venue, recorder = KrakenStandIn("BTC-USD"), Recorder("/dev/full")
    async with watching(venue, "BTC-USD", record=recorder) as bot:
        await until(lambda: bot.reports("provider.notice"))
        await venue.trade("BTC-USD")
        await bot.gets("Trade")
    with pytest.raises(InputError, match="recording stopped: no space left"):
        recorder.close()


def urls(*venues):
    return [f"--{kind}-url={each.name}={getattr(each, f'{kind}_url')}" for each in venues for kind in ("ws", "rest")]


async def test_watch_prints_what_its_recording_replays_until_interrupted(tmp_path):
    path, output = tmp_path / "run.jsonl", tmp_path / "output"
    async with serving(BinanceStandIn("BTC-USD")) as one, serving(KrakenStandIn("BTC-USD")) as other:
        options = ["--providers=binance,kraken", "--json", f"--record={path}", *urls(one, other)]
        with output.open("w") as file:
            command = [sys.executable, "-m", "actors", "watch", "BTC-USD", *options]
            process = await trio.lowlevel.open_process(command, stdout=file)
        try:
            await until(lambda: output.read_text().count('"type":"BookSnapshot"') == 2)
            await one.disconnect()
            await other.trade("BTC-USD")
            await until(lambda: output.read_text().count('"type":"BookSnapshot"') == 3)
        finally:
            process.send_signal(signal.SIGINT)
        assert await process.wait() == 0

    def essentials(events):
        kept = [event | {"emit_ts": None} for event in events if event["type"] != "Heartbeat"]
        return sorted(kept, key=lambda event: event["provider"])

    assert essentials(json_lines("replay", path)) == essentials(map(json.loads, output.read_text().splitlines()))
    assert json.loads(path.read_text().partition("\n")[0])["instruments"][0]["symbol"] == "BTC-USD"


async def test_watch_shows_each_venue_and_the_best_of_them():
    async with serving(BinanceStandIn("BTC-USD")) as one, serving(KrakenStandIn("BTC-USD")) as other:
        await one.change("BTC-USD", bids=[("999.5", "3")])
        await other.trade("BTC-USD", "1001", "0.125")
        run = partial(actors, "watch", "BTC-USD", "--providers=binance,kraken", "--for=3s", *urls(one, other))
        result = await trio.to_thread.run_sync(run)
    rows = [line.split() for line in result.stdout.splitlines()]
    assert ["best", "3", "999.5", "1001", "2"] in rows
    assert ["kraken", "BTC-USD", "Buy", "1001", "0.125"] in [row[1:6] for row in rows]
    assert ["binance", "Connected"] in [row[:2] for row in rows]
    assert "kraken dispatcher" in result.stdout


async def test_watch_fails_plainly(tmp_path):
    (old := tmp_path / "old.jsonl").write_text("precious")
    async with serving(BinanceStandIn("BTC-USDT")) as venue:

        async def watch(run, *arguments):
            return await trio.to_thread.run_sync(partial(run, "watch", "--providers=binance", *urls(venue), *arguments))

        assert "did you mean 'BTC-USDT'" in await watch(refusal, "BTC-USD", f"--record={tmp_path / 'new.jsonl'}")
        assert "the file exists" in await watch(refusal, "BTC-USDT", f"--record={old}")
        assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("old.jsonl", "precious")]
        venue.refusals["ws"] = [(403, {})] * 100
        result = await watch(actors, "BTC-USDT", "--for=1s", "--json")
        assert result.returncode == 1
        assert "error: binance denied access" in result.stderr
