"""Capture files: JSON Lines of the raw frames that a live provider sent and received."""

UNUSED = "nothing is subscribed"  # The one reason for a `close` that is no outage.
