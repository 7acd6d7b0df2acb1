"""Orders on Binance Spot, over its WebSocket API."""

from actors.providers.binance_orders.venue import BinanceOrders

__all__ = ["BinanceOrders"]
