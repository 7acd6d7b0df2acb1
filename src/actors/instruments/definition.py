"""Everything known about one tradable symbol on one venue."""

from collections.abc import Mapping
from decimal import Decimal
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import attrs

from actors import instruments, sessions
from actors.instruments.continuous import ContinuousSpec, is_continuous, split_continuous
from actors.instruments.kinds import AssetClass, InstrumentClass, SymbolStatus
from actors.instruments.names import MAX_ID_LENGTH, check_name, venue_key, venue_name
from actors.instruments.parts import ProviderSymbol, SymbolInfo, TradingSpecs, VenueConfig
from actors.kernel.decimals import DecimalLike, to_decimal
from actors.kernel.errors import InputError
from actors.kernel.times import Timestamp
from actors.sessions.markets import has_hours
from actors.sessions.overrides import CalendarOverride, CalendarOverrides

if TYPE_CHECKING:
    from actors.instruments.mitch import AssetTable

_PAIR_ASSETS = (None, AssetClass.CRYPTO, AssetClass.FOREX, AssetClass.COMMODITY)
_PAIR_INSTRUMENTS = (None, InstrumentClass.SPOT, InstrumentClass.PERPETUAL)
_SECURITY_TYPES: dict[InstrumentClass | None, str] = {
    InstrumentClass.FUTURE: "FUT",
    InstrumentClass.OPTION: "OPT",
    InstrumentClass.SPOT: "SPOT",
    InstrumentClass.PERPETUAL: "PERP",
}
_SECURITY_TYPES_BY_ASSET: dict[AssetClass | None, str] = {AssetClass.FUTURES: "FUT", AssetClass.OPTIONS: "OPT"}
_MAX_GROUP_CODE_LENGTH = 4  # A longer `info.group` is a word such as Grains, not an exchange's code.
# CME's tag 462. Its 2, agriculture, does not tell grains from livestock.
_GROUPS_BY_CME_COMPLEX: dict[int | None, str] = {4: "Currencies", 5: "Equity", 14: "Rates", 16: "Energy", 17: "Metals"}
_GROUPS_BY_ASSET: dict[AssetClass | None, str] = {
    AssetClass.EQUITY: "Equity",
    AssetClass.INDEX: "Equity",
    AssetClass.BOND: "Rates",
    AssetClass.FOREX: "Currencies",
}


def _status(status: SymbolStatus | str | None) -> SymbolStatus | None:
    return None if status is None else SymbolStatus(status)


def _by_provider(mappings: Mapping[str, ProviderSymbol]) -> Mapping[str, ProviderSymbol]:
    folded = {provider.strip().lower(): mapping for provider, mapping in mappings.items()}
    if len(folded) < len(mappings):
        raise InputError("provider_mappings names a provider twice, in different letter case")
    return folded


