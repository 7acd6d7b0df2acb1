"""Kraken Spot, over WebSocket v2."""
