"""Seeded synthetic markets, as ordinary `emit` steps, so that they can be disturbed, shrunk and written out."""

from collections.abc import Iterator
from decimal import Decimal
from random import Random

import attrs

from actors.kernel.decimals import plain
from actors.kernel.errors import InputError, unknown
from actors.model.events import EventType
from actors.model.fields import check_symbol
from actors.model.orders import EXACT
from actors.scenario.format import MarketSpec, Scenario
from actors.scenario.steps import Step, Table

MAX_DEPTH = 1_000
_TYPES = (EventType.BOOK_UPDATE, EventType.BOOK_SNAPSHOT, EventType.TRADE, EventType.BBO_QUOTE)
_MOST_LOTS = 5
_MOVES = (-2, -1, -1, 0, 0, 0, 1, 1, 2)  # In ticks.

_Side = dict[int, int]  # Lots by price in ticks, best first.


def check_market(market: MarketSpec) -> None:
    check_symbol(market.symbol)
    if stray := [kind for kind in market.types if kind not in _TYPES]:
        raise InputError(unknown("type for a synthetic market", str(stray[0]), map(str, _TYPES)))
    if market.depth > MAX_DEPTH:
        raise InputError(f"depth must be at most {MAX_DEPTH:,}, not {market.depth}")
    if market.price <= market.tick * market.depth:
        raise InputError(f"price {market.price} leaves no room for {market.depth} bids a tick of {market.tick} apart")


def with_markets_spelt_out(scenario: Scenario, variation: int | None = None) -> Scenario:
    """Each `variation` is another walk of every market."""
    if not any(provider.markets for provider in scenario.providers):
        return scenario
    generated = [
        Step(at=at, provider=provider.name, emit=emit)
        for provider in scenario.providers
        for market in provider.markets
        for at, emit in _Walk(market, provider.name, variation).emits()
    ]
    providers = tuple(attrs.evolve(provider, markets=()) for provider in scenario.providers)
    return scenario.but(providers=providers, steps=(*scenario.steps, *generated))


class _Walk:
    """Providers with the same symbol and seed share the path of the price, and differ in sizes and trades."""

    def __init__(self, market: MarketSpec, provider: str, variation: int | None) -> None:
        self._market, self._wanted = market, {kind.stream for kind in market.types}
        self._path = Random(f"{market.symbol} {market.seed} {variation}")
        self._random = Random(f"{market.symbol} {market.seed} {variation} {provider}")
        self._bids: _Side = {}
        self._asks: _Side = {}

    def emits(self) -> Iterator[tuple[int, Table]]:
        market = self._market
        best_bid, snapshot_due = int(market.price / market.tick), 0
        for at in range(0, market.lasting + 1, market.every):
            move = max(self._path.choice(_MOVES), market.depth - best_bid) if at else 0
            best_bid += move
            tables = [
                *(self._trades(move) if at else ()),
                self._book(best_bid, whole=at >= snapshot_due),
                self._quote(),
            ]
            if at >= snapshot_due:
                snapshot_due = at + market.snapshot_every
            for table in tables:
                if EventType(table["type"]).stream in self._wanted:
                    yield at, {"type": table["type"], "symbol": market.symbol} | table

    def _trades(self, move: int) -> Iterator[Table]:
        """A move takes every level that it passes. Without one, somebody may take a part of the best."""
        buying = move > 0 if move else self._random.random() < 0.5
        levels = list((self._asks if buying else self._bids).items())
        taken = levels[: abs(move)] or [(levels[0][0], self._random.randrange(levels[0][1]))]
        for ticks, lots in taken:
            if lots:
                price, quantity = self._level(ticks, lots)
                yield {"type": "Trade", "price": price, "quantity": quantity, "side": "Buy" if buying else "Sell"}

    def _book(self, best_bid: int, *, whole: bool) -> Table:
        depth, before = self._market.depth, {"bids": self._bids, "asks": self._asks}
        self._bids = {ticks: self._lots(self._bids.get(ticks)) for ticks in range(best_bid, best_bid - depth, -1)}
        self._asks = {ticks: self._lots(self._asks.get(ticks)) for ticks in range(best_bid + 1, best_bid + 1 + depth)}
        table: Table = {"type": "BookSnapshot" if whole else "BookUpdate"}
        for name, side in (("bids", self._bids), ("asks", self._asks)):
            old = {} if whole else before[name]
            changes = {ticks: lots for ticks, lots in (dict.fromkeys(old, 0) | side).items() if old.get(ticks) != lots}
            table[name] = [self._level(ticks, changes[ticks]) for ticks in sorted(changes, reverse=name == "bids")]
        return table

    def _quote(self) -> Table:
        bid, ask = (self._level(*next(iter(side.items()))) for side in (self._bids, self._asks))
        return {"type": "BboQuote", "bid_price": bid[0], "bid_size": bid[1], "ask_price": ask[0], "ask_size": ask[1]}

    def _lots(self, before: int | None) -> int:
        return before if before and self._random.random() < 0.8 else self._random.randint(1, _MOST_LOTS)

    def _level(self, ticks: int, lots: int) -> list[str]:
        market = self._market
        return [plain(EXACT.multiply(market.tick, Decimal(ticks))), plain(EXACT.multiply(market.lot, Decimal(lots)))]
