"""Kraken Spot, over WebSocket v2."""

from actors.providers.venues.adapters import Adapter

ADAPTERS = {
    "kraken": Adapter(
        "config:KrakenConfig",
        "provider:Kraken",
        "decoder:KrakenDecoder",
        "config:KrakenOrdersConfig",
        "orders.venue:KrakenOrders",
    )
}
