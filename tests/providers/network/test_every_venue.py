"""One suite of faults for every live provider: silence, drops, refusals, limits and changed listings."""

import json
from decimal import Decimal

import pytest
import trio

import actors
from actors.kernel.backoff import Backoff
from actors.kernel.clock import Clock
from actors.kernel.times import MILLISECOND, SECOND, parse_time
from actors.providers import Coinbase, Recorder, Replay, ScriptedVenue
from actors.providers.network import refreshes, subscriptions
from actors.providers.network.transport.budget import CONNECTS, Limit, RateBudget
from actors.providers.venues.adapters import names_with
from tests.providers.helpers import WITH_BOOKS, watching
from tests.support.venues import AlpacaStandIn, KrakenStandIn, OkxStandIn, until
from tests.support.venues.databento import DatabentoStandIn

ON_WEBSOCKETS = [*WITH_BOOKS, AlpacaStandIn]
EVERY_VENUE = [*ON_WEBSOCKETS, DatabentoStandIn]
STREAM_THEIR_LISTINGS = [KrakenStandIn, OkxStandIn, DatabentoStandIn]
LIST_BY_REST = [kind for kind in ON_WEBSOCKETS if kind is not KrakenStandIn]
A, B, BAD = "AAA-USD", "BBB-USD", "BAD-USD"


@pytest.fixture(autouse=True)
def short_pauses_in_an_open_market(monkeypatch):
    monkeypatch.setattr(subscriptions, "_ASK_AGAIN", Backoff(0.01, 0.02))
    monkeypatch.setattr(refreshes, "_PACE", Backoff(0.01, 0.02))
    wall, shift = Clock.now, parse_time("2026-01-09T15:00:00Z") - Clock().now()
    monkeypatch.setattr(Clock, "now", lambda clock: wall(clock) + shift)


async def flows(bot, *symbols):
    for symbol in symbols:
        before = len(bot.payloads("Trade", symbol))
        with trio.fail_after(60):
            while len(bot.payloads("Trade", symbol)) == before:  # A connection may be about to be replaced.
                await bot.venue.subscribed(symbol)
                await bot.venue.trade(symbol)
                await trio.sleep(0.01)


def definition(bot):
    return bot.runtime.registry.lookup(bot.venue.name, A)


async def has_the_new_listing(bot):
    await until(lambda: definition(bot).status != "active")
    assert bot.venue.name == "alpaca" or definition(bot).trading_specs.tick_size == Decimal("0.5")
    await until(lambda: bot.reports("listing.changed"))
    assert [each["symbol"] for each in bot.reports("listing.changed")] == [A]


def test_no_live_provider_is_left_out():
    assert {kind.name for kind in EVERY_VENUE} == {*names_with("provider"), "databento"}


# Silence and drops


@pytest.mark.parametrize("kind", EVERY_VENUE)
async def test_a_silent_connection_is_replaced(kind):
    venue = kind(A)
    async with watching(venue, A, types=["Trade"], silence=0.3) as bot:
        await flows(bot, A)
        for peer in (silent := list(venue.peers)):
            peer.muted = True
        await until(lambda: set(venue.subscribers(venue.trade_channel, A)) - set(silent))
        await flows(bot, A)
        assert bot.reports("provider.disconnected")


@pytest.mark.parametrize("kind", EVERY_VENUE)
async def test_a_drop_is_told_and_the_bars_across_it_are_partial(kind):
    venue = kind(A)
    async with watching(venue) as bot:
        await bot.consumer.subscribe(A, types=["Trade"], bars="100ms", empty_bars=True)
        await flows(bot, A)
        bot.provider.budget.pause(0.35, bot.runtime.clock.monotonic())  # It cannot connect again sooner.
        await venue.disconnect()
        await venue.subscribed(A)
        await until(lambda: len(bot.reports("provider.connected")) > 1)
        down, up = [each.timestamp for each in bot.telemetry if "connected" in each.type][-2:]
        settled = bot.runtime.clock.now() + 100 * MILLISECOND
        await until(lambda: any(bar.start > settled for bar in bot.payloads("Bar")))
        assert all(bar.partial for bar in bot.payloads("Bar") if bar.end > down and bar.start < up)
        assert not bot.payloads("Bar")[-1].partial
        is_numbered = bot.provider.traits.numbering.get("Trade") == "contiguous"
        assert [each.kind for each in bot.payloads("Integrity")] == ([] if is_numbered else ["Interrupted"])


