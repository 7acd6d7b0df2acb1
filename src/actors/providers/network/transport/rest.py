"""The REST client."""

import logging
import ssl
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import Self, TypeVar
from urllib.parse import urlencode, urlsplit, urlunsplit

import msgspec
import trio

from actors.kernel.errors import ConfigurationError, OutageError
from actors.kernel.limits import MAX_FRAME_BYTES
from actors.kernel.times import SECOND
from actors.providers.decoder import DECODE_ERRORS
from actors.providers.network.transport.budget import REQUESTS
from actors.providers.network.transport.endpoint import Endpoint, StatusError, with_path

T = TypeVar("T")

_ATTEMPTS = 4
_SLOWEST_BODY_SECONDS = 120.0
_IS_OURS = ContextVar("is_our_request", default=False)


def _hide_query(record: logging.LogRecord) -> bool:
    """httpx logs each URL. Ours can hold a signature, with which a reader of the log could repeat the request."""
    if _IS_OURS.get() and isinstance(record.args, tuple):
        record.args = tuple(
            each.copy_with(query=None, userinfo=b"") if hasattr(each, "copy_with") else each for each in record.args
        )
    return True


def header_number(headers: Mapping[str, str], name: str) -> int | None:
    return int(text) if (text := headers.get(name, "")[:12]).isdecimal() else None


class Response:
    """`url` has the query, but no user name or password."""

    def __init__(
        self, url: str, status: int, text: str, retry_after: float = 0.0, headers: Mapping[str, str] | None = None
    ) -> None:
        self.url, self.status, self.text, self.retry_after = url, status, text, retry_after
        self.headers = headers or {}


class RestClient:
    """Use it with `async with`. `usage_header` names the header in which the venue counts our request weight.

    `on_pause` is told why, when the venue asks for a pause.
    """

    def __init__(
        self,
        endpoint: Endpoint,
        *,
        headers: Mapping[str, str] | None = None,
        usage_header: str | None = None,
        on_pause: Callable[[str], None] = lambda reason: None,
    ) -> None:
        from urllib.request import getproxies

        from actors.providers.network.transport.http_library import httpx

        logging.getLogger("httpx").addFilter(_hide_query)
        self.endpoint = endpoint
        self._usage_header, self._on_pause = usage_header, on_pause
        # Loading root certificates is slow, so plain HTTP gets a context that trusts nothing.
        tls = endpoint.tls_context() if endpoint.url.startswith("https") else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            self._client = httpx.AsyncClient(headers=headers, verify=tls, timeout=endpoint.timeout)
        except (ImportError, ValueError, httpx.InvalidURL):  # Its own message may hold the proxy's password.
            if not getproxies():
                raise
            raise ConfigurationError(
                f"REST calls to {endpoint.venue} cannot use the proxy in HTTPS_PROXY, HTTP_PROXY or ALL_PROXY; "
                "write it like http://host:port, or for socks5:// install httpx[socks]"
            ) from None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        with trio.move_on_after(1, shield=True):
            await self._client.aclose()

    async def get(
        self, path: str, params: Mapping[str, str | int] | None = None, *, weight: int = 1, patience: float = 65.0
    ) -> Response:
        """Gives a successful answer, or raises `ConfigurationError` or `OutageError` with the reason.

        It tries again after a 429 or a server error, unless the venue wants a pause of more than `patience` seconds.
        """
        endpoint, clock, attempt = self.endpoint, self.endpoint.clock, 0
        while True:
            if (pause := (endpoint.budget.paused_until - clock.monotonic()) / SECOND) > patience:
                message = f"{endpoint.venue} has asked for no requests in the next {pause:.0f} s, by its rate limit"
                raise StatusError(message, 429, retry_after=pause)
            response = await self.request("GET", path, urlencode(params or {}), weight=weight)
            if 200 <= response.status < 300:
                return response
            may_pass = response.status in (418, 429) or response.status >= 500
            if (attempt := attempt + 1) == _ATTEMPTS or not may_pass or response.retry_after > patience:
                raise endpoint.refusal(response.status, response.text, response.retry_after)
            await clock.sleep(0.1 * 2**attempt)

    def read(self, response: Response, shape: type[T]) -> T:
        try:
            return msgspec.json.decode(response.text, type=shape, strict=False)
        except DECODE_ERRORS as error:
            host, venue = self.endpoint.host, self.endpoint.venue
            raise OutageError(f"the answer from {host} is not {venue}'s; check the URL: {error}") from None

    async def request(
        self,
        method: str,
        path: str,
        query: str = "",
        *,
        weight: int = 1,
        content: str = "",
        headers: Mapping[str, str] | None = None,
        on_send: Callable[[], None] | None = None,
    ) -> Response:
        """Sends once, with `query` exactly as given, and gives the answer whatever its status.

        A `weight` of 0 skips the budget, for a caller that has drawn on it already. After `UnreachableError` nothing
        was sent; after any other `OutageError` the venue may have acted. `on_send` is called once there is a
        connection, before the first byte of the request; it can raise to keep the request from leaving.
        """
        from actors.providers.network.transport.http_library import httpx

        async def trace(step: str, _: object) -> None:
            if on_send and step == "http11.send_request_headers.started":
                on_send()

        endpoint = self.endpoint
        if weight:
            await endpoint.budget.take(endpoint.clock, REQUESTS, weight)
        address = urlsplit(with_path(endpoint.url, path))._replace(query=query)
        marked = _IS_OURS.set(True)
        try:
            with trio.fail_after(_SLOWEST_BODY_SECONDS):
                async with self._client.stream(
                    method, urlunsplit(address), content=content or None, headers=headers, extensions={"trace": trace}
                ) as answer:
                    body = bytearray()
                    async for chunk in answer.aiter_bytes():
                        body += chunk
                        if len(body) > MAX_FRAME_BYTES:
                            raise OutageError(f"{endpoint.venue} sent more than {MAX_FRAME_BYTES // 2**20} MiB")
        except (httpx.ConnectError, httpx.ConnectTimeout, httpx.ProxyError) as error:
            raise endpoint.unreachable(error) from None
        except (httpx.TimeoutException, trio.TooSlowError):
            raise OutageError(
                f"{endpoint.venue} at {endpoint.host} did not answer in time; check the network"
            ) from None
        except (httpx.HTTPError, ssl.SSLError) as error:
            raise OutageError(f"{endpoint.venue} at {endpoint.host} broke off: {type(error).__name__}") from None
        finally:
            _IS_OURS.reset(marked)
        if self._usage_header and (used := header_number(answer.headers, self._usage_header)):
            endpoint.budget.observe(REQUESTS, used, endpoint.clock.monotonic())
        was_paused = endpoint.budget.paused_until > endpoint.clock.monotonic()
        pause = endpoint.note_status(answer.status_code, answer.headers.get("Retry-After"))
        if pause and not was_paused:
            self._on_pause(str(endpoint.refusal(answer.status_code, "", pause)))
        url = urlunsplit(address._replace(netloc=endpoint.host))
        return Response(url, answer.status_code, body.decode(errors="replace"), pause, answer.headers)
