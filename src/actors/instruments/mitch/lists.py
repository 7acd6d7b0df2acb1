"""Loads a folder of MITCH asset lists: one CSV file per class, with the columns id, name and aliases."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import attrs

from actors.instruments.mitch.assets import Asset, AssetTable, fold
from actors.instruments.mitch.ids import AssetClass, pack_asset
from actors.instruments.mitch.majors import FIRST_PRIVATE_ID, major_assets
from actors.kernel.errors import InputError, brief
from actors.kernel.files import FilePath, naming
from actors.kernel.tables import Row, read_table

_HEADINGS = {"btr_id": "id", "mitch_id": "id", "alias": "aliases"}
# A spreadsheet may add `.0` or `,00`. Three zeros could be thousands, so they are refused.
_ID = re.compile(r"'?([0-9]{1,20})(?:[.,]00?)?")
_CONTROL_CODE = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def load_assets(folder: FilePath, *, encoding: str | None = None) -> AssetTable:
    """The lists in `folder`. Each replaces the built-in assets of its class; other classes keep theirs."""
    files = _find_lists(Path(folder))
    assets = [asset for asset in major_assets() if asset.asset_class not in files]
    for asset_class, path in files.items():
        assets += _with_built_in_symbols(_read_list(path, asset_class, encoding), asset_class)
    return AssetTable(assets)


def _find_lists(folder: Path) -> dict[AssetClass, Path]:
    found: dict[AssetClass, Path] = {}
    with naming(folder):
        if folder.is_file():
            raise InputError("this is a file; give the folder that holds the asset lists")
        for path in sorted(folder.iterdir()):
            if (asset_class := _class_listed_in(path)) is None:
                continue
            if asset_class in found:
                raise InputError(f"{found[asset_class].name} and {path.name} both list {asset_class}; remove one")
            found[asset_class] = path
        if not found:
            raise InputError(
                "no asset lists here; expected forex.csv (or currencies.csv), equities.csv (or stocks.csv), "
                "crypto-assets.csv (or tokens.csv), commodities.csv or indices.csv"
            )
    return found


def _class_listed_in(path: Path) -> AssetClass | None:
    try:
        return AssetClass(path.stem) if path.suffix.lower() == ".csv" else None
    except InputError:
        return None  # The published folder also holds lists of other things, such as market providers.


def _read_list(path: Path, asset_class: AssetClass, encoding: str | None) -> list[Asset]:
    rows = read_table(path, ("id", "name", "aliases"), aliases=_HEADINGS, encoding=encoding).rows
    seen: dict[int, tuple[int, Asset]] = {}
    with naming(os.fspath(path)):
        if not rows:
            raise InputError("there are no assets below the header")
        for row in rows:
            with naming(f"line {row.line}"):
                asset = _parse_row(row, asset_class)
                line, holder = seen.setdefault(asset.id, (row.line, asset))
                if holder != asset:
                    raise InputError(f"id {asset.id} is already given to {brief(holder.name)} on line {line}")
    return [asset for _, asset in seen.values()]


def _parse_row(row: Row, asset_class: AssetClass) -> Asset:
    id_text, name, aliases = (" ".join(row.cells[column].split()) for column in ("id", "name", "aliases"))
    if not (digits := _ID.fullmatch(id_text)):
        raise InputError(f"the id {brief(id_text)} is not a plain whole number, such as 2701")
    asset_id = int(digits[1])
    pack_asset(asset_class, asset_id)  # Checks the range while the line is still known.
    if not name:
        raise InputError(f"asset {asset_id} has no name")
    if control := _CONTROL_CODE.search(name + aliases):
        raise InputError(f"asset {asset_id} has the control character {control[0]!r} in its name or aliases")
    if "," in aliases or ";" in aliases:
        raise InputError(f"the aliases {brief(aliases)} must be separated by '|'")
    return Asset(asset_class, asset_id, name, _distinct(*aliases.split("|")))


def _distinct(*aliases: str) -> tuple[str, ...]:
    first_spelling: dict[str, str] = {}
    for alias in filter(None, map(str.strip, aliases)):
        first_spelling.setdefault(fold(alias), alias)
    return tuple(first_spelling.values())


def _with_built_in_symbols(assets: list[Asset], asset_class: AssetClass) -> Iterator[Asset]:
    """Keeps what worked before the list was loaded, wherever the list does not say otherwise.

    An asset that agrees with a built-in one in id and in some alias keeps the built-in symbols (GOLD, XBT).
    A private asset stays unless the list takes its id or its symbol.
    """
    listed = AssetTable(assets)
    for asset in assets:
        major = major_assets().get(asset_class, asset.id)
        holders = {alias: listed.with_symbol(alias, asset_class) for alias in (major.aliases if major else ())}
        if any(asset in found for found in holders.values()):
            kept = [alias for alias, found in holders.items() if not found or asset in found]
            yield attrs.evolve(asset, aliases=_distinct(*kept, *asset.aliases))
        else:
            yield asset
    for major in major_assets():
        is_private = major.asset_class is asset_class and major.id >= FIRST_PRIVATE_ID
        if is_private and not listed.get(asset_class, major.id) and not listed.with_symbol(major.symbol, asset_class):
            yield major
