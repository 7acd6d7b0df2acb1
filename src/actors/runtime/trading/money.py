"""What a consumer can ask about its instruments, its profit and the venue's account."""

from collections.abc import Iterable
from contextlib import suppress

import trio

from actors.instruments import SymbolDefinition
from actors.kernel.errors import InputError, OutageError
from actors.model.money import Balance, Pnl
from actors.orders.differences import PositionDifference
from actors.orders.errors import AmbiguousSymbolError, OrderRefusedError
from actors.orders.positions import Position
from actors.orders.results import total_pnl
from actors.runtime.trading.trader import Trader

_BALANCES_SECONDS = 30.0


class Money(Trader):
    def instrument(self, symbol: str, provider: str | None = None) -> SymbolDefinition | None:
        """The symbol's definition, or None. A venue's own are known once the symbol has been subscribed to.

        `provider` can be left out if there is one venue, or if all the providers that list the symbol agree.
        """
        if provider is not None and provider not in self._engine.links:
            self._control.source(provider)
        if provider is None:
            found = self._listings(symbol, self._engine.links) or self._listings(symbol, self._control.provider_names)
        else:
            found = self._listings(symbol, [provider])
        if len(found) > 1:
            raise InputError(f"{symbol} could be {' or '.join(found)}; name the provider")
        return next(iter(found.values()), None)

    def pnl(self, symbol: str | None = None, provider: str | None = None) -> dict[str, Pnl]:
        """This consumer's profit by currency, over the journal's whole history: of one symbol or venue, or of all.

        Positions are marked at the venue's mark price, else the mid, else the last trade or close.
        """
        positions = self._engine.portfolio.positions(self._consumer_id)
        if provider is not None and not any(each.provider == provider for each in positions):
            self._engine.link(provider)
        wanted = [each for each in positions if provider in (None, each.provider) and self._is_in(each, symbol)]
        return total_pnl(wanted)

    async def balances(self, provider: str | None = None) -> dict[str, Balance]:
        """Asks the venue what its account holds, for all consumers together. Raises `OutageError` if it cannot say."""
        await trio.lowlevel.checkpoint()
        self._require_open()
        venue, clock = self._engine.link(provider).venue, self._services.clock
        with clock.move_on_after(_BALANCES_SECONDS):
            return dict(await venue.fetch_balances())
        raise OutageError(f"{venue.name} did not tell its balances in time")

    @property
    def position_differences(self) -> list[PositionDifference]:
        """Where a venue's position is not the sum of all consumers' fills, as after a liquidation or a manual trade."""
        return list(self._engine.differences.current.values())

    def watch_positions(self) -> None:
        """Asks for an `Integrity` event about each such difference, also in symbols that it does not subscribe to."""
        self._require_open()
        self._engine.differences.tell(self._consumer_id, wants_all=True)

    def _listings(self, symbol: str, providers: Iterable[str]) -> dict[str, SymbolDefinition]:
        found = {}
        for provider in providers:
            try:
                if definition := self._vetting.identify(provider, symbol)[1]:
                    found[definition.id] = definition
            except AmbiguousSymbolError:
                raise
            except (OrderRefusedError, InputError):  # Another venue's id, or a series with no contract yet.
                continue
        return found

    def _is_in(self, position: Position, symbol: str | None) -> bool:
        if symbol in (None, position.symbol):
            return True
        with suppress(OrderRefusedError):  # No order was ever taken under such a name.
            return self._vetting.identify(position.provider, symbol)[0] == position.symbol
        return False
