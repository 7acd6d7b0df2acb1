"""The part of a definition that only futures and options have. It loads with the first of those."""

from datetime import date
from decimal import Decimal

import attrs

from actors.instruments.continuous import MAX_RANK
from actors.instruments.fields import Part, converting, require_positive
from actors.instruments.kinds import (
    AdjustmentMethod,
    OptionType,
    RollMethod,
    Settlement,
)
from actors.kernel.errors import InputError
from actors.kernel.times import Timestamp, parse_time
from actors.sessions.wall import parse_optional_date


def _time(value: Timestamp | date | str | None) -> Timestamp | None:
    return parse_time(value) if isinstance(value, date | str) else value


@attrs.frozen(kw_only=True, field_transformer=converting)
class RollRule:
    roll_method: RollMethod = RollMethod.CALENDAR
    rank: int = 0
    adjustment_method: AdjustmentMethod = AdjustmentMethod.NONE

    def __attrs_post_init__(self) -> None:
        require_positive(self, "rank", or_zero=True)
        if self.rank > MAX_RANK:
            raise InputError(f"rank must be from 0 to {MAX_RANK}, not {self.rank}")


@attrs.frozen(kw_only=True, field_transformer=converting, repr=False)
class ContractSpec(Part):
    """The terms of a future or an option. Times and dates may be given as text too."""

    activation: Timestamp | None = attrs.field(default=None, converter=_time)
    expiration: Timestamp | None = attrs.field(default=None, converter=_time)
    first_notice_date: date | None = attrs.field(default=None, converter=parse_optional_date)
    last_trading_date: date | None = attrs.field(default=None, converter=parse_optional_date)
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
        require_positive(self, "contract_multiplier")
        if self.activation is not None and self.expiration is not None and self.activation > self.expiration:
            raise InputError("activation is after expiration")
        if self.maturity_month is not None and not 1 <= self.maturity_month <= 12:
            raise InputError(f"maturity_month must be from 1 to 12, not {self.maturity_month}")
