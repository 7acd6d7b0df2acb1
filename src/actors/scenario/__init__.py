"""Scenario files: scripted markets played through the real runtime, on virtual time."""

from actors.scenario.loading import load_scenario
from actors.scenario.outcome import Outcome
from actors.scenario.runner import run_scenario

__all__ = ["Outcome", "load_scenario", "run_scenario"]
