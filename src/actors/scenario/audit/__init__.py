"""Checks a finished run against the runtime's promises, and against what the providers and venues really did."""

from collections.abc import Iterator

from actors.scenario.audit.guards import check_guards
from actors.scenario.audit.market import MarketAudit
from actors.scenario.audit.order_types import check_order_types
from actors.scenario.audit.orders import check_orders
from actors.scenario.harness import Harness
from actors.scenario.invariants import InvariantError
from actors.scenario.outcome import Failure


def audit(harness: Harness) -> Iterator[Failure]:
    """The first broken promise to each consumer, and then the first broken guard."""
    markets = [MarketAudit(process) for process in harness.processes]
    for consumer in harness.scenario.consumers:
        try:
            for market in markets:
                market.check(consumer.id)
            check_orders(harness, consumer)
            check_order_types(harness, consumer.id)
        except InvariantError as error:
            yield _failure(error, f"To consumer {consumer.id!r}, {error.detail}")
    try:
        check_guards(harness)
    except InvariantError as error:
        yield _failure(error, f"In this run, {error.detail}")


def _failure(error: InvariantError, what: str) -> Failure:
    detail = f"{what}. This is a bug in market-actors, not in your bot."
    return Failure(f"the runtime broke its promise that {error.rule}", detail, ("promise", error.rule), error)
