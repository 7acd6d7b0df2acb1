"""OKX spot, swaps and futures, over API v5."""

from actors.providers.venues.adapters import Adapter

ADAPTERS = {
    "okx": Adapter(
        "config:OkxConfig", "provider:Okx", "decoder:OkxDecoder", "config:OkxOrdersConfig", "orders.venue:OkxOrders"
    )
}
