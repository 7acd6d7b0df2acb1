"""Generated Binance captures."""

import json
from random import Random

START = 1_750_000_000_000_000_000
HEADER = {"capture": 1, "provider": "binance", "instruments": [{"symbol": "BTC-USDT", "raw_symbol": "BTCUSDT"}]}


def frame(at_ms, **data):
    return {"ts": START + at_ms * 10**6, "ws": json.dumps({"stream": "btcusdt", "data": {"s": "BTCUSDT", **data}})}


def trade_row(at_ms, number, price="100.5", **more):
    return frame(at_ms, e="trade", t=number, p=price, q="0.25", T=START // 10**6 + at_ms, m=False, **more)


def depth_row(at_ms, first, last, bids=(), asks=(), **more):
    return frame(at_ms, e="depthUpdate", E=START // 10**6 + at_ms, U=first, u=last, b=bids, a=asks, **more)


def snapshot_row(at_ms, last, bids=(("100", "1"),), asks=(("101", "1"),), limit=1000):
    url = f"https://venue.invalid/api/v3/depth?symbol=BTCUSDT&limit={limit}"
    return {
        "ts": START + at_ms * 10**6,
        "http": url,
        "body": json.dumps({"lastUpdateId": last, "bids": bids, "asks": asks}),
    }


def market_rows(frames, seed=0, depth=50):
    """A snapshot, then trades, quotes and depth updates in turn, 10 ms apart."""
    random = Random(seed)
    yield snapshot_row(
        0, 0, [[str(99_999 - n), "1"] for n in range(depth)], [[str(100_001 + n), "1"] for n in range(depth)], 10**7
    )
    for index in range(frames):
        number, at_ms = index // 3 + 1, 10 * index + 10
        if index % 3 == 0:
            yield trade_row(at_ms, number, "100001")
        elif index % 3 == 1:
            yield frame(at_ms, u=number, b="99999", B="1", a="100001", A="1")
        else:
            offset, size = random.randrange(depth), random.choice("0123")
            yield depth_row(at_ms, number, number, [[str(99_999 - offset), size]], [[str(100_001 + offset), size]])


def capture_text(rows, header=HEADER):
    return "".join(json.dumps(row) + "\n" for row in (header, *rows))


def write_capture(path, rows, **header):
    path.write_text(capture_text(rows, HEADER | header))
    return path
