"""Redis URLs. No error here repeats any part of one, since a mistyped password could be anywhere in it."""

import re
import ssl
from urllib.parse import parse_qsl, unquote, urlsplit

import attrs

from actors.kernel.errors import ConfigurationError

Node = tuple[str, int]

_DEFAULT_PORT = 6379
_TLS_OPTIONS = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_FORM = "write redis://[user:password@]host:port[/db], or rediss:// for TLS, and percent-encode the password"
_NODE = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([A-Za-z0-9_.-]{1,253}))(?::([0-9]{1,5}))?")


@attrs.frozen
class Address:
    """Its text and its repr hold no credentials."""

    nodes: tuple[Node, ...]
    database: int
    prefix: str
    tls: ssl.SSLContext | None = attrs.field(repr=False)
    username: str | None = attrs.field(repr=False)
    password: str | None = attrs.field(repr=False)

    def __str__(self) -> str:
        nodes = ",".join(f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for host, port in self.nodes)
        return f"{'rediss' if self.tls else 'redis'}://{nodes}{f'/{self.database}' if self.database else ''}"


def parse_url(url: str) -> Address:
    try:
        parts = urlsplit(url.strip())
        options = dict(parse_qsl(parts.query, strict_parsing=True, keep_blank_values=True))
    except (ValueError, AttributeError, TypeError):
        raise _refusal("cannot be read") from None
    if parts.scheme not in ("redis", "rediss"):
        raise _refusal("does not start with redis:// or rediss://")
    if parts.fragment or "@" in parts.query or not re.fullmatch(r"/?[0-9]{0,5}", parts.path):
        raise _refusal("has something other than a database number after the host")
    credentials, _, hosts = parts.netloc.rpartition("@")
    username, _, password = credentials.partition(":")
    if username and not password:
        raise _refusal("has a user but no password (a password alone goes after a colon)")
    prefix = options.pop("prefix", "actors")
    if not re.fullmatch(r"[\w.:-]{1,64}", prefix, re.ASCII):
        raise ConfigurationError("the Redis URL's prefix must be 1 to 64 letters, digits or any of _ . : -")
    if options.keys() - set(_TLS_OPTIONS):
        raise ConfigurationError(f"the Redis URL has an unknown option; it takes prefix, {', '.join(_TLS_OPTIONS)}")
    if options and parts.scheme != "rediss":
        raise ConfigurationError("the Redis URL has TLS options, so it must start with rediss://")
    return Address(
        nodes=tuple(map(_node, hosts.split(","))),
        database=int(parts.path.strip("/") or 0),
        prefix=prefix,
        tls=_tls(options) if parts.scheme == "rediss" else None,
        username=unquote(username) or None,
        password=unquote(password) or None,
    )


def _node(text: str) -> Node:
    match = _NODE.fullmatch(text)
    if not match or not 0 < (port := int(match[3] or _DEFAULT_PORT)) < 2**16:
        raise _refusal("has no proper host and port")
    return match[1] or match[2], port


def _tls(options: dict[str, str]) -> ssl.SSLContext:
    """The server's certificate and name are always checked."""
    option = "ssl_ca_certs"
    try:
        context = ssl.create_default_context(cafile=options.get(option))
        if options.keys() - {option}:
            option = "ssl_certfile or ssl_keyfile"
            context.load_cert_chain(options.get("ssl_certfile", ""), options.get("ssl_keyfile"), password="")
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or "not a file name"
        raise ConfigurationError(f"the Redis URL's {option} cannot be loaded: {reason}") from None
    return context


def _refusal(cause: str) -> ConfigurationError:
    return ConfigurationError(f"the Redis URL {cause}; {_FORM}")
