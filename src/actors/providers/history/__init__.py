"""Bars of the past, from files and from venues."""
