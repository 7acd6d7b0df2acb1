"""How late an ExecReport is during a flood of market data, against an idle runtime and the time for one batch.

Fills come down a pipe from another process, at moments of its own choosing, as they would from a venue's socket.
The flood is the Binance capture at full speed, and the same bot reads both.
"""

import subprocess
import sys
from statistics import median
from time import monotonic_ns

import trio

import actors
from actors.providers import Timing, Venue, VenueReport
from tests.benchmarks.support.frames import CAPTURES, FRAMES_PER_BATCH, Preloaded, load_rows
from tests.benchmarks.support.results import in_turns, percentile, report

ROUNDS, PASSES = 7, 6
IDLE_SECONDS = 0.25
_FILLER = """
import os, random, time
for _ in range(20_000):
    time.sleep(random.uniform(0.001, 0.004))
    os.write(1, time.monotonic_ns().to_bytes(8))
"""


class Filling(Venue):
    """Fills one more unit of its only order for each time that it reads."""

    name, timing = "binance", Timing(poll_every=None)

    def __init__(self, pipe):
        self.pipe, self.sent_at = pipe, []

    async def run(self, link):
        [placed] = await link.instructions()
        async for data in self.pipe:
            for start in range(0, len(data), 8):
                self.sent_at.append(int.from_bytes(data[start : start + 8]))
                filled = len(self.sent_at)
                link.reply(VenueReport(placed.order.wire_id, "PARTIAL", filled, filled))


class Flood(Preloaded):
    def __init__(self, instruments, rows):
        super().__init__(instruments, rows)
        self.go, self.began = trio.Event(), None

    async def run(self, feed):
        await self.go.wait()
        self.began = monotonic_ns()
        if self.rows:
            await super().run(feed)
        else:
            await trio.sleep(IDLE_SECONDS)


async def one_pass(instruments, rows):
    """Gives each report's delay and the mean time for a batch, in microseconds."""
    filler = await trio.lowlevel.open_process([sys.executable, "-S", "-c", _FILLER], stdout=subprocess.PIPE)
    flood, venue, read_at, events = Flood(instruments, rows), Filling(filler.stdout), [], 0
    try:
        async with actors.open_runtime([flood, venue]) as runtime:
            bot = await runtime.consumer("bot", caps=actors.Caps(position=10**6))
            await bot.subscribe("BTC-USDT")
            await bot.submit(symbol="BTC-USDT", side="Buy", price=1, quantity=10**6)
            async for event in bot:
                if event.type is actors.EventType.EXEC_REPORT:
                    read_at.append(monotonic_ns())
                    flood.go.set()
                else:
                    events += 1
            ended = monotonic_ns()
    finally:
        filler.kill()
        await filler.wait()
        await filler.stdout.aclose()
    assert events >= 0.99 * len(rows), "the flood did not reach the bot"
    delays = [(read - sent) / 1e3 for sent, read in zip(venue.sent_at, read_at, strict=False) if sent > flood.began]
    return delays, (ended - flood.began) / 1e3 / max(len(rows) / FRAMES_PER_BATCH, 1)


def main():
    instruments, rows = load_rows(CAPTURES / "binance-btcusdt.jsonl.gz")

    def measure(case):
        passes = [trio.run(one_pass, instruments, rows if case == "flood" else []) for _ in range(PASSES)]
        delays = [delay for each, _ in passes for delay in each]
        return percentile(delays, 50), percentile(delays, 99), median(batch for _, batch in passes)

    idle, flood = in_turns(measure, ["idle", "flood"], ROUNDS).values()
    added = [(busy - calm) / batch for (_, calm, _), (_, busy, batch) in zip(idle, flood, strict=True)]
    (idle_p50, idle_p99, _), (p50, p99, batch) = (map(median, zip(*each, strict=True)) for each in (idle, flood))
    measured = (
        f"p50 and p99: idle {idle_p50:,.0f} and {idle_p99:,.0f} µs, flood {p50:,.0f} and {p99:,.0f} µs; "
        f"{batch:,.0f} µs for {FRAMES_PER_BATCH} frames"
    )
    report("An ExecReport in a flood: p99 over idle, to one batch's time", added, measured, at_most=1)


if __name__ == "__main__":
    main()
