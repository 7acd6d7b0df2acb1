"""The paper venue's actor. Its rules are in `Exchange`, which the provider's dispatcher tells of the market."""

from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from typing import cast

import trio

from actors.instruments import SymbolDefinition
from actors.kernel.decimals import DecimalLike, to_decimal
from actors.kernel.errors import ConfigurationError, InputError, brief
from actors.kernel.mailbox import Bell
from actors.kernel.times import SECOND, to_duration
from actors.model.events import EventType
from actors.providers.execution import Balance, Capabilities, Instruction, Link, Rate, Timing, Venue
from actors.providers.paper.blotter import Notice, Settled
from actors.providers.paper.exchange import Exchange
from actors.providers.paper.terms import DERIVATIVE_VENUES, Settings
from actors.providers.paper.view import PaperView

_FIRST_BOOK_SECONDS = 3.0  # How long a symbol's first live order waits for its book to be fetched.
_FIRST_BOOK_POLL_SECONDS = 0.005


class Paper(Venue):
    """Fills orders against the data of the provider called `name`, live or replayed: books, quotes, trades or bars.

    `latency` is the round trip to the venue. `maker_fee` and `taker_fee` are fractions of a fill's value; the default
    is the symbol's own, or none. `fee_per_contract` is charged on top, for each unit filled. There is no limit on the
    order rate unless `orders_per_second` sets one, nor on funds unless `balances` does, such as `{"USDT": "10000"}`.

    With `queue`, a resting order waits behind the size shown at its price, and fills once trades there have used that
    up. Without, a trade must go through its price.
    """

    account = "paper"
    capabilities = Capabilities(post_only=True, reduce_only=True, stop=True, stop_limit=True, day=True, amend=True)

    def __init__(
        self,
        name: str,
        *,
        latency: float | str = 0.0,
        maker_fee: DecimalLike | None = None,
        taker_fee: DecimalLike | None = None,
        orders_per_second: int | None = None,
        balances: Mapping[str, DecimalLike] | None = None,
        queue: bool = False,
        fee_per_contract: DecimalLike | None = None,
    ) -> None:
        if orders_per_second is not None and (type(orders_per_second) is not int or orders_per_second < 1):
            raise ConfigurationError(f"orders_per_second must be 1 or more, not {brief(orders_per_second)}")
        if type(queue) is not bool:
            raise ConfigurationError(f"queue must be True or False, not {brief(queue)}")
        self.name = name
        self.latency = to_duration(latency)
        self.maker_fee = None if maker_fee is None else to_decimal(maker_fee, "maker_fee")
        self.taker_fee = None if taker_fee is None else to_decimal(taker_fee, "taker_fee")
        self.fee_per_contract = None if fee_per_contract is None else to_decimal(fee_per_contract, "fee_per_contract")
        self.balances = None if balances is None else _read_balances(balances)
        self.queue = queue
        self.timing = Timing(reply_within=_FIRST_BOOK_SECONDS + 1 + self.latency / SECOND, poll_every=None)
        self._rates = [Rate(orders_per_second)] if orders_per_second else []
        self._exchange: _LinkedExchange | None = None

    def __repr__(self) -> str:
        return f"Paper({self.name!r})"

    @property
    def warnings(self) -> list[str]:
        """What has made its fills doubtful so far. Each was also told once, as `provider.notice` telemetry."""
        return self._exchange.warnings if self._exchange else []

    def prepare(self, link: Link) -> None:
        market = cast(PaperView, link.market(self.name))  # Refuses a name that no provider has.
        traits = market.traits
        settings = Settings(
            latency=self.latency,
            queue=self.queue,
            maker_fee=self.maker_fee,
            taker_fee=self.taker_fee,
            fee_per_contract=self.fee_per_contract,
            balances=self.balances,
            has_depth=not traits.types.isdisjoint((EventType.BOOK_UPDATE, EventType.BBO_QUOTE)),
            only_derivatives=self.name in DERIVATIVE_VENUES,
            quotes_share_book_numbers=traits.quotes_share_book_numbers,
        )
        self._exchange = _LinkedExchange(self.name, settings, link, market)  # It outlives each `run`.

    def rates(self, definition: SymbolDefinition | None) -> list[Rate]:
        return self._rates

    async def fetch_balances(self) -> Mapping[str, Balance]:
        if self.balances is None or self._exchange is None:
            raise InputError(f'{self!r} keeps no balances; give it some, such as balances={{"USD": "10000"}}')
        return self._exchange.balances()

    async def run(self, link: Link) -> None:
        assert self._exchange is not None
        await self._exchange.run(link)


