"""What `actors watch` shows: the latest of each market, and the state of the runtime."""

from collections import deque
from decimal import Decimal

import attrs
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text
from rich.tree import Tree

from actors.cli.output import table, text
from actors.cli.wording import number
from actors.kernel.supervisor import ActorStatus
from actors.kernel.times import HOUR, MILLISECOND, SECOND, format_duration, format_time
from actors.model.books import BookSnapshot, BookUpdate, DepthIntegrity
from actors.model.derivatives import Funding, MarkPrice
from actors.model.events import Event
from actors.model.levels import Level
from actors.model.orders import Side
from actors.model.payloads import BboQuote, ConnectionStatus, Heartbeat, Integrity, Trade
from actors.model.telemetry import Metrics
from actors.runtime.observing.status import Status

_TRADES_SHOWN = 8
_NOTICES_SHOWN = 3
_WORKERS_WITHOUT_MAILBOX = ("provider ", "connection ", "session clock ")
_SIDE_STYLES = {Side.BUY: "green", Side.SELL: "red"}
_STATUS_STYLES = {ConnectionStatus.CONNECTED: "green", ConnectionStatus.RECONNECTING: "yellow"}


@attrs.define
class _Market:
    bid: Level | None = None
    ask: Level | None = None
    source: str = "waiting"  # Of the prices: the book, or else quotes. Without prices, why there are none.
    lag: int | None = None


@attrs.define
class _Contract:
    mark: MarkPrice | None = None
    funding: Funding | None = None


