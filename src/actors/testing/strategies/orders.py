"""The life of one order: what its venue said, what arrived, and what a bot is told."""

from decimal import Decimal
from typing import NamedTuple

from hypothesis import strategies as st

from actors.model.orders import ExecReport, Order, OrderState, OrderType, Side
from actors.orders.lifecycle import advance, report_of
from actors.orders.messages import VenueReport


class OrderHistory(NamedTuple):
    order: Order  # As it was submitted.
    said: list[VenueReport]  # By the venue, in order. The last is the truth.
    heard: list[VenueReport]  # Some late, twice or never, but the last one at least once, as after a query.
    reports: list[ExecReport]  # What the runtime makes of those for the bot.


@st.composite
def order_histories(draw: st.DrawFn, symbol: str = "BTC-USDT") -> OrderHistory:
    """A limit order that is rejected, rests, fills in parts, is cancelled or expires. Fills may trail its cancel."""
    quantity, name = draw(st.integers(1, 10)), draw(st.text("abc123", min_size=1, max_size=8))
    order = Order(
        client_order_id=name,
        consumer_id="bot",
        provider="a",
        symbol=symbol,
        side=draw(st.sampled_from([Side.BUY, Side.SELL])),
        order_type=OrderType.LIMIT,
        quantity=Decimal(quantity),
        price=Decimal(100),
        wire_id=f"wire-{name}",
        send_by=0,
        updated_at=0,
    )
    said = draw(_what_the_venue_says(order))
    copies = [report for report in said[:-1] for _ in range(draw(st.sampled_from([1, 1, 1, 2, 0])))]
    heard = draw(st.permutations([*copies, said[-1]]))
    return OrderHistory(order, said, heard, _reports(order, heard))


@st.composite
def _what_the_venue_says(draw: st.DrawFn, order: Order) -> list[VenueReport]:
    ending = draw(
        st.sampled_from([OrderState.CANCELLED, OrderState.CANCELLED, OrderState.EXPIRED, None, OrderState.REJECTED])
    )
    if ending is OrderState.REJECTED:
        return [VenueReport(order.wire_id, ending, reason="insufficient balance")]
    said, filled, value = [VenueReport(order.wire_id, OrderState.ACK)], Decimal(0), Decimal(0)
    for total in sorted(draw(st.lists(st.integers(1, int(order.quantity)), max_size=4, unique=True))):
        improvement = draw(st.integers(0, 2))
        value += (total - filled) * (100 - improvement if order.side is Side.BUY else 100 + improvement)
        filled = Decimal(total)
        state = OrderState.FILLED if filled == order.quantity else OrderState.PARTIAL
        said.append(VenueReport(order.wire_id, state, filled, value))
    if ending and filled < order.quantity:
        # Some venues confirm a cancel before the last fill has been counted.
        early = said[-2] if len(said) > 1 and draw(st.booleans()) else None
        said += [VenueReport(order.wire_id, ending, early.filled_quantity, early.filled_value)] if early else []
        said.append(VenueReport(order.wire_id, ending, filled, value))
    return said


def _reports(order: Order, heard: list[VenueReport]) -> list[ExecReport]:
    reports = []
    for time, claim in enumerate(heard):
        if after := advance(order, claim, time):
            reports.append(report_of(order, after, time))
            order = after
    return reports
