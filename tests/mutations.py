"""Breaks each guarantee on purpose, in a copy of the source, to see that a test notices.

Run it with `python -m tests.mutations`. `test_mutations.py` keeps the table in step with the source.
Only fixed examples run, because the cases that Hypothesis generates can shift when the source changes.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.support.places import ROOT

# The rule: (file, right code, wrong code, the test file that must fail).
MUTATIONS = {
    "sequence numbers rise strictly": ("pipeline/sequencer.py", "and seq > last\n", "and seq >= last\n", "ordering"),
    "a gap is waited for": (
        "pipeline/sequencer.py",
        "now - oldest.since < self._gap_limits.max_wait",
        "False",
        "ordering",
    ),
    "a gap is named": ("pipeline/sequencer.py", "self._tell(missed, after, out)", "pass", "ordering"),
    "every drop is counted": (
        "pipeline/sequencer.py",
        "late_events_total[self.provider] += 1",
        "late_events_total[self.provider] += 0",
        "ordering",
    ),
    "a stream buffer is bounded": (
        "pipeline/sequencer.py",
        "len(held) <= self._gap_limits.max_held",
        "True",
        "ordering",
    ),
    "no partial merge": (
        "pipeline/merging.py",
        "if provider not in self._counts]",
        "if provider not in self._counts][1:]",
        "merging",
    ),
    "suppressed book changes carry over": (
        "pipeline/merging.py",
        "if not (missing and self._is_book):",
        "if True:",
        "merging",
    ),
    "a late joiner gets whole books": ("pipeline/merger.py", "if is_book and not has_books", "if False", "merging"),
    "a folded book equals the unfolded one": ("pipeline/folding.py", "self._absorb(self._first)", "pass", "books"),
    "a gap freezes a book": (
        "market/assembler.py",
        "not first_number(update) <= self.seq + 1 <= seq",
        "seq <= self.seq",
        "books",
    ),
    "zero removes a level": ("market/book.py", "del levels[key]", "pass", "books"),
    "every shed trade is counted": (
        "pipeline/outlet.py",
        "shed.count += trades",
        "shed.count = trades",
        "backpressure",
    ),
    "every fold is counted": (
        "pipeline/outlet.py",
        "coalesced_drops_total += 1",
        "coalesced_drops_total += 0",
        "backpressure",
    ),
    "a lossless consumer loses nothing": (
        "pipeline/outlet.py",
        "elif self.lossless and not self.isolated:",
        "elif False:",
        "backpressure",
    ),
    "a mailbox is bounded": (
        "kernel/mailbox.py",
        "return self.capacity - self.queued",
        "return self.capacity + 1 - self.queued",
        "backpressure",
    ),
    "no report is lost": (
        "runtime/open_consumers.py",
        "queue.put([event])",
        "queue.put([event][len(queue) :])",
        "backpressure",
    ),
    "no report is reordered": (
        "runtime/reading.py",
        "self.report_queue.ready.popleft()",
        "self.report_queue.ready.pop()",
        "backpressure",
    ),
    "no deadlock": ("pipeline/outlet.py", "sender.ring()", "pass", "backpressure"),
}

# Exploration must find these unaided, under every fault: (file, right code, wrong code, a pattern of the promise).
GUARD_MUTATIONS = {
    "no cap is judged by a stale price": (
        "runtime/subscribing/source.py",
        "return prices.to_trade_at(symbol, side, self._dispatch.has_live_book(symbol)) if prices else None",
        "return self.dispatcher.prices.mark(symbol)",
        "a guard that cannot tell refuses",
    ),
    "a closed consumer can cancel": (
        "runtime/trading/trader.py",
        "if self._engine.is_closed:",
        "if self._reading.outlet.closed:",
        "a cancel always gets out",
    ),
    "a switch stops the orders that wait": (
        "runtime/trading/engine.py",
        "self.steps.bar(order, reason)",
        "pass",
        "off means off",
    ),
    "an order's time-out is monotonic": (
        "orders/tracker.py",
        "self._watches.schedule(wire_id, monotonic + pause)",
        "self._watches.schedule(wire_id, max(now, monotonic) + pause)",
        "ignore a step of the wall clock",
    ),
    "report numbers are reserved": (
        "orders/ledger.py",
        "numbers.used = max(numbers.used, reserved.end)",
        "pass",
        "one report for ever",
    ),
}

# The same, in the scenario that uses every type of order.
TYPE_MUTATIONS = {
    "order types: post-only is refused if it would cross": (
        "providers/paper/exchange.py",
        "return Working(order, ",
        "return Working(replace(order, post_only=False), ",
        "a post-only order never takes",
    ),
    "order types: the venue holds a reduce-only order to the position": (
        "providers/paper/blotter.py",
        "if working.order.reduce_only:",
        "if False:",
        "a reduce-only order never adds",
    ),
    "order types: the next leg is only for the rest": (
        "orders/legs.py",
        "quantity=EXACT.subtract(terms.quantity, order.filled_quantity),",
        "quantity=terms.quantity,",
        "never fills more than its largest total|end up as the venue has them|FILLED means that nothing remains",
    ),
}


def run_mutated(file, right, wrong, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(ROOT / "src" / "actors", Path(folder, "actors"))
        target = Path(folder, "actors", file)
        target.write_text(target.read_text().replace(right, wrong))
        environment = os.environ | {"PYTHONPATH": folder, "HYPOTHESIS_PROFILE": "fixed"}
        command = [sys.executable, "-m", *arguments]
        return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=False)


def is_noticed(file, right, wrong, tests):
    return run_mutated(file, right, wrong, "pytest", "-xq", f"tests/pipeline/test_{tests}.py").returncode == 1


def is_found(file, right, wrong, promise, scenario="stress-orders"):
    with tempfile.TemporaryDirectory() as out:
        options = ("--explore", "2000", "--faults", "network,process", "--quiet", "--out", out)
        said = run_mutated(file, right, wrong, "actors", "run", f"scenarios/{scenario}.toml", *options).stdout
    print(*(line for line in said.splitlines() if line.startswith(("FAILED", "passed", "the runtime"))), sep="\n")
    return bool(re.search(promise, said))


def main(wanted=""):
    """With an argument, only the rules that have it in their name, or all of the `guards`."""
    missed = 0
    with_types = partial(is_found, scenario="stress-order-types")
    for table, check in ((MUTATIONS, is_noticed), (GUARD_MUTATIONS, is_found), (TYPE_MUTATIONS, with_types)):
        for rule, mutation in table.items():
            if wanted in rule or (wanted == "guards" and table is GUARD_MUTATIONS):
                noticed = check(*mutation)
                print("noticed" if noticed else "MISSED ", rule, flush=True)
                missed += not noticed
    sys.exit(bool(missed))


if __name__ == "__main__":
    main(*sys.argv[1:])
