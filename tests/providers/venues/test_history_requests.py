"""The fetchers, against loopback stand-ins for the venues' REST servers."""

import json
import threading
from contextlib import suppress
from decimal import Decimal
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest
import trio
from hypothesis import given
from hypothesis import strategies as st

from actors.kernel.clock import Clock
from actors.kernel.errors import ActorsError, InputError, OutageError
from actors.kernel.times import DAY, HOUR, MILLISECOND, MINUTE, SECOND, format_time, parse_duration, parse_time
from actors.market.grid import BarGrid
from actors.providers.network.dialect import BarRequest
from actors.providers.network.transport.budget import RateBudget
from actors.providers.network.transport.endpoint import Endpoint
from actors.providers.network.transport.rest import RestClient
from actors.providers.venues.alpaca.history import alpaca_history
from actors.providers.venues.binance.history import binance_history
from tests.support.bars import NYSE, T0, at, span


def fetch(fetcher, answer, length, count, now, schedule=None, notice=print, **options):
    """Gives the bars, and each request's path and query."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            url = urlsplit(self.path)
            requests.append({"path": url.path, **dict(parse_qsl(url.query))})
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(answer(requests[-1])).encode())

        def log_message(self, *_):
            pass

    async def ask(port):
        async with RestClient(Endpoint("venue", f"http://127.0.0.1:{port}", RateBudget(), Clock())) as rest:
            return await fetcher(
                BarRequest(rest, "RAW", "OURS", BarGrid(length, schedule), count, now, notice), **options
            )

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            return trio.run(ask, server.server_port), requests
        finally:
            server.shutdown()


def klines(now, traded=lambda start: True):
    def answer(query):
        step = parse_duration(query["interval"]) // MILLISECOND
        starts = range(int(query["startTime"]), min(int(query["endTime"]), now // MILLISECOND) + 1, step)
        return [
            [start, "10", "12", "9", "11", str(2 * n), start + step - 1, str(21 * n), 3 * n, "0", "0", "0"]
            for start in starts[: int(query["limit"])]
            for n in [int(traded(start * MILLISECOND))]
        ]

    return answer


def stock_bars(starts, page=7):
    def answer(query):
        wanted = [start for start in starts if parse_time(query["start"]) <= start <= parse_time(query["end"])]
        first = int(query.get("page_token", -page))  # The first page is empty, and yet not the last.
        rows = [
            {"t": format_time(start), "o": 10.1, "h": 12, "l": 9, "c": 11, "v": 2, "n": 3, "vw": 10.5}
            for start in wanted[max(first, 0) : first + page]
        ]
        token = str(first + page) if first + page < len(wanted) else None
        return {"bars": {"RAW": rows} if rows else {}, "next_page_token": token}

    return answer


def test_binance_pages_and_leaves_out_the_open_kline():
    bars, requests = fetch(binance_history, klines(T0 + SECOND), MINUTE, 2500, T0 + SECOND)
    assert [bar.start for bar in bars] == list(range(T0 - 2500 * MINUTE, T0, MINUTE))
    assert (bars[0].vwap, bars[0].trade_count) == (Decimal("10.5"), 3)
    assert [(each["path"], each["symbol"]) for each in requests] == [("/api/v3/klines", "RAW")] * 3


def test_a_kline_is_not_closed_just_because_our_clock_says_so():
    bars, _ = fetch(binance_history, klines(T0 - SECOND), MINUTE, 2, T0 + SECOND)
    assert [bar.end for bar in bars] == [T0 - 2 * MINUTE, T0 - MINUTE]


def test_a_length_that_binance_lacks_is_combined():
    bars, requests = fetch(binance_history, klines(T0), 10 * MINUTE, 2, T0, futures=True)
    assert [(bar.end, bar.volume) for bar in bars] == [(T0 - 10 * MINUTE, 4), (T0, 4)]
    assert (requests[0]["path"], requests[0]["interval"]) == ("/fapi/v1/klines", "5m")
    with pytest.raises(InputError, match="whose shortest is 1min"):
        fetch(binance_history, klines(T0), 10 * SECOND, 2, T0, futures=True)


def test_a_thin_market_is_searched_further_back():
    bars, _ = fetch(binance_history, klines(T0, lambda start: start % (10 * MINUTE) == 0), MINUTE, 5, T0)
    assert [bar.start for bar in bars] == list(range(T0 - 50 * MINUTE, T0, 10 * MINUTE))


def test_alpaca_hours_are_aligned_to_the_open():
    answer = stock_bars(range(T0 - 5 * HOUR, T0 + 9 * HOUR, 30 * MINUTE), page=2)
    bars, requests = fetch(alpaca_history, answer, HOUR, 3, T0 + 130 * MINUTE, NYSE)
    assert [(span(bar)[0][11:], bar.volume) for bar in bars] == [("14:00", 2), ("14:30", 4), ("15:30", 4)]
    assert (bars[0].open, bars[0].adjustment) == (Decimal("10.1"), "raw")
    assert [each.pop("page_token", None) for each in requests] == [None, "0", "2", "4"]
    assert all(each == requests[0] for each in requests)


@pytest.mark.parametrize("adjustment", ["dividend", "all"])
def test_alpaca_adjusts_on_request(adjustment):
    answer = stock_bars(range(T0, T0 + HOUR, 5 * MINUTE))
    bars, requests = fetch(partial(alpaca_history, adjustment=adjustment), answer, 5 * MINUTE, 2, T0 + HOUR, NYSE)
    assert {bar.adjustment for bar in bars} == {each["adjustment"] for each in requests} == {adjustment}


def test_alpaca_days_run_from_open_to_close_and_today_is_not_over():
    midnights = [at(f"2026-01-{day}T05:00") for day in (15, 16, 20, 21)]
    bars, _ = fetch(alpaca_history, stock_bars(midnights), DAY, 2, at("2026-01-21T16:00"), NYSE)
    assert list(map(span, bars)) == [("2026-01-16T14:30", "2026-01-16T21:00"), ("2026-01-20T14:30", "2026-01-20T21:00")]


def test_the_delayed_feed_asks_for_nothing_recent():
    _, requests = fetch(alpaca_history, stock_bars([]), MINUTE, 1, T0, data_feed="delayed_sip")
    assert all(each["feed"] == "sip" and parse_time(each["end"]) < T0 - 15 * MINUTE for each in requests)


def test_pages_that_go_round_in_circles_are_an_error():
    with pytest.raises(OutageError, match="do not come to an end"):
        fetch(alpaca_history, lambda query: {"bars": None, "next_page_token": "again"}, MINUTE, 1, T0)


@given(st.booleans(), st.data())
def test_a_damaged_answer_raises_only_our_own_errors(from_binance, data):
    query = {"interval": "1m", "startTime": (T0 - MINUTE) // MILLISECOND, "endTime": T0, "limit": 2, "page_token": 0}
    query |= {"start": format_time(T0 - DAY), "end": format_time(T0)}
    text = json.dumps((klines(T0) if from_binance else stock_bars([T0 - MINUTE]))(query))
    place = data.draw(st.integers(0, len(text)))
    text = (
        text[:place] + data.draw(st.text('0189e-."[]{},N', max_size=4)) + text[place + data.draw(st.integers(0, 3)) :]
    )

    async def get(*_, **__):
        return SimpleNamespace(text=text)

    with suppress(ActorsError):
        fetcher = binance_history if from_binance else alpaca_history
        request = BarRequest(SimpleNamespace(get=get), "RAW", "OURS", BarGrid(MINUTE), 1, T0, print)
        assert len(trio.run(fetcher, request)) <= 1
