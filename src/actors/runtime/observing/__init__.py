"""What an operator sees of a running runtime: its lag and its log."""
