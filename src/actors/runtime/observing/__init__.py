"""What an operator sees of a running runtime: its lag and its log."""

from typing import TYPE_CHECKING

from actors.kernel.lazy import lazy_exports

if TYPE_CHECKING:
    from actors.runtime.observing.status import Status as Status

__getattr__ = lazy_exports(__name__, {"Status": "status"})
