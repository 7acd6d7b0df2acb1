"""Options that take a length of time."""

from actors.kernel.errors import InputError
from actors.kernel.files import naming
from actors.kernel.times import SECOND, parse_duration


def seconds_of(option: str, given: str, *, may_be_zero: bool = False) -> float:
    with naming(option):
        if not (length := parse_duration(given)) and not may_be_zero:
            raise InputError("it must be longer than zero")
    return length / SECOND
