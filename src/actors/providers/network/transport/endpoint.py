"""Where a venue is, and how its failures are put into words."""

import socket
import ssl
from email.utils import parsedate_to_datetime
from functools import cache
from urllib.parse import urlsplit, urlunsplit

from actors.kernel.clock import Clock
from actors.kernel.errors import ActorsError, ConfigurationError, OutageError, brief
from actors.kernel.times import SECOND, from_datetime
from actors.providers.network.transport.budget import LONGEST_PAUSE, RateBudget

_USUAL_PAUSES = {429: 5.0, 418: 120.0}  # In seconds, for when the venue names none.


class UnreachableError(OutageError):
    """No connection was made, so nothing was sent."""


class StatusError(OutageError):
    """The venue answered with an HTTP error that may pass."""

    def __init__(self, message: str, status: int, *, retry_after: float = 0.0) -> None:
        super().__init__(message, retry_after=retry_after)
        self.status = status


class Endpoint:
    """`keyed` says that requests carry credentials, so that a refusal is blamed on them."""

    def __init__(
        self,
        venue: str,
        url: str,
        budget: RateBudget,
        clock: Clock,
        tls: ssl.SSLContext | None = None,
        timeout: float = 10.0,
        keyed: bool = False,
    ) -> None:
        self.venue, self.url, self.budget = venue, url, budget
        self.clock, self.tls, self.timeout = clock, tls, timeout
        self.keyed = keyed

    @property
    def host(self) -> str:
        """Without any user name or password."""
        return urlsplit(self.url).netloc.rpartition("@")[2]

    def at(self, url: str) -> "Endpoint":
        return Endpoint(self.venue, url, self.budget, self.clock, self.tls, self.timeout, self.keyed)

    def tls_context(self) -> ssl.SSLContext:
        return self.tls or _default_tls()

    def note_status(self, status: int, retry_after: str | None) -> float:
        """Pauses the budget if the venue asks for that, and gives the seconds."""
        if status not in _USUAL_PAUSES and not (retry_after and status >= 400):
            return 0.0
        asked = _seconds(retry_after, self.clock.now())
        seconds = min(_USUAL_PAUSES.get(status, 0.0) if asked is None else asked, LONGEST_PAUSE)
        self.budget.pause(seconds, self.clock.monotonic())
        return seconds

    def refusal(self, status: int, body: str, retry_after: float = 0.0) -> ActorsError:
        """A `ConfigurationError` where trying again cannot help, and otherwise a `StatusError`."""
        answer = f"HTTP {status} from {self.host}"
        if status == 451:
            return ConfigurationError(f"{self.venue} is blocked in your region ({answer})")
        if self.keyed and (status == 401 or (status == 403 and self._is_from_the_api(body))):
            return ConfigurationError(f"{self.venue} refused the API keys ({answer}); check the key and its secret")
        cause = {
            401: "denied access",
            403: "denied access; your region or address may be blocked",
            418: f"has banned this address for {retry_after:g} s, for going over its rate limit",
            429: f"says that its rate limit is spent, and to wait {retry_after:g} s",
        }.get(status, f"answered {brief(body.strip(), 160)}" if body.strip() else "refused the request")
        return StatusError(f"{self.venue} {cause} ({answer})", status, retry_after=retry_after)

    def _is_from_the_api(self, body: str) -> bool:
        """An API answers in JSON, and a firewall in front of it does not. No WebSocket handshake carries a key."""
        return self.url.startswith("http") and body.lstrip().startswith("{")

    def unreachable(self, error: BaseException | None, proxy: object = None) -> UnreachableError:
        """No `error` means that time ran out."""
        causes = []
        while error is not None and error not in causes:
            causes.append(error)
            error = (
                error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__cause__ or error.__context__
            )
        cause, advice = f"no answer in {self.timeout:g} s", "check the network connection and the URL"
        for each in causes:
            if isinstance(each, ssl.SSLCertVerificationError):
                cause, advice = f"its TLS certificate is not trusted ({each.verify_message})", "check the URL"
                break
            if isinstance(each, socket.gaierror):
                cause = "the name cannot be resolved"
            elif isinstance(each, ConnectionRefusedError):
                cause = "connection refused"
            elif isinstance(each, OSError) and each.strerror:
                cause = each.strerror
        route = f" through the proxy at {proxy}" if proxy else ""
        return UnreachableError(f"cannot reach {self.venue} at {self.host}{route}: {cause}; {advice}")


def check_url(url: str, option: str, *schemes: str) -> str:
    """Gives the URL without a final slash."""
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in schemes and parts.hostname and parts.port != 0 and parts.hostname.encode("idna")
    except ValueError:
        is_valid = False
    if not is_valid or not url.isprintable() or " " in url:
        shown = brief(url.rpartition("@")[2])
        raise ConfigurationError(
            f"{option} {shown} is not a URL like {' or '.join(f'{s}://host:port' for s in schemes)}"
        )
    return urlunsplit(parts._replace(path=parts.path.rstrip("/"), fragment=""))


def with_path(url: str, path: str) -> str:
    """Appends `path`, less any start of it that the URL already ends with."""
    parts = urlsplit(url)
    have, steps = parts.path.rstrip("/"), path.strip("/").split("/")
    shared = next((n for n in range(len(steps), 0, -1) if have.endswith("/" + "/".join(steps[:n]))), 0)
    return urlunsplit(parts._replace(path="/".join([have, *steps[shared:]])))


def _seconds(retry_after: str | None, now: int) -> float | None:
    """The header holds either seconds or a date."""
    if not retry_after:
        return None
    try:
        if retry_after.strip().replace(".", "", 1).isdecimal():
            return float(retry_after)
        return max((from_datetime(parsedate_to_datetime(retry_after)) - now) / SECOND, 0.0)
    except (ValueError, OverflowError):
        return None


@cache
def _default_tls() -> ssl.SSLContext:
    """certifi's roots, or those in SSL_CERT_FILE."""
    from actors.providers.network.transport.http_library import httpx

    return httpx.create_ssl_context()
