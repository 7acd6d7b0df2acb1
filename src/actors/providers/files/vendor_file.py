"""Opens a vendor's CSV or Parquet file: finds its header, its layout and its columns."""

import os
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from actors.kernel.choices import fold_name
from actors.kernel.errors import InputError, brief
from actors.kernel.unpacking import DataFile
from actors.providers.files.headings import PRICES, count_prices, find_roles, layout_roles, split_zone, user_roles
from actors.providers.files.layouts import LAYOUTS, OTHER, Layout
from actors.providers.files.options import FileOptions, option
from actors.providers.files.parquet import ParquetSheet
from actors.providers.files.sheets import Block, CsvSheet, Record, Sheet
from actors.providers.files.symbols import pair_symbol

_FIGURE = re.compile(r"\W{0,3}\d[\d\s.,'eE+-]*\D{0,4}")
_CLOCK = re.compile(r"\d{1,6}|\d\d?:\d\d.*|")
_TUPLE = re.compile(r"\('(.*)', '(.*)'\)")


class _Header(NamedTuple):
    layout: Layout
    separator: str
    headings: list[str]  # Empty text for each column of a file without a header.
    rows: list[Record]  # The first ones below it.
    first_line: int
    tickers: Sequence[str] = ()  # Of each column, where the file has a row of them.


class VendorFile:
    """`roles` gives the index of each column. Where each ticker has columns of its own, `tickers` gives those."""

    def __init__(self, file: DataFile, options: FileOptions) -> None:
        self.file, self.path, self.options = file, file.path, options
        self._sheet: Sheet = ParquetSheet(file) if file.head()[:4] == b"PAR1" else CsvSheet(file, options.encoding)
        self._names = [os.path.basename(name) for name in (file.member, file.path) if name]
        header = self._header = self._find_header()
        self.layout, self.separator, self.headings = header.layout, header.separator, header.headings
        self.tickers = {name: self._roles(name) for name in dict.fromkeys(header.tickers) if name}
        self.roles = self._roles(next(iter(self.tickers), None))
        zones = (split_zone(self.headings[self.roles[role]])[1] for role in ("time", "date") if role in self.roles)
        self.heading_zone = next(filter(None, zones), None)
        named = (re.search(self.layout.named, name) for name in self._names if self.layout.named)
        self.named = next((match.groupdict() for match in named if match), {})

    @property
    def symbol_in_name(self) -> str | None:
        pair = self.named.get("pair")
        return pair_symbol(pair, self.layout.provider) if pair else self.named.get("symbol")

    def blocks(self) -> Iterator[Block]:
        return self._sheet.blocks(self.separator, self._header.first_line, len(self.headings))

    def _find_header(self) -> _Header:
        heads = {separator: self._sheet.head(separator) for separator in self._sheet.separators}
        if not any(heads.values()):
            raise InputError("the file is empty; it needs a header row with the columns date, open, high, low, close")
        places = [(head[at][0], separator, at) for separator, head in heads.items() for at in range(len(head))]
        for _, separator, at in sorted(places, key=lambda place: (place[1] == " ", place[0])):
            if header := self._header_at(heads[separator], at, separator):
                return header
        _, separator, at = min(places, key=lambda place: (-count_prices(heads[place[1]][place[2]][1]), place[0]))
        line, cells = heads[separator][at]
        found = brief(separator.join(cells))
        if self.options.columns:
            raise InputError(f"no row fits --columns {','.join(self.options.columns)}; line {line} reads {found}")
        lacking = [role for role in ("date", *PRICES) if role not in find_roles(cells, {})]
        raise InputError(
            f"line {line}: the header lacks the column {', '.join(lacking)}; it reads {found}. "
            f"Describe another layout with {option('columns', 'date,open,high,low,close,volume')}"
        )

    def _header_at(self, head: list[Record], at: int, separator: str) -> _Header | None:
        line, cells = head[at]
        columns, width = self.options.columns, max(len(cells) for _, cells in head[at : at + 5])
        wanted = [heading for _, is_pair, heading in (each.partition("=") for each in columns) if is_pair]
        if columns and all(heading.isdecimal() for heading in wanted):
            if len(cells) < max([*map(int, wanted)] or [len(columns)]):
                return None
            roles = user_roles(columns, [""] * width)
            if not wanted or set(PRICES) <= set(roles):
                is_row = all(_FIGURE.fullmatch(cells[roles[role]]) for role in PRICES if role in roles)
                return _untitled(OTHER, separator, width, head, at) if is_row else None
        if flattened := _unflatten(cells):
            return self._titled(flattened[0], _own_tickers(*flattened), head[at + 1 :], line, separator)
        names = {fold_name(cell) for cell in cells}
        if any(fold_name(heading) in names for heading in wanted) or count_prices(cells) >= 3:
            return self._with_tickers(head, at, separator)
        if len(cells) < 6:
            return None
        if self._layout(names, "").content != "bars":
            return self._titled(cells, [], head[at + 1 :], line, separator)
        layout = self._layout(set(), ",".join(_with_points(cell) for cell in cells).rstrip(",").lower())
        width = layout.columns.count(",") + 1
        return None if layout is OTHER else _untitled(layout, separator, width, head, at)

    def _with_tickers(self, head: list[Record], at: int, separator: str) -> _Header:
        """yfinance writes a row of tickers above or below the headings, and then one that names the dates."""
        (line, cells), rows, tickers = head[at], head[at + 1 :], list[str]()
        if rows and _is_ticker_row(rows[0][1], cells):
            (line, tickers), rows = rows[0], rows[1:]
        elif at and _is_ticker_row(head[at - 1][1], cells):
            tickers = head[at - 1][1]
        if rows and fold_name(rows[0][1][0]) in ("date", "datetime") and not any(rows[0][1][1:]):
            line, cells, rows = rows[0][0], ["Date", *cells[1:]], rows[1:]
        return self._titled(cells, _own_tickers(cells, tickers), rows, line, separator)

    def _titled(self, cells: list[str], tickers: list[str], rows: list[Record], line: int, separator: str) -> _Header:
        names = {fold_name(cell) for cell in cells} | ({"(tickers)"} if any(tickers) else set())
        return _Header(self._layout(names, ""), separator, cells, rows, line + 1, tickers)

    def _layout(self, names: set[str], row: str) -> Layout:
        for layout in LAYOUTS:
            if layout.row:
                fits = bool(row and re.fullmatch(layout.row, row[:1000]))
            else:
                fits = all(names.intersection(choices.split("|")) for choices in layout.headings.split())
            if fits and any(re.search(layout.file_name, name) for name in self._names):
                return layout
        return OTHER

    def _roles(self, ticker: str | None) -> dict[str, int]:
        header, columns = self._header, self.options.columns
        headings = header.headings
        if ticker:
            headings = [
                name if own in (ticker, "") else "-" for name, own in zip(headings, header.tickers, strict=True)
            ]
        roles = layout_roles(header.layout.columns, headings) if header.layout.columns else {}
        if header.layout.content != "bars":
            return roles
        first = header.rows[0][1] + [""] * len(headings) if header.rows else [""] * len(headings)
        pair = next((cell for name, cell in zip(headings, first, strict=False) if fold_name(name) == "symbol"), "")
        roles = find_roles(headings, roles | user_roles(columns, headings), pair)
        if lacking := [role for role in ("date", *PRICES) if role not in roles]:
            if not any(headings):
                raise InputError(f"--columns names no {', '.join(lacking)}")
            raise InputError(
                f"line {header.first_line - 1}: the header lacks the column {', '.join(lacking)}; it reads "
                f"{brief(header.separator.join(header.headings))}. Name it with {option('columns', 'NAME=HEADING')}"
            )
        if "time" in roles:
            day, time = first[roles["date"]], first[roles["time"]]
            if not _CLOCK.fullmatch(time):  # It holds the date too.
                roles["date"] = roles.pop("time")
            elif re.search(r":|\d{10}", day) and "00:00:00" not in day:  # It holds the time too.
                del roles["time"]
        return roles


