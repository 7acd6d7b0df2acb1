"""Binance Spot and USD-M futures."""

from actors.providers.venues.adapters import Adapter

ADAPTERS = {
    "binance": Adapter(
        "config:BinanceConfig",
        "provider:Binance",
        "decoder:SpotDecoder",
        "config:BinanceOrdersConfig",
        "orders.venue:BinanceOrders",
    ),
    "binance-usdm": Adapter(
        "config:BinanceConfig",
        "provider:BinanceUsdm",
        "decoder:UsdmDecoder",
        "config:BinanceUsdmOrdersConfig",
        "orders.usdm_venue:BinanceUsdmOrders",
    ),
}
