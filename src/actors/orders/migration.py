"""Brings a journal from format 1 to format 2, in one transaction.

Format 1 kept only the size of each position, and one running fee for each order. Its reports hold every fill, so
going through them again gives costs, profit and fees by currency.
"""

import sqlite3
from decimal import Context, Decimal

import msgspec
from msgspec.structs import replace

from actors.kernel.decimals import to_decimal
from actors.model.money import EXACT, Fee
from actors.model.orders import ExecReport, Order, Side
from actors.orders.currencies import currencies_of
from actors.orders.days import end_of_day
from actors.orders.positions import Position

_ROUNDED_DIGITS = 28  # An average price that is this long was cut off,
_RESTORE = Context(prec=24)  # and its product with the quantity is a trace away from the true value.
_BATCH = 1_000

_Key = tuple[str, str, str]  # Consumer, provider and symbol.
_Charged = tuple[dict[str | None, Decimal], Decimal]  # An order's fees by currency, and the quantity that they cover.


def migrate(database: sqlite3.Connection) -> None:
    with database:
        database.execute("BEGIN IMMEDIATE")
        positions, charges = _replay_reports(database)
        _rewrite_orders(database, charges)
        for *key, text in database.execute("SELECT consumer, provider, symbol, quantity FROM positions").fetchall():
            position = positions.get(tuple(key)) or _flat(*key)
            positions[tuple(key)] = position.resized(to_decimal(text, "position"))
        database.execute("DROP TABLE positions")
        database.execute(POSITIONS_TABLE)
        database.executemany("INSERT INTO positions VALUES (?, ?, ?, ?, ?)", map(position_row, positions.values()))
        database.execute("PRAGMA user_version = 2")


POSITIONS_TABLE = """CREATE TABLE positions (
    consumer TEXT, provider TEXT, symbol TEXT, quantity TEXT NOT NULL, body TEXT NOT NULL,
    PRIMARY KEY (consumer, provider, symbol)
)"""


def position_row(position: Position) -> tuple[str, ...]:
    return *position.key, f"{position.quantity:f}", _text(position)


def _replay_reports(database: sqlite3.Connection) -> tuple[dict[_Key, Position], dict[tuple[str, str], _Charged]]:
    positions: dict[_Key, Position] = {}
    charges: dict[tuple[str, str], _Charged] = {}  # Of the latest order under each consumer and client id.
    select = "SELECT * FROM reports WHERE (consumer, number) > (?, ?) ORDER BY consumer, number LIMIT ?"
    place = ("", 0)
    while rows := database.execute(select, (*place, _BATCH)).fetchall():
        for consumer_id, number, provider, symbol, time, body in rows:
            report, place = msgspec.json.decode(body, type=ExecReport), (consumer_id, number)
            name = (consumer_id, report.client_order_id)
            if report.filled_quantity == report.last_quantity:
                charges.pop(name, None)
            if report.fee is not None:
                totals = charges.get(name, ({}, None))[0]
                added = EXACT.subtract(report.fee, totals.get(report.fee_currency, 0))
                totals[report.fee_currency] = report.fee
                charges[name] = totals, report.filled_quantity
                last_fees = (Fee(added, report.fee_currency),) if added else ()
                report = replace(report, fees=_fees(totals), last_fees=last_fees)
                database.execute(
                    "UPDATE reports SET body = ? WHERE consumer = ? AND number = ?", (_text(report), *place)
                )
            if report.last_quantity and report.last_price is not None:
                key = (consumer_id, provider, symbol)
                position = positions.get(key) or _flat(*key)
                positions[key] = _after(position, report, report.last_price, time)
    return positions, charges


def _after(position: Position, report: ExecReport, price: Decimal, time: int) -> Position:
    quantity = report.last_quantity if report.side is Side.BUY else report.last_quantity.copy_negate()
    context = _RESTORE if len(price.as_tuple().digits) >= _ROUNDED_DIGITS else EXACT.context
    if time >= (position.day_ends or 0):  # The journal does not know the symbol's hours.
        position = position.start_day(end_of_day(None, time))
    position = position.after_fill(quantity, context.multiply(price, quantity)).after_fees(report.last_fees)
    return replace(position, traded_at=time)


def _rewrite_orders(database: sqlite3.Connection, charges: dict[tuple[str, str], _Charged]) -> None:
    """An order must know which fees are already counted, or the venue's next total would count them again."""
    select = "SELECT rowid, body FROM orders WHERE rowid < ? ORDER BY rowid DESC LIMIT ?"
    row = 2**63 - 1
    while rows := database.execute(select, (row, _BATCH)).fetchall():
        for row, body in rows:
            order = msgspec.json.decode(body, type=Order)
            own = ({} if order.fee is None else {order.fee_currency: order.fee}), order.filled_quantity
            totals, charged = charges.pop((order.consumer_id, order.client_order_id), own)
            if totals and order.filled_quantity:
                order = replace(order, fees=_fees(totals), charged_quantity=charged)
                database.execute("UPDATE orders SET body = ? WHERE rowid = ?", (_text(order), row))


def _flat(consumer_id: str, provider: str, symbol: str) -> Position:
    return Position(consumer_id, provider, symbol, currencies_of(symbol, None)[1])


def _fees(totals: dict[str | None, Decimal]) -> tuple[Fee, ...]:
    return tuple(Fee(amount, currency) for currency, amount in totals.items())


def _text(message: object) -> str:
    return msgspec.json.encode(message).decode()
