"""What must hold after a soak. Each function yields a sentence for each thing that does not."""

from statistics import median

from tests.soak.exchange import BUSY

SPARE_BLOCKS = 4_000
SPARE_PEAK = 0.1
SPARE_TASKS = 4


def failures(outcome, spare_peak=SPARE_PEAK):
    checks = (check_load, check_trades, check_books, check_orders, check_health)
    return [*check_levels(outcome.samples, spare_peak), *(failure for check in checks for failure in check(outcome))]


def thirds(samples):
    """The middle and the last third. The first is for warming up."""
    third = len(samples) // 3
    return samples[third : 2 * third], samples[-third:]


def floor(samples):
    return min(samples, key=lambda sample: sample.blocks)


def check_levels(samples, spare_peak=SPARE_PEAK):
    middle, last = thirds(samples)
    if (growth := floor(last).blocks - floor(middle).blocks) > SPARE_BLOCKS:
        yield f"live allocations grew by {growth:,}, and {SPARE_BLOCKS:,} are allowed"
    if last[-1].peak_mib > middle[-1].peak_mib * (1 + spare_peak):
        yield f"peak memory grew from {middle[-1].peak_mib:.1f} to {last[-1].peak_mib:.1f} MiB"
    early, late = (median(sample.tasks for sample in part) for part in (middle, last))
    if late > early + SPARE_TASKS:
        yield f"tasks grew from {early:g} to {late:g}"


def check_load(outcome):
    """A soak in which nothing happened would pass all the rest."""
    if (events := outcome.samples[-1].events) < outcome.plan.events:
        yield f"only {events:,} of {outcome.plan.events:,} events came"
    happened = {
        "reconnect": outcome.metrics.websocket_reconnects.total(),
        "gap in the trades": sum(trades.gaps for trades in outcome.readers["fast"].trades.values()),
        "churn": all(churn.visits and churn.events for churn in outcome.churns),
        "shedding": outcome.metrics.shed_trades_total,
        "folding": outcome.metrics.coalesced_drops_total,
        "filled order": outcome.trader.endings["FILLED"],
        "cancelled order": outcome.trader.endings["CANCELLED"],
    }
    yield from (f"there was no {name}" for name, count in happened.items() if not count)


def check_trades(outcome):
    """Every trade that the exchange made was delivered once and in order, or was declared shed or missing."""
    truth, shed = outcome.truth, 0
    for name, reader in outcome.readers.items():
        for symbol, trades in reader.trades.items():
            made = truth["made"][symbol] - trades.first + 1
            shed += trades.shed
            if trades.received + trades.shed + trades.missing != made:
                yield f"{name} cannot account for the {made:,} trades of {symbol}: {trades}"
            if trades.disordered or trades.gaps > truth["drops"]:
                yield f"{name} had disorder in {symbol} that {truth['drops']} outages do not explain: {trades}"
    if any(trades.shed for trades in outcome.readers["fast"].trades.values()):
        yield "the fast consumer lost trades"
    if shed != outcome.metrics.shed_trades_total:
        yield f"consumers were told of {shed:,} shed trades, and the metrics say {outcome.metrics.shed_trades_total:,}"


def check_books(outcome):
    for name, reader in outcome.readers.items():
        for symbol in BUSY:
            if reader.book(symbol) != outcome.truth["books"][symbol]:
                yield f"{name}'s book of {symbol} is not the exchange's"


def check_orders(outcome):
    trader = outcome.trader
    if trader.endings.total() != trader.submitted:
        yield f"{trader.submitted} orders were submitted, but these ended: {dict(trader.endings)}"
    if trader.misnumbered:
        yield f"{trader.misnumbered} reports were out of sequence"
    for symbol, position in outcome.positions.items():
        if position != trader.positions[symbol]:
            yield f"the position in {symbol} is {position}, but the fills add up to {trader.positions[symbol]}"


def check_health(outcome):
    drops, reconnects = outcome.truth["drops"], outcome.metrics.websocket_reconnects.total()
    if reconnects != drops:
        yield f"the exchange dropped {drops} connections, but there were {reconnects} reconnects"
    if (failed := outcome.telemetry["actor.failed"]) != drops:
        yield f"actors failed {failed} times, but only {drops} connections were dropped"
    for kind in ("frame.undecodable", "order.refused"):
        if outcome.telemetry[kind]:
            yield f"{kind} was reported {outcome.telemetry[kind]} times"
    if outcome.tasks_left:
        yield f"{outcome.tasks_left} tasks outlived the runtime"
