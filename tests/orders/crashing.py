"""Kills a trading process at random points, and checks the venue's books against what the bot was told.

    python -m tests.orders.crashing 1000 [VENUE...] [--seed N]

The rounds are shared among the venues' stand-ins, by default all. Each has one journal for all its rounds.
"""

import argparse
import json
import multiprocessing
import random
import shutil
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path

from tests.orders import victim
from tests.orders.victim import FAR_ABOVE, MOST_ASKED, QUANTITY
from tests.support.loopback import confine_to_loopback
from tests.support.venues.orders import NAMES, stand_in_class, stand_in_classes

PATIENCE_SECONDS = 170

# Each victim is forked from a process that has done these imports, which cost more than a round, and nothing else.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(
    [
        victim.__name__,
        *(f"tests.support.venues.{name.replace('-', '_')}_orders" for name in NAMES),
        *(f"actors.providers.network.transport.{name}" for name in ("framing", "proxy")),
        *("httpx", "httpcore", "encodings.idna"),
        "cryptography.hazmat.primitives.serialization",
    ]
)


def number_of(booked):
    return int(booked.price or booked.stop_price) % FAR_ABOVE


def read_log(folder):
    lines = []
    for text in Path(folder, "log").read_text().splitlines():
        with suppress(ValueError):  # The kill can cut a line short.
            lines.append(json.loads(text))
    return lines


def wait_for_orders(stand_in, count):
    """Counted and not timed, so that on a busy machine the kill still falls among orders."""
    enough, deadline = len(stand_in.placed) + count, time.monotonic() + 5
    while len(stand_in.placed) < enough and time.monotonic() < deadline:
        time.sleep(0.002)


@contextmanager
def started(*arguments):
    """Gives a victim, and a pipe on which it says that it has recovered and connected. Leaving sends it SIGKILL."""
    heard, ready = PROCESSES.Pipe(duplex=False)
    process = PROCESSES.Process(target=victim.main, args=(*arguments, ready))
    with heard:
        with ready:
            process.start()
        try:
            yield process, heard
        finally:
            process.kill()
            process.join()


def run_rounds(rounds, folder, seed=0, venue="binance"):
    chance, legs, overlaps = random.Random(seed), defaultdict(list), []

    def fill(order, quantity):
        account.fill(order, quantity if order.price else None)  # A plain stop becomes a market order.

    def on_place(order):
        if any(leg.is_open for leg in legs[number_of(order)]):
            overlaps.append(order)
        legs[number_of(order)].append(order)
        for quantity in chance.choice([[], [], [], [1], [1, 1], [1, QUANTITY]]):
            fill(order, quantity)

    Path(folder, "log").touch()
    with stand_in_class(venue)() as stand_in:
        account = stand_in.account
        account.on_place = on_place
        place, start_seconds, early = (venue, stand_in.address, str(folder)), 0.0, 0
        for _ in range(rounds):
            first = max([1] + [number - 5 for number in list(legs)])  # Like a careless bot, it repeats its last ids.
            with started(*place, first) as (process, ready):
                if chance.random() < 0.9 or not start_seconds:
                    began = time.monotonic()
                    assert ready.poll(PATIENCE_SECONDS), "the bot did not start"
                    ready.recv_bytes()
                    start_seconds = time.monotonic() - began
                    wait_for_orders(stand_in, chance.randrange(30))
                    time.sleep(chance.uniform(0, 0.01))
                else:
                    time.sleep(chance.uniform(0, start_seconds))
                    early += not ready.poll()
            assert process.exitcode == -signal.SIGKILL, "the bot ended by itself"
            for order in [order for order in account.open_orders if chance.random() < 0.3]:
                fill(order, 1)  # While nobody listens.
        with started(*place, None) as (process, _):
            process.join(PATIENCE_SECONDS)
        assert process.exitcode == 0, "the last start did not settle"
    assert not overlaps, "two legs of one order were live at once"
    assert len(set(stand_in.placed)) == len(stand_in.placed), "an order was sent twice"
    kills = {"kills": rounds, "while starting": early}
    return kills | audit(legs, read_log(folder)) | {"amended in place": stand_in.counts["amend"]}


