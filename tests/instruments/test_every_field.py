"""No field loads and does nothing: each changes what the product does, or the manual lists it as descriptive."""

import ast
import copy
import importlib
import re
from decimal import Decimal
from typing import get_args, get_type_hints

import attrs
import pytest

import actors
from actors.instruments import ContinuousSpec, Registry, SymbolDefinition
from actors.instruments.config import structure_catalog
from actors.kernel.times import DAY, parse_time
from actors.market.adjustment import adjust
from actors.market.contracts import chain_of, contracts_of, find_contracts
from actors.market.rolls import Roller
from actors.market.trading_days import TradingDays
from actors.model.orders import OrderRequest
from actors.model.rolls import AdjustmentFactor
from actors.orders import checks
from actors.orders.ledger import Holding
from actors.providers import ScriptedVenue
from actors.providers.network.transport.stated_limits import stated_limits
from actors.providers.paper.terms import Settings, is_future
from actors.providers.venues.databento.mappings import Mappings
from tests.support.places import ROOT

NOW = parse_time("2026-10-14T15:00Z")  # A Wednesday.
TODAY, YESTERDAY, TOMORROW = "2026-10-14", "2026-10-13", "2026-10-15"
SET_BY_THE_REGISTRY = {"source", "calendar_override"}

HOURS = {"start_time": "09:00", "end_time": "17:00"}
SCHEDULE = {"timezone": "UTC", "regular_sessions": [HOURS]}
EVENING = {"start_time": "17:00", "end_time": "23:00", "session_type": "AfterHours"}
WINDOW = {"day": "Wed", "start_time": "14:00", "end_time": "16:00"}
FUTURE = {"info": {"asset": "ES", "instrument_class": "Future"}}
DATED = {**FUTURE, "contract_spec": {"expiration": "2026-10-20T00:00:00Z", "first_notice_date": "2026-10-16"}}
ROLLED = {**FUTURE, "contract_spec": {"roll_rule": {}}}
OPTION = {"info": {"asset": "SPX", "asset_class": "Index", "quote_currency": "USD", "instrument_class": "Option"}}
SETTLED_IN_COIN = {"info": {"asset_class": "Crypto", "quote_currency": "USD", "settlement_currency": "BTC"}}
MAPPED = {"provider_mappings": {"databento": {"symbol": "RAW"}}}
BANDED = {"trading_specs": {"tick_bands": [{"from_price": 1, "tick_size": 7}]}}


def scheduled(**more):
    return {"session_schedule": SCHEDULE | more}


