"""US stocks from Alpaca."""
