"""The paper venue's settings, and what they and a definition make of each symbol."""

from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

import attrs

from actors.instruments import AssetClass, InstrumentClass, SymbolDefinition, TradingSpecs
from actors.model.orders import Liquidity
from actors.orders.currencies import currencies_of

DERIVATIVE_VENUES = ("binance-usdm", "bybit-linear")  # Their history files come without definitions.
_ZERO = Decimal(0)
_PAID_IN_FULL = (InstrumentClass.SPOT, InstrumentClass.STOCK, InstrumentClass.BOND, InstrumentClass.INDEX)


class Terms(NamedTuple):
    """`asset` is what a purchase delivers. A derivative delivers none, and only its profit and fees move money."""

    asset: str | None
    currency: str
    fee_currency: str | None  # None where no definition states it.
    multiplier: Decimal
    maker_fee: Decimal
    taker_fee: Decimal
    fee_per_contract: Decimal

    def fee(self, quantity: Decimal, value: Decimal, liquidity: Liquidity) -> Decimal:
        """`value` is price times quantity."""
        rate = self.maker_fee if liquidity is Liquidity.MAKER else self.taker_fee
        return abs(value) * self.multiplier * rate + quantity * self.fee_per_contract


@attrs.frozen(kw_only=True)
class Settings:
    """The arguments of `Paper`, then what its provider sends."""

    latency: int = 0
    queue: bool = False
    maker_fee: Decimal | None = None
    taker_fee: Decimal | None = None
    fee_per_contract: Decimal | None = None
    balances: Mapping[str, Decimal] | None = None
    has_depth: bool = True  # Books or quotes.
    only_derivatives: bool = False  # For symbols that have no definition.
    quotes_share_book_numbers: bool = False

    def terms(self, symbol: str, definition: SymbolDefinition | None) -> Terms:
        asset, currency = currencies_of(symbol, definition)
        specs = definition.trading_specs if definition else TradingSpecs()
        is_derivative = _is_derivative(definition) if definition else self.only_derivatives
        return Terms(
            None if is_derivative else asset,
            currency,
            definition.info.settlement_currency or definition.info.quote_currency if definition else None,
            definition.multiplier if definition else Decimal(1),
            (specs.maker_fee or _ZERO) if self.maker_fee is None else self.maker_fee,
            (specs.taker_fee or _ZERO) if self.taker_fee is None else self.taker_fee,
            self.fee_per_contract or _ZERO,
        )


def is_future(definition: SymbolDefinition | None) -> bool:
    """Whether a contract that expires is worth its last price then. An option is not: that takes its underlying's."""
    if definition is None or definition.contract_spec is None or definition.contract_spec.option_type is not None:
        return False
    info = definition.info
    return info.instrument_class is not InstrumentClass.OPTION and info.asset_class is not AssetClass.OPTIONS


def _is_derivative(definition: SymbolDefinition) -> bool:
    info = definition.info
    if info.instrument_class is not None:
        return info.instrument_class not in _PAID_IN_FULL
    return definition.contract_spec is not None or info.asset_class in (AssetClass.FUTURES, AssetClass.OPTIONS)
