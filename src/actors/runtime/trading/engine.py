"""The execution engine: it takes orders, amends and cancels into the ledger, and wires up the actors that see to them.

Whatever changes the ledger is protected from Ctrl-C, since half a change would be saved on the way out.
"""

from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary

import attrs
import trio
from trio.lowlevel import enable_ki_protection

from actors.kernel.errors import ClosedError, unknown
from actors.kernel.supervisor import Child, Supervisor
from actors.kernel.times import NEVER, nanoseconds
from actors.model.orders import Amendment, Order, OrderRequest
from actors.model.telemetry import TelemetryType
from actors.orders import amending
from actors.orders.errors import NoVenueError
from actors.orders.ledger import Ledger
from actors.orders.legs import as_leg
from actors.orders.memory_journal import MemoryJournal
from actors.orders.tracker import Tracker
from actors.providers.execution import Venue
from actors.runtime.services import Services
from actors.runtime.subscribing.session_clocks import SessionClocks
from actors.runtime.subscribing.source import PROVIDER_BUDGET
from actors.runtime.trading.bell import EngineBell
from actors.runtime.trading.differences import Differences
from actors.runtime.trading.last_cancels import await_answers
from actors.runtime.trading.marks import Marks
from actors.runtime.trading.order_dispatcher import OrderDispatcher
from actors.runtime.trading.portfolio import Portfolio
from actors.runtime.trading.position_check import PositionCheck, tells_positions
from actors.runtime.trading.reports import ReportQueues
from actors.runtime.trading.respelling import Respelling
from actors.runtime.trading.steps import Steps
from actors.runtime.trading.venue_link import Markets, VenueLink, relays

if TYPE_CHECKING:
    from actors.orders.journal import AnyJournal

_LINGER_SECONDS = 2.0
_POLL_SECONDS = 0.005


@attrs.define(eq=False)
class Tenure:
    """One consumer's hold on its id. `left_open` has the wire ids of its orders once another has taken the id."""

    left_open: set[str] | None = None


