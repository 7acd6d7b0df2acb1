"""The names of the faults, and of their groups."""

from actors.kernel.choices import Choice
from actors.kernel.errors import InputError, unknown


class Fault(Choice):
    """What exploration may do to a scenario."""

    DELAY = "delay"
    REORDER = "reorder"
    DUPLICATE = "duplicate"
    LOSS = "loss"
    DISCONNECT = "disconnect"
    CRASH = "crash"
    SLOW_CONSUMER = "slow_consumer"
    LOST_REPLY = "lost_reply"
    LATE_REPLY = "late_reply"
    DUPLICATE_REPLY = "duplicate_reply"
    LOST_REQUEST = "lost_request"
    LATE_REQUEST = "late_request"
    OTHER_MARKET = "other_market"
    RESTART = "restart"
    FULL_DISK = "full_disk"
    CLOCK_STEP = "clock_step"
    HALT = "halt"
    SWITCH = "switch"
    CLOSE = "close"


_PROCESS = (Fault.RESTART, Fault.FULL_DISK, Fault.CLOCK_STEP, Fault.HALT, Fault.SWITCH, Fault.CLOSE)
_NETWORK = tuple(kind for kind in Fault if kind not in _PROCESS)
FAULT_GROUPS = {"network": _NETWORK, "process": _PROCESS, "all": _NETWORK}  # "all" is older than "process".


def faults_named(names: object) -> tuple[Fault, ...]:
    """Takes one name or a list of them, each of a fault or a group."""
    listed = [str(name).strip().lower() for name in (names if isinstance(names, list | tuple) else [names])]
    return tuple(dict.fromkeys(kind for name in listed for kind in FAULT_GROUPS.get(name) or [_fault(name)]))


def _fault(name: str) -> Fault:
    try:
        return Fault(name)
    except InputError:
        raise InputError(unknown("fault", name, [*FAULT_GROUPS, *map(str, Fault)])) from None