# For each field: where it stands in a table, a value, and the rest of the table.
EFFECTS = {
    "SymbolDefinition.raw_symbol": ("symbol", "ALIAS", {}),
    "SymbolDefinition.venue": ("venue", "XTKS", {}),
    "SymbolDefinition.instrument_id": ("instrument_id", 7, {}),
    "SymbolDefinition.status": ("status", "halted", {}),
    "SymbolDefinition.ticker_id": ("ticker_id", "0x03006F301CD00000", {}),
    "SymbolInfo.asset": ("info.asset", "CL", FUTURE),
    "SymbolInfo.asset_class": ("info.asset_class", "Futures", {}),
    "SymbolInfo.instrument_class": ("info.instrument_class", "Spread", {}),
    "SymbolInfo.security_type": ("info.security_type", "FUT", {"info": {"asset": "ES"}}),
    "SymbolInfo.base_currency": ("info.base_currency", "BTC", {"info": {"quote_currency": "USD"}}),
    "SymbolInfo.quote_currency": ("info.quote_currency", "EUR", {}),
    "SymbolInfo.settlement_currency": ("info.settlement_currency", "EUR", {}),
    "SymbolInfo.isin": ("info.isin", "ALIAS", {}),
    "SymbolInfo.figi": ("info.figi", "ALIAS", {}),
    "SymbolInfo.group": ("info.group", "Livestock", {"venue": "GLBX"}),
    "VenueConfig.mic_code": ("venue_config.mic_code", "XTKS", {}),
    "VenueConfig.is_primary_listing": ("venue_config.is_primary_listing", True, {}),
    "VenueConfig.venue_symbol": ("venue_config.venue_symbol", "ALIAS", {}),
    "RateLimits.requests_per_second": ("venue_config.rate_limits.requests_per_second", 3, {}),
    "RateLimits.requests_per_minute": ("venue_config.rate_limits.requests_per_minute", 3, {}),
    "RateLimits.orders_per_second": ("venue_config.rate_limits.orders_per_second", 3, {}),
    "TradingSpecs.tick_size": ("trading_specs.tick_size", 7, {}),
    "TradingSpecs.tick_rule": ("trading_specs.tick_rule", 4, {"trading_specs": {"tick_size": 7}}),
    "TickBand.from_price": ("trading_specs.tick_bands.0.from_price", 500, BANDED),
    "TickBand.tick_size": ("trading_specs.tick_bands.0.tick_size", 1, BANDED),
    "TradingSpecs.lot_size": ("trading_specs.lot_size", 7, {}),
    "TradingSpecs.min_quantity": ("trading_specs.min_quantity", 7, {}),
    "TradingSpecs.max_quantity": ("trading_specs.max_quantity", 1, {}),
    "TradingSpecs.min_notional": ("trading_specs.min_notional", 1000, {}),
    "TradingSpecs.low_limit_price": ("trading_specs.low_limit_price", 101, {}),
    "TradingSpecs.high_limit_price": ("trading_specs.high_limit_price", 99, {}),
    "TradingSpecs.allow_negative_prices": ("trading_specs.allow_negative_prices", True, {}),
    "TradingSpecs.supported_order_types": ("trading_specs.supported_order_types", ["Market"], {}),
    "TradingSpecs.shortable": ("trading_specs.shortable", False, {}),
    "TradingSpecs.check_sessions": ("trading_specs.check_sessions", False, {"venue": "XTKS"}),
    "TradingSpecs.maker_fee": ("trading_specs.maker_fee", "0.1", {}),
    "TradingSpecs.taker_fee": ("trading_specs.taker_fee", "0.1", {}),
    "ContractSpec.activation": ("contract_spec.activation", "2026-10-20T00:00:00Z", DATED),
    "ContractSpec.expiration": ("contract_spec.expiration", "2026-10-01T00:00:00Z", DATED),
    "ContractSpec.first_notice_date": ("contract_spec.first_notice_date", TODAY, DATED),
    "ContractSpec.last_trading_date": ("contract_spec.last_trading_date", YESTERDAY, DATED),
    "ContractSpec.maturity_year": (
        "contract_spec.maturity_year",
        2027,
        FUTURE | {"contract_spec": {"maturity_month": 3}},
    ),
    "ContractSpec.maturity_month": (
        "contract_spec.maturity_month",
        3,
        FUTURE | {"contract_spec": {"maturity_year": 2027}},
    ),
    "ContractSpec.unit_of_measure": ("contract_spec.unit_of_measure", "USD", SETTLED_IN_COIN),
    "ContractSpec.contract_multiplier": ("contract_spec.contract_multiplier", 50, DATED),
    "ContractSpec.underlying": ("contract_spec.underlying", "LE", {"venue": "GLBX", "contract_spec": {}}),
    "ContractSpec.underlying_product": ("contract_spec.underlying_product", 16, {"venue": "GLBX", "contract_spec": {}}),
    "ContractSpec.option_type": ("contract_spec.option_type", "Put", OPTION | {"contract_spec": {}}),
    "RollRule.roll_method": ("contract_spec.roll_rule.roll_method", "v", ROLLED),
    "RollRule.rank": ("contract_spec.roll_rule.rank", 1, ROLLED),
    "RollRule.adjustment_method": ("contract_spec.roll_rule.adjustment_method", "Ratio", ROLLED),
    "ProviderSymbol.symbol": ("provider_mappings.databento.symbol", "OTHER", MAPPED),
    "ProviderSymbol.dataset": ("provider_mappings.databento.dataset", "IFEU.IMPACT", MAPPED),
    "ProviderSymbol.instrument_id": ("provider_mappings.databento.instrument_id", 7, MAPPED),
    "SessionSchedule.timezone": ("session_schedule.timezone", "Asia/Tokyo", scheduled()),
    **{
        f"TradingSession.{name}": (
            f"session_schedule.extended_sessions.0.{name}",
            value,
            scheduled(extended_sessions=[EVENING]),
        )
        for name, value in {
            "name": "Late",
            "session_type": "Auction",
            "start_time": "22:00",
            "end_time": "18:00",
            "active_days": ["Mon"],
            "allowed_order_types": ["Market"],
            "valid_from": TOMORROW,
            "valid_until": YESTERDAY,
            "trading_day_offset": 1,
        }.items()
    },
    **{
        f"MaintenanceWindow.{name}": (
            f"session_schedule.maintenance_windows.0.{name}",
            value,
            scheduled(maintenance_windows=[WINDOW]),
        )
        for name, value in {
            "day": "Mon",
            "start_time": "15:30",
            "end_time": "14:30",
            "valid_from": TOMORROW,
            "valid_until": YESTERDAY,
        }.items()
    },
    **{
        f"MarketCalendar.{name}": (f"session_schedule.calendar.{name}", value, scheduled(calendar=calendar))
        for name, value, calendar in [
            ("base", "XNYS", {}),
            ("holidays", [TODAY], {}),
            ("early_closes", {TODAY: "12:00"}, {}),
            ("late_opens", {TODAY: "16:00"}, {}),
            ("open_days", ["2027-01-18"], {"base": "XNYS"}),
            ("descriptions", {TODAY: "Storm"}, {"holidays": [TODAY]}),
        ]
    },
    **{
        f"ContinuousSpec.{name}": (f"continuous.{name}", value, DATED)
        for name, value in {
            "base_symbol": "CL",
            "venue": "OTHER",
            "roll_method": "v",
            "rank": 1,
            "adjustment_method": "Ratio",
            "days_before_expiry": 10,
            "days_before_first_notice": 3,
        }.items()
    },
}


