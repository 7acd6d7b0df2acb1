"""The bars and order flow that are made from one symbol's trades, or from its recorded bars."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from msgspec import Struct

from actors.kernel.times import NEVER
from actors.model.events import EventType
from actors.model.payloads import Bar, OrderFlow, Trade
from actors.pipeline.market_context import MarketContext, Routes, TradeCollector
from actors.pipeline.outlet import Outlet
from actors.pipeline.routing import Topic

if TYPE_CHECKING:
    from actors.market.combiner import BarCombiner

DERIVED_TYPES = (EventType.ORDER_FLOW, EventType.BAR)


class _Stream(Struct):
    type: EventType
    collector: TradeCollector
    combiner: "BarCombiner | None"  # The same, if it takes recorded bars.
    outlets: Sequence[Outlet] = ()
    count: int = 0


class Collectors:
    """`name_flow` gives order flow the origin of the trade that changed it."""

    __slots__ = ("_around", "_name_flow", "_symbol", "interrupted_at", "streams")

    def __init__(self, symbol: str, around: MarketContext, name_flow: Callable[[Trade, OrderFlow], OrderFlow]) -> None:
        self.streams: dict[Topic, _Stream] = {}
        self.interrupted_at: int | None = None  # While the symbol's trades go unheard.
        self._symbol, self._around, self._name_flow = symbol, around, name_flow

    @property
    def deadline(self) -> int:
        deadline = NEVER
        for stream in self.streams.values():
            if stream.collector.deadline < deadline:
                deadline = stream.collector.deadline
        return deadline

    def reroute(self, routes: Routes) -> None:
        self.streams = {
            topic: self.streams.get(topic) or self._open(topic) for topic in routes if topic.type in DERIVED_TYPES
        }
        for topic, stream in self.streams.items():
            stream.outlets = routes[topic]

    def on_trade(self, trade: Trade, ingest_ts: int) -> None:
        if self.interrupted_at is not None and ingest_ts > self.interrupted_at:
            self.on_resumed(ingest_ts)
        time = ingest_ts if trade.timestamp is None else trade.timestamp
        for stream in self.streams.values():
            for made in stream.collector.on_trade(trade, time, self._around.now):
                self._send(stream, self._name_flow(trade, made) if type(made) is OrderFlow else made, ingest_ts)

    def on_past_bar(self, piece: Bar, ingest_ts: int) -> int:
        """Gives the earliest deadline of those that took it."""
        deadline = NEVER
        for stream in self.streams.values():
            if (combiner := stream.combiner) is not None:
                for bar in combiner.on_bar(piece):
                    stream.count += 1
                    self._around.send(stream.outlets, self._symbol, stream.type, bar, stream.count, ingest_ts)
                if combiner.deadline < deadline:
                    deadline = combiner.deadline
        return deadline

    def on_gap(self) -> None:
        for stream in self.streams.values():
            stream.collector.on_gap()

    def on_interrupted(self, time: int, *, numbered: bool) -> None:
        self.interrupted_at = time
        for stream in self.streams.values():
            stream.collector.on_interrupted(time, numbered=numbered)

    def on_resumed(self, time: int) -> None:
        self.interrupted_at = None
        for stream in self.streams.values():
            stream.collector.on_resumed(time)

    def expire(self, now: int) -> None:
        for stream in self.streams.values():
            for made in stream.collector.expire(now):
                self._send(stream, made, now)

    def finish(self) -> None:
        """The source has ended."""
        for stream in self.streams.values():
            for bar in stream.combiner.finish() if stream.combiner else ():
                self._around.now = max(self._around.now, bar.end)  # Nothing follows, so time can run on to its end.
                self._send(stream, bar, bar.end)
        self.finish_unrouted({})

    def finish_unrouted(self, routes: Routes) -> None:
        """Sends what the collectors that `routes` would drop still hold, such as an open bar."""
        for topic, stream in self.streams.items():
            for made in stream.collector.finish() if topic not in routes else ():
                self._send(stream, made, self._around.now)

    def _open(self, topic: Topic) -> _Stream:
        from actors.market.combiner import BarCombiner

        collector = self._around.make_collector(self._symbol, topic)
        if self.interrupted_at is not None:
            collector.on_interrupted(self.interrupted_at, numbered=self._around.trades_are_contiguous)
        return _Stream(topic.type, collector, collector if type(collector) is BarCombiner else None)

    def _send(self, stream: _Stream, payload: Bar | OrderFlow, ingest_ts: int) -> None:
        stream.count += 1
        self._around.send(stream.outlets, self._symbol, stream.type, payload, stream.count, ingest_ts)
