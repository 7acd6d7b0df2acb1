"""Names whose modules load on first use, and objects that are made then."""

import importlib.util
import sys
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

T = TypeVar("T")


def lazy_exports(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """Gives the package's `__getattr__`. `modules` says where each name lives, relative to the package.

    The package's own modules load on first use too.
    """

    def load(name: str) -> Any:
        if name in modules:
            value = getattr(importlib.import_module(f"{package}.{modules[name]}"), name)
            setattr(sys.modules[package], name, value)  # So that only the first use comes here.
            return value
        if name.isidentifier() and not name.startswith("_") and importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load


def lazy_dir(package: str) -> Callable[[], set[str]]:
    """Gives the package's `__dir__`, so that `help` and completion know the names that have not loaded yet."""
    return lambda: {*vars(sys.modules[package]), *sys.modules[package].__all__}


class OnDemand(Generic[T]):
    """`made` is None until the first `get`."""

    def __init__(self, make: Callable[[], T]) -> None:
        self.made: T | None = None
        self._make = make

    def get(self) -> T:
        if self.made is None:
            self.made = self._make()
        return self.made