class ExecutionEngine:
    def __init__(
        self,
        services: Services,
        journal: "AnyJournal | None",
        stop_bots: Callable[[], Awaitable[None]],
        hours: SessionClocks,
        marks: Marks,
    ) -> None:
        self.services, self._stop_bots = services, stop_bots
        self.is_closed = False
        self._tenures = WeakValueDictionary[str, Tenure]()
        self.supervisor = services.supervisor("orders")
        self._clock, self._journal = services.clock, journal
        store = journal or MemoryJournal()
        self.ledger = Ledger(store.load(services.clock.now()), services.clock.to_monotonic)
        self.links: dict[str, VenueLink] = {}
        self.refusals = Counter[str]()  # By the name of the error.
        self._switched_off: set[str] = set()
        self._bell = EngineBell()
        self.reports = ReportQueues(services, self.ledger, journal, self._bell)
        self.differences = Differences(services, self.ledger)
        self.steps = Steps(self.ledger, self.links, services.clock)
        self.respelling = Respelling(services, self.ledger, self.links)
        self.portfolio = Portfolio(services, self.ledger, hours, marks, self._bell, self.cancel)
        self.dispatcher = OrderDispatcher(
            services,
            self.ledger,
            store,
            self.links,
            self.steps,
            self.respelling,
            self.portfolio,
            self.reports,
            self._bell,
        )

    def connect(self, venues: Sequence[Venue], markets: Markets) -> None:
        if self._journal is None:
            return
        self.portfolio.start()
        self.supervisor.add(Child("order dispatcher", self.dispatcher.run))
        for venue in venues:
            tracker = Tracker(venue.name, self.ledger, venue.timing, self.dispatcher.notify, replaces=not relays(venue))
            link = self.links[venue.name] = VenueLink(
                venue, tracker, self.services, markets, self._bell, self.steps.why_refused, self.differences
            )
            venue.prepare(link)
            branch = self.services.supervisor(f"{venue.name} orders", PROVIDER_BUDGET)
            branch.add(Child(f"venue {venue.name}", link.run, backoff=venue.backoff))
            if tells_positions(venue):
                branch.add(Child(f"positions at {venue.name}", PositionCheck(link).run))
            self.supervisor.add(Child(branch.name, partial(self._keep_venue, link, branch), supervisor=branch))
        self.supervisor.add(Child("last cancels", self._see_cancels_out))
        self._journal.claim({venue.name: venue.account for venue in venues})
        self.dispatcher.try_to_save()  # The report numbers for the orders of the last run.

    def link(self, provider: str | None) -> VenueLink:
        if not self.links:
            raise NoVenueError('no venue takes orders here; add one to the providers, such as Paper("binance")')
        if provider is None and len(self.links) > 1:
            raise NoVenueError(f"name the provider: {' or '.join(self.links)}")
        if provider is not None and not (isinstance(provider, str) and provider in self.links):
            raise NoVenueError(unknown("order venue", provider, self.links))
        return self.links[provider or next(iter(self.links))]

    def take_over(self, consumer_id: str) -> Tenure:
        if former := self._tenures.get(consumer_id):
            former.left_open = {order.wire_id for order in self.ledger.accounts[consumer_id].open.values()}
        tenure = self._tenures[consumer_id] = Tenure()
        return tenure

    def set_trading(self, consumer_id: str, enabled: bool) -> None:
        (self._switched_off.discard if enabled else self._switched_off.add)(consumer_id)
        self.services.telemetry.emit(TelemetryType.TRADING_SWITCHED, consumer=consumer_id, enabled=enabled)
        if not enabled:
            self.bar(lambda order: order.consumer_id == consumer_id, f"trading was switched off for {consumer_id!r}")

    @enable_ki_protection
    def bar(self, is_meant: Callable[[Order], bool], reason: str) -> None:
        """Rejects those of the open orders and their amends that have not left. Switching back on revives none."""
        for order in [order for account in self.ledger.accounts.values() for order in account.open.values()]:
            if order.provider in self.links and is_meant(order):
                self.steps.bar(order, reason)
        self._bell.ring()

    async def confirm_bars(self) -> None:
        """Waits until gateways have obeyed `bar`, or until they would refuse those orders as too late in any case."""
        for link in self.links.values():
            if waiting := set(unconfirmed := link.tracker.unconfirmed_bars):
                with self._clock.move_on_after(link.venue.timing.send_within):
                    while waiting & unconfirmed and not (link.has_ended or self.dispatcher.has_stopped):
                        await self._clock.sleep(_POLL_SECONDS)
                unconfirmed -= waiting

    def is_trading(self, consumer_id: str) -> bool:
        return consumer_id not in self._switched_off

    @enable_ki_protection
    async def send(self, request: OrderRequest, *, held: bool = False, expires_at: int | None = None) -> Order:
        """Takes a checked order, and returns once it is in the journal. That wait is short, and cannot be cancelled."""
        self._require_running()
        now = self._clock.now()
        send_by = now + nanoseconds(self.links[request.provider].venue.timing.send_within)
        order = self.ledger.add(request, min(send_by, request.deadline or NEVER), now, held=held, expires_at=expires_at)
        try:
            await self.dispatcher.saved(order.wire_id)
        except KeyboardInterrupt:  # No shield stops it, and a caller that gets an error takes the order as unsent.
            if waiting := self.ledger.orders.get(order.wire_id):
                self.cancel(waiting)
            raise
        return order

    @enable_ki_protection
    async def amend(self, order: Order, terms: Amendment) -> Order:
        """Takes checked terms, and returns once they are in the journal."""
        self._require_running()
        self.ledger.update(
            order, asked := amending.ask(order, terms.quantity, terms.price, terms.stop_price, terms.send_by)
        )
        await self.dispatcher.saved(undo=partial(self.steps.withdraw, order.wire_id, order.amendment))
        return asked

    def wake(self) -> None:
        self._bell.ring()

    @property
    def is_durable(self) -> bool:
        return self._journal is not None and self._journal.on_disk

    async def flush(self) -> None:
        """Returns once all that the ledger holds is in the journal."""
        self._require_running()
        await self.dispatcher.saved()

    def _require_running(self) -> None:
        if self.dispatcher.has_stopped:
            raise ClosedError("the runtime has stopped")

    @enable_ki_protection
    def cancel(self, order: Order, reason: str | None = None) -> Order:
        """A cancel does not wait for the journal, so that a full disk cannot keep an order alive."""
        if (link := self.links.get(order.provider)) is None:
            raise NoVenueError(
                f"order {order.client_order_id!r} from the journal is open at {order.provider}; "
                "add that venue to the providers to cancel it"
            )
        order = self.ledger.request_cancel(order, reason)
        if not self.steps.cancel(order) and (leg := as_leg(order)):
            link.tracker.cancel(leg, self._clock.now())
        link.wake()
        self._bell.ring()
        return order

    def close(self) -> None:
        """Saves the last marks. If that fails, the next run asks the venue and repeats some reports."""
        self.dispatcher.stop()
        self.is_closed = True
        self.portfolio.save_marks()
        self.ledger.give_numbers_back()
        if self._journal and self.dispatcher.try_to_save():
            self._journal.saved_mark.clear()

    async def _keep_venue(self, link: VenueLink, branch: Supervisor) -> None:
        try:
            await branch.run()
        finally:
            link.has_ended = True

    async def _see_cancels_out(self) -> None:
        """It is stopped first, whatever the cause, so that bots end and their last cancels leave while venues run."""
        try:
            await trio.sleep_forever()
        finally:
            with trio.CancelScope(shield=True):
                await self._stop_bots()
                await await_answers(self.links.values(), _LINGER_SECONDS)
