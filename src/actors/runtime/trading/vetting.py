"""The checks that one consumer's orders and amends pass on their way out, and the symbols that their names mean."""

from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from actors.instruments import SymbolDefinition
from actors.instruments.spelling import spelling_key, without_venue
from actors.kernel.errors import InputError
from actors.kernel.times import NEVER
from actors.market.contracts import names_continuous
from actors.model.orders import EXACT, Amendment, Order, OrderRequest, TimeInForce
from actors.orders import checks, errors
from actors.orders.amending import only_lowers
from actors.orders.capabilities import check_capabilities, require_gateway
from actors.orders.caps import Caps
from actors.orders.currencies import is_in_contracts
from actors.orders.days import close_of_day
from actors.orders.exits import check_reduces, check_reduces_despite, in_stops, is_untriggered, why_it_adds
from actors.orders.holdings import Holding
from actors.orders.ledger import Account
from actors.orders.legs import once_triggered
from actors.orders.names import identify
from actors.orders.requests import read_amend, read_request, request_of
from actors.runtime.subscribing.control import ControlBus
from actors.runtime.subscribing.names import symbols_meant
from actors.runtime.subscribing.session_clocks import SessionClocks
from actors.runtime.subscribing.source import Source
from actors.runtime.trading.cap_keys import CapKeys
from actors.runtime.trading.engine import ExecutionEngine


