"""Values every consumer's positions, pays their funding, and cancels the orders that they no longer allow.

Like the ledger it waits for nothing. The engine calls `advance` before each write, so what it books is saved with it.
"""

from collections.abc import Callable, Iterable

import msgspec
from msgspec.structs import replace

from actors.kernel.mailbox import Bell
from actors.kernel.times import NEVER, SECOND
from actors.model.orders import Order, OrderRequest
from actors.model.telemetry import TelemetryType
from actors.orders.currencies import currencies_of
from actors.orders.days import end_of_day
from actors.orders.errors import LossCapError, NoVenueError
from actors.orders.exits import beyond, why_it_adds
from actors.orders.funding import FundingSchedule, after_funding
from actors.orders.holdings import Holding
from actors.orders.ledger import Ledger
from actors.orders.positions import Position
from actors.orders.results import Breach, LossCap, find_breach, is_capped
from actors.runtime.services import Services
from actors.runtime.subscribing.session_clocks import SessionClocks
from actors.runtime.trading.marks import Marks, Place

_SAVE_MARKS_EVERY = 10 * SECOND  # For readers of the journal, and for the day's result after a crash.
_FUNDING_NOTE, _BREACH_NOTE = "funding of ", "loss cap of "

Cancel = Callable[[Order, str], object]


