"""Coinbase Advanced Trade."""

from actors.providers.venues.adapters import Adapter

ADAPTERS = {
    "coinbase": Adapter(
        "config:CoinbaseConfig",
        "provider:Coinbase",
        "decoder:CoinbaseDecoder",
        "config:CoinbaseOrdersConfig",
        "orders.venue:CoinbaseOrders",
    )
}
