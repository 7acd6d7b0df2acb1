"""What a venue can do beyond limit and market orders, and the refusal of the rest."""

import attrs
from msgspec.structs import replace

from actors.model.orders import Order, OrderRequest, TimeInForce
from actors.orders.errors import UnsupportedOrderTypeError


@attrs.frozen(kw_only=True)
class Capabilities:
    """Each is off unless named. An order that needs one that is off is refused, with two exceptions.

    Without `reduce_only`, the runtime enforces the flag as far as it can, and the venue never sees it. Without
    `amend`, the runtime cancels the order and places the rest.
    """

    post_only: bool = False
    reduce_only: bool = False
    stop: bool = False
    stop_limit: bool = False
    day: bool = False
    amend: bool = False


def amends_in_place(declared: object) -> bool:
    return isinstance(declared, Capabilities) and declared.amend


def for_venue(order: Order, declared: object) -> Order:
    """Without the flags that the runtime sees to for this venue."""
    can = declared if isinstance(declared, Capabilities) else Capabilities()
    if (order.reduce_only and not can.reduce_only) or order.wait_for_open:
        return replace(order, reduce_only=order.reduce_only and can.reduce_only, wait_for_open=False)
    return order


def require_gateway(what: str, provider: str, declared: object) -> None:
    """For what a gateway must do itself, since it keeps the journal."""
    if not isinstance(declared, Capabilities):
        raise UnsupportedOrderTypeError(f"the gateway for {provider} takes no {what}: it is older, or has not answered")


def check_capabilities(order: OrderRequest, declared: object) -> None:
    """A venue that declares nothing may not know the new fields, and would place an ordinary order."""
    can = declared if isinstance(declared, Capabilities) else None
    if order.post_only and not (can and can.post_only):
        lacking = "post-only"
    elif order.reduce_only and not can:
        lacking = "reduce-only"
    elif order.stop_price is not None and not (can and (can.stop if order.price is None else can.stop_limit)):
        lacking = order.order_type
    elif order.time_in_force is TimeInForce.DAY and not (can and can.day):
        lacking = "DAY"
    else:
        return
    why = "" if can else ": it declares no capabilities"
    raise UnsupportedOrderTypeError(f"{order.provider} does not take {lacking} orders{why}")
