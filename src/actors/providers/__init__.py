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
    from actors.providers.alpaca.provider import Alpaca
    from actors.providers.binance.provider import Binance, BinanceUsdm
    from actors.providers.binance_orders import BinanceOrders
    from actors.providers.coinbase.provider import Coinbase
    from actors.providers.databento.provider import Databento
    from actors.providers.execution import Instruction, Link, NotFound, Rate, Timing, Venue, VenueReport
    from actors.providers.history.events import History
    from actors.providers.history.files import BarFile
    from actors.providers.kraken.provider import Kraken
    from actors.providers.paper import Paper, ScriptedVenue
    from actors.providers.recorder import Recorder
    from actors.providers.replay import Replay

__all__ = [
    "Alpaca",
    "Backoff",
    "BarFile",
    "Binance",
    "BinanceOrders",
    "BinanceUsdm",
    "BookRules",
    "Coinbase",
    "Databento",
    "DepthChange",
    "Feed",
    "History",
    "Instruction",
    "Kraken",
    "Link",
    "NotFound",
    "Numbering",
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
        "Alpaca": "alpaca.provider",
        "BarFile": "history.files",
        "Binance": "binance.provider",
        "BinanceOrders": "binance_orders",
        "BinanceUsdm": "binance.provider",
        "Coinbase": "coinbase.provider",
        "Databento": "databento.provider",
        "History": "history.events",
        "Instruction": "execution",
        "Kraken": "kraken.provider",
        "Link": "execution",
        "NotFound": "execution",
        "Paper": "paper",
        "Rate": "execution",
        "Recorder": "recorder",
        "Replay": "replay",
        "ScriptedVenue": "paper",
        "Timing": "execution",
        "Venue": "execution",
        "VenueReport": "execution",
    },
)
