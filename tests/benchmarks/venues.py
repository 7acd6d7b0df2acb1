"""Throughput and latency from a loopback WebSocket to a bot, against cryptofeed 3.

    pip install cryptofeed   # It needs Python 3.13.
    python -m tests.benchmarks.venues

Each reader runs in a process of its own, in turn, on the same frames, and keeps checked books.
The socket has TLS, as at a real venue.
"""

import json
import os
import ssl
import statistics
import sys
import time

import trio
import trustme

from tests.support.places import shared_data
from tests.support.venues import serving, until
from tests.support.venues.captures import ServedCapture, text_frame

ROUNDS = int(os.environ.get("ROUNDS", 5))
KRAKEN_REPEATS = 20
WARM_UP_EVENTS = 10
PACED_TRADES, PACE_SECONDS = 1000, 0.002
END_PRICE = 1  # A trade at this price ends a run.
CASES = {"binance": "binance-btcusdt", "kraken": "kraken-btcusd", "latency": "binance-btcusdt"}


def binance_trade(number, price, size):
    data = {"e": "aggTrade", "E": 1, "s": "BTCUSDT", "a": number, "p": str(price), "q": str(size), "T": 1, "m": True}
    return text_frame(json.dumps({"stream": "btcusdt@aggTrade", "data": data}))


def frames_of(case, capture):
    """What is sent before the clock starts, and what after. cryptofeed reads only Binance's aggregate trades."""
    texts = [row["ws"] for row in capture.rows if "ws" in row]
    if case == "kraken":
        end = {"symbol": "BTC/USD", "side": "buy", "price": END_PRICE, "qty": 1, "ord_type": "limit", "trade_id": 1}
        last = json.dumps({"channel": "trade", "type": "update", "data": [end | {"timestamp": "2026-01-05T14:30:00Z"}]})
        books = [text for text in texts if '"channel":"book","type"' in text]
        return text_frame(books[0]), b"".join(map(text_frame, [*books * KRAKEN_REPEATS, last]))
    last_id = max(json.loads(text)["data"].get("t", 0) for text in texts[-200:])
    texts = [text.replace('"e":"trade"', '"e":"aggTrade"').replace('"t":', '"a":') for text in texts]
    return text_frame(texts[0]), b"".join(map(text_frame, texts[1:])) + binance_trade(last_id + 1, END_PRICE, 1)


async def send(case, capture, started):
    venue, (opening, bulk) = capture.venue, frames_of(case, capture)
    await until(lambda: venue.peers)
    await trio.sleep(0.5)
    stream = venue.peers[-1].socket.stream
    await stream.send_all(opening)
    await trio.sleep(0.7)
    started.append(time.monotonic_ns())
    if case != "latency":
        await stream.send_all(bulk)
        return
    for number in range(1, PACED_TRADES + 1):  # The size is the time of sending.
        await stream.send_all(binance_trade(number, END_PRICE + (number < PACED_TRADES), time.monotonic_ns()))
        await trio.sleep(PACE_SECONDS)


async def measure(reader, case):
    capture, started = ServedCapture(shared_data(f"captures/{CASES[case]}.jsonl.gz")), []
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    async with serving(capture.venue, tls=tls) as venue, trio.open_nursery() as nursery:
        nursery.start_soon(send, case, capture, started)
        command = [sys.executable, "-m", __spec__.name, reader, venue.name, venue.ws_url, venue.rest_url]
        with authority.cert_pem.tempfile() as roots:
            process = await trio.run_process(command, capture_stdout=True, env=os.environ | {"SSL_CERT_FILE": roots})
    result = json.loads(process.stdout)
    if case == "latency":
        return {"µs at the median": result["delay"] / 1e3}
    return {"events/s": result["events"] / (result["ended"] - started[0]) * 1e9, "events/CPU s": result["per_cpu"]}


class Tally:
    def __init__(self):
        self.events, self.delays = 0, []
        self._cpu_began = 0.0

    def count(self):
        self.events += 1
        if self.events == WARM_UP_EVENTS:
            self._cpu_began = time.process_time()

    def is_last(self, price, size):
        now = time.monotonic_ns()
        self.delays.append(now - int(size))
        if price == END_PRICE:
            per_cpu = (self.events - WARM_UP_EVENTS) / (time.process_time() - self._cpu_began)
            delay = statistics.median(self.delays)
            print(json.dumps({"events": self.events, "ended": now, "delay": delay, "per_cpu": per_cpu}))
        return price == END_PRICE


async def read_with_actors(name, ws_url, rest_url):
    import actors
    from actors.providers.by_name import live_provider

    tally = Tally()
    async with actors.open_runtime([live_provider(name, ws_url=ws_url, rest_url=rest_url)]) as runtime:
        consumer = await runtime.consumer("bot", lossless=True)
        await consumer.subscribe("BTC-USD" if name == "kraken" else "BTC-USDT")
        async for event in consumer:
            tally.count()
            if event.type is actors.EventType.TRADE and tally.is_last(event.payload.price, event.payload.quantity):
                break
        assert not runtime.metrics.book_resyncs_total


def read_with_cryptofeed(name, ws_url, rest_url):
    from cryptofeed import FeedHandler
    from cryptofeed.connection import RestEndpoint, WebsocketEndpoint
    from cryptofeed.defines import L2_BOOK, TICKER, TRADES
    from cryptofeed.exchanges import Binance, Kraken

    kind, symbol, options = Binance, "BTC-USDT", {}
    if name == "kraken":
        kind, symbol, options = Kraken, "BTC-USD", {"max_depth": 25, "checksum_validation": True}
    kind.websocket_endpoints = [WebsocketEndpoint(ws_url)]
    kind.rest_endpoints = [RestEndpoint(rest_url, routes=kind.rest_endpoints[0].routes)]
    tally, handler = Tally(), FeedHandler(config={"log": {"disabled": True}})

    async def count(update, received):
        tally.count()

    async def on_trade(trade, received):
        tally.count()
        if tally.is_last(trade.price, trade.amount):
            handler.request_stop()

    callbacks = {L2_BOOK: count, TICKER: count, TRADES: on_trade}
    handler.add_feed(kind(symbols=[symbol], channels=list(callbacks), callbacks=callbacks, **options))
    handler.run()


def main():
    for case in sys.argv[1:] or CASES:
        rounds = [[trio.run(measure, reader, case) for reader in ("actors", "cryptofeed")] for _ in range(ROUNDS)]
        for unit in rounds[0][0]:
            ours, theirs = (statistics.median(each[unit] for each in side) for side in zip(*rounds, strict=True))
            ratios = " ".join(f"{one[unit] / other[unit]:.2f}" for one, other in rounds)
            print(f"{case}: {ours:,.0f} against {theirs:,.0f} {unit}, ratio {ours / theirs:.2f} (rounds: {ratios})")


if __name__ == "__main__":
    if sys.argv[1:2] == ["actors"]:
        trio.run(read_with_actors, *sys.argv[2:])
    elif sys.argv[1:2] == ["cryptofeed"]:
        read_with_cryptofeed(*sys.argv[2:])
    else:
        main()
