"""Sources of market data and venues for orders."""