class Vetting:
    """The rules themselves are in `orders`; this gathers what they need to know."""

    def __init__(self, consumer_id: str, engine: ExecutionEngine, control: ControlBus, hours: SessionClocks) -> None:
        self.tenure = engine.take_over(consumer_id)
        self._control, self._hours = control, hours
        self._consumer_id, self._engine, self._services = consumer_id, engine, engine.services
        self._spelled: dict[tuple[str, str], list[str]] = {}  # Its holdings' symbols, by provider and spelling key.
        self._spelled_for = 0
        for provider, symbol in self.account.holdings:
            self._services.spellings.learn(provider, symbol)
        engine.steps.admit(consumer_id, self._recheck)
        self.caps = Caps()
        engine.wake()

    @property
    def caps(self) -> Caps:
        return self._caps

    @caps.setter
    def caps(self, caps: Caps) -> None:
        self._caps, self._cap_keys = caps, CapKeys(self._services, self._consumer_id, caps)
        self._engine.portfolio.set_loss_cap(self._consumer_id, caps.loss)

    @property
    def account(self) -> Account:
        return self._engine.ledger.accounts[self._consumer_id]

    def _require_trading(self) -> None:
        if not self._engine.is_trading(self._consumer_id):
            raise errors.TradingDisabledError(f"trading is switched off for {self._consumer_id!r}")

    def vet(self, fields: dict[str, Any]) -> tuple[OrderRequest, int | None]:
        """The request, and when its market opens if it must wait for that."""
        self._require_trading()
        now, name = self._services.clock.now(), fields.get("client_order_id")
        link = self._engine.link(fields.get("provider"))
        settled = {"provider": link.venue.name, "client_order_id": self._free_id(now) if name is None else name}
        asked = read_request(fields | settled, self._consumer_id)
        checks.check_account(asked, self._engine.ledger, now)
        symbol, definition = self.identify(asked.provider, asked.symbol)
        request = asked if symbol == asked.symbol else replace(asked, symbol=symbol)
        if request.wait_for_open and link.relays:
            require_gateway("orders that wait for the open", request.provider, link.venue.capabilities)
        opens_at = self._check(request, definition, None, may_wait=request.wait_for_open)
        return request, None if link.relays else opens_at

    def vet_amend(self, order: Order, fields: dict[str, Any]) -> Amendment:
        terms = read_amend(order, fields, self._services.clock.now())
        request, definition = request_of(order, terms), self._definition_of(order)
        if (link := self._engine.link(order.provider)).relays:
            require_gateway("amends", order.provider, link.venue.capabilities)
        if not only_lowers(terms, order.amendment or order):
            self._require_trading()
            checks.check_backlog(request, self._engine.ledger)
            self._check(request, definition, order, may_wait=order.wait_for_open and (order.held or link.relays))
        elif definition:
            checks.check_lot(request, definition.trading_specs)
        return terms

    def _recheck(self, order: Order) -> int | None:
        """For a held order that is about to leave."""
        if terms := order.amendment:
            if only_lowers(terms, order):
                return None
            self._engine.links[order.provider].throttle.refund(self._services.clock.to_monotonic(terms.send_by))
        self._require_trading()
        request = request_of(order, terms or order)
        return self._check(request, self._definition_of(order), order, may_wait=order.wait_for_open)

    def _definition_of(self, order: Order) -> SymbolDefinition | None:
        return identify(self._services.registry, order.provider, order.symbol)[1]

    def _check(
        self, request: OrderRequest, definition: SymbolDefinition | None, own: Order | None, *, may_wait: bool
    ) -> int | None:
        """`own` is the order that the request takes the place of. Gives when the market opens, if it must wait."""
        now, link, opens_at = self._services.clock.now(), self._engine.links[request.provider], None
        self._engine.respelling.advance()
        holding = self.account.holdings.get((request.provider, request.symbol)) or Holding()
        holding = holding.without(own) if own else holding
        checks.check_listing(request, definition, holding, now)
        check_capabilities(request, link.venue.capabilities)
        link.venue.check(request)
        if halt := self._hours.operator_halt(request.provider, request.symbol):
            raise errors.MarketHaltedError(f"trading in {request.symbol} is halted ({halt})")
        if definition is None or definition.checks_sessions:
            state = self._hours.state(request.provider, request.symbol, now)
            try:
                checks.check_session(request, state)
            except (errors.MarketClosedError, errors.MaintenanceError, errors.SessionOrderTypeError):
                if not may_wait:
                    raise
                opens_at = state.next_change or NEVER
        live = once_triggered(request) if own and own.triggered else request
        if request.reduce_only:
            is_safe = self._venue_has_flag(request)  # Then an order that we are cancelling cannot add to the position.
            others = [other for other in holding.orders.values() if not (is_safe and other.cancel_requested)]
            check_reduces(live, holding.position, others)
            if not is_safe and (difference := self._engine.differences.current.get((request.provider, request.symbol))):
                check_reduces_despite(difference, live, holding.position, others)
        self._engine.portfolio.check_loss(live, holding)
        self._check_caps(request, definition, holding)
        if opens_at is None:
            link.throttle.spend(link.venue.rates(definition), self._services.clock.monotonic())
        return opens_at

    def expiry(self, request: OrderRequest) -> int | None:
        if request.time_in_force is not TimeInForce.DAY:
            return None
        schedule = self._hours.schedule(request.provider, request.symbol)
        return close_of_day(schedule, self._services.clock.now())

    def _check_caps(self, order: OrderRequest, definition: SymbolDefinition | None, holding: Holding) -> None:
        caps, place = self._caps, (order.provider, order.symbol)
        self._services.spellings.learn(*place)
        if caps.position is None and caps.order_value is None and caps.loss is None:
            return
        self.warn_of_caps()
        position_cap = self._cap_keys.cap_for(caps.position, *place, definition)
        needs_account = position_cap is not None or caps.loss is not None
        if needs_account and not self._engine.links[order.provider].knows_account(self._consumer_id):
            raise errors.CapExceededError(
                f"the account of {self._consumer_id!r} has not been restored from its gateway yet, "
                "so its caps cannot be checked"
            )
        value_cap = self._cap_keys.cap_for(caps.order_value, *place, definition)
        if definition is None and (value_cap is not None or caps.loss is not None) and is_in_contracts(order.symbol):
            may_add = not order.reduce_only and why_it_adds(order, holding.position, holding.orders.values())
            if value_cap is not None or may_add:
                raise errors.CapExceededError(
                    f"the size of a {order.symbol} contract is not known, so its caps cannot be checked; "
                    "subscribe to it first, or define it in a symbols file"
                )
        if value_cap is not None:
            source = self.source(order.provider)
            price = source.price(order.symbol, order.side) if source else None  # Some feeds show none as zero.
            checks.check_value(order, value_cap, price or None, definition.multiplier if definition else Decimal(1))
        if position_cap is not None:
            self._check_position(order, position_cap, holding)

    def _check_position(self, order: OrderRequest, cap: Decimal, holding: Holding) -> None:
        if not order.reduce_only:
            for twin in self.twins(order.provider, order.symbol):
                position, buying = EXACT.add(holding.position, twin.position), EXACT.add(holding.buying, twin.buying)
                holding = Holding(position, buying, EXACT.add(holding.selling, twin.selling))
            checks.check_position(order, cap, holding)
        elif is_untriggered(order) and not self._venue_has_flag(order):  # One trade can trigger them all.
            stops = in_stops(order.side, holding.orders.values())
            checks.check_position(order, cap, Holding(holding.position, buying=stops, selling=stops))

    def _venue_has_flag(self, order: OrderRequest) -> bool:
        """Whether the venue itself enforces reduce-only in the order's symbol."""
        venue = self._engine.links[order.provider].venue
        return bool(venue.capabilities and venue.capabilities.reduce_only and venue.has_position(order.symbol))

    def warn_of_caps(self) -> None:
        self._cap_keys.warn([*self._control.provider_names, *self._engine.links])

    def twins(self, provider: str, symbol: str) -> list[Holding]:
        """What is held under other spellings of the symbol, from before anything said which is the right one."""
        holdings, lookup = self.account.holdings, self._services.registry.lookup
        if self._spelled_for != len(holdings):
            self._spelled_for, self._spelled = len(holdings), {}
            for at, held in holdings:
                self._spelled.setdefault((at, spelling_key(without_venue(held, at))), []).append(held)
        others = [held for held in self._spelled.get((provider, spelling_key(symbol)), ()) if held != symbol]
        own = lookup(provider, symbol) if others else None
        return [holdings[provider, held] for held in others if own is None or lookup(provider, held) in (None, own)]

    def _free_id(self, now: int) -> str:
        """A seeded clock repeats its ids after a restart."""
        while self._engine.ledger.holder_of(self._consumer_id, name := self._services.clock.new_id(), now):
            pass
        return name

    def _is_recorded(self, provider: str, name: str) -> bool:
        """A recording may list a continuous symbol under its own name, with no contracts behind it."""
        source = self.source(provider)
        return source is not None and name in getattr(source.provider, "symbols", ())

    def source(self, provider: str) -> Source | None:
        return self._control.source(provider) if provider in self._control.provider_names else None

    def identify(self, provider: str | None, name: str) -> tuple[str, SymbolDefinition | None]:
        """Takes the names that `subscribe` takes, as long as they stand for one symbol."""
        provider = provider or self._engine.link(None).venue.name
        try:
            symbols = symbols_meant(self._services, provider, name)
        except InputError as error:
            if not names_continuous(name):
                raise errors.AmbiguousSymbolError(str(error)) from None
            symbols = [name]
        if len(symbols) > 1:
            raise errors.AmbiguousSymbolError(f"{name} could be {' or '.join(symbols[:5])}; name one contract")
        if names_continuous(symbols[0]) and not self._is_recorded(provider, symbols[0]):
            raise errors.SymbolNotTradingError(f"{name} stands for no contract yet; subscribe to it first")
        return identify(self._services.registry, provider, symbols[0])
