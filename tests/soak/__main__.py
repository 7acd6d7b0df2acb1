"""The soak: python -m tests.soak [MINUTES]. It exits with 1 if a check fails."""

import argparse
import logging
import sys
from statistics import median

import trio

from tests.soak.checks import failures, floor, thirds
from tests.soak.exchange import BUSY
from tests.soak.run import Plan, soak
from tests.support.loopback import confine_to_loopback


def show_sample(sample):
    load = f"{sample.seconds:4.0f} s {sample.events:11,} events {sample.orders:5,} orders {sample.visits:5,} visitors"
    print(f"{load} {sample.tasks:4} tasks {sample.blocks:9,} allocations {sample.peak_mib:6.1f} MiB", file=sys.stderr)


def summary(outcome):
    end, parts, trader = outcome.samples[-1], thirds(outcome.samples), outcome.trader
    visits, reconnects = sum(churn.visits for churn in outcome.churns), outcome.metrics.websocket_reconnects.total()
    endings = ", ".join(f"{count:,} {state.lower()}" for state, count in sorted(trader.endings.items()))
    yield f"load:        {end.events:,} events in {end.seconds:.0f} s, {reconnects} reconnects, {visits:,} visitors"
    yield f"orders:      {trader.submitted:,} submitted = {endings}"
    yield f"trades:      {sum(outcome.truth['sent'][symbol] for symbol in BUSY):,} written to a socket"
    for name, reader in outcome.readers.items():
        received, shed, missing = (
            sum(getattr(trades, field) for trades in reader.trades.values())
            for field in ("received", "shed", "missing")
        )
        yield f"{name} trades: {received:,} received, {shed:,} shed, {missing:,} declared missing"
    yield "middle third, then last third"
    yield "tasks:       " + ", ".join(f"{median(sample.tasks for sample in part):g}" for part in parts)
    yield "allocations: " + ", ".join(f"{floor(part).blocks:,} at {floor(part).orders:,} orders" for part in parts)
    yield "peak memory: " + ", ".join(f"{part[-1].peak_mib:.1f} MiB" for part in parts)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument(
        "minutes", nargs="?", type=float, default=15, help="15 by default; the events are in proportion"
    )
    parser.add_argument(
        "--retention", type=float, default=Plan().retention_seconds, help="seconds that finished orders are kept; 10"
    )
    options = parser.parse_args()
    if not 1 <= (minutes := options.minutes) <= 24 * 60:
        parser.error("the minutes must be from 1 to 1440")
    if not 1 <= options.retention <= 3600:
        parser.error("the retention must be from 1 to 3600 seconds")
    confine_to_loopback()
    logging.getLogger("actors").setLevel(logging.ERROR)  # Gaps and shedding are the point here.
    plan = Plan(minutes * 60, round(Plan().events * minutes / 15), retention_seconds=options.retention)
    outcome = trio.run(soak, plan, show_sample)
    failed = [f"FAILED: {failure}" for failure in failures(outcome)]
    print(*summary(outcome), *failed or ["every check holds"], sep="\n")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
