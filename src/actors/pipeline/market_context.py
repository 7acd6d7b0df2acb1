"""What all of one provider's markets share: its traits, the runtime's callbacks, and the events of this turn."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from msgspec import Struct, field

from actors.model.events import Event, EventType, Payload
from actors.model.payloads import Bar, OrderFlow, Trade
from actors.model.sessions import MarketStatus, Session
from actors.model.updates import BookRules
from actors.pipeline.notices import NoticeNumbers
from actors.pipeline.outlet import Outlet
from actors.pipeline.routing import Topic
from actors.pipeline.tap import Tap
from actors.pipeline.telemetry import Telemetry

Routes = Mapping[Topic, Sequence[Outlet]]


class TradeCollector(Protocol):
    """Derives a stream from a symbol's trades. `time` is the venue's; `now` and `deadline` are the runtime's."""

    @property
    def deadline(self) -> int: ...
    def on_trade(self, trade: Trade, time: int, now: int) -> Sequence[Bar | OrderFlow]: ...
    def on_gap(self) -> None: ...
    def on_interrupted(self, time: int, *, numbered: bool) -> None: ...
    def on_resumed(self, time: int) -> None: ...
    def expire(self, now: int) -> Sequence[Bar | OrderFlow]: ...
    def finish(self) -> Sequence[Bar | OrderFlow]: ...


class MarketContext(Struct):
    provider: str
    telemetry: Telemetry
    notice_numbers: NoticeNumbers
    book_rules: BookRules
    books_are_contiguous: bool
    manual_resync: bool
    make_collector: Callable[[str, Topic], TradeCollector]
    status_of: Callable[[str, int], MarketStatus]
    on_session: Callable[[str, Session], None]
    on_frozen: Callable[[str], None]
    request_snapshot: Callable[[str], None]
    relayed: bool = False
    names_origins: bool = False  # Whether trades and quotes get a `venue` and `stream_id` here.
    venue_of: Callable[[str], str | None] = lambda symbol: None
    quotes_from_book: bool = False
    trades_are_contiguous: bool = False
    tells_outages: bool = False
    redefine: Callable[[Any], object] = lambda definition: None
    outbox: defaultdict[Outlet, list[Event]] = field(default_factory=lambda: defaultdict(list))
    routing_version: int = 0
    now: int = 0
    tap: Tap | None = None

    def send(
        self, outlets: Sequence[Outlet], symbol: str, kind: EventType, payload: Payload, seq: int, ingest_ts: int
    ) -> None:
        event = Event(self.provider, symbol, kind, payload, seq, ingest_ts, self.now, self.routing_version)
        for outlet in outlets:
            self.outbox[outlet].append(event)
