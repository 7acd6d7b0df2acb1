"""Users' corrections to calendars, per venue or per product."""

import unicodedata
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from actors import sessions
from actors.sessions.markets import canonical_venue


class CalendarOverride(NamedTuple):
    """`product` is a root (`ES`) or a raw symbol (`ESH6`); None means the whole venue."""

    venue: str
    product: str | None
    calendar: "sessions.MarketCalendar"


class CalendarOverrides:
    """Calendars by venue and product, whose names match in any letter case. Of two for the same, the later wins."""

    def __init__(self, overrides: Iterable[CalendarOverride] = ()) -> None:
        self._calendars: dict[tuple[str, str | None], sessions.MarketCalendar] = {}
        for venue, product, calendar in overrides:
            key = _key(venue, product)
            earlier = self._calendars.get(key)
            self._calendars[key] = earlier.overridden_by(calendar) if earlier else calendar

    def calendar_for(self, venue: str, *products: str) -> "sessions.MarketCalendar | None":
        """The venue's overrides, then each product's on top, or None if there are none."""
        combined = None
        for product in (None, *products):
            if layer := self._calendars.get(_key(venue, product)):
                combined = combined.overridden_by(layer) if combined else layer
        return combined

    def __iter__(self) -> Iterator[CalendarOverride]:
        return (CalendarOverride(*key, calendar) for key, calendar in self._calendars.items())

    def __len__(self) -> int:
        return len(self._calendars)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CalendarOverrides) and self._calendars == other._calendars

    def __repr__(self) -> str:
        return f"CalendarOverrides({list(self)!r})"


def _key(venue: str, product: str | None) -> tuple[str, str | None]:
    return canonical_venue(venue), unicodedata.normalize("NFKC", product or "").strip().upper() or None
