"""Frame to consumer with the book kept, against cryptofeed on the same frames. Needs the peers' environment."""

from functools import partial

import trio
import uvloop

from tests.benchmarks.support import cryptofeed_offline as peer
from tests.benchmarks.support.frames import CAPTURES, Preloaded, consume, load_rows
from tests.benchmarks.support.timing import compare

KRAKEN_REPEATS = 10  # The capture is short. Each repeat starts with its snapshot.


def race(title, instruments, rows, make_feed, frames):
    counts = set()
    times = compare(
        {
            "ours": lambda: counts.add(trio.run(consume, Preloaded(instruments, rows))),
            "cryptofeed": lambda: counts.add(uvloop.run(peer.consume(make_feed, frames))),
        }
    )
    assert len(counts) == 1, f"the two delivered different numbers of events: {counts}"
    rates = ", ".join(f"{name} {len(frames) / seconds:,.0f}" for name, (seconds, _) in times.items())
    print(f"{title}: {times['cryptofeed'][1]:.2f} times cryptofeed's frames per CPU second ({rates})")


def main():
    instruments, rows = load_rows(CAPTURES / "binance-btcusdt.jsonl.gz")
    snapshot = next(row.body for row in rows if row.http)
    frames = [peer.as_aggregate(row.ws) for row in rows if row.ws]
    race("Binance", instruments, rows, partial(peer.binance, snapshot), frames)

    instruments, rows = load_rows(CAPTURES / "kraken-btcusd.jsonl.gz")
    rows *= KRAKEN_REPEATS
    race("Kraken, every checksum checked", instruments, rows, peer.kraken, [row.ws for row in rows if row.ws])


if __name__ == "__main__":
    main()
