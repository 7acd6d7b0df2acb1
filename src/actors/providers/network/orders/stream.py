"""Tells whether a venue's stream of reports is still alive.

It can die while the connection answers requests and pings. What gives that away is a reply showing a change to an
order that the stream then fails to show.
"""

from collections import OrderedDict
from decimal import Decimal

from actors.kernel.times import NEVER
from actors.model.orders import OrderState
from actors.providers.execution import VenueReport
from actors.providers.network.orders.fills import Recent

_Progress = tuple[Decimal, bool]  # The filled quantity, and whether the order is final.
_UNSEEN: _Progress = (Decimal(-1), False)


class StreamWatch:
    """One for each connection. The stream may trail a reply by `grace`."""

    def __init__(self, grace: int) -> None:
        self._grace = grace
        self._seen = Recent[_Progress]()
        self._owed: OrderedDict[str, tuple[int, _Progress]] = OrderedDict()  # Soonest first.

    @property
    def dead_at(self) -> int:
        return next(iter(self._owed.values()))[0] if self._owed else NEVER

    def hear(self, report: VenueReport) -> None:
        progress = self._note(report)
        if report.wire_id in self._owed and self._owed[report.wire_id][1] <= progress:
            del self._owed[report.wire_id]

    def expect(self, reply: VenueReport, now: int, *, is_query: bool) -> None:
        """An order's first query on a connection may show what happened before it, which no stream repeats."""
        seen = self._seen.get(reply.wire_id, _UNSEEN)
        if is_query and seen is _UNSEEN:
            self._note(reply)
        elif _progress(reply) > seen and reply.state is not OrderState.REJECTED:
            self._owed.setdefault(reply.wire_id, (now + self._grace, _progress(reply)))

    def _note(self, report: VenueReport) -> _Progress:
        return self._seen.put(report.wire_id, max(self._seen.get(report.wire_id, _UNSEEN), _progress(report)))


def _progress(report: VenueReport) -> _Progress:
    return report.filled_quantity, report.state.is_final
