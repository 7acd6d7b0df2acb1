"""What a session is given: sockets, a REST client, the venue's clock, and a way to report what its stream says."""

import ssl
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import AsyncExitStack, contextmanager
from typing import TypeVar

import attrs
import trio

from actors.kernel.errors import ActorsError, ConfigurationError, OutageError, describe
from actors.kernel.mailbox import Bell
from actors.kernel.times import MILLISECOND, SECOND
from actors.model.orders import Order, OrderState
from actors.providers.execution import Link, VenueReport
from actors.providers.network.orders.calls import Request, Rest, Socket
from actors.providers.network.orders.failures import UNREADABLE, ErrorCodes, Failure, VenueError
from actors.providers.network.orders.fills import REMEMBERED_ORDERS, Fill, Records
from actors.providers.network.orders.keys import Keys
from actors.providers.network.orders.pacing import ATTEMPT, Pacer
from actors.providers.network.orders.stream import StreamWatch
from actors.providers.network.transport.budget import REQUESTS, RateBudget
from actors.providers.network.transport.endpoint import Endpoint, StatusError
from actors.providers.network.transport.rest import Response, RestClient, header_number
from actors.providers.network.transport.websocket import open_websocket

T = TypeVar("T")

_STARTING_SECONDS, _RUNNING_SECONDS = 10.0, 30.0  # How long a call on a socket may go unanswered.
_SLOW_ROUND_TRIP = SECOND  # A time that took longer says too little about the venue's clock.
_LONGEST_REASON = 200


@attrs.define(eq=False, kw_only=True)
class Memory:
    """What outlives each connection to a venue."""

    title: str
    keys: Keys
    errors: ErrorCodes
    pacer: Pacer
    heartbeat: int
    tls: ssl.SSLContext | None
    records: Records = attrs.Factory(Records)
    reports_streamed: int = 0
    lacking_fees: dict[str, tuple[VenueReport, int]] = attrs.Factory(dict)  # With the number of tries so far.


class _Handshake(Endpoint):
    def refusal(self, status: int, body: str, retry_after: float = 0.0) -> ActorsError:
        """A handshake carries no key, so whatever refuses it has not refused the key. Its page could echo a token."""
        if status == 401:
            return StatusError(f"{self.venue} denied access (HTTP 401 from {self.host})", status)
        return super().refusal(status, "", retry_after)


