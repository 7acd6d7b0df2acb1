"""The base of every real order venue: its settings, and the life of each connection."""

import re
import ssl
from abc import abstractmethod
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AsyncExitStack
from decimal import Decimal
from functools import partial
from typing import ClassVar, NamedTuple, TypedDict, TypeVar
from urllib.parse import urlsplit

import trio

from actors.instruments import Registry
from actors.kernel.errors import ActorsError, ConfigurationError, OutageError, brief, sole
from actors.kernel.times import MINUTE, SECOND, to_duration
from actors.model.orders import OrderRequest, OrderType, TimeInForce
from actors.orders.errors import InvalidOrderError, UnsupportedOrderTypeError
from actors.providers.execution import Balance, Link, Timing, Venue
from actors.providers.network.orders.connection import Connection, Memory
from actors.providers.network.orders.driver import Driver
from actors.providers.network.orders.failures import ErrorCodes
from actors.providers.network.orders.keys import Keys
from actors.providers.network.orders.pacing import ATTEMPT, Attempt, Pacer
from actors.providers.network.orders.redial import Redial
from actors.providers.network.orders.session import Session
from actors.providers.network.transport.budget import Limit, RateBudget
from actors.providers.network.transport.endpoint import check_url
from actors.providers.network.transport.stated_limits import stated_limits

T = TypeVar("T")

_START_WITHIN, _FIRST_STREAM_SECONDS = 60.0, 1.0
_ENGINE_SECONDS = 10  # How long a matching engine may sit on an order that it will still accept.


class Urls(NamedTuple):
    ws: str
    rest: str


class VenueOptions(TypedDict, total=False):
    """The arguments that every `LiveVenue` takes, besides its keys and `testnet`."""

    name: str | None
    ws_url: str | None
    rest_url: str | None
    heartbeat: float | str
    dead_mans_switch: float | str | None
    timing: Timing | None
    budget: RateBudget | None
    tls: ssl.SSLContext | None


