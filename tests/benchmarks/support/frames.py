"""A capture's frames held in memory, so that reading the file is off the clock."""

import sys
from pathlib import Path

import attrs

import actors
from actors.providers import Provider
from actors.providers.captures.reader import Capture
from actors.providers.venues.adapters import decoder_for
from tests.benchmarks.support.sizes import TINY
from tests.support.places import ROOT

CAPTURES = Path(TINY) if TINY else ROOT.parent / "shared" / "data" / "captures"
FRAMES_PER_BATCH = 200  # About what one read of a busy socket brings.


def load_rows(path):
    if not path.exists():
        sys.exit(f"error: this benchmark needs the reference capture {path}")
    capture = Capture.open(path)
    return capture.instruments, [row for row in capture.rows() if not row.capture]


def as_aggregate(frame):
    """cryptofeed reads aggTrade and not trade."""
    return frame.replace('@trade","data":{"e":"trade"', '@aggTrade","data":{"e":"aggTrade"').replace(',"t":', ',"a":')


class Preloaded(Provider):
    """Does what a live provider does with the frames, on the wall clock."""

    def __init__(self, instruments, rows):
        [(self.name, self.instruments)], self.rows = instruments.items(), rows
        self.symbols = [instrument["symbol"] for instrument in self.instruments]
        self.traits = attrs.evolve(decoder_for(self.name).traits, backlog=True, finite=True)

    async def run(self, feed):
        decoder = decoder_for(self.name)()
        for instrument in self.instruments:
            decoder.add_instrument(instrument)
        await feed.requests()
        for start in range(0, len(self.rows), FRAMES_PER_BATCH):
            updates, now = [], feed.clock.now()
            for row in self.rows[start : start + FRAMES_PER_BATCH]:
                if row.ws:
                    decoder.frame(row.ws, now, 0, updates)
                elif row.http:
                    decoder.response(row.http, row.body, now, updates)
            await feed.publish(updates)


async def consume(provider):
    """Gives the number of events that reached a consumer."""
    count = 0
    async with actors.open_runtime([provider]) as runtime:
        consumer = await runtime.consumer("bot")
        for symbol in provider.symbols:
            await consumer.subscribe(symbol)
        async for _ in consumer:
            count += 1
    assert not runtime.metrics.book_resyncs_total + runtime.metrics.undecodable_frames_total
    return count
