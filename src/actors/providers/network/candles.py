"""Venues' candles as bars, and the closing of those that a venue never marks as finished."""

from collections.abc import Mapping
from decimal import Decimal
from operator import attrgetter
from typing import Protocol, TypeVar

from msgspec.structs import replace

from actors.kernel.errors import ConfigurationError
from actors.kernel.times import format_duration, to_bar_length
from actors.model.events import EventType
from actors.model.payloads import Bar
from actors.model.updates import Update

Name = TypeVar("Name")


class Ohlcv(Protocol):
    open: Decimal
    high: Decimal
    low: Decimal
    close: Decimal
    volume: Decimal


def candle_name(venue: str, length: float | str, names: Mapping[int, Name]) -> Name:
    """The venue's name for the candles that a user asks for. `names` are by length."""
    if (name := names.get(to_bar_length(length))) is None:
        lengths = " ".join(map(format_duration, names))
        raise ConfigurationError(f"{venue} has no candles of {length!r}; choose from {lengths}")
    return name


def to_bar(
    candle: Ohlcv, start: int, length: int, *, closed: bool, vwap: Decimal | None = None, trades: int | None = None
) -> Bar:
    return Bar(
        open=candle.open,
        high=candle.high,
        low=candle.low,
        close=candle.close,
        volume=candle.volume,
        start=start,
        end=start + length,
        vwap=vwap,
        trade_count=trades,
        closed=closed,
    )


class Candles:
    """A candle is given once more, closed, when a later one begins. History sent again after a reconnect is skipped."""

    def __init__(self) -> None:
        self._open: dict[str, Bar] = {}

    def offer(self, bars: dict[str, list[Bar]], ts: int, out: list[Update], *, is_snapshot: bool) -> None:
        """Takes one frame's candles by symbol, none of them marked as closed."""
        for symbol, arrived in bars.items():
            before = current = self._open.get(symbol)
            if is_snapshot and current and all(bar.start > current.start for bar in arrived):
                current = None  # We were away too long to learn how it ended.
            for bar in sorted(arrived, key=attrgetter("start")):
                if current and bar.start > current.start:
                    out.append(Update(EventType.KLINE_SUMMARY, symbol, replace(current, closed=True), ts))
                if not current or bar.start >= current.start:
                    current = bar
            if current and current is not before:
                self._open[symbol] = current
                out.append(Update(EventType.KLINE_SUMMARY, symbol, current, ts))
