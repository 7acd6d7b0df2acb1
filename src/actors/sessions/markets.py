"""The names and time zones of the markets whose hours are built in: venues, and the product groups of some."""

import unicodedata

_CME_GROUPS = ("EQUITY", "RATES", "CURRENCIES", "ENERGY", "METALS", "GRAINS", "LIVESTOCK")
_IFUS_GROUPS = ("DOLLAR", "SUGAR", "COFFEE", "COCOA", "COTTON", "JUICE")

ZONES = {
    "XNYS": "America/New_York",
    "XNAS": "America/New_York",
    "ARCX": "America/New_York",
    "XLON": "Europe/London",
    "XTKS": "Asia/Tokyo",
    "XHKG": "Asia/Hong_Kong",
    "XETR": "Europe/Berlin",
    **dict.fromkeys(["GLBX", "XCBT", "XNYM", "XCEC", *(f"GLBX-{group}" for group in _CME_GROUPS)], "America/Chicago"),
    **dict.fromkeys(["IFUS", *(f"IFUS-{group}" for group in _IFUS_GROUPS)], "America/New_York"),
    "IFEU": "America/New_York",  # Its oil contracts follow New York's clock when the two change on different days.
}

# "TSE" is left out on purpose: it means Tokyo to some and Toronto to others.
ALIASES = {
    "NYSE": "XNYS",
    "NASDAQ": "XNAS",
    "XNGS": "XNAS",
    "XNMS": "XNAS",
    "XNCM": "XNAS",
    "ARCA": "ARCX",
    "NYSEARCA": "ARCX",
    "NYSE_ARCA": "ARCX",
    "LSE": "XLON",
    "XJPX": "XTKS",
    "JPX": "XTKS",
    "HKEX": "XHKG",
    "SEHK": "XHKG",
    "XETRA": "XETR",
    "XCME": "GLBX",
    "CME": "GLBX",
    "GLOBEX": "GLBX",
    "CBOT": "XCBT",
    "NYMEX": "XNYM",
    "COMEX": "XCEC",
    "ICEUS": "IFUS",
    "ICE_US": "IFUS",
    "ICEEU": "IFEU",
    "ICE_EU": "IFEU",
}


def canonical_venue(venue: str) -> str:
    """The MIC of a built-in venue, by any of its names. Other names only become upper case."""
    name = unicodedata.normalize("NFKC", venue).strip().upper()
    return ALIASES.get(name, name)


def has_hours(venue: str) -> bool:
    """Whether its hours are built in."""
    return canonical_venue(venue) in ZONES
