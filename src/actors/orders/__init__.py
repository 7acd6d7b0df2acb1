"""The order lifecycle, checks and journal."""
