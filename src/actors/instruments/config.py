"""Definitions to and from plain tables, as symbols files, scenarios and the stores hold them."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

import attrs
import cattrs
from cattrs.gen import make_dict_unstructure_fn

from actors.instruments.catalog import Catalog
from actors.instruments.continuous import ContinuousSpec, split_continuous
from actors.instruments.defaults import Defaults, SymbolDefaults
from actors.instruments.definition import SymbolDefinition
from actors.instruments.kinds import AssetClass, RollMethod, SymbolStatus
from actors.instruments.mitch import format_ticker_id, parse_ticker_id
from actors.instruments.names import split_id, venue_key, venue_name
from actors.instruments.parts import ProviderSymbol, TradingSpecs, VenueConfig
from actors.instruments.terms import ContractSpec
from actors.kernel.config import make_converter, structure, table_hook
from actors.kernel.errors import InputError, brief, unknown
from actors.kernel.files import naming
from actors.kernel.times import Timestamp, format_time
from actors.sessions import CalendarOverrides, SessionSchedule, venue_schedule
from actors.sessions.config import register_hooks, structure_calendars

T = TypeVar("T")
Table = dict[str, Any]

FILE_VERSION = 1

_SECTIONS = ("version", "symbols", "continuous_contracts", "calendars", "defaults")
_SET_BY_THE_REGISTRY = ("source", "calendar_override")
_MAX_REMEMBERED = 1024
# Other spellings of our keys, most of them Databento's.
_ALIASES: dict[type, dict[str, str]] = {
    SymbolDefinition: {"symbol": "raw_symbol"},
    TradingSpecs: {
        "min_price_increment": "tick_size",
        "min_lot_size": "lot_size",
        "min_qty": "min_quantity",
        "min_trade_vol": "min_quantity",
        "max_qty": "max_quantity",
        "max_trade_vol": "max_quantity",
    },
    ContractSpec: {"expiry": "expiration", "multiplier": "contract_multiplier", "strike": "strike_price"},
    ContinuousSpec: {"continuous_symbol": "symbol"},
}


def structure_catalog(document: Table) -> Catalog:
    """Reads a parsed symbols file. Errors name the entry and the key."""
    document = _folded(document)
    if (version := str(document.get("version", FILE_VERSION))) != str(FILE_VERSION):
        raise InputError(f"this release reads symbols files of version {FILE_VERSION}, not {brief(version)}")
    for key in document:
        if key not in _SECTIONS:
            raise InputError(unknown("section", key, _SECTIONS))
    return Catalog(
        symbols=_entries(document, "symbols", SymbolDefinition),
        continuous_contracts=_entries(document, "continuous_contracts", ContinuousSpec),
        calendars=tuple(
            CalendarOverrides(structure_calendars(document["calendars"]) if "calendars" in document else ())
        ),
        defaults=_defaults(document.get("defaults", {})),
    )


def from_table(table: object, kind: type[T]) -> T:
    return structure(_converter(), table, kind)


def to_table(value: object) -> Table:
    """JSON-safe data that `from_table` reads back equal. What is not stated is left out."""
    table: Table = _converter().unstructure(value)
    return table


def _entries(document: Table, section: str, kind: type[Any]) -> tuple[Any, ...]:
    tables = document.get(section, [])
    if not isinstance(tables, list):
        raise InputError(f"{section} must be a list of tables; start each with [[{section}]], in double brackets")
    places: dict[str, int] = {}
    entries = []
    for place, table in enumerate(tables, 1):
        try:
            entries.append(entry := from_table(table, kind))
            if (first := places.setdefault(entry.id, place)) != place:
                raise InputError(f"{entry.id} is already defined by {section}[{first}]")
        except InputError as error:
            raise InputError(f"{section}[{place}]{_label(table)}: {error}") from None
    return tuple(entries)


def _label(table: object) -> str:
    keys = ("id", "symbol", "raw_symbol", "continuous_symbol")
    names = [table[key] for key in keys if isinstance(table.get(key), str)] if isinstance(table, dict) else []
    return f" {brief(names[0])}" if names else ""


def _defaults(table: object) -> Defaults:
    with naming("defaults"):
        overall = _folded(table)
        by_class, by_venue = overall.pop("asset_classes", {}), overall.pop("venues", {})
        overall_defaults = from_table(overall, SymbolDefaults) if overall else None
    return Defaults(
        asset_classes=_scopes("defaults.asset_classes", by_class, AssetClass),
        venues=_scopes("defaults.venues", by_venue, venue_name),
        overall=overall_defaults,
    )


def _scopes(place: str, tables: object, read_name: Callable[[str], T]) -> dict[T, SymbolDefaults]:
    with naming(place):
        tables = _folded(tables)
    scopes: dict[T, SymbolDefaults] = {}
    for name, table in tables.items():
        with naming(f"{place}.{name}"):
            scope = read_name(name)
            if twins := [other for other in scopes if venue_key(other) == venue_key(scope)]:
                raise InputError(f"is another name for {twins[0]}, which already has defaults")
            scopes[scope] = from_table(table, SymbolDefaults)
    return scopes


def _folded(table: object, aliases: Mapping[str, str] | None = None) -> Table:
    """A copy with its keys in lower case and in our spelling."""
    if not isinstance(table, dict):
        raise InputError(f"expected a table, not {brief(table)}")
    folded: Table = {}
    spellings: dict[str, str] = {}
    for spelling, value in table.items():
        key = spelling.strip().lower()
        key = aliases.get(key, key) if aliases else key
        if key in folded and str(folded[key]) != str(value):
            raise InputError(f"{spellings[key]} and {spelling} mean the same, but their values differ; keep one")
        folded[key], spellings[key] = value, spelling
    return folded


def _settle(table: Table, key: str, implied: object, by: str, read: Callable[[Any], object] = str) -> None:
    """Sets a key that another implies. If it is stated as well, the two must agree."""
    if key in table and read(table[key]) != read(implied):
        raise InputError(f"{key} is {brief(table[key])}, but {by} says {brief(str(implied))}")
    table[key] = implied


def _symbol_table(table: Table) -> Table:
    for key in _SET_BY_THE_REGISTRY:
        if key in table:
            raise InputError(f"unknown key {key!r}")
    if "id" in table:
        raw_symbol, venue = split_id(_text(table, "id"))
        _settle(table, "raw_symbol", raw_symbol, "the id", _loosely)
        _settle(table, "venue", venue, "the id", _loosely)
    elif "raw_symbol" not in table or "venue" not in table:
        raise InputError('needs an id such as "AAPL.NYSE", or a symbol and a venue')
    readers: dict[str, Callable[[Any], object]] = {
        "status": SymbolStatus,
        "ticker_id": lambda value: parse_ticker_id(str(value)),
        "provider_mappings": _folded,
    }
    for key, read in readers.items():
        if key in table:
            with naming(key):
                table[key] = read(table[key])
    return table


def _continuous_table(table: Table) -> Table:
    if "symbol" in table:
        base, method, rank = split_continuous(_text(table, "symbol"))
        _settle(table, "base_symbol", base, "the continuous symbol")
        _settle(table, "roll_method", method, "the continuous symbol", RollMethod)
        _settle(table, "rank", rank, "the continuous symbol")
    if "adjustment" in table:
        with naming("adjustment"):
            adjustment = _folded(table.pop("adjustment"))
            if list(adjustment) != ["method"]:
                raise InputError('takes one key, such as method = "BackAdjust"')
        _settle(table, "adjustment_method", adjustment["method"], "adjustment.method")
    return table


def _loosely(name: object) -> str:
    return str(name).strip().upper()


def _text(table: Table, key: str) -> str:
    if not isinstance(value := table.pop(key), str):
        raise InputError(f"{key}: expected text in quotes, not {brief(value)}")
    return value


def _built_in_schedule(venue: str) -> SessionSchedule:
    if schedule := venue_schedule(venue):
        return schedule
    raise InputError(f"there are no built-in hours for {brief(venue)}; name a venue such as XNYS, or give a table")


def _remembering(build: Callable[[Any], T]) -> Callable[[Any], T]:
    """Thousands of symbols spell out the same few schedules and rules, which are then built and held once."""
    built: dict[str, T] = {}

    def remembered(table: Any) -> T:
        if (value := built.get(key := repr(table))) is None:
            if len(built) >= _MAX_REMEMBERED:
                built.clear()
            value = built[key] = build(table)
        return value

    return remembered


@cache
def _converter() -> cattrs.Converter:
    converter = make_converter()
    register_hooks(converter)
    _register_readers(converter)
    _register_writers(converter)
    return converter


def _register_readers(converter: cattrs.Converter) -> None:
    """Inner classes come first, because a class's hook binds those of its fields when it is made."""

    def strict(kind: type[T], rewrite: Callable[[Table], Table] = lambda table: table) -> Callable[[Any], T]:
        hook = table_hook(kind, converter)
        return lambda table: hook(rewrite(_folded(table, _ALIASES.get(kind))), kind)

    def register(kind: type[T], read: Callable[[Any], T]) -> None:
        converter.register_structure_hook_func(lambda other: other is kind, lambda value, _: read(value))

    mapping, schedule = strict(ProviderSymbol), _remembering(strict(SessionSchedule))
    register(ProviderSymbol, lambda value: ProviderSymbol(value) if isinstance(value, str) else mapping(value))
    register(SessionSchedule, lambda value: _built_in_schedule(value) if isinstance(value, str) else schedule(value))
    register(VenueConfig, _remembering(strict(VenueConfig)))
    register(TradingSpecs, _remembering(strict(TradingSpecs)))
    register(ContractSpec, strict(ContractSpec))
    register(SymbolDefinition, strict(SymbolDefinition, _symbol_table))
    register(ContinuousSpec, strict(ContinuousSpec, _continuous_table))


def _register_writers(converter: cattrs.Converter) -> None:
    def writer(kind: type[Any], **overrides: Any) -> Callable[[Any], Table]:
        return make_dict_unstructure_fn(
            kind, converter, _cattrs_omit_if_default=True, _cattrs_use_alias=True, **overrides
        )

    converter.register_unstructure_hook_func(lambda kind: kind == Timestamp, format_time)
    converter.register_unstructure_hook_factory(attrs.has, lambda kind: writer(kind))
    write_symbol = writer(
        SymbolDefinition,
        stated_ticker_id=cattrs.override(unstruct_hook=format_ticker_id),
        **{name: cattrs.override(omit=True) for name in _SET_BY_THE_REGISTRY},
    )
    converter.register_unstructure_hook_func(lambda kind: kind is SymbolDefinition, write_symbol)
