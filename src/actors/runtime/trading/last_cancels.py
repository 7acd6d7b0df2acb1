"""The wait, as a runtime stops, for the orders and cancels that are on their way."""

from collections.abc import Iterable

import trio

from actors.model.orders import Order
from actors.orders.ledger import is_in_flight
from actors.runtime.trading.venue_link import VenueLink

_CANCEL_SECONDS = 5.0  # Time for a new connection, or for a lost cancel to be sent again.
_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.005, 0.1
_TURNS = 20


async def await_answers(links: Iterable[VenueLink], seconds: float) -> None:
    """Every answer renews the wait, so that a venue's rate limit does not cut a long run of cancels short."""
    async with trio.open_nursery() as nursery:
        for link in links:
            if link.venue.networked:
                nursery.start_soon(_await_venue, link, seconds)
            else:
                nursery.start_soon(_give_turns, link)


async def _await_venue(link: VenueLink, seconds: float) -> None:
    waiting, answered_at = _in_flight(link, link.tracker.ledger.open_orders(link.venue.name)), trio.current_time()
    pause = _POLL_SECONDS
    while waiting and not link.has_ended and trio.current_time() - answered_at < max(seconds, _patience(waiting)):
        await trio.sleep(pause)
        pause = min(1.25 * pause, _LONGEST_POLL_SECONDS)
        before, waiting = len(waiting), _in_flight(link, waiting)
        if len(waiting) < before:
            answered_at = trio.current_time()
    for order in waiting:
        if order.cancel_requested:
            link.tracker.doubt(order, "the runtime stopped before the venue confirmed its cancel; it may still be open")


async def _give_turns(link: VenueLink) -> None:
    """A venue in this process needs no time, only a chance to take its instructions."""
    for _ in range(_TURNS):
        if link.tracker.has_instructions:
            await trio.lowlevel.checkpoint()


def _in_flight(link: VenueLink, orders: Iterable[Order]) -> list[Order]:
    current = (link.tracker.ledger.orders.get(order.wire_id) for order in orders)
    return [order for order in current if order and order.is_open and is_in_flight(order)]


def _patience(waiting: list[Order]) -> float:
    return _CANCEL_SECONDS if any(order.cancel_requested for order in waiting) else 0.0
