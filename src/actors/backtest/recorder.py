"""Keeps what a runtime does with a bot's orders, which its journal in memory soon forgets."""

from collections.abc import Callable
from decimal import Decimal

from actors.backtest.bar_gaps import BarGaps
from actors.backtest.valuation import Place, Valuation
from actors.model.events import EventType
from actors.model.orders import ExecReport, Order
from actors.orders.currencies import currencies_of
from actors.orders.ledger import Changes
from actors.orders.positions import Position
from actors.orders.reading import Fill
from actors.runtime.runtime import Runtime

BOT_ID = "bot"
_MAX_CHARTED = 12  # Of the symbols that it subscribes to, and as many again of those that it trades.


class Recorder:
    """`on_sample` is called now and then, as the data goes by."""

    def __init__(self, runtime: Runtime, on_sample: Callable[[], None]) -> None:
        self.runtime = runtime
        self.orders: dict[str, Order] = {}
        self.fills: list[Fill] = []
        self.positions: list[Position] = []  # At the last marks, once it has finished.
        self.refusals = runtime._engine.refusals
        self.bar_gaps: list[BarGaps] = []
        self.valuation = Valuation(runtime.clock.now, self._chart_prices, on_sample)
        self._marks: dict[str, Callable[[str], Decimal | None]] = {}
        self._charted: dict[Place, None] = {}
        self._routing_version = -1
        for name, source in runtime._sources.items():
            prices = source.dispatcher.prices
            assert prices is not None
            self._marks[name] = prices.mark
            prices.on_marks = self.valuation.watcher(name, prices.mark)
            if EventType.HISTORICAL_BAR in source.traits.types:
                self.bar_gaps.append(gaps := BarGaps(name, runtime.registry))
                prices.taps.append(gaps.on_batch)
        runtime._engine.dispatcher.taps.append(self._on_saved)

    def finish(self) -> None:
        """Call it before the runtime stops, while it still has its marks."""
        engine = self.runtime._engine
        self.positions = engine.portfolio.positions(BOT_ID)
        engine.dispatcher.taps.remove(self._on_saved)
        self._on_saved(engine.ledger.unsaved)
        self.valuation.finish()

    def currencies(self) -> list[str]:
        """Of the symbols that the bot subscribed to."""
        lookup = self.runtime.registry.lookup
        return [currencies_of(symbol, lookup(provider, symbol))[1] for provider, symbol in self._charted]

    def _on_saved(self, changes: Changes) -> None:
        self.orders.update(changes.orders)
        for owner, event in changes.reports:
            if isinstance(report := event.payload, ExecReport) and report.last_quantity:
                self.fills.append(Fill(owner, event.provider, event.symbol, event.ingest_ts, report))
        for position in changes.positions.values():
            self.valuation.book(position)
            if len(self._charted) < 2 * _MAX_CHARTED:
                self._charted[position.provider, position.symbol] = None

    def _chart_prices(self) -> dict[Place, Decimal]:
        if (table := self.runtime._services.table).version != self._routing_version:
            self._routing_version = table.version
            for subscription in table.subscriptions(BOT_ID):
                symbol = table.contracts.get(subscription.symbol, subscription.symbol)
                if len(self._charted) < _MAX_CHARTED:
                    self._charted.update({(provider, symbol): None for provider in subscription.providers})
        return {place: mark for place in self._charted if (mark := self._marks[place[0]](place[1])) is not None}
