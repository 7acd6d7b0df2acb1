"""Venues that risk no money: one that fills against a provider's book, a scripted one, and an unreliable wrapper."""

from actors.providers.paper.scripted import ScriptedVenue
from actors.providers.paper.unreliable import Faults, Unreliable
from actors.providers.paper.venue import Paper

__all__ = ["Faults", "Paper", "ScriptedVenue", "Unreliable"]
