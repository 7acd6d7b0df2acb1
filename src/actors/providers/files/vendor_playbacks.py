"""Vendors' files as playbacks, and the symbol that each is played under."""

import os
import re
from collections.abc import Sequence

from actors.kernel.errors import InputError, brief
from actors.kernel.files import naming
from actors.kernel.unpacking import DataFile
from actors.model.fields import check_symbol
from actors.providers.files.bars.playback import BarPlayback
from actors.providers.files.options import FileOptions, Warn, option, refuse_options
from actors.providers.files.rows import RowSource, rows_by_symbol
from actors.providers.files.symbols import pick_symbol
from actors.providers.files.ticks.playback import TickPlayback
from actors.providers.files.vendor_file import VendorFile

_SUFFIXES = re.compile(r"(\.(csv|tsv|txt|parquet|gz|zip|zst|bz2|xz))+$", re.IGNORECASE)


def open_vendor_playbacks(
    files: Sequence[DataFile], symbol: str | None, options: FileOptions, warn: Warn
) -> list[BarPlayback | TickPlayback]:
    """`symbol` names the files that name none. If all do, it picks from a file of several, or renames the only one."""
    opened = []
    for data in files:
        with naming(data.path):
            opened.append(VendorFile(data, options))
    if all(file.layout.content != "bars" for file in opened):
        refuse_options(opened[0].path, options, "timezone", "length")
    is_for_unnamed = any(not (file.symbol_in_name or file.tickers or "symbol" in file.roles) for file in opened)
    in_names = {file.symbol_in_name for file in opened}
    playbacks: list[BarPlayback | TickPlayback] = []
    for file in opened:
        wanted = None if is_for_unnamed else symbol
        with naming(file.path):
            if file.layout.content == "bars":
                playbacks += _bar_playbacks(file, symbol, wanted, len(in_names) == 1, warn)
            elif "symbol" in file.roles:
                playbacks.append(TickPlayback(file, wanted, warn))
            else:
                playbacks.append(TickPlayback(file, _name(file, symbol, wanted, len(in_names) == 1, warn), warn))
    _refuse_two_numberings([each for each in playbacks if isinstance(each, TickPlayback)])
    return playbacks


def _name(file: VendorFile, symbol: str | None, wanted: str | None, may_rename: bool, warn: Warn) -> str:
    if own := file.symbol_in_name:
        return wanted if wanted and may_rename else own
    if symbol:
        return symbol
    if file.file.is_pipe:
        raise InputError(f"it names no symbol; name one with {option('symbol')}")
    check_symbol(stem := _SUFFIXES.sub("", os.path.basename(file.path)).strip())
    warn(f"{file.path}: it names no symbol, so it is played as {brief(stem)}; name one with {option('symbol')}")
    return stem


def _bar_playbacks(
    file: VendorFile, symbol: str | None, wanted: str | None, may_rename: bool, warn: Warn
) -> list[BarPlayback]:
    sources: dict[str, RowSource] = rows_by_symbol(file)
    own = next(iter(sources))
    if not own or (symbol and len(sources) == 1 and own.isdecimal() and file.layout.fixed_point):  # Databento's ids.
        sources = {_name(file, symbol, wanted, may_rename, warn): sources[own]}
    elif wanted and len(picked := pick_symbol(wanted, list(sources))) == 1:
        sources = {wanted: sources[picked[0]]}
    playbacks, faults = [], list[tuple[str, InputError]]()
    for name, source in sources.items():
        try:
            check_symbol(name)
            playbacks.append(BarPlayback(file, source, name, 1 / len(sources), warn))
        except InputError as error:
            faults.append((name, error))
    if len(faults) > len(playbacks):
        raise faults[0][1]
    for name, fault in faults:
        warn(f"{file.path}: {brief(name)} is left out: {fault}")
    return playbacks


def _refuse_two_numberings(playbacks: Sequence[TickPlayback]) -> None:
    seen: dict[tuple[str, str], TickPlayback] = {}
    for playback in playbacks:
        for symbol in playback.symbols if playback.content in ("trades", "aggTrades") else ():
            if (other := seen.setdefault((playback.provider, symbol), playback)).content != playback.content:
                raise InputError(f"{other.path} and {playback.path} hold {symbol}'s trades in two forms; give one form")
