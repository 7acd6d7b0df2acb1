"""Which types of event a subscription gets from each of its providers."""

from actors.kernel.errors import InputError
from actors.model.control import MergedSubscribe, Subscribe
from actors.model.events import EventType
from actors.pipeline.routing import MERGEABLE, NOTICES
from actors.runtime.subscribing.source import Source

_BY_DEFAULT = (EventType.SESSION, EventType.ROLL)
_FROM_THE_RUNTIME = (*_BY_DEFAULT, *NOTICES, EventType.EXEC_REPORT, EventType.HEARTBEAT)


def types_by_provider(command: Subscribe, sources: list[Source]) -> dict[str, list[EventType]]:
    """Refuses a type that none of them sends or, for a merge, that one of them lacks."""
    merged = isinstance(command, MergedSubscribe)
    for kind in command.types:
        lacking = [source.name for source in sources if not source.offers(kind) and kind not in _FROM_THE_RUNTIME]
        if lacking and (merged or len(lacking) == len(sources)):
            raise InputError(f"no {kind} events come from {' or '.join(lacking)}")
    types = {}
    for source in sources:
        if EventType.BAR in command.types:
            source.provider.recorded_bars(command.symbol, command.bar_length)  # Refuses what it cannot make.
        usual = source.traits.default_types
        asked = command.types or [kind for kind in EventType if kind in usual or kind in _BY_DEFAULT]
        types[source.name] = [
            kind
            for kind in asked
            if kind in _FROM_THE_RUNTIME
            or all(
                each.offers(kind) if command.types else kind in each.traits.default_types
                for each in (sources if merged and kind in MERGEABLE else [source])
            )
        ]
    return types
