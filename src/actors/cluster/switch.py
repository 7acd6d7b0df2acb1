"""An operator's hold on an account that a gateway trades."""

import attrs
import trio

from actors.cluster.codec import BODY, pack
from actors.cluster.connection import Redis, Server, command
from actors.cluster.keys import Keys
from actors.cluster.messages import Switch, Switches, check_consumer_id, decode_switches, entry_number
from actors.kernel.errors import InputError, OutageError, brief
from actors.kernel.times import SECOND, to_duration

_POLL_SECONDS = 0.02
_RELEASE = "if redis.call('EXISTS', KEYS[2]) == 1 then return -1 end return redis.call('DEL', KEYS[1])"


@attrs.frozen
class TradingStatus:
    """The switches as the gateway last saved them."""

    provider: str
    has_gateway: bool
    enabled: bool
    stopped_consumers: tuple[str, ...]
    waiting_switches: int
    waiting_requests: int


async def set_trading(
    url: str, provider: str, enabled: bool, *, consumer: str | None = None, wait: float | str = 5.0
) -> TradingStatus:
    """Throws the switch of an account, or of one consumer, and returns once the gateway's journal has it.

    Off, it stops new orders and never cancels. If no gateway answers within `wait`, this raises `OutageError`; the
    message then stays in Redis, and the next gateway obeys it before any order.
    """
    if not isinstance(enabled, bool):
        raise InputError(f"the trading switch takes True or False, not {brief(enabled)}")
    if consumer is not None:
        check_consumer_id(consumer)
    server, seconds = Server(url), to_duration(wait) / SECOND
    keys = server.keys(provider)
    async with server.connect() as redis:
        entry_id = await redis.call("XADD", keys.account("control"), "*", BODY, pack(Switch(enabled, consumer)))
        with trio.move_on_after(seconds):
            while await redis.call("XRANGE", keys.account("control"), entry_id, entry_id):  # noqa: ASYNC110
                await trio.sleep(_POLL_SECONDS)
        status, switches = await _status(redis, keys)
    is_on = status.enabled if consumer is None else consumer not in status.stopped_consumers
    if switches is None:
        raise OutageError(
            f"no gateway has traded an account of {brief(provider)} at {server}, so check the name and the URL; "
            "the switch waits there, and the first one obeys it before any order"
        )
    if switches.as_of < entry_number(entry_id):
        raise OutageError(
            f"no gateway of the {provider} account at {server} answered within {seconds:g} s; "
            "the switch waits there, and the next one obeys it before any order"
        )
    if is_on is not enabled:
        raise OutageError("the gateway has had a later message for this switch; see its status")
    if not switches.saved:
        raise OutageError(
            f"trading is {'on' if enabled else 'off'}, but the gateway's journal cannot be written, "
            "so until then only Redis would bring the switch through a restart"
        )
    return status


async def trading_status(url: str, provider: str) -> TradingStatus:
    server = Server(url)
    async with server.connect() as redis:
        return (await _status(redis, server.keys(provider), must_exist=True))[0]


async def release_account(url: str, provider: str) -> None:
    """Unties an account from its journal, so that a gateway with another may trade it. Its switches are kept."""
    server = Server(url)
    keys = server.keys(provider)
    async with server.connect() as redis:
        outcome = await redis.evaluate(_RELEASE, [keys.account("journal"), keys.account("lease")])
    if outcome < 0:
        raise InputError(f"a gateway is trading the {provider} account; stop it first")
    if not outcome:
        raise InputError(f"no journal is tied to a {provider} account at {server}")


async def _status(redis: Redis, keys: Keys, *, must_exist: bool = False) -> tuple[TradingStatus, Switches | None]:
    asked = {"switches": "GET", "lease": "EXISTS", "control": "XLEN", "requests": "XLEN"}
    saved, lease, control, requests = await redis.run([command(how, keys.account(it)) for it, how in asked.items()])
    if must_exist and not (saved or control or requests):
        raise InputError(f"no gateway has traded an account of {brief(keys.provider)} at this Redis")
    switches = decode_switches(saved) if saved else Switches()
    status = TradingStatus(keys.provider, bool(lease), switches.enabled, switches.stopped, control, requests)
    return status, switches if saved else None
