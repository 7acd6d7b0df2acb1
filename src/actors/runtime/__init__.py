"""Wires the actor tree."""
