"""The assets known without loading a list, under their MITCH ids."""

from functools import cache

from actors.instruments.mitch.assets import Asset, AssetTable
from actors.instruments.mitch.ids import AssetClass, InstrumentType

FIRST_PRIVATE_ID = 65000  # From here up, ids are ours and mean nothing to other MITCH systems.

# Symbols, with the usual one first: (id, name).
_MAJORS = {
    AssetClass.FOREX: {
        "USD": (461, "United States dollar"),
        "EUR": (111, "Euro"),
        "JPY": (171, "Japanese yen"),
        "GBP": (31, "Pound sterling"),
        "CNY": (61, "Chinese yuan"),
        "AUD": (11, "Australian dollar"),
        "CAD": (41, "Canadian dollar"),
        "CHF": (411, "Swiss franc"),
        "HKD": (121, "Hong Kong dollar"),
        "SGD": (361, "Singapore dollar"),
        "SEK": (401, "Swedish krona"),
        "KRW": (381, "South Korean won"),
        "NOK": (261, "Norwegian krone"),
        "NZD": (241, "New Zealand dollar"),
        "INR": (141, "Indian rupee"),
        "MXN": (211, "Mexican peso"),
        "ZAR": (371, "South African rand"),
        "BRL": (21, "Brazilian real"),
        "TRY": (431, "Turkish lira"),
    },
    AssetClass.CRYPTO_ASSETS: {
        "BTC XBT": (2701, "Bitcoin"),
        "ETH": (5801, "Ethereum"),
        "USDT": (17601, "Tether"),
        "USDC": (18501, "USD Coin"),
        "BNB": (1901, "Binance Coin"),
        "SOL": (14701, "Solana"),
        "DOGE XDG": (5101, "Dogecoin"),
        "ADA": (3501, "Cardano"),
        "TRX": (18101, "Tron"),
        "LINK": (3701, "Chainlink"),
        "AVAX": (1101, "Avalanche"),
        "BCH": (2501, "Bitcoin Cash"),
        "LTC": (9601, "Litecoin"),
        "DOT": (12701, "Polkadot"),
        "DAI": (4801, "Dai"),
    },
    AssetClass.EQUITIES: {
        "AAPL": (831, "Apple"),
        "MSFT": (9101, "Microsoft"),
        "NVDA": (10191, "Nvidia"),
        "AMZN": (591, "Amazon"),
        "GOOGL": (531, "Alphabet"),
        "META": (9031, "Meta Platforms"),
        "TSLA": (13711, "Tesla"),
        "BRK-B": (1521, "Berkshire Hathaway"),
        "JPM": (7401, "JPMorgan Chase"),
        "SPOT": (12831, "Spotify"),
        "SPY": (FIRST_PRIVATE_ID + 1, "SPDR S&P 500 ETF Trust"),
    },
    AssetClass.COMMODITIES: {
        "GOLD XAU GC": (161, "Gold"),
        "XAG SI": (411, "Silver"),
        "XPT PL": (321, "Platinum"),
        "HG XCU": (101, "Copper"),
        "CL WTI": (521, "West Texas Intermediate"),
        "LCO BZ BRENT": (21, "Brent crude"),
        "NG": (251, "Natural gas"),
    },
    AssetClass.INDICES: {
        "SPX ES MES US500": (671, "S&P 500"),
        "NDX NQ MNQ NDQ": (461, "Nasdaq-100"),
        "DJI YM INDU": (221, "Dow Jones Industrial Average"),
        "RUT RTY": (651, "Russell 2000"),
        "VIX VX": (791, "Cboe Volatility Index"),
        "DAX": (201, "DAX"),
        "UKX FTSE": (281, "FTSE 100"),
        "NKY N225": (511, "Nikkei 225"),
        "HSI": (311, "Hang Seng"),
    },
}


@cache
def major_assets() -> AssetTable:
    """The built-in table: the most traded currencies, coins, shares, commodities and indices."""
    return AssetTable(
        Asset(asset_class, asset_id, name, tuple(symbols.split()))
        for asset_class, entries in _MAJORS.items()
        for symbols, (asset_id, name) in entries.items()
    )


def exact_ticker_id(
    base: str,
    base_class: AssetClass | str,
    quote: str,
    instrument_type: InstrumentType | str = "spot",
    *,
    assets: AssetTable | None = None,
) -> int | None:
    """The ticker id for two exact symbols, or None. It never strips or guesses, so orders may rely on it."""
    return (major_assets() if assets is None else assets).ticker_id(base, base_class, quote, instrument_type)
