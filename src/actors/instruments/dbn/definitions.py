"""Databento's definition records as ours."""

from collections.abc import Collection, Iterable
from decimal import Decimal

import attrs

from actors.instruments.dbn.multipliers import inherit_multiplier, point_value
from actors.instruments.dbn.records import PROVIDER, DbnFile, Record, dbn, positive_price_of, price_of, time_of
from actors.instruments.definition import SymbolDefinition
from actors.instruments.kinds import AssetClass, InstrumentClass, MatchAlgorithm, OptionType, SymbolStatus
from actors.instruments.parts import ProviderSymbol, SymbolInfo, TradingSpecs, VenueConfig
from actors.instruments.terms import ContractSpec
from actors.kernel.errors import InputError
from actors.kernel.files import FilePath, naming

# Each whole-number field is undefined at the largest value of its type.
_I8, _U8, _U16, _I32, _U32 = 2**7 - 1, 2**8 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1

# These letters are not those of a symbols file, where P is a perpetual and S is spot.
_CLASSES = {
    "B": (InstrumentClass.BOND, AssetClass.BOND),
    "C": (InstrumentClass.OPTION, AssetClass.OPTIONS),
    "F": (InstrumentClass.FUTURE, AssetClass.FUTURES),
    "I": (InstrumentClass.INDEX, AssetClass.INDEX),
    "K": (InstrumentClass.STOCK, AssetClass.EQUITY),
    "M": (InstrumentClass.MULTI_LEG, None),
    "P": (InstrumentClass.OPTION, AssetClass.OPTIONS),
    "S": (InstrumentClass.SPREAD, AssetClass.FUTURES),
    "T": (InstrumentClass.SPREAD, AssetClass.OPTIONS),
    "X": (InstrumentClass.SPOT, AssetClass.FOREX),
    "Y": (InstrumentClass.SPOT, AssetClass.COMMODITY),
}
_OPTION_TYPES = {"C": OptionType.CALL, "P": OptionType.PUT}
_ALGORITHMS = {
    "F": MatchAlgorithm.FIFO,
    "C": MatchAlgorithm.PRO_RATA,
    "T": MatchAlgorithm.FIFO_LMM,
    "O": MatchAlgorithm.THRESHOLD_PRO_RATA,
    "A": MatchAlgorithm.ALLOCATION,
}


def read_definitions(path: FilePath) -> list[SymbolDefinition]:
    """The last word that the file has on each symbol."""
    file, latest = DbnFile(path), {}
    for batch in file.batches():
        for record in batch:
            if type(record) is dbn.InstrumentDefMsg:
                with naming(f"{file.path}: instrument {record.instrument_id}"):
                    definition = to_definition(record, file.metadata.dataset)
                latest[definition.id] = definition
    if not latest:
        schema = file.metadata.schema or "mixed"
        raise InputError(f"{file.path}: holds no definitions; its schema is {schema}, and 'definition' is needed")
    return _with_inherited_multipliers(latest.values())


def as_first_listed(definitions: Iterable[SymbolDefinition]) -> list[SymbolDefinition]:
    """The first word on each symbol, for a replay. Price limits that move from day to day are left out."""
    first: dict[str, SymbolDefinition] = {}
    for definition in definitions:
        known, specs = first.setdefault(definition.id, definition), definition.trading_specs
        held = known.trading_specs
        limits = held.low_limit_price, held.high_limit_price
        if limits not in ((None, None), (specs.low_limit_price, specs.high_limit_price)):
            unlimited = attrs.evolve(held, low_limit_price=None, high_limit_price=None)
            first[known.id] = attrs.evolve(known, trading_specs=unlimited)
    return _with_inherited_multipliers(first.values())


def to_definition(record: Record, dataset: str) -> SymbolDefinition:
    """Its venue is the dataset's, so a CME contract is `ESH6.GLBX`."""
    try:
        return SymbolDefinition(
            raw_symbol=record.raw_symbol,
            venue=dataset.partition(".")[0] or record.exchange,
            instrument_id=record.instrument_id,
            status=SymbolStatus.DELISTED if str(record.security_update_action) == "D" else None,
            info=_info(record),
            venue_config=VenueConfig(
                mic_code=record.exchange or None,
                dataset=dataset or None,
                publisher_id=record.publisher_id,
                channel_id=_unless(record.channel_id, _U16),
            ),
            trading_specs=_trading_specs(record),
            contract_spec=_contract_spec(record, dataset),
            provider_mappings={PROVIDER: ProviderSymbol(record.raw_symbol, dataset or None, record.instrument_id)},
            source=PROVIDER,
            ts_recv=time_of(record.ts_recv),
        )
    except dbn.DBNError as error:  # Text fields are decoded when read.
        raise InputError(f"not valid DBN: {error}") from None


