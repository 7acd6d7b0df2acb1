"""The real ledger, tracker and journal against a venue behind a bad network, with crashes in between."""

from collections import Counter, defaultdict
from decimal import Decimal
from random import Random

import pytest
import trio
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

import actors
from actors.kernel.simulation import DEFAULT_START, simulate
from actors.kernel.times import SECOND
from actors.orders.journal import Journal
from actors.orders.ledger import Ledger
from actors.orders.tracker import Tracker
from actors.orders.watches import Timing
from actors.providers.execution import Reply, VenueReport
from actors.providers.paper import Paper
from actors.providers.paper.exchange import Exchange
from actors.providers.paper.terms import Settings
from tests.orders.helpers import SYMBOL, Market, numbers, place, reports
from tests.orders.unreliable import Faults, Unreliable, Wire

RANK = {"PENDING": 0, "ACK": 1, "PARTIAL": 2, "FILLED": 3, "CANCELLED": 3, "EXPIRED": 3, "REJECTED": 3}
BAD = Faults(lose=0.3, repeat=0.3, delay=0.6, max_delay=10)
BOOK = actors.BookSnapshot([("99", "3"), ("98", "3")], [("101", "3"), ("102", "3")])
owners, names = st.sampled_from(["x", "y"]), st.sampled_from(["o1", "o2", "o3", "o4"])


class BadNetwork(RuleBasedStateMachine):
    """The venue takes every order that reaches it, whatever its id, so a resend would show."""

    @initialize(seed=st.integers(0, 2**32))
    def start(self, seed):
        self.now, self.faults, self.journal = DEFAULT_START, BAD, Journal()
        self.venue = Exchange(Settings(), lambda symbol: None)
        self.requests, self.replies = Wire(Random(seed)), Wire(Random(seed + 1))
        self.placed, self.truth, self.accepted = Counter(), {}, {}
        self.heard, self.read = defaultdict(list), Counter()
        self.venue.on_quote(SYMBOL, actors.BboQuote(*numbers(99, 6, 101, 6)), 1, self.now)
        self.crash()

    @rule()
    def crash(self):
        """Whatever is not in the journal is lost."""
        self.ledger = Ledger(self.journal.load(self.now))
        self.tracker = Tracker("a", self.ledger, Timing(), lambda *note: None)

    @rule(
        owner=owners,
        name=names,
        side=st.sampled_from(["Buy", "Sell"]),
        price=st.none() | st.integers(98, 102),
        quantity=st.integers(1, 9),
        time_in_force=st.sampled_from(["GTC", "GTC", "IOC", "FOK"]),
    )
    def submit(self, owner, name, **terms):
        if self.ledger.holder_of(owner, name, self.now):
            return
        terms |= {"order_type": "Limit" if terms["price"] else "Market", "provider": "a", "symbol": SYMBOL}
        request = actors.OrderRequest(client_order_id=name, consumer_id=owner, **terms)
        order = self.accepted[owner, name] = self.ledger.add(request, self.now + 5 * SECOND, self.now)
        self.save()
        self.tracker.place(order, self.now)

    @rule(owner=owners, name=names)
    def cancel(self, owner, name):
        if order := self.ledger.accounts[owner].open.get(name):
            self.tracker.cancel(self.ledger.request_cancel(order), self.now)

    @rule(price=st.sampled_from([97, 103]), quantity=st.integers(1, 4))
    def market_trades(self, price, quantity):
        self.venue.on_trade(SYMBOL, actors.Trade(*numbers(price, quantity)), self.now)

    @rule(seconds=st.integers(1, 12), saves=st.booleans())
    def time_passes(self, seconds, saves):
        for _ in range(seconds):
            for each in self.tracker.take(self.now):
                self.requests.send(each, self.faults, self.now, may_repeat=each.action != "place")
            self.now += SECOND
            for each in self.requests.arrivals(self.now):
                self.placed[each.order.consumer_id, each.order.client_order_id] += each.action == "place"
                self.venue.send(each, self.now, self.now)
                self.venue.advance(self.now, self.now)
            for reply in [output for output in self.venue.take_output() if isinstance(output, Reply)]:
                if isinstance(reply, VenueReport):
                    self.truth[reply.wire_id] = reply
                self.replies.send(reply, self.faults, self.now)
            for reply in self.replies.arrivals(self.now):
                self.tracker.hear(reply, self.now)
        if saves:
            self.save()

    def save(self):
        self.journal.write(changes := self.ledger.take_unsaved())
        self.ledger.mark_saved(changes)
        self.journal.saved_mark.set()
        for owner in "xy":
            for event in self.journal.reports(owner, self.read[owner], 1000):
                self.read[owner] += 1
                assert event.seq_provider == self.read[owner]
                self.heard[owner, event.payload.client_order_id].append(event.payload)

    @invariant()
    def at_most_one_venue_order_for_each_client_id(self):
        assert max(self.placed.values(), default=0) <= 1

    @invariant()
    def states_only_advance_and_quantities_add_up(self):
        for history in self.heard.values():
            rank = filled = 0
            for report in history:
                assert rank < 3, "a report came after the last"
                assert (RANK[report.state], report.filled_quantity) > (rank, filled)
                assert report.filled_quantity == filled + report.last_quantity >= filled
                assert report.filled_quantity + report.remaining_qty == report.quantity
                rank, filled = RANK[report.state], report.filled_quantity

    def teardown(self):
        """Once the network heals, every bot agrees with the venue."""
        if not hasattr(self, "journal"):
            return
        self.faults, positions = Faults(), defaultdict(Decimal)
        self.time_passes(90, saves=True)
        self.at_most_one_venue_order_for_each_client_id()
        self.states_only_advance_and_quantities_add_up()
        for (owner, name), order in self.accepted.items():
            history, truth = self.heard[owner, name], self.truth.get(order.wire_id)
            filled = sum(report.last_quantity for report in history)
            if truth:
                assert (history[-1].state, filled) == (truth.state, truth.filled_quantity)
                assert self.ledger.orders[order.wire_id].filled_value == truth.filled_value
            else:
                assert [report.state for report in history] in (["REJECTED"], ["CANCELLED"])
            positions[owner] += filled if order.side == "Buy" else -filled
        for owner, position in positions.items():
            holding, working = self.ledger.accounts[owner].holdings["a", SYMBOL], self.ledger.accounts[owner].open
            assert holding.position == position
            assert holding.buying + holding.selling == sum(order.remaining_qty for order in working.values())
        self.journal.close()


