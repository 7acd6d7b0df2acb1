"""The history of Bybit, OKX, Coinbase and Kraken, against servers that page as their documentation says."""

from decimal import Decimal

import pytest

from actors.kernel.errors import InputError, OutageError
from actors.kernel.times import DAY, HOUR, MILLISECOND, MINUTE, SECOND
from actors.providers.venues.bybit.provider import LinearDialect
from actors.providers.venues.coinbase.provider import CoinbaseDialect
from actors.providers.venues.kraken.provider import KrakenDialect
from actors.providers.venues.okx.provider import OkxDialect
from tests.providers.venues.test_history_requests import fetch
from tests.support.bars import T0

OHLC = ["10", "12", "9", "11"]


def starts(first, last, step, now):
    """Of the candles that have begun by `now`, newest first. The market was listed 400 days before."""
    first = max(first, now - 400 * DAY)
    return range(min(last, now) // step * step, first - 1, -step)


def bybit(now):
    def answer(query):
        step = DAY if query["interval"] == "D" else int(query["interval"]) * MINUTE
        found = starts(int(query["start"]) * MILLISECOND, int(query["end"]) * MILLISECOND, step, now)
        rows = [[str(start // MILLISECOND), *OHLC, "2", "21"] for start in found[: min(int(query["limit"]), 1000)]]
        assert (query["path"], query["category"], query["symbol"]) == ("/v5/market/kline", "linear", "RAW")
        return {"retCode": 0, "result": {"list": rows}}

    return answer


def okx(now):
    def answer(query):
        step = {"1m": MINUTE, "5m": 5 * MINUTE, "1Dutc": DAY}[query["bar"]]
        found = starts(int(query["before"]) * MILLISECOND + 1, int(query["after"]) * MILLISECOND - 1, step, now)
        rows = [
            [str(start // MILLISECOND), *OHLC, "2", "21", "21", str(int(start + step <= now))]
            for start in found[: min(int(query["limit"]), 300)]
        ]
        assert (query["path"], query["instId"]) == ("/api/v5/market/history-candles", "RAW")
        return {"code": "0", "data": rows}

    return answer


def coinbase(now):
    def answer(query):
        step = {"ONE_MINUTE": MINUTE, "FIVE_MINUTE": 5 * MINUTE, "ONE_DAY": DAY}[query["granularity"]]
        first, last = int(query["start"]) * SECOND, int(query["end"]) * SECOND
        assert (last - first) // step < 350
        assert query["path"] == "/api/v3/brokerage/market/products/RAW/candles"
        prices = dict(zip(("open", "high", "low", "close"), OHLC, strict=True)) | {"volume": "2"}
        return {"candles": [prices | {"start": str(start // SECOND)} for start in starts(first, last, step, now)]}

    return answer


def kraken(now):
    def answer(query):
        found = starts(0, now, int(query["interval"]) * MINUTE, now)[:721]
        rows = [[start // SECOND, *OHLC, "10.5", "2", 3] for start in reversed(found)]
        assert (query["path"], query["pair"]) == ("/0/public/OHLC", "RAW")
        return {"error": [], "result": {"XRAW": rows, "last": rows[-2][0]}}

    return answer


HISTORIES = {
    bybit: LinearDialect("bybit-linear", 50, "1m", has_rest=True).history,
    okx: OkxDialect("1m", has_rest=True).history,
    coinbase: CoinbaseDialect(has_rest=True).history,
    kraken: KrakenDialect(10, "1m", prefers_rest=True).history,
}


@pytest.mark.parametrize(
    ("server", "count", "pages"), [(bybit, 2500, 3), (okx, 700, 3), (coinbase, 700, 3), (kraken, 720, 1)]
)
def test_pages_join_and_the_open_candle_is_left_out(server, count, pages):
    bars, requests = fetch(HISTORIES[server], server(T0 + SECOND), MINUTE, count, T0 + SECOND)
    assert [bar.start for bar in bars] == list(range(T0 - count * MINUTE, T0, MINUTE))
    assert {(bar.open, bar.high, bar.low, bar.close, bar.volume) for bar in bars} == {(10, 12, 9, 11, 2)}
    assert bars[0].vwap == (None if server is coinbase else Decimal("10.5"))
    assert len(requests) == pages


@pytest.mark.parametrize("server", HISTORIES)
def test_a_candle_is_not_closed_just_because_our_clock_says_so(server):
    bars, _ = fetch(HISTORIES[server], server(T0 - SECOND), MINUTE, 2, T0 + SECOND)
    assert [bar.end for bar in bars] == [T0 - 2 * MINUTE, T0 - MINUTE]


@pytest.mark.parametrize("server", HISTORIES)
def test_other_lengths_are_combined_and_days_start_at_midnight_utc(server):
    bars, _ = fetch(HISTORIES[server], server(T0), 10 * MINUTE, 2, T0)
    assert [(bar.end, bar.volume) for bar in bars] == [(T0 - 10 * MINUTE, 4), (T0, 4)]
    bars, _ = fetch(HISTORIES[server], server(T0), DAY, 2, T0)
    assert [(bar.start % DAY, bar.volume) for bar in bars] == [(0, 2), (0, 2)]
    with pytest.raises(InputError, match="cannot be made from"):
        fetch(HISTORIES[server], server(T0), 1500 * MILLISECOND, 2, T0)


def test_kraken_gives_only_whole_bars_and_says_that_it_keeps_no_more():
    notices, now = [], T0 // (7 * MINUTE) * (7 * MINUTE) + HOUR
    bars, requests = fetch(HISTORIES[kraken], kraken(now), 7 * MINUTE, 500, now, notice=notices.append)
    assert 100 <= len(bars) <= 103
    assert {bar.volume for bar in bars} == {2 * (bar.end - bar.start) // MINUTE for bar in bars}
    assert len(requests) == 1
    assert notices == [
        f"OURS has {len(bars)} of the 500 bars asked for: Kraken keeps only its last 720 candles of 1min"
    ]


@pytest.mark.parametrize(
    ("server", "answer", "words"),
    [
        (bybit, {"retCode": 10001, "retMsg": "params error", "result": {}}, "params error"),
        (okx, {"code": "51001", "msg": "Instrument ID does not exist"}, "does not exist"),
        (okx, {"code": "0", "data": [["0", "1", "1", "9", "1", "1", "1"]]}, "low 9 is above"),
        (coinbase, {"error": "INVALID_ARGUMENT"}, "something else"),
        (kraken, {"error": ["EQuery:Unknown asset pair"]}, "Unknown asset pair"),
    ],
)
def test_a_refusal_or_nonsense_is_an_error(server, answer, words):
    with pytest.raises(OutageError, match=words):
        fetch(HISTORIES[server], lambda query: answer, MINUTE, 2, T0)
