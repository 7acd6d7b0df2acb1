"""The bit layouts of MITCH: a 20-bit asset, a 64-bit ticker and a 32-bit channel."""

from typing import NamedTuple, Self, TypeVar

from actors.kernel.choices import Choice, fold_name
from actors.kernel.errors import InputError, brief


class AssetClass(Choice):
    """What kind of thing an asset is. Members stand in the order of their codes."""

    EQUITIES = "equities"
    CORPORATE_BONDS = "corporate-bonds"
    SOVEREIGN_DEBT = "sovereign-debt"
    FOREX = "forex"
    COMMODITIES = "commodities"
    REAL_ESTATE = "real-estate"
    CRYPTO_ASSETS = "crypto"
    PRIVATE_MARKETS = "private-markets"
    COLLECTIBLES = "collectibles"
    INFRASTRUCTURE = "infrastructure"
    INDICES = "indices"
    STRUCTURED_PRODUCTS = "structured-products"
    CASH_EQUIVALENTS = "cash-equivalents"
    LOANS_RECEIVABLES = "loans-receivables"

    @property
    def code(self) -> int:
        return _ASSET_CLASSES.index(self)

    @classmethod
    def _missing_(cls, value: object) -> Self:
        return super()._missing_(_CLASS_SYNONYMS.get(fold_name(str(value)), value))


class InstrumentType(Choice):
    """How a pair of assets is traded. Members stand in the order of their codes."""

    SPOT = "spot"
    FUTURE = "future"
    FORWARD = "forward"
    SWAP = "swap"
    PERPETUAL_SWAP = "perpetual"
    CFD = "cfd"
    CALL_OPTION = "call"
    PUT_OPTION = "put"
    DIGITAL_OPTION = "digital"
    BARRIER_OPTION = "barrier"
    WARRANT = "warrant"
    PREDICTION_CONTRACT = "prediction"
    STRUCTURED_PRODUCT = "structured"

    @property
    def code(self) -> int:
        return _INSTRUMENT_TYPES.index(self)

    @classmethod
    def _missing_(cls, value: object) -> Self:
        return super()._missing_(_TYPE_SYNONYMS.get(fold_name(str(value)), value))


class MessageType(Choice):
    """What a channel carries. Each value is the letter that goes into the channel id."""

    TRADE = "t"
    ORDER = "o"
    TICK = "s"
    ORDER_BOOK = "b"
    INDEX = "i"


_ASSET_CLASSES = tuple(AssetClass)
_INSTRUMENT_TYPES = tuple(InstrumentType)
_CLASS_SYNONYMS = {
    **dict.fromkeys(["eq", "equity", "stock", "stocks"], "equities"),
    **dict.fromkeys(["fx", "currency", "currencies"], "forex"),
    **dict.fromkeys(["cm", "commodity"], "commodities"),
    **dict.fromkeys(["token", "tokens"], "crypto"),
    **dict.fromkeys(["index", "indexes"], "indices"),
}
_TYPE_SYNONYMS = {"perp": "perpetual", "futures": "future"}
_Member = TypeVar("_Member")


def _fitting(what: str, value: int, bits: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int):
        raise InputError(f"{what} must be a whole number, not {brief(value)}")
    if not 0 <= value < 1 << bits:
        shown = value if value.bit_length() <= 128 else f"of {value.bit_length()} bits"
        raise InputError(f"{what} {shown} does not fit in {bits} bits (0 to {(1 << bits) - 1})")
    return value


def _member(what: str, members: tuple[_Member, ...], code: int) -> _Member:
    if code >= len(members):
        raise InputError(f"{what} 0x{code:X} is reserved; the last in use is 0x{len(members) - 1:X}")
    return members[code]


def pack_asset(asset_class: AssetClass | str, asset_id: int) -> int:
    """The class in four bits, then the id in sixteen."""
    return AssetClass(asset_class).code << 16 | _fitting("asset id", asset_id, 16)


def unpack_asset(packed: int) -> tuple[AssetClass, int]:
    """The class and id of a packed asset."""
    return _member("asset class", _ASSET_CLASSES, _fitting("packed asset", packed, 20) >> 16), packed & 0xFFFF


class TickerParts(NamedTuple):
    """The fields of a ticker id, in the order that `pack_ticker` takes them."""

    instrument_type: InstrumentType
    base_class: AssetClass
    base_id: int
    quote_class: AssetClass
    quote_id: int
    sub_type: int


def pack_ticker(
    instrument_type: InstrumentType | str,
    base_class: AssetClass | str,
    base_id: int,
    quote_class: AssetClass | str,
    quote_id: int,
    sub_type: int = 0,
) -> int:
    """A valid ticker id. A field that does not fit, or an asset quoted in itself, is an `InputError`."""
    base, quote = pack_asset(base_class, base_id), pack_asset(quote_class, quote_id)
    _check_distinct(base, quote)
    return InstrumentType(instrument_type).code << 60 | base << 40 | quote << 20 | _fitting("sub-type", sub_type, 20)


def unpack_ticker(ticker_id: int) -> TickerParts:
    """Validates as it unpacks: a reserved code, or an asset quoted in itself, is an `InputError`."""
    instrument_type = _member("instrument type", _INSTRUMENT_TYPES, _fitting("ticker id", ticker_id, 64) >> 60)
    base, quote = ticker_id >> 40 & 0xFFFFF, ticker_id >> 20 & 0xFFFFF
    parts = TickerParts(instrument_type, *unpack_asset(base), *unpack_asset(quote), ticker_id & 0xFFFFF)
    _check_distinct(base, quote)
    return parts


def _check_distinct(base: int, quote: int) -> None:
    if base == quote:
        raise InputError(f"the base and the quote are the same asset, 0x{base:05X}")


def format_ticker_id(ticker_id: int) -> str:
    """`0x03006F301CD00000`. Use it in JSON, whose readers often round integers this large."""
    return f"0x{_fitting('ticker id', ticker_id, 64):016X}"


def parse_ticker_id(text: str) -> int:
    """A valid ticker id from its `0x` or decimal spelling."""
    try:
        ticker_id = int(text, 16 if text.strip()[:2].lower() == "0x" else 10)
    except ValueError:
        raise InputError(f"{brief(text)} is not a ticker id; one looks like 0x03006F301CD00000") from None
    unpack_ticker(ticker_id)
    return ticker_id


def pack_channel(provider_id: int, message_type: MessageType | str) -> int:
    """The channel on which a market provider sends one type of message."""
    return _fitting("provider id", provider_id, 16) << 16 | ord(MessageType(message_type)) << 8


def unpack_channel(channel_id: int) -> tuple[int, MessageType]:
    """The provider id and message type of a channel."""
    letter = chr(_fitting("channel id", channel_id, 32) >> 8 & 0xFF)
    if channel_id & 0xFF:
        raise InputError(f"channel id 0x{channel_id:08X} does not end in a zero byte")
    if letter not in tuple(MessageType):
        raise InputError(f"channel id 0x{channel_id:08X} has the unknown message type {letter!r}")
    return channel_id >> 16, MessageType(letter)
