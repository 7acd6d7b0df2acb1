"""For testing an adapter's reader of reports with no socket."""

import json
from collections import Counter, defaultdict
from types import SimpleNamespace

from actors.providers.network.orders.fills import Records
from tests.support.places import shared_data


def real_messages(name, key="ws"):
    """The texts under `key` in a file of ../shared/data/orders, such as `okx/orders`."""
    rows = map(json.loads, shared_data(f"orders/{name}.jsonl").read_text().splitlines())
    return [row[key] for row in rows if key in row]


class Listener:
    """Takes the place of a `Connection`. Every wire id is that of `order`, if one is given."""

    def __init__(self, order=None, now_ms=0):
        self.replies, self.fills, self.reconciled = [], [], 0
        self.link, self.memory, self._order, self._now_ms = self, SimpleNamespace(records=Records()), order, now_ms

    def now_ms(self):
        return self._now_ms

    def order_of(self, wire_id):
        return self._order

    def add_fills(self, wire_id, fills):
        for fill in fills:
            self.memory.records[wire_id].add(fill)

    def report(self, report, *fills):
        self.add_fills(report.wire_id, fills)
        self.fills += fills
        self.reply(self.memory.records[report.wire_id].complete(report))

    def reply(self, reply):
        self.replies.append(reply)

    def reconcile(self):
        self.reconciled += 1

    def redact(self, text):
        return text


class Totals(Listener):
    """Adds reports up as the runtime would. It fails if a reader asks for a query."""

    def __init__(self):
        super().__init__()
        self.reports = defaultdict(list)  # By wire id.
        self.fills = 0
        self.adding_up = 0  # Messages whose filled total is the sum of the fills so far.

    def report(self, report, *fills):
        record = self.memory.records[report.wire_id]
        for fill in fills:
            before = record.quantity
            record.add(fill)
            self.fills += record.quantity > before
        self.adding_up += record.quantity == report.filled_quantity
        self.reports[report.wire_id].append(record.complete(report))

    def reconcile(self):
        raise AssertionError("the reader asked for a query")

    def last(self, wire_id):
        return max(self.reports[wire_id], key=lambda report: (report.filled_quantity, report.state.is_final))

    @property
    def states(self):
        return Counter(str(self.last(wire_id).state) for wire_id in self.reports)