@attrs.frozen(kw_only=True)
class SymbolDefinition:
    """One instrument on one venue. It never changes: `attrs.evolve` makes an edited copy to add to the registry.

    `source` names the provider whose reference data this is, and is None for what the user stated.
    `calendar_override` is set by the registry, from the overrides for its venue and product.
    """

    raw_symbol: str
    venue: str = attrs.field(converter=venue_name)
    instrument_id: int | None = None
    stated_status: SymbolStatus | None = attrs.field(default=None, alias="status", converter=_status)
    stated_ticker_id: int | None = attrs.field(default=None, alias="ticker_id")
    info: SymbolInfo = attrs.field(default=SymbolInfo())
    venue_config: VenueConfig = attrs.field(default=VenueConfig())
    trading_specs: TradingSpecs = attrs.field(default=TradingSpecs())
    contract_spec: "instruments.ContractSpec | None" = None
    session_schedule: "sessions.SessionSchedule | None" = None
    provider_mappings: Mapping[str, ProviderSymbol] = attrs.field(factory=dict, converter=_by_provider, hash=False)
    source: str | None = None
    ts_recv: Timestamp | None = None
    calendar_override: "sessions.MarketCalendar | None" = attrs.field(default=None, repr=False)

    def __attrs_post_init__(self) -> None:
        check_name("symbol", self.raw_symbol)
        if len(self.raw_symbol) + len(self.venue) >= MAX_ID_LENGTH:
            raise InputError(f"the id {self.id} is longer than {MAX_ID_LENGTH} characters")
        if self.instrument_id is not None and not 0 <= self.instrument_id < 2**64:
            raise InputError("instrument_id must be from 0 to 2**64 - 1")
        for provider, mapping in self.provider_mappings.items():
            check_name("provider", provider)
            check_name(f"the {provider} symbol", mapping.symbol)

    @property
    def id(self) -> str:
        """`RAW_SYMBOL.VENUE`, such as `ESH6.GLBX`."""
        return f"{self.raw_symbol}.{self.venue}"

    @property
    def is_pair(self) -> bool:
        """Whether this is one currency traded for another, spot or perpetual, rather than a listing."""
        info = self.info
        return (
            bool(info.base_currency and info.quote_currency)
            and info.base_currency != self.raw_symbol
            and info.asset_class in _PAIR_ASSETS
            and info.instrument_class in _PAIR_INSTRUMENTS
        )

    @property
    def symbol(self) -> str:
        """The name that events and orders carry: `BTC-USDT` for a pair, the raw symbol for a listing."""
        return f"{self.info.base_currency}-{self.info.quote_currency}" if self.is_pair else self.raw_symbol

    @property
    def names(self) -> tuple[str, ...]:
        """Everything it is called, by us, its venue and its providers."""
        mapped = [mapping.symbol for mapping in self.provider_mappings.values()]
        return (self.raw_symbol, self.symbol, self.venue_config.venue_symbol or self.raw_symbol, *mapped)

    @property
    def product(self) -> str | None:
        """The root that its expiries and strikes share, such as ES."""
        return self.info.asset or (self.contract_spec and self.contract_spec.underlying) or self.info.base_currency

    @property
    def parent(self) -> str | None:
        """The product and its kind, such as `ES.FUT` or `ES.OPT`."""
        info = self.info
        kind = (
            _SECURITY_TYPES.get(info.instrument_class)
            or info.security_type
            or _SECURITY_TYPES_BY_ASSET.get(info.asset_class)
        )
        return f"{product}.{kind}" if kind and (product := self.product) else None

    @property
    def status(self) -> SymbolStatus:
        return self.stated_status or SymbolStatus.ACTIVE

    @property
    def expiration(self) -> int | None:
        return self.contract_spec.expiration if self.contract_spec else None

    @property
    def continuous_spec(self) -> ContinuousSpec | None:
        """The continuous contract that its `roll_rule` describes."""
        if not (self.contract_spec and (rule := self.contract_spec.roll_rule)):
            return None
        base = self.product or (split_continuous(self.raw_symbol)[0] if is_continuous(self.raw_symbol) else None)
        return ContinuousSpec(base_symbol=base, venue=self.venue, **attrs.asdict(rule)) if base else None

    @property
    def is_continuous(self) -> bool:
        """Whether it is a name for its `continuous_spec`. One with an expiry of its own stays a real contract."""
        terms = self.contract_spec
        is_dated = terms is not None and (terms.expiration is not None or terms.last_trading_date is not None)
        return not is_dated and self.continuous_spec is not None

    @property
    def multiplier(self) -> Decimal:
        """The value of one point of price for a quantity of one."""
        return (self.contract_spec and self.contract_spec.contract_multiplier) or Decimal(1)

    @property
    def is_inverse(self) -> bool:
        """Whether a contract is a sum of the quote currency, settled in the coin. `multiplier` is then that sum."""
        quote, settlement = self.info.quote_currency, self.info.settlement_currency
        unit = self.contract_spec.unit_of_measure if self.contract_spec else None
        return (
            self.info.asset_class is AssetClass.CRYPTO
            and unit is not None
            and unit == quote
            and settlement not in (None, quote)
        )

    @property
    def orders_per_second(self) -> int | None:
        limits = self.venue_config.rate_limits
        return limits.orders_per_second if limits else None

    @property
    def allows_negative_prices(self) -> bool:
        """Whether a price may be zero or less. Unless stated, it may for spreads and below a negative price limit."""
        specs = self.trading_specs
        if specs.allow_negative_prices is not None:
            return specs.allow_negative_prices
        is_spread = self.info.instrument_class in (InstrumentClass.SPREAD, InstrumentClass.MULTI_LEG)
        return is_spread or (specs.low_limit_price or 0) < 0

    @property
    def checks_sessions(self) -> bool:
        """Whether orders are held to the market's hours. They are unless `check_sessions = false`."""
        return self.trading_specs.check_sessions is not False

    @cached_property
    def schedule(self) -> "sessions.SessionSchedule | None":
        """The hours in force: its own or else its venue's, with holidays and overrides. None means always open."""
        venue, override = self._hours_venue, self.calendar_override
        if not (self.session_schedule or override or has_hours(venue)):  # So that a crypto bot loads no calendars.
            return None
        overrides = CalendarOverrides([CalendarOverride(venue, None, override)]) if override else None
        return sessions.schedule_for(venue, self.session_schedule, *self._product_names, overrides=overrides)

    @property
    def _hours_venue(self) -> str:
        """The venue whose hours and holidays it keeps: its MIC's if those are built in."""
        mic = self.venue_config.mic_code
        return mic if mic and has_hours(mic) else self.venue

    @property
    def _product_names(self) -> tuple[str, ...]:
        """All that may tell its product group at a futures exchange, the surest first."""
        info, terms = self.info, self.contract_spec or instruments.ContractSpec()
        group = info.group or ""
        names = (
            group if len(group) > _MAX_GROUP_CODE_LENGTH else None,
            info.asset,
            terms.underlying,
            self.raw_symbol,
            _GROUPS_BY_CME_COMPLEX.get(terms.underlying_product),
            group,
            _GROUPS_BY_ASSET.get(info.asset_class),
        )
        return tuple(filter(None, names))

    def with_calendars(self, calendars: CalendarOverrides) -> "SymbolDefinition":
        """A copy under the overrides for its venue and MIC, then for its product, then for its raw symbol."""
        products = (self.product or self.raw_symbol, self.raw_symbol)
        override = calendars.calendar_for(self.venue, *products)
        mic = self.venue_config.mic_code
        if mic and venue_key(mic) != venue_key(self.venue) and (by_mic := calendars.calendar_for(mic, *products)):
            override = by_mic.overridden_by(override) if override else by_mic
        return self if override == self.calendar_override else attrs.evolve(self, calendar_override=override)

    def is_on(self, venue: str) -> bool:
        """Whether `venue` is its venue's name or MIC, in any spelling."""
        return venue_key(venue) in (venue_key(self.venue), venue_key(self.venue_config.mic_code or self.venue))

    def mapping(self, provider: str) -> ProviderSymbol | None:
        """What `provider_mappings` says for this provider."""
        return self.provider_mappings.get(provider.lower())

    def provider_symbol(self, provider: str) -> str | None:
        """What the provider calls it: by its mapping, or else by the venue's symbol if the provider is the venue."""
        if mapping := self.mapping(provider):
            return mapping.symbol
        return (self.venue_config.venue_symbol or self.raw_symbol) if self.is_on(provider) else None

    def ticker_id(self, assets: "AssetTable | None" = None) -> int | None:
        """Its MITCH ticker id, as stated or from exact symbols in `assets` (the built-in table by default)."""
        from actors.instruments.tickers import derive_ticker_id

        if self.stated_ticker_id is not None:
            return self.stated_ticker_id
        return derive_ticker_id(self.raw_symbol, self.info, self.contract_spec, assets)


