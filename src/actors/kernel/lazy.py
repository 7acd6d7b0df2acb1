"""Lets a package offer names whose modules load on first use."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def lazy_exports(package: str, modules: Mapping[str, str], subpackages: tuple[str, ...] = ()) -> Callable[[str], Any]:
    """Gives the package's `__getattr__`. `modules` says where each name lives, relative to the package."""

    def load(name: str) -> Any:
        if name in subpackages:
            return importlib.import_module(f"{package}.{name}")
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"{package}.{modules[name]}"), name)

    return load
