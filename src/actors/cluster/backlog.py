"""Plays the backlogs of several streams as one, by ingest time, as they first came in."""

import heapq
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import attrs

from actors.kernel.mailbox import Bell
from actors.model.updates import Update
from actors.providers.feed import Feed

_SLICE = 200  # Providers have a dispatcher each, so between them the order holds only to this many events.


@attrs.define(eq=False)
class Seat:
    feed: Feed
    page: deque[Update] = attrs.Factory(deque)
    bell: Bell = attrs.Factory(Bell)


class Backlog:
    """Nothing goes out while a stream is fetching its next page, which may hold something earlier."""

    def __init__(self) -> None:
        self._seats: list[Seat] = []

    @contextmanager
    def seat(self, feed: Feed) -> Iterator[Seat]:
        self._seats.append(seat := Seat(feed))
        try:
            yield seat
        finally:
            self._seats.remove(seat)
            feed.publish_nowait(list(seat.page))  # Its track has moved past them.
            for other in self._seats:
                other.bell.ring()

    async def play(self, seat: Seat, page: list[Update]) -> None:
        """Returns once the page has gone out. Whoever brings the last page that was lacking plays them all."""
        if len(self._seats) == 1:
            await seat.feed.publish(page)
            return
        seat.page.extend(page)
        while seat.page:
            if not all(each.page for each in self._seats):
                await seat.bell.wait()
                continue
            for feed in self._release():
                await feed.publish([])

    def _release(self) -> list[Feed]:
        heads = [(seat.page[0].ingest_ts, index) for index, seat in enumerate(self._seats)]
        heapq.heapify(heads)
        released: dict[Feed, list[Update]] = {}
        for _ in range(_SLICE):
            seat = self._seats[index := heads[0][1]]
            released.setdefault(seat.feed, []).append(seat.page.popleft())
            if not seat.page:
                seat.bell.ring()
                break
            heapq.heapreplace(heads, (seat.page[0].ingest_ts, index))
        for feed, updates in released.items():
            feed.publish_nowait(updates)
        return list(released)
