"""What cannot work says why."""

import socket

import pytest
import trio

import actors
from actors.kernel.errors import ConfigurationError, OutageError
from actors.providers.base import UnknownSymbolError
from actors.providers.network.transport.rest import RestClient
from actors.providers.venues.adapters import live_provider
from tests.providers.helpers import WITH_BOOKS, watching
from tests.support.venues import AlpacaStandIn, BinanceStandIn, CoinbaseStandIn, KrakenStandIn, until


async def refusal(venue, symbol, error, **options):
    with pytest.raises(error) as raised:
        async with watching(venue, symbol, **options):
            await trio.sleep(60)
    return str(raised.value)


@pytest.mark.parametrize("kind", WITH_BOOKS)
async def test_an_unlisted_symbol_gets_suggestions_and_no_data(kind):
    venue = kind("BTC-USD", "ETH-EUR")
    async with watching(venue) as bot:
        for wrong in ("BTC-USDT", "BTC-UDS", "BTX_USD"):  # Other separators alone name the same market.
            with pytest.raises(UnknownSymbolError, match="did you mean 'BTC-USD'"):
                await bot.consumer.subscribe(wrong)
        assert not any(raw for peer in venue.peers for _, raw in peer.streams)


async def test_an_unlisted_stock_and_a_coinbase_alias():
    assert "did you mean 'AAPL'" in await refusal(AlpacaStandIn("AAPL"), "APPL", UnknownSymbolError)
    assert "shares the book of BTC-USD" in await refusal(CoinbaseStandIn("BTC-USD"), "BTC-USDC", UnknownSymbolError)


@pytest.mark.parametrize("name", ["binance", "binance-usdm", "coinbase", "kraken", "alpaca"])
@pytest.mark.parametrize("cause", ["connection refused", "the name cannot be resolved"])
async def test_no_network(name, cause, monkeypatch):
    def no_resolver(*arguments, **options):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setenv("APCA_API_KEY_ID", "key")
    monkeypatch.setenv("APCA_API_SECRET_KEY", "secret")
    if "resolved" in cause:
        monkeypatch.setattr(socket, "getaddrinfo", no_resolver)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        host = f"{'localhost' if 'resolved' in cause else '127.0.0.1'}:{closed.getsockname()[1]}"
        provider = live_provider(name, ws_url=f"ws://user:hidden@{host}", rest_url=f"http://user:hidden@{host}")
        with pytest.raises(OutageError, match=f"^cannot reach {name} at {host}: {cause}; check the network"):
            async with actors.open_runtime([provider]) as runtime:
                await (await runtime.consumer("bot")).subscribe("BTC-USD")


@pytest.mark.parametrize(
    ("kind", "place"), [(BinanceStandIn, "exchangeInfo"), (BinanceStandIn, "ws"), (KrakenStandIn, "ws")]
)
async def test_a_blocked_region_fails_at_once(kind, place):
    venue = kind("BTC-USD")
    venue.refusals[place] = [(451, {})]
    assert f"{venue.name} is blocked in your region (HTTP 451" in await refusal(venue, "BTC-USD", ConfigurationError)


async def test_a_long_ban_is_reported_and_respected():
    venue = BinanceStandIn("BTC-USD")
    venue.refusals["exchangeInfo"] = [(418, {"Retry-After": "7200"})]
    async with watching(venue) as bot:
        with pytest.raises(OutageError, match="banned this address for 7200 s"):
            await bot.consumer.subscribe("BTC-USD")
        with pytest.raises(OutageError, match="asked for no requests"):
            await bot.consumer.subscribe("BTC-USD")
        assert len(venue.requests) == 1


@pytest.mark.parametrize(("symbol", "feed"), [("AAPL", "iex"), ("FAKEPACA", "test")])  # By REST, and on the socket.
async def test_bad_keys(symbol, feed):
    message = await refusal(AlpacaStandIn("AAPL"), symbol, ConfigurationError, secret="mistyped", feed=feed)
    assert "alpaca refused the API keys" in message
    assert "mistyped" not in message


async def test_alpaca_waits_for_a_free_connection():
    venue = AlpacaStandIn("AAPL")
    venue.login_error = 406, "connection limit exceeded"
    async with watching(venue, "AAPL") as bot:
        await until(lambda: bot.reports("actor.failed"))
        assert "is another program running?" in bot.reports("actor.failed")[0]["reason"]
        venue.login_error = None
        await venue.subscribed("AAPL")


async def test_a_server_without_reference_data_is_used_with_a_notice():
    venue = BinanceStandIn("BTC-USDT")
    venue.refusals["exchangeInfo"] = [(404, {})]
    async with watching(venue, "BTC-USDT") as bot:
        await bot.agrees("BTC-USDT")
        assert "unchecked" in bot.reports("provider.notice")[0]["reason"]


@pytest.mark.parametrize("kind", [CoinbaseStandIn, AlpacaStandIn])
async def test_another_socket_alone_needs_no_rest(kind, monkeypatch):
    monkeypatch.setattr(RestClient, "request", lambda *_, **__: pytest.fail("it tried the real venue"))
    venue = kind("BTC-USD")
    async with watching(venue, "BTC-USD", rest_url=None) as bot:
        await venue.subscribed("BTC-USD")
        assert "unchecked" in bot.reports("provider.notice")[0]["reason"]
        assert kind is CoinbaseStandIn or bot.runtime.registry.lookup("alpaca", "BTC-USD").schedule


async def test_kraken_is_used_unchecked_if_it_sends_no_instruments():
    venue = KrakenStandIn("BTC-USD")

    async def ignore_instruments(peer, message):
        if message["params"]["channel"] != "instrument":
            await venue.on_message(peer, message)

    venue.script = ignore_instruments
    async with watching(venue, "BTC-USD", types=["Trade"]):
        await venue.subscribed("BTC-USD")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("krakken", {}, "did you mean 'kraken'"),
        ("kraken", {"depth": 7}, "no books of depth 7"),
        ("kraken", {"candles": "2m"}, "no candles of '2m'"),
        ("binance", {"depth": 7}, "no snapshots of depth 7"),
        ("binance", {"ws_url": "http://127.0.0.1"}, "is not a URL like ws://"),
        ("binance", {"rest_url": "http://127.0.0.1:port"}, "is not a URL like http://"),
        ("binance", {"silence": 0}, "longer than zero"),
        ("coinbase", {"record": "a.jsonl"}, "takes a Recorder"),
        ("alpaca", {}, "set APCA_API_KEY_ID"),
    ],
)
def test_bad_options(name, options, message, monkeypatch):
    monkeypatch.delenv("APCA_API_KEY_ID", raising=False)
    with pytest.raises(ConfigurationError, match=message):
        live_provider(name, **options)


@pytest.mark.parametrize("name", ["bybit", "kraken", "okx"])
def test_candles_of_a_month_are_not_taken_for_a_minute(name):
    with pytest.raises(actors.InputError, match="means months"):
        live_provider(name, candles="1M")
