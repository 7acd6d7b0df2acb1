"""The older names of two assets, which Kraken's REST API and its files still use."""

OLD_NAMES = {"BTC": "XBT", "DOGE": "XDG"}
NEW_NAMES = {old: new for new, old in OLD_NAMES.items()}
