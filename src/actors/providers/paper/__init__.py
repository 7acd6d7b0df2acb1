"""Venues that risk no money: one that fills against a provider's book, and a scripted one."""

from actors.providers.paper.scripted import ScriptedVenue
from actors.providers.paper.venue import Paper

__all__ = ["Paper", "ScriptedVenue"]
