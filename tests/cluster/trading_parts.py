"""A venue and a bot for `actors serve`, which keep what they have done in files, and so can be killed."""

import json
import os
from decimal import Decimal
from pathlib import Path

import trio

import actors
from actors.model.codec import to_plain
from actors.orders import DuplicateOrderError
from actors.providers import NotFound, Provider, Timing, Venue, VenueReport

FOLDER = Path(os.environ.get("TRADING_FOLDER", "."))
ORDERS = 60
ORDER = {"symbol": "BTC-USDT", "side": "Buy", "price": "100", "quantity": "2"}


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def append(name, row):
    with (FOLDER / name).open("a") as file:
        file.write(json.dumps(row) + "\n")


class Quiet(Provider):
    name = "a"

    def __init__(self, options):
        pass

    async def run(self, feed):
        await trio.sleep_forever()


class Filling(Venue):
    """Like a real venue, it takes a repeat for a new order."""

    name = "a"
    timing = Timing(send_within=3, reply_within=0.3, visible_within=0.1)

    def __init__(self, options):
        pass

    async def run(self, link):
        known = {wire_id for _, wire_id in lines(FOLDER / "placed")}
        while True:
            for instruction in await link.instructions():
                order = instruction.order
                if instruction.action == "place":
                    append("placed", [order.client_order_id, order.wire_id])
                    known.add(order.wire_id)
                    link.reply(VenueReport(order.wire_id, "ACK"))
                    link.reply(VenueReport(order.wire_id, "PARTIAL", Decimal(1), Decimal(100)))
                    await trio.sleep(0.005)
                if order.wire_id in known:
                    link.reply(VenueReport(order.wire_id, "FILLED", Decimal(2), Decimal(200)))
                else:
                    link.reply(NotFound(order.wire_id, instruction.issued_at))


async def bot(consumer):
    """Each life tries every order from the first, as a bot with no memory would. It ends when told to."""
    async with trio.open_nursery() as nursery:
        nursery.start_soon(submit_all, consumer)
        async for event in consumer:
            if isinstance(event.payload, actors.ExecReport):
                append("reports", to_plain(event.payload) | {"position": str(consumer.position("BTC-USDT"))})


async def submit_all(consumer):
    for number in range(ORDERS):
        try:
            await consumer.submit(client_order_id=f"o{number}", **ORDER)
            await trio.sleep(0.01)
        except DuplicateOrderError:
            pass
