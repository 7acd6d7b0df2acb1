"""Reads the files of `actors continuous`: each contract's bars, with any definitions and statistics among them."""

import re
from collections.abc import Sequence
from pathlib import Path

from actors.cli.output import warn
from actors.instruments import ContinuousSpec, Registry, RollMethod
from actors.instruments.dbn.files import is_dbn
from actors.kernel.errors import InputError
from actors.kernel.files import naming
from actors.kernel.times import DAY, format_time
from actors.market.contracts import Contract, chain_of, contracts_of, find_contracts, parse_contract, spec_for
from actors.market.splice import Known, Series, chain_from_bars, splice
from actors.market.trading_days import TradingDays, utc_midnight
from actors.model.payloads import Bar, Statistic, StatisticKind, bar_size_name
from actors.providers.files.bars.bar_file import BarFile
from actors.providers.files.options import FileKeywords

_NO_VENUE = "-"


class ContractFiles:
    def __init__(self, name: str, paths: Sequence[Path], registry: Registry, options: FileKeywords) -> None:
        self._registry = registry
        self._bars: dict[str, dict[int, Bar]] = {}
        self._lengths: dict[int, Path] = {}
        self._names: dict[tuple[str, int], str | None] = {}  # By symbol and day.
        self._years: dict[str, int] = {}
        self._statistics: list[Known] = []
        dbn_paths = [path for path in paths if is_dbn(path)]
        records = self._read_dbn(dbn_paths) if dbn_paths else []
        self.spec = spec_for(registry, name) or ContinuousSpec.parse(name, _NO_VENUE)
        self.has_venue = self.spec.venue != _NO_VENUE
        self._defined = {each.symbol: each for each in contracts_of(registry, self.spec)}
        self._schedule = next((each.schedule for each in self._defined.values() if each.schedule), None)
        self.days = TradingDays(self._schedule)
        for path, (time, symbol, payload) in records:
            if (contract := self._contract(symbol, time)) and isinstance(payload, Bar):
                self._add(path, contract, [payload], payload.end - payload.start)
            elif contract:
                self._statistics.append(Known(time, contract, payload))
        for path in paths:
            if path not in dbn_paths:
                self._read_csv(path, options)

    def splice(self, spec: ContinuousSpec) -> Series:
        if not self._bars:
            raise InputError(f"the files hold no bars of {spec.base_symbol} futures")
        if len(self._lengths) > 1:
            found = " and ".join(f"{bar_size_name(length)} in {path}" for length, path in self._lengths.items())
            raise InputError(f"the bars must all have one length, but there are {found}")
        kinds = {each.payload.kind for each in self._statistics if isinstance(each.payload, Statistic)}
        if spec.roll_method is RollMethod.OPEN_INTEREST and StatisticKind.OPEN_INTEREST not in kinds:
            raise InputError(
                f"{spec.symbol} rolls by open interest, which these bars lack; "
                "add a DBN file of statistics, or an Open Interest column to each CSV file"
            )
        bars = {symbol: [own[start] for start in sorted(own)] for symbol, own in self._bars.items()}
        has_volume = StatisticKind.VOLUME in kinds or any(bar.volume for own in bars.values() for bar in own)
        if spec.roll_method is RollMethod.VOLUME and not has_volume:
            raise InputError(f"{spec.symbol} rolls by volume, and the bars have none")
        series = splice(spec, self._chain(spec, bars), self.days, bars, self._statistics)
        if not series.bars:
            raise InputError(f"the files hold no bars of the contracts that {spec.symbol} stands for at their times")
        for contract, count in series.missing.items():
            warn(f"{spec.symbol} stands for {contract} in {count:,} periods for which it has no bar")
        if series.unfilled:
            since, count = format_time(series.unfilled[0]), len(series.unfilled)
            warn(f"{spec.symbol} has too few contracts from {since}; periods left out: {count:,}")
        return series

    def _chain(self, spec: ContinuousSpec, bars: dict[str, list[Bar]]) -> list[Contract]:
        chain = chain_of(self._defined.values(), spec, self.days)
        defined = {each.symbol for each in chain}
        guessed = (
            [each for each in chain_from_bars(bars, spec, self.days) if each.symbol not in defined]
            if bars.keys() - defined
            else []
        )
        if guessed:
            names = ", ".join(each.symbol for each in guessed)
            warn(f"no expiry is defined for {names}, so the last bar is taken for it; --symbols gives real ones")
        if spec.days_before_first_notice is not None and not any(
            each.contract_spec and each.contract_spec.first_notice_date for each in self._defined.values()
        ):
            raise InputError("no contract has a first_notice_date to roll before; define them in --symbols")
        return sorted(chain + guessed)

    def _read_dbn(self, paths: list[Path]) -> list[tuple[Path, Known]]:
        from actors.providers.venues.databento.playback import open_together

        records = []
        for path, track in zip(paths, open_together(paths), strict=True):
            self._registry.add(track.definitions)
            for step in track.decode(self._registry):
                if isinstance(step, tuple):
                    raise InputError(f"{path}: record {step[0]}: {step[1]}")
                records += [
                    (path, Known(each.ingest_ts, each.symbol, each.payload))
                    for each in step
                    if isinstance(each.payload, Bar | Statistic)
                ]
        return records

    def _read_csv(self, path: Path, options: FileKeywords) -> None:
        root = re.escape(self.spec.base_symbol)
        code = re.search(rf"(?<![A-Z0-9]){root}[FGHJKMNQUVXZ](\d{{4}}|\d\d?)(?!\d)", path.stem, re.IGNORECASE)
        if not (name := path.stem if path.stem in self._defined else code and code[0].upper()):
            raise InputError(f"{path}: its name must hold its contract, as in {self.spec.base_symbol}H6.csv")
        file = BarFile(path, warn=warn, **options)
        table = file.table(None, self._schedule)
        reading = table.read(file.new_tally())
        open_interest = reading.open_interest = {}
        with naming(file.path):
            bars = reading.whole()
        contract = self._contract(name, bars[-1].start) or name
        self._add(path, contract, bars, table.length)
        for bar in bars:
            if figure := open_interest.get(bar.start):
                day = utc_midnight(self.days.day_of(bar.start))
                self._statistics.append(Known(bar.end, contract, Statistic(StatisticKind.OPEN_INTEREST, figure, day)))

    def _contract(self, symbol: str, time: int) -> str | None:
        """Its name in the series, or None if it is no future of this product. A code is read as of its own data."""
        key = symbol, time // DAY
        if key not in self._names:
            self._names[key] = self._name(symbol, time)
        return self._names[key]

    def _name(self, symbol: str, time: int) -> str | None:
        if found := find_contracts(self._registry, symbol, time):
            return next((each.symbol for each in found if each.symbol in self._defined), None)
        if (code := parse_contract(symbol, time)) is None or code.root != self.spec.base_symbol.upper():
            return symbol if symbol in self._defined else None
        if self._years.setdefault(symbol, code.year) == code.year and symbol not in self._defined:
            return symbol
        return f"{symbol.rstrip('0123456789')}{code.year % 100:02d}"  # The same code, in another decade.

    def _add(self, path: Path, contract: str, bars: Sequence[Bar], length: int) -> None:
        self._lengths.setdefault(length, path)
        known = self._bars.setdefault(contract, {})
        for bar in bars:
            if known.setdefault(bar.start, bar) != bar:
                raise InputError(f"{path}: its {contract} bar at {format_time(bar.start)} differs from an earlier one")
