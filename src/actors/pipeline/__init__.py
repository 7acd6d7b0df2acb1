"""Ordering, merging, routing and coalescing."""
