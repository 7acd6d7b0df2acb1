"""Checks one consumer's orders and reports, through every restart, against what the venues and the disk really have."""

from collections import defaultdict
from decimal import Decimal

from msgspec.structs import replace

from actors.model.events import Event, EventType
from actors.model.orders import EXACT, ExecReport, Order, Side
from actors.model.telemetry import TelemetryEvent, TelemetryType
from actors.orders.caps import cap_for
from actors.providers.paper import Paper
from actors.scenario.format import ConsumerSpec
from actors.scenario.harness import Harness
from actors.scenario.invariants import InvariantError, check_reports
from actors.scenario.loading import caps_of
from actors.scenario.process import Process
from actors.scenario.venues import RemoteVenue, whole_of

_ONCE = "each report comes exactly once"


def check_orders(harness: Harness, spec: ConsumerSpec) -> None:
    reports = _distinct_reports(harness, spec.id)
    # Numbers that were reserved and never saved are skipped, and `_distinct_reports` has judged that.
    check_reports(replace(event, seq_provider=number) for number, event in enumerate(reports, 1))
    _check_outcomes(harness, spec.id, reports)
    _check_positions(harness, spec.id)
    if all(each.consumers[spec.id].caps == caps_of(spec) for each in harness.processes):  # A bot may set its own.
        _check_position_cap(harness, spec, reports)


def _distinct_reports(harness: Harness, name: str) -> list[Event]:
    """Each report that lasted, once. One that a killed process read and never saved is made anew by the next."""
    saved = {number for owner, number in harness.disk.saved_reports if owner == name}
    seen: dict[int, Event] = {}
    lasting: dict[int, Event] = {}
    for process in harness.processes:
        previous = None
        for event in _own_reports(process, name):
            number, first = event.seq_provider, seen.setdefault(event.seq_provider, event)
            if first.payload != event.payload:
                raise InvariantError("a report number means one report for ever", f"{number} was used for two")
            if previous is not None and number <= previous:
                raise InvariantError(_ONCE, f"report {number} follows {previous}")
            between = range((previous or max(lasting, default=0)) + 1, number)
            if between and (process is harness.processes[0] or any(each in between for each in saved)):
                raise InvariantError(_ONCE, f"report {number} follows {between.start - 1}")
            previous = number
            if number in saved or process is harness.process:
                lasting[number] = first
    return list(lasting.values())


def _own_reports(process: Process, name: str) -> list[Event]:
    relayed = {id(update.payload) for provider in process.providers.values() for update in provider.sent}
    events = [line.item for line in process.lines if line.consumer == name and isinstance(line.item, Event)]
    return [each for each in events if each.type is EventType.EXEC_REPORT and id(each.payload) not in relayed]


def _check_outcomes(harness: Harness, name: str, reports: list[Event]) -> None:
    log, ledger = harness.process.logs[name], harness.process.runtime._engine.ledger
    last_read = {each.payload.client_order_id: each.payload for each in reports if isinstance(each.payload, ExecReport)}
    for venue in harness.venues.values():
        for wire_id, times in venue.placed.items():
            if times > 1 and venue.orders[wire_id].consumer_id == name:
                raise InvariantError("an order is never sent twice", f"{venue.orders[wire_id].client_order_id} was")
    ended_at, changed_at = log.ended_at or 0, {}
    for time, fact in harness.history.facts:
        if (
            isinstance(fact, TelemetryEvent)
            and fact.type is TelemetryType.ORDER_REPORTED
            and fact.metadata["consumer"] == name
        ):
            changed_at[fact.metadata["client_order_id"]] = time
    orders = [order for process in harness.processes for order in process.logs[name].orders]
    for submitted in {order.client_order_id: order for order in orders}.values():
        if (order := ledger.orders.get(submitted.wire_id)) is None:
            continue  # It finished over an hour ago.
        _check_against_venue(harness, order)
        if (
            log.read_everything
            and order.state is not submitted.state
            and changed_at.get(order.client_order_id, 0) < ended_at
        ):
            report = last_read.get(order.client_order_id)
            if report is None or (report.state, report.filled_quantity) != (order.state, order.filled_quantity):
                raise InvariantError("no report is lost", f"it never read that {_summary(order)}")


def _check_against_venue(harness: Harness, order: Order) -> None:
    venue = harness.venues[order.provider]
    if not isinstance(venue.venue, Paper):
        return  # A script may say anything.
    if order.amends:
        _check_amended(venue, order)
        return
    truth = venue.truth.get(order.wire_id)
    if order.filled_quantity != (truth.filled_quantity if truth else 0) or (truth and truth.state is not order.state):
        really = f"it {truth.state} with {truth.filled_quantity} filled" if truth else "never had it"
        raise InvariantError("orders end up as the venue has them", f"{_summary(order)}, but the venue has {really}")


def _check_amended(venue: RemoteVenue, order: Order) -> None:
    legs = [
        it
        for wire_id, it in venue.truth.items()
        if wire_id in venue.orders and whole_of(venue.orders[wire_id]) == whole_of(order)
    ]
    filled, live = sum(leg.filled_quantity for leg in legs), [leg for leg in legs if not leg.state.is_final]
    there = [(leg.price, EXACT.subtract(leg.quantity or 0, leg.filled_quantity)) for leg in live]
    here = [(order.price, order.remaining_qty)] if order.is_open and not order.held else []
    if (filled, there) != (order.filled_quantity, here):
        resting = " and ".join(f"{quantity} at {price}" for price, quantity in there) or "nothing"
        really = f"{filled} filled and {resting} resting"
        raise InvariantError("orders end up as the venue has them", f"{_summary(order)}, but the venue has {really}")


def _check_positions(harness: Harness, name: str) -> None:
    held = harness.process.consumers[name].positions
    for provider, venue in harness.venues.items():
        filled = defaultdict[str, Decimal](Decimal)
        for wire_id, truth in venue.truth.items() if isinstance(venue.venue, Paper) else ():
            if (order := venue.orders.get(wire_id)) and order.consumer_id == name:
                filled[order.symbol] = _moved(filled[order.symbol], order.side, truth.filled_quantity)
        for symbol, total in filled.items():
            definition = harness.process.runtime.registry.lookup(provider, symbol)
            may_be_settled = definition is not None and definition.expiration is not None
            if (position := held.get((provider, symbol), 0)) != total and not (may_be_settled and position == 0):
                detail = f"its position in {symbol} is {position}, and the venue has filled {total}"
                raise InvariantError("a position follows its orders' filled totals", detail)


def _check_position_cap(harness: Harness, spec: ConsumerSpec, reports: list[Event]) -> None:
    caps, positions = caps_of(spec), defaultdict[tuple[str, str], Decimal](Decimal)
    for event in reports:
        report, key = event.payload, (event.provider, event.symbol)
        assert isinstance(report, ExecReport)
        positions[key] = _moved(positions[key], report.side, report.last_quantity)
        cap = cap_for(caps.position, event.symbol)
        if cap is not None and positions[key].copy_abs() > cap and isinstance(harness.venues[key[0]].venue, Paper):
            raise InvariantError("caps hold", f"the position in {event.symbol} reached {positions[key]}, past {cap}")


def _moved(position: Decimal, side: Side | None, quantity: Decimal) -> Decimal:
    return (EXACT.add if side is Side.BUY else EXACT.subtract)(position, quantity)


def _summary(order: Order) -> str:
    return f"{order.client_order_id} is {order.state} with {order.filled_quantity} filled"