class Connection:
    """All that it opens closes with it. If any of it fails, all is made anew and every open order is queried."""

    def __init__(self, memory: Memory, link: Link, nursery: trio.Nursery, resources: AsyncExitStack) -> None:
        self.memory, self.link, self.clock, self.nursery = memory, link, link.clock, nursery
        self.is_ready = False
        self.stream = StreamWatch(memory.heartbeat)
        self.stream_bell, self.clock_bell, self.fee_bell = Bell(), Bell(), Bell()
        self._resources = resources
        self._offset: int | None = None  # The venue's clock less our monotonic one.

    # Opening

    async def open_socket(self, url: str, on_message: Callable[[str], None]) -> Socket:
        """`on_message` gets each frame, though none before this returns. It may raise `OutageError` to start anew."""
        memory = self.memory
        endpoint = _Handshake(memory.title, url, memory.pacer.budget, self.clock, memory.tls)
        opened = trio.Event()

        async def read(task_status: trio.TaskStatus[Socket] = trio.TASK_STATUS_IGNORED) -> None:
            async with open_websocket(endpoint) as websocket:
                task_status.started(Socket(self, websocket))
                await opened.wait()
                while True:
                    texts = await websocket.receive()
                    with self.sorting_failures():
                        for text in texts:
                            on_message(text)

        socket = await self.nursery.start(read)
        opened.set()
        assert isinstance(socket, Socket)
        return socket

    def open_rest(
        self,
        url: str,
        sign: Callable[[Request], None],
        check: Callable[[Response], None],
        *,
        in_turn: bool = False,
        usage_header: str | None = None,
    ) -> Rest:
        """`check` sees every answer, and raises `VenueError` for one in which the venue says no.

        With `in_turn`, one call is signed and answered before the next, as a rising nonce needs. `usage_header` names
        the header in which the venue counts our request weight.
        """

        def observe_and_check(response: Response) -> None:
            if usage_header and (used := header_number(response.headers, usage_header)):
                self.observe(used)
            check(response)

        # The client would pause its whole budget on any 429, so it gets one of its own, and `sort` decides.
        client = RestClient(Endpoint(self.memory.title, url, RateBudget(), self.clock, self.memory.tls))
        self._resources.push_async_exit(client)
        return Rest(self, client, sign, observe_and_check, in_turn)

    def every(self, seconds: float, job: Callable[[], Awaitable[object]]) -> None:
        """Repeats a ping or a renewal. If it fails, other than by a rate limit, the connection is made anew."""

        async def repeat() -> None:
            while True:
                await self.clock.sleep(seconds)
                await self.upkeep(job)

        self.start_soon(repeat)

    def start_soon(self, job: Callable[[], Awaitable[object]]) -> None:
        """Runs a task that ends with the connection, apart from any instruction."""

        async def run() -> None:
            ATTEMPT.set(None)
            with self.sorting_failures():
                await job()

        self.nursery.start_soon(run)

    # The venue's clock

    def now(self) -> int:
        """The venue's time in nanoseconds, or ours if it does not tell its own."""
        return self.clock.now() if self._offset is None else self.clock.monotonic() + self._offset

    def now_ms(self) -> int:
        return self.now() // MILLISECOND

    async def set_clock(self, ask: Callable[[], Awaitable[int | None]]) -> None:
        asked_at = self.clock.monotonic()
        venue_time, now = await ask(), self.clock.monotonic()
        if venue_time is not None and (self._offset is None or now - asked_at < _SLOW_ROUND_TRIP):
            self._offset = venue_time - now  # It may lag but not lead: venues forgive much less of a lead.

    # Reports

    def order_of(self, wire_id: str) -> Order | None:
        """As of its last instruction. None for an order that somebody else placed."""
        return self.memory.records[wire_id].order

    def report(self, report: VenueReport, *fills: Fill) -> None:
        """Passes on what the stream says. With its fills, the report gets their exact value, fees and liquidity."""
        self.add_fills(report.wire_id, fills)
        self.stream.hear(report)
        self.memory.reports_streamed += 1
        self.pass_on(report)

    def expect(self, wire_id: str) -> None:
        """For a new order whose reply means only "queued". If the stream then says nothing of it, it is dead."""
        self.stream.expect(VenueReport(wire_id, OrderState.ACK), self.clock.monotonic(), is_query=False)
        self.stream_bell.ring()

    def add_fills(self, wire_id: str, fills: Iterable[Fill]) -> None:
        """For fills that come apart from a report, or inside a reply."""
        record = self.memory.records[wire_id]
        for fill in fills:
            record.add(fill)

    def pass_on(self, report: VenueReport) -> None:
        """Reports without counting it as a sign of life of the stream."""
        record, lacking = self.memory.records[report.wire_id], self.memory.lacking_fees
        record.exchange_order_id = report.exchange_order_id or record.exchange_order_id
        if record.lacks_fees(report) and len(lacking) < REMEMBERED_ORDERS:
            if report.wire_id not in lacking or lacking[report.wire_id][0].filled_quantity < report.filled_quantity:
                lacking[report.wire_id] = report, 0
            self.fee_bell.ring()
        self.link.reply(record.complete(report))

    # Budgets and failures

    @property
    def answer_within(self) -> float:
        return _RUNNING_SECONDS if self.is_ready else _STARTING_SECONDS

    async def admit(self, kind: str, weight: int) -> None:
        await self.memory.pacer.admit(self.clock, kind, weight)

    def observe(self, used: int, kind: str = REQUESTS) -> None:
        """Takes the venue's own count of what has been spent."""
        self.memory.pacer.budget.observe(kind, used, self.clock.monotonic())

    def sort(self, error: VenueError) -> VenueError:
        """Gives the error with its `failure` set and no secret in its text, and obeys what it asks for."""
        memory = self.memory
        failure = memory.errors.sort(error)
        if failure in (Failure.THROTTLED, Failure.TOO_MANY):
            seconds = memory.errors.usual_pause if error.retry_after is None else error.retry_after
            memory.pacer.hold_back(failure, seconds, self.clock.monotonic())
        elif failure is Failure.BAD_CLOCK:
            self.clock_bell.ring()
        text = self.redact(str(error))
        if error.code is not None or error.status:
            source = f"HTTP {error.status}" if error.code is None else f"code {self.redact(str(error.code))}"
            text += f" ({memory.title} {source})"
        return VenueError(text, error.code, status=error.status, failure=failure, retry_after=error.retry_after)

    def redact(self, text: str) -> str:
        return self.memory.keys.redact(text)[:_LONGEST_REASON]

    async def upkeep(self, job: Callable[[], Awaitable[T]]) -> T | None:
        """The stream needs no allowance and no timestamp, so it is worth keeping when only those are at fault."""
        try:
            return await job()
        except VenueError as error:
            if error.failure not in (Failure.THROTTLED, Failure.TOO_MANY, Failure.BAD_CLOCK):
                raise
        return None

    @contextmanager
    def sorting_failures(self) -> Iterator[None]:
        """Whatever fails inside is an outage, unless the venue has refused the keys."""
        title = self.memory.title
        try:
            yield
        except ConfigurationError:
            raise
        except VenueError as error:
            if self.memory.errors.sort(error) is Failure.BAD_KEYS:
                raise ConfigurationError(
                    f"{title} refused the API key or its secret: {self.memory.keys.redact(str(error))}"
                ) from None
            raise OutageError(f"a call to {title} failed: {self.memory.keys.redact(str(error))}") from None
        except UNREADABLE as error:
            raise OutageError(f"{title} sent a message that cannot be read ({self.redact(describe(error))})") from None
