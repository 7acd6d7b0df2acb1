"""What a step of a scenario may say. `format` has the rest of the file."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import attrs

from actors.kernel.config import above_zero, at_least
from actors.kernel.errors import InputError
from actors.kernel.times import Duration, parse_duration
from actors.model.events import EventType
from actors.model.orders import Liquidity, OrderState

Table = dict[str, Any]


@attrs.frozen(kw_only=True)
class StreamsSpec:
    symbol: str
    providers: tuple[str, ...] = ()
    types: tuple[EventType, ...] = ()


@attrs.frozen(kw_only=True)
class SubscribeSpec(StreamsSpec):
    """The keys that are given become the arguments of `Consumer.subscribe`."""

    merged: bool | None = None
    window: str | None = None
    max_events: int | None = None
    close_when_complete: bool | None = None
    depth: int | None = None
    bars: str | None = None
    empty_bars: bool | None = None
    flow_window: str | None = None
    history: int | None = None
    history_from: str | None = None


@attrs.frozen(kw_only=True)
class HaltSpec:
    symbol: str
    reason: str = "halted by the operator"


@attrs.frozen(kw_only=True)
class ReplySpec:
    """The arguments of `ScriptedVenue.reply`."""

    client_order_id: str
    state: OrderState
    filled_quantity: Decimal | None = None
    avg_fill_price: Decimal | None = None
    reject_reason: str | None = None
    consumer: str | None = None
    fees: dict[str, Decimal] | None = None
    liquidity: Liquidity | None = None


@attrs.frozen(kw_only=True)
class Trouble:
    """What happens for a while to each message sent one way."""

    lose: bool = False
    duplicate: bool = False
    delay: Duration = 0
    lasting: Duration = attrs.field(validator=above_zero)

    def __attrs_post_init__(self) -> None:
        if not (self.lose or self.duplicate or self.delay):
            raise InputError("needs lose, duplicate or delay")


@attrs.frozen(kw_only=True)
class RestartSpec:
    """The process is killed `after` that many more writes, sends and reads of a report, or is stopped `clean`ly."""

    after: int = attrs.field(default=0, validator=at_least(0))
    down: Duration = 0
    clean: bool = False

    def __attrs_post_init__(self) -> None:
        if self.clean and self.after:
            raise InputError("after is for a kill; a clean stop begins at once")


@attrs.frozen(kw_only=True)
class Step:
    """One action, by the provider or consumer that it names."""

    at: Duration
    repeat: int = attrs.field(default=1, validator=at_least(1))
    every: Duration = 0
    provider: str | None = None
    emit: Table | None = None
    crash: str | None = None
    disconnect: Duration | None = None
    reset_book: str | None = None
    reply: ReplySpec | None = None
    not_found: str | None = None
    updates: Trouble | None = None
    requests: Trouble | None = None
    replies: Trouble | None = None
    consumer: str | None = None
    subscribe: SubscribeSpec | None = None
    unsubscribe: StreamsSpec | None = None
    order: Table | None = None
    amend: Table | None = None
    cancel: str | None = None
    trading: bool | None = None
    stall: Duration | None = None
    close: bool | None = None
    halt: HaltSpec | None = None
    resume: str | None = None
    venue_down: Duration | None = attrs.field(default=None, validator=above_zero)
    restart: RestartSpec | None = None
    full_disk: Duration | None = attrs.field(default=None, validator=above_zero)
    clock_step: str | None = None
    action: str = attrs.field(init=False, eq=False, repr=False)  # The one of those keys that is given.

    def __attrs_post_init__(self) -> None:
        actions = [action for action in ACTORS if getattr(self, action) is not None]
        if len(actions) != 1:
            found = f"has {' and '.join(actions)}" if actions else "has none"
            raise InputError(f"a step takes exactly one of {', '.join(ACTORS)}; this one {found}")
        object.__setattr__(self, "action", actions[0])
        for role in ("provider", "consumer"):
            if (getattr(self, role) is None) == (ACTORS[self.action] == role):
                raise InputError(f"{self.action} {'needs a' if ACTORS[self.action] == role else 'takes no'} {role}")
        if self.amend is not None and not any(key.lower() == "client_order_id" for key in self.amend):
            raise InputError("amend needs the client_order_id of its order")
        if self.clock_step is not None and not self.clock_shift:
            raise InputError('clock_step must not be zero; write one like "-5s" or "1h"')

    @property
    def clock_shift(self) -> int:
        text = (self.clock_step or "0").strip()
        return -parse_duration(text[1:]) if text.startswith("-") else parse_duration(text.removeprefix("+"))

    def times(self) -> Iterator[int]:
        return (self.at + index * self.every for index in range(self.repeat))


# Who does each action.
ACTORS = {
    **dict.fromkeys(("emit", "crash", "disconnect", "reset_book", "reply", "not_found"), "provider"),
    **dict.fromkeys(("updates", "requests", "replies", "venue_down"), "provider"),
    **dict.fromkeys(("subscribe", "unsubscribe", "order", "amend", "cancel", "trading", "stall", "close"), "consumer"),
    **dict.fromkeys(("halt", "resume"), "operator"),
    **dict.fromkeys(("restart", "full_disk", "clock_step"), "machine"),
}
