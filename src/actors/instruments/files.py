"""Loads symbols from files and stores."""

import os
from collections.abc import Iterable

import attrs

from actors.instruments.catalog import Catalog, combine
from actors.instruments.dbn.files import is_dbn
from actors.instruments.registry import Registry
from actors.instruments.stores.locations import is_store
from actors.kernel.errors import InputError
from actors.kernel.files import FilePath, naming, read_toml
from actors.sessions import CalendarOverride, load_calendars


def load_symbols(*sources: FilePath, calendars: Iterable[CalendarOverride] | None = None) -> Registry:
    """A registry of what `read_catalog` finds in each source. Later sources win, and `calendars` win over all.

    It blocks: call it before the runtime starts, or use `open_store` inside one.
    """
    catalog = combine(read_catalog(source) for source in sources)
    return Registry(attrs.evolve(catalog, calendars=(*catalog.calendars, *(calendars or ()))))


def read_catalog(source: FilePath, *, encoding: str | None = None) -> Catalog:
    """Reads a TOML symbols file, a DBN file of definitions, a CSV file of calendar overrides, or a store.

    `encoding` names the code page of a CSV file that is not Unicode.
    """
    # Every format is told apart here, and its reader is imported only when needed.
    name = os.fspath(source)
    if is_store(name):
        from actors.instruments.stores.tables import Tables

        return Tables.open(name, create=False).read_catalog()
    if is_dbn(name):
        from actors.instruments.dbn.definitions import read_definitions

        return Catalog(symbols=tuple(read_definitions(name)))
    if name.lower().endswith((".csv", ".tsv")):
        return Catalog(calendars=tuple(load_calendars(name, encoding=encoding)))
    return _read_toml(name)


def _read_toml(path: str) -> Catalog:
    from actors.instruments.config import structure_catalog

    document = read_toml(path)
    with naming(path):
        if not document:  # Without definitions, orders would go unchecked.
            raise InputError("the file is empty; a symbols file holds [[symbols]] entries")
        return structure_catalog(document)
