"""The runtime that a trading bot embeds between the exchanges and its strategy."""

from typing import TYPE_CHECKING

from actors.kernel.clock import Clock
from actors.kernel.errors import ActorsError, ClosedError, ConfigurationError, InputError, OutageError
from actors.kernel.lazy import lazy_dir, lazy_exports
from actors.kernel.supervisor import ActorStatus, EscalationError
from actors.kernel.times import format_time, parse_time, to_datetime
from actors.market.contracts import ContractInfo
from actors.model.books import (
    BookSide,
    BookSnapshot,
    BookUpdate,
    BookUpdateType,
    DepthIntegrity,
    DepthIntegrityKind,
    DepthOperation,
    L2Snapshot,
)
from actors.model.control import (
    ControlAck,
    ControlMessage,
    MergedSubscribe,
    SetTradingMode,
    Subscribe,
    Subscription,
    Unsubscribe,
)
from actors.model.derivatives import Funding, Liquidation, MarkPrice
from actors.model.events import Event, EventType, Merged
from actors.model.levels import Level, Levels
from actors.model.money import Balance, Fee, Pnl
from actors.model.orders import ExecReport, Liquidity, Order, OrderRequest, OrderState, OrderType, Side, TimeInForce
from actors.model.payloads import (
    Bar,
    BboQuote,
    ConnectionStatus,
    Heartbeat,
    Integrity,
    IntegrityKind,
    OrderFlow,
    Statistic,
    StatisticKind,
    Ticker,
    Trade,
)
from actors.model.rolls import AdjustmentFactor, Roll, RollKind
from actors.model.sessions import MarketStatus, Session, SessionChange
from actors.model.telemetry import Metrics, Severity, TelemetryEvent, TelemetryType
from actors.orders import Caps, OrderRefusedError, Rounding, round_to_step
from actors.orders.differences import PositionDifference
from actors.providers.base import SubscriptionRefusedError, UnknownSymbolError
from actors.runtime.consumer import Consumer
from actors.runtime.opening import open_runtime
from actors.runtime.reading import ConsumerOverrunError
from actors.runtime.runtime import Runtime

if TYPE_CHECKING:
    from actors import backtest as backtest
    from actors import bridge as bridge
    from actors import cluster as cluster
    from actors import scenario as scenario
    from actors import testing as testing
    from actors.market.adjustment import adjust
    from actors.market.series import Gap, find_gaps
    from actors.model.codec import from_json, to_json
    from actors.runtime.observing.lag import ProviderLag
    from actors.runtime.observing.prometheus import serve_metrics
    from actors.runtime.observing.status import Status
    from actors.runtime.protocol import ConsumerLike

__all__ = [
    "ActorStatus",
    "ActorsError",
    "AdjustmentFactor",
    "Balance",
    "Bar",
    "BboQuote",
    "BookSide",
    "BookSnapshot",
    "BookUpdate",
    "BookUpdateType",
    "Caps",
    "Clock",
    "ClosedError",
    "ConfigurationError",
    "ConnectionStatus",
    "Consumer",
    "ConsumerLike",
    "ConsumerOverrunError",
    "ContractInfo",
    "ControlAck",
    "ControlMessage",
    "DepthIntegrity",
    "DepthIntegrityKind",
    "DepthOperation",
    "EscalationError",
    "Event",
    "EventType",
    "ExecReport",
    "Fee",
    "Funding",
    "Gap",
    "Heartbeat",
    "InputError",
    "Integrity",
    "IntegrityKind",
    "L2Snapshot",
    "Level",
    "Levels",
    "Liquidation",
    "Liquidity",
    "MarkPrice",
    "MarketStatus",
    "Merged",
    "MergedSubscribe",
    "Metrics",
    "Order",
    "OrderFlow",
    "OrderRefusedError",
    "OrderRequest",
    "OrderState",
    "OrderType",
    "OutageError",
    "Pnl",
    "PositionDifference",
    "ProviderLag",
    "Roll",
    "RollKind",
    "Rounding",
    "Runtime",
    "Session",
    "SessionChange",
    "SetTradingMode",
    "Severity",
    "Side",
    "Statistic",
    "StatisticKind",
    "Status",
    "Subscribe",
    "Subscription",
    "SubscriptionRefusedError",
    "TelemetryEvent",
    "TelemetryType",
    "Ticker",
    "TimeInForce",
    "Trade",
    "UnknownSymbolError",
    "Unsubscribe",
    "adjust",
    "find_gaps",
    "format_time",
    "from_json",
    "open_runtime",
    "parse_time",
    "round_to_step",
    "serve_metrics",
    "to_datetime",
    "to_json",
]

__dir__ = lazy_dir(__name__)
__getattr__ = lazy_exports(
    __name__,
    {
        "adjust": "market.adjustment",
        "ConsumerLike": "runtime.protocol",
        "Gap": "market.series",
        "ProviderLag": "runtime.observing.lag",
        "Status": "runtime.observing.status",
        "from_json": "model.codec",
        "to_json": "model.codec",
        "find_gaps": "market.series",
        "serve_metrics": "runtime.observing.prometheus",
    },
)
