"""Checks the venue and the product that a calendar file names."""

import re
import warnings

from actors.kernel.errors import InputError, brief
from actors.sessions.calendar import CalendarWarning
from actors.sessions.markets import canonical_venue

_EVERY_PRODUCT = ("ALL", "ALL PRODUCTS", "ANY", "EVERY", "DEFAULT", "NONE", "NULL", "NAN", "NA", "N/A")


def check_venue(venue: str) -> None:
    """Any name may be a user's own venue, so only its form can be checked."""
    if not venue.strip():
        raise InputError("the venue is missing")
    if not re.fullmatch(r"\w[\w -]*", canonical_venue(venue)):
        raise InputError(f"{brief(venue)} is not a venue; write it like XNYS, and a symbol as the product")


def product_named(product: str | None) -> str | None:
    """None for the whole venue. `ALL` may be meant so, but it is a listed symbol too."""
    word = (product or "").strip()
    if word.upper() in _EVERY_PRODUCT:
        message = f"the product {word!r} is taken as a symbol of that name; leave it empty to mean the whole venue"
        warnings.warn(message, CalendarWarning, stacklevel=2)
    return None if word in ("", "*", "-") else product