class Board:
    def __init__(self) -> None:
        self._markets: dict[str, dict[str, _Market]] = {}  # By symbol, then provider.
        self._contracts: dict[tuple[str, str], _Contract] = {}  # By symbol and provider.
        self._now = 0
        self._heartbeats: dict[str, Heartbeat] = {}
        self._trades: deque[tuple[Event, Trade]] = deque(maxlen=_TRADES_SHOWN)
        self._notices: deque[Text] = deque(maxlen=_NOTICES_SHOWN)

    def add_market(self, symbol: str, provider: str) -> None:
        self._markets.setdefault(symbol, {})[provider] = _Market()
        self._heartbeats.setdefault(provider, Heartbeat(provider, ConnectionStatus.DISCONNECTED))

    def add_notice(self, time: int, message: str) -> None:
        self._notices.append(text(f"{_clock_time(time)[:8]} ", "dim") + text(message, "yellow"))

    def take(self, event: Event) -> None:
        payload, self._now = event.payload, event.ingest_ts
        if isinstance(payload, Heartbeat):
            self._on_heartbeat(payload)
            return
        if self._heartbeats[event.provider].timestamp is None and not isinstance(payload, DepthIntegrity):
            self._heartbeats[event.provider] = Heartbeat(event.provider)  # A published recording sends none.
        market = self._markets[event.symbol][event.provider]
        if isinstance(payload, BookSnapshot | BookUpdate):
            market.bid, market.ask, market.source = payload.best_bid, payload.best_ask, "book"
        elif isinstance(payload, BboQuote) and market.source != "book":
            market.bid = None if payload.bid_price is None else Level(payload.bid_price, payload.bid_size)
            market.ask = None if payload.ask_price is None else Level(payload.ask_price, payload.ask_size)
            market.source = "quotes"
        elif isinstance(payload, Trade):
            self._trades.appendleft((event, payload))
        elif isinstance(payload, MarkPrice):
            self._contracts.setdefault((event.symbol, event.provider), _Contract()).mark = payload
        elif isinstance(payload, Funding):
            self._contracts.setdefault((event.symbol, event.provider), _Contract()).funding = payload
        elif isinstance(payload, DepthIntegrity):
            self._markets[event.symbol][event.provider] = _Market(source="frozen")
        if isinstance(payload, DepthIntegrity | Integrity):
            self.add_notice(event.ingest_ts, f"{event.provider} {event.symbol}: {payload.kind}: {payload.description}")
        elif isinstance(payload, BookUpdate | BboQuote | Trade) and payload.timestamp is not None:
            market.lag = event.ingest_ts - payload.timestamp

    def render(self, status: Status, metrics: Metrics, width: int) -> RenderableType:
        """What matters most comes first, since a short terminal cuts off the end."""
        trades, tree = self._last_trades(), _tree(status)
        beside = Table.grid(padding=(0, 3))
        beside.add_row(trades, tree)
        lower = beside if width >= 110 else Group(trades, "", tree)
        marks: list[RenderableType] = [self._marks(), ""] if self._contracts else []
        return Group(self._tops(), "", *marks, self._connections(status, metrics), *self._notices, "", lower)

    def _on_heartbeat(self, beat: Heartbeat) -> None:
        self._heartbeats[beat.provider] = beat
        for markets in self._markets.values() if beat.status is ConnectionStatus.RECONNECTING else ():
            if (market := markets.get(beat.provider)) and market.source == "quotes":
                markets[beat.provider] = _Market()

    def _tops(self) -> Table:
        shown = _table("Symbol", "Venue", ">Size", ">Bid", ">Ask", ">Size", ">Lag", "From")
        for symbol, markets in self._markets.items():
            for row, (provider, market) in enumerate(markets.items()):
                source = text(market.source, "dim" if market.source in ("book", "quotes") else "yellow")
                name = text("" if row else symbol, "bold")
                shown.add_row(name, text(provider), *_top(market.bid, market.ask), text(_lag(market.lag)), source)
            if len(markets) > 1:
                bid = _best([market.bid for market in markets.values()], highest=True)
                ask = _best([market.ask for market in markets.values()], highest=False)
                note = "crossed" if bid and ask and bid.price > ask.price else ""
                shown.add_row("", text("best"), *_top(bid, ask), "", text(note, "yellow"), style="bold")
        return shown

    def _marks(self) -> Table:
        shown = _table("Symbol", "Venue", ">Mark", ">Index", ">Funding", ">Every", ">Due in")
        for (symbol, provider), contract in sorted(self._contracts.items()):
            mark = contract.mark
            prices = (mark.mark_price, mark.index_price) if mark else (None, None)
            cells = [number(price) for price in prices]
            if funding := contract.funding:
                cells += [f"{funding.rate * 100:+.4f}%", format_duration(funding.interval) if funding.interval else "-"]
                cells.append(_hours(max(funding.due - self._now, 0) // SECOND))
            shown.add_row(text(symbol, "bold"), text(provider), *map(text, cells))
        return shown

    def _connections(self, status: Status, metrics: Metrics) -> Table:
        shown = _table("Venue", "State", ">Up", ">Quiet", ">Updates", ">Reconnects", ">Resyncs", ">Gaps")
        counters = metrics.updates_total, metrics.websocket_reconnects, metrics.book_resyncs_total
        for provider, beat in self._heartbeats.items():
            counts = [text(f"{counter[provider]:,}") for counter in (*counters, metrics.sequence_gaps_total)]
            state = text(beat.status, _STATUS_STYLES.get(beat.status, "red"))
            up, quiet = text(_hours(beat.uptime_seconds)), status.lag[provider].silent_for
            shown.add_row(text(provider), state, up, text("" if quiet is None else f"{quiet:,.0f} s"), *counts)
        return shown

    def _last_trades(self) -> Table:
        shown = _table("Time (UTC)", "Venue", "Symbol", "Side", ">Price", ">Size")
        for event, trade in self._trades:
            style = _SIDE_STYLES.get(trade.side, "")
            time = text(_clock_time(trade.timestamp or event.ingest_ts), "dim")
            deal = text(trade.side, style), text(number(trade.price), style), text(number(trade.quantity))
            shown.add_row(time, text(event.provider), text(event.symbol), *deal)
        return shown


def _table(*columns: str) -> Table:
    made = table(*columns)
    made.show_edge, made.padding = False, (0, 1, 0, 0)  # Tight, so that no number breaks at 80 columns.
    return made


def _top(bid: Level | None, ask: Level | None) -> list[Text]:
    bid_price, bid_size = map(number, bid) if bid else ("-", "")
    ask_price, ask_size = map(number, ask) if ask else ("-", "")
    return [text(bid_size), text(bid_price, "green"), text(ask_price, "red"), text(ask_size)]


def _best(levels: list[Level | None], *, highest: bool) -> Level | None:
    """With the size that all venues together have at that price."""
    known = [level for level in levels if level]
    if not known:
        return None
    price = (max if highest else min)(level.price for level in known)
    return Level(price, sum((level.quantity for level in known if level.price == price), Decimal(0)))


def _hours(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def _lag(lag: int | None) -> str:
    if lag is None:
        return ""
    if abs(lag) < 10 * SECOND:
        return f"{lag / MILLISECOND:.0f} ms"
    return f"{lag // SECOND} s" if abs(lag) < HOUR else f"{lag // HOUR} h"


def _clock_time(time: int) -> str:
    return f"{format_time(time - time % SECOND)[11:19]}.{time % SECOND // MILLISECOND:03}"


def _tree(status: Status) -> Tree:
    root = Tree(text("Actors", "bold"), guide_style="dim")
    _add_branches(root, status.tree)
    for consumer, depth in status.mailbox_depths.items():
        root.add(text(f"mailbox of {consumer}") + text(f"  {depth:,} queued", "dim"))
    return root


def _add_branches(tree: Tree, parent: ActorStatus) -> None:
    """To fit a screen, a healthy supervisor is left out when it is empty, and skipped when it has one child."""
    for actor in parent.children:
        is_healthy = actor.running and not actor.restarts
        is_worker = actor.mailbox_depth is not None or actor.name.startswith(_WORKERS_WITHOUT_MAILBOX)
        if is_healthy and not is_worker and len(actor.children) <= 1:
            _add_branches(tree, actor)
            continue
        label = text(actor.name, "" if actor.running else "red")
        if actor.mailbox_depth is not None:
            label += text(f"  {actor.mailbox_depth:,} queued", "dim")
        if actor.restarts:
            label += text(f"  {actor.restarts:,} restarts", "yellow")
        _add_branches(tree.add(label), actor)
