"""Bybit spot and linear contracts, over API v5."""

from actors.providers.venues.adapters import Adapter

ADAPTERS = {
    "bybit": Adapter(
        "config:BybitConfig",
        "provider:Bybit",
        "decoder:SpotDecoder",
        "config:BybitOrdersConfig",
        "orders.venue:BybitOrders",
    ),
    "bybit-linear": Adapter(
        "config:BybitConfig",
        "provider:BybitLinear",
        "decoder:LinearDecoder",
        "config:BybitOrdersConfig",
        "orders.venue:BybitOrders",
    ),
}
