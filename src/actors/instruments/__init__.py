"""Instrument definitions, the registry and its stores."""
