"""Answers a bot's questions about futures names, with no subscription of its own."""

from functools import partial

from actors.instruments import ContinuousSpec, Registry, RollMethod
from actors.kernel.errors import InputError
from actors.market.contracts import ContractInfo, contracts_of
from actors.market.rolls import Roller
from actors.model.control import Subscribe
from actors.model.events import EventType
from actors.model.payloads import StatisticKind
from actors.pipeline.routing import ROLL_MANAGER, Entry, Topic
from actors.runtime.services import Services
from actors.runtime.subscribing.control import ControlBus
from actors.runtime.subscribing.names import Target


async def contract_named(control: ControlBus, services: Services, name: str, providers: tuple[str, ...]) -> str:
    target, *others = await control.targets(Subscribe(name, providers))
    if others:
        raise InputError(f"{name} stands for {len(others) + 1} symbols; ask for its chain instead")
    if target.spec is None:
        return target.symbol
    return (await _roller(control, services, target, target.spec, survey=False)).contract


async def chain_named(
    control: ControlBus, services: Services, name: str, providers: tuple[str, ...]
) -> list[ContractInfo]:
    target, *_ = await control.targets(Subscribe(_as_continuous(services.registry, name), providers))
    if target.spec is None:
        raise InputError(f"{name} has no chain here; name a product (ES) or a continuous symbol (ES.v.0) with futures")
    roller = await _roller(control, services, target, target.spec, survey=True)
    control.rolls.catch_up(roller)
    definitions = {each.symbol: each for each in contracts_of(services.registry, roller.spec)}
    expiries = {each.symbol: each.expiry for each in roller.chain}
    return [
        ContractInfo(
            symbol,
            definition.id,
            definition.raw_symbol,
            definition.instrument_id,
            expiries[symbol],
            terms.first_notice_date,
            terms.last_trading_date,
            roller.activity.latest(StatisticKind.OPEN_INTEREST, symbol),
            roller.activity.latest(StatisticKind.VOLUME, symbol),
        )
        for symbol in roller.ranked()
        if (definition := definitions.get(symbol)) and (terms := definition.contract_spec)
    ]


def _as_continuous(registry: Registry, name: str) -> str:
    """A product's root or parent means its contracts by the calendar."""
    root = name[:-4] if name.upper().endswith(".FUT") else name
    return f"{root}.c.0" if "." not in root and registry._continuous_name(name) == name else name


async def _roller(
    control: ControlBus, services: Services, target: Target, spec: ContinuousSpec, *, survey: bool
) -> Roller:
    """Figures must be heard as they come, so the first question that needs them starts the roll manager listening."""
    roller = await control.rolls.prepare(spec, target.venue_choice)
    if not survey and spec.roll_method is RollMethod.CALENDAR:
        return roller
    entries = services.table.entries(spec.symbol)
    heard = {entry.providers[0] for entry in entries if entry.consumer_id == ROLL_MANAGER}
    if (survey and not roller.is_surveyed) or any(source.name not in heard for source in target.sources):
        await control.submit(partial(_listen, control, services, target, roller, survey))
    return control.rolls.following(spec.symbol) or roller


async def _listen(control: ControlBus, services: Services, target: Target, roller: Roller, survey: bool) -> None:
    symbol, now = roller.spec.symbol, services.clock.now()
    control.rolls.follow(roller)
    if survey:
        (control.rolls.following(symbol) or roller).is_surveyed = True
    entries = (Entry(ROLL_MANAGER, symbol, (each.name,), Topic(EventType.ROLL), None, now) for each in target.sources)
    services.table.add(symbol, entries)
    await control.apply([symbol])
