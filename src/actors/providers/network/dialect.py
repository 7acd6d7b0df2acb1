"""What a venue must say about its protocol."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import msgspec
from msgspec import Struct, field

from actors.instruments import SymbolDefinition
from actors.kernel.errors import OutageError
from actors.model.events import EventType
from actors.model.payloads import Bar
from actors.providers.decoder import Decoder
from actors.providers.network.transport.budget import Limit
from actors.providers.network.transport.rest import Response, RestClient
from actors.providers.network.transport.websocket import WebSocket

if TYPE_CHECKING:
    from actors.market.grid import BarGrid


class Stream(NamedTuple):
    """One channel of one symbol. Streams of different routes never share a connection."""

    channel: str
    raw_symbol: str = ""  # Empty for a channel about the whole venue.
    route: str = ""


class Poll(NamedTuple):
    """A REST request that is made every `seconds`. Its answers go to `Decoder.response`."""

    what: str  # For a message when it fails.
    path: str
    query: tuple[tuple[str, str], ...]
    seconds: float
    gives: EventType | None = None  # The type that is lost if the venue refuses it for good.


class Message(NamedTuple):
    text: str
    streams: Sequence[Stream]
    id: int | None = None  # Where the venue's answer repeats it.


class Listing(Struct, frozen=True):
    symbol: str
    raw_symbol: str
    definition: SymbolDefinition | None = None
    details: Mapping[str, Any] = field(
        default_factory=dict
    )  # What the decoder needs to know; it goes in a capture's header.
    refusal: str | None = None  # Why it cannot be subscribed to.


class Sources(Struct, frozen=True):
    """The ways to a venue's reference data."""

    open_rest: Callable[[str | None], RestClient]  # At a URL, or else the provider's own.
    listen: Callable[[Stream], Awaitable[Mapping[str, Any] | None]]  # Gives `Decoder.reference`, if it comes.


class BarRequest(msgspec.Struct, frozen=True):
    """For the last `count` bars on `grid` that have closed by `now`."""

    rest: RestClient
    raw_symbol: str
    symbol: str
    grid: "BarGrid"
    count: int
    now: int
    notice: Callable[[str], None]


class Dialect(ABC):
    """Without `has_rest`, the server is not known to have a REST API, so it is asked for no listings or samples."""

    decoder: ClassVar[type[Decoder]]
    ws_url: ClassVar[str]
    rest_url: ClassVar[str]
    limits: ClassVar[Mapping[str, Limit]]
    symbols_per_connection: ClassVar[int]
    requests_per_connection: ClassVar[Limit | None] = None  # To subscribe or unsubscribe, where they are rationed.
    keepalive: ClassVar[float | None] = None  # Seconds between the probes that the venue wants even when busy.
    max_request_bytes: ClassVar[int] = 16_000  # A longer `message` is cut for it.
    free_symbols: ClassVar[int | None] = None  # Where a plan may allow no more. Its decoder must give `Confirmed`.
    opening: ClassVar[Sequence[str]] = ()  # Sent on every connection, after its first subscriptions.
    usage_header: ClassVar[str | None] = None
    fetches_snapshots: ClassVar[bool] = False  # By REST. Otherwise, subscribing anew brings one.
    has_samples: ClassVar[bool] = False  # Whether `sample` can give any.
    channels: Mapping[EventType, str]

    def __init__(self, *, has_rest: bool = True) -> None:
        self.has_rest, self._ids = has_rest, itertools.count(1)

    @abstractmethod
    async def listings(self, sources: Sources) -> Iterable[Listing] | None:
        """Everything that the venue lists, best made lazily, or None if this server does not say.

        It is called again each hour, after a reconnect, and after the venue has refused an order by its rules.
        """

    @abstractmethod
    def message(self, subscribes: bool, streams: Sequence[Stream]) -> Message:
        """A request that subscribes, or unsubscribes, to as many of `streams` as can go together."""

    @abstractmethod
    def probe(self, streams: Sequence[Stream]) -> str:
        """A harmless request that the venue must answer, to tell a quiet connection from a dead one."""

    @abstractmethod
    async def history(self, request: BarRequest) -> list[Bar]:
        """Oldest first. See `bar_history.py`."""

    def spell(self, symbol: str) -> str:
        """The venue's name for a symbol by convention, for a server without reference data."""
        return symbol.upper()

    def streams(self, raw_symbol: str, kind: EventType) -> Sequence[Stream]:
        """The streams for events of this type. If there are several, one that names no symbol may be done without."""
        return [Stream(self.channels[kind], raw_symbol)]

    def polls(self, raw_symbol: str, kind: EventType) -> Sequence[Poll]:
        """What events of this type need that no stream gives."""
        return ()

    def listing_of(self, entry: Any) -> Listing:
        """For a venue whose decoder gives `Relisted`."""
        raise NotImplementedError

    def listings_in(self, url: str, body: str) -> Iterable[Listing]:
        """Those in a recorded HTTP answer, if it is a list of instruments."""
        return ()

    def listing_streams(self, raw_symbol: str) -> Sequence[Stream]:
        """Those that announce changes to this symbol's listing, beyond any that `listings` listens to."""
        return ()

    def assume(self, symbol: str, raw_symbol: str) -> Listing:
        """A listing for a server without reference data."""
        return Listing(symbol, raw_symbol)

    def socket_url(self, base: str, route: str) -> str:
        return base

    def rest_headers(self) -> Mapping[str, str]:
        """Credentials, for a venue that needs them."""
        return {}

    async def log_in(self, socket: WebSocket) -> list[str]:
        """Nothing said here is recorded. Gives any frames that it read beyond its own."""
        return []

    async def fetch_snapshot(self, rest: RestClient, raw_symbol: str, waiting: int) -> Response:
        """`waiting` counts the books that need one, this one included."""
        raise NotImplementedError

    def refuses_for_good(self, error: OutageError) -> bool:
        """Whether a snapshot or a poll has failed in a way that asking again cannot change."""
        return False

    async def sample(self, rest: RestClient, streams: Sequence[Stream]) -> object:
        """Something by REST that cannot change without one of `streams` saying so, or None."""
        return None


def encode(message: object) -> str:
    return msgspec.json.encode(message).decode()
