"""The HTTP proxy that the environment names for a WebSocket, and the tunnel through it."""

import base64
import ipaddress
import warnings
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies, proxy_bypass_environment  # type: ignore[attr-defined]

from actors.kernel.errors import ConfigurationError, brief
from actors.providers.network.transport.endpoint import Endpoint, UnreachableError
from actors.providers.network.transport.tcp import TcpConnection, Tunnel

_MAX_ANSWER_BYTES = 16 * 1024
_PORTS = {"http": 80, "https": 443}


class Proxy:
    def __init__(self, host: str, port: int, is_secure: bool, authorization: str | None) -> None:
        self.host, self.port, self.is_secure, self.authorization = host, port, is_secure, authorization

    def __str__(self) -> str:
        return _authority(self.host, self.port)


def proxy_for(host: str, port: int, *, secure: bool) -> Proxy | None:
    """By the variables that REST calls follow. A plain socket to another machine also takes HTTPS_PROXY."""
    proxies = getproxies()
    schemes = ["https", "all"] if secure else ["http", "all", *([] if _is_loopback(host) else ["https"])]
    named = {f"{scheme.upper()}_PROXY": proxies[scheme] for scheme in schemes if proxies.get(scheme)}
    if not named or proxy_bypass_environment(f"{host}:{port}", proxies):
        return None
    for variable, url in named.items():
        if not url.lower().startswith("socks"):
            return _parse(url, variable)
    message = f"{next(iter(named))} is a SOCKS proxy, which WebSockets cannot use, so they connect to {host} directly"
    warnings.warn(message, RuntimeWarning, stacklevel=1)
    return None


async def open_tunnel(endpoint: Endpoint, proxy: Proxy, host: str, port: int) -> TcpConnection:
    """The proxy resolves `host`. It fails with `OSError` where the proxy cannot be reached."""
    tcp = await TcpConnection.connect(proxy.host, proxy.port)
    try:
        if proxy.is_secure:
            await tcp.start_tls(endpoint.tls_context(), proxy.host)
        target = _authority(host.encode("idna").decode(), port)
        headers = [f"Host: {target}", *([f"Proxy-Authorization: {proxy.authorization}"] if proxy.authorization else [])]
        await tcp.send("\r\n".join([f"CONNECT {target} HTTP/1.1", *headers, "", ""]).encode())
        _check(endpoint, proxy, await _read_answer(tcp))
    except BaseException:
        tcp.close()
        raise
    return Tunnel(tcp) if proxy.is_secure else tcp


async def _read_answer(tcp: TcpConnection) -> bytes:
    """Nothing follows it, since the venue waits for us to speak first."""
    answer = b""
    while b"\r\n\r\n" not in answer and len(answer) <= _MAX_ANSWER_BYTES and (data := await tcp.receive()):
        answer += data
    return answer


def _check(endpoint: Endpoint, proxy: Proxy, answer: bytes) -> None:
    version, _, rest = answer.partition(b"\r\n")[0].partition(b" ")
    status = int(rest[:3]) if version.startswith(b"HTTP/") and rest[:3].isdigit() and b"\r\n\r\n" in answer else None
    if status == 407:
        raise ConfigurationError(f"the proxy at {proxy} wants another user name and password (HTTP 407)")
    if status is None or not 200 <= status < 300:
        cause = f"refused the tunnel (HTTP {status})" if status else "gave no HTTP answer"
        raise UnreachableError(f"cannot reach {endpoint.venue} at {endpoint.host}: the proxy at {proxy} {cause}")


def _parse(url: str, variable: str) -> Proxy:
    try:
        parts = urlsplit(url if "://" in url else f"http://{url}")
        port = parts.port or _PORTS.get(parts.scheme)
        if parts.scheme not in _PORTS or not parts.hostname or not port or not parts.hostname.encode("idna"):
            raise ValueError
    except ValueError:
        shown = brief(url.rpartition("@")[2])
        raise ConfigurationError(f"{variable} {shown} is not an HTTP proxy like http://host:port") from None
    login = f"{unquote(parts.username or '')}:{unquote(parts.password or '')}".encode()
    authorization = f"Basic {base64.b64encode(login).decode()}" if parts.username else None
    return Proxy(parts.hostname, port, parts.scheme == "https", authorization)


def _authority(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