class LiveVenue(Venue):
    """`testnet` says whether it is the practice venue or the real one.

    The venue's clock is read every `heartbeat`, and its stream may trail a reply by that long. With a
    `dead_mans_switch`, the venue cancels orders once it has not heard from us for that long. Pass the `budget` of the
    venue's data provider to share it. `lifetime` is how many seconds after its signing the venue still takes an order.
    """

    networked = True

    title: ClassVar[str]
    real_urls: ClassVar[Urls]
    testnet_urls: ClassVar[Urls | None] = None
    limits: ClassVar[Mapping[str, Limit]] = {}
    errors: ClassVar[ErrorCodes] = ErrorCodes()
    dead_man_range: ClassVar[tuple[float, float] | None] = None  # In seconds, where the venue has such a switch.
    _symbol_form: ClassVar[re.Pattern[str]] = re.compile(r"[^-a-z]+-[^-a-z]+")
    _symbol_example: ClassVar[str] = "BTC-USDT"

    def __init__(
        self,
        keys: Keys,
        *,
        testnet: bool,
        lifetime: float,
        name: str | None = None,
        ws_url: str | None = None,
        rest_url: str | None = None,
        heartbeat: float | str = 10.0,
        dead_mans_switch: float | str | None = None,
        timing: Timing | None = None,
        budget: RateBudget | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        if testnet not in (True, False):
            raise ConfigurationError(f"testnet must be True for practice or False for real money, not {brief(testnet)}")
        self.name, self.account = self.name if name is None else name, "testnet" if testnet else "live"
        self.keys, self.testnet, self.registry = keys, bool(testnet), Registry()
        self._urls = self._choose_urls(ws_url, rest_url)
        if not (beat := to_duration(heartbeat)):
            raise ConfigurationError("heartbeat must be above zero")
        self.heartbeat, self.dead_mans_switch = beat / SECOND, self._read_switch(dead_mans_switch)
        self.timing = timing or Timing(visible_within=lifetime + _ENGINE_SECONDS)
        if self.timing.visible_within <= lifetime:
            raise ConfigurationError(
                f"timing.visible_within must be longer than the {lifetime:g} s for which {self.title} takes an order "
                f"(its recv_window), best by {_ENGINE_SECONDS} s, or an order could be given up and then accepted"
            )
        self.budget = budget or RateBudget(self.limits)
        for kind, limit in self.limits.items():
            if not self.budget.amount(kind):  # A data provider's budget knows nothing of the limits on orders.
                self.budget.set_limit(kind, limit)
        pacer = Pacer(self.title, self.budget)
        self._memory = Memory(title=self.title, keys=keys, errors=self.errors, pacer=pacer, heartbeat=beat, tls=tls)
        self._current: tuple[Connection, Session] | None = None
        self._connected = trio.Event()
        self._is_one_way, self._redial = False, Redial()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r} {self.account}>"

    @property
    def ws_url(self) -> str:
        return self._urls.ws

    @property
    def rest_url(self) -> str:
        return self._urls.rest

    @property
    def reports_streamed(self) -> int:
        """How many reports have come on the venue's stream, as opposed to in replies."""
        return self._memory.reports_streamed

    @abstractmethod
    def session(self, connection: Connection) -> Session:
        """A new one for each connection."""

    def spell(self, symbol: str) -> str:
        """The venue's name for a symbol that the registry does not map."""
        return symbol

    def raw_symbol(self, symbol: str) -> str:
        return self.registry.to_provider(self.name, symbol) or self.spell(symbol)

    def check(self, order: OrderRequest) -> None:
        self._check_symbol(order.symbol)
        if order.order_type is OrderType.MARKET and order.time_in_force is TimeInForce.FOK:
            raise UnsupportedOrderTypeError(f"{self.title} has no fill-or-kill market order; use a limit order")

    def prepare(self, link: Link) -> None:
        self.registry = link.registry
        self.budget.obey(partial(stated_limits, link.registry, self.name))

    async def fetch_balances(self) -> Mapping[str, Balance]:
        return await self.ask(lambda session: session.balances())

    async def fetch_positions(self) -> Mapping[str, Decimal] | None:
        return await self.ask(lambda session: session.positions())

    async def ask(self, question: Callable[[Session], Awaitable[T]]) -> T:
        """Waits for a connection and asks on it, from any task. A failure is the caller's, and ends no connection."""
        while self._current is None:
            await self._connected.wait()
        (connection, session), done = self._current, trio.Event()
        answers: list[T] = []
        failure: ActorsError = OutageError(f"the connection to {self.title} was lost")

        async def run() -> None:
            nonlocal failure
            ATTEMPT.set(Attempt("query"))
            try:
                with scope, connection.sorting_failures():
                    answers.append(await question(session))
            except ActorsError as error:
                failure = error
            finally:
                done.set()

        scope = trio.CancelScope()
        connection.start_soon(run)
        try:
            await done.wait()
        finally:
            scope.cancel()
        if not answers:
            raise failure
        return answers[0]

    async def run(self, link: Link) -> None:
        try:
            async with AsyncExitStack() as resources, trio.open_nursery() as nursery:
                connection = Connection(self._memory, link, nursery, resources)
                await self._open(connection, session := self.session(connection))
                driver = Driver(connection, session)
                connection.start_soon(driver.send_queries)
                async with trio.open_nursery() as meanwhile:
                    if session.calls_by_rest:
                        meanwhile.start_soon(self._cancel_meanwhile, connection, driver)
                        await self._redial.wait(link.clock)
                    await self._subscribe(connection, session)
                    meanwhile.cancel_scope.cancel()
                link.reconcile()  # Only now, so that every change is either in an answer or on the stream.
                for job in (driver.send_orders, driver.watch_stream, driver.collect_fees):
                    connection.start_soon(job)
                connection.start_soon(partial(self._keep_time, connection, session))
                self._current, connection.is_ready = (connection, session), True
                self._connected.set()
                try:
                    await trio.sleep_forever()
                finally:
                    self._current, self._connected = None, trio.Event()
        except BaseExceptionGroup as group:
            failure = self._redial.take_over(group, link.clock, self.backoff) or sole(group)
        raise failure

    async def _open(self, connection: Connection, session: Session) -> None:
        with trio.move_on_after(_START_WITHIN), connection.sorting_failures():
            await session.open()
            await connection.set_clock(session.server_time)
            if not self._is_one_way and await session.is_hedged():
                raise ConfigurationError(
                    f"this {self.title} account is in hedge mode, with long and short positions apart; "
                    "switch it to one-way mode"
                )
            self._is_one_way = True
            return
        raise OutageError(f"{self.title} did not answer in {_START_WITHIN:g} s")

    async def _subscribe(self, connection: Connection, session: Session) -> None:
        with trio.move_on_after(_START_WITHIN), connection.sorting_failures():
            await session.subscribe()
            if seconds := self.dead_mans_switch:
                await session.arm(seconds)
                connection.every(seconds / 4, partial(session.arm, seconds))
            return
        raise OutageError(f"{self.title} did not start its stream of reports in {_START_WITHIN:g} s")

    async def _cancel_meanwhile(self, connection: Connection, driver: Driver) -> None:
        if not self._redial.failures:  # At the start every open order is queried, and will be again with the stream.
            await connection.clock.sleep(_FIRST_STREAM_SECONDS)
        await driver.send_cancels()

    async def _keep_time(self, connection: Connection, session: Session) -> None:
        """An order's own answer may be lost, but a venue that does not even tell the time is gone."""
        while True:
            with connection.clock.move_on_after(self.heartbeat):
                await connection.clock_bell.wait()
            await connection.upkeep(partial(connection.set_clock, session.server_time))

    def _check_symbol(self, symbol: str) -> None:
        """The venue might take BTCUSDT, but that would have a position and caps apart from those of BTC-USDT."""
        if not (self._symbol_form.fullmatch(symbol) or self.registry.lookup(self.name, symbol)):
            raise InvalidOrderError(f"write {symbol} as a pair in capitals, like {self._symbol_example}")

    def _choose_urls(self, ws_url: str | None, rest_url: str | None) -> Urls:
        usual = self.testnet_urls if self.testnet else self.real_urls
        if usual is None and (ws_url is None or rest_url is None):
            raise ConfigurationError(
                f"{self.title} has no public practice venue; say testnet=False to trade real money, "
                "or give the ws_url and rest_url of one"
            )
        usual = usual or Urls("", "")
        urls = Urls(
            check_url(usual.ws if ws_url is None else ws_url, "ws_url", "ws", "wss"),
            check_url(usual.rest if rest_url is None else rest_url, "rest_url", "http", "https"),
        )
        real_only = {_host(url) for url in self.real_urls} - {_host(url) for url in self.testnet_urls or ()}
        for option, url in (("ws_url", urls.ws), ("rest_url", urls.rest)):
            if self.testnet and _host(url) in real_only:
                raise ConfigurationError(
                    f"practice was asked for, but {option} is that of the real {self.title} ({_host(url)}); "
                    "give a practice address, or say testnet=False to trade real money"
                )
        return urls

    def _read_switch(self, duration: float | str | None) -> float | None:
        if duration is None:
            return None
        if self.dead_man_range is None:
            raise ConfigurationError(f"{self.title} has no dead-man's switch; leave dead_mans_switch out")
        (least, most), seconds = self.dead_man_range, to_duration(duration) / SECOND
        if not least <= seconds <= most:
            raise ConfigurationError(f"dead_mans_switch must be from {least:g} to {most:g} s, not {duration}")
        return seconds


def read_recv_window(duration: float | str, least: str = "1 ms") -> int:
    """How long a request may take to reach a venue that drops late ones."""
    if not to_duration(least) <= (window := to_duration(duration)) <= MINUTE:
        raise ConfigurationError(f"recv_window must be from {least} to 60 s, not {duration}")
    return window


def _host(url: str) -> str:
    return (urlsplit(url).hostname or "").rstrip(".")
