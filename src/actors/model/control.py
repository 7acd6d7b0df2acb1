"""What consumers ask of the runtime, and its answers."""

from msgspec import Struct
from msgspec.structs import force_setattr

from actors.kernel.errors import InputError, brief, require_count
from actors.kernel.times import MINUTE, SECOND, Duration, Timestamp
from actors.model.events import EventType
from actors.model.fields import check_symbol


class _Streams(Struct, frozen=True):
    """No `providers` means all of them, and no `types` all that they send."""

    symbol: str
    providers: tuple[str, ...] = ()
    types: tuple[EventType, ...] = ()

    def __post_init__(self) -> None:
        check_symbol(self.symbol)
        force_setattr(self, "providers", tuple(dict.fromkeys(_several(self.providers))))
        force_setattr(self, "types", tuple(dict.fromkeys(map(EventType, _several(self.types)))))


class Subscribe(_Streams, frozen=True, kw_only=True):
    """`depth` is for `L2Snapshot`, `bar_length` and `empty_bars` for `Bar`, and `flow_window` for `OrderFlow`.

    A `flow_window` of None is the whole trading session.
    """

    depth: int = 10
    bar_length: Duration = MINUTE
    empty_bars: bool = False
    flow_window: Duration | None = 10 * SECOND

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("depth", self.depth)
        require_count("bar_length", self.bar_length)
        if self.flow_window is not None:
            require_count("flow_window", self.flow_window)


class MergedSubscribe(Subscribe, frozen=True, kw_only=True):
    window: Duration = 10 * SECOND
    max_events: int = 1000
    close_when_complete: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("window", self.window)
        require_count("max_events", self.max_events)
        if len(self.providers) < 2:
            raise InputError(f"merging needs two or more different providers, not {list(self.providers)}")


class Unsubscribe(_Streams, frozen=True):
    pass


class SetTradingMode(Struct, frozen=True):
    enabled: bool

    def __post_init__(self) -> None:
        if not isinstance(self.enabled, bool):
            raise InputError(f"the trading switch takes True or False, not {brief(self.enabled)}")


Command = Subscribe | MergedSubscribe | Unsubscribe | SetTradingMode


class ControlMessage(Struct, frozen=True):
    message_id: str
    consumer_id: str
    payload: Command
    timestamp: Timestamp

    @property
    def type(self) -> str:
        return type(self.payload).__name__


class ControlAck(Struct, frozen=True):
    """The message has taken effect. Events routed from now on carry at least this `routing_version`."""

    message_id: str
    consumer_id: str
    routing_version: int
    timestamp: Timestamp


class Subscription(Struct, frozen=True, kw_only=True):
    subscription_id: str
    consumer_id: str
    symbol: str
    providers: tuple[str, ...]
    types: tuple[EventType, ...]
    merged: bool
    active: bool = True
    created_at: Timestamp
    updated_at: Timestamp


def _several(names: tuple[str, ...] | str) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)
