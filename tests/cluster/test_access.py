"""URLs, passwords, ACL users and TLS."""

import logging
import re
import traceback
from contextlib import suppress
from urllib.parse import quote

import pytest
import trustme
from hypothesis import given
from hypothesis import strategies as st

import actors
from actors.cluster import Gateway, RedisFeed, RedisOrders, set_trading
from actors.cluster.address import parse_url
from actors.kernel.errors import ConfigurationError
from actors.providers import ScriptedVenue
from tests.cluster.helpers import call, gateway, keys, listening, reading
from tests.support.feeds import SYMBOL, trade
from tests.support.places import ROOT
from tests.support.redis import running_redis
from tests.support.venues.server import until

SECRET = "hunter2/@:#?%"


def test_a_url_is_read_and_shown_without_its_credentials():
    url = f"redis://bot:{quote(SECRET, safe='')}@one.invalid:7001,[::1]:7002/3?prefix=desk"
    address = parse_url(url)
    assert (address.username, address.password, address.database, address.prefix) == ("bot", SECRET, 3, "desk")
    assert str(address) == "redis://one.invalid:7001,[::1]:7002/3"
    assert "hunter2" not in repr([address, RedisFeed(url, "a"), RedisOrders(url, "a"), Gateway(url, trade=["a"])])


@pytest.mark.parametrize(
    "url",
    [
        "hunter2",
        "http://:hunter2@host.invalid",
        "redis://user:hunter2",
        "redis://hunter2@host.invalid",
        "redis://:hunter2/x@host.invalid",
        "redis://user:12#hunter2@host.invalid",
        "redis://user:12?hunter2=@host.invalid",
        "redis://:hunter2@",
        "redis://:hunter2@host.invalid:99999",
        "redis://:[hunter2@host.invalid",
        "redis://host.invalid?password=hunter2",
        "redis://host.invalid?prefix={hunter2}",
        "redis://:hunter2@host.invalid?ssl_ca_certs=ca.pem",
        "rediss://:hunter2@host.invalid?ssl_ca_certs=/no/such/file",
    ],
)
def test_a_bad_url_is_refused_and_not_repeated(url):
    with pytest.raises(ConfigurationError) as raised:
        parse_url(url)
    assert "hunter2" not in "".join(traceback.format_exception(raised.value))


@given(st.text("rediss:/@[]?=&%#,.1\0 é", max_size=30))
def test_any_url_is_read_or_refused(tail):
    with suppress(ConfigurationError):
        assert parse_url(f"redis://{tail}").nodes


async def test_a_wrong_password_stops_the_runtime_and_is_not_shown(caplog):
    caplog.set_level(logging.DEBUG)
    with running_redis("--requirepass", "right") as server:
        for credentials, message in [(":hunter2@", "refused the user name or the password"), ("", "wants a password")]:
            with pytest.raises(ConfigurationError, match=message) as raised:
                async with reading(f"redis://{credentials}127.0.0.1:{server.port}"):
                    pass
            assert "hunter2" not in caplog.text + "".join(traceback.format_exception(raised.value))


async def test_the_documented_acl_users_suffice_and_a_bot_cannot_publish(own_redis, tmp_path):
    page = (ROOT / "docs" / "cluster.md").read_text()
    for rules in re.findall(r"^user (.+)$", page, re.MULTILINE):
        assert own_redis.ask("ACL", "SETUSER", *rules.partition("(")[0].split(), *selectors(rules)) == ["OK"]
    as_gateway, as_bot = (f"redis://{name}:PASSWORD@127.0.0.1:{own_redis.port}" for name in ("gateway", "bot"))
    venue = ScriptedVenue("a")
    async with (
        gateway(as_gateway, venue=venue, journal=tmp_path / "orders.db", cap=1) as source,
        listening([RedisFeed(as_bot, "a"), RedisOrders(as_bot, "a", wait=60)]) as bot,
    ):
        for seq in (1, 2, 3):
            await source.emit(trade(), seq)
            await bot.has(actors.Trade, seq)
        await bot.consumer.submit(client_order_id="o1", symbol=SYMBOL, side="Buy", price="1", quantity="1")
        await until(lambda: venue.received)
        venue.reply("o1", "ACK")
        await bot.has(actors.ExecReport)
        await set_trading(as_gateway, "a", False, wait=60)
        for key in (keys(as_bot).events(SYMBOL), keys(as_bot).account("control"), keys(as_bot).reports("bot")):
            with pytest.raises(ConfigurationError, match="refused a command"):
                await call(as_bot, "XADD", key, "*", "m", "")


def selectors(rules):
    return re.findall(r"\(.*?\)", rules)


async def test_tls_checks_the_servers_certificate_and_can_show_ours(tmp_path):
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    stranger.cert_pem.write_to_path(other_ca := tmp_path / "other.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem := tmp_path / "both.pem")
    with running_redis("--tls-cert-file", pem, "--tls-key-file", pem, "--tls-ca-cert-file", ca, tls=True) as server:
        url = f"rediss://127.0.0.1:{server.port}?ssl_certfile={pem}&ssl_ca_certs={ca}"
        async with gateway(url) as source, reading(url) as bot:
            await source.emit(trade(), 1)
            await bot.has(actors.Trade)
        for untrusted in (url.replace(str(ca), str(other_ca)), url.replace("127.0.0.1", "localhost")):
            with pytest.raises(ConfigurationError, match="certificate that is not trusted"):
                await call(untrusted, "EXISTS", keys(url).listings)
