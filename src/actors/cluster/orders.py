"""A gateway's account, as a venue."""

import math

import trio

from actors.cluster.connection import RECONNECT, Redis, Server, command
from actors.cluster.keys import Keys
from actors.cluster.messages import Delivered, Hello, Request, check_consumer_id, decode_answer, entry_number
from actors.cluster.mirror import Mirror
from actors.cluster.wire import BODY, MalformedError, pack, report_malformed
from actors.kernel.clock import Clock
from actors.kernel.times import SECOND, to_duration
from actors.providers.execution import Link, Timing, Venue
from actors.runtime.links import VenueLink

_TICK_SECONDS = 0.02
_BLOCK_SECONDS = 0.1  # Also how long a new consumer may wait to be listened for.
_GREET_AGAIN_AFTER = 5 * SECOND
_READ_COUNT = 256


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
        self._keys = Keys(self._server.address.prefix, provider)

    def __repr__(self) -> str:
        return f"RedisOrders({str(self._server)!r}, {self.name!r})"

    def prepare(self, link: Link) -> None:
        assert isinstance(link, VenueLink)
        self._link = link
        self._session = Clock().new_id()  # A seeded runtime would repeat its own ids after a restart.
        self._mirrors: dict[str, Mirror] = {}

    async def admit(self, consumer_id: str) -> None:
        check_consumer_id(consumer_id)
        with self._link.clock.move_on_after(self._wait):
            await self._mirror(consumer_id).is_level.wait()

    async def run(self, link: Link) -> None:
        try:
            async with self._server.connect() as redis, trio.open_nursery() as nursery:
                await self._has_gateway(redis)
                for mirror in self._mirrors.values():
                    mirror.ask_for_statement()
                nursery.start_soon(self._listen, redis)
                nursery.start_soon(self._keep_in_touch, redis)
                await self._carry_out(link, redis)
        finally:
            # When the runtime stops in good order, the bot's next life must get no report again.
            if trio.current_effective_deadline() == -math.inf:
                await self._server.say_farewell(self._acknowledge)

    def _mirror(self, consumer_id: str) -> Mirror:
        if consumer_id not in self._mirrors:
            self._mirrors[consumer_id] = Mirror(consumer_id, self._session, self._link)
        return self._mirrors[consumer_id]

    async def _carry_out(self, link: Link, redis: Redis) -> None:
        while True:
            taken = await link.instructions()
            pairs = [(each, it) for each in taken if (it := self._mirror(each.order.consumer_id).instruct(each))]
            queried = {each.order.wire_id for each, _ in pairs if each.action == "query"}
            await self._send(redis, [message for _, message in pairs if message.wire_id not in queried])
            # Queries repeat, so they would pile up while no gateway reads. Its return has them all made again.
            if queried and await self._has_gateway(redis):
                await self._send(redis, [message for each, message in pairs if each.action == "query"])

    async def _keep_in_touch(self, redis: Redis) -> None:
        clock = self._link.clock
        while True:
            await self._acknowledge(redis)
            requests: list[Request] = []
            for mirror in [each for each in self._mirrors.values() if each.wants_statement]:
                last = mirror.greeted_at
                if last is None or clock.now() - last >= _GREET_AGAIN_AFTER:
                    mirror.greeted_at = clock.now()
                    if last is None or await self._has_gateway(redis):
                        requests.append(Hello(mirror.id, mirror.session))
            await self._send(redis, requests)
            await clock.sleep(_TICK_SECONDS)

    async def _listen(self, redis: Redis) -> None:
        async with self._server.connect() as blocking:
            while True:
                while not (mirrors := {self._keys.reports(name): it for name, it in self._mirrors.items()}):
                    await self._link.clock.sleep(_TICK_SECONDS)
                cursors = {key: mirror.cursor for key, mirror in mirrors.items()}
                for key, entries in (await blocking.read(cursors, _READ_COUNT, _BLOCK_SECONDS)).items():
                    mirror = mirrors[key]
                    for mirror.cursor, fields in entries:
                        try:
                            mirror.hear(decode_answer(fields))
                        except MalformedError as error:
                            report_malformed(self._link.telemetry, self.name, key, mirror.cursor, error)
                            if not mirror.wants_statement:
                                mirror.ask_for_statement()
                    if not mirror.is_supplanted:
                        milliseconds, count = entry_number(mirror.cursor)
                        await redis.call("XTRIM", key, "MINID", f"{milliseconds}-{count + 1}")

    async def _acknowledge(self, redis: Redis) -> None:
        for mirror in list(self._mirrors.values()):
            if (number := mirror.delivered()) > mirror.acknowledged:
                await self._send(redis, [Delivered(mirror.id, number)])
                mirror.acknowledged = number

    async def _send(self, redis: Redis, requests: list[Request]) -> None:
        key = self._keys.account("requests")
        await redis.run([command("XADD", key, "*", BODY, pack(request)) for request in requests])

    async def _has_gateway(self, redis: Redis) -> bool:
        return bool(await redis.call("EXISTS", self._keys.account("lease")))
