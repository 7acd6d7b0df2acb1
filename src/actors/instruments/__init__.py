"""Symbol definitions, the registry that finds them, and the stores that keep them."""

from typing import TYPE_CHECKING

from actors.instruments.catalog import Catalog, Saved
from actors.instruments.continuous import ContinuousSpec, is_continuous
from actors.instruments.defaults import Defaults, SymbolDefaults
from actors.instruments.definition import SymbolDefinition, reference_pair
from actors.instruments.doubts import DefinitionWarning
from actors.instruments.kinds import (
    AdjustmentMethod,
    AssetClass,
    InstrumentClass,
    MatchAlgorithm,
    OptionType,
    RollMethod,
    Settlement,
    SymbolStatus,
)
from actors.instruments.parts import (
    MarginRequirement,
    ProviderSymbol,
    RateLimits,
    SymbolInfo,
    TickBand,
    TradingSpecs,
    VenueConfig,
)
from actors.instruments.registry import Registry
from actors.kernel.lazy import lazy_dir, lazy_exports

if TYPE_CHECKING:
    from actors.instruments import mitch as mitch
    from actors.instruments.files import load_symbols, read_catalog
    from actors.instruments.stores.store import SymbolStore, open_store
    from actors.instruments.stores.times import StoredTimes
    from actors.instruments.terms import ContractSpec, RollRule

__all__ = [
    "AdjustmentMethod",
    "AssetClass",
    "Catalog",
    "ContinuousSpec",
    "ContractSpec",
    "Defaults",
    "DefinitionWarning",
    "InstrumentClass",
    "MarginRequirement",
    "MatchAlgorithm",
    "OptionType",
    "ProviderSymbol",
    "RateLimits",
    "Registry",
    "RollMethod",
    "RollRule",
    "Saved",
    "Settlement",
    "StoredTimes",
    "SymbolDefaults",
    "SymbolDefinition",
    "SymbolInfo",
    "SymbolStatus",
    "SymbolStore",
    "TickBand",
    "TradingSpecs",
    "VenueConfig",
    "is_continuous",
    "load_symbols",
    "open_store",
    "read_catalog",
    "reference_pair",
]

__dir__ = lazy_dir(__name__)
__getattr__ = lazy_exports(
    __name__,
    {
        "ContractSpec": "terms",
        "RollRule": "terms",
        "StoredTimes": "stores.times",
        "SymbolStore": "stores.store",
        "load_symbols": "files",
        "open_store": "stores.store",
        "read_catalog": "files",
    },
)
