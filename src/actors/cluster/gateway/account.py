"""A gateway's trading of one account for remote bots. An entry is deleted once it has been obeyed, and not before."""

from collections.abc import Container
from contextlib import suppress

import msgspec
import trio
from msgspec.structs import replace

from actors.cluster.codec import START, Entry, MalformedError, pack, report_malformed
from actors.cluster.connection import Redis, Server
from actors.cluster.gateway.lease import Lease
from actors.cluster.gateway.remote_bot import RemoteBot
from actors.cluster.keys import Keys
from actors.cluster.messages import (
    AskBalances,
    Hello,
    Instruct,
    Rejoin,
    Request,
    Switch,
    Switches,
    decode_request,
    decode_switch,
    decode_switches,
    entry_number,
)
from actors.kernel.clock import Clock
from actors.kernel.errors import ConfigurationError
from actors.kernel.mailbox import Bell
from actors.model.orders import Order
from actors.model.telemetry import TelemetryType
from actors.orders.caps import Caps
from actors.orders.errors import JournalError
from actors.runtime.consumer import Consumer
from actors.runtime.runtime import Runtime

MAX_BOTS = 10_000
_READ_COUNT = 64
_BLOCK_SECONDS = 1.0
_RESTATE_SECONDS = 0.25


class Account:
    """`open` it once. `serve` runs on each connection."""

    def __init__(self, runtime: Runtime, keys: Keys, run: str, heartbeat: float, caps: Caps | None) -> None:
        self._runtime, self._keys, self._caps, self._engine = runtime, keys, caps, runtime._engine
        self._link = self._engine.link(keys.provider)
        if not self._engine.is_durable:
            raise ConfigurationError("a gateway that trades needs a journal file, or a restart could double an order")
        self._wall, self._ledger = Clock(), self._engine.ledger
        self._prefix, self._note = f"remote:{keys.provider}:", f"switches of {keys.provider}"
        if "id" not in self._ledger.notes:
            self._ledger.note("id", self._wall.new_id())
        self.lease = Lease(keys, self._ledger.notes["id"], run, heartbeat)
        self._switches = msgspec.json.decode(self._ledger.notes.get(self._note, "{}"), type=Switches)
        self._bots: dict[str, RemoteBot] = {}
        self._news = Bell()
        self._balances_turn = trio.Lock()
        self._link.tracker.add_check(self._check_lease)

    async def open(self, nursery: trio.Nursery) -> None:
        self._nursery = nursery
        await self._engine.flush()

    async def serve(self, server: Server, redis: Redis) -> None:
        await self.lease.take(redis)
        self._adopt_switches(await redis.call("GET", self._keys.account("switches")))
        await self._save_switches(redis)
        control, requests = self._keys.account("control"), self._keys.account("requests")
        while thrown := await redis.range(control, START, _READ_COUNT):
            await self._throw_switches(control, thrown, redis)
        await self._restore_bots()
        for bot in self._bots.values():
            bot.answer(Rejoin())
        async with server.connect() as blocking, trio.open_nursery() as nursery:
            nursery.start_soon(self.lease.keep, redis)
            nursery.start_soon(self._send, redis)
            nursery.start_soon(self._restate)
            while True:
                found = await blocking.read({control: START, requests: START}, _READ_COUNT, _BLOCK_SECONDS)
                self.lease.require()
                if entries := found.get(control):  # The switch goes ahead of every waiting order.
                    await self._throw_switches(control, entries, redis)
                elif entries := found.get(requests):
                    await self._serve_requests(requests, entries)
                    await redis.call("XDEL", requests, *(entry_id for entry_id, _ in entries))
                if not self._switches.saved and self._note not in self._ledger.unsaved.notes:
                    await self._save_switches(redis)

    async def _restore_bots(self) -> None:
        """Opening a consumer lets its held orders go, so the lease and every switch must be in hand first."""
        busy = [name for name, it in self._ledger.accounts.items() if it.open or it.delivered < it.reported]
        for consumer_id in [name for name in busy if name.startswith(self._prefix)][-MAX_BOTS:]:
            with suppress(MalformedError):  # There is no room, and its own next message will be told so.
                await self._bot(consumer_id.removeprefix(self._prefix))

    async def _send(self, redis: Redis) -> None:
        while True:
            await self._news.wait()
            outgoing = [(name, answer) for name, bot in self._bots.items() for answer in bot.take_outgoing()]
            await redis.run([self.lease.append(self._keys.reports(name), pack(it)) for name, it in outgoing])

    async def _restate(self) -> None:
        while True:
            await trio.sleep(_RESTATE_SECONDS)
            for bot in self._bots.values():
                bot.restate()

    async def _tell_balances(self, bot: RemoteBot, request: AskBalances) -> None:
        """One at a time. Beyond a short queue they go unanswered, and the bots time out."""
        if self._balances_turn.statistics().tasks_waiting < _READ_COUNT:
            async with self._balances_turn:
                await bot.tell_balances(request)

    async def _serve_requests(self, key: bytes, entries: list[Entry]) -> None:
        """Each bot's in order, and the bots side by side, so that they share the journal's writes."""
        by_bot: dict[RemoteBot, list[tuple[bytes, Request]]] = {}
        for entry_id, fields in entries:
            try:
                request = decode_request(fields)
                bot = await self._bot(request.consumer, keep=by_bot)
                bot.heard_at = self._link.clock.monotonic()
                by_bot.setdefault(bot, []).append((entry_id, request))
            except MalformedError as error:
                self._report(key, entry_id, error)
        async with trio.open_nursery() as nursery:
            for bot, requests in by_bot.items():
                nursery.start_soon(self._serve_bot, key, bot, requests)

    async def _serve_bot(self, key: bytes, bot: RemoteBot, requests: list[tuple[bytes, Request]]) -> None:
        bars = {it.wire_id: it.barred for _, it in requests if isinstance(it, Instruct) and it.barred}
        for entry_id, request in requests:
            if isinstance(request, Hello):
                bot.greet(request, entry_number(entry_id))
            elif isinstance(request, AskBalances):
                self._nursery.start_soon(self._tell_balances, bot, request)
            elif isinstance(request, Instruct):
                self.lease.require()
                try:
                    await bot.obey(
                        replace(request, barred=bars.get(request.wire_id)),
                        self._bar(request.consumer),
                        self._wall.now(),
                    )
                except MalformedError as error:
                    self._report(key, entry_id, error)
            else:
                bot.acknowledge(request)

    def _check_lease(self, order: Order) -> str | None:
        """A gateway can stall between taking a request and sending it, while its successor obeys the same request."""
        if order.consumer_id.startswith(self._prefix) and not self.lease.is_held:
            return f"the gateway's lease on the {self._keys.provider} account had lapsed"
        return None

    def _bar(self, name: str) -> str | None:
        if not self._switches.enabled:
            return f"trading is switched off for the {self._keys.provider} account"
        return f"trading is switched off for {name!r}" if name in self._switches.stopped else None

    async def _throw_switches(self, key: bytes, entries: list[Entry], redis: Redis) -> None:
        for entry_id, fields in entries:
            try:
                self._throw(decode_switch(fields), entry_number(entry_id))
            except MalformedError as error:
                self._report(key, entry_id, error)
        await self._save_switches(redis)
        await redis.call("XDEL", key, *(entry_id for entry_id, _ in entries))

    def _adopt_switches(self, stored: bytes | None) -> None:
        """Redis is ahead of a journal that is new, or that could not be written when a switch was thrown."""
        try:
            if stored and (switches := decode_switches(stored)).as_of > self._switches.as_of:
                self._switches = switches
        except MalformedError as error:
            self._report(self._keys.account("switches"), START, error)
            if self._note not in self._ledger.notes:
                self._switches = Switches(enabled=False)

    async def _save_switches(self, redis: Redis) -> None:
        """They hold whether or not the journal takes them. The engine goes on trying that, and cancels go on."""
        self._bar_unsent()
        self._switches = replace(self._switches, saved=True)
        self._ledger.note(self._note, msgspec.json.encode(self._switches).decode())
        try:
            await self._engine.flush()
        except JournalError:
            self._switches = replace(self._switches, saved=False)
        await redis.call("SET", self._keys.account("switches"), pack(self._switches))

    def _bar_unsent(self) -> None:
        def is_stopped(order: Order) -> bool:
            name = order.consumer_id.removeprefix(self._prefix)
            return name != order.consumer_id and self._bar(name) is not None

        self._engine.bar(is_stopped, "trading was switched off at the gateway")

    def _throw(self, switch: Switch, number: tuple[int, int]) -> None:
        """A restart of Redis can bring back an old entry, which must not undo a later stop."""
        switches = self._switches
        if switch.enabled and number <= switches.as_of:
            return
        if switch.consumer is None:
            switches = replace(switches, enabled=switch.enabled)
        else:
            others = tuple(name for name in switches.stopped if name != switch.consumer)
            switches = replace(switches, stopped=others if switch.enabled else (*others, switch.consumer))
        self._switches = replace(switches, as_of=max(number, switches.as_of))
        self._bar_unsent()
        about = {"provider": self._keys.provider, "consumer": switch.consumer, "enabled": switch.enabled}
        self._link.telemetry.emit(TelemetryType.TRADING_SWITCHED, None, **about)

    async def _bot(self, name: str, keep: Container[RemoteBot] = ()) -> RemoteBot:
        if name not in self._bots:
            if len(self._bots) >= MAX_BOTS:
                self._drop_an_idle_bot(keep)
            consumer = await self._runtime.consumer(self._prefix + name, caps=self._caps, acknowledge="manual")
            self._bots[name] = RemoteBot(name, consumer, self._link, self._news, self._engine.bar)
            self._nursery.start_soon(self._collect, self._bots[name], consumer)
        return self._bots[name]

    def _drop_an_idle_bot(self, keep: Container[RemoteBot]) -> None:
        """Its next message, if any, brings it back."""
        if not (idle := [name for name, bot in self._bots.items() if bot.is_idle and bot not in keep]):
            raise MalformedError(f"the gateway already serves {MAX_BOTS:,} living bots with open orders")
        self._bots.pop(min(idle, key=lambda name: self._bots[name].heard_at)).close()

    async def _collect(self, bot: RemoteBot, consumer: Consumer) -> None:
        async with consumer:
            await bot.collect()
            if bot in self._bots.values():  # The runtime's market data has ended, and its orders go on.
                await trio.sleep_forever()

    def _report(self, key: bytes, entry_id: bytes, error: MalformedError) -> None:
        report_malformed(self._link.telemetry, self._keys.provider, key, entry_id, error)
