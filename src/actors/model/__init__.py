"""Events, orders, control messages and telemetry, with their JSON."""
