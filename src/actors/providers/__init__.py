"""Sources of market data and venues for orders, and what it takes to write one."""

from typing import TYPE_CHECKING

from actors.kernel.backoff import Backoff
from actors.kernel.lazy import lazy_exports
from actors.model.books import DepthChange
from actors.model.updates import BookRules, Numbering, Renumbered, Update
from actors.providers.base import Provider, Traits
from actors.providers.demand import Request
from actors.providers.feed import Feed

if TYPE_CHECKING:
    from actors.providers.execution import Instruction, Link, NotFound, Rate, Timing, Venue, VenueReport
    from actors.providers.paper import Faults, Paper, ScriptedVenue, Unreliable
    from actors.providers.replay import Replay

__all__ = [
    "Backoff",
    "BookRules",
    "DepthChange",
    "Faults",
    "Feed",
    "Instruction",
    "Link",
    "NotFound",
    "Numbering",
    "Paper",
    "Provider",
    "Rate",
    "Renumbered",
    "Replay",
    "Request",
    "ScriptedVenue",
    "Timing",
    "Traits",
    "Unreliable",
    "Update",
    "Venue",
    "VenueReport",
]

__getattr__ = lazy_exports(
    __name__,
    {
        "Faults": "paper",
        "Instruction": "execution",
        "Link": "execution",
        "NotFound": "execution",
        "Paper": "paper",
        "Rate": "execution",
        "Replay": "replay",
        "ScriptedVenue": "paper",
        "Timing": "execution",
        "Unreliable": "paper",
        "Venue": "execution",
        "VenueReport": "execution",
    },
)
