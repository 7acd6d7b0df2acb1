"""The parts of a symbol definition.

In every part, None means "not stated". That is what lets defaults and a provider's reference data fill the gaps
without overwriting anything. Numbers may be given as text or whole numbers, and enums by name.
"""

from collections.abc import Iterable
from decimal import Decimal

import attrs

from actors.instruments.fields import Part, converting, require_order, require_positive
from actors.instruments.kinds import (
    AssetClass,
    InstrumentClass,
    MatchAlgorithm,
)
from actors.kernel.errors import InputError
from actors.model.orders import OrderType


def _code(text: str | None) -> str | None:
    return text and text.strip().upper()


@attrs.frozen(kw_only=True, field_transformer=converting, repr=False)
class SymbolInfo(Part):
    """What the instrument is. `asset` is the product's root, such as ES."""

    asset: str | None = None
    asset_class: AssetClass | None = None
    instrument_class: InstrumentClass | None = None
    security_type: str | None = None
    security_subtype: str | None = None
    cfi_code: str | None = None
    base_currency: str | None = attrs.field(default=None, converter=_code)
    quote_currency: str | None = attrs.field(default=None, converter=_code)
    settlement_currency: str | None = attrs.field(default=None, converter=_code)
    description: str | None = None
    isin: str | None = attrs.field(default=None, converter=_code)
    figi: str | None = attrs.field(default=None, converter=_code)
    market_segment_id: int | None = None
    group: str | None = None


@attrs.frozen(kw_only=True)
class RateLimits:
    requests_per_second: int | None = None
    requests_per_minute: int | None = None
    orders_per_second: int | None = None

    def __attrs_post_init__(self) -> None:
        require_positive(self, "requests_per_second", "requests_per_minute", "orders_per_second")


@attrs.frozen(kw_only=True, repr=False)
class VenueConfig(Part):
    """Where the instrument is listed."""

    mic_code: str | None = attrs.field(default=None, converter=_code)
    venue_type: str | None = None
    dataset: str | None = None
    publisher_id: int | None = None
    country: str | None = None
    is_primary_listing: bool | None = None
    venue_symbol: str | None = None
    channel_id: int | None = None
    rate_limits: RateLimits | None = None


@attrs.frozen(kw_only=True, field_transformer=converting)
class MarginRequirement:
    initial: Decimal
    maintenance: Decimal

    def __attrs_post_init__(self) -> None:
        require_positive(self, "initial", "maintenance", or_zero=True)


@attrs.frozen(kw_only=True, field_transformer=converting)
class TickBand:
    """From `from_price` upward, prices move in steps of `tick_size`."""

    from_price: Decimal
    tick_size: Decimal

    def __attrs_post_init__(self) -> None:
        require_positive(self, "tick_size")


def _bands(bands: Iterable[TickBand] | None) -> tuple[TickBand, ...] | None:
    return None if bands is None else tuple(bands)


def _order_types(kinds: Iterable[str] | None) -> tuple[OrderType, ...] | None:
    return None if kinds is None else tuple(map(OrderType, kinds))


@attrs.frozen(kw_only=True, field_transformer=converting, repr=False)
class TradingSpecs(Part):
    """What an order must respect. Fees are fractions of the notional; a negative fee is a rebate."""

    tick_size: Decimal | None = None
    tick_bands: tuple[TickBand, ...] | None = attrs.field(default=None, converter=_bands)
    tick_rule: int | None = None
    lot_size: Decimal | None = None
    min_quantity: Decimal | None = None
    max_quantity: Decimal | None = None
    min_notional: Decimal | None = None
    min_lot_size_block: Decimal | None = None
    min_lot_size_round_lot: Decimal | None = None
    low_limit_price: Decimal | None = None
    high_limit_price: Decimal | None = None
    max_price_variation: Decimal | None = None
    allow_negative_prices: bool | None = None
    supported_order_types: tuple[OrderType, ...] | None = attrs.field(default=None, converter=_order_types)
    shortable: bool | None = None
    check_sessions: bool | None = None
    maker_fee: Decimal | None = None
    taker_fee: Decimal | None = None
    margin_requirement: MarginRequirement | None = None
    display_factor: Decimal | None = None
    price_display_format: int | None = None
    market_depth: int | None = None
    market_depth_implied: int | None = None
    match_algorithm: MatchAlgorithm | None = None
    inst_attrib_value: int | None = None
    user_defined_instrument: bool | None = None

    def __attrs_post_init__(self) -> None:
        require_positive(self, "tick_size", "lot_size", "max_quantity", "display_factor")
        require_positive(self, "min_quantity", "min_notional", "max_price_variation", or_zero=True)
        require_order(self, "min_quantity", "max_quantity")
        require_order(self, "low_limit_price", "high_limit_price")
        if self.tick_bands:
            starts = [band.from_price for band in self.tick_bands]
            if starts != sorted(set(starts)):
                raise InputError("tick_bands must be in rising order of from_price")

    @property
    def tick_varies(self) -> bool:
        """Whether the tick depends on the price, by `tick_bands` or by a venue's table that `tick_rule` names."""
        return bool(self.tick_bands or self.tick_rule)

    def tick_at(self, price: Decimal) -> Decimal | None:
        """The step that `price` must be a multiple of. None if unknown, as for a `tick_rule` without `tick_bands`."""
        if not self.tick_bands:
            return None if self.tick_rule else self.tick_size
        return next((band.tick_size for band in reversed(self.tick_bands) if price >= band.from_price), self.tick_size)


@attrs.frozen
class ProviderSymbol:
    """What one provider calls the instrument."""

    symbol: str
    dataset: str | None = None
    instrument_id: int | None = None
