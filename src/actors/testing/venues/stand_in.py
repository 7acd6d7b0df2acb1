"""A venue on loopback: an `Account`, the faults that can befall a call, and a wire format that a subclass adds."""

import threading
import time
from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from enum import Enum
from functools import partial
from typing import Any, ClassVar, Self

from actors.providers.execution import Venue
from actors.testing.venues.account import Account, Booked, Change, Reason, RefusalError
from actors.testing.venues.server import HttpRequest, HttpResponse, LoopbackServer, Peer

_BLOCKED = HttpResponse("<html><body>The request could not be satisfied.</body></html>", 403)


class Fault(Enum):
    LOSE_REQUEST = "the venue does nothing, and says nothing"
    LOSE_REPLY = "the venue acts, and says nothing"
    LATE_REPLY = "the venue acts, and its reply waits for `release`"
    REPEAT_REPLY = "the reply comes twice, if it goes by WebSocket"
    ERROR_AFTER = "the venue acts, and answers with a server error"


# A `Reason` refuses the call. A function runs just before it, as a fill that wins a race does.
Mishap = Fault | Reason | RefusalError | Callable[[], object] | None


class _LostError(Exception):
    pass


class StandIn(ABC):
    """Subclass it with one venue's wire format and signature check, and use it in a `with` block.

    Its handlers run one at a time. Each call about orders or the account starts with `begin`, which lets the faults
    in; `place`, `cancel`, `amend` and `query` do that themselves. To say no, raise `RefusalError`.
    """

    symbol: ClassVar[str] = "BTC-USDT"  # As a bot names it.
    raw_symbol: ClassVar[str] = "BTCUSDT"
    key: ClassVar[str] = "loopback-key-51c7"
    secret: ClassVar[str] = "loopback-secret-9e02"
    has_positions: ClassVar[bool] = False  # It trades derivatives or stocks.
    has_hedge_mode: ClassVar[bool] = False
    has_dead_mans_switch: ClassVar[bool] = False
    tells_liquidity: ClassVar[bool] = True  # Whether a fill was a maker's or a taker's.

    def __init__(self, account: Account | None = None) -> None:
        self.account = account or Account()
        self.account.on_change = self._on_change
        self.lock = self.account.lock
        self.faults: dict[str, list[Mishap]] = defaultdict(list)  # By action, for its next calls.
        self.counts: Counter[str] = Counter()  # Calls, by action.
        self.placed: list[str] = []  # The client id of every place that came, whatever became of it.
        self.places: set[str] = set()  # Where orders have been looked for.
        self.failing_places: set[str] = set()
        self.streams: list[Peer] = []  # Add a peer once it has subscribed to the account's orders.
        self.muted: set[Peer] = set()  # Their streams are dead, though all else works.
        self.is_blocked = False  # A firewall answers every request and handshake with 403.
        self.blocked = 0  # How many it has answered.
        self.takes_sockets = True
        self.holds_stream = False  # Stream messages wait for `release`.
        self.repeats_stream = False
        self.skew_ms = 0
        self.bugs: list[Exception] = []  # What the handlers raised by mistake.
        self._fault: Mishap = None
        self._held: list[Callable[[], object]] = []

    def __enter__(self) -> Self:
        self._server = LoopbackServer(self)
        self.address = f"127.0.0.1:{self._server.server_port}"
        return self

    def __exit__(self, *_: object) -> None:
        self.release()
        self._server.stop()
        if self.bugs:
            raise self.bugs[0]

    # What a subclass writes

    @classmethod
    @abstractmethod
    def venue_at(cls, address: str, **options: Any) -> Venue:
        """The adapter, pointed at `host:port`. `options` may replace its `key` or `secret`, or add arguments."""

    @abstractmethod
    def announce(self, peer: Peer, change: Change) -> Iterable[object]:
        """The messages that tell a subscribed peer of a change."""

    def on_request(self, request: HttpRequest) -> object:
        """Gives an `HttpResponse`, or just the body of a successful one."""
        return HttpResponse("not found", 404)

    def on_open(self, peer: Peer) -> None:  # noqa: B027
        """A WebSocket has connected."""

    def on_message(self, peer: Peer, text: str) -> object:
        """Gives the reply, or None."""
        return None

    def refuse_request(self, request: HttpRequest, refusal: RefusalError) -> HttpResponse:
        raise NotImplementedError

    def refuse_message(self, text: str, refusal: RefusalError) -> object:
        raise NotImplementedError

    # What its handlers call

    def now_ms(self) -> int:
        return time.time_ns() // 1_000_000 + self.skew_ms

    def begin(self, action: str) -> None:
        """The actions are place, cancel, amend, query, fills, balances and positions, and any that a subclass adds."""
        self.counts[action] += 1
        self._fault = fault = self.faults[action].pop(0) if self.faults[action] else None
        if fault is Fault.LOSE_REQUEST:
            raise _LostError
        if isinstance(fault, Reason | RefusalError):
            raise RefusalError(fault) if isinstance(fault, Reason) else fault
        if callable(fault):
            fault()

    def place(self, order: Booked) -> Booked:
        self.placed.append(order.client_id)
        self.begin("place")
        if order.symbol != self.raw_symbol:
            raise RefusalError(Reason.BAD_REQUEST, "Invalid symbol.")
        return self.account.place(order)

    def cancel(self, order: Booked | None) -> Booked:
        self.begin("cancel")
        return self.account.cancel(order)

    def amend(self, order: Booked | None, **terms: Any) -> Booked:
        self.begin("amend")
        return self.account.amend(order, **terms)

    def query(self, place: str = "orders") -> None:
        """Call it before looking for an order. `place` names the list or service that is asked."""
        self.places.add(place)
        self.begin("query")
        if place in self.failing_places:
            raise RefusalError(Reason.SERVER_ERROR)

    # What a test calls

    def venue(self, **options: Any) -> Venue:
        return self.venue_at(self.address, **options)

    def mute(self) -> None:
        """The streams that are open now fall silent for good."""
        with self.lock:
            self.muted.update(self.streams)

    def broadcast(self, message: object) -> None:
        with self.lock:
            for peer in self.streams:
                self._stream(peer, message)

    def release(self) -> None:
        """Sends the replies and stream messages that have been held back."""
        with self.lock:
            held, self._held, self.holds_stream = self._held, [], False
            for send in held:
                send()

    def disconnect(self) -> None:
        with self.lock:
            self.streams.clear()
            self._server.disconnect()

    # What the server calls

    def _serve_handshake(self, request: HttpRequest) -> HttpResponse | None:
        return self._firewall() or (None if self.takes_sockets else HttpResponse("unavailable", 503))

    def _serve_request(self, request: HttpRequest) -> HttpResponse | None:
        released = threading.Event()
        with self.lock:
            if blocked := self._firewall():
                return blocked
            answer, fault = self._answer(partial(self.on_request, request), partial(self.refuse_request, request))
            if fault is Fault.LATE_REPLY:
                self._held.append(released.set)
        if fault is Fault.LATE_REPLY:
            released.wait()
        if fault in (Fault.LOSE_REQUEST, Fault.LOSE_REPLY):
            return None
        return answer if isinstance(answer, HttpResponse) else HttpResponse(answer)

    def _serve_message(self, peer: Peer, text: str) -> None:
        with self.lock:
            answer, fault = self._answer(partial(self.on_message, peer, text), partial(self.refuse_message, text))
            if answer is None or fault is Fault.LOSE_REPLY:
                return
            if fault is Fault.LATE_REPLY:
                self._held.append(partial(peer.send, answer))
                return
            for _ in range(2 if fault is Fault.REPEAT_REPLY else 1):
                peer.send(answer)

    def _forget_peer(self, peer: Peer) -> None:
        with self.lock:
            self.streams[:] = [each for each in self.streams if each is not peer]
            self.muted.discard(peer)

    def _firewall(self) -> HttpResponse | None:
        self.blocked += self.is_blocked
        return _BLOCKED if self.is_blocked else None

    def _answer(self, handle: Callable[[], object], refuse: Callable[[RefusalError], object]) -> tuple[object, Mishap]:
        self._fault = None
        try:
            try:
                answer = handle()
                if self._fault is Fault.ERROR_AFTER:
                    raise RefusalError(Reason.SERVER_ERROR)
            except RefusalError as refusal:
                answer = refuse(refusal)
        except _LostError:
            return None, Fault.LOSE_REQUEST
        except Exception as bug:
            self.bugs.append(bug)
            return None, Fault.LOSE_REQUEST
        return answer, self._fault

    def _on_change(self, change: Change) -> None:
        for peer in self.streams:
            for message in self.announce(peer, change):
                self._stream(peer, message)

    def _stream(self, peer: Peer, message: object) -> None:
        for _ in range(0 if peer in self.muted else 2 if self.repeats_stream else 1):
            if self.holds_stream:
                self._held.append(partial(peer.send, message))
            else:
                peer.send(message)
