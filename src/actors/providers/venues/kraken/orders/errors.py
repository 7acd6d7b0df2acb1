"""Kraken's errors are words, such as `EOrder:Insufficient funds`. This sorts them by what they prove."""

import re

import msgspec

from actors.providers.network.orders.failures import Failure, VenueError
from actors.providers.network.transport.rest import Response
from actors.providers.venues.kraken.orders import frames

WOULD_CROSS_WORDS = re.compile(r"post.only order", re.IGNORECASE)

# The first that matches counts. Kraken names no time to wait, so each limit has its own here, in seconds.
_MEANINGS: list[tuple[str, Failure, float | None]] = [
    (WOULD_CROSS_WORDS.pattern, Failure.WOULD_CROSS, None),
    (r"EOrder:(Unknown|Invalid) order$", Failure.NOT_FOUND, None),
    (r"EAPI:Invalid (key|signature)|EGeneral:Permission denied", Failure.BAD_KEYS, None),
    (r"Temporary lockout", Failure.TOO_MANY, 60),
    (r"EOrder:.*rate limit|msg rate", Failure.TOO_MANY, 2),
    (r"rate limit|too many requests|EService: ?Throttled", Failure.TOO_MANY, 8),
    (r"EService:Market in", Failure.REFUSED, None),
    (r"not unique|EService|EDatabase|internal|unavailable|unknown error|timed? ?out|^$", Failure.UNKNOWN, None),
]


def error_of(text: str) -> VenueError:
    for words, failure, pause in _MEANINGS:
        if re.search(words, text, re.IGNORECASE):
            return VenueError(text or "no reason given", failure=failure, retry_after=pause)
    return VenueError(text, failure=Failure.REFUSED)


def check(response: Response) -> None:
    """Errors come with HTTP 200, in a list that may also hold warnings."""
    if response.status == 429:  # It does not cover the socket, so it must not hold up cancels.
        raise VenueError("too many requests", failure=Failure.TOO_MANY)
    if response.status < 500:
        for text in msgspec.json.decode(response.text, type=frames.Errors).error:
            if not text.startswith("W"):
                raise error_of(text)