class Portfolio:
    """`bell` has the engine call `advance`, as does the wall time `deadline`."""

    def __init__(
        self, services: Services, ledger: Ledger, hours: SessionClocks, marks: Marks, bell: Bell, cancel: Cancel
    ) -> None:
        self.deadline = 0
        self._services, self._ledger, self._hours, self._marks = services, ledger, hours, marks
        self._bell, self._cancel_order = bell, cancel
        self._loss_caps: dict[str, LossCap] = {}
        self._to_judge: dict[str, None] = {}  # Consumers whose day's result may have changed.
        self._warned: set[tuple[str, str]] = set()
        self._followed: set[Place] = set()
        self._saved_at = 0
        self._is_started = self._follows_data = False
        self._fundings = ledger.fundings
        self._breaches: dict[str, Breach] = {}
        for name, text in ledger.notes.items():
            if name.startswith(_FUNDING_NOTE):
                place = msgspec.json.decode(name.removeprefix(_FUNDING_NOTE), type=tuple[str, str])
                self._fundings[place] = msgspec.json.decode(text, type=FundingSchedule)
            elif name.startswith(_BREACH_NOTE):
                self._breaches[name.removeprefix(_BREACH_NOTE)] = msgspec.json.decode(text, type=Breach)

    def start(self) -> None:
        """Days that ended and payments that fell due while the runtime was down come before any new fill."""
        self._marks.listen(self._on_funding)
        self._is_started = True
        self._follow_data()
        self._catch_up(self._services.clock.now())
        self._bell.ring()

    def set_loss_cap(self, consumer_id: str, cap: LossCap | None) -> None:
        if cap is None:
            self._loss_caps.pop(consumer_id, None)
        else:
            self._loss_caps[consumer_id] = cap
            self._follow_data()
            self._ledger.stirred.update({(consumer_id, *place): None for place in self._holdings(consumer_id)})
            self._bell.ring()

    def positions(self, consumer_id: str) -> list[Position]:
        """At the latest marks, flat ones included."""
        self._catch_up(self._services.clock.now())
        account = self._ledger.accounts.get(consumer_id)
        return [self._valued(position) for position in account.positions.values()] if account else []

    def everyones(self) -> list[Position]:
        return [position for consumer_id in list(self._ledger.accounts) for position in self.positions(consumer_id)]

    def check_loss(self, order: OrderRequest, holding: Holding) -> None:
        if (cap := self._loss_caps.get(order.consumer_id)) is None or order.reduce_only:
            return
        self._warn_if_uncapped(order, cap)
        positions = self.positions(order.consumer_id)
        why = self._judge(order.consumer_id, positions) or self._why_unknown(positions, cap)
        if why and (adds := why_it_adds(order, holding.position, holding.orders.values())):
            raise LossCapError(f"{why}, and {adds}")

    def advance(self, now: int) -> None:
        self._catch_up(now)
        for consumer_id, provider, symbol in (stirred := list(self._ledger.stirred)):
            self._tend(consumer_id, provider, symbol, now)
            if consumer_id in self._loss_caps:
                self._to_judge[consumer_id] = None
        if self._to_judge:
            self._enforce_loss_caps(stirred)
        self._ledger.stirred.clear()

    def save_marks(self) -> None:
        for position in self._all_positions():
            if position.quantity and (valued := self._valued(position)) != position:
                self._ledger.book(valued)

    def _on_funding(self, provider: str, symbol: str) -> None:
        if (provider, symbol) in self._followed:
            self._hear_funding((provider, symbol))

    def _follow_data(self) -> None:
        """A replay without a loss cap has no use for it."""
        if self._is_started and not self._follows_data and (self._loss_caps or not self._services.clock.virtual):
            self._follows_data = True
            self._marks.after_each_batch(self._on_data)

    def _on_data(self, provider: str, updates: object, now: int) -> None:
        for consumer_id in self._loss_caps:
            holdings = self._holdings(consumer_id).items()
            if any(holding.position and at == provider for (at, _), holding in holdings):
                self._to_judge[consumer_id] = None
                self._bell.ring()
        clock = self._services.clock
        if self._followed and not clock.virtual and clock.monotonic() >= self._saved_at + _SAVE_MARKS_EVERY:
            self._saved_at = clock.monotonic()
            self.save_marks()
            self._bell.ring()

    def _tend(self, consumer_id: str, provider: str, symbol: str, now: int) -> None:
        """After a change to a position, or to the orders in its symbol."""
        account, place = self._ledger.accounts[consumer_id], (provider, symbol)
        holding, position = account.holdings[place], account.positions.get(place)
        if (holding.position or holding.orders) and place not in self._followed:
            self._followed.add(place)
            self._marks.watch(place)
            self._hear_funding(place)
        if position:
            tended = self._defined(position)
            if position.day_ends is None and (position.quantity or any(position.today().values())):
                tended = replace(tended, day_ends=end_of_day(self._hours.schedule(provider, symbol), now))
            self.deadline = min(self.deadline, tended.day_ends or NEVER)  # A gateway's statement brings its own.
            if tended != position:
                self._ledger.book(tended)
        if holding.exits:
            exits = (order for order in holding.exits.values() if not order.cancel_requested)
            self._cancel(beyond(holding.position, exits), "the position no longer covers this reduce-only order")

    def _enforce_loss_caps(self, stirred: list[tuple[str, str, str]]) -> None:
        judged, self._to_judge = self._to_judge, {}
        for consumer_id in judged:
            if breach := self._judge(consumer_id, self.positions(consumer_id)):
                for owner, provider, symbol in stirred:
                    if owner == consumer_id:
                        self._cancel_risk(self._ledger.accounts[owner].holdings[provider, symbol], breach)

    def _catch_up(self, now: int) -> None:
        while self.deadline <= now:
            due = self.deadline
            for place, schedule in list(self._fundings.items()):
                if schedule.deadline <= due:
                    self._pay_funding(place, schedule)
            for position in self._all_positions():
                if position.day_ends is not None and position.day_ends <= due:
                    self._start_day(position, now)
            days = (position.day_ends or NEVER for position in self._all_positions())
            self.deadline = min([NEVER, *days, *(schedule.deadline for schedule in self._fundings.values())])
            self._bell.ring()

    def _start_day(self, position: Position, now: int) -> None:
        place = position.provider, position.symbol
        ends = end_of_day(self._hours.schedule(*place), now) if position.quantity else None
        self._ledger.book(self._valued(position).start_day(ends))
        holdings = (account.holdings.get(place) for account in self._ledger.accounts.values())
        if not any(holding and (holding.position or holding.orders) for holding in holdings):
            self._followed.discard(place)
            self._marks.watch(place, wanted=False)

    def _hear_funding(self, place: Place) -> None:
        """A payment that is first heard of after its time is owed only by those who have not traded since."""
        self._catch_up(now := self._services.clock.now())
        known = self._fundings.get(place, FundingSchedule())
        if (schedule := known.hear(self._marks.funding_rates(*place))) != known:
            self._set_funding(place, schedule)
            while (schedule := self._fundings[place]).deadline <= now:
                self._pay_funding(place, schedule, traded_by=schedule.deadline)
            self.deadline = min(self.deadline, schedule.deadline)
            self._bell.ring()

    def _pay_funding(self, place: Place, schedule: FundingSchedule, traded_by: int = NEVER) -> None:
        mark = self._marks.price(*place)
        for account in self._ledger.accounts.values():
            position, due = account.positions.get(place), schedule.deadline
            if position and position.quantity and position.traded_at < traded_by and position.funded_until < due:
                self._ledger.book(paid := after_funding(self._valued(position), due, schedule.rates[due]))
                mark = paid.mark
                account.quiet_changes += 1
        self._set_funding(place, schedule.after_payment(mark))

    def _set_funding(self, place: Place, schedule: FundingSchedule) -> None:
        self._fundings[place] = schedule
        self._ledger.note(_FUNDING_NOTE + _text(place), _text(schedule))

    def _judge(self, consumer_id: str, positions: list[Position]) -> Breach | None:
        cap, now = self._loss_caps.get(consumer_id), self._services.clock.now()
        if cap is None:
            return None
        if (breach := self._breaches.get(consumer_id)) and breach.holds(cap, now):
            return breach
        if breach := find_breach(positions, cap, end_of_day(None, now)):
            self._breaches[consumer_id] = breach
            self._ledger.note(_BREACH_NOTE + consumer_id, _text(breach))
            self._services.telemetry.emit(TelemetryType.LOSS_CAP_REACHED, consumer=consumer_id, reason=str(breach))
            for holding in self._holdings(consumer_id).values():
                self._cancel_risk(holding, breach)
            self._bell.ring()
        return breach

    def _warn_if_uncapped(self, order: OrderRequest, cap: LossCap) -> None:
        """Once for each currency, since a table that says USD does nothing for a pair in USDT."""
        position = self._defined(self._ledger.position(order.consumer_id, order.provider, order.symbol))
        if not is_capped(position, cap) and (key := (order.consumer_id, position.currency)) not in self._warned:
            self._warned.add(key)
            reason = f"the loss cap of {key[0]!r} does not name {key[1]}, so losses in {order.symbol} are not limited"
            self._services.telemetry.emit(TelemetryType.PROVIDER_NOTICE, consumer=key[0], reason=reason)

    def _why_unknown(self, positions: list[Position], cap: LossCap) -> str | None:
        for each in positions:
            if each.quantity and is_capped(each, cap) and not self._marks.is_usable(each.provider, each.symbol):
                return f"the loss cap cannot be judged while {each.symbol} at {each.provider} has no usable price"
        return None

    def _cancel_risk(self, holding: Holding, breach: Breach) -> None:
        live = [order for order in holding.orders.values() if not order.cancel_requested]
        self._cancel([order for order in beyond(holding.position, live) if not order.reduce_only], str(breach))

    def _cancel(self, orders: Iterable[Order], reason: str) -> None:
        for order in orders:
            try:
                self._cancel_order(order, reason)
            except NoVenueError:  # It is from the journal, and its venue is not in this run.
                continue

    def _valued(self, position: Position) -> Position:
        price = self._marks.price(position.provider, position.symbol)
        if price is not None and not position.has_cost:
            self._ledger.book(position := position.marked(price))
        position = self._defined(position)
        return position if price is None or price == position.mark else position.marked(price)

    def _defined(self, position: Position) -> Position:
        """Without a definition in this run, it keeps what an earlier one knew."""
        if (definition := self._services.registry.lookup(position.provider, position.symbol)) is None:
            return position
        currency, multiplier = currencies_of(position.symbol, definition)[1], definition.multiplier
        if (currency, multiplier) == (position.currency, position.multiplier):
            return position
        return replace(position, currency=currency, multiplier=multiplier)

    def _holdings(self, consumer_id: str) -> dict[Place, Holding]:
        return account.holdings if (account := self._ledger.accounts.get(consumer_id)) else {}

    def _all_positions(self) -> list[Position]:
        return [position for account in self._ledger.accounts.values() for position in account.positions.values()]


def _text(value: object) -> str:
    return msgspec.json.encode(value).decode()