# Refusals


@pytest.mark.parametrize("kind", EVERY_VENUE)
async def test_one_refused_symbol_silences_no_other_and_is_not_asked_for_again(kind):
    venue = kind(A, BAD, B)
    venue.forbid(BAD)
    async with watching(venue, A, BAD, B, types=["Trade"]) as bot:
        await until(lambda: any(each.kind == "Refused" for each in bot.payloads("Integrity", BAD)))
        await flows(bot, A, B)
        (report,) = [each for each in bot.telemetry if each.type == "subscription.refused"]
        assert (report.severity, report.metadata["symbol"], report.metadata["types"]) == ("ERROR", BAD, ["Trade"])
        venue.received.clear()
        await venue.disconnect()
        await flows(bot, A, B)
        requests = [json.dumps(each).lower() for each in venue.received]
        # The old connection's last unsubscription may arrive after the clearing.
        assert [text for text in requests if "bad" in text and "unsubscribe" not in text] == []


@pytest.mark.parametrize("kind", EVERY_VENUE)
async def test_a_bot_whose_all_is_refused_gets_an_error_and_may_ask_again(kind):
    venue = kind(BAD)
    venue.forbid(BAD)
    async with watching(venue) as bot:
        consumer = await bot.runtime.consumer("other")
        await consumer.subscribe(BAD, types=["Trade"])
        with trio.fail_after(60), pytest.raises(actors.SubscriptionRefusedError, match=f"{venue.name}: {BAD}: "):
            async for _ in consumer:
                pass
        venue.script, venue.refusal = None, lambda line: None
        await consumer.subscribe(BAD, types=["Trade"])
        await venue.subscribed(BAD)


@pytest.mark.parametrize("kind", [kind for kind in ON_WEBSOCKETS if "binance" not in kind.name])
async def test_a_refusal_that_says_later_is_outlasted(kind):
    venue, refused = kind(A), []

    async def busy_at_first(peer, message):
        is_refused = A[:3] in str(message) and len(refused) < 7
        refused.extend([message] * is_refused)
        await (venue.refuse if is_refused else venue.on_message)(peer, message)

    venue.script = busy_at_first
    async with watching(venue, A, types=["Trade"], budget=RateBudget()) as bot:
        await flows(bot, A)
        assert not bot.reports("subscription.refused")


# Limits


@pytest.mark.parametrize("kind", ON_WEBSOCKETS)
async def test_no_request_is_longer_than_the_venue_allows(kind, monkeypatch):
    symbols = [f"LONGNAME{number}-USD" for number in range(20)]
    venue = kind(*symbols, depth=1)
    async with watching(venue, budget=RateBudget()) as bot:
        monkeypatch.setattr(type(bot.provider.dialect), "max_request_bytes", 220)
        for symbol in symbols:
            await bot.consumer.subscribe(symbol, types=["Trade"])
        await until(lambda: all(venue.subscribers(venue.trade_channel, each) for each in symbols))
        assert 150 < max(len(json.dumps(each, separators=(",", ":"))) for each in venue.received) <= 220


@pytest.mark.parametrize("kind", EVERY_VENUE)
async def test_reconnects_keep_to_the_connection_rate(kind):
    venue = kind(A)
    async with watching(venue) as bot:
        bot.provider.budget.set_limit(CONNECTS, Limit(2, 0.4))
        began = bot.runtime.clock.monotonic()
        await bot.consumer.subscribe(A, types=["Trade"])
        for _ in range(2):
            await venue.subscribed(A)
            await venue.disconnect()
        await venue.subscribed(A)
        assert bot.runtime.clock.monotonic() - began >= 0.4 * SECOND


# Changed listings


