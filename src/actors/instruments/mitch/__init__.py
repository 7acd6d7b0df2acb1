"""MITCH ids for assets, tickers and channels, and a resolver from the symbols people type to those ids."""

from actors.instruments.mitch.assets import Asset, AssetTable, Ticker
from actors.instruments.mitch.ids import (
    AssetClass,
    InstrumentType,
    MessageType,
    TickerParts,
    format_ticker_id,
    pack_asset,
    pack_channel,
    pack_ticker,
    parse_ticker_id,
    unpack_asset,
    unpack_channel,
    unpack_ticker,
)
from actors.instruments.mitch.lists import load_assets
from actors.instruments.mitch.majors import exact_ticker_id, major_assets
from actors.instruments.mitch.resolver import Resolver
from actors.instruments.mitch.results import (
    AmbiguousSymbolError,
    AssetMatch,
    Resolution,
    ResolutionError,
    UnknownSymbolError,
)

__all__ = [
    "AmbiguousSymbolError",
    "Asset",
    "AssetClass",
    "AssetMatch",
    "AssetTable",
    "InstrumentType",
    "MessageType",
    "Resolution",
    "ResolutionError",
    "Resolver",
    "Ticker",
    "TickerParts",
    "UnknownSymbolError",
    "exact_ticker_id",
    "format_ticker_id",
    "load_assets",
    "major_assets",
    "pack_asset",
    "pack_channel",
    "pack_ticker",
    "parse_ticker_id",
    "unpack_asset",
    "unpack_channel",
    "unpack_ticker",
]
