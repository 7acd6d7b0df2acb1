"""Supervisors, mailboxes, clocks and input handling. Nothing here knows about markets."""
