"""Names whose modules load on first use, and objects that are made then."""

import importlib
import sys
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

T = TypeVar("T")


def lazy_exports(package: str, modules: Mapping[str, str], subpackages: tuple[str, ...] = ()) -> Callable[[str], Any]:
    """Gives the package's `__getattr__`. `modules` says where each name lives, relative to the package."""

    def load(name: str) -> Any:
        if name in subpackages:
            return importlib.import_module(f"{package}.{name}")
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(importlib.import_module(f"{package}.{modules[name]}"), name)
        setattr(sys.modules[package], name, value)  # So that only the first use comes here.
        return value

    return load


class OnDemand(Generic[T]):
    """`made` is None until the first `get`."""

    def __init__(self, make: Callable[[], T]) -> None:
        self.made: T | None = None
        self._make = make

    def get(self) -> T:
        if self.made is None:
            self.made = self._make()
        return self.made
