import time

from tests.support.venues.server import StandIn

CHANNELS = ("orderbook.1", "orderbook.50", "orderbook.200", "orderbook.1000", "publicTrade", "tickers", "kline.1")


def texts(levels):
    return [[str(price), str(size)] for price, size in levels]


class BybitStandIn(StandIn):
    """One bad topic has the whole request refused, as on the venue."""

    name, category = "bybit", "spot"
    book_channel, trade_channel = "orderbook.200", "publicTrade"
    channels, topics_per_request = CHANNELS, 10
    pulse_seconds = None

    def __init__(self, *symbols, depth=30):
        super().__init__(*symbols, depth=depth)
        self.instruments = [self.instrument(symbol) for symbol in symbols]
        self.page = 1000  # Of instruments.

    def raw(self, symbol):
        return symbol.replace("-", "")

    def instrument(self, symbol):
        base, quote = symbol.split("-")
        sizes = {"basePrecision": "0.001", "minOrderQty": "0.001", "minOrderAmt": "5"}
        names = {"symbol": self.raw(symbol), "baseCoin": base, "quoteCoin": quote, "status": "Trading"}
        return names | {"priceFilter": {"tickSize": "0.1"}, "lotSizeFilter": sizes}

    def on_request(self, path, query, headers):
        if query.get("category") != self.category:
            return 200, {"retCode": 10001, "retMsg": "Illegal category", "result": {}}, {}
        if path == "/v5/market/instruments-info":
            start = int(query.get("cursor", "first=0").removeprefix("first="))  # It goes out percent-encoded.
            cursor = f"first%3D{start + self.page}" if start + self.page < len(self.instruments) else ""
            result = {"list": self.instruments[start : start + self.page], "nextPageCursor": cursor}
        elif path == "/v5/market/orderbook":
            result = dict(zip("ba", map(texts, self.markets[query["symbol"]].top(int(query["limit"]))), strict=True))
        else:
            return None
        return 200, {"retCode": 0, "retMsg": "OK", "result": result}, {}

    async def on_message(self, peer, message):
        if message["op"] == "ping":
            await peer.send({"success": True, "ret_msg": "pong", "op": "ping"})
            return
        streams = [tuple(topic.rsplit(".", 1)) for topic in message["args"]]
        if reason := self._fault(peer, message["op"], streams):
            await self.refuse(peer, message, reason)
            return
        await peer.send({"success": True, "ret_msg": "", "req_id": message.get("req_id", ""), "op": message["op"]})
        for channel, raw in streams:
            if message["op"] == "unsubscribe":
                peer.streams.discard((channel, raw))
                continue
            peer.streams.add((channel, raw))
            if channel == self.book_channel:
                await self.send_book(peer, raw, *self.markets[raw].top(200), "snapshot")

    def _fault(self, peer, operation, streams):
        if len(streams) > self.topics_per_request:
            return f"args size >{self.topics_per_request}"
        for channel, raw in streams if operation == "subscribe" else ():
            if channel not in self.channels or raw not in self.markets:
                return f"error:handler not found,topic:{channel}.{raw}"
            if (channel, raw) in peer.streams:
                return f"error:already subscribed,topic:{channel}.{raw}"
        return None

    async def refuse(self, peer, message, reason="error:too many requests"):
        await peer.send({"success": False, "ret_msg": reason, "req_id": message.get("req_id", ""), "op": message["op"]})

    async def refuse_for_good(self, peer, message):
        await self.refuse(peer, message, "error:handler not found")

    async def relist(self, symbol, *, tick=None, trading=True, quietly=True):
        row = next(row for row in self.instruments if row["symbol"] == self.raw(symbol))
        row["priceFilter"]["tickSize"] = tick or row["priceFilter"]["tickSize"]
        row["status"] = "Trading" if trading else "Delivering"

    async def send_data(self, peer, channel, raw, data, kind="snapshot"):
        await peer.send({"topic": f"{channel}.{raw}", "type": kind, "ts": time.time_ns() // 10**6, "data": data})

    async def send_change(self, peer, raw, bids, asks):
        await self.send_book(peer, raw, bids, asks, "delta")

    async def send_book(self, peer, raw, bids, asks, kind):
        book = {"s": raw, "b": texts(bids), "a": texts(asks), "u": self.markets[raw].update_id}
        await self.send_data(peer, self.book_channel, raw, book, kind)

    async def send_trades(self, peer, raw, trades):
        rows = [
            {"i": str(number), "p": str(price), "v": str(size), "S": side.title(), "T": at // 10**6, "s": raw}
            for number, price, size, side, at in trades
        ]
        await self.send_data(peer, self.trade_channel, raw, rows)


class BybitLinearStandIn(BybitStandIn):
    name, category = "bybit-linear", "linear"
    channels, topics_per_request = (*CHANNELS, "allLiquidation"), 2000

    def instrument(self, symbol):
        sizes = {"qtyStep": "0.001", "minOrderQty": "0.001", "minNotionalValue": "5"}
        return super().instrument(symbol) | {"contractType": "LinearPerpetual", "lotSizeFilter": sizes}
