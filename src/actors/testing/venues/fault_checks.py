"""The checks of a venue that fails: lost, late and repeated messages, races, reconnects and rate limits."""

import base64
import traceback
from decimal import Decimal
from functools import partial

from actors.model.orders import Order, OrderState, OrderType
from actors.providers.execution import NotFound
from actors.testing.venues.account import Reason
from actors.testing.venues.bench import Bench
from actors.testing.venues.order_checks import amend, hears_fees, hears_terms, is_turned_away
from actors.testing.venues.stand_in import Fault

ACK, FILLED, CANCELLED = OrderState.ACK, OrderState.FILLED, OrderState.CANCELLED


async def lost_requests(bench: Bench) -> None:
    async with bench.running():
        for fault in (Fault.LOSE_REQUEST, Reason.SERVER_ERROR):
            order = await _never_booked(bench, fault)
            await _is_not_found(bench, order)
            bench.require("an unknown outcome is not reported", not bench.reports(order), bench.reports(order))
        await bench.rest(order := bench.order())
        bench.stand_in.faults["cancel"].append(Fault.LOSE_REQUEST)
        await bench.ends("a cancel that was lost can be given again", order, CANCELLED, 0, "cancel", "query")


async def lost_replies(bench: Bench) -> None:
    for fault in (Fault.LOSE_REPLY, Fault.ERROR_AFTER):
        async with bench.running():
            bench.stand_in.mute()
            bench.stand_in.faults["place"] += [fault, fault]
            booked = await bench.place(order := bench.order())
            bench.account.fill(booked)
            booked.is_archived = True
            await bench.ends("a query finds an order in the last place that keeps it", order, FILLED, 10, "query")
            await hears_fees(bench, order, booked)
            await bench.place(order := bench.order())
            await bench.ends("it cancels an order whose id it never heard", order, CANCELLED, 0, "cancel", "query")
            await bench.place(order := bench.order())  # Some venues acknowledge only on the stream, which is silent.
            await bench.hears("a query shows a resting order", order, lambda report: report.state is ACK, "query")
            bench.stand_in.faults["amend"] = [fault]
            if amendment := amend(bench, order, 8, 95):
                await hears_terms(bench, "a query settles an amend", order, amendment, asking=True)
    bench.require("an amend is never sent twice", bench.stand_in.counts["amend"] in (0, 2))


async def late_replies(bench: Bench) -> None:
    async with bench.running():
        bench.stand_in.faults["place"].append(Fault.LATE_REPLY)
        booked = await bench.place(order := bench.order())
        await bench.rest(other := bench.order())
        bench.give("cancel", other)
        await bench.ends("a late reply holds up no other order or cancel", other, CANCELLED, 0)
        bench.account.fill(booked)
        bench.stand_in.release()
        await bench.ends("a fill can overtake its order's reply", order, FILLED, 10)
        bench.stand_in.holds_stream = True
        booked = await bench.place(order := bench.order())
        bench.account.fill(booked, 4)
        await bench.hears("a query shows a fill", order, lambda report: report.filled_quantity == 4, "query")
        bench.account.fill(booked)
        bench.stand_in.release()
        await bench.ends("a fill that a query showed counts once", order, FILLED, 10)
        await hears_fees(bench, order, booked)


async def repeated_replies(bench: Bench) -> None:
    async with bench.running():
        bench.stand_in.repeats_stream = True
        for action in ("place", "cancel"):
            bench.stand_in.faults[action].append(Fault.REPEAT_REPLY)
        booked = await bench.rest(order := bench.order())
        for quantity in (2, 2):
            bench.account.fill(booked, quantity)
        bench.give("cancel", order)
        await bench.ends("a repeated fill counts once", order, CANCELLED, 4, "query")
        await hears_fees(bench, order, booked)


async def fill_races_cancel(bench: Bench) -> None:
    async with bench.running():
        for quantity, state in ((4, CANCELLED), (10, FILLED)):
            booked = await bench.rest(order := bench.order())
            bench.stand_in.faults["cancel"].append(partial(bench.account.fill, booked, quantity))
            bench.give("cancel", order)
            await bench.ends("a fill that beats a cancel is reported", order, state, quantity)


async def fill_races_amend(bench: Bench) -> None:
    async with bench.running():
        for quantity in (4, 9, 10):
            booked = await bench.rest(order := bench.order())
            bench.stand_in.faults["amend"] = [partial(bench.account.fill, booked, quantity)]
            if amend(bench, order, 8, 95):
                await bench.until("it sends an amend", partial(len, booked.fills))
                bench.account.fill(booked)
                rule = "a fill that beats an amend is reported"
                await bench.ends(rule, order, FILLED if booked.status == "FILLED" else CANCELLED, int(booked.filled))


