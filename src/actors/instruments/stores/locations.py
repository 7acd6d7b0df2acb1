"""Tells a store from a text file without loading a database driver."""

import os
import re

_SQLITE_HEADER = b"SQLite format 3\x00"
# A URL that is mistyped or was joined to a folder, or libpq's `host=db password=...`.
_ADDRESS = re.compile(r"://|postgres(ql)?(:|//)|password\s*=|(^|/)[^/\\:]{2,}:[^\\]*@", re.IGNORECASE)


def is_url(location: str) -> bool:
    """True also of what was meant as one, which may hold a password and so is never shown as a file's name."""
    return bool(_ADDRESS.search(location)) and not os.path.exists(location)


def is_store(location: str) -> bool:
    if is_url(location):
        return True
    if not os.path.isfile(location):  # Peeking into a pipe would eat its first bytes.
        return False
    try:
        with open(location, "rb") as file:
            return file.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    except OSError:
        return False  # The reader that is tried instead names the cause.
