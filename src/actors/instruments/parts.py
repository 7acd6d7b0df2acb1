"""The parts of a symbol definition.

In every part, None means "not stated". That is what lets defaults and a provider's reference data fill the gaps
without overwriting anything. Numbers may be given as text or whole numbers, and enums by name.
"""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from enum import Enum
from typing import Any

import attrs

from actors.instruments.continuous import MAX_RANK
from actors.instruments.kinds import (
    AdjustmentMethod,
    AssetClass,
    InstrumentClass,
    MatchAlgorithm,
    OptionType,
    RollMethod,
    Settlement,
)
from actors.kernel.decimals import DecimalLike, to_decimal
from actors.kernel.errors import InputError
from actors.kernel.times import Timestamp
from actors.model.orders import OrderType

_Fields = list["attrs.Attribute[Any]"]


def _exact(value: DecimalLike | None) -> Decimal | None:
    return None if value is None else to_decimal(value)


def _member_of(kind: type[Enum]) -> Callable[[Any], Any]:
    return lambda value: value if value is None or type(value) is kind else kind(value)


def _converting(_: type, fields: _Fields) -> _Fields:
    """Gives each decimal and enum field its converter, so that parts built in code are as exact as parts read."""

    def converter(kind: Any) -> Callable[[Any], Any] | None:
        kind = getattr(kind, "__args__", (kind,))[0]
        if kind is Decimal:
            return _exact
        return _member_of(kind) if isinstance(kind, type) and issubclass(kind, Enum) else None

    return [field if field.converter else field.evolve(converter=converter(field.type)) for field in fields]


class _Part:
    __slots__ = ()

    def __repr__(self) -> str:
        """Only what is stated, which is a few fields of dozens."""
        values = attrs.asdict(self, recurse=False).items()  # type: ignore[arg-type]
        return f"{type(self).__name__}({', '.join(f'{name}={value!r}' for name, value in values if value is not None)})"


def _require_positive(part: object, *names: str, or_zero: bool = False) -> None:
    for name in names:
        value = getattr(part, name)
        if value is not None and (value < 0 if or_zero else value <= 0):
            raise InputError(f"{name} must be {'zero or more' if or_zero else 'above zero'}, not {value}")


def _require_order(part: object, low_name: str, high_name: str) -> None:
    low, high = getattr(part, low_name), getattr(part, high_name)
    if low is not None and high is not None and low > high:
        raise InputError(f"{low_name} {low} is above {high_name} {high}")


def _code(text: str | None) -> str | None:
    return text and text.strip().upper()


@attrs.frozen(kw_only=True, field_transformer=_converting, repr=False)
class SymbolInfo(_Part):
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
        _require_positive(self, "requests_per_second", "requests_per_minute", "orders_per_second")


@attrs.frozen(kw_only=True, repr=False)
class VenueConfig(_Part):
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


@attrs.frozen(kw_only=True, field_transformer=_converting)
class MarginRequirement:
    initial: Decimal
    maintenance: Decimal

    def __attrs_post_init__(self) -> None:
        _require_positive(self, "initial", "maintenance", or_zero=True)


@attrs.frozen(kw_only=True, field_transformer=_converting)
class TickBand:
    """From `from_price` upward, prices move in steps of `tick_size`."""

    from_price: Decimal
    tick_size: Decimal

    def __attrs_post_init__(self) -> None:
        _require_positive(self, "tick_size")


@attrs.frozen(kw_only=True, field_transformer=_converting, repr=False)
class TradingSpecs(_Part):
    """What an order must respect. Fees are fractions of the notional; a negative fee is a rebate."""

    tick_size: Decimal | None = None
    tick_bands: tuple[TickBand, ...] | None = None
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
    supported_order_types: tuple[OrderType, ...] | None = None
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
        _require_positive(self, "tick_size", "lot_size", "max_quantity", "display_factor")
        _require_positive(self, "min_quantity", "min_notional", "max_price_variation", or_zero=True)
        _require_order(self, "min_quantity", "max_quantity")
        _require_order(self, "low_limit_price", "high_limit_price")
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


@attrs.frozen(kw_only=True, field_transformer=_converting)
class RollRule:
    roll_method: RollMethod = RollMethod.CALENDAR
    rank: int = 0
    adjustment_method: AdjustmentMethod = AdjustmentMethod.NONE

    def __attrs_post_init__(self) -> None:
        _require_positive(self, "rank", or_zero=True)
        if self.rank > MAX_RANK:
            raise InputError(f"rank must be from 0 to {MAX_RANK}, not {self.rank}")


@attrs.frozen(kw_only=True, field_transformer=_converting, repr=False)
class ContractSpec(_Part):
    """The terms of a future or an option."""

    activation: Timestamp | None = None
    expiration: Timestamp | None = None
    first_notice_date: date | None = None
    last_trading_date: date | None = None
    maturity_year: int | None = None
    maturity_month: int | None = None
    maturity_day: int | None = None
    maturity_week: int | None = None
    contract_multiplier: Decimal | None = None
    contract_multiplier_unit: int | None = None
    original_contract_size: int | None = None
    unit_of_measure: str | None = None
    flow_schedule_type: int | None = None
    underlying: str | None = None
    underlying_product: int | None = None
    underlying_id: int | None = None
    decay_quantity: int | None = None
    decay_start_date: int | None = None
    settlement: Settlement | None = None
    option_type: OptionType | None = None
    strike_price: Decimal | None = None
    strike_price_currency: str | None = None
    roll_rule: RollRule | None = None

    def __attrs_post_init__(self) -> None:
        _require_positive(self, "contract_multiplier")
        if self.activation is not None and self.expiration is not None and self.activation > self.expiration:
            raise InputError("activation is after expiration")
        if self.maturity_month is not None and not 1 <= self.maturity_month <= 12:
            raise InputError(f"maturity_month must be from 1 to 12, not {self.maturity_month}")


@attrs.frozen
class ProviderSymbol:
    """What one provider calls the instrument."""

    symbol: str
    dataset: str | None = None
    instrument_id: int | None = None