def _with_inherited_multipliers(definitions: Collection[SymbolDefinition]) -> list[SymbolDefinition]:
    by_symbol = {definition.raw_symbol: definition for definition in definitions}
    return [inherit_multiplier(definition, by_symbol.get) for definition in definitions]


def _info(record: Record) -> SymbolInfo:
    instrument_class, asset_class = _CLASSES.get(str(record.instrument_class), (None, None))
    return SymbolInfo(
        asset=record.asset or None,
        asset_class=asset_class,
        instrument_class=instrument_class,
        security_type="OPT" if asset_class is AssetClass.OPTIONS else record.security_type or None,
        security_subtype=record.secsubtype.strip() or None,
        cfi_code=record.cfi or None,
        quote_currency=record.currency or None,
        settlement_currency=record.settl_currency or None,
        market_segment_id=_unless(record.market_segment_id, _U32),
        group=record.group or None,
    )


def _trading_specs(record: Record) -> TradingSpecs:
    low, high = price_of(record.low_limit_price), price_of(record.high_limit_price)
    if low is not None and high is not None and low >= high:  # Some venues send zeros for no limit.
        low = high = None
    return TradingSpecs(
        tick_size=positive_price_of(record.min_price_increment),
        tick_rule=_unless(record.tick_rule, _U8) or None,
        lot_size=_size(record.min_lot_size, _I32) or Decimal(1),  # The format has no fractional sizes.
        min_quantity=_size(record.min_trade_vol, _U32),
        max_quantity=_size(record.max_trade_vol, _U32),
        min_lot_size_block=_size(record.min_lot_size_block, _I32),
        min_lot_size_round_lot=_size(record.min_lot_size_round_lot, _I32),
        low_limit_price=low,
        high_limit_price=high,
        max_price_variation=positive_price_of(record.max_price_variation),
        display_factor=positive_price_of(record.display_factor),
        price_display_format=_unless(record.price_display_format, _U8),
        market_depth=_unless(record.market_depth, _I32),
        market_depth_implied=_unless(record.market_depth_implied, _I32),
        match_algorithm=_ALGORITHMS.get(str(record.match_algorithm)),
        inst_attrib_value=_unless(record.inst_attrib_value, _I32),
        user_defined_instrument=str(record.user_defined_instrument) == "Y",
    )


def _contract_spec(record: Record, dataset: str) -> ContractSpec | None:
    option_type = _OPTION_TYPES.get(str(record.instrument_class))
    spec = ContractSpec(
        activation=time_of(record.activation),
        expiration=time_of(record.expiration),
        maturity_year=_unless(record.maturity_year, _U16) or None,
        maturity_month=_unless(record.maturity_month, _U8) or None,
        maturity_day=_unless(record.maturity_day, _U8) or None,
        maturity_week=_unless(record.maturity_week, _U8) or None,
        contract_multiplier=point_value(record, dataset),
        contract_multiplier_unit=_unless(record.contract_multiplier_unit, _I8),
        original_contract_size=_unless(record.original_contract_size, _I32),
        unit_of_measure=record.unit_of_measure or None,
        flow_schedule_type=_unless(record.flow_schedule_type, _I8),
        underlying=record.underlying or None,
        underlying_product=_unless(record.underlying_product, _U8),
        underlying_id=_unless(record.underlying_id, _U32) or None,
        decay_quantity=_unless(record.decay_quantity, _I32),
        decay_start_date=_unless(record.decay_start_date, _U16),
        option_type=option_type,
        strike_price=price_of(record.strike_price) if option_type else None,
        strike_price_currency=record.strike_price_currency or None,
    )
    return None if spec == ContractSpec() else spec


def _unless(value: int, undefined: int) -> int | None:
    return None if value == undefined else value


def _size(value: int, undefined: int) -> Decimal | None:
    return Decimal(value) if 0 < value < undefined else None
