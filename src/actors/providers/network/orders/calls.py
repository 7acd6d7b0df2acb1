"""The two ways to call a venue. Each call is paced, is sent once, and raises `VenueError` unless it succeeds."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import nullcontext, suppress
from functools import partial
from typing import Any, Protocol, TypeVar
from urllib.parse import urlencode

import attrs
import msgspec
import trio

from actors.kernel.errors import OutageError, brief
from actors.providers.network.dialect import encode
from actors.providers.network.orders.failures import UNREADABLE, Failure, VenueError
from actors.providers.network.orders.pacing import current_attempt
from actors.providers.network.transport.budget import REQUESTS
from actors.providers.network.transport.endpoint import UnreachableError
from actors.providers.network.transport.rest import Response, RestClient
from actors.providers.network.transport.websocket import WebSocket

T = TypeVar("T")

_CALLS_AT_ONCE = 16  # For each action apart, so that a cancel never waits behind queries or orders.


class Caller(Protocol):
    """What the transports need of their connection."""

    @property
    def answer_within(self) -> float: ...

    async def admit(self, kind: str, weight: int) -> None: ...

    def sort(self, error: VenueError) -> VenueError: ...


@attrs.define
class Request:
    """A REST request about to leave. The adapter's `sign` changes it in place; it is then sent exactly so."""

    method: str
    path: str
    query: str = attrs.field(repr=False)
    body: str = attrs.field(repr=False)
    headers: dict[str, str] = attrs.field(repr=False)

    @property
    def target(self) -> str:
        return f"{self.path}?{self.query}" if self.query else self.path


class Rest:
    """Made by `Connection.open_rest`."""

    def __init__(
        self,
        caller: Caller,
        client: RestClient,
        sign: Callable[[Request], None],
        check: Callable[[Response], None],
        in_turn: bool,
    ) -> None:
        self._caller, self._client, self._sign, self._check = caller, client, sign, check
        self._turn = trio.StrictFIFOLock() if in_turn else nullcontext()
        self._lanes: dict[str, trio.CapacityLimiter] = {}

    async def call(
        self,
        method: str,
        path: str,
        into: type[T],
        query: Mapping[str, object] | None = None,
        *,
        json: object = None,
        signed: bool = True,
        kind: str = REQUESTS,
        weight: int = 1,
    ) -> T:
        """Reads the answer as `into`; `str` gives its text. It spends `weight` of the budget `kind`."""
        body = "" if json is None else encode(json)
        headers = {"Content-Type": "application/json"} if body else {}
        request = Request(method, path, urlencode(query or {}), body, headers)
        response = await self._send(request, signed, kind, weight)
        succeeded = 200 <= response.status < 300
        try:
            with nullcontext() if succeeded else suppress(*UNREADABLE):
                self._check(response)
            if response.status in (403, 451):
                raise VenueError("access was denied; your region or address may be blocked")
            if not succeeded:
                raise VenueError(brief(response.text.strip(), 1000) if response.text.strip() else "no reason given")
        except VenueError as error:
            error.status = error.status or response.status
            error.retry_after = error.retry_after or response.retry_after or None
            if response.status == 401 and not signed:  # It carried no key to refuse.
                error.failure = Failure.BLOCKED
            raise self._caller.sort(error) from None
        if into is str:
            return msgspec.convert(response.text, into)
        return msgspec.json.decode(response.text, type=into)

    async def _send(self, request: Request, signed: bool, kind: str, weight: int) -> Response:
        attempt = current_attempt()
        if attempt.action not in self._lanes:
            self._lanes[attempt.action] = trio.CapacityLimiter(_CALLS_AT_ONCE)
        async with self._lanes[attempt.action]:
            await self._caller.admit(kind, weight)
            async with self._turn:
                if signed:
                    self._sign(request)
                try:
                    return await self._client.request(
                        request.method,
                        request.path,
                        request.query,
                        weight=0,
                        content=request.body,
                        headers=request.headers,
                        on_send=None if request.method == "GET" else partial(attempt.leave, by_rest=True),
                    )
                except UnreachableError:
                    raise
                except OutageError as error:
                    raise VenueError(str(error), failure=Failure.UNKNOWN) from None


@attrs.define
class _Pending:
    answered: trio.Event = attrs.Factory(trio.Event)
    answer: Any = None


class Socket:
    """Made by `Connection.open_socket`."""

    def __init__(self, caller: Caller, socket: WebSocket) -> None:
        self._caller, self._socket = caller, socket
        self._pending: dict[Hashable, _Pending] = {}

    async def send(self, message: object) -> None:
        """For pings and the like, which draw on no budget. Text goes as it is, and anything else as JSON."""
        await self._socket.send(message if isinstance(message, str) else encode(message))

    async def call(
        self, call_id: Hashable, write: Callable[[], object], *, kind: str = REQUESTS, weight: int = 1
    ) -> Any:
        """Sends what `write` gives, as JSON, once the budget allows, and waits for the `answer` to `call_id`."""
        await self._caller.admit(kind, weight)
        text = encode(write())
        current_attempt().leave(by_rest=False)
        pending = self._pending[call_id] = _Pending()
        try:
            await self._socket.send(text)
            with trio.move_on_after(seconds := self._caller.answer_within):
                await pending.answered.wait()
        finally:
            self._pending.pop(call_id, None)
        if not pending.answered.is_set():
            raise VenueError(f"no answer came in {seconds:g} s", failure=Failure.UNKNOWN)
        if isinstance(pending.answer, VenueError):
            raise self._caller.sort(pending.answer)
        return pending.answer

    def answer(self, call_id: Hashable, answer: object) -> None:
        """Ends the `call` with that id, which raises `answer` if it is a `VenueError`. A repeat does nothing."""
        if pending := self._pending.pop(call_id, None):
            pending.answer = answer
            pending.answered.set()
