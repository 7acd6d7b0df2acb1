"""Books, quotes, order flow, bars, gaps and rolls."""
