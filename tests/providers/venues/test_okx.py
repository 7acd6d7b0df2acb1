"""What OKX does that the recordings do not show. The sequence ids are those of the examples in its documentation."""

from decimal import Decimal

import pytest

import actors
from actors.providers import Recorder, Replay
from actors.providers.network.transport.budget import Limit
from actors.providers.venues.okx.provider import OkxDialect
from tests.providers.helpers import watching
from tests.providers.venues.test_decoders import decode, okx
from tests.support.venues import OkxStandIn, until

SWAP, FUTURE = "BTC-USDT-SWAP", "BTC-USDT-261225"


async def send_chain(venue, symbol, *links):
    for size, (previous, number) in enumerate(links, 1):
        bids = [] if previous == number else [["999", str(size), "0", "1"]]
        book = {"bids": bids, "asks": [], "ts": "1", "checksum": 0, "prevSeqId": previous, "seqId": number}
        await venue.send_data(venue.peers[0], "books", symbol, [book], action="update" if previous >= 0 else "snapshot")


async def test_ids_may_stand_still_and_fall():
    venue = OkxStandIn("BTC-USDT")
    async with watching(venue, "BTC-USDT", types=["BookUpdate"]) as bot:
        await bot.agrees("BTC-USDT")
        await send_chain(venue, "BTC-USDT", (-1, 10), (10, 15), (15, 15), (15, 3), (3, 5))
        updates = await bot.gets("BookUpdate", 3)
    assert [update.best_bid.quantity for update in updates] == [2, 4, 5]
    assert [event.seq_provider for event in bot.events] == [700, 10, 15, 16, 18]


@pytest.mark.parametrize("link", [(701, 720), (699, 720), (705, 705), (800, 3)])
async def test_any_break_in_the_chain_freezes_that_book_until_a_new_snapshot(link):
    venue = OkxStandIn("BTC-USDT", SWAP)
    async with watching(venue, "BTC-USDT", SWAP, types=["BookUpdate"]) as bot:
        await bot.agrees("BTC-USDT", SWAP)
        await send_chain(venue, SWAP, link)
        await bot.gets("BookSnapshot", 2, SWAP)
        await venue.change(SWAP, bids=[("999", "9")])
        await bot.agrees("BTC-USDT", SWAP)
    assert [(each.symbol, each.payload.kind) for each in bot.events if each.type == "DepthIntegrity"] == [(SWAP, "Gap")]
    assert len(bot.payloads("BookUpdate")) == 1


@pytest.mark.parametrize("listing", [{"state": "preopen"}, {"state": "live", "contTdSwTime": "9999999999999"}])
async def test_a_book_may_cross_before_its_market_opens(listing):
    """An opening auction is already `live`, and ends at `contTdSwTime`."""
    venue = OkxStandIn("NEW-USDT")
    venue.instruments[0] |= listing
    async with watching(venue, "NEW-USDT") as bot:
        await bot.agrees("NEW-USDT")
        await venue.change("NEW-USDT", bids=[("1005", "1")])
        await bot.agrees("NEW-USDT")
    assert not bot.payloads("DepthIntegrity")


async def test_a_book_may_not_cross_after_its_opening_auction():
    venue = OkxStandIn("OLD-USDT")
    venue.instruments[0]["contTdSwTime"] = "1704876947000"
    async with watching(venue, "OLD-USDT") as bot:
        await bot.agrees("OLD-USDT")
        await venue.change("OLD-USDT", bids=[("1005", "1")], false=True)
        await bot.gets("DepthIntegrity")


async def test_a_refused_index_leaves_the_mark_price():
    """The venue answers each stream of a request on its own."""

    async def script(peer, message):
        for arg in message["args"]:
            answer = venue.refuse_for_good if arg["channel"] == "index-tickers" else venue.on_message
            await answer(peer, message | {"args": [arg]})

    venue = OkxStandIn(SWAP)
    venue.script = script
    async with watching(venue, SWAP, types=["MarkPrice"]) as bot:
        await until(lambda: len(bot.reports("provider.notice")) >= 3)
        await bot.consumer.subscribe(SWAP, types=["Trade"])
        await venue.subscribed(SWAP)
        assert not bot.reports("subscription.refused")
        await venue.send_data(venue.peers[0], "mark-price", SWAP, [{"markPx": "5", "ts": "1"}])
        [mark] = await bot.gets("MarkPrice")
    assert (mark.mark_price, mark.index_price) == (5, None)
    assert str(venue.received).count("index-tickers") == 3


def test_a_trade_that_stands_for_several_covers_their_ids():
    row = {"tradeId": "123", "px": "1", "sz": "2", "side": "sell", "ts": "1", "count": "3", "source": "1"}
    [update] = decode("okx", okx("trades", row))
    assert (update.first_seq, update.seq, update.payload.side, update.payload.conditions) == (
        121,
        123,
        "Sell",
        ("elp",),
    )


