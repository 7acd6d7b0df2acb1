"""Describes the public names, signatures and command options, and tells what of a release's has been broken.

At a release, freeze them: `python -m tests.released.surface > tests/released/api-COMMIT.jsonl`.
"""

import enum
import importlib
import inspect
import json
import pkgutil
from decimal import Decimal

import typer

import actors
from actors.cli.app import build

# The manual of release 7216792 imported these, though no `__all__` had them.
FROM_THE_MANUAL = {"actors.kernel.clock": ["SimulatedClock"], "actors.kernel.times": ["format_time", "parse_time"]}
PROTOCOLS = {"__aenter__", "__aiter__", "__anext__", "__call__", "__contains__", "__enter__", "__getitem__"}
PROTOCOLS |= {"__iter__", "__len__", "__next__"}
# Users get these from the runtime, and never make one.
MADE_BY_US = {"Consumer", "Runtime", "Feed", "AsyncioConsumer", "AsyncioRuntime", "BlockingConsumer", "BlockingRuntime"}
# What our adapters, their base classes and the commands say to each other. docs/api.md leaves these out of the promise.
INTERNAL_MEMBERS = {
    "actors.kernel.clock": "can_step move_on_for runnable sleep_until_monotonic stamped_at to_monotonic",
    "actors.providers.": "default_types first_time note_outage recorded_bars",
    "actors.providers.venues.": "address ask busy_symbol dead_man_range dialect errors has_listings intercept_frames "
    "limits raw_symbol real_urls reports_streamed session spell testnet_urls title",
    "actors.providers.files.bars.": "new_tally table",
}
REQUIRED = "<required>"


def public_names():
    modules = [each.name for each in pkgutil.walk_packages(actors.__path__, "actors.") if "__main__" not in each.name]
    names = {name: getattr(importlib.import_module(name), "__all__", []) for name in ["actors", *modules]}
    return {module: [*listed, *FROM_THE_MANUAL.get(module, [])] for module, listed in names.items()}


def describe():
    """Flat: one entry for each name, member, command and option."""
    surface = {}
    for module, names in public_names().items():
        for name in names:
            value, path = getattr(importlib.import_module(module), name), f"{module}:{name}"
            surface[path] = _entry(value)
            if inspect.isclass(value) and value.__module__.startswith("actors"):
                surface |= {f"{path}.{member}": entry for member, entry in _members(value)}
    return surface | dict(_commands(typer.main.get_command(build()), "actors"))


def breaks(released, present):
    for path, old in released.items():
        if (new := present.get(path)) is None:
            yield f"{path} is gone"
            continue
        for key, was in old.items():
            if key == "parameters":
                yield from (f"{path}: {fault}" for fault in _parameter_breaks(was, new.get(key, [])))
            elif key == "bases" and not set(was) <= set(new.get(key, [])):
                yield f"{path} is no longer a {' or '.join(sorted(set(was) - set(new.get(key, []))))}"
            elif key != "bases" and new.get(key) != was:
                yield f"{path}: {key} was {was}, and is {new.get(key)}"


def _parameter_breaks(old, new):
    known = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    kinds = {kind for _, kind, _ in new}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            if kind not in kinds:
                yield f"*{name} is gone"
        elif name not in known:
            yield f"{name} is gone"
        elif kind.startswith("POSITIONAL") and known[name][:2] not in [(place, kind), (place, "POSITIONAL_OR_KEYWORD")]:
            yield f"{name} has moved"
        elif default not in (REQUIRED, known[name][2]):
            yield f"the default of {name} was {default}, and is {known[name][2]}"
    for name, kind, default in new:
        if default == REQUIRED and not kind.startswith("VAR_") and name not in [each[0] for each in old]:
            yield f"{name} is new, and has no default"


def _entry(value):
    if inspect.isclass(value):
        entry = {"bases": [base.__name__ for base in value.__mro__[1:] if issubclass(base, BaseException)]}
        has_own_call = not issubclass(value, enum.Enum | BaseException) and value.__name__ not in MADE_BY_US
        return entry | (_signature(value) if has_own_call and value.__module__.startswith("actors") else {})
    if inspect.isroutine(value):
        return _signature(value) | ({"async": True} if inspect.iscoroutinefunction(value) else {})
    return {"value": value.value} if isinstance(value, enum.Enum) else {}


def _signature(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return {}
    return {"parameters": [[each.name, each.kind.name, _default(each.default)] for each in parameters]}


def _default(value):
    if value is inspect.Parameter.empty:
        return REQUIRED
    return str(value) if isinstance(value, int | float | str | Decimal | None) else "<object>"


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("actors")]
    hidden = " ".join(names for home, names in INTERNAL_MEMBERS.items() if kind.__module__.startswith(home)).split()
    for name in sorted({name for base in ours for name in [*vars(base), *vars(base).get("__annotations__", ())]}):
        if (not name.startswith("_") and name not in hidden) or name in PROTOCOLS:
            yield name, _entry(getattr(kind, name, None))


def _commands(command, path):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    options = [each for each in command.params if each.param_type_name == "option"]
    parameters = [
        [str(n), "POSITIONAL_ONLY", REQUIRED if each.required else "None"] for n, each in enumerate(arguments)
    ]
    parameters += [[each.opts[0], "KEYWORD_ONLY", REQUIRED if each.required else "None"] for each in options]
    yield path, {"parameters": parameters}
    for each in options:
        for option in [*each.opts, *each.secondary_opts]:
            yield f"{path} {option}", {"takes_value": not each.is_flag}
    for name, subcommand in getattr(command, "commands", {}).items():
        yield from _commands(subcommand, f"{path} {name}")


if __name__ == "__main__":
    for row in sorted(describe().items()):
        print(json.dumps(row, separators=(",", ":")))
