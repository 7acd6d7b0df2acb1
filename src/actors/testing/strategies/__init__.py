"""Hypothesis strategies for market data and orders. They need the `testing` extra."""

try:
    import hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError("actors.testing.strategies needs Hypothesis: install market-actors[testing]") from error

from actors.testing.strategies.books import book_histories
from actors.testing.strategies.events import events, payloads, prices, quantities
from actors.testing.strategies.orders import OrderHistory, order_histories
from actors.testing.strategies.streams import Arrival, disordered_streams

__all__ = [
    "Arrival",
    "OrderHistory",
    "book_histories",
    "disordered_streams",
    "events",
    "order_histories",
    "payloads",
    "prices",
    "quantities",
]
