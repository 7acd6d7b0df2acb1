"""The merge actors: one for each distinct merged subscription, shared by all who have it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from actors.kernel.supervisor import Child
from actors.pipeline.outlet import Outlet
from actors.pipeline.routing import MergeKey
from actors.runtime.services import Services
from actors.runtime.subscribing.source import Source

if TYPE_CHECKING:
    from actors.pipeline.merger import Merger


class Mergers:
    def __init__(self, services: Services, sources: Mapping[str, Source], outlets: Mapping[str, Outlet]) -> None:
        self.supervisor = services.supervisor("merge windows")
        self.running: dict[MergeKey, Merger] = {}
        self._services, self._sources, self._outlets = services, sources, outlets
        self._keys: dict[str, list[MergeKey]] = {}  # By symbol.

    def update(self, symbol: str) -> None:
        """Starts and stops the symbol's actors to match the routing table."""
        services, members = self._services, self._services.table.merges(symbol)
        for key in self._keys.pop(symbol, ()):
            if key not in members:
                inlet = self.running.pop(key).inlet
                inlet.close(services.clock.now())
                self.supervisor.remove(inlet.name)
        for key, consumer_ids in members.items():
            if key not in self.running:
                from actors.pipeline.merger import Merger

                name = f"merge {'+'.join(key.providers)}:{symbol}:{key.topic.type} #{services.table.version}"
                name += f" {key.topic.setting}" if key.topic.setting else ""
                relayed = [provider for provider in key.providers if self._sources[provider].traits.relayed]
                merger = Merger(name, key, services.clock, services.telemetry, services.notice_numbers, relayed)
                self.running[key] = merger
                self.supervisor.add(Child(name, merger.run, depth=merger.inlet.mailbox.__len__))
            self.running[key].set_members([self._outlets[consumer_id] for consumer_id in consumer_ids])
        if members:
            self._keys[symbol] = list(members)

    def settle_times(self) -> list[int]:
        return [time for merger in self.running.values() if (time := merger.settles_at) is not None]
