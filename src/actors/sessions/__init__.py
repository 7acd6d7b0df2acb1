"""Schedules, calendars and the session clock."""
