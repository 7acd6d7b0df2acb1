"""Sources of market data and venues for orders, and what it takes to write one."""

from typing import TYPE_CHECKING

from actors.kernel.backoff import Backoff
from actors.kernel.lazy import lazy_exports
from actors.model.books import DepthChange
from actors.model.updates import BookRules, Numbering, Renumbered, Update
from actors.providers.base import Provider, Traits
from actors.providers.demand import Request
from actors.providers.feed import Feed

if TYPE_CHECKING:
    from actors.providers.captures.recorder import Recorder
    from actors.providers.execution import (
        WOULD_CROSS,
        AmendRefused,
        Capabilities,
        Instruction,
        Link,
        NotFound,
        Rate,
        Timing,
        Venue,
        VenueReport,
    )
    from actors.providers.files.bars.bar_file import BarFile
    from actors.providers.files.replay import Replay
    from actors.providers.history import History
    from actors.providers.paper import Paper, ScriptedVenue
    from actors.providers.venues.alpaca.orders.venue import AlpacaOrders
    from actors.providers.venues.alpaca.provider import Alpaca
    from actors.providers.venues.binance.orders.usdm_venue import BinanceUsdmOrders
    from actors.providers.venues.binance.orders.venue import BinanceOrders
    from actors.providers.venues.binance.provider import Binance, BinanceUsdm
    from actors.providers.venues.bybit.orders.venue import BybitOrders
    from actors.providers.venues.bybit.provider import Bybit, BybitLinear
    from actors.providers.venues.coinbase.orders.venue import CoinbaseOrders
    from actors.providers.venues.coinbase.provider import Coinbase
    from actors.providers.venues.databento.provider import Databento
    from actors.providers.venues.kraken.orders.venue import KrakenOrders
    from actors.providers.venues.kraken.provider import Kraken
    from actors.providers.venues.okx.orders.venue import OkxOrders
    from actors.providers.venues.okx.provider import Okx

__all__ = [
    "WOULD_CROSS",
    "Alpaca",
    "AlpacaOrders",
    "AmendRefused",
    "Backoff",
    "BarFile",
    "Binance",
    "BinanceOrders",
    "BinanceUsdm",
    "BinanceUsdmOrders",
    "BookRules",
    "Bybit",
    "BybitLinear",
    "BybitOrders",
    "Capabilities",
    "Coinbase",
    "CoinbaseOrders",
    "Databento",
    "DepthChange",
    "Feed",
    "History",
    "Instruction",
    "Kraken",
    "KrakenOrders",
    "Link",
    "NotFound",
    "Numbering",
    "Okx",
    "OkxOrders",
    "Paper",
    "Provider",
    "Rate",
    "Recorder",
    "Renumbered",
    "Replay",
    "Request",
    "ScriptedVenue",
    "Timing",
    "Traits",
    "Update",
    "Venue",
    "VenueReport",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "Alpaca": "venues.alpaca.provider",
        "AlpacaOrders": "venues.alpaca.orders.venue",
        "AmendRefused": "execution",
        "Capabilities": "execution",
        "WOULD_CROSS": "execution",
        "BarFile": "files.bars.bar_file",
        "Binance": "venues.binance.provider",
        "BinanceOrders": "venues.binance.orders.venue",
        "BinanceUsdm": "venues.binance.provider",
        "BinanceUsdmOrders": "venues.binance.orders.usdm_venue",
        "Bybit": "venues.bybit.provider",
        "BybitLinear": "venues.bybit.provider",
        "BybitOrders": "venues.bybit.orders.venue",
        "Coinbase": "venues.coinbase.provider",
        "CoinbaseOrders": "venues.coinbase.orders.venue",
        "Databento": "venues.databento.provider",
        "History": "history",
        "Instruction": "execution",
        "Kraken": "venues.kraken.provider",
        "KrakenOrders": "venues.kraken.orders.venue",
        "Link": "execution",
        "NotFound": "execution",
        "Okx": "venues.okx.provider",
        "OkxOrders": "venues.okx.orders.venue",
        "Paper": "paper",
        "Rate": "execution",
        "Recorder": "captures.recorder",
        "Replay": "files.replay",
        "ScriptedVenue": "paper",
        "Timing": "execution",
        "Venue": "execution",
        "VenueReport": "execution",
    },
)