def audit(legs, log):
    """`legs` holds the venue's orders by our client id. An amend that cancels and places the rest adds one."""
    amends = Counter(int(line["amending"]) for line in log if "amending" in line)
    doubled = [number for number, booked in legs.items() if len(booked) > 1 + amends[number]]
    assert not doubled
    reports, histories = {}, defaultdict(list)
    for line in (lines := [line for line in log if "report" in line]):
        assert reports.setdefault(line["report"], line) == line, "a report changed when it came again"
    assert list(reports) == list(range(1, len(reports) + 1)), "a report was lost"
    for report in reports.values():
        histories[report["id"]].append(report)
    assert {line["accepted"] for line in log if "accepted" in line} <= histories.keys(), "an order was forgotten"
    for number, booked in legs.items():
        history, filled = histories.pop(str(number)), sum(leg.filled for leg in booked)
        assert not any(leg.is_open for leg in booked), "an order was left at the venue"
        if not amends[number]:
            assert history[-1]["state"] == {"FILLED": "FILLED", "CANCELED": "CANCELLED"}[booked[0].status]
        assert sum(Decimal(report["added"]) for report in history) == Decimal(history[-1]["filled"]) == filled
        assert filled <= (MOST_ASKED if amends[number] else QUANTITY)
    assert all(history[-1]["state"] in ("REJECTED", "CANCELLED") for history in histories.values())
    every_leg = [leg for booked in legs.values() for leg in booked]
    assert Decimal(log[-1]["position"]) == sum(leg.filled for leg in every_leg)
    counts = {"at the venue": len(legs), "stops": sum(bool(booked[0].stop_price) for booked in legs.values())}
    counts |= {"further legs": len(every_leg) - len(legs), "never left": len(histories), "reports": len(reports)}
    return counts | {"delivered again": len(lines) - len(reports), "doubled": len(doubled)}


def every_venue():
    """As `stand_in_class` takes them."""
    return [
        f"{name}:{each.__name__}" if index else name
        for name in NAMES
        for index, each in enumerate(stand_in_classes(name))
    ]


def main():
    venues = every_venue()
    parser = argparse.ArgumentParser(prog="python -m tests.orders.crashing", description=__doc__.partition("\n")[0])
    parser.add_argument("rounds", type=int, help="how many kills in all")
    parser.add_argument("venues", nargs="*", metavar="venue", help=f"by default all of {', '.join(venues)}")
    parser.add_argument("--seed", type=int, default=0, help="picks the fills, and when the kills come")
    options = parser.parse_args()
    chosen = options.venues or venues
    if stray := [name for name in chosen if name not in venues]:
        parser.error(f"there is no venue {stray[0]}; choose from {', '.join(venues)}")
    if options.rounds < len(chosen):
        parser.error(f"{len(chosen)} venues need at least as many rounds")
    confine_to_loopback()
    totals, failed = Counter(), []
    for index, venue in enumerate(chosen):
        rounds, folder = len(range(index, options.rounds, len(chosen))), tempfile.mkdtemp(prefix="crashing-")
        try:
            counts = run_rounds(rounds, folder, options.seed + index, venue)
        except Exception:
            traceback.print_exc()
            print(f"{venue}: FAILED; its journal and the bot's log are in {folder}", flush=True)
            failed.append(venue)
        else:
            shutil.rmtree(folder)
            totals.update(counts)
            show(venue, counts)
    show("total of those that passed" if failed else "total", totals)
    sys.exit(bool(failed))


def show(title, counts):
    print(f"{title}: {', '.join(f'{count:,} {name}' for name, count in counts.items())}", flush=True)


if __name__ == "__main__":
    main()
