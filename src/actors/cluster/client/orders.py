"""A gateway's account, as a venue."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial

import trio

from actors.cluster.client.replica import AccountReplica
from actors.cluster.codec import BODY, MalformedError, pack, report_malformed
from actors.cluster.connection import RECONNECT, Redis, Server, command
from actors.cluster.messages import (
    NEWBORN,
    Answer,
    AskBalances,
    Balances,
    Delivered,
    Hello,
    Instruct,
    Request,
    check_consumer_id,
    decode_answer,
    entry_number,
)
from actors.kernel.clock import Clock
from actors.kernel.errors import ConfigurationError, InputError, OutageError
from actors.kernel.times import SECOND, to_duration
from actors.providers.execution import Balance, Link, Timing, Venue
from actors.runtime.trading.venue_link import VenueLink

_TICK_SECONDS = 0.02
_BLOCK_SECONDS = 0.1  # Also how long a new consumer may wait to be listened for.
_GREET_AGAIN_AFTER = 5 * SECOND
_READ_COUNT = 256
_ENTRIES_KEPT = 10_000


def _stop(message: Instruct) -> tuple[str, bool]:
    return message.wire_id, message.cancel


class RedisOrders(Venue):
    """Sends orders for `provider` to the gateway that trades its account, through the Redis at `url`.

    The gateway knows a bot by its consumer id, and gives a new consumer that id's orders, positions and unread reports.
    `Runtime.consumer` waits up to `wait` for them. An order that has not reached the venue `send_within` after it was
    submitted is rejected, never sent late.
    """

    account = "gateway"
    networked = True
    backoff = RECONNECT

    def __init__(self, url: str, provider: str, *, send_within: float | str = 5.0, wait: float | str = 5.0) -> None:
        self.name = provider
        self.timing = Timing(send_within=to_duration(send_within) / SECOND)
        self._server, self._wait = Server(url), to_duration(wait) / SECOND
        self._keys = self._server.keys(provider)

    def __repr__(self) -> str:
        return f"RedisOrders({str(self._server)!r}, {self.name!r})"

    def prepare(self, link: Link) -> None:
        assert isinstance(link, VenueLink)
        self._link = link
        self._session = Clock().new_id()  # A seeded runtime would repeat its own ids after a restart.
        self._replicas: dict[str, AccountReplica] = {}
        self._to_ask: dict[str, AskBalances] = {}
        self._askers: dict[str, trio.MemorySendChannel[Balances]] = {}
        self._entries: dict[str, list[bytes]] = {}  # The requests that could place each order, by its wire id.
        self._stops: dict[tuple[str, bool], None] = {}  # The cancels and bars that Redis has had on this connection.
        link.tracker.asks_when_barred = True

    def knows_account(self, consumer_id: str) -> bool:
        return consumer_id in self._replicas and self._replicas[consumer_id].is_level.is_set()

    async def admit(self, consumer_id: str) -> None:
        check_consumer_id(consumer_id)
        with self._link.clock.move_on_after(self._wait):
            await self._replica(consumer_id).is_level.wait()

    async def fetch_balances(self) -> Mapping[str, Balance]:
        asker = next((it for it in self._replicas.values() if it.is_level.is_set() and not it.is_supplanted), None)
        if asker is None:
            raise OutageError(f"no gateway has answered for the {self.name} account")
        if self.capabilities is None:
            raise InputError(f"the gateway for {self.name} is of an older release, which does not tell balances")
        token = Clock().new_id()
        self._askers[token], answers = trio.open_memory_channel[Balances](1)
        self._to_ask[token] = AskBalances(asker.id, token)
        try:
            answer = await answers.receive()
        finally:
            self._askers.pop(token, None)
            self._to_ask.pop(token, None)
        if answer.error is not None:
            raise (OutageError if answer.is_outage else InputError)(answer.error)
        return answer.balances

    async def run(self, link: Link) -> None:
        try:
            async with self._server.connect() as redis, trio.open_nursery() as nursery:
                await self._has_gateway(redis)
                self._stops.clear()
                for replica in self._replicas.values():
                    replica.ask_for_statement()
                nursery.start_soon(self._listen, redis)
                nursery.start_soon(self._keep_in_touch, redis)
                await self._carry_out(self._link, redis)
        finally:
            # When the runtime stops in good order, the bot's next life must get no report again.
            if trio.current_effective_deadline() == -math.inf:
                await self._server.say_farewell(partial(self._acknowledge, leaving=True))

    def _replica(self, consumer_id: str) -> AccountReplica:
        if consumer_id not in self._replicas:
            self._replicas[consumer_id] = AccountReplica(consumer_id, self._session, self._link)
        return self._replicas[consumer_id]

    async def _carry_out(self, link: VenueLink, redis: Redis) -> None:
        while True:
            taken = await link.instructions()
            pairs = [(each, it) for each in taken if (it := self._replica(each.order.consumer_id).instruct(each))]
            queried = {each.order.wire_id for each, _ in pairs if each.action == "query"}
            await self._take_back(redis, [it for _, it in pairs if it.is_pending and (it.barred or it.cancel)])
            # A cancel or a bar goes in any case, since its bot may be gone by the time that a gateway reads again.
            urgent = [it for each, it in pairs if it.wire_id not in queried or self._is_news(each.action, it)]
            await self._instruct(redis, urgent)
            # Queries repeat, so they would pile up while no gateway reads. Its return has them all made again.
            if queried and await self._has_gateway(redis):
                await self._instruct(redis, [message for each, message in pairs if each.action == "query"])
            elif queried:  # With no gateway, nothing can leave before the bars have been read.
                link.tracker.unconfirmed_bars -= {it.wire_id for _, it in pairs if it.barred}

    def _is_news(self, action: str, message: Instruct) -> bool:
        is_stop = message.cancel or message.barred is not None
        return action == ("cancel" if message.cancel else "query") and is_stop and _stop(message) not in self._stops

    async def _instruct(self, redis: Redis, messages: list[Instruct]) -> None:
        for message, entry_id in zip(messages, await self._send(redis, messages), strict=True):
            if message.cancel or message.barred:
                self._stops[_stop(message)] = None
            elif message.is_pending:
                self._entries.setdefault(message.wire_id, []).append(entry_id)
        while len(self._entries) > _ENTRIES_KEPT:
            del self._entries[next(iter(self._entries))]
        while len(self._stops) > _ENTRIES_KEPT:
            del self._stops[next(iter(self._stops))]

    async def _take_back(self, redis: Redis, messages: list[Instruct]) -> None:
        """An order that no gateway has read yet has not left."""
        if ids := [entry_id for message in messages for entry_id in self._entries.get(message.wire_id, ())]:
            with suppress(ConfigurationError):  # A Redis user may lack XDEL. The gateway reads ahead for that case.
                await redis.call("XDEL", self._keys.account("requests"), *ids)
        for message in messages:
            self._entries.pop(message.wire_id, None)

    async def _keep_in_touch(self, redis: Redis) -> None:
        clock = self._link.clock
        while True:
            await self._acknowledge(redis)
            asks, self._to_ask = list(self._to_ask.values()), {}
            await self._send(redis, asks)
            for replica in [each for each in self._replicas.values() if each.wants_statement]:
                last = replica.greeted_at
                if last is None or clock.monotonic() - last >= _GREET_AGAIN_AFTER:
                    replica.greeted_at = clock.monotonic()
                    if last is None or await self._has_gateway(redis):
                        (entry_id,) = await self._send(
                            redis, [Hello(replica.id, replica.session, replica.born, keeps_accounts=True)]
                        )
                        if replica.born == NEWBORN:
                            replica.born = entry_number(entry_id)
            await clock.sleep(_TICK_SECONDS)

    async def _listen(self, redis: Redis) -> None:
        async with self._server.connect() as blocking:
            while True:
                while not (replicas := {self._keys.reports(name): it for name, it in self._replicas.items()}):
                    await self._link.clock.sleep(_TICK_SECONDS)
                cursors = {key: replica.cursor for key, replica in replicas.items()}
                for key, entries in (await blocking.read(cursors, _READ_COUNT, _BLOCK_SECONDS)).items():
                    replica = replicas[key]
                    for replica.cursor, fields in entries:
                        try:
                            self._hear(replica, decode_answer(fields))
                        except MalformedError as error:
                            report_malformed(self._link.telemetry, self.name, key, replica.cursor, error)
                            if not replica.wants_statement:
                                replica.ask_for_statement()
                    if not replica.is_supplanted:
                        milliseconds, count = entry_number(replica.cursor)
                        await redis.call("XTRIM", key, "MINID", f"{milliseconds}-{count + 1}")

    def _hear(self, replica: AccountReplica, answer: Answer) -> None:
        if not isinstance(answer, Balances):
            replica.hear(answer)
        elif asker := self._askers.pop(answer.token, None):
            asker.send_nowait(answer)

    async def _acknowledge(self, redis: Redis, *, leaving: bool = False) -> None:
        for replica in list(self._replicas.values()):
            if (number := replica.delivered()) > replica.acknowledged or (leaving and replica.is_level.is_set()):
                await self._send(redis, [Delivered(replica.id, number, replica.session, leaving)])
                replica.acknowledged = number

    async def _send(self, redis: Redis, requests: Sequence[Request]) -> list[bytes]:
        key = self._keys.account("requests")
        return await redis.run([command("XADD", key, "*", BODY, pack(request)) for request in requests])

    async def _has_gateway(self, redis: Redis) -> bool:
        return bool(await redis.call("EXISTS", self._keys.account("lease")))
