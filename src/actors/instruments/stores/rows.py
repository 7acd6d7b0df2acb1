"""Definitions, calendars and defaults as the rows of a store, and back."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, TypeVar

import msgspec

from actors.instruments.config import from_table, to_table
from actors.instruments.defaults import Defaults, SymbolDefaults
from actors.instruments.definition import SymbolDefinition
from actors.instruments.kinds import AssetClass, SymbolStatus
from actors.instruments.mitch import format_ticker_id, parse_ticker_id
from actors.instruments.names import check_name
from actors.instruments.parts import ProviderSymbol, SymbolInfo, TradingSpecs, VenueConfig
from actors.instruments.stores.database import Row
from actors.instruments.stores.schema import MAX_DESCRIPTION_LENGTH
from actors.instruments.terms import ContractSpec
from actors.kernel.errors import InputError, brief
from actors.sessions import CalendarOverride, MarketCalendar, SessionSchedule
from actors.sessions.calendar import CalendarEntry, EntryType

T = TypeVar("T")

SYMBOL_COLUMNS = (
    *("id", "symbol", "venue", "info", "venue_config", "trading_specs", "session_schedule", "contract_spec"),
    *("provider_mappings", "status", "status_is_stated", "instrument_id", "ticker_id", "source", "ts_recv"),
)

_ESCAPED_NUL = re.compile(r"(?<!\\)(?:\\\\)*\\u0000")


def to_json(value: object) -> str | None:
    if value is None:
        return None
    text = msgspec.json.encode(to_table(value)).decode()
    if "\\u0000" in text and _ESCAPED_NUL.search(text):  # PostgreSQL cannot hold one, and both stores act alike.
        raise InputError("text with a NUL character cannot be stored")
    return text


@lru_cache(maxsize=1024)  # Most symbols share their rules and hours with others.
def _shared_json(part: object) -> str | None:
    return to_json(part)


def from_json(text: str, kind: type[T]) -> T:
    part: T = _parsed(text, kind)  # type: ignore[arg-type]
    return part


@lru_cache(maxsize=1024)
def _parsed(text: str, kind: type[Any]) -> Any:
    return from_table(_decoded(text), kind)


def _decoded(text: str) -> dict[str, Any]:
    try:
        return msgspec.json.decode(str(text), type=dict[str, Any])
    except msgspec.DecodeError as error:
        raise InputError(f"holds damaged JSON: {error}") from None


def symbol_row(definition: SymbolDefinition) -> Row:
    """The values of `SYMBOL_COLUMNS`."""
    instrument_id, ticker_id = definition.instrument_id, definition.stated_ticker_id
    return (
        definition.id,
        definition.raw_symbol,
        definition.venue,
        to_json(definition.info),
        _shared_json(definition.venue_config),
        _shared_json(definition.trading_specs),
        _shared_json(definition.session_schedule),
        to_json(definition.contract_spec),
        to_json(dict(definition.provider_mappings)),
        definition.status.value,
        definition.stated_status is not None,
        None if instrument_id is None else str(instrument_id),
        None if ticker_id is None else format_ticker_id(ticker_id),
        definition.source,
        definition.ts_recv,
    )


def symbol_from_row(row: Row) -> SymbolDefinition:
    id, symbol, venue, info, config, specs, schedule, contract, mappings, status, is_stated, *numbers = row
    instrument_id, ticker_id, source, ts_recv = numbers
    try:
        return SymbolDefinition(
            raw_symbol=symbol,
            venue=venue,
            info=from_json(info, SymbolInfo),
            venue_config=from_json(config, VenueConfig),
            trading_specs=from_json(specs, TradingSpecs),
            session_schedule=None if schedule is None else from_json(schedule, SessionSchedule),
            contract_spec=None if contract is None else from_json(contract, ContractSpec),
            provider_mappings={name: from_table(each, ProviderSymbol) for name, each in _decoded(mappings).items()},
            status=status if is_stated or status != SymbolStatus.ACTIVE else None,
            instrument_id=None if instrument_id is None else int(instrument_id),
            ticker_id=None if ticker_id is None else parse_ticker_id(ticker_id),
            source=source,
            ts_recv=ts_recv,
        )
    except ValueError as error:
        raise InputError(f"symbol {brief(id)}: {error}") from None


def calendar_rows(override: CalendarOverride) -> Iterator[Row]:
    """Venue, product, date, type, time and description."""
    check_name("a calendar's venue", override.venue)
    if override.product:
        check_name("a calendar's product", override.product)
    for day, kind, time, description in override.calendar.entries():
        if description and (len(description) > MAX_DESCRIPTION_LENGTH or "\0" in description):
            raise InputError(
                f"calendar {override.venue}, {day}: a description can have {MAX_DESCRIPTION_LENGTH} characters, "
                "and no NUL"
            )
        yield override.venue, override.product or "", str(day), kind.value, time and str(time), description


def calendars_from_rows(days: Iterable[Row], bases: Iterable[Row]) -> tuple[CalendarOverride, ...]:
    base_of = {(venue, product): base for venue, product, base in bases}
    entries: dict[tuple[str, str], list[CalendarEntry]] = {owner: [] for owner in base_of}
    for venue, product, day, kind, time, description in days:
        entries.setdefault((venue, product), []).append(CalendarEntry(day, EntryType(kind), time, description))
    return tuple(
        CalendarOverride(venue, product or None, MarketCalendar.from_entries(own, base=base_of.get((venue, product))))
        for (venue, product), own in sorted(entries.items())
    )


def defaults_rows(defaults: Defaults) -> Iterator[Row]:
    """Scope, name and JSON."""
    for asset_class, own in defaults.asset_classes.items():
        yield "asset_class", str(asset_class), to_json(own)
    for venue, own in defaults.venues.items():
        yield "venue", venue, to_json(own)
    if defaults.overall:
        yield "global", "", to_json(defaults.overall)


def defaults_from_rows(rows: Iterable[Row]) -> Defaults:
    found = {(scope, name): from_json(text, SymbolDefaults) for scope, name, text in rows}
    return Defaults(
        asset_classes={AssetClass(name): own for (scope, name), own in found.items() if scope == "asset_class"},
        venues={name: own for (scope, name), own in found.items() if scope == "venue"},
        overall=found.get(("global", "")),
    )
