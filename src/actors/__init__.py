"""The runtime that a trading bot embeds between the exchanges and its strategy."""
