"""Commands to one Redis server or to a cluster, over coredis's connections.

Its clients are not used, since they retry by themselves and cannot pipeline across slots. Here nothing is sent twice
unless Redis says that it did not run, and every failure is an `OutageError` or a `ConfigurationError`.
"""

import ssl
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Any, NamedTuple

import trio

from actors.cluster.address import Node, parse_url
from actors.cluster.codec import Entry
from actors.cluster.keys import Keys
from actors.kernel.backoff import Backoff
from actors.kernel.errors import ActorsError, ConfigurationError, OutageError, sole

try:
    from coredis import exceptions
    from coredis.connection import TCPConnection, TCPLocation
except ImportError:
    raise ConfigurationError("Redis needs coredis: install market-actors[redis]") from None

RECONNECT = Backoff(first=0.1, longest=2.0, healthy_after=10.0)
TIMEOUT_SECONDS = 10.0
_FAREWELL_SECONDS = 3.0
_MAX_REDIRECTS = 5

Argument = bytes | str | int


class Command(NamedTuple):
    key: bytes  # Any of its keys, which share a slot.
    words: tuple[Argument, ...]


def command(name: str, key: bytes, *arguments: Argument) -> Command:
    return Command(key, (name, key, *arguments))


class Server:
    """Where Redis is, with what its redirections have taught about a cluster."""

    def __init__(self, url: str) -> None:
        self.address = parse_url(url)
        self.nodes = list(self.address.nodes)  # The first is asked about keys whose owner is not known.
        self.owners: dict[bytes, Node] = {}  # By hash tag.

    def __str__(self) -> str:
        return str(self.address)

    def keys(self, provider: str) -> Keys:
        return Keys(self.address.prefix, provider)

    @asynccontextmanager
    async def connect(self) -> AsyncIterator["Redis"]:
        """Connections open at their first use, and close with the block."""
        try:
            async with trio.open_nursery() as nursery:
                yield Redis(self, nursery)
                nursery.cancel_scope.cancel()
            return
        except BaseExceptionGroup as group:
            failure = _main_failure(group)
        raise failure

    async def say_farewell(self, last_words: Callable[["Redis"], Awaitable[None]]) -> None:
        """One brief try, also while being cancelled."""
        with trio.move_on_after(_FAREWELL_SECONDS, shield=True), suppress(ActorsError):
            async with self.connect() as redis:
                await last_words(redis)

    def distrust(self, node: Node) -> None:
        """Another node may know who has taken over."""
        self.owners = {tag: owner for tag, owner in self.owners.items() if owner != node}
        self.nodes.sort(key=node.__eq__)


