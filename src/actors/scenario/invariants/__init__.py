"""The runtime's promises, as checks of what one consumer read. They share no logic with the code that they check."""

from actors.scenario.invariants.books import NaiveBook, check_books
from actors.scenario.invariants.orders import check_reports
from actors.scenario.invariants.streams import InvariantError, check_merges, check_no_silent_gaps, check_ordering

__all__ = [
    "InvariantError",
    "NaiveBook",
    "check_books",
    "check_merges",
    "check_no_silent_gaps",
    "check_ordering",
    "check_reports",
]