def reference_pair(
    provider: str,
    raw_symbol: str,
    base: str,
    quote: str,
    *,
    tick_size: DecimalLike | None = None,
    lot_size: DecimalLike | None = None,
    min_quantity: DecimalLike | None = None,
    max_quantity: DecimalLike | None = None,
    min_notional: DecimalLike | None = None,
    status: SymbolStatus | str | None = None,
    instrument_class: InstrumentClass = InstrumentClass.SPOT,
    asset_class: AssetClass = AssetClass.CRYPTO,
) -> SymbolDefinition:
    """A row of a provider's reference data, ready for `Registry.add`. A zero means no rule, as venues use it."""
    return SymbolDefinition(
        raw_symbol=raw_symbol,
        venue=provider.replace(".", "-"),
        source=provider,
        status=status,
        info=SymbolInfo(
            asset_class=asset_class, instrument_class=instrument_class, base_currency=base, quote_currency=quote
        ),
        trading_specs=_rules(
            tick_size=tick_size,
            lot_size=lot_size,
            min_quantity=min_quantity,
            max_quantity=max_quantity,
            min_notional=min_notional,
        ),
        provider_mappings={provider: ProviderSymbol(raw_symbol)},
    )


@lru_cache(maxsize=1024, typed=True)  # A venue's thousands of pairs share a few hundred sets of rules.
def _rules(**rules: DecimalLike | None) -> TradingSpecs:
    given: dict[str, Any] = {
        name: to_decimal(value, name) or None for name, value in rules.items() if value is not None
    }
    return TradingSpecs(**given)