def fields_under(kind):
    """Every field that holds a value, in a class and in those of its parts."""
    hints = get_type_hints(kind)
    for field in attrs.fields(kind):
        if kind is SymbolDefinition and field.name in SET_BY_THE_REGISTRY:
            continue
        parts = list(parts_in(hints[field.name]))
        yield from (name for part in parts for name in fields_under(part))
        if not parts:
            yield f"{kind.__name__}.{field.alias}"


def parts_in(hint):
    if isinstance(hint, type) and attrs.has(hint):
        yield hint
    for inner in get_args(hint):
        yield from parts_in(inner)


def descriptive_in_the_manual():
    section = (ROOT / "docs" / "instruments.md").read_text().partition("### Descriptive fields")[2].partition("\n#")[0]
    rows = re.findall(r"^\| `(\w+)` \| (.*) \|$", section, re.MULTILINE)
    return {f"{kind}.{name}" for kind, names in rows for name in re.findall(r"`(\w+)`", names)}


def with_value(table, path, value):
    table = inner = copy.deepcopy(table)
    *steps, last = path.split(".")
    for step in steps:
        inner = inner[int(step)] if step.isdecimal() else inner.setdefault(step, {})
    inner[last] = value
    return table


def outcome(work, *arguments):
    try:
        return work(*arguments)
    except actors.ActorsError as error:
        return type(error)


def order_checks(definition, time):
    state = definition.schedule.state_at(time) if definition.schedule and definition.checks_sessions else None
    for side, price in (("Buy", 100), ("Sell", 100), ("Buy", -1)):
        order = OrderRequest(
            client_order_id="o",
            consumer_id="c",
            provider="v",
            symbol="X",
            side=side,
            order_type="Limit",
            price=price,
            quantity=2,
        )
        yield outcome(checks.check_listing, order, definition, Holding(), time)
        yield state and outcome(checks.check_session, order, state)


