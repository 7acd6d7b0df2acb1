"""US stocks from Alpaca."""

from actors.providers.venues.adapters import Adapter

ADAPTERS = {
    "alpaca": Adapter(
        "config:AlpacaConfig",
        "provider:Alpaca",
        "decoder:AlpacaDecoder",
        "config:AlpacaOrdersConfig",
        "orders.venue:AlpacaOrders",
    )
}