async def test_symbols_share_an_index_and_the_stream_of_liquidations():
    symbols = SWAP, FUTURE, "ETH-USDT-SWAP"
    venue = OkxStandIn(*symbols)
    async with watching(venue, *symbols, types=["MarkPrice", "Liquidation"]) as bot:
        await venue.subscribed(symbols[-1], "mark-price")
        await bot.consumer.unsubscribe(SWAP)
        await until(lambda: not venue.subscribers("mark-price", SWAP))
        [peer] = venue.peers
        assert {("index-tickers", "BTC-USDT"), ("liquidation-orders", "SWAP")} <= peer.streams
        await venue.send_data(peer, "index-tickers", "BTC-USDT", [{"idxPx": "7"}])
        await venue.send_data(peer, "mark-price", FUTURE, [{"markPx": "8", "ts": "1"}])
        assert [(each.mark_price, each.index_price) for each in await bot.gets("MarkPrice")] == [(8, 7)]
        await bot.consumer.unsubscribe(FUTURE)
        await until(lambda: not {("index-tickers", "BTC-USDT"), ("liquidation-orders", "FUTURES")} & peer.streams)


async def test_candles_take_the_business_connection_and_count_contracts():
    venue = OkxStandIn(SWAP)
    async with watching(venue, SWAP, types=["KlineSummary", "Trade"], candles="1d") as bot:
        await venue.subscribed(SWAP, "candle1Dutc", "trades")
        row = ["0", "10", "12", "9", "11", "200", "2", "21", "1"]
        await venue.send_data(venue.subscribers("candle1Dutc", SWAP)[0], "candle1Dutc", SWAP, [row])
        [bar] = await bot.gets("KlineSummary")
    assert (bar.bar_size, bar.volume, bar.vwap, bar.closed) == ("1day", 200, Decimal("10.5"), True)


async def test_contracts_keep_their_names_and_say_what_one_is_worth():
    venue = OkxStandIn("BTC-USDT", SWAP, FUTURE, "BTC-USD-SWAP")
    venue.instruments[2]["expTime"] = "1798185600000"
    venue.instruments[3] |= {"ctVal": "100", "ctValCcy": "USD", "settleCcy": "BTC", "ctType": "inverse"}
    async with watching(venue, "BTC-USDT") as bot:
        found = [bot.runtime.registry.lookup("okx", symbol) for symbol in venue.markets]
    assert [(each.symbol, each.multiplier, each.info.quote_currency, each.is_inverse) for each in found] == [
        ("BTC-USDT", 1, "USDT", False),
        (SWAP, Decimal("0.01"), "USDT", False),
        (FUTURE, Decimal("0.01"), "USDT", False),
        ("BTC-USD-SWAP", 100, "USD", True),
    ]
    assert found[2].expiration == 1_798_185_600 * 10**9


async def test_a_connection_that_has_spent_its_requests_is_replaced(monkeypatch):
    monkeypatch.setattr(OkxDialect, "requests_per_connection", Limit(3, 3600))
    venue = OkxStandIn("BTC-USDT")
    async with watching(venue, "BTC-USDT", types=["BookUpdate"]) as bot:
        for snapshots, connections in ((1, 1), (2, 1), (3, 2)):
            await bot.gets("BookSnapshot", snapshots)
            assert venue.connections == connections
            await send_chain(venue, "BTC-USDT", (1, 2))


async def test_notice_of_an_upgrade_ends_no_connection():
    venue = OkxStandIn("BTC-USDT")
    async with watching(venue, "BTC-USDT", types=["Trade"]) as bot:
        await venue.subscribed("BTC-USDT")
        await venue.peers[0].send({"event": "notice", "code": "64008", "msg": "The connection will soon be closed"})
        await until(lambda: bot.reports("provider.notice"))
        await venue.trade("BTC-USDT")
        await bot.gets("Trade")
    assert venue.connections == 1


async def test_a_change_of_listing_on_the_stream_is_followed_and_recorded(tmp_path):
    venue, path = OkxStandIn(SWAP), tmp_path / "run.jsonl"
    with Recorder(path) as recorder:
        async with watching(venue, SWAP, record=recorder) as bot:
            await bot.agrees(SWAP)
            await until(lambda: any(("instruments", "SWAP") in peer.streams for peer in venue.peers))
            [peer] = [peer for peer in venue.peers if ("instruments", "SWAP") in peer.streams]
            row = venue.instruments[0] | {"tickSz": "0.5", "state": "preopen"}
            await peer.send({"arg": {"channel": "instruments", "instType": "SWAP"}, "data": [row]})
            await until(lambda: bot.reports("listing.changed"))
            await venue.change(SWAP, bids=[("1005", "1")])  # An auction has begun, so a new snapshot may be crossed.
            await bot.agrees(SWAP)
            await bot.finish()
    async with actors.open_runtime([Replay(path)]) as runtime:
        consumer = await runtime.consumer("bot")
        await consumer.subscribe(SWAP)
        ticks = [runtime.registry.lookup("okx", SWAP).trading_specs.tick_size async for _ in consumer]
    assert (ticks[0], ticks[-1]) == (Decimal("0.1"), Decimal("0.5"))


async def test_funding_of_a_spot_pair_is_refused_once_and_its_trades_flow():
    venue = OkxStandIn("BTC-USDT")
    async with watching(venue, "BTC-USDT", types=["Funding", "Trade"]) as bot:
        [refusal] = await bot.gets("Integrity")
        await venue.subscribed("BTC-USDT")
        await venue.trade("BTC-USDT")
        await bot.gets("Trade")
    assert (refusal.kind, refusal.stream) == ("Refused", "Funding")
    assert "60018" in refusal.description
