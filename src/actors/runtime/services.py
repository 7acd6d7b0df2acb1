"""What every part of one runtime shares."""

from typing import TYPE_CHECKING

from msgspec import Struct, field

from actors.instruments import Registry
from actors.instruments.spelling import Spellings
from actors.kernel.clock import Clock
from actors.kernel.errors import describe
from actors.kernel.supervisor import Budget, Failure, Strategy, Supervisor
from actors.model.telemetry import TelemetryType
from actors.pipeline.notices import NoticeNumbers
from actors.pipeline.routing import RoutingTable
from actors.pipeline.sequencer import GapLimits
from actors.pipeline.telemetry import Telemetry

if TYPE_CHECKING:
    from actors.instruments import SymbolStore

# Our own actors fail only through a bug, and a restart would hide what they lost. They stop the runtime instead.
NO_RESTARTS = Budget(restarts=0)


class Services(Struct, frozen=True):
    clock: Clock
    telemetry: Telemetry
    registry: Registry
    store: "SymbolStore | None"
    gap_limits: GapLimits
    manual_resync: bool
    ends_with_recordings: bool  # False when the embedder brought the clock, and so decides when to finish.
    table: RoutingTable = field(default_factory=RoutingTable)  # Only the control actor changes it.
    notice_numbers: NoticeNumbers = field(default_factory=NoticeNumbers)
    spellings: Spellings = field(default_factory=Spellings)

    def supervisor(
        self, name: str, budget: Budget = NO_RESTARTS, strategy: Strategy = Strategy.ONE_FOR_ONE
    ) -> Supervisor:
        return Supervisor(name, self.clock, strategy, budget, self.report)

    def report(self, failure: Failure) -> None:
        restart_in = failure.restart_in and round(failure.restart_in, 3)
        self.telemetry.emit(
            TelemetryType.ACTOR_FAILED, actor=failure.actor, reason=describe(failure.error), restart_in=restart_in
        )
