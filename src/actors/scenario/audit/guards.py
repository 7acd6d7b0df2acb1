"""Checks a run's history against the rules that guard orders. It reads none of the runtime's own state."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

from actors.kernel.times import MILLISECOND, format_duration, nanoseconds
from actors.model.orders import EXACT, Order, OrderState, OrderType, Side
from actors.model.telemetry import TelemetryEvent, TelemetryType
from actors.orders.caps import cap_for
from actors.orders.messages import Instruction
from actors.scenario.harness import Harness
from actors.scenario.history import (
    Accepted,
    CancelAsked,
    Fact,
    Halted,
    Heard,
    Left,
    ProcessEnded,
    ProviderStarted,
    Switched,
    VenueDown,
)
from actors.scenario.invariants import InvariantError

_SLACK = 2 * MILLISECOND  # Telemetry rounds its durations.
_MONOTONIC = "durations ignore a step of the wall clock"

_Key = tuple[str, str]  # A consumer and a client id.


def check_guards(harness: Harness) -> None:
    facts, start = harness.history.facts, 0
    for end, (_, fact) in enumerate(facts, 1):
        if isinstance(fact, ProcessEnded):
            life = _Life(harness, facts[start:end])
            life.check_value_caps()
            life.check_cancels()
            life.check_switches()
            if any(step.clock_step is not None for step in harness.scenario.steps):
                life.check_durations()
            start = end


class _Life:
    """The facts of one process, of which the last is its end."""

    def __init__(self, harness: Harness, facts: Sequence[tuple[int, Fact]]) -> None:
        self._harness, self._facts = harness, facts
        self._outages = [(time, fact) for time, fact in harness.history.facts if isinstance(fact, VenueDown)]

    def check_value_caps(self) -> None:
        for _, fact in self._facts:
            if not isinstance(fact, Accepted) or (cap := cap_for(fact.caps.order_value, fact.order.symbol)) is None:
                continue
            order = fact.order
            if order.order_type is OrderType.MARKET and fact.feed_was_down:
                detail = f"{order.client_order_id} passed its value cap while the feed of {order.provider} was down"
                raise InvariantError("a guard that cannot tell refuses", detail)
            definition = self._harness.process.runtime.registry.lookup(order.provider, order.symbol)
            size = EXACT.multiply(order.quantity, definition.multiplier if definition else 1)
            if order.side is Side.BUY and order.price is not None and EXACT.multiply(order.price, size) > cap:
                raise InvariantError("caps hold", f"{order.client_order_id} is worth more than {cap} at its limit")

    def check_cancels(self) -> None:
        asked: set[_Key] = set()
        for index, (time, fact) in enumerate(self._facts):
            if isinstance(fact, Accepted):
                asked.discard(_key(fact.order))
            elif isinstance(fact, CancelAsked) and not (_key(fact.order) in asked or fact.order.cancel_requested):
                asked.add(_key(fact.order))
                if not self._cancel_gets_out(fact.order, index, time):
                    detail = f"no cancel of {fact.order.client_order_id} left, though the venue could be reached"
                    raise InvariantError("a cancel always gets out", detail)

    def check_switches(self) -> None:
        off: set[str] = set()
        halted: set[str] = set()
        earlier = [fact.instruction for _, fact in self._harness.history.facts if isinstance(fact, Left)]
        for _, fact in self._facts:
            if isinstance(fact, Switched):
                (off.discard if fact.enabled else off.add)(fact.consumer)
            elif isinstance(fact, Halted):
                (halted.add if fact.halted else halted.discard)(fact.symbol)
            elif isinstance(fact, Left) and _adds_risk(fact.instruction):
                order = fact.instruction.order
                if (order.consumer_id in off or order.symbol in halted) and not _only_shrinks(order, earlier):
                    after = "trading was switched off" if order.consumer_id in off else f"{order.symbol} was halted"
                    raise InvariantError("off means off", f"{order.client_order_id} left after {after}")

    def check_durations(self) -> None:
        for index, (time, fact) in enumerate(self._facts):
            if isinstance(fact, Left) and fact.instruction.action == "place":
                self._check_reply_wait(fact.instruction.order, index, time)
            elif isinstance(fact, TelemetryEvent) and fact.type is TelemetryType.ORDER_SUBMITTED:
                self._check_send_wait(fact, index, time)
            elif isinstance(fact, TelemetryEvent) and fact.type is TelemetryType.ACTOR_FAILED:
                self._check_back_off(fact, index, time)

    def _cancel_gets_out(self, order: Order, index: int, time: int) -> bool:
        due = self._reachable_at(order.provider, time)
        for _, fact in self._after(index, until=due + _SLACK):
            if _has_left(fact, order, "cancel") or _is_final(fact, _key(order)):
                return True
            if isinstance(fact, ProcessEnded) and (due > time or not fact.clean):
                return True
        was_restored = not any(
            isinstance(fact, Accepted) and _key(fact.order) == _key(order) for _, fact in self._facts
        )
        return not (was_restored or any(_has_left(fact, order, "place") for _, fact in self._facts))

    def _check_reply_wait(self, order: Order, index: int, time: int) -> None:
        """An order that gets no answer is asked about after `reply_within`."""
        due = time + nanoseconds(self._harness.venues[order.provider].timing.reply_within)
        for at, fact in self._after(index, until=self._reachable_at(order.provider, due) + _SLACK):
            if _is_about(fact, _key(order), TelemetryType.ORDER_UNCERTAIN) and at < due - _SLACK:
                raise InvariantError(_MONOTONIC, f"{order.client_order_id} timed out after {_since(time, at)}")
            is_answered = isinstance(fact, Heard) and fact.reply.wire_id == order.wire_id
            if is_answered or isinstance(fact, ProcessEnded) or _has_left(fact, order, "query", "cancel"):
                return
        raise InvariantError(_MONOTONIC, f"{order.client_order_id} got no answer, and was not asked about in time")

    def _check_send_wait(self, submitted: TelemetryEvent, index: int, time: int) -> None:
        """An order that cannot leave is given up after `send_within`."""
        key = (submitted.metadata["consumer"], submitted.metadata["client_order_id"])
        orders = [fact.order for _, fact in self._facts if isinstance(fact, Accepted) and _key(fact.order) == key]
        if len(orders) != 1 or orders[0].deadline or orders[0].wait_for_open:
            return
        due = time + nanoseconds(self._harness.venues[orders[0].provider].timing.send_within)
        for at, fact in self._after(index, until=due + _SLACK):
            if isinstance(fact, TelemetryEvent) and _is_final(fact, key):
                if at < due - _SLACK and "could not be reached" in (fact.metadata["reason"] or ""):
                    raise InvariantError(_MONOTONIC, f"{key[1]} was given up after {_since(time, at)}")
                return
            if isinstance(fact, ProcessEnded) or _has_left(fact, orders[0], "place"):
                return
        raise InvariantError(_MONOTONIC, f"{key[1]} neither left nor was given up within {_since(time, due)}")

    def _check_back_off(self, failure: TelemetryEvent, index: int, time: int) -> None:
        kind, _, name = failure.metadata["actor"].partition(" ")
        if kind != "provider" or not (pause := failure.metadata["restart_in"]):
            return
        due = time + nanoseconds(pause)
        for at, fact in self._after(index, until=due + _SLACK):
            if isinstance(fact, ProviderStarted) and fact.provider == name and at < due - _SLACK:
                break
            if isinstance(fact, ProcessEnded) or (isinstance(fact, ProviderStarted) and fact.provider == name):
                return
        raise InvariantError(_MONOTONIC, f"provider {name} was not restarted after its back-off of {pause} s")

    def _after(self, index: int, until: int) -> Iterator[tuple[int, Fact]]:
        later = (self._facts[each] for each in range(index + 1, len(self._facts)))
        return takewhile(lambda each: each[0] <= until, later)

    def _reachable_at(self, provider: str, time: int) -> int:
        for since, outage in self._outages:
            if outage.provider == provider and since <= time < outage.until:
                time = outage.until
        return time


def _key(order: Order) -> _Key:
    return order.consumer_id, order.client_order_id


def _has_left(fact: Fact, order: Order, *actions: str) -> bool:
    return isinstance(fact, Left) and fact.instruction.action in actions and _key(fact.instruction.order) == _key(order)


def _is_about(fact: Fact, key: _Key, kind: TelemetryType) -> bool:
    if not isinstance(fact, TelemetryEvent) or fact.type is not kind:
        return False
    return (fact.metadata.get("consumer"), fact.metadata.get("client_order_id")) == key


def _is_final(fact: Fact, key: _Key) -> bool:
    if not isinstance(fact, TelemetryEvent) or not _is_about(fact, key, TelemetryType.ORDER_REPORTED):
        return False
    return OrderState(fact.metadata["state"]).is_final


def _adds_risk(instruction: Instruction) -> bool:
    """Only a cancel, a query, or an amend that just lowers the quantity may leave behind a switch."""
    order, terms = instruction.order, instruction.amendment
    if terms is None:
        return instruction.action == "place"
    return terms.quantity > order.quantity or (terms.price, terms.stop_price) != (order.price, order.stop_price)


def _only_shrinks(leg: Order, instructions: list[Instruction]) -> bool:
    """Whether it replaces an earlier leg at the same prices, as an amend that lowers the quantity may have to."""
    others = [it for it in instructions if _key(it.order) == _key(leg) and it.order.wire_id != leg.wire_id]
    former = [it.order for it in others] if leg.amends and leg.state is OrderState.PENDING else []
    return any(
        it.price == leg.price and leg.stop_price in (None, it.stop_price) and it.quantity >= leg.quantity
        for it in former
    )


def _since(start: int, end: int) -> str:
    return format_duration(end - start)