def rolling(registry, spec):
    """What it holds after a day on which a later contract led, and how it adjusts a bar."""
    days, bar = TradingDays(None), actors.Bar(open=1, high=1, low=1, close=1, volume=1, start=0, end=1)
    roller = Roller(spec, chain_of(contracts_of(registry, spec), spec, days), days, NOW)
    roller.activity.observe("a", "FAR", actors.Trade(1, 1), NOW)
    roller.advance(NOW + DAY)
    return roller.contract, adjust(
        [bar], [AdjustmentFactor(NOW, "A", "B", Decimal(2), Decimal(5))], spec.adjustment_method
    )


def behaviour(table):
    """What the product does with a definition. Nothing here reads a field to report it."""
    table = copy.deepcopy(table)
    spec = table.pop("continuous")
    others = [{"id": "X.ELSEWHERE"}] + [
        {"id": f"{name}.V", **FUTURE, "contract_spec": {"expiration": f"{year}-01-01T00:00:00Z"}}
        for name, year in (("NEAR", 2027), ("FAR", 2028))
    ]
    registry = Registry(structure_catalog({"symbols": [table, *others], "continuous_contracts": [spec]}))
    definition = registry.by_symbol_id(1)
    times = [NOW, parse_time("2026-10-14T20:00Z"), parse_time("2027-01-18T18:30Z")]
    hours, mappings = definition.schedule, Mappings(registry, "databento", "GLBX.MDP3")
    states = [hours.state_at(time) for time in times] if hours else []
    return [
        [list(order_checks(definition, time)) for time in times],
        [(each.status, each.reason, each.current_session and each.current_session.name) for each in states],
        hours and [hours.trading_day_of(time) for time in times],
        [len(registry.find_all(name)) for name in ("ALIAS", "7", "ES.FUT", "BTC-USD")],
        (definition.ticker_id(), len(find_contracts(registry, "ESH7", NOW)), registry.lookup("broker", "X") is None),
        (stated_limits(registry, "v"), list(ScriptedVenue("v").rates(definition))),
        (Settings().terms("X", definition), is_future(definition)),
        (mappings.ours("RAW"), mappings.ours("7")),
        [outcome(rolling, registry, each) for each in registry.continuous_contracts],
    ]


def test_every_field_is_tried_below_or_listed_as_descriptive():
    descriptive = descriptive_in_the_manual()
    assert {*fields_under(SymbolDefinition), *fields_under(ContinuousSpec)} == {*EFFECTS, *descriptive}
    assert not descriptive & EFFECTS.keys()


@pytest.mark.parametrize("field", EFFECTS)
def test_a_field_changes_what_the_product_does(field):
    path, value, rest = EFFECTS[field]
    continuous = {"base_symbol": "ES", "venue": "V", "days_before_first_notice": 0}
    table = {"symbol": "X", "venue": "V", "continuous": continuous, **rest}
    assert behaviour(table) == behaviour(table)
    assert behaviour(with_value(table, path, value)) != behaviour(table)


def test_every_key_of_a_settings_or_scenario_file_is_read():
    """By name: some code reads it as an attribute, or takes it as an argument where keys are passed on whole."""
    sources = list((ROOT / "src" / "actors").rglob("*.py"))
    nodes = [node for path in sources for node in ast.walk(ast.parse(path.read_text()))]
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load)}
    used |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    venues = [path.parent.name for path in sources if path.match("venues/*/config.py")]
    names = [
        "cli.serving.settings",
        "cli.serving.parts",
        "scenario.format",
        "scenario.steps",
        "providers.venues.config",
    ]
    modules = [
        importlib.import_module(f"actors.{name}")
        for name in names + [f"providers.venues.{each}.config" for each in venues]
    ]
    kinds = {
        kind
        for module in modules
        for kind in vars(module).values()
        if isinstance(kind, type) and attrs.has(kind) and kind.__module__ == module.__name__
    }
    keys = [(kind.__name__, field.name) for kind in kinds for field in attrs.fields(kind)]
    assert len(keys) > 100
    assert [(kind, key) for kind, key in keys if key.removesuffix("_env") not in used] == []