class _LinkedExchange(Exchange):
    """Carries the exchange's instructions in and its output out. It is the dispatcher's `Tap`."""

    def __init__(self, name: str, settings: Settings, link: Link, market: PaperView) -> None:
        self._link, self._clock, self._market = link, link.clock, market
        self._watched: set[str] = set()
        self._awaiting_book: dict[str, list[Instruction]] = {}  # By symbol, until its first live book has come.
        self._bell = Bell()
        self._is_called = False  # A replay's clock is to take the actor's turn.
        self._failure: BaseException | None = None  # Of such a turn.
        lookup = partial(link.registry.lookup, name)
        super().__init__(settings, lookup, market.positions, market.restored_orders(), self._wake)
        market.attach(self)

    async def run(self, link: Link) -> None:
        self._link, clock = link, self._clock
        self._market.take_in_place(link, self._take)
        link.reconcile()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._receive, nursery)
            for symbol in self._awaiting_book:
                nursery.start_soon(self._release_with_book, symbol)
            while True:
                await clock.wait(self._bell, self.next_arrival, wall=self.next_ending)
                if failure := self._failure:
                    self._failure = None
                    raise failure
                # Once all else at this instant is done, the book is up to date and no bot can race with a report.
                await clock._wait_venue_turn()
                self._take_own_turn()

    def go_first_nowait(self) -> bool:
        return self._market.deliver_nowait(self._pass_output_on)

    async def go_first(self) -> None:
        self._pass_output_on()
        await self._market.deliver_reports()

    def _wake(self) -> None:
        if not self._is_called:
            self._is_called = self._clock._call_in_turn(self._take_turn_in_place)
            if not self._is_called:
                self._bell.ring()

    def _take_own_turn(self) -> None:
        """Its output must not ask for another turn, which would put a later order ahead of another venue's."""
        was_called, self._is_called = self._is_called, True
        try:
            self._take_turn()
        finally:
            self._is_called = was_called

    def _take_turn_in_place(self) -> None:
        try:
            if self._bell.sleeper is None:
                self._bell.ring()
                return
            if self._blotter.output or self.next_arrival <= self._clock.monotonic():
                self._market.deliver_nowait(self._take_turn)
            self._clock._move_alarm(self._bell, self.next_arrival, wall=self.next_ending)
        except BaseException as error:  # It is the venue's, whichever task this is.
            self._failure = error
            self._bell.ring()
        finally:
            self._is_called = False

    def _take_turn(self) -> None:
        self.advance(self._clock.now(), self._clock.monotonic())
        self._pass_output_on()

    def _pass_output_on(self) -> None:
        for output in self.take_output():
            if isinstance(output, Notice):
                self._market.notify(output.text)
            elif isinstance(output, Settled):
                self._market.settle(output.position, output.price)
            else:
                self._link.reply(output)

    async def _receive(self, nursery: trio.Nursery) -> None:
        while True:
            for instruction in await self._link.instructions():
                symbol = instruction.order.symbol
                try:
                    if instruction.action == "place" and symbol not in self._watched:
                        await self._watch(symbol, nursery)
                except InputError as error:
                    self.reject(instruction.order, str(error), self._clock.now())
                else:
                    self._start(instruction)

    def _take(self, instructions: list[Instruction]) -> bool:
        """As `_receive`, unless one is a symbol's first, for which that must wait."""
        if can := all(each.order.symbol in self._watched for each in instructions):
            for instruction in instructions:
                self._start(instruction)
        return can

    def _start(self, instruction: Instruction) -> None:
        if (waiting := self._awaiting_book.get(instruction.order.symbol)) is not None:
            waiting.append(instruction)
        else:
            self.send(instruction, self._clock.now(), self._clock.monotonic())
            self._wake()

    async def _watch(self, symbol: str, nursery: trio.Nursery) -> None:
        await self._market.watch(symbol)
        self._watched.add(symbol)
        if not self._clock.virtual and self._market.has_books:
            self._awaiting_book[symbol] = []
            nursery.start_soon(self._release_with_book, symbol)

    async def _release_with_book(self, symbol: str) -> None:
        with self._clock.move_on_after(_FIRST_BOOK_SECONDS):
            while not self.has_book(symbol):
                await self._clock.sleep(_FIRST_BOOK_POLL_SECONDS)
        for instruction in self._awaiting_book.pop(symbol):
            self._start(instruction)


def _read_balances(balances: Mapping[str, DecimalLike]) -> dict[str, Decimal]:
    if not isinstance(balances, Mapping):
        raise ConfigurationError(f'balances must be a table like {{"USDT": "10000"}}, not {brief(balances)}')
    read: dict[str, Decimal] = {}
    for asset, amount in balances.items():
        if not isinstance(asset, str) or not (name := asset.strip().upper()) or name in read:
            raise ConfigurationError(f"balances must name each asset once, as text, not {brief(asset)}")
        if (read.setdefault(name, to_decimal(amount, f"the balance of {name}"))) < 0:
            raise ConfigurationError(f"the balance of {name} must not be negative, but is {amount}")
    return read
