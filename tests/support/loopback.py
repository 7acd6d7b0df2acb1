"""Keeps a process on this machine. The libraries that benchmarks compare with dial real exchanges by default."""

import os
import sys
from importlib.util import find_spec

_LOCAL = (None, "127.0.0.1", "::1", "localhost")
_LOOK_UPS = ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr")


class NotLoopbackError(Exception):
    """Not an `OSError`, which a library would retry."""


def check_host(host):
    if (host.decode() if isinstance(host, bytes) else host) not in _LOCAL:
        raise NotLoopbackError(f"refused to reach {host!r}: this process may use only loopback")


def check_audit_event(event, arguments):
    if event in _LOOK_UPS:
        check_host(arguments[0])
    elif event == "socket.getnameinfo":
        check_host(arguments[0][0])
    elif event in ("socket.connect", "socket.sendto", "socket.sendmsg") and isinstance(arguments[1], tuple):
        check_host(arguments[1][0])


def confine_to_loopback():
    """Refuses every other address and name look-up, for the rest of this process's life."""
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        del os.environ[name]
    sys.addaudithook(check_audit_event)
    sys.modules["aiodns"] = None  # It resolves in C, unseen. Without it aiohttp asks the event loop.
    if find_spec("uvloop"):
        _confine_uvloop()


def _confine_uvloop():
    """libuv makes its own system calls, which raise no audit events."""
    from uvloop import Loop

    def guard(name, host_of):
        method = getattr(Loop, name)

        def guarded(loop, *arguments, **options):
            check_host(host_of(*arguments, **options))
            return method(loop, *arguments, **options)

        setattr(Loop, name, guarded)

    guard("getaddrinfo", lambda host, *_, **__: host)
    guard("getnameinfo", lambda sockaddr, *_, **__: sockaddr[0])
    guard("create_connection", lambda protocol_factory, host=None, *_, **__: host)
    guard("create_datagram_endpoint", lambda protocol_factory, *_, **__: "a datagram endpoint")
    guard("sock_connect", lambda sock, address: address[0] if isinstance(address, tuple) else None)
