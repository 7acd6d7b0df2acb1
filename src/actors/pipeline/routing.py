"""The versioned table of who gets what."""

from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

from msgspec import Struct

from actors.model.control import MergedSubscribe, Subscribe, Subscription
from actors.model.events import BOOK_TYPES, EventType


class Topic(NamedTuple):
    """An event type, with the setting that tells apart two derived streams of that type."""

    type: EventType
    setting: Hashable = None


class MergeKey(NamedTuple):
    """Subscriptions with equal keys share one merge actor."""

    symbol: str
    topic: Topic
    providers: tuple[str, ...]
    window: int
    max_events: int
    close_when_complete: bool


Destination = str | MergeKey  # A consumer's id, or a merge actor.
ROLL_MANAGER = ""  # It subscribes as a consumer does, under an id that none can have.

SOURCES = {
    EventType.L2_SNAPSHOT: EventType.BOOK_UPDATE,
    EventType.ORDER_FLOW: EventType.TRADE,
    EventType.BAR: EventType.TRADE,
}
NOTICES = (EventType.INTEGRITY, EventType.DEPTH_INTEGRITY)
MERGEABLE = BOOK_TYPES | {*SOURCES, EventType.TRADE, EventType.BBO_QUOTE, EventType.TICKER, EventType.KLINE_SUMMARY}


class Entry(Struct, frozen=True):
    consumer_id: str
    symbol: str
    providers: tuple[str, ...]  # One, unless merged.
    topic: Topic
    merge: MergeKey | None
    created_at: int

    @property
    def identity(self) -> Hashable:
        """Subscribing again replaces the settings, except that bars of several lengths can run side by side."""
        kind, setting = self.topic
        return self.consumer_id, self.providers, kind, setting if kind is EventType.BAR else None


def entries_for(
    consumer_id: str, command: Subscribe, types_by_provider: dict[str, list[EventType]], now: int
) -> Iterator[Entry]:
    settings: dict[EventType, Hashable] = {
        EventType.L2_SNAPSHOT: command.depth,
        EventType.ORDER_FLOW: command.flow_window,
        EventType.BAR: (command.bar_length, command.empty_bars),
    }
    providers = tuple(sorted(types_by_provider))
    for provider, types in types_by_provider.items():
        for kind in types:
            if isinstance(command, MergedSubscribe) and kind in MERGEABLE:
                topic = Topic(kind.stream, settings.get(kind))
                window = command.window, command.max_events, command.close_when_complete
                key = MergeKey(command.symbol, topic, providers, *window)
                yield Entry(consumer_id, command.symbol, providers, topic, key, now)
            else:
                yield Entry(consumer_id, command.symbol, (provider,), Topic(kind, settings.get(kind)), None, now)


class RoutingTable:
    def __init__(self) -> None:
        self.version = 0
        self.contracts: dict[str, str] = {}  # The contract that each continuous symbol stands for now.
        self._entries: dict[str, dict[Hashable, Entry]] = {}

    def add(self, symbol: str, entries: Iterator[Entry]) -> None:
        self.version += 1
        self._entries.setdefault(symbol, {}).update((entry.identity, entry) for entry in entries)

    def remove(self, symbol: str, matches: Callable[[Entry], bool]) -> None:
        self.version += 1
        kept = {key: entry for key, entry in self._entries.pop(symbol, {}).items() if not matches(entry)}
        if kept:
            self._entries[symbol] = kept

    def point(self, continuous_symbol: str, contract: str | None) -> None:
        if contract != self.contracts.get(continuous_symbol):
            self.version += 1
            if contract is None:
                del self.contracts[continuous_symbol]
            else:
                self.contracts[continuous_symbol] = contract

    def entries(self, symbol: str) -> list[Entry]:
        return list(self._entries.get(symbol, {}).values())

    def symbols_of(self, consumer_id: str) -> list[str]:
        return [
            symbol
            for symbol, entries in self._entries.items()
            if any(entry.consumer_id == consumer_id for entry in entries.values())
        ]

    def routes(self, provider: str, symbol: str) -> dict[Topic, list[Destination]]:
        """Where each of a provider's streams of `symbol` goes."""
        routes: dict[Topic, dict[Destination, None]] = {}
        for entry in self._entries_served_by(symbol):
            if provider not in entry.providers:
                continue
            destination, is_book = entry.merge or entry.consumer_id, entry.topic.type is EventType.BOOK_UPDATE
            routes.setdefault(entry.topic, {})[destination] = None
            if is_book:  # Deltas mean nothing without the snapshot that they start from.
                routes.setdefault(Topic(EventType.BOOK_SNAPSHOT), {})[destination] = None
            routes.setdefault(Topic(EventType.INTEGRITY), {})[entry.consumer_id] = None
            routes.setdefault(Topic(EventType.DEPTH_INTEGRITY), {})[entry.consumer_id] = None
        # A merged book's or ladder's faults go through its merge actor, to stay in order with it.
        books = [
            to
            for topic in routes
            if SOURCES.get(topic.type, topic.type) is EventType.BOOK_UPDATE
            for to in routes[topic]
        ]
        for key in [destination for destination in books if isinstance(destination, MergeKey)]:
            faults = routes[Topic(EventType.DEPTH_INTEGRITY)]
            faults[key] = None
            for member in self.merges(key.symbol)[key]:
                if member not in books:
                    faults.pop(member, None)
        return {topic: list(destinations) for topic, destinations in routes.items()}

    def serves(self, consumer_id: str, provider: str, symbol: str, kind: EventType) -> bool:
        return any(
            entry.consumer_id == consumer_id and provider in entry.providers and entry.topic.type.stream is kind.stream
            for entry in self._entries_served_by(symbol)
        )

    def merges(self, symbol: str) -> dict[MergeKey, list[str]]:
        members: dict[MergeKey, list[str]] = {}
        for entry in self.entries(symbol):
            if entry.merge:
                members.setdefault(entry.merge, []).append(entry.consumer_id)
        return members

    def subscriptions(self, consumer_id: str) -> list[Subscription]:
        groups: dict[tuple[str, tuple[str, ...]], list[Entry]] = {}
        for symbol in self._entries:
            for entry in self.entries(symbol):
                if entry.consumer_id == consumer_id:
                    groups.setdefault((symbol, entry.providers), []).append(entry)
        return [
            Subscription(
                subscription_id=f"{consumer_id}:{'+'.join(providers)}:{symbol}",
                consumer_id=consumer_id,
                symbol=symbol,
                providers=providers,
                types=tuple(dict.fromkeys(entry.topic.type for entry in entries)),
                merged=len(providers) > 1,
                created_at=min(entry.created_at for entry in entries),
                updated_at=max(entry.created_at for entry in entries),
            )
            for (symbol, providers), entries in groups.items()
        ]

    def _entries_served_by(self, symbol: str) -> Iterator[Entry]:
        """A continuous symbol's data comes from its contract. Only its rolls come under its own name."""
        for entry in self.entries(symbol):
            if symbol not in self.contracts or entry.topic.type is EventType.ROLL:
                yield entry
        for continuous_symbol, contract in self.contracts.items():
            if contract == symbol:
                yield from (
                    entry for entry in self.entries(continuous_symbol) if entry.topic.type is not EventType.ROLL
                )
