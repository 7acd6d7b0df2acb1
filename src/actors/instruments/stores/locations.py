"""Tells a store from a text file without loading a database driver."""

import os

_SQLITE_HEADER = b"SQLite format 3\x00"


def is_url(location: str) -> bool:
    return "://" in location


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
