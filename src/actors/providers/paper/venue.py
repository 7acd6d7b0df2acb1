"""The paper venue's actor."""

from collections import deque
from decimal import Decimal
from functools import partial

import trio

from actors.instruments import Registry, SymbolDefinition
from actors.kernel.decimals import DecimalLike, to_decimal
from actors.kernel.errors import ConfigurationError, InputError, brief
from actors.kernel.mailbox import Bell
from actors.kernel.times import NEVER, SECOND, to_duration
from actors.providers.execution import Instruction, Link, Rate, Timing, Venue
from actors.providers.paper.matching import Fees, Matcher

_FIRST_BOOK_SECONDS = 3.0  # How long a symbol's first live order waits for its book to be fetched.
_FIRST_BOOK_POLL_SECONDS = 0.005


class Paper(Venue):
    """Fills orders against the book of the provider called `name`, live or replayed, or its quotes if it has none.

    `latency` is the round trip to the venue. Fees are fractions of a fill's value; the default is the symbol's own,
    or none. There is no limit on the order rate unless `orders_per_second` sets one.
    """

    account = "paper"

    def __init__(
        self,
        name: str,
        *,
        latency: float | str = 0.0,
        maker_fee: DecimalLike | None = None,
        taker_fee: DecimalLike | None = None,
        orders_per_second: int | None = None,
    ) -> None:
        if orders_per_second is not None and (type(orders_per_second) is not int or orders_per_second < 1):
            raise ConfigurationError(f"orders_per_second must be 1 or more, not {brief(orders_per_second)}")
        self.name = name
        self.latency = to_duration(latency)
        self.maker_fee = None if maker_fee is None else to_decimal(maker_fee, "maker_fee")
        self.taker_fee = None if taker_fee is None else to_decimal(taker_fee, "taker_fee")
        self.timing = Timing(reply_within=_FIRST_BOOK_SECONDS + 1 + self.latency / SECOND, poll_every=None)
        self._rates = [Rate(orders_per_second)] if orders_per_second else []

    def __repr__(self) -> str:
        return f"Paper({self.name!r})"

    def prepare(self, link: Link) -> None:
        link.market(self.name)  # Refuses a name that no provider has.
        self._matcher = Matcher(partial(self._fees, link.registry))  # Like a real venue's, it outlives each `run`.

    def rates(self, definition: SymbolDefinition | None) -> list[Rate]:
        return self._rates

    async def run(self, link: Link) -> None:
        exchange = _Exchange(self, link, self._matcher)
        link.reconcile()
        async with trio.open_nursery() as nursery:
            nursery.start_soon(exchange.follow_market)
            nursery.start_soon(exchange.receive, nursery)
            await exchange.match()

    def _fees(self, registry: Registry, symbol: str) -> Fees:
        maker, taker = self.maker_fee, self.taker_fee
        if (definition := registry.lookup(self.name, symbol)) is None:
            return Fees(maker or Decimal(0), taker or Decimal(0))
        specs, info = definition.trading_specs, definition.info
        return Fees(
            ((specs.maker_fee or 0) if maker is None else maker) * definition.multiplier,
            ((specs.taker_fee or 0) if taker is None else taker) * definition.multiplier,
            info.settlement_currency or info.quote_currency,
        )


class _Exchange:
    def __init__(self, venue: Paper, link: Link, matcher: Matcher) -> None:
        self._venue, self._link, self._clock = venue, link, link.clock
        self._market = link.market(venue.name)
        self._matcher = matcher
        self._watched: set[str] = set()
        self._held: dict[str, list[Instruction]] = {}  # By symbol, until its first live book has come.
        self._travelling: deque[tuple[int, Instruction]] = deque()  # What was sent within the last `latency`.
        self._bell = Bell()

    async def follow_market(self) -> None:
        async for event in self._market:
            self._matcher.observe(event.symbol, event.payload, self._clock.now())
            if self._matcher.has_replies:
                self._bell.ring()

    async def receive(self, nursery: trio.Nursery) -> None:
        while True:
            for instruction in await self._link.instructions():
                symbol = instruction.order.symbol
                try:
                    if instruction.action == "place" and symbol not in self._watched:
                        await self._watch(symbol, nursery)
                except InputError as error:
                    self._matcher.reject(instruction.order, str(error), self._clock.now())
                    self._bell.ring()
                else:
                    self._send(instruction)

    async def match(self) -> None:
        clock, travelling = self._clock, self._travelling
        while True:
            await clock.wait(self._bell, travelling[0][0] if travelling else NEVER)
            # Once all else at this instant is done, the book is up to date and no bot can race with a report.
            await clock.wait_turn(clock.now())
            now, arrived = clock.now(), []
            while travelling and travelling[0][0] <= now:
                arrived.append(travelling.popleft())
            for _, instruction in sorted(arrived, key=lambda each: (each[0], each[1].order.consumer_id)):
                self._matcher.obey(instruction, now)
            for reply in self._matcher.take_replies():
                self._link.reply(reply)

    def _send(self, instruction: Instruction) -> None:
        if (held := self._held.get(instruction.order.symbol)) is not None:
            held.append(instruction)
        else:
            self._travelling.append((self._clock.now() + self._venue.latency, instruction))
            self._bell.ring()

    async def _watch(self, symbol: str, nursery: trio.Nursery) -> None:
        if quote := await self._market.watch(symbol):
            self._matcher.observe(symbol, quote, self._clock.now())
        self._watched.add(symbol)
        if not self._clock.virtual and self._market.has_books:
            self._held[symbol] = []
            nursery.start_soon(self._release_with_book, symbol)

    async def _release_with_book(self, symbol: str) -> None:
        with self._clock.move_on_after(_FIRST_BOOK_SECONDS):
            while not self._matcher.has_book(symbol):
                await self._clock.sleep(_FIRST_BOOK_POLL_SECONDS)
        for instruction in self._held.pop(symbol):
            self._send(instruction)
