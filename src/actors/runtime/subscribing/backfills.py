"""The backfills under way at one provider, and their place in its routes."""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from actors.kernel.errors import ClosedError
from actors.kernel.supervisor import Child, Restart
from actors.model.control import ControlAck
from actors.pipeline.market_context import Routes
from actors.runtime.services import Services

if TYPE_CHECKING:
    from actors.runtime.subscribing.backfill import Backfill


class Backfills:
    def __init__(self, name: str, services: Services) -> None:
        self.supervisor = services.supervisor(f"{name} backfills")
        self._under_way: list[Backfill] = []

    async def carry_out(
        self,
        backfill: "Backfill",
        count: int,
        subscribe: Callable[[], Awaitable[ControlAck]],
        reroute: Callable[[], Awaitable[None]],
    ) -> ControlAck:
        """Fetches before it subscribes, so that a failure leaves nothing to undo. The join gets what closes between."""
        past = await backfill.fetch(count)
        self._add(backfill)
        try:
            ack = await subscribe()
        except BaseException:
            self._remove(backfill)
            raise
        backfill.start(past, count)
        self.supervisor.add(Child(backfill.name, partial(self._run, backfill, reroute), Restart.TEMPORARY))
        return ack

    def divert(self, symbol: str, routes: Routes) -> Routes:
        """Sends live bars through their backfills, and ends those whose consumer no longer wants the bars."""
        diverted = dict(routes)
        for backfill in [each for each in self._under_way if each.symbol == symbol]:
            outlets = diverted.get(backfill.topic, ())
            if backfill.outlet in outlets:
                backfill.is_routed = True
                diverted[backfill.topic] = [backfill.inlet if each is backfill.outlet else each for each in outlets]
            elif backfill.is_routed:
                self._remove(backfill)
        return diverted

    def settle_times(self) -> list[int]:
        return [time for backfill in self._under_way if (time := backfill.settles_at) is not None]

    async def _run(self, backfill: "Backfill", reroute: Callable[[], Awaitable[None]]) -> None:
        try:
            await backfill.run()
        finally:
            self._remove(backfill)
        with suppress(ClosedError):
            await reroute()

    def _add(self, backfill: "Backfill") -> None:
        for other in self._under_way[:]:
            if (other.outlet, other.symbol, other.topic) == (backfill.outlet, backfill.symbol, backfill.topic):
                self._remove(other)
        self._under_way.append(backfill)

    def _remove(self, backfill: "Backfill") -> None:
        backfill.abandon()
        if backfill in self._under_way:
            self._under_way.remove(backfill)
