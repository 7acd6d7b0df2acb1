"""A definition's MITCH ticker id. Only exact symbols count: an id may route an order, so nothing is guessed."""

from actors.instruments import mitch
from actors.instruments.kinds import AssetClass, InstrumentClass, OptionType
from actors.instruments.parts import SymbolInfo
from actors.instruments.terms import ContractSpec

_BASE_CLASSES: dict[AssetClass | None, tuple[mitch.AssetClass, ...]] = {
    AssetClass.CRYPTO: (mitch.AssetClass.CRYPTO_ASSETS,),
    AssetClass.EQUITY: (mitch.AssetClass.EQUITIES,),
    AssetClass.FOREX: (mitch.AssetClass.FOREX,),
    AssetClass.COMMODITY: (mitch.AssetClass.COMMODITIES,),
    AssetClass.INDEX: (mitch.AssetClass.INDICES,),
    AssetClass.BOND: (mitch.AssetClass.SOVEREIGN_DEBT, mitch.AssetClass.CORPORATE_BONDS),
}
# Futures and Options do not say what lies under them. Equities are left out, as ES and CL are shares too.
_UNDERLYING_CLASSES = (
    mitch.AssetClass.INDICES,
    mitch.AssetClass.COMMODITIES,
    mitch.AssetClass.FOREX,
    mitch.AssetClass.CRYPTO_ASSETS,
)
_TYPES: dict[InstrumentClass | OptionType | None, mitch.InstrumentType] = {
    InstrumentClass.SPOT: mitch.InstrumentType.SPOT,
    InstrumentClass.STOCK: mitch.InstrumentType.SPOT,
    InstrumentClass.BOND: mitch.InstrumentType.SPOT,
    InstrumentClass.INDEX: mitch.InstrumentType.SPOT,
    InstrumentClass.FUTURE: mitch.InstrumentType.FUTURE,
    InstrumentClass.PERPETUAL: mitch.InstrumentType.PERPETUAL_SWAP,
    OptionType.CALL: mitch.InstrumentType.CALL_OPTION,
    OptionType.PUT: mitch.InstrumentType.PUT_OPTION,
}
_IMPLIED_CLASSES: dict[AssetClass | None, InstrumentClass] = {
    AssetClass.FUTURES: InstrumentClass.FUTURE,
    AssetClass.OPTIONS: InstrumentClass.OPTION,
}


def derive_ticker_id(
    raw_symbol: str, info: SymbolInfo, contract: ContractSpec | None, assets: mitch.AssetTable | None
) -> int | None:
    """None unless the kind of instrument is known, and its base and quote are each exactly one asset."""
    kind = info.instrument_class or _IMPLIED_CLASSES.get(info.asset_class, InstrumentClass.SPOT)
    instrument_type = _TYPES.get(contract.option_type if contract and kind is InstrumentClass.OPTION else kind)
    base = info.base_currency or info.asset or (contract.underlying if contract else raw_symbol)
    if not (instrument_type and base and info.quote_currency):
        return None
    table = mitch.major_assets() if assets is None else assets
    classes = [each for each in _base_classes(info) if table.with_symbol(base, each)]
    return table.ticker_id(base, classes[0], info.quote_currency, instrument_type) if len(classes) == 1 else None


def _base_classes(info: SymbolInfo) -> tuple[mitch.AssetClass, ...]:
    if info.instrument_class is InstrumentClass.STOCK:
        return (mitch.AssetClass.EQUITIES,)
    if info.asset_class is None:
        return ()  # Is CL crude oil, or Colgate?
    return _BASE_CLASSES.get(info.asset_class, _UNDERLYING_CLASSES)
