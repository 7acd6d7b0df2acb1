"""The money value of one point of price. A contract's size is that only where prices are whole currency a unit."""

from collections.abc import Callable
from decimal import Context, Decimal

import attrs

from actors.instruments.dbn.records import Record, positive_price_of
from actors.instruments.definition import SymbolDefinition
from actors.instruments.kinds import InstrumentClass
from actors.instruments.terms import ContractSpec

_NO_FRACTION, _NO_COUNT = 2**8 - 1, 2**31 - 1
_OPTIONS = ("C", "P")
_SHARES_AN_OPTION = Decimal(100)
# Livestock and soybean oil are in cents a pound, though copper is in dollars.
_IN_CENTS_A_POUND = frozenset({"LE", "HE", "GF", "PRK", "ZL", "OZL"})
_DIGITS = Context(prec=12)  # Fields have nine decimals, so a tick of 1/128 and its value may not divide evenly.


def point_value(record: Record, dataset: str) -> Decimal | None:
    """From the value of a tick where the record has one. Options on a table of ticks have none."""
    tick, amount, factor, size = map(
        positive_price_of,
        (
            record.min_price_increment,
            record.min_price_increment_amount,
            record.display_factor,
            record.unit_of_measure_qty,
        ),
    )
    if tick and amount and factor:
        value = _DIGITS.divide(amount, factor * tick)
        return value.quantize(Decimal(1)) if value == value.to_integral() and value.adjusted() < 12 else value
    if size:
        return size / 100 if _is_in_hundredths(record) else size
    if 0 < record.contract_multiplier < _NO_COUNT:
        return Decimal(record.contract_multiplier)
    if str(record.instrument_class) in _OPTIONS and dataset.startswith("OPRA"):
        stated = record.original_contract_size
        return Decimal(stated) if 0 < stated < _NO_COUNT else _SHARES_AN_OPTION
    return None


def inherit_multiplier(
    definition: SymbolDefinition, find: Callable[[str], SymbolDefinition | None]
) -> SymbolDefinition:
    """An option on a future is worth that future's point, and a spread without a value its legs' point."""
    spec, kind = definition.contract_spec or ContractSpec(), definition.info.instrument_class
    if kind is InstrumentClass.OPTION and spec.underlying:
        names = [spec.underlying]
    elif kind is InstrumentClass.SPREAD and spec.contract_multiplier is None:
        names = definition.raw_symbol.split("-")
    else:
        return definition
    futures = [each for each in map(find, names) if each and each.info.instrument_class is InstrumentClass.FUTURE]
    values = {(each.contract_spec or ContractSpec()).contract_multiplier for each in futures}
    if len(futures) < len(names) or len(values) > 1 or (value := values.pop()) in (None, spec.contract_multiplier):
        return definition
    return attrs.evolve(definition, contract_spec=attrs.evolve(spec, contract_multiplier=value))


def _is_in_hundredths(record: Record) -> bool:
    """Grains are quoted in cents, and Treasuries in percent of par. Both are shown in fractions."""
    in_fractions = record.main_fraction not in (0, _NO_FRACTION)
    return in_fractions or record.unit_of_measure == "BU" or record.asset in _IN_CENTS_A_POUND
