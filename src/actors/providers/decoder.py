"""A venue's wire format, free of I/O, so that a socket and a recording feed the same code."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import msgspec

from actors.kernel.errors import InputError, unknown
from actors.model.updates import Update
from actors.providers.base import Traits

# What a damaged frame may raise. Callers count and report these, and carry on.
DECODE_ERRORS = (msgspec.DecodeError, ValueError, ArithmeticError, RecursionError)

_DECODERS = {
    "binance": "binance.decoder:SpotDecoder",
    "binance-usdm": "binance.decoder:UsdmDecoder",
    "coinbase": "coinbase.decoder:CoinbaseDecoder",
    "kraken": "kraken.decoder:KrakenDecoder",
    "alpaca": "alpaca.decoder:AlpacaDecoder",
}


class Decoder(ABC):
    """Has one method for each kind of capture row. Each appends to `out`; `conn` tells connections apart."""

    traits: ClassVar[Traits]

    def __init__(self) -> None:
        self.symbols: dict[str, str] = {}  # By the venue's own name. Frames for any other symbol are ignored.

    def add_instrument(self, instrument: Mapping[str, Any]) -> None:
        """Takes one entry of a capture header: `symbol`, `raw_symbol`, and whatever else the venue needs."""
        self.symbols[instrument["raw_symbol"]] = instrument["symbol"]

    @abstractmethod
    def frame(self, text: str, ts: int, conn: int | str, out: list[Update]) -> None:
        """A WebSocket frame was received."""

    def response(self, url: str, body: str, ts: int, out: list[Update]) -> None:  # noqa: B027
        """An HTTP request succeeded."""

    def sent(self, text: str, ts: int, conn: int | str, out: list[Update]) -> None:  # noqa: B027
        """We sent a frame."""

    def opened(self, ts: int, conn: int | str, out: list[Update]) -> None:  # noqa: B027
        """A connection began."""

    def closed(self, ts: int, conn: int | str, out: list[Update]) -> None:  # noqa: B027
        """A connection ended."""


def decoder_for(provider: str) -> type[Decoder]:
    if provider not in _DECODERS:
        raise InputError(unknown("provider", provider, _DECODERS))
    module, name = _DECODERS[provider].split(":")
    decoder: type[Decoder] = getattr(importlib.import_module(f"actors.providers.{module}"), name)
    return decoder