@pytest.mark.parametrize("kind", EVERY_VENUE)
async def test_listings_are_refreshed_after_a_reconnect(kind):
    venue = kind(A, B)
    async with watching(venue, A, types=["Trade"]) as bot:
        await venue.subscribed(A)
        await venue.relist(A, tick="0.5", trading=False)
        await venue.disconnect()
        await has_the_new_listing(bot)


async def test_a_symbol_that_databento_no_longer_knows_keeps_no_other_from_its_refresh():
    venue = DatabentoStandIn(A, B)
    async with watching(venue, B, A, types=["Trade"]) as bot:
        await venue.subscribed(A)
        venue.expired.add(B)
        await venue.relist(A, tick="0.5", trading=False)
        await venue.disconnect()
        await has_the_new_listing(bot)


@pytest.mark.parametrize(
    ("flag", "status"),
    [
        ("trading_disabled", "inactive"),
        ("is_disabled", "inactive"),
        ("cancel_only", "inactive"),
        ("limit_only", "active"),
    ],
)
def test_coinbase_stops_a_market_by_flags_beside_its_status(flag, status):
    body = json.dumps({"products": [{"product_id": A, "status": "online", flag: True}]})
    [listing] = Coinbase().dialect.listings_in("/products", body)
    assert listing.definition.status == status


@pytest.mark.parametrize("kind", STREAM_THEIR_LISTINGS)
async def test_listings_follow_the_stream(kind):
    venue = kind(A)
    async with watching(venue, A, types=["Trade"]) as bot:
        await flows(bot, A)
        await venue.relist(A, tick="0.5", trading=False, quietly=False)
        await has_the_new_listing(bot)
        assert venue.connections == 1


@pytest.mark.parametrize("kind", LIST_BY_REST)
async def test_listings_are_refreshed_by_the_hour_and_outlive_a_failure(kind, monkeypatch):
    monkeypatch.setattr(refreshes, "_EVERY", 50 * MILLISECOND)
    venue = kind(A, B)
    async with watching(venue, A, types=["Trade"]) as bot:
        venue.refusals[venue.requests[0][1].rpartition("/")[2]] = [(404, {}), (451, {})]
        await until(lambda: sum("not be refreshed" in each["reason"] for each in bot.reports("provider.notice")) == 2)
        assert definition(bot).status == "active"
        await venue.relist(A, tick="0.5", trading=False)
        await has_the_new_listing(bot)


@pytest.mark.parametrize("kind", LIST_BY_REST)
async def test_listings_are_refreshed_after_an_order_breaks_the_venues_rules(kind):
    venue = kind(A, B)
    orders = ScriptedVenue(venue.name)
    async with watching(venue, A, types=["Trade"], beside=[orders]) as bot:
        await flows(bot, A)
        await venue.relist(A, tick="0.5", trading=False)
        await bot.consumer.submit(client_order_id="o1", symbol=A, side="Buy", price="1000.1", quantity="1")
        await until(lambda: orders.received)
        orders.reply("o1", "REJECTED", reject_reason="Filter failure: PRICE_FILTER")
        await has_the_new_listing(bot)


@pytest.mark.parametrize("kind", ON_WEBSOCKETS)
async def test_a_replay_has_the_listing_of_each_moment(kind, tmp_path):
    venue, path = kind(A, B), tmp_path / "run.jsonl"
    with Recorder(path) as recorder:
        async with watching(venue, A, types=["Trade"], record=recorder) as bot:
            await flows(bot, A)
            first = definition(bot)
            await venue.relist(A, tick="0.5", trading=False)
            await venue.disconnect()
            await has_the_new_listing(bot)
            await flows(bot, A)
            await bot.finish()
    async with actors.open_runtime([Replay(path)]) as runtime:
        consumer = await runtime.consumer("bot")
        await consumer.subscribe(A, types=["Trade"])
        seen = [runtime.registry.lookup(venue.name, A)]
        seen += [runtime.registry.lookup(venue.name, A) async for event in consumer if event.type == "Trade"]
    assert [seen[0], seen[1], seen[-1]] == [first, first, definition(bot)]
