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
    from actors.providers.replay import Replay

__all__ = [
    "Backoff",
    "BookRules",
    "DepthChange",
    "Feed",
    "Numbering",
    "Provider",
    "Renumbered",
    "Replay",
    "Request",
    "Traits",
    "Update",
]

__getattr__ = lazy_exports(__name__, {"Replay": "replay"})
