"""What makes a backtest's result doubtful, as sentences."""

from collections.abc import Iterator, Sequence

from actors.backtest.recorder import Recorder
from actors.instruments import InstrumentClass, SymbolDefinition, TradingSpecs
from actors.kernel.times import format_time
from actors.orders.currencies import is_plain_pair
from actors.providers.paper import Paper
from actors.providers.paper.terms import DERIVATIVE_VENUES

_MAX_FROM_FILES = 20
_MAX_SYMBOLS = 3
_WHILE_CLOSED = ("MarketClosedError", "MaintenanceError", "SessionOrderTypeError")


class FileDoubts:
    """A `Warn` that keeps the first few."""

    def __init__(self) -> None:
        self._kept: dict[str, None] = {}
        self._more = 0

    def __call__(self, message: str) -> None:
        if len(self._kept) < _MAX_FROM_FILES or message in self._kept:
            self._kept[message] = None
        else:
            self._more += 1

    def __iter__(self) -> Iterator[str]:
        yield from self._kept
        if self._more:
            yield f"{_count(self._more, 'more warning')} about the files"


def about_data(recorder: Recorder) -> Iterator[str]:
    metrics = recorder.runtime.metrics
    for counter, thing, consequence in (
        (metrics.sequence_gaps_total, "gap", "orders may have missed fills there"),
        (metrics.book_resyncs_total, "broken book", "nothing filled on a book until its next snapshot"),
        (metrics.undecodable_frames_total, "unreadable row", "the run went on without them"),
    ):
        for provider, count in (+counter).items():
            yield f"the data of {provider} has {_count(count, thing)}; {consequence}"
    for gaps in recorder.bar_gaps:
        if gaps.counts:
            holes, first = _count(gaps.counts.total(), "gap"), format_time(min(gaps.first.values()))
            yield f"the bars of {_some(list(gaps.counts))} have {holes}, the first at {first}"


def about_orders(recorder: Recorder, venues: Sequence[Paper]) -> Iterator[str]:
    if closed := sum(recorder.refusals[kind] for kind in _WHILE_CLOSED):
        yield f"{_count(closed, 'order')} came while the market was closed; submit with wait_for_open=True"
    lookup = recorder.runtime.registry.lookup
    for venue in venues:
        traded = {each.symbol: each for each in recorder.positions if each.provider == venue.name}
        has_fees = any(fee is not None for fee in (venue.maker_fee, venue.taker_fee, venue.fee_per_contract))
        if free := [symbol for symbol, each in traded.items() if not any(fee.amount for fee in each.fees)]:
            advice = "" if has_fees else "; set a maker fee and a taker fee"
            yield f"no fees were charged on {_some(free)}{advice}"
        ordered = dict.fromkeys(order.symbol for order in recorder.orders.values() if order.provider == venue.name)
        definitions = {symbol: lookup(venue.name, symbol) for symbol in ordered}
        if loose := [name for name, it in definitions.items() if not (it and _has_tick(it.trading_specs))]:
            yield f"no tick size is known for {_some(loose)}, so any price is taken; give one in a symbols file"
        yield from _about_profit(recorder, venue.name, list(traded))
        # The line about ticks says it once for all symbols.
        yield from (warning for warning in venue.warnings if not warning.endswith("ticks and lots go unchecked"))


def about_the_end(recorder: Recorder, returned_at: int | None) -> Iterator[str]:
    if not recorder.runtime.metrics.updates_total.total():
        yield "the files hold no events in this span"
    if not (recorder.orders or recorder.refusals):
        yield "the bot sent no orders"
    if still_open := sum(order.is_open for order in recorder.orders.values()):
        yield f"the run ended with {_count(still_open, 'order')} still open"
    if returned_at is not None:
        yield f"the bot returned at {format_time(returned_at)}; the data played on without it"


def _about_profit(recorder: Recorder, provider: str, symbols: list[str]) -> Iterator[str]:
    """What the traded symbols' profit leaves out, or takes for granted."""
    definitions = {symbol: recorder.runtime.registry.lookup(provider, symbol) for symbol in symbols}
    if unsized := [symbol for symbol, it in definitions.items() if it is None and _may_be_a_contract(provider, symbol)]:
        yield (
            f"no multiplier or currency is known for {_some(unsized)}, so profit is the move in price times the "
            "quantity; if it is a contract, define it in a symbols file"
        )
    prices = recorder.runtime._sources[provider].dispatcher.prices
    perpetuals = [symbol for symbol, it in definitions.items() if _is_perpetual(provider, symbol, it)]
    if unfunded := [symbol for symbol in perpetuals if not (prices and prices.funding_rates(symbol))]:
        yield f"the files have no funding rates for {_some(unfunded)}, so no funding was paid"
    if raw := [symbol for symbol in symbols if any(symbol in gaps.unadjusted() for gaps in recorder.bar_gaps)]:
        yield f"the bars of {_some(raw)} are not adjusted, so a split counts as a gain or a loss"


def _may_be_a_contract(provider: str, symbol: str) -> bool:
    """Tardis files Bybit's inverse contracts, such as BTC-USD, with its linear ones."""
    return not is_plain_pair(symbol) or (provider in DERIVATIVE_VENUES and symbol.endswith("-USD"))


def _is_perpetual(provider: str, symbol: str, definition: SymbolDefinition | None) -> bool:
    if definition and definition.info.instrument_class:
        return definition.info.instrument_class is InstrumentClass.PERPETUAL
    return symbol.endswith(("SWAP", "PERP", "PERPETUAL")) or (provider in DERIVATIVE_VENUES and is_plain_pair(symbol))


def _has_tick(specs: TradingSpecs) -> bool:
    return bool(specs.tick_size or specs.tick_bands)


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


def _some(symbols: list[str]) -> str:
    more = f" and {len(symbols) - _MAX_SYMBOLS:,} more" if len(symbols) > _MAX_SYMBOLS else ""
    return ", ".join(symbols[:_MAX_SYMBOLS]) + more
