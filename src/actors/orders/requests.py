"""From the keyword arguments of `submit` to a request."""

from collections.abc import Collection
from typing import Any, Required, TypedDict

from msgspec.structs import asdict

from actors.kernel.choices import fold_name
from actors.kernel.decimals import DecimalLike, plain
from actors.kernel.errors import InputError, brief, unknown_exactly
from actors.model.orders import Amendment, Order, OrderRequest, OrderType, Side, TimeInForce
from actors.orders.errors import InvalidOrderError, NotAmendableError

_FIELDS = frozenset(OrderRequest.__struct_fields__)
_REQUIRED_FIELDS = ("symbol", "side", "quantity")
_AMENDABLE = ("price", "quantity", "stop_price")
_SYNONYMS = {
    "qty": "quantity",
    "size": "quantity",
    "limitprice": "price",
    "triggerprice": "stop_price",
    "type": "order_type",
    "tif": "time_in_force",
    "clientid": "client_order_id",
}


class OrderFields(TypedDict, total=False):
    """The keyword arguments of `submit`."""

    symbol: Required[str]
    side: Required[Side | str]
    quantity: Required[DecimalLike]
    price: DecimalLike | None
    order_type: OrderType | str | None
    time_in_force: TimeInForce | str
    client_order_id: str | None
    provider: str | None
    deadline: int | None
    trace_id: str | None
    stop_price: DecimalLike | None
    post_only: bool
    reduce_only: bool
    wait_for_open: bool


def request_of(order: Order, terms: Amendment | Order) -> OrderRequest:
    """The order as a request with these terms, for the checks."""
    fields = {name: getattr(order, name) for name in OrderRequest.__struct_fields__}
    return OrderRequest(**fields | {name: getattr(terms, name) for name in _AMENDABLE})


class AmendFields(TypedDict, total=False):
    """The keyword arguments of `amend`."""

    price: DecimalLike | None
    quantity: DecimalLike | None
    stop_price: DecimalLike | None


def read_amend(order: Order, fields: dict[str, Any], now: int) -> Amendment:
    """What is left out stays as the last amend asked, or else as it is."""
    if stray := [name for name in fields if name not in _AMENDABLE]:
        raise InvalidOrderError(f"an amend cannot change {brief(stray[0])}, only {', '.join(_AMENDABLE)}")
    if not (given := {name: value for name, value in fields.items() if value is not None}):
        raise InvalidOrderError("an amend needs a new price, quantity or stop_price")
    try:
        asked = OrderRequest(**asdict(request_of(order, order.amendment or order)) | given)
    except InputError as error:
        raise InvalidOrderError(str(error)) from None
    if why := _why_fixed(order, asked):
        raise NotAmendableError(f"order {order.client_order_id!r} cannot be amended: {why}")
    return Amendment(number=0, quantity=asked.quantity, price=asked.price, stop_price=asked.stop_price, send_by=now)


def _why_fixed(order: Order, asked: OrderRequest) -> str | None:
    if not order.is_open:
        return f"it is {order.state}"
    if order.cancel_requested:
        return "it is being cancelled"
    if not (order.can_rest or order.held):
        return "it does not rest"
    if order.triggered and (asked.price is None or asked.stop_price != order.stop_price):
        return "its stop has triggered"
    if asked.quantity <= order.filled_quantity:
        return f"{plain(order.filled_quantity)} has filled, and quantity is the new total; to end it, cancel it"
    return None


def unknown_field(name: str, known: Collection[str]) -> str:
    meant = _SYNONYMS.get(fold_name(str(name)))
    return unknown_exactly("order field", name, known, meant if meant in known else None)


def read_request(fields: dict[str, Any], consumer_id: str) -> OrderRequest:
    """A field that is None counts as left out."""
    if not _FIELDS.issuperset(fields):
        stray = next(name for name in fields if name not in _FIELDS)
        raise InvalidOrderError(unknown_field(stray, OrderFields.__annotations__))
    given = {name: value for name, value in fields.items() if value is not None}
    if missing := [name for name in _REQUIRED_FIELDS if name not in given]:
        raise InvalidOrderError(f"an order needs a {' and a '.join(missing)}")
    if "stop_price" in given and "order_type" not in given:
        raise InvalidOrderError(f'a stop_price needs order_type="{"StopLimit" if "price" in given else "Stop"}"')
    if "price" not in given and "order_type" not in given:
        raise InvalidOrderError('an order needs a price, or else order_type="Market"')
    if given.setdefault("consumer_id", consumer_id) != consumer_id:
        raise InvalidOrderError(f"{consumer_id!r} cannot submit for {brief(given['consumer_id'])}")
    for name in ("symbol", "trace_id"):  # Text that the journal cannot hold would fail others' orders with it.
        if not (isinstance(text := given.get(name, ""), str) and text.isprintable()):
            raise InvalidOrderError(f"{name} must be printable text, not {brief(text)}")
    given.setdefault("order_type", OrderType.LIMIT)
    try:
        return OrderRequest(**given)
    except InputError as error:
        raise InvalidOrderError(str(error)) from None
