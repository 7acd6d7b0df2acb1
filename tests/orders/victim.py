"""The process that `crashing` kills: a bot that places limit orders and stops, and amends and cancels them.

Each order has a price of its own, so the venue's side can tell which client id it came from.
"""

import json
import os
import random
from contextlib import suppress
from decimal import Decimal

import trio

import actors
from actors.orders import OrderRefusedError
from actors.providers.execution import Timing
from tests.support.loopback import confine_to_loopback
from tests.support.venues.orders import stand_in_class

MAX_OPEN = 40
FAR_ABOVE = 10_000_000  # Stops trigger only when the venue's side fills them.
QUANTITY, MOST_ASKED = 4, 5


def terms_of(number):
    if number % 10 == 3:
        return {"order_type": "Stop", "stop_price": FAR_ABOVE + number}
    if number % 10 == 7:
        return {"order_type": "StopLimit", "stop_price": FAR_ABOVE, "price": FAR_ABOVE + number}
    return {"price": number}


async def trade(name, address, folder, first, ready):
    """Trades from the id `first` until it is killed. Without one, it cancels all that it finds, and ends."""
    log, chance = os.open(f"{folder}/log", os.O_WRONLY | os.O_APPEND), random.Random(first)

    def note(**line):
        os.write(log, f"\n{json.dumps(line)}".encode())

    async def read():
        async for event in consumer:
            if isinstance(report := event.payload, actors.ExecReport):
                totals = {"filled": str(report.filled_quantity), "added": str(report.last_quantity)}
                note(report=event.seq_provider, id=report.client_order_id, state=report.state, **totals)

    async def amend(order):
        moved = {"price": order.price + Decimal("0.01")} if order.price else {"quantity": QUANTITY}
        note(amending=order.client_order_id)
        await consumer.amend(order, **chance.choice([moved, {"quantity": QUANTITY - 1}, {"quantity": MOST_ASKED}]))

    stand_in, number = stand_in_class(name), first
    venue = stand_in.venue_at(address)
    venue.timing = Timing(send_within=1, reply_within=0.1, visible_within=1.5, poll_every=1)
    async with actors.open_runtime([venue], journal=f"{folder}/orders.db") as runtime, trio.open_nursery() as nursery:
        consumer = await runtime.consumer("bot")
        nursery.start_soon(read)
        await venue.fetch_balances()  # Waits for the connection.
        ready.send_bytes(b"ready")
        while first:
            with suppress(OrderRefusedError):  # A repeated id, the venue's rate, or a type that it lacks.
                order = {"symbol": stand_in.symbol, "side": "Buy", "quantity": QUANTITY, **terms_of(number)}
                await consumer.submit(client_order_id=str(number), **order)
                note(accepted=str(number))
            number += 1
            with suppress(OrderRefusedError):
                if consumer.open_orders and chance.random() < 0.3:
                    await amend(chance.choice(consumer.open_orders))
            for order in consumer.open_orders[:-MAX_OPEN]:
                if not order.cancel_requested:
                    await consumer.cancel(order)
            await trio.sleep(0.002)
        await consumer.cancel_all()
        while consumer.open_orders or runtime.status().mailbox_depths["bot"]:  # noqa: ASYNC110
            await trio.sleep(0.1)
        await runtime.finish()
    note(position=str(consumer.position(stand_in.symbol)))


def main(*arguments):
    confine_to_loopback()
    trio.run(trade, *arguments)
