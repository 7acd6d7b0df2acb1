"""The names and time zones of the venues whose hours are built in."""

import unicodedata

ZONES = {
    "XNYS": "America/New_York",
    "XNAS": "America/New_York",
    "XLON": "Europe/London",
    "XTKS": "Asia/Tokyo",
    "XHKG": "Asia/Hong_Kong",
    "XETR": "Europe/Berlin",
    "GLBX": "America/Chicago",
}

# "TSE" is left out on purpose: it means Tokyo to some and Toronto to others.
ALIASES = {
    "NYSE": "XNYS",
    "NASDAQ": "XNAS",
    "XNGS": "XNAS",
    "XNMS": "XNAS",
    "XNCM": "XNAS",
    "LSE": "XLON",
    "XJPX": "XTKS",
    "JPX": "XTKS",
    "HKEX": "XHKG",
    "SEHK": "XHKG",
    "XETRA": "XETR",
    "XCME": "GLBX",
    "CME": "GLBX",
    "GLOBEX": "GLBX",
}


def canonical_venue(venue: str) -> str:
    """The MIC of a built-in venue, by any of its names. Other names only become upper case."""
    name = unicodedata.normalize("NFKC", venue).strip().upper()
    return ALIASES.get(name, name)
