"""What an operator sees of a running runtime: lag, logs and Prometheus metrics."""
