"""Feeds and bots in separate processes."""
