"""Frame to consumer on the Binance capture, book kept, against plain msgspec decoding of the same frames."""

from statistics import median

import msgspec
import trio

from actors.providers import Replay
from tests.benchmarks.support.frames import CAPTURES, Preloaded, consume, load_rows
from tests.benchmarks.support.results import cpu_seconds, in_turns, ratios, report

PATH = CAPTURES / "binance-btcusdt.jsonl.gz"
JUDGED = "Binance, frame to consumer: CPU time, to plain `msgspec.json.decode`"
ROUNDS = 7


def main():
    header, rows = load_rows(PATH)
    frames = [row.ws for row in rows if row.ws]

    def decode_only():
        decode = msgspec.json.decode
        for frame in frames:
            decode(frame)

    work = {
        "decoding": decode_only,
        JUDGED: lambda: trio.run(consume, Preloaded(header, rows)),
        "The same from the gzipped file, batched": lambda: trio.run(consume, Replay(PATH, batch=True)),
        "The same frame by frame, as for a bot": lambda: trio.run(consume, Replay(PATH)),
    }
    times = in_turns(lambda name: cpu_seconds(work[name]), work, ROUNDS)
    decoding = times.pop("decoding")
    for name, seconds in times.items():
        measured = f"{len(frames) / median(seconds):,.0f} frames per CPU second"
        report(name, ratios(seconds, decoding), measured, at_most=8 if name == JUDGED else None)


if __name__ == "__main__":
    main()
