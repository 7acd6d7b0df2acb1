"""Frame to consumer on the Binance capture, book kept, against plain msgspec decoding of the same frames."""

import msgspec
import trio

from actors.providers import Replay
from tests.benchmarks.support.frames import CAPTURES, Preloaded, consume, load_rows
from tests.benchmarks.support.timing import compare

PATH = CAPTURES / "binance-btcusdt.jsonl.gz"


def main():
    header, rows = load_rows(PATH)
    frames = [row.ws for row in rows if row.ws]

    def decode_only():
        decode = msgspec.json.decode
        for frame in frames:
            decode(frame)

    times = compare(
        {
            "msgspec.json.decode alone": decode_only,
            "frame to consumer": lambda: trio.run(consume, Preloaded(header, rows)),
            "gzipped file to consumer": lambda: trio.run(consume, Replay(PATH, batch=True)),
            "the same, frame by frame as for a bot": lambda: trio.run(consume, Replay(PATH)),
        }
    )
    for name, (seconds, ratio) in times.items():
        print(f"{name:40} {len(frames) / seconds:10,.0f} frames per CPU second, {ratio:5.1f} times the cost")


if __name__ == "__main__":
    main()