class Redis:
    """Tasks may share one, except for a blocking read, which holds up its connection."""

    def __init__(self, server: Server, nursery: trio.Nursery) -> None:
        self._server, self._nursery = server, nursery
        self._connections: dict[Node, TCPConnection] = {}
        self._opening = trio.Lock()

    async def call(self, name: str, key: bytes, *arguments: Argument) -> Any:
        return (await self.run([command(name, key, *arguments)]))[0]

    async def evaluate(self, script: str, keys: Sequence[bytes], *arguments: Argument) -> Any:
        return (await self.run([Command(keys[0], ("EVAL", script, len(keys), *keys, *arguments))]))[0]

    async def range(self, key: bytes, after: bytes, count: int) -> list[Entry]:
        return _entries(await self.call("XRANGE", key, b"(" + after, "+", "COUNT", count))

    async def range_back(self, key: bytes, start: bytes, count: int) -> list[Entry]:
        """Newest first, from `start` as Redis spells it."""
        return _entries(await self.call("XREVRANGE", key, start, "-", "COUNT", count))

    async def read(self, cursors: dict[bytes, bytes], count: int, seconds: float) -> dict[bytes, list[Entry]]:
        """Waits that long for entries after any of the cursors. The streams must share a slot."""
        words = ("XREAD", "COUNT", count, "BLOCK", max(round(seconds * 1000), 1), "STREAMS")
        (reply,) = await self.run([Command(next(iter(cursors)), (*words, *cursors, *cursors.values()))])
        return {key: _entries(entries) for key, entries in (reply or {}).items()}

    async def run(self, commands: Sequence[Command]) -> list[Any]:
        """Sends them all before waiting for any. Those for one key run in order. After a failure, any may have run."""
        await trio.lowlevel.checkpoint_if_cancelled()  # Which has closed the connections, and is no outage.
        replies: list[Any] = [None] * len(commands)
        waiting: dict[int, Node | None] = dict.fromkeys(range(len(commands)))
        for _ in range(_MAX_REDIRECTS):
            sent = [(index, *await self._send(commands[index], importer)) for index, importer in waiting.items()]
            waiting = {}
            for index, node, request in sent:
                with self._translating(node):
                    try:
                        replies[index] = await request
                    except exceptions.AskError as redirection:
                        waiting[index] = self._follow(commands[index].key, node, redirection)
            if not waiting:
                return replies
        raise OutageError(f"Redis at {self._server} keeps redirecting; its slots are being moved")

    async def _send(self, command: Command, importer: Node | None) -> tuple[Node, Any]:
        node = importer or self._server.owners.get(_tag(command.key)) or self._server.nodes[0]
        with self._translating(node):
            connection = self._connections.get(node) or await self._open(node)
            if importer:
                connection.create_request(b"ASKING")
            name, *arguments = command.words
            return node, connection.create_request(str(name).encode(), *arguments)

    def _follow(self, key: bytes, asked: Node, redirection: exceptions.AskError) -> Node | None:
        """Learns of a slot that has moved, or gives the node to try just once while it is moving."""
        node = redirection.host or asked[0], redirection.port
        if not isinstance(redirection, exceptions.MovedError):
            return node
        self._server.owners[_tag(key)] = node
        if node not in self._server.nodes:
            self._server.nodes.append(node)
        return None

    async def _open(self, node: Node) -> TCPConnection:
        address = self._server.address
        async with self._opening:
            if node not in self._connections:
                connection = TCPConnection(
                    TCPLocation(*node),
                    connect_timeout=TIMEOUT_SECONDS,
                    stream_timeout=TIMEOUT_SECONDS,
                    username=address.username,
                    password=address.password,
                    db=address.database,
                    ssl_context=address.tls,
                )
                try:
                    await self._nursery.start(connection.run)
                except exceptions.ConnectionError:
                    await trio.lowlevel.checkpoint_if_cancelled()  # coredis reports a cancelled handshake so.
                    raise
                self._connections[node] = connection
        return self._connections[node]

    @contextmanager
    def _translating(self, node: Node) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Not only its own: coredis passes on whatever broke the connection.
            if not isinstance(error, exceptions.ResponseError):
                self._server.distrust(node)
            raise _translated(error, f"Redis at {node[0]}:{node[1]}") from None


def _translated(error: BaseException, redis: str) -> ActorsError:
    if isinstance(error, exceptions.AuthenticationRequiredError):
        return ConfigurationError(f"{redis} wants a password; put it in the URL, as redis://user:password@host:port")
    if isinstance(error, exceptions.AuthenticationError):
        return ConfigurationError(f"{redis} refused the user name or the password")
    if isinstance(error, exceptions.UnknownCommandError):  # Its text repeats the arguments, which may be a password.
        return ConfigurationError(f"{redis} lacks a command that is needed; use Redis 6.2 or later")
    if isinstance(error, exceptions.AuthorizationError | exceptions.WrongTypeError) or _is_about_the_database(error):
        return ConfigurationError(f"{redis} refused a command: {error}")
    if isinstance(error, exceptions.ResponseError | exceptions.RedisClusterError):
        return OutageError(f"{redis} cannot serve just now: {error}")
    while cause := error.exceptions[0] if isinstance(error, BaseExceptionGroup) else error.__cause__:
        error = cause
    if isinstance(error, ssl.SSLCertVerificationError):
        return ConfigurationError(f"{redis} has a certificate that is not trusted: {error.verify_message}")
    reason = "connection refused" if isinstance(error, ConnectionRefusedError) else str(error) or "connection lost"
    return OutageError(f"{redis} cannot be reached: {reason}")


def _is_about_the_database(error: BaseException) -> bool:
    return "DB index" in str(error) or "SELECT is not allowed" in str(error)


def _main_failure(group: BaseExceptionGroup[BaseException]) -> BaseException:
    """Tasks that share a server tend to fail together, and one of their errors says it all."""
    if group.split(ActorsError)[1] is not None:
        return sole(group)
    failure: BaseException = group.subgroup(ConfigurationError) or group
    while isinstance(failure, BaseExceptionGroup):
        failure = failure.exceptions[0]
    return failure


def _tag(key: bytes) -> bytes:
    return key[: key.index(b"}")]


def _entries(reply: list[Any]) -> list[Entry]:
    return [(entry_id, dict(zip(fields[::2], fields[1::2], strict=True))) for entry_id, fields in reply]