def _untitled(layout: Layout, separator: str, width: int, head: list[Record], at: int) -> _Header:
    """Lines above the first sound row are titles, unless they are mostly figures. Those are odd rows."""
    rows = (line for line, cells in head[: at + 1] if sum(bool(_FIGURE.fullmatch(cell)) for cell in cells) >= 3)
    return _Header(layout, separator, [""] * width, head[at:], next(rows, head[at][0]))


def _with_points(cell: str) -> str:
    """A column that has been through floats has whole numbers that end in `.0`."""
    return cell.replace(",", ".").removesuffix(".0")


def _unflatten(cells: list[str]) -> tuple[list[str], list[str]] | None:
    """The headings and the tickers, if pandas has joined two rows of them: `('Close', 'SPY')` or `Close_SPY`."""
    if count_prices(cells) or len(cells) < len(PRICES):
        return None
    pairs = [match.groups() if (match := _TUPLE.fullmatch(cell)) else cell.rpartition("_")[::2] for cell in cells]
    first, second = ([pair[level] or pair[1 - level] for pair in pairs] for level in (0, 1))
    headings, tickers = (first, second) if count_prices(first) else (second, first)
    are_tickers = all(ticker == ticker.upper() for ticker in _own_tickers(headings, tickers))
    return (headings, tickers) if count_prices(headings) == len(PRICES) and are_tickers else None


def _is_ticker_row(cells: list[str], headings: list[str]) -> bool:
    under_prices = [cell for cell, heading in zip(cells, headings, strict=False) if count_prices([heading])]
    is_uniform = len(under_prices) >= 4 and all(under_prices.count(cell) >= 4 for cell in under_prices)
    return (
        is_uniform
        and all(any(map(str.isalnum, cell)) for cell in under_prices)
        and fold_name(cells[0]) in ("", "ticker", "symbols")
        and not any(_FIGURE.fullmatch(cell) and not cell[-1].isalpha() for cell in under_prices)
    )


def _own_tickers(headings: list[str], cells: list[str]) -> list[str]:
    """A cell is a ticker if it stands over prices somewhere. Other columns, such as the date, belong to all."""
    cells = (cells + [""] * len(headings))[: len(headings)] if cells else []
    tickers = {cell for cell, heading in zip(cells, headings, strict=False) if count_prices([heading])}
    return [cell if cell in tickers else "" for cell in cells]
