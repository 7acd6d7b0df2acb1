"""Enums that people type."""

from enum import StrEnum
from typing import Self

from actors.kernel.errors import InputError, unknown


def fold_name(name: str) -> str:
    """Makes `PreMarket`, `pre_market` and `Pre-market` equal."""
    return name.casefold().replace("_", "").replace("-", "").replace(" ", "")


class Choice(StrEnum):
    """Accepts any letter case and word separator, and refuses the rest with a suggestion."""

    @classmethod
    def _missing_(cls, value: object) -> Self:
        if isinstance(value, str):
            for member in cls:
                if fold_name(value) in (fold_name(member.value), fold_name(member.name)):
                    return member
        raise InputError(unknown(cls.__name__, value, (member.value for member in cls)))