TestBadNetwork = BadNetwork.TestCase


@pytest.mark.parametrize("seed", range(4))
def test_a_long_busy_walk(seed):
    """Hypothesis favours short runs with few orders, which seldom get one message to overtake three others."""
    machine, chance = BadNetwork(), Random(seed)
    machine.start(seed)
    for number in range(200):
        terms = {"side": chance.choice(["Buy", "Sell"]), "price": chance.randint(98, 102), "time_in_force": "GTC"}
        machine.submit("x", f"o{number}", quantity=chance.randint(1, 9), **terms)
        machine.market_trades(chance.choice([97, 103]), chance.randint(1, 4))
        machine.cancel("x", f"o{number - chance.randrange(8)}")
        machine.time_passes(chance.randint(1, 3), saves=chance.random() < 0.5)
        if chance.random() < 0.2:
            machine.crash()
    machine.teardown()


@pytest.mark.parametrize("seed", range(5))
def test_the_whole_runtime_behind_the_same_network(seed):
    async def main(clock):
        market, venue = Market(), Unreliable(Paper("a"), replies=BAD, requests=Faults(delay=0.6, repeat=0.3))
        async with actors.open_runtime([market, venue], clock=clock) as runtime:
            bot = await runtime.consumer("bot")
            await market.emit(BOOK)
            for number in range(20):
                await place(bot, f"o{number}", quantity=2)
            await trio.sleep(2)
            for _ in range(25):
                await market.emit(actors.Trade(*numbers(99, 1), "Sell"))
            await bot.cancel_all()
            await trio.sleep(600)
            return bot.open_orders, bot.position(SYMBOL), sum(report.last_quantity for report in await reports(bot))

    assert simulate(main, seed=seed) == ([], 25, 25)
