"""Tells readers and other gateways which symbols are this run's, and that it is alive."""

from collections.abc import Sequence
from contextlib import suppress

import trio

from actors.cluster.codec import MalformedError, pack
from actors.cluster.connection import Redis, command
from actors.cluster.keys import Keys
from actors.cluster.presence import MISSED_PULSES, Listing, Pulse, decode_listing, decode_pulse
from actors.instruments import SymbolDefinition
from actors.kernel.errors import ConfigurationError, OutageError
from actors.model.payloads import Heartbeat
from actors.runtime.runtime import Runtime


class Announcer:
    def __init__(self, runtime: Runtime, keys: Keys, run: str, heartbeat: float) -> None:
        self.venue = Heartbeat(keys.provider)  # The provider's latest, whose status each pulse passes on.
        self._registry, self._is_recording = runtime.registry, runtime.clock.virtual
        self._keys, self._run, self._heartbeat = keys, run, heartbeat
        self._pulse_key = keys.pulse(run)
        self._pulses, self._started_at = 0, trio.current_time()
        self._definitions: dict[str, object] = {}  # As last listed.
        self._relistings = 0
        self._is_finished = False

    async def claim(self, redis: Redis, symbols: Sequence[str]) -> None:
        """Lists the symbols as this run's, unless a living gateway has one."""
        for _ in range(2 * MISSED_PULSES + 2):  # A gateway that was killed a moment ago still has a pulse.
            if not (taken := await self._taken_symbol(redis, symbols)):
                return await self._list(redis, symbols)
            await trio.sleep(self._heartbeat / 2)
        raise ConfigurationError(
            f"another gateway is publishing {self._keys.provider} {taken}; give each gateway its own symbols"
        )

    async def pulse(self, redis: Redis) -> bool:
        """Says whether the last pulse was still there."""
        self._pulses += 1
        uptime = self.venue.uptime_seconds if self.venue.timestamp else int(trio.current_time() - self._started_at)
        pulse = Pulse(self._pulses, self.venue.status, uptime, self._is_recording, relistings=self._relistings)
        lifetime = round(MISSED_PULSES * self._heartbeat * 1000)
        return await redis.call("SET", self._pulse_key, pack(pulse), "PX", lifetime, "GET") is not None

    async def keep_pulsing(self, redis: Redis) -> None:
        while True:
            await trio.sleep(self._heartbeat)
            if not await self.pulse(redis):
                raise OutageError("the gateway's heartbeat lapsed, or Redis lost its data")
            if changed := [symbol for symbol, old in self._definitions.items() if self._lookup(symbol) is not old]:
                await self._list(redis, changed)
                self._relistings += 1

    async def finish(self, redis: Redis) -> None:
        """All is published. A recording's last pulse stays, so that its last book stays valid."""
        if self._is_recording:
            await redis.call("SET", self._pulse_key, pack(Pulse(self._pulses, is_recording=True, finished=True)))
            self._is_finished = True

    async def withdraw(self, redis: Redis) -> None:
        if self._pulses and not self._is_finished:
            await redis.call("DEL", self._pulse_key)

    async def _taken_symbol(self, redis: Redis, symbols: Sequence[str]) -> str | None:
        rivals: dict[str, str] = {}
        listings = await redis.run([command("HGET", self._keys.listings, symbol) for symbol in symbols])
        for symbol, listing in zip(symbols, listings, strict=True):
            with suppress(MalformedError):
                if listing and (run := decode_listing(listing).run) != self._run:
                    rivals.setdefault(run, symbol)
        for run, symbol in rivals.items():
            with suppress(MalformedError):
                if (pulse := await redis.call("GET", self._keys.pulse(run))) and not decode_pulse(pulse).finished:
                    return symbol
        return None

    async def _list(self, redis: Redis, symbols: Sequence[str]) -> None:
        definitions = {symbol: self._lookup(symbol) for symbol in symbols}
        key = self._keys.listings
        await redis.run([command("HSET", key, symbol, self._listing(it)) for symbol, it in definitions.items()])
        self._definitions.update(definitions)

    def _lookup(self, symbol: str) -> SymbolDefinition | None:
        return self._registry.lookup(self._keys.provider, symbol)

    def _listing(self, definition: SymbolDefinition | None) -> bytes:
        if definition is None:
            return pack(Listing(self._run))
        from actors.instruments.config import to_table

        return pack(Listing(self._run, to_table(definition)))
