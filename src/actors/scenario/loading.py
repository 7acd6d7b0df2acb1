"""Reads a scenario file, and finds all that is wrong with it before anything runs."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import attrs
import cattrs

from actors.kernel.config import make_converter, structure, table_hook
from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.files import FilePath, naming, read_toml
from actors.kernel.simulation import DEFAULT_START
from actors.kernel.times import DAY, NEVER
from actors.orders.caps import Caps
from actors.scenario.emitting import Emitter
from actors.scenario.expectations import check_patterns
from actors.scenario.fault_kinds import Fault, faults_named
from actors.scenario.format import MAX_SCENARIO_BYTES, MAX_STEPS, SCENARIO_VERSION, ConsumerSpec, ProviderSpec, Scenario
from actors.scenario.steps import RestartSpec, StreamsSpec, Table
from actors.scenario.synthetic import check_market


def load_scenario(path: FilePath) -> Scenario:
    return scenario_from(read_toml(path, max_bytes=MAX_SCENARIO_BYTES), Path(path))


def scenario_from(table: Table, path: Path) -> Scenario:
    """`path` names the scenario in messages, and the files that it refers to are found beside it."""
    with naming(path):
        if table.get("version", SCENARIO_VERSION) != SCENARIO_VERSION:
            raise InputError(f"scenario version {brief(table['version'])} is not one that this release reads (1)")
        scenario = structure(_converter(), table, Scenario).but(path=path)
        _check_references(scenario)
        _check_abilities(scenario)
        _check_steps(scenario)
    return scenario


@cache
def _converter() -> cattrs.Converter:
    converter = make_converter()
    converter.register_structure_hook_func(lambda kind: kind == Table, lambda value, _: _table(value))
    converter.register_structure_hook_func(lambda kind: kind == tuple[Fault, ...], lambda value, _: faults_named(value))
    provider = table_hook(ProviderSpec, converter)
    converter.register_structure_hook(ProviderSpec, lambda table, kind: provider(_in_full(table), kind))
    restart = table_hook(RestartSpec, converter)
    converter.register_structure_hook(RestartSpec, lambda value, kind: restart({} if value is True else value, kind))
    return converter


def _in_full(provider: object) -> object:
    """Spells out `paper = true` and `recording = "file"`."""
    if not isinstance(provider, dict):
        return provider
    full = dict(provider)
    for key, value in provider.items():
        if str(key).lower() == "paper" and not isinstance(value, dict):
            if not isinstance(value, bool):
                raise InputError(f'paper is true, false or a table like {{ latency = "5ms" }}, not {brief(value)}')
            full[key] = {} if value else None
        elif str(key).lower() == "recording" and isinstance(value, str):
            full[key] = [value]
    return full


def _table(value: object) -> Table:
    if not isinstance(value, dict):
        raise InputError(f"expected a table in {{braces}}, not {brief(value)}")
    return value


def _check_references(scenario: Scenario) -> None:
    providers = _distinct("provider", (provider.name for provider in scenario.providers))
    consumers = _distinct("consumer", (consumer.id for consumer in scenario.consumers))
    if not providers:
        raise InputError('a scenario needs at least one provider: add [[providers]] with name = "a"')
    for index, consumer in enumerate(scenario.consumers, 1):
        for position, streams in enumerate(consumer.subscribe, 1):
            with naming(f"consumers[{index}].subscribe[{position}]"):
                _check_streams(streams, providers)
    for index, step in enumerate(scenario.steps, 1):
        with naming(f"steps[{index}]"):
            _check_name("provider", step.provider, providers)
            _check_name("consumer", step.consumer, consumers)
            _check_streams(step.subscribe or step.unsubscribe, providers)
    for index, expectation in enumerate(scenario.expect, 1):
        with naming(f"expect[{index}]"):
            _check_name("consumer", expectation.consumer, consumers)
            check_patterns(expectation)


def _check_abilities(scenario: Scenario) -> None:
    providers = {provider.name: provider for provider in scenario.providers}
    for index, step in enumerate(scenario.steps, 1):
        provider, place = providers.get(step.provider or ""), f"steps[{index}]: {step.action}"
        if provider and step.action in ("reply", "not_found") and not provider.scripted_replies:
            raise InputError(f"{place} needs scripted_replies = true on provider {provider.name!r}")
        if provider and step.action in ("requests", "replies", "venue_down") and not provider.takes_orders:
            raise InputError(f"{place} needs paper or scripted_replies on provider {provider.name!r}")
        if step.full_disk and not any(each.takes_orders for each in scenario.providers):
            raise InputError(f"{place} needs a provider that takes orders, since only orders are written to disk")
        if provider and step.action == "emit" and provider.recording:
            raise InputError(f"{place} cannot add to the recording of {provider.name!r}; use another provider")
    for index, consumer in enumerate(scenario.consumers, 1):
        with naming(f"consumers[{index}].caps"):
            caps_of(consumer)


def caps_of(consumer: ConsumerSpec) -> Caps:
    known = attrs.fields_dict(Caps)
    if stray := [key for key in consumer.caps or {} if key not in known]:
        raise InputError(unknown("key", stray[0], known))
    return Caps(**consumer.caps or {})


def _check_steps(scenario: Scenario) -> None:
    start, total = scenario.start or DEFAULT_START, sum(step.repeat for step in scenario.steps)
    for index, provider in enumerate(scenario.providers, 1):
        for position, market in enumerate(provider.markets, 1):
            with naming(f"providers[{index}].markets[{position}]"):
                check_market(market)
            total += len(market.types) * market.lasting // market.every
    if total > MAX_STEPS:
        raise InputError(f"{total:,} steps, with repeats, are more than the limit of {MAX_STEPS:,}")
    length = max([scenario.until, *(step.at + step.every * (step.repeat - 1) for step in scenario.steps)])
    if start + length >= NEVER - 36_500 * DAY:
        raise InputError("the scenario runs past the year 2162")
    for index, step in enumerate(scenario.steps, 1):
        if step.emit is not None:
            with naming(f"steps[{index}].emit"):
                Emitter({}).update(step.emit, start + step.at)


def _distinct(what: str, names: Iterable[str]) -> set[str]:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"two {what}s are named {name!r}")
        seen.add(name)
    return seen


def _check_name(what: str, name: str | None, known: set[str]) -> None:
    if name is not None and name not in known:
        raise InputError(unknown(what, name, known))


def _check_streams(streams: StreamsSpec | None, providers: set[str]) -> None:
    for name in streams.providers if streams else ():
        _check_name("provider", name, providers)
