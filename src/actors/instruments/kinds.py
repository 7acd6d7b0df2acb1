"""The enums of a symbol definition. Each also reads the letters and plurals that reference data uses."""

from typing import Self

from actors.kernel.choices import Choice, fold_name


class _WithAliases(Choice):
    @classmethod
    def _missing_(cls, value: object) -> Self:
        if isinstance(value, str) and (meant := _ALIASES[cls].get(fold_name(value))):
            return cls(meant)
        return super()._missing_(value)


class AssetClass(_WithAliases):
    CRYPTO = "Crypto"
    EQUITY = "Equity"
    FOREX = "Forex"
    COMMODITY = "Commodity"
    INDEX = "Index"
    BOND = "Bond"
    FUTURES = "Futures"
    OPTIONS = "Options"


class InstrumentClass(_WithAliases):
    """Also reads the letters S, F, O, P, B, X and M. They are not Databento's, whose P is a put and S a spread."""

    SPOT = "Spot"
    STOCK = "Stock"
    FUTURE = "Future"
    OPTION = "Option"
    PERPETUAL = "Perpetual"
    BOND = "Bond"
    INDEX = "Index"
    SPREAD = "Spread"
    MULTI_LEG = "MultiLeg"


class SymbolStatus(_WithAliases):
    """A listing's standing with its venue. Whether the market is open right now is the schedule's business."""

    ACTIVE = "active"
    PENDING = "pending"
    HALTED = "halted"
    INACTIVE = "inactive"
    EXPIRED = "expired"
    DELISTED = "delisted"


class MatchAlgorithm(_WithAliases):
    FIFO = "Fifo"
    PRO_RATA = "ProRata"
    ALLOCATION = "Allocation"
    FIFO_LMM = "FifoLmm"
    THRESHOLD_PRO_RATA = "ThresholdProRata"
    UNDEFINED = "Undefined"


class Settlement(Choice):
    CASH = "Cash"
    PHYSICAL = "Physical"


class OptionType(_WithAliases):
    CALL = "Call"
    PUT = "Put"


class RollMethod(_WithAliases):
    """Each value is the letter in a continuous symbol such as `ES.c.0`."""

    CALENDAR = "c"
    VOLUME = "v"
    OPEN_INTEREST = "n"


class AdjustmentMethod(Choice):
    """`BACK_ADJUST` is adjustment by difference, anchored at the newest contract."""

    NONE = "None"
    RATIO = "Ratio"
    DIFFERENCE = "Difference"
    BACK_ADJUST = "BackAdjust"


def _aliases(**by_member: str) -> dict[str, str]:
    return {alias: member for member, aliases in by_member.items() for alias in aliases.split()}


_ALIASES: dict[type, dict[str, str]] = {
    AssetClass: _aliases(
        Crypto="cryptoassets cryptocurrency",
        Equity="equities stock stocks",
        Forex="fx",
        Commodity="commodities",
        Index="indices",
        Bond="bonds fixedincome",
        Futures="future",
        Options="option",
    ),
    InstrumentClass: _aliases(
        Spot="s cash", Future="f futures", Option="o options", Perpetual="p perp", Bond="b", Spread="x", MultiLeg="m"
    ),
    SymbolStatus: _aliases(active="trading", halted="suspended"),
    MatchAlgorithm: _aliases(Fifo="f", ProRata="p", Allocation="a", FifoLmm="c", ThresholdProRata="t", Undefined="u"),
    OptionType: _aliases(Call="c", Put="p"),
    RollMethod: _aliases(n="oi"),
}
