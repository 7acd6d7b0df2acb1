"""What the order venues of Spot and USD-M have in common."""

from typing import Unpack

from actors.kernel.times import MILLISECOND, SECOND
from actors.model.orders import Liquidity
from actors.providers.network.orders.failures import ErrorCodes
from actors.providers.network.orders.fills import Fill
from actors.providers.network.orders.keys import Keys
from actors.providers.network.orders.venue import LiveVenue, VenueOptions, read_recv_window
from actors.providers.venues.binance.orders.frames import Trade
from actors.providers.venues.binance.orders.signing import signer

ERRORS = ErrorCodes(
    unknown=[-1000, -1001, -1006, -1007],
    not_found=[-2013],
    bad_keys=[-1002, -1022, -2008, -2014, -2015],
    bad_clock=[-1021],
    too_many=[-1015],
    throttled=[-1003],
)
FILLS_PER_PAGE = 1000

Params = dict[str, str | int]


def liquidity(is_maker: bool) -> Liquidity:
    return Liquidity.MAKER if is_maker else Liquidity.TAKER


def fill_of(trade: Trade) -> Fill:
    return Fill(trade.id, trade.qty, trade.price, trade.commission, trade.commission_asset, liquidity(trade.is_maker))


class BinanceVenue(LiveVenue):
    def __init__(self, keys: Keys, testnet: bool, recv_window: float | str, **options: Unpack[VenueOptions]) -> None:
        self.sign = signer(keys)
        window = read_recv_window(recv_window)
        self.recv_window_ms = window // MILLISECOND
        super().__init__(keys, testnet=testnet, lifetime=window / SECOND, **options)

    def spell(self, symbol: str) -> str:
        return symbol.replace("-", "").upper()
