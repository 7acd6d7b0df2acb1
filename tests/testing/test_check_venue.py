"""`check_venue` finds what it says it does: each adapter here has one fault put in on purpose."""

from contextlib import suppress

import attrs
import pytest
from msgspec.structs import replace

import actors
from actors.providers.network.orders.failures import VenueError
from actors.providers.network.orders.fills import Record
from actors.providers.network.orders.pacing import current_attempt
from actors.providers.venues.binance.orders.usdm_session import UsdmSession
from actors.providers.venues.binance.orders.usdm_venue import BinanceUsdmOrders
from actors.testing import InvariantError, check_venue
from tests.support.venues.binance_usdm_orders import LoopbackBinanceUsdm

place, lookups, add_fill = UsdmSession.place, UsdmSession.lookups, Record.add


async def resends(session, order):
    with suppress(VenueError):
        return await place(session, order)
    current_attempt().has_left = False  # Or the base would stop it.
    return await place(session, order)


async def rejects_on_any_error(session, order):
    with suppress(VenueError):
        return await place(session, order)
    raise VenueError("failed", -1)


async def drops_post_only(session, order):
    return await place(session, replace(order, post_only=False))


def asks_one_place(session, order):
    async def first_only(order):
        with suppress(VenueError):
            return await lookups(session, order)[0](order)

    return [first_only]


def misreads_prices(record, fill):
    add_fill(record, fill._replace(price=fill.price + 1))


def doubles_fees(record, fill):
    add_fill(record, fill._replace(fee=2 * fill.fee))


BLAMES_KEYS = attrs.evolve(BinanceUsdmOrders.errors, bad_keys=[None])


@pytest.mark.parametrize(
    ("owner", "name", "fault", "check", "rule"),
    [
        (UsdmSession, "place", resends, "lost_replies", "never sent twice"),
        (UsdmSession, "place", rejects_on_any_error, "lost_replies", "REJECTED is only"),
        (UsdmSession, "place", drops_post_only, "post_only", "on its own terms"),
        (UsdmSession, "lookups", asks_one_place, "not_found", "every place has answered"),
        (Record, "add", misreads_prices, "immediate_orders", "its totals"),
        (Record, "add", doubles_fees, "fills_and_fees", "its fees cover"),
        (BinanceUsdmOrders, "errors", BLAMES_KEYS, "firewall", "only bad keys"),
    ],
)
async def test_a_fault_is_found(monkeypatch, owner, name, fault, check, rule):
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(InvariantError, match=rule):
        await check_venue(LoopbackBinanceUsdm, only=check, timeout=60)


@pytest.mark.parametrize(
    ("stand_in", "only", "words"),
    [
        (LoopbackBinanceUsdm, "stop", "did you mean 'stops'"),
        (LoopbackBinanceUsdm, [], "names no check"),
        (LoopbackBinanceUsdm.venue_at("127.0.0.1:1"), "stops", "subclass of StandIn"),
    ],
)
async def test_bad_arguments_are_refused(stand_in, only, words):
    with pytest.raises(actors.InputError, match=words):
        await check_venue(stand_in, only=only)