async def reconnects(bench: Bench) -> None:
    async with bench.running():
        booked = await bench.rest(order := bench.order())
        bench.account.fill(booked, 4)
        await bench.hears("it reports a part fill unasked", order, lambda report: report.filled_quantity == 4)
        with bench.stand_in.lock:
            bench.stand_in.disconnect()
            bench.account.fill(booked, 3)
        rule = "it reconnects, and has open orders queried"
        await bench.hears(rule, order, lambda report: report.filled_quantity == 7)
        bench.account.fill(booked)
        await bench.ends("its stream works after a reconnect", order, FILLED, 10)
        await hears_fees(bench, order, booked)


async def restarts(bench: Bench) -> None:
    async with bench.running():
        orders = [bench.order(), bench.order()]
        for kind, price in ((OrderType.STOP, None), (OrderType.STOP_LIMIT, Decimal(106))):
            orders += filter(bench.takes, [bench.order(order_type=kind, price=price, stop_price=Decimal(105))])
        resting, *others = [await bench.rest(order) for order in orders]
    bench.account.fill(resting, 4)
    for booked in others:
        bench.account.fill(booked)
    async with bench.running():
        for order, booked in zip(orders[1:], others, strict=True):
            await bench.ends("it finds what filled while it was down", order, FILLED, 10)
            await hears_fees(bench, order, booked)
        bench.give("cancel", orders[0])
        await bench.ends("it cancels an order from before a restart", orders[0], CANCELLED, 4)


async def rate_limits(bench: Bench) -> None:
    async with bench.running():
        await bench.rest(resting := bench.order())
        limited = await _never_booked(bench, Reason.RATE_LIMIT)
        await bench.ends("an order over the rate limit is rejected", limited, OrderState.REJECTED, 0)
        await bench.ends("a cancel gets out after a rate limit", resting, CANCELLED, 0, "cancel", "query")
        bench.require("a rate limit ends no connection", not bench.failures, bench.failures)


async def firewall(bench: Bench) -> None:
    async with bench.running():
        await bench.rest(order := bench.order())
        bench.stand_in.is_blocked = True
        bench.stand_in.disconnect()
        await bench.until("it tries again after a firewall's 403", lambda: bench.stand_in.blocked >= 2)
        bench.stand_in.is_blocked = False
        await bench.ends("it recovers from a firewall's 403", order, CANCELLED, 0, "cancel", "query")


async def not_found(bench: Bench) -> None:
    stand_in = bench.stand_in
    async with bench.running():
        stop = {"order_type": OrderType.STOP_LIMIT, "price": Decimal(106), "stop_price": Decimal(105)}
        for terms in ({}, stop) if bench.takes(bench.order(**stop)) else ({},):
            stand_in.places.clear()
            await _is_not_found(bench, bench.order(**terms))
            for place in sorted(stand_in.places):
                await _stays_unknown(bench, bench.order(**terms), place)


async def bad_keys(bench: Bench) -> None:
    key = base64.b64encode(b"a-wrong-key-4471").decode()
    async with bench.running(bench.stand_in.venue(key=key), may_fail=True):
        await is_turned_away(bench, "it stops on a key that the venue refuses", "key")
    told = "".join(traceback.format_exception(bench.failures[-1])) + repr(bench.venue)
    bench.require("it quotes no key", key not in told and bench.stand_in.secret not in told, "an error or a repr does")


async def _never_booked(bench: Bench, fault: Fault | Reason) -> Order:
    bench.stand_in.faults["place"].append(fault)
    bench.give("place", order := bench.order())
    await bench.until("it places an order under its `wire_id`", lambda: order.wire_id in bench.stand_in.placed)
    return order


async def _is_not_found(bench: Bench, order: Order) -> None:
    def is_answered() -> bool:
        return any(isinstance(reply, NotFound) for reply in bench.replies[order.wire_id])

    await bench.until("an order that never arrived is `NotFound`", is_answered, order, "query")


async def _stays_unknown(bench: Bench, order: Order, failing_place: str) -> None:
    stand_in = bench.stand_in
    stand_in.failing_places, enough = {failing_place}, stand_in.counts["query"] + 2 * len(stand_in.places)
    await bench.until("it answers queries", lambda: stand_in.counts["query"] > enough, order, "query")
    rule = "`NotFound` waits until every place has answered"
    bench.require(rule, not bench.replies[order.wire_id], f"it came while {failing_place!r} was failing")
    stand_in.failing_places = set()
